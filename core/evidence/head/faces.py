"""What the face mesh showed of one performer's head over a take."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ...base.arrays import Floats, Mask, Matrices, transform, transposed
from ...base.rotations import between, rotation_matrices, rotation_vectors
from ...model.camera import Camera
from ...model.joints import INDEX
from ...solve.dofs import BONE
from ...solve.fit import Fit
from ...solve.kinematics import Sites, paths

OFFSET_SECONDS = 0.3  # the deviation of the bell over which the keypoints' offset is smoothed, and fades at a border
PASSING_SIGMA = np.radians(3)  # by which that offset strays from its constant part, as the head and the cameras turn
CONSTANT_SIGMA = np.radians(4)  # how large the constant part usually is
MEMORY_SECONDS = 2.0  # that the passing part lasts; a face that is seen for less says little about the constant
# Where there are faces the offset may stray this far. Keypoints that lagged behind them would make the head jump
# between a frame that has a face and one that has none.
FOLLOWING_SIGMA = np.radians(12)


@dataclass(frozen=True)
class Faces:
    """The head's rotation in each view that showed the face. Nothing in it depends on the world's frame or scale."""

    turns: Floats  # (frames, cameras, 3): rotation vectors from the head at rest to the camera's frame
    whitening: Matrices  # (frames, cameras, 3, 3): from a turn's error, along the head's axes at rest, to deviations
    weights: Floats  # (frames, cameras): the frames that each stands for, times the trust in it; 0 where there is none
    times: Floats  # (frames, cameras): when each was filmed
    offsets: Floats  # (frames, 3): rotation vectors, along the same axes, from the keypoints' head to the true one

    @classmethod
    def empty(cls, frames: int, cameras: int) -> "Faces":
        """With no face in any frame."""
        shapes = [(cameras, 3), (cameras, 3, 3), (cameras,), (cameras,), (3,)]
        return cls(*(np.zeros((frames, *shape)) for shape in shapes))

    @property
    def seen(self) -> Mask:
        """Whether each view gave a face: (frames, cameras)."""
        return self.weights > 0

    def during(self, frames: slice, fps: float) -> "Faces":
        """The faces of some frames, with times counted from the first of them."""
        part = Faces(**{name: values[frames] for name, values in vars(self).items()})
        return replace(part, times=part.times - frames.start / fps)

    def in_world(self, fit: Fit, cameras: Sequence[Camera]) -> Matrices:
        """Each face's rotation from rest in the world, at its frame's own time: (frames, cameras, 3, 3).

        `fit` tells how the head turned between that time and the one at which the view was filmed.
        """
        heads, turns = head_turns(fit), rotation_matrices(self.turns)
        for view, camera in enumerate(cameras):
            rows = np.flatnonzero(self.seen[:, view])
            if len(rows):
                times = self.times[rows, view]
                since = transposed(turns_at(heads, times * fit.fps)) @ heads[rows]
                turns[rows, view] = transposed(camera.at(times).rotation) @ turns[rows, view] @ since
        return turns

    def with_offsets(self, fit: Fit, cameras: Sequence[Camera]) -> "Faces":
        """With the `offsets` from the head of `fit`, which was solved without the mesh.

        They follow the faces where there are any, and ease to this performer's constant offset where there are none.
        """
        misses = rotation_vectors(transposed(head_turns(fit))[:, None] @ self.in_world(fit, cameras))
        information = self.weights[..., None, None] * transposed(self.whitening) @ self.whitening
        sure, pull = (
            gaussian_filter1d(each.sum(axis=1), OFFSET_SECONDS * fit.fps, axis=0, mode="constant")
            for each in (information, transform(information, misses)[..., None])
        )
        # However sure the mesh is of a moment, that moment shows the constant only through the passing part.
        covariance = np.linalg.inv(sure + np.eye(3) / PASSING_SIGMA**2)
        of_constant, pulled = (
            (covariance @ each).sum(axis=0) / (PASSING_SIGMA**2 * MEMORY_SECONDS * fit.fps) for each in (sure, pull)
        )
        constant = np.linalg.solve(of_constant + np.eye(3) / CONSTANT_SIGMA**2, pulled)
        offsets = np.linalg.solve(sure + np.eye(3) / FOLLOWING_SIGMA**2, pull + constant / FOLLOWING_SIGMA**2)
        return replace(self, offsets=offsets[..., 0])


def head_axes(fit: Fit) -> Sites:
    """The head's joint, and the points a metre from it along the world's three axes at rest."""
    points = fit.skeleton.heads[INDEX["skullbase"]] + np.eye(4, 3, -1)
    return Sites.at_rest(fit.skeleton, np.full(4, BONE["skullbase"]), points)


def head_turns(fit: Fit) -> Matrices:
    """The head's rotation from rest, in the world, in every frame."""
    points = paths(fit.skeleton, fit.state, head_axes(fit))
    return transposed(points[:, 1:] - points[:, :1])


def turns_at(turns: Matrices, frames: Floats) -> Matrices:
    """Rotations that are given for each frame, at fractional frames. Beyond either end they go on turning."""
    before = np.floor(frames).astype(int).clip(0, max(len(turns) - 2, 0))
    return between(turns[before], turns[np.minimum(before + 1, len(turns) - 1)], frames - before)
