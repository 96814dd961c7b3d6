"""Any armature at rest, and how Blender's keys pose it."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ...base.arrays import Floats, Indices, Mask, Matrices, Points, length, transform

Moves = dict[int, Floats]  # bone: (frames, 4, 4) that carry it from rest to its pose, in the world
Basis = tuple[Matrices, Points]  # a pose bone's own rotation and location
MOST_VERTICES = 15000  # of skin that are sampled; on a person, these lie about a centimetre apart
_STUB = (0, 0, 0.1)  # the tail that Blender's BVH importer gives a bone of no length


@dataclass(frozen=True, eq=False)
class Armature:
    """An armature at rest, without Blender. Everything is in the world, the object's transform included."""

    name: str
    names: list[str]
    parents: list[int]  # -1 for none
    matrix: Floats  # the object's
    rest: Floats  # (bones, 4, 4)
    tails: Points
    connected: Mask  # Blender ignores the location of such a bone
    hinged: Mask  # it does not inherit its parent's rotation
    local_location: Mask  # its location runs along its own axes, not its parent's
    constrained: Mask
    skin: Points = field(default_factory=lambda: np.zeros((0, 3)))  # the vertices that it deforms
    triangles: Indices = field(default_factory=lambda: np.zeros((0, 3), int))  # of those vertices
    weights_of: Callable[[Indices], Floats] | None = None  # some of those vertices: (vertices, bones)
    stretch: Matrices = field(default_factory=lambda: np.eye(3))  # what an uneven scale does to all this

    @cached_property
    def index(self) -> dict[str, int]:
        """Each bone's number, by its name."""
        return {name: bone for bone, name in enumerate(self.names)}

    @property
    def heads(self) -> Points:
        """Where each bone starts."""
        return self.rest[:, :3, 3]

    @property
    def scale(self) -> float:
        """The metres in one of the armature's own units."""
        return float(length(self.matrix[:3, 0]))

    @property
    def is_mirrored(self) -> bool:
        """Whether its object's scale mirrors it, so that the bones that are named left are on its right."""
        return bool(np.linalg.det(self.matrix[:3, :3]) < 0)

    @property
    def unmirrored(self) -> "Armature":
        """Its bones as they were modelled, somewhere in the world."""
        flip = np.diag([-1.0 if self.is_mirrored else 1.0, 1, 1, 1])
        return replace(self, matrix=flip @ self.matrix, rest=flip @ self.rest, tails=carry(flip, self.tails))

    @cached_property
    def skin_sample(self) -> tuple[Points, Floats]:
        """Evenly spread vertices, and their weights, which are slow to read."""
        if self.weights_of is None or not len(self.skin):
            return np.zeros((0, 3)), np.zeros((0, len(self.names)), np.float32)
        chosen, cell = np.arange(len(self.skin)), np.ptp(self.skin, axis=0).max() / 400
        while len(chosen) > MOST_VERTICES:
            cells = ((self.skin - self.skin.min(axis=0)) // max(cell, 1e-12)) @ [1, 1e3, 1e6]
            chosen, cell = np.sort(np.unique(cells, return_index=True)[1]), 1.3 * cell
        return self.skin[chosen], self.weights_of(chosen)

    @cached_property
    def children(self) -> list[list[int]]:
        """Each bone's children. One more list, at index -1, has the bones with no parent."""
        children: list[list[int]] = [[] for _ in range(len(self.names) + 1)]  # the last has the parentless
        for bone, parent in enumerate(self.parents):
            children[parent].append(bone)
        return children

    def span(self, bone: int) -> Points:
        """The vector from a bone's head to its only child, or else to its tail; zero if that shows no direction."""
        spans = [self.heads[child] - self.heads[bone] for child in self.children[bone]]
        if spans:
            return spans[0] * (len(spans) == 1)
        span = self.tails[bone] - self.heads[bone]
        return span * (not np.allclose(np.linalg.solve(self.matrix[:3, :3], span), _STUB, atol=1e-4))

    def lineage(self, bone: int) -> list[int]:
        """The bone, its parent, and so on up."""
        line = []
        while bone >= 0:
            line.append(bone)
            bone = self.parents[bone]
        return line

    def path(self, above: int, below: int) -> list[int]:
        """The bones that lead down to `below` from where its line parts from that of `above`, without either."""
        shared = self.lineage(above)
        return [bone for bone in self.lineage(below)[:0:-1] if bone not in shared]

    def parents_first(self, bones: Iterable[int]) -> list[int]:
        """These bones and all their ancestors, each after its parent."""
        return list(dict.fromkeys(above for bone in bones for above in self.lineage(bone)[::-1]))

    def bases(self, moves: Moves) -> dict[int, Basis]:
        """The keys that give `moves`, while other bones rest on their parents."""
        bases, carried = {}, {-1: np.eye(4)[None]}
        for bone in self.parents_first(moves):
            turning, shifting, origin = self._socket(bone, carried[self.parents[bone]])
            if bone not in moves:
                carried[bone] = self._move(bone, turning, origin)
                continue
            carried[bone], posed = moves[bone], moves[bone] @ self.rest[bone]
            location = transform(np.linalg.inv(shifting), posed[:, :3, 3] - origin) * (not self.connected[bone])
            bases[bone] = np.linalg.inv(turning) @ posed[:, :3, :3], location
        return bases

    def moves(self, bases: Mapping[int, Basis]) -> Moves:
        """The moves in the world that these keys give: the reverse of `bases`."""
        carried = {-1: np.eye(4)[None]}
        for bone in self.parents_first(bases):
            turning, shifting, origin = self._socket(bone, carried[self.parents[bone]])
            turn, location = bases.get(bone, (np.eye(3), np.zeros(3)))
            carried[bone] = self._move(bone, turning @ turn, origin + transform(shifting, location))
        return {bone: carried[bone] for bone in bases}

    def _socket(self, bone: int, above: Floats) -> tuple[Matrices, Matrices, Points]:
        """The axes of a bone's rotation and of its location, and their origin, given its parent's move."""
        parent, frame = self.parents[bone], above @ self.rest[bone]
        turning = self.rest[None, bone] if self.hinged[bone] else frame
        shifting = frame if self.local_location[bone] else above @ (self.rest[parent] if parent >= 0 else self.matrix)
        return turning[:, :3, :3], shifting[:, :3, :3], frame[:, :3, 3]

    def _move(self, bone: int, axes: Matrices, head: Points) -> Floats:
        return rigid(axes @ np.linalg.inv(self.rest[bone, :3, :3]), self.heads[bone], head)


def rigid(turns: Matrices, start: Points, end: Points) -> Floats:
    """The moves that turn about `start` and carry it to `end`."""
    shifts = end - transform(turns, start)
    moves = np.tile(np.eye(4), (*shifts.shape[:-1], 1, 1))
    moves[..., :3, :3], moves[..., :3, 3] = turns, shifts
    return moves


def carry(moves: Floats, points: Points) -> Points:
    """Apply (..., 4, 4) moves to points, one to each."""
    return transform(moves[..., :3, :3], points) + moves[..., :3, 3]
