"""Whether a camera only turns, or also zooms or travels. It does so only if that explains its background better."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, length
from ...base.progress import Progress
from ...solve.residuals import cauchy
from .adjustment import Unknowns, adjust
from .reconstruction import Measurements, Reconstruction
from .structure import GOOD_FIT, necker_reversed, travelling, usual_miss

TURNING_STEPS = 6  # of the adjustment; a camera that only turns needs no more
CLEARLY_BETTER = 0.75  # the share of the misses that a freer model must get down to
LEAST_ZOOM = 0.02  # the change in the logarithm of the focal length that counts as zooming
SHORT_PATH = 0.1  # of the distance to the background; a longer path leaves no doubt which way it goes
JUDGED_SECONDS = 2.0  # of a clip that are judged by themselves, since a camera may take only a few steps in a long take


class MotionModel(NamedTuple):
    """A reconstruction, and what was free in it."""

    state: Reconstruction
    free: Unknowns


def simplest_motion(start: Reconstruction, seen: Measurements, free: Unknowns, progress: Progress) -> MotionModel:
    """The plainest model that fits, from the `start` of a camera that only turns."""
    best = MotionModel(adjust(start, seen, free, TURNING_STEPS), free)
    zooming = adjust(start, seen, replace(free, zooms=True), TURNING_STEPS)
    if may_zoom := np.ptp(zooming.zooms) > LEAST_ZOOM:
        best = _plainer(best, MotionModel(zooming, replace(free, zooms=True)), seen)
    if _misses(best, seen).max() < GOOD_FIT:
        return best
    free = replace(best.free, travels=True)
    carried = _travelled(replace(start, zooms=zooming.zooms), seen, free, progress)
    if free.zooms and _plainer(best, carried, seen) is carried:  # travel towards a wall looks much like a zoom
        return _plainer(_travelled(start, seen, replace(free, zooms=False), lambda _: None), carried, seen)
    if may_zoom and not free.zooms and _misses(carried, seen).max() > GOOD_FIT:
        both = _travelled(replace(start, zooms=zooming.zooms), seen, replace(free, zooms=True), lambda _: None)
        carried = _plainer(carried, both, seen)
    return _plainer(best, carried, seen)


def _travelled(start: Reconstruction, seen: Measurements, free: Unknowns, progress: Progress) -> MotionModel:
    state = adjust(travelling(start, seen, free.zooms, progress), seen, free)
    if length(np.ptp(state.centres, axis=0)) * np.median(state.nearness[seen.points]) < SHORT_PATH:
        rival = adjust(necker_reversed(state, seen), seen, free)
        state = min(state, rival, key=lambda each: cauchy(each.misses(seen) ** 2)[0].sum())
    return MotionModel(state, free)


def _misses(model: MotionModel, seen: Measurements) -> Floats:
    """The `usual_miss` in each span of about JUDGED_SECONDS."""
    times = model.state.times
    count = max(round(np.ptp(times) / JUDGED_SECONDS), 1)
    spans = np.minimum((times - times[0]) / np.ptp(times) * count, count - 1).astype(int)[seen.views]
    return np.array([usual_miss(model.state, seen[spans == span]) for span in range(count)])


def _plainer(plain: MotionModel, freer: MotionModel, seen: Measurements) -> MotionModel:
    """They are compared where the plain model fits badly, if it does anywhere."""
    before, after = _misses(plain, seen), _misses(freer, seen)
    judged = before > GOOD_FIT if before.max() > GOOD_FIT else slice(None)
    return freer if after[judged].sum() < CLEARLY_BETTER * before[judged].sum() else plain
