"""Making sure that each detection is of the hand that was looked for, and not of another that touches or crosses it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...base.arrays import Floats, length
from ...model.camera import Camera, cameras_at
from ...model.hands import HandKeypoints
from .predicted import PredictedHands

FARTHEST_WRIST = (
    0.65  # hand lengths in the picture between a detection's wrist and the body's, beyond which it is not this hand
)
NEARER_WRIST = 0.2  # hand lengths by which another wrist must be nearer to a detection, to claim it
SAME_HAND = 0.15  # hand lengths between two detections' landmarks, on average, under which both show one hand


def on_clock(hands: HandKeypoints, predicted: PredictedHands, cameras: Sequence[Camera]) -> HandKeypoints:
    """The detections moved with the body's hands, from the times when they were filmed to the take's own frames."""
    times, centres, pixels = np.arange(len(hands.times)) / predicted.fps, predicted.centres, hands.pixels.copy()
    filmed = np.where(np.isnan(hands.times), times[:, None], hands.times)
    for view, camera in enumerate(cameras):
        then = centres + (filmed[:, view] - times)[:, None, None] * predicted.velocities
        moved = camera.at(times[:, None]).project(centres) - camera.at(filmed[:, view, None]).project(then)
        pixels[:, view] += moved[:, :, None]
    return replace(hands, pixels=pixels, times=hands.times + times[:, None] - filmed)


def attributed(
    everybody: Sequence[HandKeypoints], predicted: Sequence[PredictedHands], cameras: Sequence[Camera]
) -> list[HandKeypoints]:
    """Each performer's detections, without those that belong to another hand or to none."""
    pixels, confidence = (
        np.concatenate([vars(each)[name] for each in everybody], 2) for name in ("pixels", "confidence")
    )
    sizes = np.concatenate([each.sizes(cameras) for each in predicted], axis=2).clip(1)
    apart = length(pixels[:, :, :, None, 0] - _wrist_pixels(predicted, cameras)[:, :, None]) / sizes[..., None]
    own, best = np.einsum("fchh->fch", apart), confidence.max(axis=3)
    kept = (own < FARTHEST_WRIST) & (own < np.fmin.reduce(apart, axis=3) + NEARER_WRIST)
    # Of two crops that hold the same hand, it goes to the one whose wrist and side suit it better.
    merit = np.where(kept & (best > 0), best - own / FARTHEST_WRIST, -np.inf)
    for hand in range(pixels.shape[2]):
        is_same = length(pixels - pixels[:, :, hand, None]).mean(axis=3) < SAME_HAND * sizes
        kept[:, :, hand] &= ~(is_same & (merit > merit[:, :, hand, None])).any(axis=2)
    parts = np.split(confidence * kept[..., None], len(everybody), axis=2)
    return [replace(each, confidence=part) for each, part in zip(everybody, parts, strict=True)]


def _wrist_pixels(predicted: Sequence[PredictedHands], cameras: Sequence[Camera]) -> Floats:
    """Everybody's wrists in every view, (frames, cameras, hands, 2); NaN while they are absent."""
    wrists = np.concatenate([each.wrists for each in predicted], axis=1)
    solved = np.column_stack([each.solved for each in predicted]).repeat(2, axis=1)
    times = np.arange(len(wrists))[:, None] / predicted[0].fps
    pixels = np.stack([camera.project(wrists) for camera in cameras_at(cameras, times)], axis=1)
    return np.where(solved[:, None, :, None], pixels, np.nan)
