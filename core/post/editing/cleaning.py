"""Smoothing a span of one property's values, or filling it in from its ends."""

import numpy as np
import scipy
from scipy.ndimage import gaussian_filter1d

from ...base.arrays import Floats, dot, smoothstep, unit

MOMENTUM_SECONDS = 0.5  # for which the speed at an end carries into a filled span; longer would overshoot


def smoothed_span(values: Floats, start: int, stop: int, deviation: float) -> Floats:
    """`values` under a Gaussian of that many frames from `start` to `stop`. It fades in, so that no step is left."""
    margin, frames = min(int(4 * deviation) + 1, len(values) - 1), np.arange(len(values))
    # Mirrored through its end points, a motion keeps its first and last pose, and its speed there.
    padded = np.pad(values, [(margin, margin), (0, 0)], "reflect", reflect_type="odd")
    smooth = gaussian_filter1d(padded, deviation, axis=0, mode="nearest")[margin : margin + len(values)]
    fade = max(min(2 * deviation, (stop - start) / 4), 1)
    return values + smoothstep(np.minimum(frames - start + 1, stop - frames) / fade)[:, None] * (smooth - values)


def filled_span(values: Floats, start: int, stop: int, fps: float) -> Floats:
    """`values` with a cubic from `start` to `stop`, which has the value and the speed of the frames on each side."""
    before, after, filled = values[max(start - 2, 0) : start], values[stop : stop + 2], values.copy()
    speeds = np.array([each[-1] - each[0] for each in (before, after)])
    speeds *= min(MOMENTUM_SECONDS * fps / (stop - start + 1), 1)
    filled[start:stop] = scipy.interpolate.CubicHermiteSpline([start - 1, stop], [before[-1], after[0]], speeds)(
        np.arange(start, stop)
    )
    return filled


def cleaned(values: Floats, attribute: str, start: int, stop: int, fps: float, seconds: float | None) -> Floats:
    """A bone's property, smoothed over that many `seconds`, or filled in if that is None.

    One rotation has many values. The result goes the short way round, so after the span it may have other values than
    it had, for the same poses. Before the span it has the same.
    """
    rows = np.arange(len(values))
    rows = rows if seconds else rows[(rows < start) | (rows >= stop)]  # what is filled in may have spun round
    values, anchor = values.copy(), max(start - 1, 0)
    if attribute == "rotation_quaternion":
        signs = np.cumprod(np.r_[1, np.where(dot(values[rows[1:]], values[rows[:-1]]) < 0, -1, 1)])
        values[rows] *= signs[:, None] * signs[anchor]
    elif attribute == "rotation_euler":
        turns = np.unwrap(values[rows], axis=0) - values[rows]
        values[rows] += turns - turns[anchor]
    values = smoothed_span(values, start, stop, seconds * fps) if seconds else filled_span(values, start, stop, fps)
    return unit(values) if attribute == "rotation_quaternion" else values
