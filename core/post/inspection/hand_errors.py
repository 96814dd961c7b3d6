"""How far the solved hands are from the landmarks that the cameras saw.

A camera that is a centimetre out moves a whole hand in its picture, and says nothing against the fingers. So the palm
is judged where it stands, and each landmark also after its view has been shifted onto the palm.
"""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ...base.arrays import Floats, Indices, Points, dot, length, pieces
from ...model.camera import NEAREST_DEPTH, Camera
from ...model.error_table import HandErrors
from ...model.hands import CARRIERS, PALM, HandKeypoints, landmarks_of
from ...model.motion import Motion

ONE_VIEW_FINGER_ERROR = 0.012  # metres: the least error of a landmark whose depth rests on its bones
FINGER_SMOOTHING = 0.04  # seconds; enough to keep the detector's noise from making the colours flicker
FAINT_VIEW = 0.15  # share of the best view's confidence, under which a view hardly moved the hand, and is left out


def measure_hands(hands: HandKeypoints, cameras: list[Camera], motion: Motion, stride: int) -> HandErrors:
    """The errors of a motion's hands. A view of a hand stands for `stride` frames."""
    poses = map(motion.pose, pieces(len(motion.root)))
    solved = np.concatenate([landmarks_of(motion.skeleton, *pose) for pose in poses])
    views = [_in_view(hands, view, camera, solved, motion.fps, stride) for view, camera in enumerate(cameras)]
    weights, detected, misses, pixel_misses, against_palm = (np.stack(each, 3) for each in zip(*views, strict=True))
    weights *= weights >= FAINT_VIEW * weights.max(axis=3, keepdims=True)
    errors, seen = _smoothed(_rms(against_palm, weights, 3), motion.fps), weights > 0
    errors = np.where(seen.sum(axis=3) == 1, np.maximum(errors, ONE_VIEW_FINGER_ERROR), errors)
    palms = _smoothed(_rms(misses[:, :, PALM], weights[:, :, PALM], (2, 3)), motion.fps)
    detected[~seen], misses[~seen], pixel_misses[~seen] = np.nan, np.nan, np.nan
    figures = (errors.astype(np.float32), solved.astype(np.float32), detected, misses, pixel_misses, seen)
    errors, positions, detected, misses, pixel_misses, seen = (
        each.reshape(len(solved), CARRIERS.size, *each.shape[3:]) for each in figures
    )
    return HandErrors(errors, positions, detected, misses, pixel_misses, seen, palms.astype(np.float32))


def _in_view(
    hands: HandKeypoints, view: int, camera: Camera, solved: Points, fps: float, stride: int
) -> tuple[Floats, ...]:
    """Each landmark's weight, place on the plane z = 1, and misses: in metres, in pixels, and against its palm.

    It is a detection's miss that stands for the frames after it. Its pixel would lag behind a quick hand.
    """
    weights, frames = hands.confidence[:, view], np.arange(len(solved))
    filmed = np.where(np.isnan(hands.times[:, view]), frames / fps, hands.times[:, view])
    gaps, pixel_misses = _gaps(hands, view, camera, solved, filmed, fps)
    on_palm = weights[:, :, PALM, None]
    shifts = (on_palm * gaps[:, :, PALM]).sum(axis=2, keepdims=True) / on_palm.sum(axis=2, keepdims=True).clip(1e-6)
    against_palm = np.minimum(length(gaps), length(gaps - shifts))  # a pin is met where it is, whatever the shift
    latest = np.maximum.accumulate(np.where(weights > 0, frames[:, None, None], 0))
    held = latest, *np.indices(CARRIERS.shape)
    weights = weights[held] * (frames[:, None, None] - latest < stride)
    local = camera.at(filmed[:, None, None]).to_camera(solved + gaps[held])
    detected = local[..., :2] / local[..., 2:].clip(NEAREST_DEPTH)
    figures = (weights, detected, length(gaps)[held], pixel_misses[held], against_palm[held])
    return tuple(each.astype(np.float32) for each in figures)


def _gaps(
    hands: HandKeypoints, view: int, camera: Camera, solved: Points, filmed: Floats, fps: float
) -> tuple[Points, Floats]:
    """The step from each solved landmark to its ray, at the moment when the view was filmed, and that in pixels."""
    gaps, pixel_misses = np.zeros(solved.shape), np.zeros(solved.shape[:-1])
    rows, sides = np.nonzero(hands.confidence[:, view].any(axis=2))
    if len(rows):
        times = filmed[rows]
        points, camera = _between_frames(solved, times * fps, sides), camera.at(times[:, None])
        pixels = np.nan_to_num(hands.pixels[rows, view, sides].astype(float))
        rays, sights = camera.rays(pixels.clip(0, camera.extent)), points - camera.centre
        gaps[rows, sides] = dot(sights, rays)[..., None] * rays - sights
        pixel_misses[rows, sides] = length(camera.project(points) - pixels)
    return gaps, pixel_misses


def _between_frames(solved: Points, frames: Floats, sides: Indices) -> Points:
    before = np.floor(frames).astype(int).clip(0, max(len(solved) - 2, 0))
    start, end = solved[before, sides], solved[np.minimum(before + 1, len(solved) - 1), sides]
    return start + (frames - before)[:, None, None] * (end - start)


def _rms(misses: Floats, weights: Floats, axes: int | tuple[int, ...]) -> Floats:
    total = weights.sum(axis=axes)
    return np.sqrt((weights * misses**2).sum(axis=axes) / np.where(total > 0, total, np.nan))


def _smoothed(errors: Floats, fps: float) -> Floats:
    """Frames in which a point was not seen stay so, and have no part in their neighbours' errors."""
    known = np.isfinite(errors)
    total, share = (
        gaussian_filter1d(each, FINGER_SMOOTHING * fps, axis=0, mode="nearest")
        for each in (np.nan_to_num(errors), known.astype(float))
    )
    return total / np.where(known, share, np.nan)
