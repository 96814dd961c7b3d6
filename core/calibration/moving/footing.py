"""A performer's feet as one camera sees them, which is all that a camera's path takes from the performer."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ...base.arrays import Floats, Indices, Mask, Points, length, unit
from ...base.viterbi import cheapest_path

RAISED_SOLE = 0.06  # metres over the lowest sole, at which one is as unlikely to be planted as at SWINGING_SOLE
SWINGING_SOLE = 0.8  # m/s across the picture, part of which is the camera's
CHANGE_OF_FOOT = 0.08  # seconds of clear evidence that it takes to change to another point
SOLE_SMOOTHING = 0.04  # seconds; the keypoints' tremble would otherwise become the camera's


@dataclass(frozen=True)
class Footing:
    """The heels, toes and hips in the camera's own frame at each detection, in metres."""

    times: Floats  # (frames,)
    soles: Points  # (frames, 4, 3)
    shown: Mask  # (frames, 4)
    hips: Points  # (frames, 3)
    up: Points  # (3,): roughly, and on the whole

    @property
    def step(self) -> float:
        """The usual seconds from one detection to the next."""
        return float(np.median(np.diff(self.times)))

    def smoothed(self, values: Floats, seconds: float) -> Floats:
        """Values for each detection, after a Gaussian of that many seconds."""
        return gaussian_filter1d(values, seconds / self.step, axis=0, mode="nearest")

    def speeds(self, seconds: float) -> Floats:
        """The soles' speeds across the picture in m/s, after smoothing over so many seconds."""
        return length(np.gradient(self.smoothed(unit(self.soles), seconds), self.times, axis=0)) * length(self.soles)

    def planted(self, times: Floats) -> tuple[Points, Indices]:
        """The soles at these times, and which of the four carries the body then; -1 where none is seen to."""
        nearest = np.rint(np.interp(times, self.times, np.arange(len(self.times)))).astype(int)
        chosen, smooth = self._carrying()[nearest], self.smoothed(self.soles, SOLE_SMOOTHING)
        is_seen = self.shown[nearest, chosen] & (np.abs(self.times[nearest] - times) < 1.5 * self.step)
        soles = np.column_stack([np.interp(times, self.times, axis) for axis in smooth.reshape(len(smooth), -1).T])
        return soles.reshape(len(times), -1, 3), np.where(is_seen, chosen, -1)

    def _carrying(self) -> Indices:
        """For each detection, the point that is lowest along the legs and slowest in the picture."""
        heights = (self.soles @ unit(self.smoothed(self.hips - self.soles.mean(axis=1), 1.0))[..., None])[..., 0]
        speeds = self.speeds(SOLE_SMOOTHING)
        costs = (heights - heights.min(axis=1, keepdims=True)) / RAISED_SOLE + speeds / SWINGING_SOLE
        return cheapest_path(np.where(self.shown, costs, 100), CHANGE_OF_FOOT / self.step * (1 - np.eye(4)))
