"""The network's landmarks as evidence: each should lie where its site projects."""

from collections.abc import Sequence

import numpy as np

from ...base.arrays import Pixels, length
from ...model.camera import Camera
from ...model.keypoints import HIPS, Keypoints, middle
from ...model.skeleton import Skeleton
from ...solve.anatomy import NOISE, landmark_sites
from ...solve.kinematics import Pose
from ...solve.projection import project
from ...solve.residuals import PointResiduals, cauchy
from ...solve.sampling import look_weight

GRADES = (0, 0.1, 0.5)  # confidences above which a landmark counts at all, is a fair guess, and was seen


class KeypointTerm:
    def __init__(self, skeleton: Skeleton, keypoints: Keypoints, cameras: Sequence[Camera], fps: float) -> None:
        self._sites = landmark_sites(skeleton)
        self._rotations = np.array([camera.rotation for camera in cameras])
        self._translations = np.array([camera.translation for camera in cameras])
        seen = [camera.normalise(pixels_on_clock(keypoints, view, fps)) for view, camera in enumerate(cameras)]
        self._seen = np.stack(seen, axis=2)  # (frames, landmarks, cameras, 2)
        self._weights = np.moveaxis(keypoints.confidence, 1, 2) * look_weight(keypoints.found, fps)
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
    """A view's landmarks at the take's own frame times, from those at the times when it was filmed.

    The result is weighed by its own frame's confidence, so no sighting of a lower grade has a part in it.
    """
    pixels, confidence, times = keypoints.pixels[:, view], keypoints.confidence[:, view], keypoints.times[:, view]
    frames, result = np.arange(len(pixels)), pixels.astype(float)
    latest = np.maximum.accumulate(np.where(confidence.any(axis=1), frames, 0))  # a look speaks for the frames after it
    for mark in np.flatnonzero(confidence.any(axis=0)):
        for grade in GRADES:
            shown, rows = np.flatnonzero(confidence[:, mark] > grade), (confidence[latest, mark] > grade) | (grade == 0)
            if len(shown):
                known, first = np.unique(times[shown], return_index=True)
                for axis, column in enumerate(pixels[shown[first], mark].T):
                    result[rows, mark, axis] = np.interp(frames[rows] / fps, known, column)
    return result
