"""The solver's unknowns over a span of frames, where they put the bones, and the derivatives."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base.arrays import Floats, Indices, Matrices, Points, cross_matrix, length, pieces, transform, transposed
from ..base.rotations import arc, rotation_matrices, rotation_vectors, twist_between
from ..model.joints import PARENTS
from ..model.skeleton import Skeleton
from .dofs import BONES, DOFS, NEUTRAL, SHARES

ROOT_UNKNOWNS = 6  # a shift and a small rotation, both in the world
UNKNOWNS = ROOT_UNKNOWNS + len(DOFS)  # in each frame
_SWING, _TWIST = np.array([1.0, 0, 1]), np.array([0, 1.0, 0])


def _joint_axes() -> Indices:
    """Rows of a bone, its axis and the degree of freedom. Each degree's first comes in its own place."""
    rows = np.argwhere(SHARES)
    firsts = np.unique(rows[:, 2], return_index=True)[1]
    return np.vstack([rows[firsts], np.delete(rows, firsts, axis=0)])


def _carries() -> Floats:
    carries = np.eye(len(BONES))
    for bone, joint in enumerate(BONES[1:], 1):
        carries[:, bone] += carries[:, BONES.index(PARENTS[joint])]
    return carries


# A twist, as screw theory has it, is the rigid motion that one unknown gives at one joint. The first are the unknowns'
# own, in their order; those of the spine have further ones.
_JOINT_AXES = _joint_axes()
TWIST_BONES = np.r_[[0] * ROOT_UNKNOWNS, _JOINT_AXES[:, 0]]
TWIST_COLUMNS = np.r_[:ROOT_UNKNOWNS, ROOT_UNKNOWNS + _JOINT_AXES[:, 2]]
TO_UNKNOWNS = np.eye(UNKNOWNS)[TWIST_COLUMNS]  # (twists, unknowns)
CARRIES = _carries()[TWIST_BONES]  # (twists, bones): 1 where the twist moves the bone


@dataclass(frozen=True)
class State:
    """The solver's unknowns in each frame. Indexing it picks frames."""

    root: Points  # (frames, 3)
    heading: Matrices  # (frames, 3, 3): the root's rotation from rest, in the world
    angles: Floats  # (frames, degrees of freedom)

    @classmethod
    def joined(cls, states: Sequence["State"]) -> "State":
        """One state with the frames of all these, in order."""
        return cls(*(np.concatenate(parts) for parts in zip(*(vars(state).values() for state in states), strict=True)))

    @classmethod
    def of(cls, skeleton: Skeleton, root: Points, turns: Matrices) -> "State":
        """The state that is nearest to any pose of the bones; the reverse of `Pose.turns`."""
        own = transposed(rotation_matrices(NEUTRAL)) @ turns
        angles = rotation_vectors(arc(_TWIST, own[..., 1])) + _TWIST * twist_between(np.eye(3), own)[..., None]
        heading = skeleton.frames[0] @ turns[:, 0] @ skeleton.frames[0].T
        return cls(root.copy(), heading, np.einsum("baf,tba->tf", SHARES > 0, angles))

    def __getitem__(self, frames: slice | Indices | list[Any]) -> "State":
        return State(self.root[frames], self.heading[frames], self.angles[frames])

    def __len__(self) -> int:
        return len(self.root)

    def at(self, frames: Floats) -> "State":
        """The state interpolated at fractional frames. It must have two frames or more."""
        before = np.floor(frames).astype(int).clip(0, len(self) - 2)
        return self[before].moved((frames - before)[:, None] * self[before].step_to(self[before + 1]))

    def moved(self, step: Floats) -> "State":
        """The state after a step of (frames, unknowns)."""
        return State(self.root + step[:, :3], rotation_matrices(step[:, 3:6]) @ self.heading, self.angles + step[:, 6:])

    def step_to(self, other: "State") -> Floats:
        """The step that `moved` needs to reach `other`."""
        turn = rotation_vectors(other.heading @ transposed(self.heading))
        return np.hstack([other.root - self.root, turn, other.angles - self.angles])


@dataclass(frozen=True)
class Sites:
    """Points that are fixed to bones."""

    bones: Indices  # (sites,), into dofs.BONES
    offsets: Points  # (sites, 3) or (frames, sites, 3), in the bone's frame

    @classmethod
    def at_rest(cls, skeleton: Skeleton, bones: Indices, points: Points) -> "Sites":
        """The sites on those bones that lie at `points` in the rest pose."""
        joints = np.array(BONES)[bones]
        return cls(bones, transform(transposed(skeleton.frames[joints]), points - skeleton.heads[joints]))


class Pose:
    """A state with its forward kinematics: each bone's frame and head in the world."""

    def __init__(self, skeleton: Skeleton, state: State) -> None:
        self.state = state
        self._joint_angles = (state.angles @ SHARES.reshape(-1, len(DOFS)).T).reshape(-1, len(BONES), 3)
        self._swings = rotation_matrices(self._joint_angles * _SWING)
        self._rolls = rotation_matrices(self._joint_angles * _TWIST)
        self.turns = rotation_matrices(NEUTRAL) @ self._swings @ self._rolls
        self.turns[:, 0] = skeleton.frames[0].T @ state.heading @ skeleton.frames[0]
        self.frames, self.heads = skeleton.pose(state.root, self.turns, BONES)

    def locate(self, sites: Sites, frames: slice = slice(None)) -> Points:
        """Where the sites are in the world: (frames, sites, 3)."""
        heads, turns = (each[frames].take(sites.bones, axis=1) for each in (self.heads, self.frames))
        return heads + transform(turns, sites.offsets)

    def twists(self) -> Floats:
        """How each twist shifts a point at the root, and turns, all that it carries: (frames, twists, 6)."""
        axes = self.frames @ transposed(self._swings @ self._rolls) @ left_jacobian(self._joint_angles * _SWING)
        axes[..., 1] = self.frames[..., 1]
        bones, own_axes, columns = _JOINT_AXES.T
        turns = transposed(axes)[:, bones, own_axes] * SHARES[bones, own_axes, columns, None]
        twists = np.empty((len(self.state), len(TWIST_BONES), 6))
        twists[:, :ROOT_UNKNOWNS] = np.eye(6)
        twists[:, ROOT_UNKNOWNS:, :3] = np.cross(self.heads[:, bones] - self.heads[:, :1], turns)
        twists[:, ROOT_UNKNOWNS:, 3:] = turns
        return twists


def paths(skeleton: Skeleton, state: State, sites: Sites) -> Points:
    """Where `sites` are in every frame of a take of any length."""
    return np.concatenate([Pose(skeleton, state[piece]).locate(sites) for piece in pieces(len(state))])


def left_jacobian(vectors: Floats) -> Matrices:
    """Turns a change of a rotation vector into the small rotation that it causes."""
    angle = np.maximum(length(vectors), 1e-4)[..., None, None]
    cross = cross_matrix(vectors)
    return np.eye(3) + (1 - np.cos(angle)) / angle**2 * cross + (angle - np.sin(angle)) / angle**3 * cross @ cross
