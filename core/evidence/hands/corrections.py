"""The animator's corrections to hands: muted cameras, poses over a span, and pinned fingertips."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from ...base.arrays import Floats, Mask, Points, length, smoothstep, transform
from ...model.camera import Camera
from ...model.corrections import Correction
from ...model.hands import HANDS, LANDMARKS, HandKeypoints
from ...model.skeleton import Skeleton
from ...model.take import Take
from ...solve.hand.kinematics import (
    FINGER_LOWER,
    FINGER_UPPER,
    FIRST_ANGLE,
    MOVES,
    HandModel,
    HandState,
    PosedHand,
    angles_of_pose,
)
from ...solve.hand.optimise import FrameResiduals, HandTerm, optimise_hand
from ...solve.hand.priors import CURL_STAGES, CoupledFingers, FingerLimits, NearAngles
from ...solve.residuals import cost
from .predicted import PredictedHands

POSE_FADE = 0.2  # seconds before and after its span over which a set pose fades
TIP_REACH = 0.4  # seconds each way over which a fingertip's pin fades; fingers change faster than limbs do
TIP_SIGMA = 0.001  # metres by which a fingertip may miss its pin
OUT_OF_REACH = 0.015  # metres between a fingertip and its pin, beyond which the animator is told


def unmuted(take: Take, hands: HandKeypoints, first: int) -> HandKeypoints:
    """A copy of the detections, which start at the take's frame `first`, without those of muted cameras."""
    hands = hands.copy()
    for each in take.corrections:
        if each.kind == "mute":
            hands.confidence[each.rows(first), each.views] = 0
    return hands


def changed_fingers(changed: Sequence[Correction], first: int, frames: int, fps: float, are_seen: bool) -> Mask:
    """The frames in which adding or removing those corrections moves each hand's fingers: (frames, 2).

    A muted camera does so only if the hands `are_seen` at all.
    """
    mask = np.zeros((frames, len(HANDS)), bool)
    for each in changed:
        hand, reach = each.hand, int(np.ceil(fps * (TIP_REACH if each.kind == "pin" else POSE_FADE)))
        rows = slice(max(each.first - first - reach, 0), max(each.last + 1 - first + reach, 0))
        if hand is not None:
            mask[rows, hand] = True
        elif each.kind == "mute" and are_seen:
            mask[rows] = True
    return mask


def with_poses(take: Take, angles: Floats, first: int) -> Floats:
    """Both hands' angles, from the take's frame `first` on, with the poses that they are set to."""
    angles, frames = angles.copy(), first + np.arange(len(angles))
    poses = [each for each in take.corrections if each.kind == "hand"]
    for each in sorted(poses, key=lambda each: each.first - each.last):  # a fade must not swallow a short pose
        outside, own = np.maximum(each.first - frames, frames - each.last), angles[:, each.hand]
        own += (1 - smoothstep(outside / (POSE_FADE * take.fps)))[:, None] * (angles_of_pose(each.part[2:]) - own)
    return angles


def with_tip_pins(take: Take, hands: HandKeypoints, first: int) -> HandKeypoints:
    """A copy of the detections with the pins in place of their fingertips, for measuring errors."""
    hands = hands.copy()
    for (hand, tip), by_row in _tip_pins(take, first, len(hands.times)).items():
        for row, pin in ((row, pin) for row, pins in by_row.items() for pin in pins):
            hands.pixels[row, pin.view, hand, tip], hands.confidence[row, pin.view, hand, tip] = (pin.x, pin.y), 1
    return hands


@dataclass(frozen=True)
class _OnRays:
    """Holds a fingertip on rays, which are given in the frame of the wrist's bone."""

    tip: int
    origins: Points
    directions: Points

    def misses(self, hand: PosedHand) -> Points:
        return transform(self._across, hand.local[:, self.tip, None] - self.origins)

    @property
    def _across(self) -> Floats:
        return np.eye(3) - self.directions[:, :, None] * self.directions[:, None]

    def residuals(self, hand: PosedHand, frames: slice) -> FrameResiduals:
        by_angle = self._across @ hand.local_jacobian[:, self.tip, None] / TIP_SIGMA
        return FrameResiduals(
            self.misses(hand) / TIP_SIGMA, lambda: np.pad(by_angle, [(0, 0)] * 3 + [(FIRST_ANGLE, 0)])
        )


def with_pins(
    take: Take, angles: Floats, skeleton: Skeleton, predicted: PredictedHands, first: int
) -> tuple[Floats, list[Correction]]:
    """Both hands' angles with each pinned finger bent to its pin, and the pins that a finger cannot reach.

    The bend that a pin adds fades out over the frames round it. It moves neither the wrist nor the other fingers.
    """
    result, unreached = angles.copy(), []
    for (hand, tip), by_row in _tip_pins(take, first, len(angles)).items():
        model, bends = HandModel.of(skeleton, hand), {}
        for row, pins in by_row.items():
            rays = _OnRays(tip, *_local_rays(pins, take.cameras, predicted[row : row + 1], hand))
            reached, misses = _reach(model, angles[row, hand], rays)
            bends[row] = (reached - angles[row, hand]) * MOVES[tip]
            unreached += [pin for pin, miss in zip(pins, misses, strict=True) if miss > OUT_OF_REACH]
        result[:, hand] += _faded(bends, len(angles), TIP_REACH * take.fps)
    return result.clip(FINGER_LOWER, FINGER_UPPER), unreached


def _tip_pins(take: Take, first: int, frames: int) -> dict[tuple[int, int], dict[int, list[Correction]]]:
    """The pins of each hand's fingertips, by their rows."""
    pins: dict[tuple[int, int], dict[int, list[Correction]]] = defaultdict(lambda: defaultdict(list))
    for each in take.corrections:
        if each.kind == "pin" and (hand := each.hand) is not None and 0 <= each.first - first < frames:
            pins[hand, LANDMARKS.index(each.part[2:])][each.first - first].append(each)
    return pins


def _local_rays(
    pins: list[Correction], cameras: Sequence[Camera], predicted: PredictedHands, hand: int
) -> Iterator[Points]:
    posed, palm = [cameras[pin.view].at(pin.first / predicted.fps) for pin in pins], predicted.palms[0, hand]
    yield np.array([camera.centre - predicted.wrists[0, hand] for camera in posed]) @ palm
    yield np.array([camera.rays(np.array([pin.x, pin.y])) for camera, pin in zip(posed, pins, strict=True)]) @ palm


def _reach(model: HandModel, angles: Floats, rays: _OnRays) -> tuple[Floats, Floats]:
    """The angles nearest to these that put the tip on the rays, and the metres by which it still misses each."""
    terms: list[HandTerm] = [rays, NearAngles(angles), CoupledFingers(), FingerLimits()]
    hands = []
    for start in (angles, *np.where(MOVES[rays.tip], CURL_STAGES[::2], angles)):  # a ray meets a finger's arc twice
        state = HandState.posed(start[None])
        hands.append(PosedHand(model, optimise_hand(model, state, terms, [(0, 1)], 0)))
    best = min(hands, key=lambda hand: cost([term.residuals(hand, slice(0, 1)) for term in terms]))
    return best.state.angles[0], length(rays.misses(best))[0]


def _faded(bends: dict[int, Floats], frames: int, reach: float) -> Floats:
    """The bends of some rows, blended into each other where they are near, and into none beyond their `reach`."""
    rows, none = np.array(list(bends)), 0 * next(iter(bends.values()))
    ends = {end: none for row in rows for end in (row - reach, row + reach) if np.abs(rows - end).min() >= reach - 1e-6}
    far = {rows.min() - 2 * reach: none, rows.max() + 2 * reach: none}  # so that the fades end level
    knots = sorted((far | ends | bends).items())
    curve = scipy.interpolate.PchipInterpolator([at for at, _ in knots], [bend for _, bend in knots])
    return curve(np.arange(frames).clip(knots[0][0], knots[-1][0]))
