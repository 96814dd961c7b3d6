"""Both hands of a performer, solved: their palms for the body's solve, and their fingers for the motion."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...base.arrays import Floats, Mask, fill_gaps
from ...model.camera import Camera, cameras_at
from ...model.hands import CARRIERS, HANDS, HandKeypoints
from ...model.skeleton import Skeleton
from ...solve.hand.easing import eased
from ...solve.hand.kinematics import FINGER_DOFS, SIZES, HandModel, PosedHand
from ...solve.hand.priors import NearWrist
from ...solve.hand.proportions import with_usual_fingers
from .fitting import FittedHand, closed, fit_hand
from .palm_terms import Palms
from .predicted import PredictedHands
from .shapes import Shapes

SOLVED_WRIST_SPREAD = np.radians(10)  # between a palm and the wrist of a body that has been solved with it
MOST_FLICKER = 1.8  # of fingers that are seen, which have about 0.4, while guessed ones have 2 to 6
FEWEST_SIZED = 10  # frames in which two views must show a hand, for them to give its size
HAND_SIZE_RANGE = 0.2  # share by which hands may be larger or smaller than goes with the body


@dataclass(frozen=True)
class SolvedHands:
    """The left and the right hand over a take. They are solved in one frame of every `stride`, from `first` on."""

    fitted: Sequence[FittedHand]
    detected: HandKeypoints
    legible: Mask  # (frames, 2): large and steady enough for the fingers to be believed, and not just the palm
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
        legible = predicted.legible(cameras) | (not detected.is_bundled)
        legible[first::stride] &= np.column_stack([each.flicker < MOST_FLICKER for each in fitted])
        return cls(fitted, detected, legible, skeleton, first, stride)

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
    def has_palms(self) -> bool:
        """Whether either palm was ever seen well enough."""
        return any(each.observed.any() for each in self.fitted)

    @property
    def observed(self) -> Mask:
        """Whether each hand's fingers were observed: (frames, 2). A solved frame stands for those after it."""
        solved = np.column_stack([each.observed for each in self.fitted]) & self.legible[self._rows]
        return solved[((np.arange(len(self.legible)) - self.first) // self.stride).clip(0)]

    def to_measure(self, cameras: Sequence[Camera], predicted: PredictedHands) -> HandKeypoints:
        """The believed detections of the observed fingers, with the detector's known bias in a fist taken out."""
        believed, moves = self.believed, np.zeros((len(self.legible), *CARRIERS.shape, 3))
        for hand, each in enumerate(self.fitted):
            meant = replace(each.state, sizes=each.state.sizes * (np.arange(SIZES) == 0), angles=self._angles_of(each))
            moves[self._rows, hand] = PosedHand(each.model, meant).points - PosedHand(each.model, each.state).points
        centres, times = predicted.centres[:, :, None], np.arange(len(moves))[:, None, None] / predicted.fps
        shifts = [camera.project(centres + moves) - camera.project(centres) for camera in cameras_at(cameras, times)]
        confidence = believed.confidence * self.observed[:, None, :, None]
        return replace(believed, pixels=believed.pixels + np.stack(shifts, axis=1), confidence=confidence)

    def _angles_of(self, fitted: FittedHand) -> Floats:
        return closed(fitted.state.angles) if self.detected.is_bundled else fitted.state.angles

    @property
    def palms(self) -> Palms:
        """What the hands say of the wrists."""
        information = np.zeros((*self.legible.shape, 3, 3))
        turns = information + np.eye(3)
        turns[self._rows] = np.stack([each.state.palm for each in self.fitted], axis=1)
        information[self._rows] = np.stack([each.palm_information for each in self.fitted], axis=1)
        return Palms(self.believed, turns, information, self.stride)

    @property
    def angles(self) -> Floats:
        """The FINGER_DOFS of both hands in every frame, (frames, 2, angles), relaxing while unobserved."""
        angles, known = np.zeros((*self.legible.shape, len(FINGER_DOFS))), np.zeros(len(self.legible), bool)
        known[self._rows] = True
        for hand, each in enumerate(self.fitted):
            angles[known, hand] = eased(self._angles_of(each), self.observed[known, hand], each.rate)
        return fill_gaps(angles, known)

    @property
    def size(self) -> float | None:
        """The proportion of the hands, if two views show that."""
        sizes = np.concatenate([each.state.sizes[(each.trust > 0.5).sum(axis=1) >= 2, 0] for each in self.fitted])
        if len(sizes) < FEWEST_SIZED:
            return None
        share = float(np.exp(np.median(sizes).clip(-HAND_SIZE_RANGE, HAND_SIZE_RANGE)))
        return share * self.skeleton.proportions["hand"]
