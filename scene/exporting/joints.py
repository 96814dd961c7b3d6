"""The one skeleton that an export has, whatever number of armatures and props the character is made of."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import bpy
import numpy as np

from ...core.base.arrays import Floats, Indices, Points, length
from ...core.post.retargeting.armature import Armature
from ...core.post.retargeting.controls import controls_of
from ...core.post.skinning import moved, turn_and_scale
from ..rigs import armatures

RIGID_TOLERANCE = 2e-4  # of the character's size, or a third of a millimetre; points that part by less move as one
_ORIGIN = np.zeros((1, 3))


@dataclass(frozen=True)
class ExportJoint:
    """A joint of the exported skeleton, at rest in the space of the main armature's object."""

    name: str
    parent: int  # -1 for none
    rest: Floats  # (4, 4)
    tail: Points
    world: Floats  # (frames, 4, 4)

    def moves(self, frames: Indices | slice = slice(None)) -> Floats:
        """The matrices that take it from rest to the world, on these frames."""
        return self.world[frames] @ np.linalg.inv(self.rest)


def hierarchy_of(rig: bpy.types.Object) -> tuple[Armature, list[int]]:
    """The armature with the parents that are exported, and the bones that are, parents first."""
    armature = armatures.read_armature(rig)
    bones = list(range(len(armature.names)))
    if controls_of(armature):
        armature, bones = _deform_hierarchy(armature, [b for b in bones if rig.pose.bones[b].bone.use_deform])
    return armature, armature.parents_first(bones)


def _deform_hierarchy(armature: Armature, bones: list[int]) -> tuple[Armature, list[int]]:
    """Rigify hangs deform bones from its mechanisms, which no other program needs."""
    root, parents, kept = armature.index["root"], list(armature.parents), set(bones)
    for bone in kept - {root}:
        twins = (armature.index.get(armature.names[b].replace("ORG-", "DEF-", 1)) for b in armature.lineage(bone))
        parents[bone] = next((twin for twin in twins if twin is not None and twin in kept - {bone}), root)
    return replace(armature, parents=parents), [root, *bones]


class Joints(list[ExportJoint]):
    """The exported skeleton's joints, parents first.

    A further armature or a prop gets joints of its own only where none moves as it does.
    """

    def __init__(self, rig: bpy.types.Object, world: Floats, probes: Indices) -> None:
        super().__init__()
        self._probes = probes
        self.own = self.add_armature(rig, np.eye(4), world)  # the main armature's bones, by name
        ends = np.array([end for each in self for end in (each.rest[:3, 3], each.tail)])
        # At rest, since a pose may be any distance from its root bone.
        self.size = max(float(np.ptp(moved(np.array(rig.matrix_world), ends), axis=0).max()), 1e-3)

    def add_armature(
        self, rig: bpy.types.Object, place: Floats, world: Floats, under: Mapping[str, int] | None = None
    ) -> dict[str, int]:
        """Add an armature's bones, and return the joint that each became.

        `place` is the armature's at rest, and `under` has other parents for its bones.
        """
        (armature, bones), found, earlier = hierarchy_of(rig), {-1: -1}, len(self)
        for index in bones:
            bone = rig.pose.bones[index].bone
            rest, tail = place @ np.array(bone.matrix_local), moved(place, np.array([bone.tail_local]))[0]
            joint = ExportJoint(
                bone.name, under[bone.name] if under else found[armature.parents[index]], rest, tail, world[:, index]
            )
            found[index] = self._merge(joint, earlier) if earlier else self._add(joint)
        return {armature.names[index]: found[index] for index in bones}

    def _merge(self, joint: ExportJoint, among: int) -> int:
        """With one of the first joints that rests where it does and moves as it does."""
        reach = 0.1 * self.size / np.cbrt(abs(np.linalg.det(joint.moves()[0])) + 1e-18)
        points = joint.rest[:3, 3] + reach * np.vstack([_ORIGIN, np.eye(3)])
        path = moved(joint.moves(), points)
        near = [at for at in range(among) if length(self[at].rest[:3, 3] - points[0]) < 0.1 * reach]
        for at in sorted(near, key=lambda at: self[at].name != joint.name):
            if length(moved(self[at].moves(), points) - path).max() < RIGID_TOLERANCE * self.size:
                return at
        if joint.parent < 0:  # engines want a single root
            joint = replace(joint, parent=int(self._slips(path, 0).argmin()))
        return self._add(joint)

    def _add(self, joint: ExportJoint) -> int:
        taken, stem = {each.name for each in self}, joint.name.encode()[:58].decode(errors="ignore")  # of 63 bytes
        names = (joint.name, *(f"{stem}.{number:03}" for number in range(1, len(self) + 1)))
        self.append(replace(joint, name=next(name for name in names if name not in taken)))
        return len(self) - 1

    def carrier(
        self, name: str, places: Floats, corners: Points, named: Sequence[int], place: Floats | None
    ) -> tuple[int, Floats]:
        """The joint that carries a rigid object, one of the `named` if it will do, and the object's place at rest.

        `corners` bound it in its own space. `place` is None unless other joints have fixed that.
        """
        volumes = np.abs(np.linalg.det(places))
        start = int((volumes >= volumes.max() / 2).argmax())  # it may be scaled to nothing for a while
        path, tolerance = moved(places, corners), RIGID_TOLERANCE * self.size
        slips = self._slips(path, start)
        gaps = length(np.array([each.world[start, :3, 3] for each in self]) - path[start].mean(axis=0))
        steady = sorted(np.flatnonzero(slips < tolerance).tolist(), key=lambda at: (at not in named, gaps[at]))
        best = next(iter([*steady, *named]), int(slips.argmin()))
        moves = self[best].moves()
        place = np.linalg.pinv(moves[start]) @ places[start] if place is None else place
        if length(moved(moves @ place, corners) - path).max() < tolerance:
            return best, place
        rest = place.copy()
        rest[:3, :3] = turn_and_scale(place[:3, :3])[0]
        tail = rest[:3, 3] + rest[:3, 1] * length(self[best].tail - self[best].rest[:3, 3])
        return self._add(ExportJoint(name, best, rest, tail, places @ np.linalg.pinv(place) @ rest)), place

    def _slips(self, path: Points, start: int) -> Floats:
        """How far points (frames, points, 3) stray from each joint, if they are fixed to it on the frame `start`."""
        moves = self.moves(np.r_[start, self._probes])
        return length(moved(moves[1:] @ np.linalg.pinv(moves[0]), path[start]) - path[self._probes, None]).max((0, 2))

    def moves(self, frames: Indices) -> Floats:
        """The matrices (frames, joints, 4, 4) that take each joint from rest to the world."""
        return np.stack([each.moves(frames) for each in self], axis=1)
