"""What keeps the solver's answer the same at any frame rate.

The cost is an integral over time. Each residual is a physical quantity over its usual size, such as a speed in m/s,
and is weighed by the number of frames that it stands for. A prior is evaluated on every frame, so its weight is 1.
Evidence from every fourth frame has the weight 4. More frames then divide the same cost more finely.
"""

import numpy as np
from scipy.ndimage import median_filter

from ..base.arrays import Mask, Points, fill_gaps, runs

USUAL_RATE = 30.0  # frames a second at which the noise of each kind of evidence was measured
LONGEST_BRIDGE = 0.5  # seconds without the performer that the priors carry the motion across


def stride_of(sampled: Mask) -> float:
    """How many frames each of the `sampled` ones stands for. A gap in the evidence makes its edges no surer."""
    steps = np.diff(np.flatnonzero(sampled))
    return float(np.quantile(steps, 0.25, method="lower")) if len(steps) else 1.0


def detection_weight(detected: Mask, fps: float) -> float:
    """The weight of one detection. Those that come faster than the usual rate are more evidence, and weigh no less."""
    return max(stride_of(detected), int(fps / USUAL_RATE + 0.1))


def usual_step(fps: float) -> int:
    """The frames that take about as long as one does at the usual rate."""
    return max(round(fps / USUAL_RATE), 1)


def steadied(points: Points, found: Mask, fps: float) -> Points:
    """Triangulated keypoints with their gaps filled, and without spikes as short as a frame at the usual rate."""
    return median_filter(fill_gaps(points, found), size=(2 * usual_step(fps) + 1, 1, 1), mode="nearest")


def solvable(found: Mask, fps: float) -> Mask:
    """The frames in which the performer was found, and the short gaps between them."""
    bridged, longest = found.copy(), round(LONGEST_BRIDGE * fps) * found.any()
    for start, stop in runs(~found):
        at_an_end = start == 0 or stop == len(found)  # momentum alone is a poor guide for long
        bridged[start:stop] = stop - start <= (longest // 4 if at_an_end else longest)
    return bridged
