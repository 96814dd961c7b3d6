"""Everybody in each clip by itself, for when the cameras are not yet known well enough to compare the views."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np

from ...base.hashing import fingerprint
from ...base.progress import Progress
from ...evidence.context import CaptureContext
from ...evidence.detectors.choice import depth_detector_of
from ...evidence.detectors.interface import Detection, Detector
from ...evidence.keypoints.single_view import track_of
from ...io.footage.frames import Frame, frames_at, thread_count
from ...io.footage.rewinding import views_backwards
from ...io.takes.cache import Arrays, pictures_key
from ...model.clip import Clip
from ...model.keypoints import SingleViewTrack
from ...model.take import DRAFT_RATE, Take
from ..monocular.everybody import follow_everybody
from ..multi_view.detection import watched_span

EACH_VIEW_REVISION = 1  # raise it when a change makes the tracks that earlier releases cached stale


def everybody_in_each_view(take: Take, context: CaptureContext) -> list[list[SingleViewTrack]]:
    """Each view's people on its own clock, the most prominent first. A view of nobody has one empty track."""
    progress, detector = context.step("Watching"), depth_detector_of(take, context.memo)
    reached = np.zeros(len(take.clips))

    def watch(view: int) -> list[SingleViewTrack]:
        def report(share: float) -> None:
            reached[view] = share
            progress(reached.mean())

        def show(time: float, people: Sequence[Detection]) -> None:
            context.preview.add_detections(take, time + clip.offset, people if view == 0 else ())

        clip = take.clips[view]
        first, last = (min(round(time * clip.fps), clip.frame_count - 1) for time in watched_span(take, view))
        name = f"several-{fingerprint(EACH_VIEW_REVISION, pictures_key(clip), detector.key, first, last)}"
        if not (arrays := context.cache.load_of_clip(name)):
            arrays = _followed(clip, first, last, detector, report, show)
            context.cache.save_of_clip(name, arrays, at_once=False)
        own, numbers = dict(arrays), arrays["person"]
        del own["person"]
        return [
            SingleViewTrack(**{k: each[numbers == at] for k, each in own.items()}, keypoint_set=detector.keypoint_set)
            for at in range(numbers.max(initial=0) + 1)
        ]

    with ThreadPoolExecutor(thread_count(take.clips)) as pool:
        return list(pool.map(watch, range(len(take.clips))))


def _followed(
    clip: Clip,
    first: int,
    last: int,
    detector: Detector,
    progress: Progress,
    show: Callable[[float, Sequence[Detection]], None],
) -> Arrays:
    """Everybody's detections in those frames as one track, with the `person` whose each is."""
    own, stride = replace(clip, offset=-first / clip.fps), max(int(clip.fps / DRAFT_RATE + 0.1), 1)
    times = np.arange(last + 1 - first) / clip.fps

    def counted(done: int, frame: Frame | None) -> Frame | None:
        progress(done / len(times))
        return frame

    frames = map(counted, range(len(times)), frames_at(own, times))
    reread = partial(views_backwards, [own])
    people = follow_everybody(
        own, detector, stride, reread, frames, [], lambda time, seen: show(time - own.offset, seen)
    )
    found = [(each.time - own.offset, each.detection) for person in people for each in person.samples.values()]
    numbers = np.repeat(np.arange(len(people)), np.array([len(person.samples) for person in people], int))
    return track_of(found, detector.keypoint_set).to_arrays() | {"person": numbers}
