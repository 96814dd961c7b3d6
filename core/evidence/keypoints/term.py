"""Keypoints as evidence: detected ones in the pictures, and a tracker's pose in the world."""

from collections.abc import Sequence

import numpy as np

from ...base.arrays import Floats, Pixels, fill_gaps, length
from ...model.camera import Camera, centres_at, poses_at
from ...model.keypoint_sets import HIPS, middle
from ...model.keypoints import Keypoints
from ...model.skeleton import Skeleton
from ...solve.anatomy import keypoint_sites
from ...solve.kinematics import Pose
from ...solve.projection import project
from ...solve.residuals import PointResiduals, Term, cauchy
from ...solve.sampling import detection_weight
from ..placed import PlacedSites
from .depth_term import depth_terms

GRADES = (0, 0.1, 0.5)  # confidences above which a keypoint counts at all, is a fair guess, and was seen
AXES_IN_A_VIEW = 2 / 3  # the share of a point's three axes that one view fixes


def keypoint_terms(skeleton: Skeleton, keypoints: Keypoints, cameras: Sequence[Camera], fps: float) -> list[Term]:
    """The terms that these keypoints give."""
    if not keypoints.keypoint_set.is_detected:
        return [TrackedPoseTerm(skeleton, keypoints, fps)]
    terms = [KeypointTerm(skeleton, keypoints, cameras, fps), *stand_in_terms(skeleton, keypoints, fps)]
    return [*terms, *depth_terms(skeleton, keypoints, cameras, fps)]


def stand_in_terms(skeleton: Skeleton, keypoints: Keypoints, fps: float) -> list[Term]:
    """The term that holds the joints which no camera sees near their stand-ins, if there are any."""
    if keypoints.uncertainty is None or not keypoints.uncertainty.any():
        return []
    sigma = np.where(keypoints.uncertainty > 0, keypoints.uncertainty, np.inf)
    sites, weight = keypoint_sites(skeleton, keypoints.keypoint_set), detection_weight(keypoints.found, fps)
    return [PlacedSites(sites, np.nan_to_num(keypoints.points), sigma / np.sqrt(weight))]


class KeypointTerm:
    """Each detected keypoint should lie where its site projects."""

    def __init__(self, skeleton: Skeleton, keypoints: Keypoints, cameras: Sequence[Camera], fps: float) -> None:
        self._sites = keypoint_sites(skeleton, keypoints.keypoint_set)
        times = np.arange(len(keypoints.found)) / fps
        self._rotations, self._translations = (each[:, None] for each in poses_at(cameras, times))
        seen = [
            camera.at(times[:, None]).normalise(pixels_on_clock(keypoints, view, fps, camera))
            for view, camera in enumerate(cameras)
        ]
        self._seen = np.stack(seen, axis=2)  # (frames, keypoints, cameras, 2)
        self._weights = np.moveaxis(keypoints.confidence, 1, 2) * detection_weight(keypoints.found, fps)
        # A detector sees a crop of fixed size, so its error is a share of the body, not a number of pixels.
        distances = length(np.nan_to_num(middle(keypoints.points, HIPS))[:, None] - centres_at(cameras, times))
        self._per_noise = distances[:, None] / keypoints.keypoint_set.noise[:, None]

    def residuals(self, pose: Pose, frames: slice) -> PointResiduals:
        points = pose.locate(self._sites)
        projected, derivative, _ = project(self._rotations[frames], self._translations[frames], points[:, :, None])
        scale = self._per_noise[frames, ..., None]
        return PointResiduals(
            values=scale * (projected - self._seen[frames]),
            bones=self._sites.bones,
            points=[points],
            jacobians=[scale[..., None] * derivative],
            weights=self._weights[frames],
            loss=cauchy,
        )


class TrackedPoseTerm:
    """Each site should lie where a tracker put it, the more firmly the more views had evidence of it."""

    def __init__(self, skeleton: Skeleton, keypoints: Keypoints, fps: float) -> None:
        self._sites, self._points = keypoint_sites(skeleton, keypoints.keypoint_set), np.nan_to_num(keypoints.points)
        self._per_noise = 1 / keypoints.keypoint_set.noise[:, None, None]
        views = keypoints.confidence.sum(axis=1) * keypoints.found[:, None]
        self._weights = AXES_IN_A_VIEW * views[..., None] * detection_weight(keypoints.found, fps)

    def residuals(self, pose: Pose, frames: slice) -> PointResiduals:
        points = pose.locate(self._sites)
        values = self._per_noise * (points - self._points[frames])[:, :, None]
        jacobians = [self._per_noise[..., None] * np.eye(3)]
        return PointResiduals(values, self._sites.bones, [points], jacobians, self._weights[frames], cauchy)


def pixels_on_clock(keypoints: Keypoints, view: int, fps: float, camera: Camera | None = None) -> Pixels:
    """A view's keypoints at the take's own frame times, from those at the times when it was filmed.

    If its `camera` moves, they are interpolated in the world, where a shake between two detections does not show.
    """
    pixels = keypoints.pixels[:, view].astype(float)
    if camera is None or camera.path is None or not keypoints.found.any():
        return _on_clock(pixels, keypoints, view, fps)
    filmed = camera.at(keypoints.filmed(fps)[:, view, None])
    distances = length(fill_gaps(keypoints.points, keypoints.found) - filmed.centre)
    distances = np.fmax(distances, np.nanmedian(distances, axis=1, keepdims=True) / 2)  # a stray one may be anywhere
    points = filmed.centre + distances[..., None] * filmed.rays(camera.near_picture(pixels))
    return camera.at(np.arange(len(pixels))[:, None] / fps).project(_on_clock(points, keypoints, view, fps))


def _on_clock(values: Floats, keypoints: Keypoints, view: int, fps: float) -> Floats:
    """The result is weighed by its own frame's confidence, so no detection of a lower grade has a part in it."""
    confidence, times = keypoints.confidence[:, view], keypoints.times[:, view]
    frames, result = np.arange(len(values)), values.copy()
    # A detection stands for the frames after it.
    latest = np.maximum.accumulate(np.where(confidence.any(axis=1), frames, 0))
    for keypoint in np.flatnonzero(confidence.any(axis=0)):
        count = 0
        for grade in GRADES:
            shown = np.flatnonzero(confidence[:, keypoint] > grade)
            if len(shown) in (0, count):  # the same detections would give the same pixels
                continue
            rows, count = (confidence[latest, keypoint] > grade) | (grade == 0), len(shown)
            known, first = np.unique(times[shown], return_index=True)
            for axis, column in enumerate(values[shown[first], keypoint].T):
                result[rows, keypoint, axis] = np.interp(frames[rows] / fps, known, column)
    return result
