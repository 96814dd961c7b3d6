"""What keeps the solver's answer the same at any frame rate.

The cost is an integral over time. Each residual is a physical quantity over its usual size, such as a speed in m/s,
and is weighed by the number of frames that it stands for. A prior is evaluated on every frame, so its weight is 1.
Evidence from every fourth frame has the weight 4. More frames then divide the same cost more finely.
"""

import numpy as np
from scipy.ndimage import median_filter

from ..arrays import Floats, Mask, Points, fill_gaps

USUAL_RATE = 30.0  # frames a second at which the noise of each kind of evidence was measured


def stride_of(sampled: Mask) -> float:
    """How many frames each of the `sampled` ones stands for. A gap in the evidence makes its edges no surer."""
    steps = np.diff(np.flatnonzero(sampled))
    return float(np.quantile(steps, 0.25, method="lower")) if len(steps) else 1.0


def spans_of(sampled: Mask, fps: float) -> Floats:
    """As `stride_of` for each frame, where some stretches were sampled more densely than the rest."""
    rows, spans = np.flatnonzero(sampled), np.ones(len(sampled))
    longest = max(stride_of(sampled), int(fps / USUAL_RATE + 0.1))
    steps = np.minimum(np.diff(rows), longest) if len(rows) > 1 else np.array([longest])
    spans[rows] = (np.r_[steps[0], steps] + np.r_[steps, steps[-1]])[: len(rows)] / 2
    return spans


def usual_step(fps: float) -> int:
    """The frames that take about as long as one does at the usual rate."""
    return max(round(fps / USUAL_RATE), 1)


def steadied(points: Points, found: Mask, fps: float) -> Points:
    """Triangulated landmarks with their gaps filled, and without spikes as short as a frame at the usual rate."""
    return median_filter(fill_gaps(points, found), size=(2 * usual_step(fps) + 1, 1, 1), mode="nearest")
