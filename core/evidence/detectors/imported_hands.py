"""The hands in another tool's files, each given to the tracked wrist that it grows from.

The tracker has chosen among the people in the files, and has put their left and right right, so neither a hand's entry
nor its side says whose it is. A tracked arm is found again among the files' arms, and takes the hand that is on it.
"""

from dataclasses import dataclass

import numpy as np

from ...base.arrays import Floats, Indices, Mask, Pixels, length
from ...io.openpose import ClipKeypoints
from ...model.camera import Camera
from ...model.clip import Clip
from ...model.hands import LANDMARKS, PALM, HandKeypoints
from ...model.keypoint_sets import both
from ...model.keypoints import Keypoints
from ...model.take import Take
from .choice import imported_keypoints

# Lengths are in metres across the picture, at the performer's distance.
SAME_ARM = 0.06  # by which a tracked arm's joints may miss the file's on average; silhouettes shift them by less
FARTHEST_ROOT = 0.12  # from the body's wrist to the hand's own; two networks each miss it by a few centimetres
CLEARLY_NEARER = 0.04  # by which a hand must be nearer to another wrist than to the one that its file gives it to
PALM_REACH = 0.09  # from the wrist to the knuckles
HAND_REACH = 0.33  # from the body's wrist, beyond which no point is on its hand: a large one's length and FARTHEST_ROOT
FOUND_TWICE = 0.015  # between the like points of two hands or arms, under which the detector has found one twice
FEWEST_HAND_POINTS = 6  # of 21; fewer are scraps, such as a detector leaves where a hand is hidden
_ARMS = np.reshape(both("wrist", "elbow"), (2, 2)).T  # for each side, the wrist and then the elbow


@dataclass(frozen=True)
class _Arms:
    """All the arms in one frame of a file, each with the hand that the file gives it."""

    joints: Pixels  # (arms, 2, 2): the wrist and the elbow; NaN where not reported
    hands: Pixels  # (arms, 21, 2); likewise
    confidence: Floats  # (arms, 21)

    def apart_from(self, arm: int, scale: float) -> Mask:
        """Which are other arms than that one. A file may list one person twice."""
        return _mean_distances(self.joints[arm], self.joints) > FOUND_TWICE * scale


def imported_hands(take: Take, keypoints: Keypoints) -> HandKeypoints | None:
    """The hands of the person whose tracked `keypoints` are given, on the take's stride.

    The take has the clips and cameras that the tracker ended with. None if it has no files with this person's hands.
    """
    if not take.settings.keypoints:
        return None
    files, hands = imported_keypoints(take).clips, HandKeypoints.empty(*keypoints.times.shape)
    tracked = _where_seen(keypoints.pixels[:, :, _ARMS], keypoints.confidence[:, :, _ARMS])
    for view, (clip, camera) in enumerate(zip(take.clips, take.cameras, strict=True)):
        if not files[clip.name].hand_confidence.any():
            continue
        frames = np.flatnonzero(keypoints.views[:, view] & keypoints.found & np.isfinite(keypoints.times[:, view]))
        frames = frames[frames % take.stride == 0]  # a fast body is detected in between too, but hands are not solved
        hands.times[frames, view] = times = keypoints.times[frames, view]
        for frame, time, scales in zip(frames, times, _pixels_a_metre(keypoints, camera, frames, times), strict=True):
            arms = _arms_at(files[clip.name], clip, time)
            for side, (arm, scale) in enumerate(zip(tracked[frame, view], scales, strict=True)):
                if found := _hand_on(arm, arms, scale):
                    hands.pixels[frame, view, side], hands.confidence[frame, view, side] = found
    return hands if hands.views.any() else None


def _where_seen(pixels: Pixels, confidence: Floats) -> Pixels:
    return np.where(confidence[..., None] > 0, pixels, np.nan)


def _pixels_a_metre(keypoints: Keypoints, camera: Camera, frames: Indices, times: Floats) -> Floats:
    """At either wrist: (frames, 2)."""
    posed = camera.at(times[:, None])
    return posed.focal / length(posed.to_camera(keypoints.points[frames[:, None], _ARMS[:, 0]]))


def _arms_at(stored: ClipKeypoints, clip: Clip, time: float) -> _Arms:
    """At a time of the take. A mirrored clip's sides need no exchanging, since no arm is known by its side."""
    rows = np.array(stored.rows_at((time - clip.offset) / clip.speed), int)
    confidence = stored.hand_confidence[rows].reshape(-1, len(LANDMARKS))
    joints = _where_seen(stored.pixels[rows][:, _ARMS], stored.confidence[rows][:, _ARMS]).reshape(-1, 2, 2)
    hands = _where_seen(stored.hand_pixels[rows].reshape(-1, len(LANDMARKS), 2), confidence)
    if clip.mirrored:
        joints, hands = (each * [-1, 1] + [clip.size[0] - 1, 0] for each in (joints, hands))
    return _Arms(joints, hands, confidence)


def _hand_on(tracked: Pixels, arms: _Arms, scale: float) -> tuple[Pixels, Floats] | None:
    """The pixels and confidence of the hand on a tracked wrist and elbow, where a metre is `scale` pixels."""
    arm = _same_arm(tracked, arms, scale)
    if arm is None:
        return None
    gaps = _gaps(arms, scale)
    is_on_arm = (_owners(gaps) == arm) & (gaps[:, arm] < FARTHEST_ROOT)
    if not is_on_arm[arm] and is_on_arm.sum() != 1:
        return None
    hand = arm if is_on_arm[arm] else int(is_on_arm.argmax())
    is_near = length(arms.hands[hand] - arms.joints[arm, 0]) < HAND_REACH * scale
    if is_near.sum() < FEWEST_HAND_POINTS or _is_contested(hand, arm, arms, gaps, scale):
        return None
    # A missing landmark has no confidence, but stays on the hand for whatever asks where that is.
    return np.where(is_near[:, None], arms.hands[hand], arms.joints[arm, 0]), arms.confidence[hand] * is_near


def _mean_distances(pixels: Pixels, others: Pixels) -> Floats:
    """From some points to each row of like points, over those that both have; infinite if there are none."""
    distances = length(others - pixels)
    shared: Mask = np.isfinite(distances)
    return np.where(shared.any(axis=1), np.nansum(distances, axis=1) / shared.sum(axis=1).clip(1), np.inf)


def _same_arm(tracked: Pixels, arms: _Arms, scale: float) -> int | None:
    """Which of the file's arms the tracked one is, if that is plain. The elbows tell apart wrists that touch."""
    if np.isnan(tracked[0]).any() or not len(arms.joints):
        return None
    misses = np.where(np.isnan(arms.joints[:, 0, 0]), np.inf, _mean_distances(tracked, arms.joints) / scale)
    arm = int(misses.argmin())
    return arm if misses[arm] < SAME_ARM and (misses[arms.apart_from(arm, scale)] > 2 * misses[arm]).all() else None


def _gaps(arms: _Arms, scale: float) -> Floats:
    """The metres from each hand's root to each wrist: (hands, arms). They are infinite where either is missing.

    A hand's own wrist is often its faintest point. Without it, the rest of the palm says how near it is at best.
    """
    palms = length(arms.hands[:, None, PALM] - arms.joints[:, :1]) / scale
    by_knuckles = (np.fmax.reduce(palms, axis=2) - PALM_REACH).clip(0)
    return np.nan_to_num(np.where(np.isnan(palms[..., 0]), by_knuckles, palms[..., 0]), nan=np.inf, posinf=np.inf)


def _owners(gaps: Floats) -> Indices:
    """The arm that each hand is on, or -1 if it has left its own for one of several.

    A whole-body model may exchange the hands and not the arms, or give somebody the hand of their partner.
    """
    nearest, second = np.sort(gaps, axis=1)[:, :2].T
    moved_to = np.where(nearest + CLEARLY_NEARER < second, gaps.argmin(axis=1), -1)
    return np.where(gaps.diagonal() <= nearest + CLEARLY_NEARER, np.arange(len(gaps)), moved_to)


def _is_contested(hand: int, arm: int, arms: _Arms, gaps: Floats, scale: float) -> bool:
    """Whether the same hand was also found for another wrist that is about as near, as when one hides the other."""
    is_twin = _mean_distances(arms.hands[hand], arms.hands) < FOUND_TWICE * scale
    return bool((is_twin & arms.apart_from(arm, scale) & (gaps[hand] < gaps[hand, arm] + CLEARLY_NEARER)).any())
