"""Faces as evidence: each says how the head is turned, and nothing of where it is."""

from collections.abc import Sequence

import numpy as np

from ...base.arrays import cross_matrix, transposed
from ...model.camera import Camera
from ...model.keypoints import Keypoints
from ...solve.fit import Fit
from ...solve.kinematics import Pose
from ...solve.residuals import CoupledResiduals, cauchy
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
        # Half the sum of each seen axis crossed with the head's own is the sine of the error, along the error's axis.
        to_rest = transposed(faces.in_world(fit, cameras)[rows, views])
        by_axis = np.einsum("fvab,ibc,fvcd->fvaid", faces.whitening[rows, views], cross_matrix(np.eye(3)) / 2, to_rest)
        self._jacobians = np.concatenate([-by_axis.sum(axis=3, keepdims=True), by_axis], axis=3)

    def residuals(self, pose: Pose, frames: slice) -> CoupledResiduals:
        points, jacobians = pose.locate(self._sites), self._jacobians[frames]
        values = np.einsum("fvapd,fpd->fva", jacobians, points)
        every_view = np.broadcast_to(points[:, None], (*values.shape[:2], *points.shape[1:]))
        return CoupledResiduals(values, self._sites.bones, [every_view], [jacobians], self._weights[frames], cauchy)
