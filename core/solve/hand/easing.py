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
    since, until = (_held(steps / fps) for steps in (frames - before, after - frames))
    # In a gap that is too short for them to relax, the fingers go from the one end's pose to the other's.
    shares = since * (1 - onward * until), until * (1 - (1 - onward) * since)
    result = RELAXED + shares[0][:, None] * (angles[before] - RELAXED) + shares[1][:, None] * (angles[after] - RELAXED)
    return result.clip(FINGER_LOWER, FINGER_UPPER)


def _held(seconds: Floats) -> Floats:
    """How much of a pose is left so long after it was seen. There is none before it was."""
    return (seconds >= 0) * (1 - smoothstep((seconds - HOLD_SECONDS) / RELAXING_SECONDS))
