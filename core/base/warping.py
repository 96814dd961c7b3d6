"""Dynamic programming for the time warp. It never runs backwards, and may start, pause and end anywhere."""

from collections.abc import Callable

import numpy as np
from scipy.ndimage import gaussian_filter1d

from .arrays import Floats, Indices, Points, dot, length, unit

FASTEST_PACE = 3  # times the reference's pace; it bounds the steps that are searched
PLACES_PER_FRAME = 4  # places in the reference for each frame of the video, so that the warp is finer than a frame
OFF_PACE = 0.003  # the cost of a frame's pace differing from the reference's; small, so that the poses decide
USUAL_PACE = 0.3  # the spread of the pace's logarithm, beyond which that cost grows only slowly
PAUSE = 0.15  # the pace that a pause counts as, since zero has no logarithm
PACE_CHANGE_COST = 0.15  # of changing pace by the reference's own pace, away from a boundary
SHARP_TURN = np.radians(100)  # the change in a hand's or a foot's direction that marks a boundary between two movements
TURN_SPAN = 0.1  # seconds each way over which the speed at a turn is taken; directions take three times as long
SHORTEST_SEGMENT = 0.4  # seconds between two boundaries, so that one turn gives one boundary
LEAST_TURN_SPEED = 0.25  # m/s of the wrist or ankle on one side of a boundary; a still one has no direction


def _pace_costs(paces: Floats) -> Floats:
    return OFF_PACE * np.log1p((np.log(paces.clip(PAUSE)) / USUAL_PACE) ** 2)


def rough_warp(costs: Floats) -> tuple[Indices, float]:
    """The cheapest warp over the whole reference: each frame's place in it, and the mean cost.

    `costs` is (frames, places), with two places to a frame.
    """
    steps = np.arange(2 * FASTEST_PACE + 1)
    fees, total, taken = 2 * _pace_costs(steps / 2), costs[0], np.zeros(costs.shape, np.int8)
    for frame in range(1, len(costs)):
        padded = np.r_[np.full(len(steps) - 1, np.inf), total]
        arrivals = np.lib.stride_tricks.sliding_window_view(padded, len(steps))[:, ::-1] + fees
        taken[frame], total = arrivals.argmin(axis=1), arrivals.min(axis=1) + costs[frame]
    places = np.full(len(costs), total.argmin())
    for frame in range(len(costs) - 1, 0, -1):
        places[frame - 1] = places[frame] - taken[frame, places[frame]]
    return places, float(total.min()) / len(costs)


def banded_warp(cost_at: Callable[[Indices], Floats], near: Floats, reach: int, ease: Floats) -> Floats:
    """Refine the warp `near` by up to `reach` places. Pace is part of the state, so it lasts through still spells.

    `cost_at` takes (frames, band) places. `ease` is 0 for each place, and rises to 1 where the pace is free to change.
    """
    steps, band = np.arange(FASTEST_PACE * PLACES_PER_FRAME + 1), np.arange(2 * reach + 1)
    starts = np.rint(near).astype(int) - reach
    places = starts[:, None] + band
    inside = places.clip(0, len(ease) - 1)
    costs = np.where(places == inside, cost_at(inside), 1e6)
    changes = PACE_CHANGE_COST * np.abs(steps - steps[:, None]) / PLACES_PER_FRAME
    total, earlier = np.tile(costs[0][:, None], len(steps)), np.zeros((*costs.shape, len(steps)), np.int8)
    for frame in range(1, len(costs)):
        leaving = total[:, :, None] + changes * (1 - 0.8 * ease[inside[frame - 1], None, None])
        origins = band[:, None] + starts[frame] - starts[frame - 1] - steps
        known = origins.clip(0, len(band) - 1)
        earlier[frame] = leaving.argmin(axis=1)[known, steps]
        total = np.where(origins == known, leaving.min(axis=1)[known, steps], 1e9)
        total += costs[frame][:, None] + _pace_costs(steps / PLACES_PER_FRAME)
    (at, step), path = np.unravel_index(total.argmin(), total.shape), np.zeros(len(costs))
    for frame in range(len(costs) - 1, -1, -1):
        path[frame] = places[frame, at]
        at, step = (places[frame, at] - step - starts[frame - 1]).clip(0, len(band) - 1), earlier[frame, at, step]
    margin = min(6, len(path) - 1)  # whole steps make a staircase of a steady pace
    smooth = gaussian_filter1d(np.pad(path, margin, "reflect", reflect_type="odd"), 1.5)[margin : margin + len(path)]
    return smooth.clip(0, len(ease) - 1)


def boundaries(limbs: Points, rate: float) -> Indices:
    """The frames at which the liveliest hand or foot turns sharply."""
    ends, span = limbs[:, :, 2] - limbs[:, 2:, 0].mean(axis=1, keepdims=True), max(round(TURN_SPAN * rate), 1)
    if len(ends) <= 6 * span:
        return np.zeros(0, int)
    path = ends[:, length(np.diff(ends, axis=0)).sum(axis=0).argmax()]
    before, after = path[3 * span : -3 * span] - path[: -6 * span], path[6 * span :] - path[3 * span : -3 * span]
    is_turn = dot(unit(before), unit(after)) < np.cos(SHARP_TURN)
    is_turn &= np.maximum(length(before), length(after)) > LEAST_TURN_SPEED * 3 * span / rate
    speeds, found = length(path[4 * span : -2 * span] - path[2 * span : -4 * span]), list[int]()
    for frame in np.flatnonzero(is_turn)[np.argsort(speeds[is_turn])]:
        if all(abs(frame - other) > SHORTEST_SEGMENT * rate for other in found):
            found.append(frame)
    return np.sort(np.array(found, int)) + 3 * span
