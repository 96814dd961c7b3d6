"""An armature's animation as arrays, and the arithmetic that the editing tools share."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...base.arrays import Floats, Indices, Mask, Matrices, Points
from ...model.face import SHAPE_INDEX
from ..retargeting.armature import Armature, Moves, carry
from ..retargeting.parts import LIMBS

VELOCITY_SECONDS = 0.1  # a difference in velocity counts as the distance that it makes in this time
Property = tuple[str, int]  # an F-curve's data path and index


@dataclass(frozen=True, eq=False)
class AnimatedRig:
    """An armature, with the part that each of its keyed bones plays."""

    armature: Armature
    parts: dict[str, int]  # the bone that is keyed to move each part: on a control rig, the FK control
    above: list[int]  # the bones over the hips, such as a root, which may carry the travel
    free: list[int]  # the topmost keyed bones under those: the hips, and any IK targets
    followers: dict[int, int]  # IK targets and second chains, each with the bone that it has to stay on
    soles: Points  # (4, 3) at rest, as in CONTACTS
    leg: float  # metres
    home: Points  # the pelvis at rest
    facing: float  # the heading at rest

    @property
    def left(self) -> Points:
        """The level direction to its left, at rest."""
        return np.array([np.cos(self.facing), np.sin(self.facing), 0])

    @property
    def legs(self) -> list[list[int]]:
        """The thigh, shin and foot of the left leg, and of the right."""
        return [[self.parts[part] for part in leg] for leg in LIMBS[2:]]

    @cached_property
    def loose(self) -> Armature:
        """The armature with the bones that travel taken off their parents, so that their poses are in the world."""
        tops = np.isin(np.arange(len(self.armature.names)), [*self.above, *self.free])
        parents = np.where(tops, -1, self.armature.parents).tolist()
        return replace(self.armature, parents=parents, connected=self.armature.connected & ~tops)

    def poses(self, moves: Moves) -> Floats:
        """Each bone's rotation and location on its parent, side by side: (frames, bones in their order, 3, 4)."""
        bases = self.loose.bases(moves)
        return np.stack([np.dstack([bases[bone][0], bases[bone][1]]) for bone in sorted(moves)], axis=1)

    def moves(self, bones: Moves, poses: Floats) -> Moves:
        """The reverse of `poses`, for the same bones. The rotations may have been added up or averaged."""
        turns = nearest_rotations(poses[..., :3])
        return self.loose.moves({bone: (turns[:, at], poses[:, at, :, 3]) for at, bone in enumerate(sorted(bones))})

    def sole_paths(self, moves: Moves) -> Points:
        """Where the heels and the balls are: (frames, 4, 3)."""
        feet = (moves[self.parts[f"{side}_foot"]] for side in "llrr")
        return np.stack([carry(foot, point) for foot, point in zip(feet, self.soles, strict=True)], axis=1)


@dataclass(frozen=True)
class RigMotion:
    """What plays on an armature, at even steps of time."""

    fps: float
    moves: Moves  # of the keyed bones
    contacts: Mask  # (frames, 4), as in CONTACTS; keyed or detected
    properties: dict[Property, Floats]  # whatever else has keys: contacts, switches, scales

    def __len__(self) -> int:
        return len(self.contacts)

    def at(self, rows: Indices) -> "RigMotion":
        """These frames of it."""
        moves = {bone: move[rows] for bone, move in self.moves.items()}
        return RigMotion(self.fps, moves, self.contacts[rows], {key: row[rows] for key, row in self.properties.items()})

    def placed(self, placement: Floats) -> "RigMotion":
        """The animation carried through the world by one (4, 4) move, or by one for each frame."""
        return replace(self, moves={bone: placement @ move for bone, move in self.moves.items()})


def is_switch(values: Floats) -> bool:
    """Whether a property only has whole values, as a contact does, and so must not be blended."""
    return bool((values == values.round()).all())


def is_face_weight(key: Property) -> bool:
    """Whether a property is the weight of one of a face's shapes."""
    return key[0][2:-2] in SHAPE_INDEX


def nearest_rotations(matrices: Matrices) -> Matrices:
    """The rotation that is nearest to each matrix."""
    left, _, right = np.linalg.svd(matrices)
    left[..., 2] *= np.linalg.det(left @ right)[..., None]
    return left @ right


def on_floor(places: Floats | complex, headings: Floats | float) -> Floats:
    """The moves that turn about Z by the `headings`, and then go to the `places`, which are x + iy."""
    places, turns = np.broadcast_arrays(places, np.exp(1j * np.asarray(headings)))
    moves = np.tile(np.eye(4), (*places.shape, 1, 1))
    for column, values in ((0, turns), (1, 1j * turns), (3, places)):
        moves[..., 0, column], moves[..., 1, column] = values.real, values.imag
    return moves


def flat(points: Points) -> Floats:
    """Points seen from above, as x + iy."""
    return points[..., 0] + 1j * points[..., 1]


@dataclass(frozen=True)
class JointPaths:
    """Where the joints of the body are seen to go, whatever controls and constraints take them there."""

    points: Points  # (frames, joints, 3); the first two are the left and the right hip joint

    @property
    def places(self) -> Floats:
        """The pelvis from above, as x + iy."""
        return flat(self.points[:, :2].mean(axis=1))

    @property
    def headings(self) -> Floats:
        """The angle about Z from facing -Y to where the pelvis faces."""
        return np.unwrap(np.angle(flat(self.points[:, 0] - self.points[:, 1])))

    def features(self, fps: float, leg: float) -> Floats:
        """Rows that lie as far apart as the joints do on average, in leg lengths, wherever the body is and faces.

        They hold velocities too, since a leg passes each pose once forwards and once backwards.
        """
        back = np.linalg.inv(on_floor(self.places, self.headings))
        velocities = np.gradient(self.points, axis=0) * fps @ back[:, :3, :3].swapaxes(1, 2)
        both = np.hstack([carry(back[:, None], self.points), VELOCITY_SECONDS * velocities])
        return both.reshape(len(both), -1) / (leg * np.sqrt(self.points.shape[1]))
