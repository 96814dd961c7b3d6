"""When each heel and each ball of a foot is planted, which shows the floor and which way is up."""

import numpy as np
from scipy.ndimage import binary_propagation, gaussian_filter1d

from ..base.arrays import Floats, Mask, Points, length, runs, unit
from ..base.viterbi import cheapest_path

PLANTED_SPEED = 0.2  # m/s; slower than this a low point is more likely planted than not
PLANTED_HEIGHT = 0.08  # metres above the floor; lower than this a still point is more likely planted than not
SHORTEST_CONTACT = 0.07  # seconds of clear evidence that it takes to start or end a contact
# The pitches beyond which a foot is on its heel, and on its ball. Flat feet in real footage come out between -4 and 15
# degrees, since a detector puts the heel above the sole, and most shoes raise it.
FLAT_PITCHES = np.radians([-7, 16])
ROCKING_SPEED = np.radians(5)  # a second; a foot that tilts faster than this is on its way onto one end, or back
Z = np.array([0.0, 0, 1])  # up, in a world that is level
SAME_UP = np.radians(25)  # within which the performer's vertical is taken to be the calibration's Z


def detect_contacts(soles: Points, hips: Points, solved: Mask, fps: float, up: Points | None = None) -> Mask:
    """Whether each of the soles' four points is planted, (frames, 4). Without `up`, the legs show the vertical."""
    if len(soles) < 3:
        return np.zeros(soles.shape[:2], bool)
    speed = speed_of(soles, 0.02, fps)
    return low_and_still(speed, _heights(soles, hips, solved[:, None] & (speed < PLANTED_SPEED), up), solved, fps)


def low_and_still(speed: Floats, height: Floats | float, solved: Mask, fps: float) -> Mask:
    """The frames in which each point is planted, from its speed and height. Brief changes are ignored."""
    contacts, against = np.zeros(speed.shape, bool), np.maximum(speed / PLANTED_SPEED, height / PLANTED_HEIGHT)
    for start, stop in runs(solved):
        contacts[start:stop] = _below_one(against[start:stop], fps)
    return contacts


def raised_ends(soles: Points, up: Points, fps: float, trust: Floats | float = 1.0) -> Mask:
    """Which of the soles' four points are in the air, however low and still, because the foot is tilted: (frames, 4).

    `trust` is from 0 to 1, for each frame and foot. At a half, it takes twice the tilt.
    """
    if len(soles) < 3:
        return np.zeros(soles.shape[:2], bool)
    pitch = trust * np.arcsin((unit(soles[:, ::2] - soles[:, 1::2]) @ up).clip(-1, 1))
    tilts = (pitch[..., None] / FLAT_PITCHES[::-1]).reshape(-1, 4)
    raised = ~_below_one(tilts, fps)
    # A contact ends as the foot starts to rock, or else a character's foot would stay flat and then catch up.
    is_rocking = np.repeat(speed_of(pitch[..., None], 0.05, fps) > ROCKING_SPEED, 2, axis=1) & (tilts > 0.5)
    return binary_propagation(raised, structure=np.ones((3, 1), bool), mask=raised | is_rocking)


def _below_one(values: Floats, fps: float) -> Mask:
    """Where each column is below 1, but for brief changes."""
    switch = SHORTEST_CONTACT * fps / 2 * (1 - np.eye(2))
    columns = [cheapest_path(np.column_stack([0 * costs, costs]), switch) for costs in values.clip(0, 3).T - 1]
    return np.column_stack(columns).astype(bool)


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
