"""Dynamic programming for the time warp. It never runs backwards, and may start, pause and end anywhere."""

from collections.abc import Callable

import numpy as np
from scipy.ndimage import gaussian_filter1d

from .arrays import Floats, Indices, Points, dot, length, unit

FASTEST = 3  # times the reference's pace
FINE = 4  # places in the reference for each frame of the video
OFF_PACE, USUAL_PACE = 0.003, 0.3  # the weight of each frame's pace, and the spread of its logarithm
PAUSE = 0.15  # the pace that a pause counts as
CHANGE = 0.15  # the cost of changing pace by the reference's own, away from its boundaries
SHARP_TURN, TURN_SPAN, SHORTEST_SEGMENT = np.radians(100), 0.1, 0.4  # the last two in seconds
LIVELY = 0.25  # m/s of a wrist or ankle on either side of a boundary


def _pace_costs(paces: Floats) -> Floats:
    return OFF_PACE * np.log1p((np.log(paces.clip(PAUSE)) / USUAL_PACE) ** 2)


def rough_warp(costs: Floats) -> tuple[Indices, float]:
    """`costs` is (frames, places), with two places to a frame. Returns each frame's place, and the mean cost."""
    steps = np.arange(2 * FASTEST + 1)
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
    """Within `reach` places of a warp, with the pace as part of the state, so that it carries through still spells.

    `cost_at` takes (frames, band) places. `ease` is 0 for each place, and rises to 1 where the pace is free to change.
    """
    steps, band = np.arange(FASTEST * FINE + 1), np.arange(2 * reach + 1)
    starts = np.rint(near).astype(int) - reach
    places = starts[:, None] + band
    inside = places.clip(0, len(ease) - 1)
    costs, changes = np.where(places == inside, cost_at(inside), 1e6), CHANGE * np.abs(steps - steps[:, None]) / FINE
    total, earlier = np.tile(costs[0][:, None], len(steps)), np.zeros((*costs.shape, len(steps)), np.int8)
    for frame in range(1, len(costs)):
        leaving = total[:, :, None] + changes * (1 - 0.8 * ease[inside[frame - 1], None, None])
        origins = band[:, None] + starts[frame] - starts[frame - 1] - steps
        known = origins.clip(0, len(band) - 1)
        earlier[frame] = leaving.argmin(axis=1)[known, steps]
        total = np.where(origins == known, leaving.min(axis=1)[known, steps], 1e9)
        total += costs[frame][:, None] + _pace_costs(steps / FINE)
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
    is_turn &= np.maximum(length(before), length(after)) > LIVELY * 3 * span / rate
    speeds, found = length(path[4 * span : -2 * span] - path[2 * span : -4 * span]), list[int]()
    for frame in np.flatnonzero(is_turn)[np.argsort(speeds[is_turn])]:
        if all(abs(frame - other) > SHORTEST_SEGMENT * rate for other in found):
            found.append(frame)
    return np.sort(np.array(found, int)) + 3 * span
