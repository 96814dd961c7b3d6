"""Keeping a thumb's touch on the fingers.

Digits start in different places and differ in length, so a hand that only copied directions would miss a pinch, and
its thumb would pass through its fist. While the source's thumb is near a finger, the figure's thumb and that finger
turn at their bases and bend about their hinges, as little as they can, until they lie as the source's do.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from ...base.arrays import Floats, Points, length, transform, transposed
from ...base.rotations import rotation_matrices, rotation_vectors
from .digits import Digit, hinge_of

NEAR_FINGER = 0.2  # hand lengths, nearly 4 cm: from further off, a thumb's place on the fingers soon stops counting
PINCH_MISS = 0.015  # hand lengths that a thumb is left off a fingertip, rather than turn a joint by a radian
RESTING_MISS = 0.08  # the same for the rest of a finger, on which it matters less where a thumb lies
FINGER_PAD = 0.7  # share of a finger's length, from where a touch becomes a pinch
SOFTEST_TOUCH = 0.05  # hand lengths, about a finger's radius; nearer points of a finger pull no harder
THICKNESS_RANGE = (0.7, 1.6)  # times the source's fingers; knuckles that lie further apart have gaps between them
FINGER_STIFFNESS = (4.0, 4.0, 1.0)  # of a knuckle about the hand's axes, in that of a hinge: it curls more readily
RESTING_STIFFNESS = 3.0  # times stiffer than in a pinch, so that a fist does not open to meet its thumb
FAINTEST_TOUCH = 0.1  # a weight that turns no joint by a tenth of a degree; frames with less are not fitted
TOUCH_RANGE = np.radians([-5, 95])  # of a hinge; the fit goes no further beyond it than the source does
TOUCH_STEPS = 6  # of Gauss-Newton, after which the digits are within about a degree of where they would end
LARGEST_TOUCH_STEP = 0.3  # radians, within which the linear model holds
_STATIONS = np.linspace(0, 1, 7)  # along each finger, at which it is compared


@dataclass(frozen=True)
class _Touches:
    """Where the source's thumb tip is on each finger, in hand lengths."""

    shares: Floats  # (frames, fingers, stations): they blend a finger's stations into its point nearest to the tip
    offsets: Points  # (frames, fingers, 3): from that point to the tip
    weights: Floats  # (frames, fingers)
    pinches: Floats  # (frames, fingers): from 0 to 1, how much that point is the fingertip

    @classmethod
    def of(cls, thumb: Digit, fingers: list[Digit]) -> "_Touches":
        offsets = thumb.points[:, -1, None, None] - np.stack([f.stations(_STATIONS) @ f.points for f in fingers], 1)
        gaps = length(offsets)
        pulls = (gaps**2 + SOFTEST_TOUCH**2) ** -3  # Shepard's weights, steep enough for the nearest finger to rule
        shares, totals = pulls / pulls.sum(axis=2, keepdims=True), pulls.sum(axis=2)
        pinches = shares @ np.interp(_STATIONS, [FINGER_PAD, 1], [0, 1])
        firmness = pinches / PINCH_MISS + (1 - pinches) / RESTING_MISS
        nearness = np.exp(-((gaps.min(axis=2) / NEAR_FINGER) ** 4)) * totals / totals.max(axis=1, keepdims=True)
        return cls(shares, np.einsum("tfs,tfsx->tfx", shares, offsets), firmness * nearness, pinches)


def touching(side: str, ours: Mapping[str, Digit], theirs: Mapping[str, Digit]) -> dict[str, Digit]:
    """The digits `ours`, by name, turned so that the thumb lies on the fingers as that of `theirs` does."""
    names = ["thumb", *(digit for digit in ours if digit != "thumb")]
    start, source = ([_scaled(hand[digit], 1 / _size(hand, names[1:])) for digit in names] for hand in (ours, theirs))
    near = _Touches.of(source[0], source[1:]).weights.max(axis=1) > FAINTEST_TOUCH
    frames = {digit: ours[digit].frames.copy() for digit in names}
    if near.any():
        touches = _Touches.of(source[0][near], [finger[near] for finger in source[1:]])
        touches = replace(touches, offsets=touches.offsets * _thickness(ours, theirs))
        fitted = _fitted([digit[near] for digit in start], [hinge_of(side, digit) for digit in names], touches)
        for digit, each in zip(names, fitted, strict=True):
            frames[digit][near] = each.frames
    return {digit: replace(ours[digit], frames=frames[digit]) for digit in names}


def _size(hand: Mapping[str, Digit], fingers: Iterable[str]) -> float:
    """The hand's length, from the wrist to the tips of these fingers."""
    return float(np.mean([length(hand[finger].base).mean() + hand[finger].lengths.sum() for finger in fingers]))


def _scaled(digit: Digit, scale: float) -> Digit:
    return replace(digit, base=digit.base * scale, lengths=digit.lengths * scale)


def _thickness(ours: Mapping[str, Digit], theirs: Mapping[str, Digit]) -> float:
    """How much thicker our fingers are for their hand's length, going by how far apart the knuckles lie."""
    spacings = []
    for hand in (ours, theirs):
        fingers = [digit for digit in hand if digit != "thumb"]
        if len(fingers) < 2:
            return 1
        spacings.append(length(np.diff([hand[each].base for each in fingers], axis=0)).mean() / _size(hand, fingers))
    return float(np.clip(spacings[0] / max(spacings[1], 1e-9), *THICKNESS_RANGE))


def _fitted(start: list[Digit], hinges: list[Points], touches: _Touches) -> list[Digit]:
    """Gauss-Newton on every frame at once. A digit's unknowns are a turn at its base, and a bend at each hinge."""
    least, most = np.concatenate([_room(digit, hinge) for digit, hinge in zip(start, hinges, strict=True)], axis=2)
    starts = np.cumsum([2 + len(digit.lengths) for digit in start])[:-1]
    prior = _stiffness(start, touches) ** 2
    digits, angles = start, np.zeros_like(least)
    for _ in range(TOUCH_STEPS):
        misses, jacobians = _misses(digits, hinges, touches)
        descent = transform(transposed(jacobians), misses) - prior * angles
        is_free = np.where(descent > 0, angles < most, angles > least)
        jacobians = jacobians * is_free[:, None]
        # The damping grows with the miss, so that digits which cannot meet do not thrash.
        damping = start[0].lengths.sum() * (touches.weights.repeat(3, axis=1) * np.abs(misses)).max(axis=1)
        normal = transposed(jacobians) @ jacobians + (prior + damping[:, None])[..., None] * np.eye(prior.shape[1])
        step = np.linalg.solve(normal, (descent * is_free)[..., None])[..., 0]
        step /= np.maximum(np.abs(step).max(axis=1, keepdims=True) / LARGEST_TOUCH_STEP, 1)
        angles = (angles + step).clip(least, most)
        digits = list(map(_turned, start, hinges, np.split(angles, starts, axis=1)))
    return digits


def _stiffness(digits: list[Digit], touches: _Touches) -> Floats:
    """How much each unknown resists, in units of the thumb's: (frames, unknowns)."""
    scales = np.interp(touches.pinches, [0, 0.5], [RESTING_STIFFNESS, 1]).T
    axes = [np.r_[FINGER_STIFFNESS, np.ones(len(finger.lengths) - 1)] for finger in digits[1:]]
    return np.hstack([np.ones((len(touches.pinches), 2 + len(digits[0].lengths))), *map(np.outer, scales, axes)])


def _room(digit: Digit, hinge: Points) -> Floats:
    """The least and the most of each of its unknowns: (2, frames, unknowns)."""
    bends = rotation_vectors(transposed(digit.frames[:, :-1]) @ digit.frames[:, 1:]) @ hinge
    at_base = np.full((len(bends), 3), np.inf)
    least, most = (TOUCH_RANGE[0] - bends).clip(max=0), (TOUCH_RANGE[1] - bends).clip(min=0)
    return np.array([np.hstack([-at_base, least]), np.hstack([at_base, most])])


def _misses(digits: list[Digit], hinges: list[Points], touches: _Touches) -> tuple[Floats, Floats]:
    """How far the thumb has yet to go on each finger, weighted, and how the unknowns take it there."""
    frames, count = touches.weights.shape
    tip, tip_moves = _point(digits[0], hinges[0], np.eye(len(digits[0].lengths) + 1)[[-1] * frames])
    misses, columns = touches.offsets - tip[:, None], [np.tile(tip_moves, (1, count, 1))]
    for at, (finger, hinge) in enumerate(zip(digits[1:], hinges[1:], strict=True)):
        point, moves = _point(finger, hinge, touches.shares[:, at] @ finger.stations(_STATIONS))
        misses[:, at] += point
        columns.append(-np.pad(moves, ((0, 0), (3 * at, 3 * (count - 1 - at)), (0, 0))))
    weights = touches.weights.repeat(3, axis=1)
    return weights * misses.reshape(frames, -1), weights[..., None] * np.concatenate(columns, axis=2)


def _point(digit: Digit, hinge: Points, blend: Floats) -> tuple[Points, Floats]:
    """A blend of the digit's points, and how it moves with each unknown: (frames, 3, unknowns)."""
    points, count = digit.points, len(digit.lengths)
    beyond = np.triu(np.ones((count, count + 1))) * blend[:, None]
    levers = beyond @ points - beyond.sum(axis=2, keepdims=True) * points[:, :-1]
    moves = np.cross(np.eye(3), levers[:, :1]), np.cross(digit.frames[:, 1:] @ hinge, levers[:, 1:])
    return transform(transposed(points), blend), transposed(np.concatenate(moves, axis=1))


def _turned(digit: Digit, hinge: Points, angles: Floats) -> Digit:
    """The digit turned at its base by the first three angles, and at its hinges by the others."""
    axes = digit.frames[:, 1:] @ hinge
    turns = rotation_matrices(np.concatenate([angles[:, None, :3], axes * angles[:, 3:, None]], axis=1))
    for at in range(1, turns.shape[1]):
        turns[:, at] = turns[:, at - 1] @ turns[:, at]
    return replace(digit, frames=turns @ digit.frames)
