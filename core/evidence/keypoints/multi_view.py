"""One detector behind every camera at once."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass

from ...base.arrays import Points
from ...io.footage.frames import Frame, Views
from ...model.camera import Camera
from ..detectors.crops import crop_around
from ..detectors.interface import Detection, Detector
from .fusion import TriangulatedPose, fuse


@dataclass(frozen=True)
class MultiViewDetector:
    """Runs a detector in all the views of one moment, where a predicted pose says that the person is."""

    cameras: Sequence[Camera]
    detector: Detector
    pool: Executor

    def cameras_of(self, views: Views) -> list[Camera]:
        """Each camera as it stood when it filmed its view."""
        return [camera.at(view.time) if view else camera for camera, view in zip(self.cameras, views, strict=True)]

    def infer(self, views: Views, expected: Points) -> list[Detection | None]:
        """The detection in each view, in the crop where the keypoints `expected` fall."""

        def infer_in(frame: Frame | None, camera: Camera) -> Detection | None:
            crop = crop_around(expected, camera)
            return self.detector.locate(frame, crop) if frame and crop else None

        return list(self.pool.map(infer_in, views, self.cameras_of(views)))

    def observe(self, views: Views, expected: Points, is_rough: bool = False) -> TriangulatedPose | None:
        """The pose that the views show there. A rough expectation places the crops, and has no say in the pose."""
        detections = self.infer(views, expected)
        return fuse(detections, self.cameras_of(views), self.detector.keypoint_set, None if is_rough else expected)

    def follow(self, views: Views, expected: Points) -> TriangulatedPose | None:
        """As `observe`, with a second look in each view whose crop proves to have been badly placed."""
        cameras, keypoint_set = self.cameras_of(views), self.detector.keypoint_set
        detections = self.infer(views, expected)
        if not (body := fuse(detections, cameras, keypoint_set, expected)):
            return None
        pairs = ([crop_around(pose, camera) for pose in (expected, body.points)] for camera in cameras)
        stale = [
            view if new and not (old and old.is_like(new)) else None
            for view, (old, new) in zip(views, pairs, strict=True)
        ]
        if not any(stale):
            return body
        again = zip(stale, self.infer(stale, body.points), detections, strict=True)
        return fuse([new if view else old for view, new, old in again], cameras, keypoint_set, body.points) or body
