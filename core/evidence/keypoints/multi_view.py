"""The network behind every camera at once."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass

from ...base.arrays import Points
from ...io.footage.frames import Views
from ...model.camera import Camera
from ..detectors.crops import crop_around
from ..detectors.interface import Detection, Detector
from .fusion import TriangulatedPose, fuse


@dataclass(frozen=True)
class MultiViewDetector:
    cameras: Sequence[Camera]
    detector: Detector
    pool: Executor

    def infer(self, views: Views, expected: Points) -> list[Detection | None]:
        """Run the network in each view, on the crop where the landmarks `expected` fall."""

        def infer_in(view: int) -> Detection | None:
            frame, crop = views[view], crop_around(expected, self.cameras[view])
            return self.detector.locate(frame.image, crop) if frame and crop else None

        return list(self.pool.map(infer_in, range(len(views))))

    def observe(self, views: Views, expected: Points) -> TriangulatedPose | None:
        return fuse(self.infer(views, expected), self.cameras, expected)
