"""Both arms of a posture as chains of joints, which the fit turns away from the pose that they copied.

An arm's ten angles are a turn of the clavicle and one of the shoulder, both about the chest's axes, a bend of the
elbow, and a turn of the wrist about the forearm's axes. All are zero for the copied pose.
"""

from dataclasses import dataclass

import numpy as np

from ...base.arrays import Floats, Matrices, Points, cross_matrix, dot, transform, transposed
from ...base.rotations import about, rotation_matrices
from .parts import ARM, FINGERS, LIMBS, SIDES
from .posture import Posture

ANGLE_JOINTS = np.repeat([0, 1, 2, 3], [3, 3, 1, 3])  # for each angle: the clavicle, shoulder, elbow or wrist
MOST_TURNS = np.radians([15, 55, 150, 45])  # of each of those joints, about any one axis
ELBOW_RANGE = np.radians([5, 145])  # of its bend; the fit goes no further beyond it than the source does


@dataclass(frozen=True)
class ArmPose:
    """The arms at some angles. The first axes of everything are the frames and the two arms."""

    turns: Matrices  # (..., 4, 3, 3): of the clavicle and of each part of ARM, from the copied pose
    joints: Points  # (..., 4, 3): where those start
    twists: Floats  # (..., angles, 6): the spin that each angle gives, and the velocity that it gives the origin

    def carried(self, part: int, offsets: Points) -> Points:
        """Where points (frames, arms, 3) are that go with a part of ARM, given from its joint in the copied pose."""
        return self.joints[:, :, part + 1] + transform(self.turns[:, :, part + 1], offsets)

    def hand_moves(self, points: Points) -> Floats:
        """How points (frames, arms, 3) on the hands move with each angle: (frames, arms, 3, angles)."""
        return transposed(np.cross(self.twists[..., :3], points[:, :, None]) + self.twists[..., 3:])


class ArmChains:
    """The copied pose of the arms, and the limits of the angles."""

    def __init__(self, posture: Posture) -> None:
        figure = posture.figure
        has_clavicles = np.array([_has_clavicle(posture, side) for side in SIDES])
        tops = [f"{side}_{'clavicle' if has else ARM[0]}" for side, has in zip(SIDES, has_clavicles, strict=True)]
        self._chains = [(top, *arm) for top, arm in zip(tops, LIMBS, strict=False)]
        self._joints = np.array([[posture.joint(part) for part in chain] for chain in self._chains]).transpose(
            2, 0, 1, 3
        )
        self._chest = (posture.turn(figure.chest) @ figure.upright)[:, None]
        upper, self._forearms = (np.stack([posture.frame(arm[at]) for arm in LIMBS[:2]], axis=1) for at in (0, 1))
        self._hinges = upper[..., 0]
        bends = np.arctan2(dot(self._forearms[..., 1], upper[..., 2]), dot(self._forearms[..., 1], upper[..., 1]))
        self.most = np.tile(MOST_TURNS[ANGLE_JOINTS], (*bends.shape, 1))
        self._is_free = (ANGLE_JOINTS > 0) | has_clavicles[:, None]
        self.least = -self.most
        self.least[..., 6], self.most[..., 6] = (ELBOW_RANGE[0] - bends).clip(max=0), (ELBOW_RANGE[1] - bends).clip(0)

    def pose(self, angles: Floats) -> ArmPose:
        """The arms at these angles (frames, arms, 10)."""
        clavicle = rotation_matrices(transform(self._chest, angles[..., :3]))
        upper = clavicle @ rotation_matrices(transform(self._chest, angles[..., 3:6]))
        forearm = upper @ about(self._hinges, angles[..., 6])
        hand = forearm @ rotation_matrices(transform(self._forearms, angles[..., 7:]))
        turns = np.stack([clavicle, upper, forearm, hand], axis=2)
        spans = transform(turns[:, :, :3], np.diff(self._joints, axis=2))
        joints = np.cumsum(np.concatenate([self._joints[:, :, :1], spans], axis=2), axis=2)
        columns = (
            self._chest @ _spins(angles[..., :3]),
            clavicle @ self._chest @ _spins(angles[..., 3:6]),
            upper @ self._hinges[..., None],
            forearm @ self._forearms @ _spins(angles[..., 7:]),
        )
        spins = transposed(np.concatenate(columns, axis=3)) * self._is_free[..., None]
        return ArmPose(turns, joints, np.concatenate([spins, np.cross(joints[:, :, ANGLE_JOINTS], spins)], axis=3))

    def apply(self, posture: Posture, pose: ArmPose) -> None:
        """Give the posture this pose of its arms. The fingers come along with their hands."""
        bones = posture.figure.bones
        for side, chain in enumerate(self._chains):
            turns = {part: pose.turns[:, side, at] for at, part in enumerate(chain)}
            turns |= {part: turns[chain[3]] for part in FINGERS if part[0] == chain[3][0] and part in bones}
            moved = {bones[part]: turn for part, turn in turns.items() if bones[part] in posture.turns}
            posture.turns |= {bone: turn @ posture.turns[bone] for bone, turn in moved.items()}


def _has_clavicle(posture: Posture, side: str) -> bool:
    """Whether it has one that is posed. If the source has none, it gets no keys, and is left to the animator."""
    figure = posture.figure
    bone = figure.bones.get(f"{side}_clavicle", figure.chest)
    return bone not in figure.trunk and bone in posture.turns


def _spins(vectors: Floats) -> Matrices:
    """The spin for a change in each component of a rotation vector, to second order."""
    half = cross_matrix(vectors) / 2
    return np.eye(3) + half + half @ half * (2 / 3)
