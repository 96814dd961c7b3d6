"""The head's keypoints as the solver should take them: weighed by which way they face, and turned as the mesh shows."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...base.arrays import dot, transform, transposed, unit
from ...base.rotations import rotation_matrices
from ...model.camera import Camera, cameras_at, centres_at
from ...model.keypoint_sets import EARS, middle
from ...model.keypoints import Keypoints
from ...solve.anatomy import keypoint_sites
from ...solve.fit import Fit
from ...solve.kinematics import paths
from .faces import Faces, head_turns

# A detector is as confident of a nose behind the head as of one that it sees, but puts it where a level head would have
# it. It is 7 mm off where it sees a point and 30 mm where it guesses, and its guesses all err the same way.
FACING_WEIGHT = 1.8  # of a keypoint that faces the camera; more would pass its jitter on to the shoulders
AVERTED_WEIGHT = 0.05  # of one on the far side of the head
FACING_COSINES = (-0.4, 0.0)  # between the way that it faces and the way to the camera, over which its weight rises


def weighed_by_facing(keypoints: Keypoints, cameras: Sequence[Camera], fps: float) -> Keypoints:
    """The keypoints, with more weight on those of the head that face a camera and less on those that it has to guess.

    A guess keeps its weight where no camera has anything better, and a tracker's pose has no guesses.
    """
    if not keypoints.keypoint_set.is_detected:
        return keypoints
    head, points = keypoints.keypoint_set.groups["head"], np.nan_to_num(keypoints.points)
    centre = middle(points, EARS)[:, None]
    towards = unit(centres_at(cameras, np.arange(len(points)) / fps) - centre)
    cosines = dot(towards[:, :, None], unit(points[:, head] - centre)[:, None])
    weights = np.interp(cosines, FACING_COSINES, (AVERTED_WEIGHT, FACING_WEIGHT))
    best = (weights * (keypoints.confidence[..., head] > 0)).max(axis=1, keepdims=True)
    confidence = keypoints.confidence.copy()
    confidence[..., head] *= weights / best.clip(AVERTED_WEIGHT, 1)
    return replace(keypoints, confidence=confidence)


def turned_by_faces(keypoints: Keypoints, faces: Faces, fit: Fit, cameras: Sequence[Camera]) -> Keypoints:
    """The keypoints, with those of the head turned about their middle by the offsets that the mesh has shown."""
    head, turns = keypoints.keypoint_set.groups["head"], head_turns(fit)
    sites = paths(fit.skeleton, fit.state, keypoint_sites(fit.skeleton, keypoints.keypoint_set))[:, head]
    arms = sites - sites.mean(axis=1, keepdims=True)
    moves = transform((turns @ rotation_matrices(faces.offsets) @ transposed(turns))[:, None], arms) - arms
    pixels, points = keypoints.pixels.copy(), keypoints.points.copy()
    for view, camera in enumerate(cameras_at(cameras, np.arange(len(turns))[:, None] / fit.fps)):
        pixels[:, view, head] += camera.project(sites + moves) - camera.project(sites)
    points[:, head] += moves
    return replace(keypoints, pixels=pixels, points=points)
