"""The passes for hands, in captures and fixes alike: palms before the body's solve, and fingers after it."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..base.arrays import Floats, Mask
from ..evidence.hands.attribution import attributed, on_clock
from ..evidence.hands.corrections import unmuted, with_pins, with_poses, with_tip_pins
from ..evidence.hands.predicted import LEGIBLE_HAND, PredictedHands
from ..evidence.hands.solved import SolvedHands
from ..model.hands import FINGER_JOINTS, HANDS, HandKeypoints
from ..model.inspected import PINNABLE, PINNABLE_INDEX
from ..model.motion import Motion, to_quaternions
from ..model.skeleton import Skeleton
from ..model.take import Take
from ..solve.fit import Fit
from ..solve.hand.kinematics import finger_turns
from ..solve.hand.priors import RELAXED

GOOD_HAND = 100  # pixels from wrist to fingertip, at which the fingers' error is half of what it is at LEGIBLE_HAND
_NEEDED = f"at least {LEGIBLE_HAND:.0f} pixels long from wrist to fingertip, and better {GOOD_HAND}"


def owned_hands(take: Take, found: list[HandKeypoints | None], predicted: list[PredictedHands]) -> list[HandKeypoints]:
    """Each performer's detections on the take's own frames, without those that show some other hand."""
    nothing = HandKeypoints.empty(len(predicted[0].solved), len(take.clips))
    detected = [on_clock(each or nothing, own, take.cameras) for each, own in zip(found, predicted, strict=True)]
    return attributed(detected, predicted, take.cameras)


def solve_hands(
    take: Take, detected: HandKeypoints, predicted: PredictedHands, skeleton: Skeleton, first: int = 0
) -> SolvedHands:
    """Fit both hands to their detections, unless those are muted. They start at the take's frame `first`."""
    return SolvedHands.of(unmuted(take, detected, first), predicted, skeleton, take.cameras_since(first), take.stride)


def hands_to_measure(take: Take, hands: SolvedHands | None, fit: Fit, first: int = 0) -> HandKeypoints | None:
    """What the fingers' errors are measured against: the believed detections, and the pins."""
    if hands is None or not hands.observed.any():
        return None
    return with_tip_pins(take, hands.to_measure(take.cameras_since(first), PredictedHands.of(fit)), first)


def finger_angles(take: Take, hands: SolvedHands | None, fit: Fit, first: int = 0) -> tuple[Floats, list[str]]:
    """Both hands' angles on a solved body, as the animator's corrections leave them, and any warnings."""
    predicted = PredictedHands.of(fit)
    angles = hands.on_wrists(predicted).angles if hands else np.tile(RELAXED, (len(fit.state), len(HANDS), 1))
    angles, unreached = with_pins(take, with_poses(take, angles, first), fit.skeleton, predicted, first)
    return angles, [
        f"The {PINNABLE[PINNABLE_INDEX[pin.part]].words} cannot reach its pin in frame "
        f"{take.skipped + pin.first + 1} of {take.clips[pin.view].label}; pin the wrist or the hand there too."
        for pin in unreached
    ]


def with_fingers(motion: Motion, angles: Floats) -> Motion:
    """The motion with the fingers of both hands at those angles."""
    quaternions = motion.quaternions.copy()
    for hand, joints in enumerate(FINGER_JOINTS):
        quaternions[:, joints] = to_quaternions(finger_turns(angles[:, hand], hand))
    return replace(motion, quaternions=quaternions)


def hands_report(take: Take, hands: SolvedHands | None, fit: Fit) -> tuple[dict[str, Any] | None, list[str]]:
    """For how many frames each hand was observed, and how large it was. Also any warning about that."""
    if not take.settings.uses_hands:
        return None, []
    sizes = PredictedHands.of(fit).sizes(take.cameras).max(axis=1)
    usual = [round(float(np.median(each[each > 0]))) if each.any() else 0 for each in sizes.T]
    observed: Mask = hands.observed if hands else np.zeros(sizes.shape, bool)
    report = {
        name.split()[0]: {"frames": int(seen.sum()), "size_px": size}
        for name, seen, size in zip(HANDS.values(), observed.T, usual, strict=True)
    }
    missing = [name for name, seen in zip(HANDS.values(), observed.T, strict=True) if not seen.any()]
    warning = _about_size(take, max(usual), bool(observed.any()), hands) or _about_missing(take, missing, hands)
    return report, [warning] if warning else []


def _about_size(take: Take, size: int, is_ever_seen: bool, hands: SolvedHands | None) -> str:
    if not 0 < size < LEGIBLE_HAND or (hands and not hands.detected.is_bundled):
        return ""
    when = "are left relaxed in many frames of" if is_ever_seen else "cannot be captured in"
    return f"The fingers {when} {take.labels}, since a hand is about {size} pixels long there; it must be {_NEEDED}."


def _about_missing(take: Take, missing: list[str], hands: SolvedHands | None) -> str:
    if not missing:
        return ""
    whose = "both hands" if len(missing) > 1 else f"the {missing[0]}"
    fault = f"The fingers of {whose} cannot be captured in {take.labels}, so they are left relaxed"
    if hands and not hands.detected.is_bundled:
        return f"{fault}; check that the files in {take.settings.keypoints} hold its points."
    return f"{fault}; a hand must be bare, sharp, in view, and {_NEEDED}."
