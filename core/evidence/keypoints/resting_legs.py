"""A calm pose for legs that no camera sees: standing under the hips, or seated if those are at a chair's height."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ...base.arrays import Floats, Points, frame_along, length, transform, unit
from ...model.framing import ANKLES, KNEES, carried_by
from ...model.keypoint_sets import HIPS, KeypointSet, middle

FEET_LAG = 0.35  # seconds over which the feet follow the hips, so that they do not sway with every gesture
MOST_STRETCHED = 0.995  # share of its length to which a leg stretches for the floor; the knee then still bends forwards
MOST_FOLDED = 0.4  # share of its length to which it folds, however low the hips are
# Shares of the hips' standing height: below the first the feet begin to move forwards, and at the second one sits.
SITTING = (0.8, 0.62)


def standing_height(rest: Points) -> float:
    """How high the hips are above the floor, for keypoints in the rest pose."""
    return float(middle(rest, HIPS)[2])


def resting_legs(
    points: Points, rest: Points, keypoint_set: KeypointSet, up: Points, floor: float, fps: float
) -> Points:
    """The `points` of every frame, with legs that lead from their hips to flat feet at the level `floor` along `up`.

    `rest` are the same keypoints in the rest pose.
    """
    hips, points = points[:, HIPS], points.copy()
    thigh, calf = (float(length(rest[a[0]] - rest[b[0]])) for a, b in ((HIPS, KNEES), (KNEES, ANKLES)))
    calm = gaussian_filter1d(hips, FEET_LAG * fps, axis=0, mode="nearest")
    # The figure at rest has its left along X, its back along Y and its top along Z.
    left, _, forward = np.moveaxis(frame_along(np.broadcast_to(up, calm[:, 0].shape), calm[:, 0] - calm[:, 1]), -1, 0)
    turns = np.stack([left, -forward, np.broadcast_to(up, left.shape)], axis=-1)[:, None]
    heights = calm.mean(axis=1) @ up - floor
    ahead = thigh * np.interp(heights / standing_height(rest), SITTING[::-1], (1, 0))
    under = calm.mean(axis=1) + ahead[:, None] * forward - heights[:, None] * up
    stance = rest[ANKLES] * [1, 0, 1]
    reach = under[:, None] + transform(turns, stance) - hips
    spans = length(reach).clip(MOST_FOLDED * (thigh + calf), MOST_STRETCHED * (thigh + calf))
    points[:, ANKLES] = hips + spans[..., None] * unit(reach)
    points[:, KNEES] = hips + _knees(unit(reach), spans, np.cross(reach, left[:, None]), thigh, calf)
    for at in carried_by(keypoint_set, "ankle"):
        ankle = ANKLES[keypoint_set.sites[at].joint.startswith("r_")]
        points[:, at] = points[:, ankle] + transform(turns[:, 0], rest[at] - rest[ankle])
    return points


def _knees(axes: Points, spans: Floats, towards: Points, thigh: float, calf: float) -> Points:
    """From the hips, for ankles that are `spans` away along `axes`, by the law of cosines."""
    along = (spans**2 + thigh**2 - calf**2) / (2 * spans)
    return along[..., None] * axes + np.sqrt((thigh**2 - along**2).clip(0))[..., None] * unit(towards)
