"""Where only one camera sees the performer, each keypoint keeps the depth that was worked out for it."""

from collections.abc import Sequence

import numpy as np

from ...base.arrays import dot, unit
from ...model.camera import Camera, centres_at
from ...model.keypoints import Keypoints
from ...model.skeleton import Skeleton
from ...solve.anatomy import keypoint_sites
from ...solve.kinematics import Pose
from ...solve.residuals import PointResiduals, cauchy
from ...solve.sampling import stride_of

DEPTH_PRIOR_SIGMA = 0.04  # metres by which a keypoint may leave that depth, which is only a guess


class DepthTerm:
    """Holds the keypoints along their rays, in the frames that one camera alone shows."""

    def __init__(self, skeleton: Skeleton, keypoints: Keypoints, cameras: Sequence[Camera], fps: float) -> None:
        frames = np.arange(len(keypoints.found))
        eyes = centres_at(cameras, frames / fps)[frames, keypoints.views.argmax(axis=1)]
        self._sites, self._points = keypoint_sites(skeleton, keypoints.keypoint_set), np.nan_to_num(keypoints.points)
        self._jacobians = unit(self._points - eyes[:, None]) * keypoints.alone[:, None, None] / DEPTH_PRIOR_SIGMA
        self._weight = stride_of(keypoints.found)

    def residuals(self, pose: Pose, frames: slice) -> PointResiduals:
        points, jacobians = pose.locate(self._sites), self._jacobians[frames]
        values = dot(points - self._points[frames], jacobians)[..., None, None]
        return PointResiduals(values, self._sites.bones, [points], [jacobians[:, :, None, None]], self._weight, cauchy)
