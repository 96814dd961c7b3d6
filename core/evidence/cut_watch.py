"""Looking out for cuts during a pass over the footage that is made anyway."""

from collections.abc import Iterator

from ..base.hashing import fingerprint
from ..calibration.cuts import CutFinder, HardCut
from ..io.footage.frames import Views
from ..io.takes.cache import Cache, pictures_key
from ..model.clip import Clip
from ..model.take import Take

CUTS_REVISION = 1  # raise it when a change makes the cuts that earlier releases cached stale


class CutSeen(Exception):
    """The take's only clip has a cut, so there is no point in going on with it as a whole."""


class CutWatch:
    """Finds each clip's cuts on the first pass that comes by, and keeps them in the cache."""

    def __init__(self, cache: Cache, is_on: bool) -> None:
        self._cache, self._is_on = cache, is_on

    def unwatched(self, take: Take) -> list[int]:
        """The views whose frames need thumbnails in the next pass."""
        return [at for at, clip in enumerate(take.clips) if self._is_on and not self._cache.load_of_clip(_name(clip))]

    def over(self, take: Take, footage: Iterator[Views]) -> Iterator[Views]:
        """The same footage. With a single clip, it raises CutSeen soon after the first cut."""
        finders = {view: CutFinder(take.clips[view].fps) for view in self.unwatched(take)}
        for views in footage:
            for view, finder in finders.items():
                finder.add(views[view])
                _require_no_split(take, finder.cuts)
            yield views
        for view, finder in finders.items():
            _require_no_split(take, cuts := finder.finish())
            clip = take.clips[view]
            self._cache.save_of_clip(_name(clip), {"times": [cut.time - clip.offset for cut in cuts]}, at_once=False)

    def times(self, clip: Clip) -> list[float]:
        """The take's times of the cuts that were found in one of several clips."""
        stored = self._cache.load_of_clip(_name(clip)) if self._is_on else None
        return [float(time) + clip.offset for time in stored["times"]] if stored else []


def _require_no_split(take: Take, cuts: list[HardCut]) -> None:
    if cuts and len(take.clips) == 1:
        raise CutSeen


def _name(clip: Clip) -> str:
    return f"cuts-{fingerprint(CUTS_REVISION, pictures_key(clip))}"
