"""The performer's neutral face, as the mesh measures it from each direction.

A turn of the head changes the measures by as much as an expression does. Most of that is the same for everybody, and is
in a table. The rest is a smooth function of the direction, which is fitted to the pictures that are nearly neutral.
"""

from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Mask
from ..head.expression import Measure
from .track import FaceTrack


class _Norm(NamedTuple):
    usual: float  # millimetres, in a neutral face that is seen from the front; brows differ too much to have one
    spread: float  # its deviation from face to face
    slack: float  # the deviation of what the table leaves of a turn
    turned: tuple[float, ...]  # what a turn adds, for each of the `turn_terms`


_NORMS = {
    Measure.OPENING: _Norm(9.5, 2.0, 0.6, (0.2, -0.5, 0.9, -1.1, -0.4)),
    Measure.LOWER_LID: _Norm(-3.3, 1.0, 0.5, (0.2, 0.2, 0.7, 0.5, -0.3)),
    Measure.IRIS_OUT: _Norm(0.9, 0.5, 0.5, (0.2, 0.0, 0.4, 0.3, 0.2)),
    Measure.IRIS_UP: _Norm(1.7, 0.6, 0.4, (0.1, 0.2, 1.0, 0.0, -0.6)),
    Measure.INNER_BROW: _Norm(0.0, 1.5, 1.0, (0.1, -0.8, 3.4, -1.0, -0.7)),
    Measure.OUTER_BROW: _Norm(0.0, 1.5, 1.0, (0.9, -0.1, 3.3, -0.1, -1.0)),
    Measure.GAP: _Norm(0.0, 0.5, 0.5, (0.0, 0.0, 0.0, 0.0, 0.0)),
    Measure.UPPER_LIP: _Norm(-22.0, 2.5, 0.9, (-0.1, -0.3, -1.6, 0.9, 0.3)),
    Measure.WIDTH: _Norm(25.7, 2.0, 1.3, (0.0, -0.8, -2.0, 0.1, 0.0)),
    Measure.CORNER_UP: _Norm(-55.5, 3.0, 1.1, (-0.3, -0.3, -2.9, -1.2, 1.5)),
    Measure.UPPER_RED: _Norm(7.0, 2.5, 0.6, (-0.1, -0.3, 0.6, 0.6, -0.1)),
    Measure.LOWER_RED: _Norm(9.5, 3.0, 0.8, (0.1, -0.8, -1.0, -0.4, 0.2)),
    Measure.LIPS_OUT: _Norm(0.0, 1.5, 1.2, (-2.7, 0.0, 0.0, 0.0, -1.9)),
    Measure.CHIN_OUT: _Norm(0.0, 1.5, 1.3, (-3.1, 0.0, 0.0, 0.0, -3.0)),
    Measure.CHIN_UP: _Norm(-96.0, 4.0, 1.8, (0.0, 2.0, 5.1, -3.5, 0.0)),
}
_NORMS[Measure.CONTRAST] = _Norm(0.0, 1.0, 1.0, (0.0,) * 5)  # it is no distance, and has no neutral
_USUAL, _SPREAD, SLACK, _TURNED = map(np.array, zip(*(_NORMS[each] for each in Measure), strict=True))
# The parts of the face that are at rest at different moments.
_PARTS = (
    [Measure.OPENING, Measure.LOWER_LID],
    [Measure.IRIS_OUT, Measure.IRIS_UP],
    [Measure.INNER_BROW, Measure.OUTER_BROW],
    list(Measure)[Measure.GAP :],
)
ODDEST_NEUTRAL = 2.5  # spreads from the usual face; what a clip shows beyond that is an expression that is held
MOST_NEUTRAL_PICTURES = 1000  # that are used of a long clip
RESTING_SPAN = 0.5  # seconds before and after a picture, which are compared to see whether a part of the face rests
STILL_WIDTH = 0.7  # slacks by which it may then move
LOW_BROWS = 20  # the percentile of a clip's brows that is taken for usual: they are raised more often than lowered
PICTURES_ALIKE = 20  # running pictures, which err alike and so count as one against the usual face
RESTING_WEIGHT = 2.0  # of a neutral picture, against the assumption that the table leaves nothing of a turn
NEUTRAL_WIDTHS = (2.0, 1.5, 1.0, 1.0, 0.7, 0.7)  # slacks within which a picture counts as neutral, round by round
BUMP_WIDTH = 0.6  # TURN_UNIT: the deviation of the bells that make up the smooth function, and their spacing
_BUMPS = BUMP_WIDTH * np.stack(np.meshgrid(np.arange(-3, 4), np.arange(-2, 3)), axis=-1).reshape(-1, 2)


def frontal_measures(track: FaceTrack) -> Floats:
    """The measures (pictures, 2, measures), less what a turn of the head does to anybody's."""
    return track.expressions["measures"] - turn_terms(track.turns) @ _TURNED.T


def turn_terms(turns: Floats) -> Floats:
    """(pictures, 2, 5): the azimuth towards each side and its square, the same of the elevation, and their product."""
    azimuths, elevations = turns[:, :1] * [1, -1], turns[:, 1:] * [1, 1]
    return np.stack([azimuths, azimuths**2, elevations, elevations**2, azimuths * elevations], axis=-1)


def movements_of(track: FaceTrack) -> Floats:
    """By how much each of the `frontal_measures` changes round each picture."""
    measures = frontal_measures(track)
    sums = np.cumsum(np.concatenate([0 * measures[:1], measures]), axis=0)
    own, ends = np.arange(len(track)), np.searchsorted(track.times, track.times + [[-RESTING_SPAN], [RESTING_SPAN]])
    spans = (ends[0], own + 1), (own, ends[1])
    before, after = ((sums[stop] - sums[start]) / (stop - start)[:, None, None] for start, stop in spans)
    return np.maximum(np.abs(after - before), np.abs((after + before) / 2 - measures))  # a slope, or a peak


def neutral_of(measures: Floats, movements: Floats, turns: Floats, chosen: Mask) -> Floats:
    """What the `frontal_measures` of each picture would be in a neutral face.

    That is the face of the `chosen` pictures or, if there are none, the one in which each part most often rests.
    """
    bumps = np.exp(-((turns[:, None] - _BUMPS) ** 2).sum(axis=-1) / (2 * BUMP_WIDTH**2)) / np.sqrt(np.pi)
    neutral, some = np.zeros_like(measures), slice(None, None, len(measures) // MOST_NEUTRAL_PICTURES + 1)
    for part in _PARTS:
        own, rests = measures[..., part] / SLACK[part], _nearness(movements[some][..., part] / SLACK[part], STILL_WIDTH)
        level = np.median(own[chosen], axis=0) if chosen.any() else _likeliest(own[some], rests, turns[some], part)
        fitted = level + np.tensordot(bumps, _bump_heights(own[some] - level, rests, bumps[some]), 1)
        fitted += np.median((own - fitted)[chosen], axis=0) if chosen.any() else 0
        neutral[..., part] = fitted * SLACK[part]
    return neutral


def _nearness(misses: Floats, width: float) -> Floats:
    """From 1 for a picture whose misses are all zero. One measure that is far off is enough to make it 0."""
    return np.exp(-np.sqrt((misses**4).mean(axis=(1, 2))) / width**2)


def _likeliest(own: Floats, rests: Floats, turns: Floats, part: list[Measure]) -> Floats:
    """Where a part's measures, which are in slacks, rest. If they never do, it is nearer to the usual face."""
    usual, spread = _USUAL[part] / SLACK[part], _SPREAD[part] / SLACK[part]
    if Measure.INNER_BROW in part:
        usual = np.percentile(own, LOW_BROWS, axis=0)
    flat = own.reshape(len(own), -1)
    squares = (flat**2).sum(axis=1)
    alike = np.exp(-(squares + squares[:, None] - 2 * flat @ flat.T) / flat.shape[1])
    alike *= (rests + 1e-3) * np.exp(-(turns**2).sum(axis=1) / 2)  # the table errs least from the front
    oddness = (((own - usual) / spread) ** 2).mean(axis=1).sum(axis=1)
    near = alike[np.argmax(np.log(alike.sum(axis=1)) - oddness / 2)]
    mode = np.average(own, axis=0, weights=near)
    mode += (usual - mode) / (1 + near.sum() * spread**2 / PICTURES_ALIKE)
    return mode.clip(usual - ODDEST_NEUTRAL * spread, usual + ODDEST_NEUTRAL * spread)


def _bump_heights(misses: Floats, rests: Floats, bumps: Floats) -> Floats:
    """Ridge regression, reweighted so that the pictures with an expression drop out."""
    heights = np.zeros((bumps.shape[1], *misses.shape[1:]))
    for width in NEUTRAL_WIDTHS:
        weighed = bumps.T * RESTING_WEIGHT * rests * _nearness(misses - np.tensordot(bumps, heights, 1), width)
        heights = np.tensordot(np.linalg.solve(weighed @ bumps + np.eye(len(heights)), weighed), misses, 1)
    return heights
