"""Corrections that come and go without a jump."""

import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter1d

from ...base.arrays import Floats, Mask, runs, smoothstep

EASE_SECONDS = 0.2  # over which a correction fades, so that a limb does not jump as it lifts


def eased_out(values: Floats, known: Mask, span: float) -> Floats:
    """`values` where they are known, fading to nothing within `span` frames or across a shorter gap."""
    faded = np.zeros_like(values)
    faded[known] = values[known]
    for start, stop in runs(~known):
        is_inner = start > 0 and stop < len(known)
        fade = 1 - smoothstep(np.arange(1, stop - start + 1) / (min(span, stop - start + 1) if is_inner else span))
        if start > 0:
            faded[start:stop] += np.multiply.outer(fade, values[start - 1])
        if stop < len(known):
            faded[start:stop] += np.multiply.outer(fade[::-1], values[stop])
    return faded


def envelope(values: Floats, frames: int) -> Floats:
    """Smooth, and nowhere less than `values`."""
    return gaussian_filter1d(maximum_filter1d(values, 2 * frames + 1), frames / 2.5, radius=frames, mode="nearest")
