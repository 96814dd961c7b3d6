"""Registering a performance with a reference, in time and in space."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ...base import warping
from ...base.arrays import Floats, Indices, Mask, Matrices, Points, angle_between, dot, fill_gaps, length, unit
from ...base.rotations import about, best_turn, rotation_matrices, rotation_vectors
from ...base.viterbi import cheapest_path
from ...base.warping import PLACES_PER_FRAME
from ...model.limbs import directions_of, resampled

UP = np.array([0.0, 0, 1])
TRIED_HEADINGS = 12  # round the vertical, 30 degrees apart; the best is then refined
MOST_CELLS = (2e5, 8e6)  # of a rough warp's cost table, for each heading and for the best; they bound time and memory
ROUGH_RATE = 10.0  # frames a second of a rough warp, at most
LEAST_COMPARED_CONFIDENCE = 0.4  # of the detector, below which a bone counts as hidden
POSE_WEIGHTS = (0.05, 0.2, 0.5, 1.0)  # of the poses against an even pace, by round; at first they hold steady mistakes
WARP_BAND = 1.0  # seconds each way by which a round may move the warp
HALF_COST_GAP = 0.4  # between two unit directions, at which they cost half of what any can
DEPTH_WEIGHT = 0.3  # of a difference along a single camera's line of sight, which it measures poorly
HABIT_SECONDS = 0.7  # for which a performer's mistake, or the detector's, persists
MOST_VERTICAL_ERROR = np.radians(15)  # by which one view's vertical may be off
PICTURE_DEVIATION = 0.13  # share of a bone by which its length in the picture is usually off
REFERENCE_DEVIATION = 0.15  # share of a bone by which a performer's usually differs in depth from the reference's
DEPTH_PRIOR_DEVIATION = 0.35  # share of a bone by which one view's depth is usually off
OWN_DEPTH_WEIGHT = 0.5  # where depth is unclear, the reference counts twice as much as the capture
BOUNDARY_WIDTH = 0.15  # seconds round a boundary of the reference, within which the pace may change freely
_TILTS = np.sin(np.radians(np.arange(-88, 89, 4)))


@dataclass(frozen=True)
class Performed:
    """The directions of the performer's bones in the world, and how well each was seen. Arrays are (frames, bones)."""

    directions: Points
    weights: Floats  # 0 for a bone that was not seen
    sights: Points  # of the one camera that saw it; 0 where depth was measured
    pictured: Points  # the part of the bone that lies across that sight, as a share of its length
    fps: float

    @property
    def seen(self) -> Mask:
        """Whether each bone was seen well enough to be compared, on each frame."""
        return self.weights > LEAST_COMPARED_CONFIDENCE


@dataclass(frozen=True)
class Registration:
    """How a performance lines up with its reference: the time warp, the rotation, and both sets of bones."""

    times: Floats  # in the reference, for each frame
    turn: Matrices  # from the reference's world to the performer's
    expected: Points  # the reference's directions then, in the performer's world
    directions: Points  # the performer's, with the depth that one view left open resolved
    boundaries: Indices  # frames at which a segment starts

    def differences(self, seen: Mask) -> Floats:
        """The angle of each bone from the reference's; NaN for one that was never seen.

        Mistakes change slowly, so the angle is interpolated while a bone is hidden.
        """
        angles = angle_between(self.directions, self.expected).T
        return np.array([fill_gaps(a, s) if s.any() else a * np.nan for a, s in zip(angles, seen.T, strict=True)]).T


def _costs(performed: Performed, expected: Points, offsets: Points | float = 0.0) -> Floats:
    """The cost of each frame at each place of the reference. `expected` is (frames or 1, places, bones, 3)."""
    total, ours = np.zeros((len(performed.weights), expected.shape[1]), np.float32), performed.directions - offsets
    # A bone that points at the only camera is easily mirrored.
    clarity = performed.weights**2 * dot(performed.pictured, performed.pictured)
    for bone, weights in enumerate(clarity.T):
        apart = (ours[:, None, bone] - expected[:, :, bone]).astype(np.float32)
        squares = dot(apart, apart) - (1 - DEPTH_WEIGHT**2) * dot(apart, performed.sights[:, None, bone]) ** 2
        total += weights[:, None] * squares / (squares + HALF_COST_GAP**2)
    return total / clarity.sum(axis=1, keepdims=True).clip(len(clarity.T) / 4)


def _costs_at(
    performed: Performed, reference: Points, offsets: Points | float, weight: float, places: Indices
) -> Floats:
    return weight * np.hstack(
        [_costs(performed, reference[part], offsets) for part in np.array_split(places, 16, axis=1)]
    )


def _rough(performed: Performed, reference: Points, turn: Matrices, cells: float) -> tuple[Floats, float]:
    """A rough warp and its cost. The warp and `reference` both have PLACES_PER_FRAME places to a frame."""
    frames = len(performed.weights)
    stride = max(
        round(performed.fps / ROUGH_RATE), int(np.sqrt(2 * frames * len(reference) / PLACES_PER_FRAME / cells)) + 1
    )
    arrays = {name: each[::stride] for name, each in vars(performed).items() if name != "fps"}
    places, cost = warping.rough_warp(
        _costs(replace(performed, **arrays), reference[None, :: stride * PLACES_PER_FRAME // 2] @ turn.T)
    )
    return np.interp(np.arange(frames) / stride, np.arange(len(places)), places * stride * PLACES_PER_FRAME / 2), cost


def _turned(performed: Performed, ours: Points, theirs: Points, turn: Matrices) -> Matrices:
    """The rotation from the reference to the performer. Up stays about up, so that a lean is not forgiven."""
    for _ in range(5):
        expected = theirs @ turn.T
        target = ours + (1 - DEPTH_WEIGHT) * dot(expected - ours, performed.sights)[..., None] * performed.sights
        weights = performed.weights / (1 + (length(target - expected) / (HALF_COST_GAP / 2)) ** 2) ** 2
        turn = best_turn((theirs * weights[..., None]).reshape(-1, 3), target.reshape(-1, 3))
        heading = about(UP, np.arctan2(turn[1, 0] - turn[0, 1], turn[0, 0] + turn[1, 1]))
        tilt, most = rotation_vectors(turn @ heading.T), MOST_VERTICAL_ERROR * length(performed.sights).mean()
        turn = rotation_matrices(unit(tilt) * min(length(tilt), most)) @ heading
    return turn


def resolve_depth(performed: Performed, expected: Points) -> Points:
    """The bones' directions, each kept as it is in the picture but tilted in depth to fit its foreshortening.

    That leaves two candidates, and the reference and the capture's own depth choose between them together.
    """
    sights, flat = performed.sights, length(performed.pictured)[..., None]
    theirs, ours = (dot(each, sights)[..., None] for each in (expected, performed.directions))
    costs = 4 * np.log1p(((np.sqrt(1 - _TILTS**2) - flat.clip(0, 1)) / PICTURE_DEVIATION / 2) ** 2)
    costs += np.log1p(((_TILTS - theirs) / REFERENCE_DEVIATION) ** 2) + OWN_DEPTH_WEIGHT * np.log1p(
        ((_TILTS - ours) / DEPTH_PRIOR_DEVIATION) ** 2
    )
    tilts, gaps = np.zeros(sights.shape[:2]), _TILTS - _TILTS[:, None]
    for bone, moves in enumerate(np.diff(theirs[..., 0], axis=0).T):
        tilts[:, bone] = _TILTS[cheapest_path(costs[:, bone], np.abs(gaps - moves[:, None, None]) * performed.fps / 6)]
    tilted = unit(performed.pictured) * np.sqrt(1 - tilts**2)[..., None] + tilts[..., None] * sights
    return np.where(sights.any(axis=2, keepdims=True), tilted, performed.directions)


def _habits(performed: Performed, expected: Points) -> Points:
    weights = performed.weights[..., None] ** 2
    smooth = partial(gaussian_filter1d, sigma=HABIT_SECONDS * performed.fps, axis=0)
    return smooth(weights * (performed.directions - expected)) / (smooth(weights) + 0.1)


def register(performed: Performed, limbs: Points, rate: float) -> Registration:
    """Line a performance up with a reference, whose `limbs` are at `rate` frames a second."""
    fine_rate = PLACES_PER_FRAME * performed.fps
    fine = resampled(limbs, np.arange(0, len(limbs) - 1 + 1e-6, rate / fine_rate))
    reference, headings = directions_of(fine), about(UP, 2 * np.pi * np.arange(TRIED_HEADINGS) / TRIED_HEADINGS)
    turn = min(headings, key=lambda each: _rough(performed, reference, each, MOST_CELLS[0])[1])
    for _ in range(2):
        places = _rough(performed, reference, turn, MOST_CELLS[1])[0]
        turn = _turned(performed, performed.directions, resampled(reference, places), turn)
    marks, ease = warping.boundaries(fine, fine_rate), np.zeros(len(fine))
    for mark in marks:
        ease = np.maximum(ease, np.exp(-(((np.arange(len(fine)) - mark) / (BOUNDARY_WIDTH * fine_rate)) ** 2)))
    offsets: Points | float = 0.0
    for weight in POSE_WEIGHTS:
        cost_at = partial(_costs_at, performed, reference @ turn.T, offsets, weight)
        places = warping.banded_warp(cost_at, places, round(WARP_BAND * fine_rate), ease)
        theirs = unit(resampled(reference, places))
        turn = _turned(performed, resolve_depth(performed, theirs @ turn.T), theirs, turn)
        # A steady mistake would pull the warp towards wherever the reference happens to look like it.
        offsets = _habits(performed, theirs @ turn.T)
    inner = marks[(marks > places[0]) & (marks < places[-1])]
    starts = np.unique(np.r_[0, np.searchsorted(np.maximum.accumulate(places), inner)])
    return Registration(places / fine_rate, turn, theirs @ turn.T, resolve_depth(performed, theirs @ turn.T), starts)
