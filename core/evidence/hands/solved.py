"""Both hands of a performer, solved: their palms for the body's solve, and their fingers for the motion."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...base.arrays import Floats, Mask, fill_gaps
from ...model.camera import Camera
from ...model.hands import HANDS, HandKeypoints
from ...model.skeleton import Skeleton
from ...solve.hand.easing import eased
from ...solve.hand.kinematics import HandModel
from ...solve.hand.priors import FIST_SHARES, NearWrist
from ...solve.hand.proportions import with_usual_fingers
from .fitting import FittedHand, fit_hand
from .palm_terms import Palms
from .predicted import PredictedHands
from .shapes import Shapes

SOLVED_WRIST_SPREAD = np.radians(10)  # between a palm and the wrist of a body that has been solved with it
FEWEST_SIZED = 10  # frames in which two views must show a hand, for them to give its size
HAND_SIZE_RANGE = 0.2  # share by which hands may be larger or smaller than goes with the body
# The bundled network guesses a finger that it cannot see to be half open, so that its fists are loose. This is the
# share by which each digit's curl falls short in a fist, from the thumb on, as measured on rendered hands.
LOOSE_FIST = np.array([0, 0.04, 0.1, 0.18, 0.18])


def closed(angles: Floats) -> Floats:
    """The angles that the bundled network shows, with its loose fists closed. An open finger stays as it is."""
    return angles * (1 + (LOOSE_FIST * (angles @ FIST_SHARES[1:].T).clip(0)) @ (FIST_SHARES[1:] > 0))


@dataclass(frozen=True)
class SolvedHands:
    """The left and the right hand over a take. They are solved in one frame of every `stride`, from `first` on."""

    fitted: Sequence[FittedHand]
    detected: HandKeypoints
    skeleton: Skeleton  # whose hands were fitted
    first: int
    stride: int

    @classmethod
    def of(
        cls,
        detected: HandKeypoints,
        predicted: PredictedHands,
        skeleton: Skeleton,
        cameras: Sequence[Camera],
        stride: int,
    ) -> "SolvedHands":
        """Fit each hand to its detections."""
        first, fitted = int(detected.views.any(axis=(1, 2)).argmax()) % stride, []
        for hand in range(len(HANDS)):
            model = HandModel.of(with_usual_fingers(skeleton), hand)
            shapes = Shapes.of(detected, hand, predicted, cameras)[first::stride]
            fitted.append(fit_hand(model, shapes, predicted.palms[first::stride, hand], predicted.fps / stride))
        return cls(fitted, detected, skeleton, first, stride)

    @property
    def _rows(self) -> slice:
        return slice(self.first, None, self.stride)

    def on_wrists(self, predicted: PredictedHands) -> "SolvedHands":
        """The hands solved again near the wrists of a body that has had their palms, whose limits they lacked."""
        nearness = (NearWrist(predicted.palms[self._rows, hand], SOLVED_WRIST_SPREAD) for hand in range(2))
        return replace(self, fitted=list(map(FittedHand.solved_again, self.fitted, nearness)))

    @property
    def believed(self) -> HandKeypoints:
        """The detections, with only as much confidence as the solve has left them."""
        trust = np.zeros(self.detected.views.shape, np.float32)
        trust[self._rows] = np.stack([each.trust for each in self.fitted], axis=2)
        return replace(self.detected, confidence=self.detected.confidence * trust[..., None])

    @property
    def observed(self) -> Mask:
        """Whether each hand was observed: (frames, 2). A solved frame stands for those after it."""
        solved = np.column_stack([each.observed for each in self.fitted])
        return solved[((np.arange(len(self.detected.times)) - self.first) // self.stride).clip(0)]

    @property
    def palms(self) -> Palms:
        """What the hands say of the wrists."""
        turns, information = np.zeros((2, len(self.detected.times), 2, 3, 3))
        turns[self._rows] = np.stack([each.state.palm for each in self.fitted], axis=1)
        information[self._rows] = np.stack([each.palm_information for each in self.fitted], axis=1)
        return Palms(self.believed, turns, information, self.stride)

    @property
    def angles(self) -> Floats:
        """The FINGER_DOFS of both hands in every frame, (frames, 2, angles), relaxing while unobserved."""
        is_bundled = np.isfinite(self.detected.depths).any()  # other detectors' biases are not known
        found = [closed(each.state.angles) if is_bundled else each.state.angles for each in self.fitted]
        solved = np.stack(
            [eased(own, each.observed, each.rate) for own, each in zip(found, self.fitted, strict=True)], axis=1
        )
        angles, known = (
            np.zeros((len(self.detected.times), *solved.shape[1:])),
            np.zeros(len(self.detected.times), bool),
        )
        angles[self._rows], known[self._rows] = solved, True
        return fill_gaps(angles, known)

    @property
    def size(self) -> float | None:
        """The proportion of the hands, if two views show that."""
        sizes = np.concatenate([each.state.sizes[(each.trust > 0.5).sum(axis=1) >= 2, 0] for each in self.fitted])
        if len(sizes) < FEWEST_SIZED:
            return None
        return self.skeleton.proportions["hand"] * float(
            np.exp(np.median(sizes).clip(-HAND_SIZE_RANGE, HAND_SIZE_RANGE))
        )
