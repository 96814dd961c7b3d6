"""The frames between those that a performer was followed into. Nothing waits for them, so they run side by side."""

from collections.abc import Callable
from concurrent.futures import Executor

from ...base.arrays import length
from ...base.threads import BoundedPool
from ...evidence.keypoints.fusion import TriangulatedPose
from ...evidence.keypoints.multi_view import MultiViewDetector
from ...io.footage.frames import Views
from ...model.keypoint_sets import LIMB_JOINTS
from .prediction import PosePredictor

FAST_LIMB = 3.0  # m/s of the fastest limb joint, above which 30 detections a second cut its arc by millimetres
MOMENTS_AT_ONCE = 2  # each has a task for every camera, and holds all their images

Followed = tuple[int, TriangulatedPose]  # a frame, and the body in it


class InBetween:
    """Detects every `stride`th frame, and one more halfway between those while the performer moves fast."""

    def __init__(self, multi_view: MultiViewDetector, fps: float, stride: int, pool: Executor) -> None:
        """Its tasks wait for the `multi_view`'s pool, so they need MOMENTS_AT_ONCE threads of another."""
        self._multi_view, self._fps, self.stride = multi_view, fps, stride
        self.tasks = BoundedPool(pool, MOMENTS_AT_ONCE)

    def may_want(self, frame: int) -> bool:
        """Whether that frame's views are worth holding until the next body is known."""
        return frame % self.stride in (0, self.stride // 2)

    def frames(self, before: Followed, after: Followed) -> list[int]:
        """The falling frames to detect between two."""
        (first, one), (last, other) = before, after
        is_fast = length(other.points - one.points)[LIMB_JOINTS].max() > FAST_LIMB * (last - first) / self._fps
        return [at for at in range(last - 1, first, -1) if (self.may_want(at) if is_fast else at % self.stride == 0)]

    def detect(
        self, frame: int, views: Views, before: Followed, after: Followed, keep: Callable[[TriangulatedPose], None]
    ) -> None:
        """Start to look for the body where it should be on its way from one to the other."""
        (first, one), (last, other) = before, after
        expected = one.points + (frame - first) / (last - first) * (other.points - one.points)

        def task() -> None:
            if body := PosePredictor(one, first / self._fps).infer(
                self._multi_view, views, expected, frame / self._fps
            ):
                keep(body)

        self.tasks.submit(task)
