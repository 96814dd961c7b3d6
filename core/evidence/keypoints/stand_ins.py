"""Stand-ins for the joints that no camera sees while a performer is filmed from the waist up.

A stand-in is a detected set's point that has an `uncertainty`. The solver holds its joint loosely there.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.ndimage import distance_transform_edt, gaussian_filter1d

from ...base.arrays import Mask, Points, fill_gaps, frame_along, length, runs, smoothstep, unit
from ...calibration.footfalls import Z
from ...calibration.up import up_from_trunk
from ...model.camera import Camera
from ...model.framing import ANKLES, KNEES, LEGS_SEEN, carried_by
from ...model.keypoint_sets import HIPS, INDEX, SHOULDERS, KeypointSet, both, middle
from ...model.keypoints import Keypoints
from ...model.skeleton import Skeleton
from ...solve.anatomy import rest_keypoints, skeleton_of
from .resting_legs import resting_legs, standing_height

GLIMPSE = 0.3  # seconds; legs that show for less were imagined, and legs that are doubted for less are still there
SETTLING = 0.5  # seconds in which a leg goes from where it was last seen to its rest
GUESS_SMOOTHING = 0.12  # seconds over which the detector's guess at what lies outside the pictures is smoothed
STAND_IN_SIGMA = 0.1  # metres; five times a keypoint's noise, so that a stand-in never outweighs what is seen
# Shares of their standing height at which hips are above a floor, from a low chair to tiptoe. At any other height the
# calibration's Z = 0 is something else, such as the desk on which a board lay.
HIPS_OVER_FLOOR = (0.45, 1.15)
UPRIGHT_SHARE = 75  # the percentile of the hips' heights at which somebody stands, if nothing shows the floor


def unseen(keypoints: Keypoints, joints: list[int]) -> Mask:
    """The frames in which all these joints are stand-ins, or lie between such frames."""
    found = keypoints.found
    if keypoints.uncertainty is None or not keypoints.keypoint_set.is_detected or not found.any():
        return np.zeros_like(found)
    return fill_gaps(1.0 * (keypoints.uncertainty[:, joints] > 0).all(axis=1), found) > 0


def with_stand_ins(
    keypoints: Keypoints, cameras: Sequence[Camera], fps: float, skeleton: Skeleton | None = None
) -> Keypoints:
    """The keypoints with stand-ins, in the frames in which no camera sees a foot. If there are none, as they are."""
    found, keypoint_set = keypoints.found, keypoints.keypoint_set
    if not (keypoint_set.is_detected and found.any() and (no_feet := _out_of_sight(keypoints, ANKLES, fps)).any()):
        return keypoints
    no_knees, feet = no_feet & _out_of_sight(keypoints, KNEES, fps), carried_by(keypoint_set, "ankle")
    keypoints = keypoints.copy()
    guessed = no_feet[:, None] & ((keypoints.confidence > 0).sum(axis=1) < 2 - keypoints.alone[:, None])
    guessed[:, np.isin(range(len(keypoint_set)), [*HIPS, *both("elbow", "wrist")], invert=True)] = False
    for joints, frames in ((KNEES, no_knees), (feet, no_feet)):
        keypoints.confidence[..., joints] *= ~frames[:, None, None]
        guessed[:, joints] = frames[:, None]
    rest, points = rest_keypoints(skeleton or skeleton_of(keypoints), keypoint_set), fill_gaps(keypoints.points, found)
    points[:, HIPS] = np.where(guessed[:, HIPS, None], _hips(points, rest, fps), points[:, HIPS])
    _steady_arms(points, guessed, rest, keypoint_set, fps)
    up, floor = _ground(points[found], ~no_feet[found], rest, cameras)
    _settle_legs(points, guessed, resting_legs(points, rest, keypoint_set, up, floor, fps), keypoint_set, fps)
    keypoints.points[found] = points[found]
    return replace(keypoints, uncertainty=np.float32(STAND_IN_SIGMA) * (guessed & found[:, None]))


def _out_of_sight(keypoints: Keypoints, joints: list[int], fps: float) -> Mask:
    """The frames in which no camera sees either of two joints."""
    found, best = keypoints.found, keypoints.confidence[..., joints].max(axis=(1, 2))
    hidden, outside = (fill_gaps(1.0 * each, found) > 0.5 for each in (best <= LEGS_SEEN, best == 0))
    for start, stop in runs(hidden):
        hidden[start:stop] = outside[start:stop] | (stop - start >= min(GLIMPSE * fps, len(found)))
    for start, stop in runs(~hidden):
        hidden[start:stop] = stop - start < min(GLIMPSE * fps, len(found) / 2)
    return hidden


def _steady(vectors: Points, fps: float) -> Points:
    return unit(gaussian_filter1d(unit(vectors), GUESS_SMOOTHING * fps, axis=0, mode="nearest"))


def _hips(points: Points, rest: Points, fps: float) -> Points:
    """A torso's length from the shoulders. The detector guesses the way to the hips well, but not how far it is."""
    shoulders, across = middle(points, SHOULDERS), points[:, SHOULDERS[0]] - points[:, SHOULDERS[1]]
    left, down, _ = np.moveaxis(
        frame_along(_steady(middle(points, HIPS) - shoulders, fps), _steady(across, fps)), -1, 0
    )
    centre = shoulders + length(middle(rest, HIPS) - middle(rest, SHOULDERS)) * down
    return centre[:, None] + rest[HIPS, :1] * left[:, None]


def _steady_arms(points: Points, guessed: Mask, rest: Points, keypoint_set: KeypointSet, fps: float) -> None:
    """Give the bones that lead out of the pictures their lengths, and the detector's guess at their directions."""
    for side in "lr":
        shoulder, elbow, wrist = (INDEX[f"{side}_{name}"] for name in ("shoulder", "elbow", "wrist"))
        hand = [at for at, site in enumerate(keypoint_set.sites) if site.joint == f"{side}_wrist"]
        for start, end, moved in ((shoulder, elbow, [elbow]), (elbow, wrist, hand)):
            bone = points[:, end] - points[:, start]
            shifts = (length(rest[end] - rest[start]) * _steady(bone, fps) - bone) * guessed[:, [end]]
            points[:, moved] += shifts[:, None]


def _ground(points: Points, shows_feet: Mask, rest: Points, cameras: Sequence[Camera]) -> tuple[Points, float]:
    """The vertical, and the floor's level along it: from the feet, else the calibration, else the highest hips."""
    hips, standing = middle(points, HIPS), standing_height(rest)
    if shows_feet.any():
        ankles = points[shows_feet][:, ANKLES]
        up = up_from_trunk((middle(points, SHOULDERS)[shows_feet] - ankles.mean(axis=1)), cameras)
        return up, float(np.median((ankles @ up).min(axis=1)) - rest[ANKLES[0], 2])
    up = up_from_trunk(middle(points, SHOULDERS) - hips, cameras)
    if up is Z and HIPS_OVER_FLOOR[0] < np.median(hips[:, 2]) / standing < HIPS_OVER_FLOOR[1]:
        return Z, 0.0
    return up, float(np.percentile(hips @ up, UPRIGHT_SHARE)) - standing


def _settle_legs(points: Points, guessed: Mask, resting: Points, keypoint_set: KeypointSet, fps: float) -> None:
    """Ease each bone that is not seen from where it last was to where it rests."""
    before = points.copy()
    for at in [*KNEES, *carried_by(keypoint_set, "ankle")]:
        above = HIPS if at in KNEES else KNEES if at in ANKLES else ANKLES
        start, seen = above[keypoint_set.sites[at].joint.startswith("r_")], ~guessed[:, at]
        bone = resting[:, at] - resting[:, start]
        if seen.any():
            share = smoothstep(distance_transform_edt(~seen) / (SETTLING * fps))[:, None]
            bone = share * bone + (1 - share) * fill_gaps(before[:, at] - before[:, start], seen)
        points[~seen, at] = (points[:, start] + bone)[~seen]
