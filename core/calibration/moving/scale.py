"""How far a camera travels in metres, which its pictures cannot show and a performer of known size can.

Planted feet stand still, and they stand on the ground that the background shows. A path's scale may drift, and is lost
wherever the camera stops, so there is one for each second.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...base.arrays import Floats, Mask, Points, dot, length, unit
from ...base.viterbi import cheapest_path
from ...model.camera import Camera
from ...solve.residuals import cauchy
from .footing import Footing
from .ground import Ground
from .path import SolvedPath, along

SCALE_SECONDS = 1.0  # for which one scale holds
SCALE_STEP = 0.01  # between the logarithms of the scales that are tried
SCALE_SPREAD = 0.8  # of the logarithm of the scale, about the one that a usual room's depth gives
SCALE_DRIFT, SCALE_BREAK = 0.005, 20.0  # the usual change of the logarithm in a second, and the most that one costs
SCALE_GAP = 0.2  # seconds without a background, after which a path may have any scale
FOOT_SMOOTHING = 0.08  # seconds over which the feet's speeds are taken
PLANTED_CREEP = 0.08  # m/s that the stillest point of the feet seems to move
HIPS_SPEED = 0.6  # m/s that somebody whose feet do not show usually moves
FOOT_WEIGHT = 3.0  # the independent measurements that a second of the feet's speed is worth
# Of the logarithm of the scale that a second's ground gives. Feet may be over it, as on a mat, but not under it.
UNDER_GROUND_NOISE, OVER_GROUND_NOISE = 0.02, 0.06
AIRBORNE_SHARE = 0.75  # of a second, for which the lower foot may be off the ground
SOLE_KEYPOINT_HEIGHT = 0.035  # metres over the ground at which several cameras put a planted foot's lower keypoint
CLEAR_SCALE = 6.0  # the cost by which a scale must beat those that are a third off, to be known


@dataclass(frozen=True)
class TravelScale:
    """The factors that put a camera's travel into metres."""

    times: Floats
    factors: Floats
    is_known: bool  # the performer showed them; otherwise they rest on what is usual

    def of_ground(self, ground: Ground) -> Ground:
        """The ground with its distance in metres."""
        return replace(ground, drop=ground.drop * float(np.interp(ground.time, self.times, self.factors)))

    def applied(self, camera: Camera) -> Camera:
        """The camera with its first pose as it was, and each step from there scaled."""
        assert camera.path
        path, posed = camera.path, camera.at(camera.path.times)
        steps = np.diff(posed.centre, axis=0) * np.interp(path.times[1:], self.times, self.factors)[:, None]
        centres = posed.centre[0] + np.r_[np.zeros((1, 3)), steps.cumsum(axis=0)]
        return along(camera, posed.rotation, centres)


def scale_times(footing: Footing) -> Floats:
    """The middles of the spans that each have one scale."""
    first, last = footing.times[[0, -1]]
    count = max(round((last - first) / SCALE_SECONDS), 1)
    return first + (last - first) * (np.arange(count) + 0.5) / count


def travel_scale(path: SolvedPath, footing: Footing, grounds: Sequence[Ground | None]) -> TravelScale:
    """The scale of a solved path at each of `scale_times`, for each of which `grounds` has the ground or None."""
    logs, times, camera = np.arange(-3, 3, SCALE_STEP), scale_times(footing), path.camera
    is_blind = np.interp(footing.times, path.state.times, 1.0 * path.blind)
    spans = [span & (footing.smoothed(is_blind, FOOT_SMOOTHING) < 0.1) for span in _spans(footing)]
    costs = _stillness_costs(camera, footing, spans, logs) + _ground_costs(camera, footing, spans, grounds, logs)
    changes = np.minimum(((logs - logs[:, None]) / SCALE_DRIFT) ** 2, SCALE_BREAK)
    # The pictures do not carry the scale across a gap, so what follows one starts afresh.
    lost = np.interp(times, path.state.times, np.cumsum(path.blind * np.gradient(path.state.times)))
    pieces = np.split(costs, 1 + np.flatnonzero(np.diff(lost) > SCALE_GAP))
    chosen = np.concatenate([cheapest_path(each + (logs / SCALE_SPREAD) ** 2 / len(each), changes) for each in pieces])
    return TravelScale(times, np.exp(logs[chosen]), _is_clear(costs, chosen))


def unit_scale(camera: Camera, footing: Footing, grounds: Sequence[Ground | None]) -> float:
    """The metres in a unit of a path that was made elsewhere. It is 1 unless the feet clearly show another."""
    logs, spans = np.arange(-8, 8, SCALE_STEP), _spans(footing)
    costs = _stillness_costs(camera, footing, spans, logs) + _ground_costs(camera, footing, spans, grounds, logs)
    costs = costs.sum(axis=0)
    near_one = costs[np.abs(logs) < 0.15].min()  # a performer's height is seldom known better
    return float(np.exp(logs[costs.argmin()])) if near_one - costs.min() > CLEAR_SCALE else 1.0


def _is_clear(costs: Floats, chosen: Floats) -> bool:
    rows, step = np.arange(len(costs)), round(np.log(4 / 3) / SCALE_STEP)
    less, best, more = (costs[rows, (chosen + each).clip(0, costs.shape[1] - 1)].sum() for each in (-step, 0, step))
    return bool((less + more) / 2 - best > CLEAR_SCALE / 2)


def _spans(footing: Footing) -> list[Mask]:
    times = scale_times(footing)
    nearest = np.rint(np.interp(footing.times, times, np.arange(len(times))))
    return [nearest == at for at in range(len(times))]


def _stillness_costs(camera: Camera, footing: Footing, spans: Sequence[Mask], logs: Floats) -> Floats:
    """(spans, scales): how fast the stillest point of the feet would move. Its depth is too rough to count."""
    times, posed = footing.times, camera.at(footing.times)
    points = np.concatenate([footing.soles, footing.hips[:, None]], axis=1) @ posed.rotation
    usual = np.c_[
        np.where(footing.shown, PLANTED_CREEP, np.nan), np.where(footing.shown.any(axis=1), np.nan, HIPS_SPEED)
    ]

    def across(paths: Points) -> Points:
        velocities = np.gradient(footing.smoothed(paths, FOOT_SMOOTHING), times, axis=0)
        return (velocities - dot(velocities, unit(points))[..., None] * unit(points)) / usual[..., None]

    own, carried = across(points), across(posed.centre[:, None])
    costs = []
    for span in spans:
        speeds = length(own[span] + np.exp(logs)[:, None, None, None] * carried[span])
        costs.append(FOOT_WEIGHT * footing.step * np.log1p(np.nanmin(speeds, axis=2) ** 2).sum(axis=1))
    return np.array(costs)


def _ground_costs(
    camera: Camera, footing: Footing, spans: Sequence[Mask], grounds: Sequence[Ground | None], logs: Floats
) -> Floats:
    """(spans, scales): the camera is as high over the ground as over the lower foot, at some time in any second."""
    costs = np.zeros((len(grounds), len(logs)))
    for cost, span, ground in zip(costs, spans, grounds, strict=True):
        if ground and (rows := span & footing.shown.all(axis=1)).any():
            posed = camera.at(footing.times[rows])
            over_feet = SOLE_KEYPOINT_HEIGHT - (footing.soles[rows] @ posed.rotation @ ground.up_in(camera)).min(axis=1)
            over_ground = ground.heights(camera, posed.centre)
            excess = logs - np.log(max(np.quantile(over_feet / over_ground, AIRBORNE_SHARE), 1e-6))
            cost += cauchy((excess / np.where(excess < 0, UNDER_GROUND_NOISE, OVER_GROUND_NOISE)) ** 2)[0]
    return costs
