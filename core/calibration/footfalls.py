"""When each heel and each ball of a foot is planted, which shows the floor and which way is up."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ..base.arrays import Floats, Mask, Points, length, runs, unit
from ..base.viterbi import cheapest_path

STILL = 0.2  # m/s; slower than this a low point is more likely planted than not
REACH = 0.08  # metres above the floor; likewise
SHORTEST = 0.07  # seconds of clear evidence that it takes to start or end a contact
Z, SAME_UP = np.array([0.0, 0, 1]), np.radians(25)


def detect_contacts(soles: Points, hips: Points, solved: Mask, fps: float, up: Points | None = None) -> Mask:
    """(frames, 4) from the paths of the soles' points: planted is low and still. Without `up`, the legs show it."""
    if len(soles) < 3:
        return np.zeros(soles.shape[:2], bool)
    speed = speed_of(soles, 0.02, fps)
    return low_and_still(speed, _heights(soles, hips, solved[:, None] & (speed < STILL), up), solved, fps)


def low_and_still(speed: Floats, height: Floats, solved: Mask, fps: float) -> Mask:
    contacts = np.zeros(speed.shape, bool)
    doubt = np.maximum(speed / STILL, height / REACH).clip(0, 3) - 1
    switch = SHORTEST * fps / 2 * (1 - np.eye(2))
    for start, stop in runs(solved):
        for point, costs in enumerate(doubt[start:stop].T):
            contacts[start:stop, point] = cheapest_path(np.column_stack([0 * costs, costs]), switch)
    return contacts


def speed_of(points: Points, seconds: float, fps: float) -> Floats:
    return length(np.gradient(gaussian_filter1d(points, seconds * fps, axis=0, mode="nearest"), axis=0)) * fps


def is_z(up: Points) -> bool:
    """A calibration that has Z about up knows the vertical better than a performer shows it."""
    return bool(up[2] > np.cos(SAME_UP))


def up_from_legs(legs: Points) -> Points:
    """`legs` lead from the soles to the hips of somebody who is mostly on their feet."""
    up = unit(unit(legs).mean(axis=0))
    return Z if is_z(up) else up


def _heights(soles: Points, hips: Points, still: Mask, up: Points | None) -> Floats:
    """Above the floor. A calibration need not have Z up or its floor at zero, so the feet say where it is."""
    if not still.any():
        return np.full(still.shape, np.inf)
    up = up_from_legs((hips[:, None] - soles)[still]) if up is None else up
    return soles @ up - np.percentile(soles[still] @ up, 20)
