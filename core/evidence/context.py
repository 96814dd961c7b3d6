"""What the passes of one capture share: the cache, the progress, the plates, and the way through the footage."""

import hashlib
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from ..base.arrays import Floats
from ..base.errors import InputError
from ..base.hashing import fingerprint
from ..base.progress import Progress, Schedule
from ..base.threads import BoundedPool
from ..calibration.camera_motion import BACKGROUND_INTERVAL, Corners, CornerTracker, PersonOutline, movement_of
from ..calibration.moving.features import FeatureTracker, FeatureTracks
from ..io.footage.frames import Region, Views, frames_at, streaming
from ..io.takes.cache import Cache, pictures_key
from ..model.clip import Clip, take_end
from ..model.take import Take
from .cut_watch import CutSeen, CutWatch
from .detectors.blazepose import BlazePose
from .detectors.memo import Memo
from .preview import Preview
from .silhouettes.masks import Background
from .silhouettes.samples import BackgroundSamples
from .silhouettes.source import plates_of

CORNERS_REVISION = 1  # raise it when a change makes the corners that earlier releases cached stale
FEATURES_REVISION = 1  # the same for the features


class CaptureContext:
    """Trackers and evidence read footage through this, so that every pass reports progress and is cached alike."""

    def __init__(
        self, cache: Cache, schedule: Schedule, finds_cuts: bool = False, preview: Preview | None = None
    ) -> None:
        self.cache, self.schedule, self.cuts = cache, schedule, CutWatch(cache, finds_cuts)
        self.preview = preview or Preview()
        self.memo: Memo | None = None  # while `remembering`
        self.samples = BackgroundSamples()
        self._plates: dict[str, list[Background] | None] = {}

    @contextmanager
    def remembering(self, take: Take) -> Iterator[None]:
        """Have a `memo` meanwhile. A draft's is kept for the best quality, and a stopped capture's for the next."""
        name = f"detections-{fingerprint(BlazePose.key, [clip.digest for clip in take.clips])}"
        checkpoints = self.cache.checkpoints(name)
        self.memo = Memo(checkpoints, self.cache.load_of_clip(name))
        try:
            yield
            if take.settings.quality == "draft" and (used := self.memo.used()):
                self.cache.save_of_clip(name, used, at_once=True)
        except (InputError, CutSeen):  # such a capture leaves no files
            checkpoints.clear()
            raise
        finally:
            self.memo = None

    def step(self, name: str) -> Progress:
        """Begin a step of the schedule. It is silent while it replays, or the time left would go by that pace."""
        progress, memo = self.schedule.step(name), self.memo
        if not memo:
            return progress
        memo.is_replaying = False
        return lambda share: None if memo.is_replaying else progress(share)

    def plates(self, take: Take) -> list[Background] | None:
        """The take's pictures of the empty room, if it has any. They are read again once a clip proves mirrored."""
        key = fingerprint(take.settings.plates, [clip.mirrored for clip in take.clips], take.moving_views)
        if key not in self._plates:
            self._plates = {key: self._read_plates(take)}
        return self._plates[key]

    def _read_plates(self, take: Take) -> list[Background] | None:
        """A plate may be missing, or show another view, because its camera moves. Only then is that looked into."""
        try:
            return plates_of(take, take.moving_views)
        except InputError:
            if take.settings.camera == "fixed" or take.settings.method != "keypoints":
                raise
            moving = [view for view, corners in enumerate(self.corners(take)) if movement_of(corners, [])]
            return plates_of(take, {*moving, *take.moving_views})

    def masks_key(self, take: Take) -> str:
        """A key that changes when the plates or the thresholds do."""
        plates = [hashlib.sha256(plate.image.tobytes()).hexdigest() for plate in self.plates(take) or ()]
        return fingerprint(plates, vars(take.settings.thresholds))

    @contextmanager
    def streaming(
        self, take: Take, step: str, stride: int = 1, first: int = 0, regions: Sequence[Region] = ()
    ) -> Iterator[tuple[Iterator[Views], Executor]]:
        """A pass over the footage from frame `first`. A whole one follows the backgrounds, unless an earlier has."""
        if first:
            with streaming(take.clips, self.schedule.step(step), first, stride=stride, regions=regions) as resumed:
                yield resumed
            return
        unknown = [view for view, clip in enumerate(take.clips) if not self.cache.load_of_clip(_corners_name(clip))]
        trackers = {view: CornerTracker(take.clips[view].offset) for view in unknown}

        def follow(views: Views) -> None:
            for view, tracker in trackers.items():
                tracker.add(views[view])

        def followed(footage: Iterator[Views]) -> Iterator[Views]:
            # On the pass's own pool, this would queue behind the network, and hold up whoever hands that its work.
            with ThreadPoolExecutor(1) as thread:
                in_order = BoundedPool(thread, 2)
                for views in footage:
                    in_order.submit(follow, views)
                    yield views
                in_order.finish()
            for view, tracker in trackers.items():
                self.cache.save_of_clip(_corners_name(take.clips[view]), vars(tracker.corners()), at_once=False)

        progress, thumbnails = self.step(step), bool(self.cuts.unwatched(take))
        regions = () if trackers else regions
        with streaming(take.clips, progress, stride=stride, thumbnails=thumbnails, regions=regions) as (footage, pool):
            footage = footage if regions else self.samples.over(take, footage)
            yield followed(self.cuts.over(take, footage)), pool

    def has_corners(self, take: Take) -> bool:
        """Whether a pass has followed every clip's background already."""
        return all(self.cache.load_of_clip(_corners_name(clip)) for clip in take.clips)

    def corners(self, take: Take) -> list[Corners]:
        """The tracks of each clip's background, which show whether its camera moves."""
        names = list(map(_corners_name, take.clips))
        if not self.has_corners(take):
            with self.streaming(take, "Checking", max(round(BACKGROUND_INTERVAL * take.fps), 1)) as (footage, _):
                deque(footage, maxlen=0)
        found = map(self.cache.load_of_clip, names)
        return [Corners(**arrays) if arrays else CornerTracker().corners() for arrays in found]

    def features(
        self, take: Take, view: int, people: Sequence[PersonOutline] = (), span: tuple[float, float] | None = None
    ) -> FeatureTracks:
        """The tracks of one clip's background off these people, on the take's clock and at its rate of detection.

        They are finer than `corners` and cost a pass of their own, so only a camera that moves is asked for them.
        They cover the take, or else that `span` of the clip's own clock.
        """
        clip = take.clips[view]
        stride = max(round(take.stride * clip.fps / take.fps), 1)
        span = span or (-clip.offset, take_end(take.clips) - clip.offset)
        first, last = np.rint(np.array(span) * clip.fps).clip(0, clip.frame_count - 1).astype(int).tolist()
        name = f"features-{fingerprint(FEATURES_REVISION, pictures_key(clip), first, last, stride)}"
        if not (arrays := self.cache.load_of_clip(name)):
            times = np.unique(np.r_[first:last:stride, last]) / clip.fps
            arrays = vars(_followed(replace(clip, offset=0.0), times, self.schedule.step("Matchmoving")))
            self.cache.save_of_clip(name, arrays, at_once=False)
        tracks = FeatureTracks(**arrays).off(people, max(clip.size))
        return replace(tracks, times=tracks.times + clip.offset)


def _followed(clip: Clip, times: Floats, progress: Progress) -> FeatureTracks:
    tracker, latest = FeatureTracker(), -np.inf
    for done, frame in enumerate(frames_at(clip, times), 1):
        if frame and frame.image.size and frame.time > latest:  # a varying rate may give one frame for two times
            tracker.add(latest := frame.time, frame.image)
        progress(done / len(times))
    return tracker.tracks()


def _corners_name(clip: Clip) -> str:
    return f"corners-{fingerprint(CORNERS_REVISION, pictures_key(clip))}"
