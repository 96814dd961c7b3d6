"""Where the solved body expects its hands, and how well each camera can see them there."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import binary_propagation

from ...base.arrays import Floats, Indices, Mask, Matrices, Points, pieces, transposed
from ...model.camera import NEAREST_DEPTH, Camera, cameras_at
from ...model.hands import HAND_SPAN, HANDS, PALM
from ...solve.dofs import BONE
from ...solve.fit import Fit
from ...solve.hand.kinematics import HandModel, HandState, PosedHand
from ...solve.hand.priors import RELAXED
from ...solve.kinematics import Pose

WRISTS = np.array([BONE[f"{side}_wrist"] for side in HANDS])
LEGIBLE_HAND = 50.0  # pixels of HAND_SPAN, from which fingers are captured; at 40, a tenth are over 45 degrees off
STILL_LEGIBLE = 0.85  # the share of that down to which they then go on, so that they do not come and go


@dataclass(frozen=True)
class PredictedHands:
    """Both hands in every frame as the body's wrists carry them, with relaxed fingers."""

    wrists: Points  # (frames, 2, 3)
    palms: Matrices  # (frames, 2, 3, 3): the frames of the wrists' bones
    local: Points  # (2, 21, 3): the landmarks in those frames
    span: float  # metres from a wrist to the tip of its middle finger
    solved: Mask  # (frames,)
    fps: float

    @classmethod
    def of(cls, fit: Fit) -> "PredictedHands":
        """The hands of a solved body."""
        poses = (Pose(fit.skeleton, fit.state[piece]) for piece in pieces(len(fit.state)))
        wrists, palms = zip(*((pose.heads[:, WRISTS], pose.frames[:, WRISTS]) for pose in poses), strict=True)
        relaxed = HandState.posed(RELAXED[None])
        local = np.concatenate([PosedHand(HandModel.of(fit.skeleton, hand), relaxed).local for hand in range(2)])
        span = HAND_SPAN * fit.skeleton.proportions["hand"]
        return cls(np.concatenate(wrists), np.concatenate(palms), local, span, fit.solved, fit.fps)

    def __getitem__(self, frames: slice | Indices) -> "PredictedHands":
        return replace(self, wrists=self.wrists[frames], palms=self.palms[frames], solved=self.solved[frames])

    @property
    def landmarks(self) -> Points:
        """The landmarks in the world: (frames, 2, 21, 3)."""
        return self.wrists[:, :, None] + self.local @ transposed(self.palms)

    @property
    def centres(self) -> Points:
        """The middle of each palm: (frames, 2, 3)."""
        return self.wrists + (self.palms @ self.local[:, PALM].mean(axis=1)[..., None])[..., 0]

    @property
    def velocities(self) -> Points:
        """The velocity of each palm in m/s: (frames, 2, 3)."""
        return np.gradient(self.centres, axis=0) * self.fps if len(self.solved) > 1 else 0 * self.wrists

    def sizes(self, cameras: Sequence[Camera]) -> Floats:
        """How many pixels long each hand would be, if it were flat and side-on: (frames, cameras, 2).

        It is 0 where the hand is out of the picture, or the body was not solved.
        """
        centres, sizes = self.centres, []
        for camera in cameras_at(cameras, np.arange(len(self.solved))[:, None] / self.fps):
            depths = np.maximum(camera.to_camera(centres)[..., 2], NEAREST_DEPTH)
            sizes.append(camera.focal * self.span / depths * camera.sees(centres) * self.solved[:, None])
        return np.stack(sizes, axis=1)

    def legible(self, cameras: Sequence[Camera]) -> Mask:
        """Whether some camera has each hand large enough for its fingers: (frames, 2)."""
        sizes, in_time = self.sizes(cameras).max(axis=1), np.array([[0, 1, 0]] * 3)
        return binary_propagation(sizes >= LEGIBLE_HAND, in_time, sizes >= STILL_LEGIBLE * LEGIBLE_HAND)
