"""The one place where a take's method and its number of clips decide what happens."""

from ..model.reference import Reference
from ..model.take import Take
from .imported import FromImportedKeypoints
from .monocular.tracker import MonocularTracker
from .multi_person.tracker import MultiPersonTracker
from .multi_view.tracker import MultiViewTracker
from .outline.tracker import OutlineTracker
from .particle.tracker import MarkerTracker, VolumeTracker
from .points.tracker import PointsTracker
from .protocol import Tracker

_WITHOUT_DETECTOR: dict[str, Tracker] = {
    "points": PointsTracker(),
    "volume": VolumeTracker(),
    "markers": MarkerTracker(),
}


def tracker_of(take: Take, reference: Reference | None = None) -> Tracker:
    """The tracker that the settings ask for, or the one that starts from a `reference` motion."""
    if reference:
        return OutlineTracker(reference)
    return FromImportedKeypoints(_by_method(take)) if take.settings.keypoints else _by_method(take)


def _by_method(take: Take) -> Tracker:
    if take.settings.method in _WITHOUT_DETECTOR:
        return _WITHOUT_DETECTOR[take.settings.method]
    if len(take.clips) == 1:
        return MonocularTracker()
    return MultiPersonTracker() if take.settings.has_several else MultiViewTracker()
