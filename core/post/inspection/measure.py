"""How far off each joint probably is, judged by the cameras alone.

Two signs count equally. One is how far the views' rays pass from the solved joint. The other is how tightly the
rays that agree hem it in: two that nearly coincide, or only one, agree with almost any position.
"""

from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ...base.arrays import Floats, length
from ...evidence.keypoints.term import pixels_on_clock
from ...model.camera import Camera, cameras_at, each_at
from ...model.error_table import ErrorTable
from ...model.hands import HANDS, HandKeypoints
from ...model.inspected import INDEX, KEYPOINTS
from ...model.keypoints import CLEARLY_SEEN, Keypoints
from ...model.motion import Motion, to_matrices
from ...solve.anatomy import keypoint_sites
from ...solve.dofs import BONES
from ...solve.triangulation import Rays
from .hand_errors import measure_hands

RAY_NOISE = 0.012  # metres that even a ray which meets the joint may be off
WORST_RAY_MISS = 0.3  # metres; a ray that misses by more is just wrong
UNBOUND_ERROR = 0.2  # metres that a joint may be off along a line that no ray crosses
ONE_VIEW_ERROR = 0.06  # metres: the least error of a joint whose depth rests on its bones
ERROR_SMOOTHING = 0.06  # seconds; the solver spreads a bad frame over about this long


def measure(
    keypoints: Keypoints, cameras: list[Camera], motion: Motion, stride: int, hands: HandKeypoints | None = None
) -> ErrorTable:
    """The errors of a motion, with those of its `hands` if any were captured."""
    table = _measure_body(keypoints, cameras, motion, stride)
    if hands is None:
        return table
    of_hands, columns = measure_hands(hands, cameras, motion, stride), [INDEX[f"{side}_hand"] for side in HANDS]
    table.errors[:, columns] = np.fmax(table.errors[:, columns], of_hands.palms)  # so a wrong palm shows from afar
    return replace(table, hands=of_hands)


def _measure_body(keypoints: Keypoints, cameras: list[Camera], motion: Motion, stride: int) -> ErrorTable:
    """A tracker's own pose agrees with the motion whatever it is, so that brings its uncertainty."""
    sites, times = keypoint_sites(motion.skeleton, keypoints.keypoint_set), np.arange(len(motion.root)) / motion.fps
    pixels = np.array([pixels_on_clock(keypoints, view, motion.fps, each) for view, each in enumerate(cameras)])
    pixels, filmed = pixels[:, :, KEYPOINTS], each_at(cameras, keypoints.filmed(motion.fps)[:, None])
    cameras = cameras_at(cameras, times[:, None])
    turns, heads = motion.skeleton.pose(motion.root, to_matrices(motion.quaternions[:, BONES]), BONES)
    bones, offsets = sites.bones[KEYPOINTS], sites.offsets[KEYPOINTS]
    positions = heads[:, bones] + np.einsum("fjab,jb->fja", turns[:, bones], offsets)
    weights = between_detections(keypoints.confidence[..., KEYPOINTS], stride).swapaxes(0, 1)
    rays = Rays.through(cameras, pixels, weights)
    misses, seen = rays.distances(positions), weights > CLEARLY_SEEN
    errors = np.maximum(
        _errors(rays, misses), 0 if keypoints.uncertainty is None else keypoints.uncertainty[:, KEYPOINTS]
    )
    errors = gaussian_filter1d(errors, ERROR_SMOOTHING * motion.fps, axis=0, mode="nearest")
    errors = np.choose(seen.sum(axis=0).clip(0, 2), [np.nan, np.maximum(errors, ONE_VIEW_ERROR), errors])
    in_image = np.array(
        [length(camera.project(positions) - each) for camera, each in zip(cameras, pixels, strict=True)]
    )
    # They are drawn over a picture, so they are kept as the camera stood for that.
    local = np.array(
        [
            then.to_camera(now.centre + directions * length(positions - now.centre)[..., None])
            for then, now, directions in zip(filmed, cameras, rays.directions, strict=True)
        ]
    )

    def by_frame(values: Floats) -> Floats:
        shown = (weights > 0).reshape(*weights.shape, *[1] * (values.ndim - 3))
        return np.moveaxis(np.where(shown, values, np.nan), 0, 2).astype(np.float32)

    detected = by_frame(local[..., :2] / local[..., 2:])
    errors, positions, offsets = (each.astype(np.float32) for each in (errors, positions, offsets))
    return ErrorTable(
        errors, positions, detected, by_frame(misses), by_frame(in_image), np.moveaxis(seen, 0, 2), offsets
    )


def between_detections(confidence: Floats, stride: int) -> Floats:
    """The confidence in every frame. The detector runs on one frame in `stride`, which stands for those after it."""
    frames, is_detected = np.arange(len(confidence)), confidence.any(axis=(1, 2))
    latest = np.maximum.accumulate(np.where(is_detected, frames, -stride))
    latest = np.where(latest < 0, is_detected.argmax(), latest)
    return confidence[latest] * (np.abs(frames - latest) < stride)[:, None, None]


def _errors(rays: Rays, misses: Floats) -> Floats:
    misses, weights = misses.clip(0, WORST_RAY_MISS), rays.weights
    spread = np.sqrt((weights * misses**2).sum(axis=0) / weights.sum(axis=0).clip(1e-6)).clip(RAY_NOISE / 2)
    firmness = weights / (RAY_NOISE**2 + misses**2)
    along = np.einsum("cfj,cfja,cfjb->fjab", firmness, rays.directions, rays.directions)
    information = (firmness.sum(axis=0) + UNBOUND_ERROR**-2)[..., None, None] * np.eye(3) - along
    slack = np.sqrt(np.trace(np.linalg.inv(information), axis1=-2, axis2=-1))
    return np.sqrt(spread * slack)
