"""Faces as evidence: each says how the head is turned, and nothing of where it is."""

from collections.abc import Sequence

import numpy as np

from ...base.arrays import transposed
from ...model.camera import Camera
from ...model.keypoints import Keypoints
from ...solve.fit import Fit
from ...solve.kinematics import Pose
from ...solve.residuals import CoupledResiduals, cauchy
from ...solve.turns import turn_residuals
from .faces import Faces, head_axes


class FaceTerm:
    """The head should be turned as each face shows it."""

    def __init__(self, faces: Faces, fit: Fit, keypoints: Keypoints, cameras: Sequence[Camera]) -> None:
        """A view that has no `keypoints` of the head, since the animator muted or overruled it, gives no face."""
        weights = faces.weights * keypoints.confidence[..., keypoints.keypoint_set.groups["head"]].any(axis=2)
        # Few views show a face at any one time, so only as many residuals are kept as the fullest frame needs.
        views = np.argsort(-weights, axis=1)[:, : max((weights > 0).sum(axis=1).max(), 1)]
        rows = np.arange(len(views))[:, None]
        self._sites, self._weights = head_axes(fit), weights[rows, views]
        self._turns = faces.in_world(fit, cameras)[rows, views]
        self._whitening = faces.whitening[rows, views] @ transposed(self._turns)

    def residuals(self, pose: Pose, frames: slice) -> CoupledResiduals:
        wanted, weights = self._turns[frames], self._weights[frames]
        points = pose.locate(self._sites)[:, None].repeat(wanted.shape[1], axis=1)
        return turn_residuals(points, self._sites.bones, wanted, self._whitening[frames], weights, cauchy)
