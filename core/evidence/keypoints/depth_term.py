"""Where only one camera sees the performer, the body keeps the shape in depth that was worked out for it."""

from collections.abc import Sequence

import numpy as np

from ...base.arrays import Indices, Points, dot, unit
from ...model.camera import Camera, centres_at
from ...model.keypoint_sets import HIPS
from ...model.keypoints import Keypoints
from ...model.skeleton import Skeleton
from ...solve.anatomy import keypoint_sites
from ...solve.kinematics import Pose, Sites
from ...solve.residuals import PointResiduals, Term, cauchy
from ...solve.sampling import stride_of
from .tilts import TiltTerm, middles_of, tilts_of

KEPT_TILT = 0.2  # sine by which a link may leave its tilt, which is only a guess
KEPT_DISTANCE = 0.2  # metres by which the hips may leave their distance; the contacts know it better
BRIDGED_DISTANCE = 0.015  # the same where other cameras have measured that distance just before or after


def lone_views(keypoints: Keypoints) -> Indices:
    """For each frame, the one view that shows the performer, or -1. A detection stands for the frames next to it."""
    found = np.flatnonzero(keypoints.found)
    if not len(found):
        return np.full(len(keypoints.found), -1)
    nearest = found[np.rint(np.interp(np.arange(len(keypoints.found)), found, np.arange(len(found)))).astype(int)]
    return np.where(keypoints.alone, keypoints.views.argmax(axis=1), -1)[nearest]


def eyes_of(keypoints: Keypoints, cameras: Sequence[Camera], fps: float) -> Points:
    """Where the camera of `lone_views` is: (frames, 1, 3)."""
    frames = np.arange(len(keypoints.found))
    return centres_at(cameras, frames / fps)[frames, lone_views(keypoints)][:, None]


def depth_terms(skeleton: Skeleton, keypoints: Keypoints, cameras: Sequence[Camera], fps: float) -> list[Term]:
    """The terms for the frames that one camera alone shows.

    They hold tilts and not places, so that a contact can move a whole body or limb along the line of sight.
    """
    if not keypoints.alone.any():
        return []
    points, eyes = np.nan_to_num(keypoints.points), eyes_of(keypoints, cameras, fps)
    sigma = np.where(keypoints.alone, KEPT_TILT, np.inf)[:, None]
    tilted = TiltTerm(skeleton, unit(middles_of(points) - eyes), tilts_of(points, eyes), sigma)
    return [tilted, DistanceTerm(skeleton, keypoints, eyes, KEPT_DISTANCE if len(cameras) == 1 else BRIDGED_DISTANCE)]


class DistanceTerm:
    """Holds the hips along their rays from `eyes`, (frames, 1, 3)."""

    def __init__(self, skeleton: Skeleton, keypoints: Keypoints, eyes: Points, sigma: float) -> None:
        sites = keypoint_sites(skeleton, keypoints.keypoint_set)
        self._sites, self._points = (
            Sites(sites.bones[HIPS], sites.offsets[HIPS]),
            np.nan_to_num(keypoints.points[:, HIPS]),
        )
        self._jacobians = unit(self._points - eyes) * keypoints.alone[:, None, None] / sigma
        self._weight = stride_of(keypoints.found)

    def residuals(self, pose: Pose, frames: slice) -> PointResiduals:
        points, jacobians = pose.locate(self._sites), self._jacobians[frames]
        values = dot(points - self._points[frames], jacobians)[..., None, None]
        return PointResiduals(values, self._sites.bones, [points], [jacobians[:, :, None, None]], self._weight, cauchy)
