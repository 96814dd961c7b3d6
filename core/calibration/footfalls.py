"""When each heel and each ball of a foot is planted, which shows the floor and which way is up."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ..base.arrays import Floats, Mask, Points, length, runs, unit
from ..base.viterbi import cheapest_path

PLANTED_SPEED = 0.2  # m/s; slower than this a low point is more likely planted than not
PLANTED_HEIGHT = 0.08  # metres above the floor; lower than this a still point is more likely planted than not
SHORTEST_CONTACT = 0.07  # seconds of clear evidence that it takes to start or end a contact
Z = np.array([0.0, 0, 1])  # up, in a world that is level
SAME_UP = np.radians(25)  # within which the performer's vertical is taken to be the calibration's Z


def detect_contacts(soles: Points, hips: Points, solved: Mask, fps: float, up: Points | None = None) -> Mask:
    """Whether each of the soles' four points is planted, (frames, 4). Without `up`, the legs show the vertical."""
    if len(soles) < 3:
        return np.zeros(soles.shape[:2], bool)
    speed = speed_of(soles, 0.02, fps)
    return low_and_still(speed, _heights(soles, hips, solved[:, None] & (speed < PLANTED_SPEED), up), solved, fps)


def low_and_still(speed: Floats, height: Floats, solved: Mask, fps: float) -> Mask:
    """The frames in which each point is planted, from its speed and height. Brief changes are ignored."""
    contacts = np.zeros(speed.shape, bool)
    against = np.maximum(speed / PLANTED_SPEED, height / PLANTED_HEIGHT).clip(0, 3) - 1
    switch = SHORTEST_CONTACT * fps / 2 * (1 - np.eye(2))
    for start, stop in runs(solved):
        for point, costs in enumerate(against[start:stop].T):
            contacts[start:stop, point] = cheapest_path(np.column_stack([0 * costs, costs]), switch)
    return contacts


def speed_of(points: Points, seconds: float, fps: float) -> Floats:
    """Each point's speed on each frame, after smoothing by a Gaussian of that many seconds."""
    return length(np.gradient(gaussian_filter1d(points, seconds * fps, axis=0, mode="nearest"), axis=0)) * fps


def is_z(up: Points) -> bool:
    """Whether `up` is about Z. Such a calibration knows the vertical better than a performer shows it."""
    return bool(up[2] > np.cos(SAME_UP))


def up_from_legs(legs: Points) -> Points:
    """The vertical, from vectors that lead from the soles to the hips of somebody who is mostly on their feet."""
    up = unit(unit(legs).mean(axis=0))
    return Z if is_z(up) else up


def _heights(soles: Points, hips: Points, still: Mask, up: Points | None) -> Floats:
    """Above the floor. A calibration need not have Z up or its floor at zero, so the feet say where it is."""
    if not still.any():
        return np.full(still.shape, np.inf)
    up = up_from_legs((hips[:, None] - soles)[still]) if up is None else up
    return soles @ up - np.percentile(soles[still] @ up, 20)
