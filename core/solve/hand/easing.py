"""What fingers do while no camera shows them: they hold their pose, and then ease to the relaxed one."""

import numpy as np

from ...base.arrays import Floats, Mask, smoothstep
from ..sampling import solvable
from .kinematics import FINGER_LOWER, FINGER_UPPER
from .priors import RELAXED

HOLD_SECONDS = 0.3  # seconds for which unobserved fingers keep their pose, since most gaps end by then
RELAXING_SECONDS = 0.7  # seconds that they then take to relax, slowly enough not to be noticed as a gesture


def eased(angles: Floats, observed: Mask, fps: float) -> Floats:
    """A hand's solved angles, with the long gaps filled in. The end of a gap mirrors its start."""
    frames, known = np.arange(len(angles)), np.flatnonzero(solvable(observed, fps))
    if not len(known):
        return np.tile(RELAXED, (len(angles), 1))
    before = known[(np.searchsorted(known, frames, "right") - 1).clip(0)]
    after = known[np.searchsorted(known, frames).clip(0, len(known) - 1)]
    onward = smoothstep((frames - before) / np.maximum(after - before, 1))
    result = np.tile(RELAXED, (len(angles), 1))
    for end, share in ((before, 1 - onward), (after, onward)):
        held = 1 - smoothstep((np.abs(frames - end) / fps - HOLD_SECONDS) / RELAXING_SECONDS)
        result += (share * held)[:, None] * (angles[end] - RELAXED)
    return result.clip(FINGER_LOWER, FINGER_UPPER)
