"""A hand's unknowns over a span of frames, where they put its landmarks, and the derivatives.

A hand has no position here. Only its shape and its turn are solved, and the body's wrist carries it.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...base.arrays import Floats, Indices, Mask, Matrices, Points, cross_matrix, length, transposed
from ...base.rotations import rotation_matrices, rotation_vectors
from ...model.hand_poses import SIDE_SIGNS, pose_angles, turns_of
from ...model.hands import CARRIERS, FINGER_JOINTS, LANDMARKS
from ...model.joints import DIGITS, INDEX, JOINTS
from ...model.skeleton import Skeleton
from ..dofs import X, Y, Z
from ..kinematics import left_jacobian

# A joint and an axis for each angle, as the left hand has them. The metacarpals are too short to see, and stay at rest.
FINGER_DOFS = (
    *(("thumb1", axis) for axis in (X, Y, Z)),
    ("thumb2", X),
    ("thumb3", X),
    *(
        (digit + number, axis)
        for digit in DIGITS[1:]
        for number, axis in (("1", X), ("1", Y), ("1", Z), ("2", Z), ("3", Z))
    ),
)
SIZES = 1 + len(DIGITS)  # how large the whole hand seems, and each digit beside it
FIRST_ANGLE = 3 + SIZES  # among a frame's unknowns, which begin with a small rotation in the world and the sizes
HAND_UNKNOWNS = FIRST_ANGLE + len(FINGER_DOFS)  # in each frame

_JOINTS = [INDEX[f"l_{name}"] for name, _ in FINGER_DOFS]
_ROWS, _AXES = np.searchsorted(FINGER_JOINTS[0], _JOINTS), np.array([axis for _, axis in FINGER_DOFS])
_DIGIT, _LEVEL = np.divmod([LANDMARKS.index(name) - 1 for name, _ in FINGER_DOFS], 4)
_ON_DIGIT, _AT_LEVEL = np.divmod(np.arange(len(LANDMARKS))[:, None] - 1, 4)
MOVES = (_ON_DIGIT == _DIGIT) & (_AT_LEVEL > _LEVEL)  # (landmarks, angles): whether the angle moves the landmark
FINGER_LOWER, FINGER_UPPER = np.radians([JOINTS[at].limits[axis] for at, axis in zip(_JOINTS, _AXES, strict=True)]).T


def angles_of_pose(pose: str) -> Floats:
    """The FINGER_DOFS of one of the poses that a hand can be set to."""
    return pose_angles(pose)[0, _ROWS, _AXES]


def finger_turns(angles: Floats, hand: int) -> Matrices:
    """The rotation of each of a hand's FINGER_JOINTS in its own rest frame: (frames, joints, 3, 3)."""
    joint_angles = np.zeros((len(angles), FINGER_JOINTS.shape[1], 3))
    joint_angles[:, _ROWS, _AXES] = angles
    return turns_of(joint_angles * SIDE_SIGNS[hand])


@dataclass(frozen=True)
class HandState:
    """One hand's unknowns in each frame. Indexing it picks frames."""

    palm: Matrices  # (frames, 3, 3): the frame of the wrist's bone, in the world
    sizes: Floats  # (frames, SIZES): logarithms. They belong to the detector's view of the hand, and not to the rig
    angles: Floats  # (frames, FINGER_DOFS)

    @classmethod
    def posed(cls, angles: Floats) -> "HandState":
        """Hands of the skeleton's size with these angles, (frames, FINGER_DOFS), in the frame of the wrist's bone."""
        return cls(np.tile(np.eye(3), (len(angles), 1, 1)), np.zeros((len(angles), SIZES)), angles)

    def __getitem__(self, frames: slice | Indices | Mask) -> "HandState":
        return HandState(self.palm[frames], self.sizes[frames], self.angles[frames])

    def __len__(self) -> int:
        return len(self.sizes)

    def moved(self, step: Floats) -> "HandState":
        """The state after a step of (frames, unknowns)."""
        turn, sizes, angles = np.split(step, [3, FIRST_ANGLE], axis=1)
        return HandState(rotation_matrices(turn) @ self.palm, self.sizes + sizes, self.angles + angles)

    def step_to(self, other: "HandState") -> Floats:
        """The step that `moved` needs to reach `other`."""
        turn = rotation_vectors(other.palm @ transposed(self.palm))
        return np.column_stack([turn, other.sizes - self.sizes, other.angles - self.angles])


@dataclass(frozen=True)
class HandModel:
    """One hand of a skeleton at rest, in the frame of its wrist's bone."""

    hand: int  # 0 for the left
    knuckles: Points  # (digits, 3): where each digit's first joint is
    rests: Matrices  # (digits, phalanges, 3, 3): each bone's frame in that of the one before, or of the wrist
    lengths: Floats  # (digits, phalanges)

    @classmethod
    def of(cls, skeleton: Skeleton, hand: int) -> "HandModel":
        """The left (0) or right (1) hand of a skeleton."""
        wrist, joints = CARRIERS[hand, 0], CARRIERS[hand, 1:].reshape(-1, 4)[:, :3]
        before = np.column_stack([np.full(len(joints), wrist), joints[:, :-1]])
        knuckles = (skeleton.heads[joints[:, 0]] - skeleton.heads[wrist]) @ skeleton.frames[wrist]
        rests = transposed(skeleton.frames[before]) @ skeleton.frames[joints]
        return cls(hand, knuckles, rests, length(skeleton.tails - skeleton.heads)[joints])


class PosedHand:
    """A hand's state with its forward kinematics."""

    def __init__(self, model: HandModel, state: HandState) -> None:
        self.state, self._signs = state, SIDE_SIGNS[model.hand, _AXES]
        self._joint_angles = np.zeros((len(state), *model.lengths.shape, 3))
        self._joint_angles[:, _DIGIT, _LEVEL, _AXES] = state.angles * self._signs
        self._turns = turns_of(self._joint_angles)
        self._frames = model.rests @ self._turns
        for level in (1, 2):
            self._frames[:, :, level] = self._frames[:, :, level - 1] @ self._frames[:, :, level]
        digits = np.zeros((len(state), len(DIGITS), 4, 3))
        digits[:, :, 1:] = np.cumsum(self._frames[..., 1] * model.lengths[..., None], axis=2)
        self._digits = digits = digits * np.exp(state.sizes[:, 1:, None, None])
        digits = (digits + model.knuckles[:, None]).reshape(len(state), -1, 3)
        self.local = np.pad(digits, ((0, 0), (1, 0), (0, 0)))  # (frames, landmarks, 3), in the wrist's frame
        self._to_world = np.exp(state.sizes[:, 0])[:, None, None] * state.palm
        self.points = self.local @ transposed(self._to_world)  # from the wrist, along the world's axes

    @cached_property
    def local_jacobian(self) -> Floats:
        """How each angle moves each landmark in the wrist's frame: (frames, landmarks, 3, angles)."""
        axes = self._frames @ transposed(self._turns) @ left_jacobian(self._joint_angles * [1, 0, 1])
        axes[..., 1] = self._frames[..., 1]
        axes = transposed(axes)[:, _DIGIT, _LEVEL, _AXES] * self._signs[:, None]
        landmark, angle = np.nonzero(MOVES)
        levers = self.local[:, landmark] - self.local[:, 1 + 4 * _DIGIT[angle] + _LEVEL[angle]]
        jacobian = np.zeros((len(self.state), *MOVES.shape, 3))
        jacobian[:, landmark, angle] = np.cross(axes[:, angle], levers)
        return transposed(jacobian)

    @cached_property
    def jacobian(self) -> Floats:
        """How each unknown moves each of `points`: (frames, landmarks, 3, unknowns)."""
        reaches = np.pad(self._digits.reshape(len(self.state), -1, 3), ((0, 0), (1, 0), (0, 0)))
        by_digit = reaches[..., None] * (np.arange(len(DIGITS)) == _ON_DIGIT)[:, None]
        local = self._to_world[:, None] @ np.concatenate([by_digit, self.local_jacobian], axis=-1)
        return np.concatenate([-cross_matrix(self.points), self.points[..., None], local], axis=-1)
