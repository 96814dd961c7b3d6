"""First guesses at structure and motion, from keyframes: for a camera that turns, and for one that travels."""

from dataclasses import replace

import numpy as np

from ...base.arrays import Floats, Indices, Mask, Matrices, Points, length
from ...base.progress import Progress
from ...base.rotations import arc, best_turn, rotation_matrices
from ...solve.residuals import cauchy
from .adjustment import Unknowns, adjust
from .reconstruction import USUAL_NEARNESS, Measurements, Reconstruction

ADDED_VIEWS, FREE_VIEWS = 4, 12  # keyframes that join the path at a time, and that are adjusted when they do
CLEAR_PARALLAX = 15.0  # standard deviations of a measurement, by which near and far points must have moved apart
FITTING_SHARE = 0.8  # of the measurements; it is large because the floor has few features, but most of the parallax
GOOD_FIT = 3.0  # standard deviations, within which turning explains a background: about 4 mm at a performer 4 m away
FEWEST_KNOWN = 15  # points with a depth, that it takes to place the next keyframes
TRIED_SPEED = 0.3  # m/s, in each of the directions that are tried while the depths are unknown
TRIED_POINTS = 120  # on which they are tried


def turning(times: Floats, seen: Measurements) -> Reconstruction:
    """A camera that stays in place, turned from view to view as the rays to its points do."""
    state = Reconstruction.at_rest(times, int(seen.points.max(initial=-1)) + 1)
    rays, rotations = state.rays(seen), state.rotations.copy()
    seconds = 1 + np.flatnonzero((np.diff(seen.points) == 0) & (np.diff(seen.views) == 1))
    seconds = seconds[np.argsort(seen.views[seconds], kind="stable")]
    for view, rows in enumerate(np.split(seconds, np.searchsorted(seen.views[seconds], np.arange(2, len(times)))), 1):
        rotations[view] = _turn_between(rays[rows - 1], rays[rows]) @ rotations[view - 1]
    return replace(state, rotations=rotations).with_points_on(seen, USUAL_NEARNESS)


def _turn_between(before: Points, after: Points) -> Matrices:
    if len(before) < 4:
        return arc(before.sum(axis=0), after.sum(axis=0)) if len(before) else np.eye(3)
    weights, turn = np.ones(len(before)), np.eye(3)
    for _ in range(4):
        turn = best_turn(before * weights[:, None], after)
        misses = length(before @ turn.T - after)
        weights = cauchy((2 * misses / (np.median(misses) + 1e-9)) ** 2)[1]
    return turn


def travelling(turned: Reconstruction, seen: Measurements, zooms: bool, progress: Progress) -> Reconstruction:
    """Incremental structure from motion, which starts from the turns of a camera that stays in place."""
    state, count = replace(turned, zooms=turned.zooms * zooms), len(turned.times)
    firsts, lasts = seen.lives(len(turned.nearness))
    stops = [*range(FREE_VIEWS, count - 1, ADDED_VIEWS), count]
    for start, stop in zip([1, *stops], stops, strict=False):
        progress(start / count)
        free = Unknowns(np.arange(max(stop - FREE_VIEWS, 1), stop), zooms=zooms)
        is_near = (firsts < stop - 1) & (lasts >= free.views[0])
        own = seen[is_near[seen.points] & (seen.views < stop)]
        is_old = is_near & (firsts < start - 1)
        has_depths = _has_depths(state, own, is_old & (lasts >= stop - 1), start - 1)
        state, new = _extended(state, turned, np.arange(start, stop), zooms), own[~is_old[own.points]]
        if not has_depths and (resting := _resting(state, own, new, free, start)):
            state = resting
            continue
        if has_depths:
            resected = Unknowns(np.arange(start, stop), zooms=zooms, points=False)
            state = adjust(state, own[is_old[own.points] & (own.views >= start)], resected, steps=6)
            state = _with_new_points(state, new, own)
        else:
            state = _likeliest_start(state.with_points_on(new, USUAL_NEARNESS), own, free)
        state = adjust(state, own, free, steps=4 if has_depths else 10)
    return state


def necker_reversed(state: Reconstruction, seen: Measurements) -> Reconstruction:
    """The opposite travel, with near and far exchanged. A short path's pictures are nearly the same with either."""
    nearness = state.nearness[np.unique(seen.points)]
    middle = float(np.quantile(nearness, [0.05, 0.95]).mean())
    # Points at the middle distance must show as they did, so the camera turns by twice their parallax.
    axes = state.rotations[:, 2]
    turns = rotation_matrices(2 * middle * np.cross(state.centres - state.centres[0], axes))
    mirrored = replace(state, rotations=state.rotations @ turns, centres=2 * state.centres[0] - state.centres)
    return mirrored.with_points_on(seen, (2 * middle - nearness).clip(0))


def _has_depths(state: Reconstruction, seen: Measurements, lasting: Mask, view: int) -> bool:
    """Whether the points that last have shown enough parallax by that view to tell near from far."""
    if lasting.sum() < FEWEST_KNOWN:
        return False
    nearness = state.nearness[lasting]
    parallax = length(state.origins[lasting] - state.centres[view]) * np.abs(nearness - np.median(nearness))
    return bool(np.quantile(parallax, 0.8) > CLEAR_PARALLAX * np.median(seen.sigmas))


def _extended(state: Reconstruction, turned: Reconstruction, views: Indices, zooms: bool) -> Reconstruction:
    """With these next views turned as in `turned`, and going on at the speed that the last ones had."""
    last, before = views[0] - 1, max(views[0] - 3, 0)
    rotations, centres, logs = state.rotations.copy(), state.centres.copy(), state.zooms.copy()
    velocity = (centres[last] - centres[before]) / max(state.times[last] - state.times[before], 1e-6)
    centres[views] = centres[last] + np.outer(state.times[views] - state.times[last], velocity)
    rotations[views] = turned.rotations[views] @ turned.rotations[last].T @ rotations[last]
    logs[views] = logs[last] + zooms * (turned.zooms[views] - turned.zooms[last])
    return replace(state, rotations=rotations, centres=centres, zooms=logs)


def _resting(
    state: Reconstruction, seen: Measurements, new: Measurements, free: Unknowns, start: int
) -> Reconstruction | None:
    """The camera in one place from the view `start` on, if that fits. Free to travel, it would fit the noise."""
    centres = state.centres.copy()
    centres[start:] = centres[start - 1]
    state = replace(state, centres=centres).with_points_on(new, USUAL_NEARNESS)
    state = adjust(state, seen, replace(free, travels=False), steps=3)
    return state if usual_miss(state, seen[seen.views >= start]) < GOOD_FIT else None


def usual_miss(state: Reconstruction, seen: Measurements) -> float:
    """The standard deviations within which most measurements fit, by which models of a camera's motion are compared."""
    return float(np.quantile(state.misses(seen), FITTING_SHARE)) if len(seen) else 0.0


def _likeliest_start(state: Reconstruction, seen: Measurements, free: Unknowns) -> Reconstruction:
    """Little parallax is explained nearly as well by the opposite travel with near and far exchanged, so try each."""
    points, lives = np.unique(seen.points, return_counts=True)
    is_tried = np.isin(seen.points, points[lives >= np.median(lives)][:: len(points) // (2 * TRIED_POINTS) + 1])
    if not is_tried.any():
        return state
    tried, anchor = seen[is_tried], free.views[0] - 1
    starts = [state] * bool(state.centres.any())
    for direction in np.r_[state.rotations[anchor], -state.rotations[anchor]]:
        centres, seconds = state.centres.copy(), state.times[free.views] - state.times[anchor]
        centres[free.views] = centres[anchor] + TRIED_SPEED * np.outer(seconds, direction)
        starts.append(replace(state, centres=centres).with_points_on(tried, USUAL_NEARNESS))
    solved = [adjust(each, tried, free, steps=8) for each in starts]
    best = min(solved, key=lambda each: cauchy(each.misses(tried) ** 2)[0].sum())
    return _with_new_points(best, seen[~is_tried], tried)


def _with_new_points(state: Reconstruction, new: Measurements, known: Measurements) -> Reconstruction:
    """Those without parallax are put as far away as the known ones mostly are."""
    usual = max(float(np.median(state.nearness[known.points])), USUAL_NEARNESS / 10)
    return state.with_points_triangulated(new, usual, usual)
