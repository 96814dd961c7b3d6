"""The one place where a take's detector is chosen."""

from concurrent.futures import Executor
from functools import cache

from ...model.take import Take
from .blazepose import BlazePose
from .flip_average import FlipAveraged
from .interface import Detector


@cache
def bundled_detector() -> Detector:
    """BlazePose, loaded once. Masks always come from it."""
    return BlazePose()


def detector_of(take: Take) -> Detector:
    """The detector whose keypoints several views triangulate."""
    return bundled_detector()


def depth_detector_of(take: Take, pool: Executor | None = None) -> Detector:
    """The take's detector with a `shape` in every detection, which whatever works on one view alone needs.

    With a `pool` of threads, it spends twice the time on a better guess of depth.
    """
    return FlipAveraged(bundled_detector(), pool) if pool else bundled_detector()
