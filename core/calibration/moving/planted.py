"""The planted foot as a feature, for the frames in which the background has none."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ...base.arrays import Floats, Mask, Pixels, length, runs, unit
from ...base.viterbi import cheapest_path
from .features import FeatureTracks
from .scale import Footing

RAISED_SOLE = 0.06  # metres over the lowest sole, at which one is as unlikely to be planted as at SWINGING_SOLE
SWINGING_SOLE = 0.8  # m/s across the picture, part of which is the camera's
CHANGE_OF_FOOT = 0.08  # seconds of clear evidence that it takes to change to another point
SOLE_SMOOTHING = 0.04  # seconds; the keypoints' tremble would otherwise become the camera's


def planted_features(footing: Footing, pixels: Pixels, times: Floats, blind: Mask) -> FeatureTracks:
    """Tracks of whichever of the soles' four points carries the body, that link each `blind` sample to the last.

    `footing` is as a camera that stands still would have it, and `pixels` are its soles in the picture.
    """
    step = float(np.median(np.diff(footing.times)))
    chosen, smooth = _carrying(footing, step), gaussian_filter1d(pixels, SOLE_SMOOTHING / step, axis=0, mode="nearest")
    nearest = np.rint(np.interp(times, footing.times, np.arange(len(chosen)))).astype(int)
    is_seen = footing.shown[nearest, chosen[nearest]] & (np.abs(footing.times[nearest] - times) < 1.5 * step)
    samples, features, places = [np.zeros(0, int)], [np.zeros(0, int)], [np.zeros((0, 2))]
    for point in range(pixels.shape[1]):
        for start, stop in runs(blind & is_seen & np.r_[False, is_seen[:-1]] & (chosen[nearest] == point)):
            samples.append(own := np.arange(start - 1, stop))
            features.append(np.full(len(own), len(features)))
            places.append(np.column_stack([np.interp(times[own], footing.times, axis) for axis in smooth[:, point].T]))
    return FeatureTracks(times, np.concatenate(samples), np.concatenate(features), np.concatenate(places))


def _carrying(footing: Footing, step: float) -> Floats:
    """For each frame, the point that is lowest along the legs and slowest in the picture."""
    up = unit(gaussian_filter1d(footing.hips - footing.soles.mean(axis=1), 1 / step, axis=0, mode="nearest"))
    heights = (footing.soles @ up[..., None])[..., 0]
    rays = gaussian_filter1d(unit(footing.soles), SOLE_SMOOTHING / step, axis=0, mode="nearest")
    speeds = length(np.gradient(rays, footing.times, axis=0)) * length(footing.soles)
    costs = (heights - heights.min(axis=1, keepdims=True)) / RAISED_SOLE + speeds / SWINGING_SOLE
    return cheapest_path(np.where(footing.shown, costs, 100), CHANGE_OF_FOOT / step * (1 - np.eye(costs.shape[1])))
