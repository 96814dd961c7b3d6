"""Solving one hand from its shapes: a first guess, a solve, and another without the views that prove wrong."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import median_filter

from ...base.arrays import Floats, Mask, Matrices, dot, fill_gaps, length, pieces, runs, transposed
from ...base.rotations import best_turn
from ...model.hands import LANDMARKS, PALM, TIPS
from ...model.motion import to_matrices, to_quaternions
from ...solve.hand.kinematics import FINGER_LOWER, FINGER_UPPER, MOVES, HandModel, HandState, PosedHand
from ...solve.hand.optimise import HandEquations, HandTerm, optimise_hand
from ...solve.hand.priors import (
    CURL_STAGES,
    FIST_SHARES,
    RELAXED,
    CoupledFingers,
    NearAngles,
    NearWrist,
    UsualSizes,
    hand_priors,
)
from ...solve.sampling import solvable
from .shapes import Shapes, ShapeTerm

LEAST_SUPPORT = 0.25  # the confidences of a frame's views, added up, under which the hand counts as unobserved
BRIEFEST_SIGHT = 0.12  # seconds; a hand that shows for less between gaps would only twitch
WRONG_VIEW = 3.0  # standard deviations that a view's landmarks miss by, typically, at which half its weight is gone
SIZE_SPREADS = (0.3, 0.1)  # share by which a hand may seem of another size in a take of one camera, and of more
WRIST_SPREAD = np.radians(45)  # by which the body's own keypoints miss the palm's turn
CARRIED_PALM = np.radians(20)  # by which a palm is off where only the frames round it show how it is turned
# The bundled network guesses a finger that it cannot see to be half open, so that its fists are loose. This is the
# share by which each digit's curl falls short in a fist, from the thumb on, as measured on rendered hands.
LOOSE_FIST = np.array([0, 0.04, 0.1, 0.18, 0.18])
FAINT_WEIGHT = 0.05  # of a landmark, under which it has no say in whether the fingers flicker
FLICKER_SECONDS = 0.5  # over which that is judged, so that one wrong picture does not count
LEAST_HAND_RATE = 11.5  # frames a second in which a hand is searched for, however little it changes
_TURNING = [*PALM, LANDMARKS.index("thumb2")]  # the landmarks from which the palm's turn is first guessed


@dataclass(frozen=True)
class FittedHand:
    """One hand in the frames that it was looked for in, with how far each view is believed."""

    model: HandModel
    state: HandState
    shapes: Shapes
    trust: Floats  # (frames, views), from 0 to 1
    rate: float  # of those frames, in each second

    @property
    def observed(self) -> Mask:
        """The frames in which the hand was seen well enough."""
        return self.trust.any(axis=1)

    @property
    def flicker(self) -> Floats:
        """How much the fingertips jump about from picture to picture, in the steadiest view, in standard deviations.

        A network that guesses fingers, in a glove or round a handle, is as sure as ever, but guesses anew each time.
        """
        errors = np.concatenate(
            [self.shapes[at].errors(PosedHand(self.model, self.state[at]).points)[0] for at in pieces(len(self.state))]
        )
        errors = np.where((self.shapes.weights * self.trust[..., None] > FAINT_WEIGHT)[..., None], errors, np.nan)
        tips, lag = errors[:, :, TIPS[1:]], search_lag(self.rate)
        # Frames that were filled in between searches are steadier than the pictures were.
        series = (_jumpiness(tips[first::lag], self.rate / lag) for first in range(min(lag, len(tips))))
        return np.max([each[(np.arange(len(tips)) // lag).clip(0, len(each) - 1)] for each in series], axis=0)

    @property
    def palm_information(self) -> Matrices:
        """How firmly the palm's turn is known in each frame, whatever the fingers do: (frames, 3, 3)."""
        terms: list[HandTerm] = [
            ShapeTerm(self.shapes.weighed(self.trust)),
            self._usual,
            NearAngles(RELAXED),
            CoupledFingers(),
        ]
        parts = []
        for frames in pieces(len(self.state)):
            hand = PosedHand(self.model, self.state[frames])
            blocks = HandEquations(len(hand.state), [term.residuals(hand, frames) for term in terms]).blocks[:, 0]
            parts.append(blocks[:, :3, :3] - blocks[:, :3, 3:] @ np.linalg.solve(blocks[:, 3:, 3:], blocks[:, 3:, :3]))
        return np.concatenate(parts) + solvable(self.observed, self.rate)[:, None, None] * np.eye(3) / CARRIED_PALM**2

    @property
    def _usual(self) -> UsualSizes:
        return UsualSizes(SIZE_SPREADS[self.trust.shape[1] > 1])

    def solved_again(self, near: NearWrist) -> "FittedHand":
        """The hand after solving on from its present state, where it was observed and across the short gaps."""
        terms: list[HandTerm] = [ShapeTerm(self.shapes.weighed(self.trust)), near, self._usual, *hand_priors(self.rate)]
        spans = runs(solvable(self.observed, self.rate))
        return replace(self, state=optimise_hand(self.model, self.state, terms, spans, self.rate))


def search_lag(rate: float) -> int:
    """Of frames at that rate, one in so many is always searched for hands. Those between may be filled in."""
    return 2 if rate >= 2 * LEAST_HAND_RATE else 1


def _jumpiness(errors: Floats, rate: float) -> Floats:
    """The typical second difference of errors (frames, views, tips, 3) round each frame, in the steadiest view."""
    jumps = np.ma.masked_invalid(length(np.diff(errors, 2, axis=0))).mean(axis=2) / np.sqrt(6)
    steadiest = np.pad(jumps.min(axis=1).filled(np.nan), (1, len(errors) - len(jumps) - 1), constant_values=np.nan)
    known = np.isfinite(steadiest)
    if not known.any():
        return np.zeros(len(errors))
    return median_filter(fill_gaps(steadiest, known), round(FLICKER_SECONDS * rate) | 1, mode="nearest")


def fit_hand(model: HandModel, shapes: Shapes, wrists: Matrices, rate: float) -> FittedHand:
    """Fit a hand to its shapes. `wrists` are the frames of the body's wrist, which decide what the views do not."""
    trust, near = _supported(shapes, shapes.views.astype(float), rate), NearWrist(wrists, WRIST_SPREAD)
    fitted = FittedHand(model, _first_guess(model, shapes.weighed(trust), wrists), shapes, trust, rate).solved_again(
        near
    )
    trust = _supported(shapes, trust * _agreement(shapes, PosedHand(model, fitted.state)), rate)
    return replace(fitted, trust=trust).solved_again(near)


def closed(angles: Floats) -> Floats:
    """The angles that the bundled network shows, with its loose fists closed. An open finger stays as it is."""
    gains = 1 + (LOOSE_FIST * (angles @ FIST_SHARES[1:].T).clip(0)) @ (FIST_SHARES[1:] > 0)
    return (angles * gains).clip(FINGER_LOWER, FINGER_UPPER)


def _supported(shapes: Shapes, trust: Floats, rate: float) -> Floats:
    """The trust, but none in the frames that have too little evidence, or in brief sights between those."""
    supported = (shapes.weights.max(axis=2) * trust).sum(axis=1) >= LEAST_SUPPORT
    for start, stop in runs(solvable(supported, rate)):
        if supported[start:stop].sum() < min(BRIEFEST_SIGHT * rate, len(supported)):
            supported[start:stop] = False
    return trust * supported[:, None]


def _agreement(shapes: Shapes, hand: PosedHand) -> Floats:
    """Near 1 for a view that shows the solved hand, and near 0 for one that shows something else."""
    errors = shapes.errors(hand.points)[0]
    misses = (shapes.weights * np.sqrt(dot(errors, errors))).sum(axis=2) / shapes.weights.sum(axis=2).clip(1e-9)
    return 1 / (1 + (misses / WRONG_VIEW) ** 6)


def _first_guess(model: HandModel, shapes: Shapes, wrists: Matrices) -> HandState:
    """The palm laid over the views' landmarks, and each digit at the stage from flat to fist that suits them best."""
    count, seen = len(wrists), shapes.views.any(axis=1)
    if not seen.any():
        return replace(HandState.posed(np.tile(RELAXED, (count, 1))), palm=wrists)
    stages = PosedHand(model, HandState.posed(CURL_STAGES)).local
    stages -= stages[0, PALM].mean(axis=0)
    middling = stages[len(stages) // 2]
    points = shapes[seen].fused(middling @ transposed(wrists[seen]))
    palms = best_turn(middling[_TURNING], points[:, _TURNING])
    misses = (points @ palms)[:, None] - stages
    stage = (dot(misses, misses) @ MOVES).argmin(axis=1)
    quaternions, angles = np.zeros((count, 4)), np.zeros((count, len(RELAXED)))
    quaternions[seen], angles[seen] = to_quaternions(palms), np.take_along_axis(CURL_STAGES, stage, axis=0)
    return replace(HandState.posed(fill_gaps(angles, seen)), palm=to_matrices(fill_gaps(quaternions, seen)))
