"""What carries a body in each frame: which of its points rest, on what, and when it flies."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import binary_dilation

from ...base.arrays import Floats, Indices, Mask, Points, length, runs
from ...calibration.footfalls import PLANTED_HEIGHT, PLANTED_SPEED, Z, low_and_still, raised_ends, up_from_legs
from ...model.contacts import CONTACTS, SUPPORTS
from ...model.skeleton import Skeleton
from ...solve.fit import Fit
from ...solve.kinematics import paths
from ...solve.residuals import Term
from .balance import Balance, Momentum, centre_of_mass, flights, mass_sites, off_support
from .feet import GLIDE_SMOOTHING, ROUGH_TRUST, HeldStill
from .floor import RESTING_POINTS, SOLE_POINTS, Floor, OnTheFloor, bearing_sites, flesh_under
from .sight import Sight

# These pairs are for several cameras, and for one, whose heights owe much to a guess at depth.
SPEED_SMOOTHING = (0.02, 0.04)  # seconds over which a point's speed is taken
SAME_LEVEL = (0.03, 0.14)  # metres within which a resting point is on the floor, and not on a step or a slope
FLOOR_GIVE = (0.04, 0.015)  # metres by which the solver lets a resting point leave what it rests on
ROUGH_HEIGHTS = 1.5  # times less exact than with several cameras, when measured from the body's lowest point
EDITED_GIVE = 0.0005  # metres; where the animator has set a contact, it outweighs the cameras, even on one frame
SKIMMING_GIVE = 0.04  # metres for the lowest point of a body that neither rests nor flies, as in a glide or a spin
CARRYING_HEIGHT = 0.05  # metres over the lowest point of the body, within which a point may take weight
UNDER_FLOOR = 0.3  # metres; a body that goes so far under the floor has gone down a stair
SHORTEST_STEP = 0.2  # seconds for which a still foot must be the lowest point of the body, to be on a step
SHORTEST_SUPPORT = 0.15  # seconds; a hand or knee that is low and still for less is only passing by
SEAT_HEIGHTS = (0.25, 0.8)  # metres, from a low stool to a table
SEATED_BEHIND = 0.17  # metres from the feet, at which the centre of mass of a still body needs a seat under it
SHORTEST_SITTING = 0.4  # seconds
SEAT = len(CONTACTS) + SUPPORTS.index("seat")
_OTHERS = slice(len(CONTACTS), RESTING_POINTS)


@dataclass(frozen=True)
class Support:
    """What carries a body, as a fit shows it and the animator has edited it."""

    floor: Floor
    sight: Sight
    resting: Mask  # (frames, CONTACTS and SUPPORTS)
    speeds: Floats  # of those points, in m/s
    levels: Floats  # (frames, bearing points): the height over the floor of what each is held on, or NaN
    give: Floats  # the metres by which it may leave that, or go under the floor
    flat: Mask  # (frames, 2): the feet that are brought down on both ends, and not only on the lower
    flies: Mask  # (frames,)
    centre: Points  # (frames, 3): that of the mass
    carrying: Mask  # as `resting`, with the points that are low enough to take weight although they move

    @classmethod
    def of(cls, fit: Fit, sight: Sight, floor: Floor, edits: Indices) -> "Support":
        """The support in a fit of three frames or more. `edits` are those of CONTACTS and SUPPORTS."""
        points = paths(fit.skeleton, fit.state, bearing_sites(fit.skeleton))
        centre = centre_of_mass(paths(fit.skeleton, fit.state, mass_sites(fit.skeleton)))
        heights, points = floor.height(points) - flesh_under(fit.skeleton), points[:, :RESTING_POINTS]
        speeds = sight.either(*(sight.speeds(points, seconds) for seconds in SPEED_SMOOTHING))
        resting = _resting(heights, speeds, sight)
        is_clear = heights.min(axis=1) > sight.either(*SAME_LEVEL)[:, 0]
        may_fly = sight.feet.all(axis=1) & (is_clear | ~resting.any(axis=1)) & ~(edits > 0).any(axis=1)
        flies = flights(centre, floor.up, may_fly, fit.fps)
        resting &= ~flies[:, None]
        resting[:, SEAT] |= _is_seated(centre, points, heights, speeds, resting, floor.up, fit.fps)
        found, resting = resting, np.where(edits == 0, resting, edits > 0)
        levels, give = _held(heights, resting, found, edits, flies, sight)
        speeds = np.where(edits > 0, 0, sight.speeds(points, GLIDE_SMOOTHING))
        flat = _flat_feet(points[:, SOLE_POINTS], resting[:, SOLE_POINTS], edits[:, SOLE_POINTS], floor.up, sight)
        is_low = heights[:, :RESTING_POINTS] - heights.min(axis=1, keepdims=True) < CARRYING_HEIGHT
        carrying = (resting | (is_low & (edits == 0))) & (sight.feet.all(axis=1) & ~flies)[:, None]
        return cls(floor, sight, resting, speeds, levels, give, flat, flies, centre, carrying)

    def terms(self, skeleton: Skeleton) -> Iterator[Term]:
        """The terms that keep a body so supported."""
        sight, up = self.sight, self.floor.up
        yield HeldStill(bearing_sites(skeleton, slice(RESTING_POINTS)), self.speeds, self.resting, sight.fps)
        yield OnTheFloor(skeleton, self.floor, self.levels, self.give, self.flat)
        yield Balance(skeleton, self.floor, self.centre, self.carrying, sight)
        if self.flies.any() or sight.alone.any():
            yield Momentum(skeleton, up, self.flies, sight.alone, sight.fps)


def floor_under(fit: Fit, sight: Sight, up: Points | None = None) -> Floor:
    """The lowest level on which the body spends much of its time. Without `up`, the legs show which way that is."""
    points = paths(fit.skeleton, fit.state, bearing_sites(fit.skeleton))
    up = up_from_legs((fit.state.root - points[:, SOLE_POINTS].mean(axis=1))[fit.solved]) if up is None else up
    heights, seen = Floor(up, 0).height(points) - flesh_under(fit.skeleton), sight.feet.any(axis=1)
    is_still = sight.speeds(points, SPEED_SMOOTHING[1])[np.arange(len(points)), heights.argmin(axis=1)] < PLANTED_SPEED
    rows = next(each for each in (seen & is_still, seen, sight.solved) if each.any())
    lowest, same = heights.min(axis=1)[rows], sight.either(*SAME_LEVEL)[rows, 0]
    low = np.quantile(lowest, 0.2, method="lower")
    level = float(np.median(lowest[np.abs(lowest - low) <= same]))
    # One camera's world has its floor at zero, and knows that better than its guess at depth does.
    return Floor(up, 0.0 if up is Z and sight.is_lone and abs(level) < SAME_LEVEL[1] else level)


def _resting(heights: Floats, speeds: Floats, sight: Sight) -> Mask:
    """One camera knows the heights of a body's points against each other better than against the floor."""
    lowest = heights.min(axis=1, keepdims=True)
    own = heights[:, :RESTING_POINTS]
    above = sight.either(own, (own - lowest) / ROUGH_HEIGHTS)
    for point in range(len(CONTACTS)):
        foot = heights[:, SOLE_POINTS].reshape(-1, 2, 2).min(axis=2)[:, point // 2]
        carries = (foot == lowest[:, 0]) & (foot > PLANTED_HEIGHT)
        for start, stop in runs(speeds[:, point] < PLANTED_SPEED):
            if carries[start:stop].sum() >= SHORTEST_STEP * sight.fps:  # on a step, from before it took the weight
                on_step = np.abs(own[start:stop, point] - np.median(foot[start:stop][carries[start:stop]]))
                above[start:stop, point] = np.minimum(above[start:stop, point], on_step)
    seen = np.hstack([sight.feet.repeat(2, axis=1), sight.feet.any(axis=1, keepdims=True).repeat(len(SUPPORTS), 1)])
    resting = low_and_still(np.where(seen, speeds, np.inf), above, sight.solved, sight.fps) & seen
    resting[:, _OTHERS] = lasting(resting[:, _OTHERS], SHORTEST_SUPPORT * sight.fps)
    return resting


def _flat_feet(soles: Points, planted: Mask, edits: Indices, up: Points, sight: Sight) -> Mask:
    """Several cameras show a foot's pitch. One shows it so badly that a foot is flat unless it is clearly not."""
    is_down = planted & ~raised_ends(soles, up, sight.fps, ROUGH_TRUST) & sight.alone[:, None]
    return np.where(edits == 0, is_down, edits > 0).reshape(-1, 2, 2).all(axis=2)


def lasting(mask: Mask, frames: float) -> Mask:
    """A mask of (frames, columns) without its runs that are shorter than so many frames."""
    kept = np.zeros_like(mask)
    for column, own in zip(kept.T, mask.T, strict=True):
        for start, stop in runs(own):
            column[start:stop] = stop - start >= frames
    return kept


def _is_seated(
    centre: Points, points: Points, heights: Floats, speeds: Floats, resting: Mask, up: Points, fps: float
) -> Mask:
    """Nobody sees the chair, but a still body that its feet cannot balance must have one."""
    way = off_support(centre, points, resting, up)[0]
    is_behind = (length(way) > SEATED_BEHIND) & (((points[:, SEAT] - centre) * way).sum(axis=1) > -(SEATED_BEHIND**2))
    may_sit = (SEAT_HEIGHTS[0] < heights[:, SEAT]) & (heights[:, SEAT] < SEAT_HEIGHTS[1])
    may_sit &= (speeds[:, SEAT] < PLANTED_SPEED / 2) & (
        heights[:, SEAT] < heights[:, SEAT - 2 : SEAT].max(axis=1) + 0.15
    )
    for start, stop in runs(may_sit):
        may_sit[start:stop] = is_behind[start:stop].sum() >= SHORTEST_SITTING * fps
    return may_sit


def _held(
    heights: Floats, resting: Mask, found: Mask, edits: Indices, flies: Mask, sight: Sight
) -> tuple[Floats, Floats]:
    """The `levels` and the `give` of `Support`."""
    lowest, same = heights.min(axis=1), sight.either(*SAME_LEVEL)[:, 0]
    own, down = heights[:, :RESTING_POINTS].copy(), resting.copy()
    own[:, SOLE_POINTS] = own[:, SOLE_POINTS].reshape(-1, 2, 2).min(axis=2).repeat(2, axis=1)
    down[:, SOLE_POINTS] = down[:, SOLE_POINTS].reshape(-1, 2, 2).any(axis=2).repeat(2, axis=1)
    levels = np.full(heights.shape, np.nan)
    for point in range(RESTING_POINTS):
        for start, stop in runs(down[:, point]):
            ends = np.s_[start:stop, [point, point ^ 1] if point < len(CONTACTS) else [point]]  # a foot has one level
            level, share = np.median(own[start:stop, point]), (edits[ends] > 0).any(axis=1).mean()
            is_set = share > 0.5 if sight.is_lone else share > 0 and not found[ends].any()
            reach = SEAT_HEIGHTS[0] if is_set else same[start:stop].max()
            levels[start:stop, point] = level if abs(level) > reach else 0
    give = np.where(sight.feet.any(axis=1)[:, None], sight.either(*FLOOR_GIVE), np.inf).repeat(heights.shape[1], axis=1)
    is_below = (lowest < -UNDER_FLOOR) | (np.nan_to_num(levels) < 0).any(axis=1)
    give[binary_dilation(is_below, iterations=max(round(SHORTEST_STEP * sight.fps), 1))] = np.inf
    skims = sight.alone & sight.feet.all(axis=1) & ~(flies | resting.any(axis=1) | (edits < 0).any(axis=1))
    skims = np.flatnonzero(skims & (np.abs(lowest) < same))
    levels[skims, heights[skims].argmin(axis=1)], give[skims, heights[skims].argmin(axis=1)] = 0, SKIMMING_GIVE
    give[:, :RESTING_POINTS][edits > 0] = EDITED_GIVE
    return levels, give
