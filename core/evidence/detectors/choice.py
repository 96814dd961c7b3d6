"""The one place where a take's detector is chosen."""

from functools import cache
from pathlib import Path

from ...io.openpose import ImportedKeypoints, keypoints_as_read
from ...model.take import Take
from .blazepose import BlazePose
from .flip_average import FlipAveraged
from .imported import ImportedDetector
from .interface import Detector
from .memo import Memo
from .with_depth import WithDepth


@cache
def bundled_detector() -> BlazePose:
    """BlazePose, loaded once. Masks always come from it."""
    return BlazePose()


def imported_keypoints(take: Take) -> ImportedKeypoints:
    """The contents of the folder of keypoints that the take's settings name, as they were when the capture began."""
    return keypoints_as_read(Path(take.settings.keypoints), take.clips, take.settings.keypoint_set)


def detector_of(take: Take, memo: Memo | None = None) -> Detector:
    """The detector whose keypoints several views triangulate."""
    if take.settings.keypoints:
        return ImportedDetector(imported_keypoints(take))
    return bundled_detector().remembering(memo)


def depth_detector_of(take: Take, memo: Memo | None = None, is_careful: bool = False) -> Detector:
    """The take's detector with a `shape` in every detection, which whatever works on one view alone needs.

    A careful one spends twice the time on a better guess of depth.
    """
    plain = bundled_detector().remembering(memo)
    network = FlipAveraged(plain) if is_careful else plain
    return WithDepth(detector_of(take), network) if take.settings.keypoints else network
