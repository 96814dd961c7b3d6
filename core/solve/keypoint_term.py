"""The network's landmarks as evidence: each should lie where its site projects."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Floats, Pixels, length
from ..cameras.camera import Camera
from ..keypoints.landmarks import HIPS, Keypoints, middle
from ..skeleton.skeleton import Skeleton
from .anatomy import NOISE, landmark_sites
from .kinematics import Pose
from .projection import project
from .residuals import PointResiduals, cauchy


class KeypointTerm:
    def __init__(self, skeleton: Skeleton, keypoints: Keypoints, cameras: Sequence[Camera], fps: float) -> None:
        self._sites = landmark_sites(skeleton)
        self._rotations = np.array([camera.rotation for camera in cameras])
        self._translations = np.array([camera.translation for camera in cameras])
        seen = [camera.normalise(pixels_on_clock(keypoints, view, fps)) for view, camera in enumerate(cameras)]
        self._seen = np.stack(seen, axis=2)  # (frames, landmarks, cameras, 2)
        self._weights = np.moveaxis(keypoints.confidence, 1, 2)
        # The network sees a crop of fixed size, so its error is a share of the body, not a number of pixels.
        centres = np.array([camera.centre for camera in cameras])
        distances = length(np.nan_to_num(middle(keypoints.points, HIPS))[:, None, None] - centres)
        self._per_noise = distances / NOISE[:, None]

    def residuals(self, pose: Pose, frames: slice) -> PointResiduals:
        points = pose.locate(self._sites)
        projected, derivative, _ = project(self._rotations, self._translations, points[:, :, None])
        scale = self._per_noise[frames, ..., None]
        return PointResiduals(
            values=scale * (projected - self._seen[frames]),
            bones=self._sites.bones,
            points=[points],
            derivatives=[scale[..., None] * derivative],
            weights=self._weights[frames],
            loss=cauchy,
        )


def pixels_on_clock(keypoints: Keypoints, view: int, fps: float) -> Pixels:
    """A view's landmarks at the take's own frame times, from those at the times when it was filmed."""
    pixels, shown = keypoints.pixels[:, view], np.flatnonzero(keypoints.confidence[:, view].any(axis=1))
    if not len(shown):
        return pixels
    times, first = np.unique(keypoints.times[shown, view], return_index=True)
    columns: Floats = pixels[shown[first]].reshape(len(times), -1).T
    clock = np.arange(len(pixels)) / fps
    return np.stack([np.interp(clock, times, column) for column in columns], axis=-1).reshape(pixels.shape)
