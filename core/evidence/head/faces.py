"""What the face mesh showed of one performer's head over a take."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ...base.arrays import Floats, Mask, Matrices, transposed
from ...base.rotations import between, rotation_matrices, rotation_vectors
from ...model.camera import Camera
from ...model.joints import INDEX
from ...solve.dofs import BONE
from ...solve.fit import Fit
from ...solve.kinematics import Sites, paths
from ...solve.turns import AXIS_POINTS
from .expression import EXPRESSION, Expressions
from .offsets import carried_offsets


@dataclass(frozen=True)
class Faces:
    """The head's rotation and the expression in each view. Nothing in it depends on the world's frame or scale."""

    turns: Floats  # (frames, cameras, 3): rotation vectors from the head at rest to the camera's frame
    whitening: Matrices  # (frames, cameras, 3, 3): from a turn's error, along the head's axes at rest, to deviations
    weights: Floats  # (frames, cameras): the frames that each stands for, times the trust in it; 0 where there is none
    times: Floats  # (frames, cameras): when each was filmed
    offsets: Floats  # (frames, 3): rotation vectors, along the same axes, from the keypoints' head to the true one
    expressions: Expressions = field(default_factory=lambda: np.zeros(0, EXPRESSION))  # (frames, cameras); since 8

    @classmethod
    def empty(cls, frames: int, cameras: int) -> "Faces":
        """With no face in any frame."""
        shapes = [(cameras, 3), (cameras, 3, 3), (cameras,), (cameras,), (3,)]
        arrays = [*(np.zeros((frames, *shape)) for shape in shapes), np.zeros((frames, cameras), EXPRESSION)]
        return cls(*arrays)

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
        """With the `offsets` from the head of `fit`, which was solved without the mesh."""
        misses = rotation_vectors(transposed(head_turns(fit))[:, None] @ self.in_world(fit, cameras))
        information = self.weights[..., None, None] * transposed(self.whitening) @ self.whitening
        return replace(self, offsets=carried_offsets(misses, information, fit.fps))


def head_axes(fit: Fit) -> Sites:
    """The head's joint, and the points a metre from it along the world's three axes at rest."""
    points = fit.skeleton.heads[INDEX["skullbase"]] + AXIS_POINTS
    return Sites.at_rest(fit.skeleton, np.full(4, BONE["skullbase"]), points)


def head_turns(fit: Fit) -> Matrices:
    """The head's rotation from rest, in the world, in every frame."""
    points = paths(fit.skeleton, fit.state, head_axes(fit))
    return transposed(points[:, 1:] - points[:, :1])


def turns_at(turns: Matrices, frames: Floats) -> Matrices:
    """Rotations that are given for each frame, at fractional frames. Beyond either end they go on turning."""
    before = np.floor(frames).astype(int).clip(0, max(len(turns) - 2, 0))
    return between(turns[before], turns[np.minimum(before + 1, len(turns) - 1)], frames - before)
