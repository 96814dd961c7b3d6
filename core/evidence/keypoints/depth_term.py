"""Where only one camera sees the performer, each landmark keeps the depth that was worked out for it."""

from collections.abc import Sequence

import numpy as np

from ...base.arrays import dot, unit
from ...model.camera import Camera
from ...model.keypoints import Keypoints
from ...model.skeleton import Skeleton
from ...solve.anatomy import landmark_sites
from ...solve.kinematics import Pose
from ...solve.residuals import PointResiduals, Term, cauchy
from ...solve.sampling import stride_of
from .term import KeypointTerm

GUESSED = 0.04  # metres


class DepthTerm:
    def __init__(self, skeleton: Skeleton, keypoints: Keypoints, cameras: Sequence[Camera]) -> None:
        eyes = np.array([camera.centre for camera in cameras])[keypoints.views.argmax(axis=1)]
        self._sites, self._points = landmark_sites(skeleton), np.nan_to_num(keypoints.points)
        self._jacobians = unit(self._points - eyes[:, None]) * keypoints.alone[:, None, None] / GUESSED
        self._weight = stride_of(keypoints.found)

    def residuals(self, pose: Pose, frames: slice) -> PointResiduals:
        points, jacobians = pose.locate(self._sites), self._jacobians[frames]
        values = dot(points - self._points[frames], jacobians)[..., None, None]
        return PointResiduals(values, self._sites.bones, [points], [jacobians[:, :, None, None]], self._weight, cauchy)


def keypoint_terms(skeleton: Skeleton, keypoints: Keypoints, cameras: Sequence[Camera], fps: float) -> list[Term]:
    pictured = KeypointTerm(skeleton, keypoints, cameras, fps)
    return [pictured, DepthTerm(skeleton, keypoints, cameras)] if keypoints.alone.any() else [pictured]
