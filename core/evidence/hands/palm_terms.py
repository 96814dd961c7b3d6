"""Palms as evidence for the body: where they are and how they are turned place the wrist, the forearm and the elbow."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...base.arrays import Matrices, transposed
from ...model.camera import Camera
from ...model.hands import CARRIERS, PALM, HandKeypoints
from ...model.skeleton import Skeleton
from ...solve.kinematics import Pose, Sites
from ...solve.residuals import CoupledResiduals, PointResiduals, Term, cauchy, soft_l1
from ...solve.turns import AXIS_POINTS, turn_residuals
from ..pins.term import PinnedSites
from .predicted import WRISTS

PALM_PLACE_NOISE = 0.018  # metres for each of a palm's five landmarks, which share most of their error in one view
PALM_TURN_NOISE = np.radians(9)  # by which a palm's turn is off, however well the views agree
# How many times a palm's turn counts. It has to outweigh the wrist's priors, which are stiff enough for the body's
# keypoints, and the patches on the forearm, which follow its outline or its sleeve and so deny its twist.
PALM_WEIGHT = 20.0
_WRIST_AXES = Sites(WRISTS.repeat(4), np.tile(AXIS_POINTS, (2, 1)))


@dataclass(frozen=True)
class Palms:
    """Both palms over some running frames."""

    seen: HandKeypoints  # on the take's own frame times
    turns: Matrices  # (frames, 2, 3, 3): the frames of the wrists' bones, in the world
    information: Matrices  # (frames, 2, 3, 3): the inverse covariance of those turns; 0 where a hand was not solved
    stride: int

    def during(self, frames: slice, fps: float) -> "Palms":
        """The palms in some frames, with times counted from the first of them."""
        return Palms(self.seen.during(frames, fps), self.turns[frames], self.information[frames], self.stride)


def palm_terms(skeleton: Skeleton, palms: Palms, cameras: Sequence[Camera], fps: float) -> list[Term]:
    """The terms that the palms give, if any was seen."""
    return [PalmPlaces(skeleton, palms, cameras, fps), PalmTurns(palms)] if palms.seen.views.any() else []


class PalmPlaces(PinnedSites):
    """The wrist and the knuckles should lie on the rays through their landmarks."""

    def __init__(self, skeleton: Skeleton, palms: Palms, cameras: Sequence[Camera], fps: float) -> None:
        sites = Sites.at_rest(skeleton, WRISTS.repeat(len(PALM)), skeleton.heads[CARRIERS[:, PALM].ravel()])
        shape = (*palms.seen.times.shape, len(sites.bones))
        self._weights = palms.stride * palms.seen.confidence[..., PALM].reshape(shape).swapaxes(1, 2)
        pixels = palms.seen.pixels[:, :, :, PALM].reshape(*shape, 2)
        times = np.indices(palms.seen.times.shape)[0] / fps
        super().__init__(sites, cameras, pixels, np.full(self._weights.shape, PALM_PLACE_NOISE), times)

    def residuals(self, pose: Pose, frames: slice) -> PointResiduals:
        return replace(super().residuals(pose, frames), weights=self._weights[frames], loss=cauchy)


class PalmTurns:
    """Each wrist's bone should be turned as its palm is. The residual is the rotation between the two."""

    def __init__(self, palms: Palms) -> None:
        values, vectors = np.linalg.eigh(palms.information)
        values = values.clip(0) / (1 + values.clip(0) * PALM_TURN_NOISE**2)
        self._whitening, self._palms = np.sqrt(PALM_WEIGHT * values)[..., None] * transposed(vectors), palms

    def residuals(self, pose: Pose, frames: slice) -> CoupledResiduals:
        points, wanted = pose.locate(_WRIST_AXES).reshape(-1, 2, 4, 3), self._palms.turns[frames]
        return turn_residuals(points, WRISTS[:, None], wanted, self._whitening[frames], self._palms.stride, soft_l1)
