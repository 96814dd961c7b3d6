"""The levels that a body rests on: the floor, and any step or seat above it."""

import numpy as np
from scipy.ndimage import binary_dilation

from ...base.arrays import Floats, Indices, Mask, Points, runs
from ...calibration.footfalls import PLANTED_SPEED, Z, up_from_legs
from ...model.contacts import CONTACTS
from ...solve.fit import Fit
from ...solve.kinematics import paths
from .floor import RESTING_POINTS, SOLE_POINTS, Floor, bearing_sites, flesh_under, lower_ends
from .resting import SEAT_HEIGHTS, SHORTEST_STEP
from .sight import SPEED_SMOOTHING, Sight

# The pairs are for several cameras, and for one, whose heights owe much to a guess at depth.
SAME_LEVEL = (0.03, 0.14)  # metres within which a resting point is on the floor, and not on a step or a slope
FLOOR_GIVE = (0.04, 0.015)  # metres by which the solver lets a resting point leave what it rests on
EDITED_GIVE = 0.0005  # metres; where the animator has set a contact, it outweighs the cameras, even on one frame
SKIMMING_GIVE = 0.04  # metres for the lowest point of a body that neither rests nor flies, as in a glide or a spin
UNDER_FLOOR = 0.3  # metres; a body that goes so far under the floor has gone down a stair
FLOOR_SHARE = 0.2  # of the time for which a body must be on a level, for that to be the floor


def floor_under(fit: Fit, sight: Sight, up: Points | None = None) -> Floor:
    """The lowest level on which the body spends much of its time. Without `up`, the legs show which way that is."""
    points = paths(fit.skeleton, fit.state, bearing_sites(fit.skeleton))
    up = up_from_legs((fit.state.root - points[:, SOLE_POINTS].mean(axis=1))[fit.solved]) if up is None else up
    heights, seen = Floor(up, 0).height(points) - flesh_under(fit.skeleton), sight.feet.any(axis=1)
    is_still = sight.speeds(points, SPEED_SMOOTHING[1])[np.arange(len(points)), heights.argmin(axis=1)] < PLANTED_SPEED
    rows = next(each for each in (seen & is_still, seen, sight.solved) if each.any())
    lowest, same = heights.min(axis=1)[rows], sight.either(*SAME_LEVEL)[rows, 0]
    level = float(np.median(lowest[np.abs(lowest - np.quantile(lowest, FLOOR_SHARE, method="lower")) <= same]))
    # One camera's world has its floor at zero, and knows that better than its guess at depth does.
    return Floor(up, 0.0 if up is Z and sight.is_lone and abs(level) < SAME_LEVEL[1] else level)


def resting_levels(heights: Floats, found: Mask, edits: Indices, sight: Sight) -> Floats:
    """The height over the floor of what each bearing point rests on, or NaN. Both ends of a foot have one level."""
    own, down = heights[:, :RESTING_POINTS].copy(), _by_foot(np.where(edits == 0, found, edits > 0))
    own[:, SOLE_POINTS], found, is_set = lower_ends(heights), _by_foot(found), _by_foot(edits > 0)
    levels, same = np.full(heights.shape, np.nan), sight.either(*SAME_LEVEL)[:, 0]
    for point in range(RESTING_POINTS):
        for span in (slice(*run) for run in runs(down[:, point])):
            level, share = np.median(own[span, point]), is_set[span, point].mean()
            # An animator who sets a contact means the floor, unless it is high enough for a seat.
            is_meant = share > 0.5 if sight.is_lone else share > 0 and not found[span, point].any()
            levels[span, point] = level if abs(level) > (SEAT_HEIGHTS[0] if is_meant else same[span].max()) else 0
    return levels


def _by_foot(contacts: Mask) -> Mask:
    either = contacts[:, SOLE_POINTS].reshape(-1, 2, 2).any(axis=2).repeat(2, axis=1)
    return np.hstack([either, contacts[:, len(CONTACTS) :]])


def skimming(heights: Floats, is_free: Mask, sight: Sight) -> Mask:
    """The lowest point, where one camera shows a body that `is_free` of contacts and flights, but near the floor."""
    lowest = heights.min(axis=1, keepdims=True)
    return (heights == lowest) & (np.abs(lowest) < SAME_LEVEL[1]) & (is_free & sight.alone)[:, None]


def give_of(heights: Floats, levels: Floats, skims: Mask, edits: Indices, sight: Sight) -> Floats:
    """The metres by which each bearing point may leave its level, or go under the floor. Down a stair it is free."""
    is_below = (heights.min(axis=1) < -UNDER_FLOOR) | (np.nan_to_num(levels) < 0).any(axis=1)
    applies = sight.feet.any(axis=1) & ~binary_dilation(is_below, iterations=max(round(SHORTEST_STEP * sight.fps), 1))
    give = np.where(skims, SKIMMING_GIVE, np.where(applies[:, None], sight.either(*FLOOR_GIVE), np.inf))
    give[:, :RESTING_POINTS][edits > 0] = EDITED_GIVE
    return give
