"""Decoding: one frame at a time, each with its time stamp."""

import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import AbstractContextManager, closing, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from itertools import count, islice, repeat
from pathlib import Path

import cv2
import numpy as np

from ...base.arrays import Box, Floats, Image
from ...base.errors import InputError, listing
from ...base.limits import FASTEST_RATE, MOST_CAMERAS, MOST_CLIP_FRAMES
from ...base.progress import Progress
from ...base.threads import core_count, prefetched
from ...model.clip import Clip, is_image, take_end
from .finding import find_footage, find_stills, images_of, name_clips, require_present, require_size, sequence_images
from .thumbnails import thumbnail_of

PREFETCHED = (2, 100e6)  # moments with images that are decoded ahead of the work on them, and their most bytes
FRAME_TOLERANCE = 0.75  # frames by which a picture may miss the time that it stands for; further off, there is none
SKIPPED = np.zeros((0, 0, 3), np.uint8)  # the image of a frame that was not wanted

Wanted = Callable[[float], bool]
Region = Callable[[float], Box | None]  # what is looked at of the picture at a time, if any; the rest may be black


@dataclass(frozen=True)
class Frame:
    """One decoded picture, and when it was taken."""

    time: float  # seconds: on the clip's clock as it is read, and on the take's among `Views`
    image: Image
    clip: Clip | None = None  # that it was read from; None for a picture that is no frame of one
    file_time: float = 0.0  # seconds after the first frame as the file plays, whatever the clip's offset and speed
    thumbnail: Image | None = None  # if asked for; a video's frames have one even if their image was not wanted


Views = Sequence[Frame | None]  # one moment in every clip; None where a clip has no frame for it
Stream = AbstractContextManager[tuple[Iterator[Views], Executor]]  # a pass over the footage, as `streaming` opens it


def times_of(views: Views) -> list[float]:
    """The time in seconds of each view's frame; NaN where a clip has none."""
    return [view.time if view else np.nan for view in views]


def open_clips(paths: Sequence[Path], sequence_fps: float | None = None, default_fps: float = 30.0) -> list[Clip]:
    """Find the clips among `paths`, and check that each decodes."""
    found = find_footage(paths)
    if len(found) > MOST_CAMERAS:
        raise InputError(f"{paths[0]} has {len(found)} clips, and {MOST_CAMERAS} is the most; give those of one take.")
    names = dict(zip(found, name_clips(found), strict=True))
    files = [path for path in found if not is_image(path)]
    with ThreadPoolExecutor(thread_count(found)) as pool:
        videos = dict(zip(files, pool.map(_probe_video, [names[path] for path in files], files), strict=True))
    fps = sequence_fps or next((video.fps for video in videos.values()), default_fps)
    return [videos.get(path) or _probe_sequence(names[path], path, fps) for path in found]


def open_stills(paths: Sequence[Path]) -> list[Clip]:
    """Open photographs for a calibration as clips, a second apart. Empty if `paths` are ordinary footage."""
    clips = [Clip(path.stem, path, (0, 0), 1.0, 0, stills=True) for path in find_stills(paths)]
    if len({clip.name for clip in clips}) < len(clips):
        clips = [replace(clip, name=f"{clip.path.parent.name}_{clip.name}") for clip in clips]
    shapes = [read_image(images_of(clip)[0]).shape for clip in clips]
    return [replace(c, size=(s[1], s[0]), frame_count=len(images_of(c))) for c, s in zip(clips, shapes, strict=True)]


def reopen(clip: Clip) -> Clip:
    """The clip as it is on disk now, which may not be as it was when imported."""
    require_present(clip.path)
    name, path = clip.name, clip.path
    found = _probe_sequence(name, path, clip.file_fps) if clip.is_sequence else _probe_video(name, path)
    found = _as_recorded(found, clip).played_at(clip.speed)
    return replace(found, offset=clip.offset, sync=clip.sync, mirrored=clip.mirrored, given=clip.given, part=clip.part)


def _probe_video(name: str, path: Path) -> Clip:
    from .probe import probe_video  # Blender's own process imports this module, and must not load PyAV

    return _within_limits(probe_video(name, path))


def _as_recorded(found: Clip, clip: Clip) -> Clip:
    """Formats 1 to 3 hold a video's size and rate as it is stored, and their pins and keys depend on them."""
    if found.header and clip.size == found.stored_size:
        found = replace(found, size=clip.size)
    if (
        found.header
        and not math.isclose(found.fps, found.header.fps)
        and math.isclose(clip.file_fps, found.header.fps, rel_tol=1e-6)
    ):
        found = replace(found, fps=found.header.fps, frame_count=round(found.duration * found.header.fps))
    return found


def _within_limits(clip: Clip) -> Clip:
    require_size(clip.path, *clip.size)
    if clip.fps > FASTEST_RATE:
        raise InputError(f"{clip.path} claims {clip.fps:.0f} frames a second; convert it to its true, constant rate.")
    if clip.frame_count > MOST_CLIP_FRAMES:
        raise InputError(
            f"{clip.path} has {clip.frame_count} frames, and {MOST_CLIP_FRAMES} is the most; cut it into takes."
        )
    return clip


def _probe_sequence(name: str, path: Path, fps: float) -> Clip:
    images = sequence_images(path)
    if len(images) < 2:
        raise InputError(f"{path} is a single image; choose a video or a sequence of numbered images.")
    if max(images) >= 2 * len(images):
        raise InputError(f"{path} starts a sequence that skips most numbers; number the images 1, 2, 3 and so on.")
    height, width = read_image(path).shape[:2]
    return _within_limits(Clip(name, path, (width, height), fps, max(images) + 1))


def read_image(path: Path) -> Image:
    """Read an image file as BGR, or refuse it with a message that names it."""
    try:
        image = cv2.imdecode(np.fromfile(path, np.uint8), cv2.IMREAD_COLOR)  # imread fails on Windows's wide paths
    except (OSError, cv2.error):
        image = None
    if image is None:
        raise InputError(f"{path} cannot be read as an image; export that frame again, or delete it.")
    return image


def read_frames(
    clip: Clip,
    since: float = 0,
    is_wanted: Wanted = lambda _: True,
    thumbnails: bool = False,
    region: Region | None = None,
) -> Iterator[Frame]:
    """Decode a clip from the time `since` on its own clock. Frames that are not wanted have an empty image."""

    def box_at(time: float) -> Box | None:
        box, width = region(time * clip.speed) if region else (0, 0, *clip.size), clip.size[0]
        return (width - box[2], box[1], width - box[0], box[3]) if box and clip.mirrored else box

    read = _sequence_frames if clip.is_sequence else partial(_video_frames, box_at)
    for frame in read(clip.played_at(1), since / clip.speed, lambda time: is_wanted(time * clip.speed), thumbnails):
        image = cv2.flip(frame.image, 1) if clip.mirrored and frame.image.size else frame.image
        yield Frame(frame.time * clip.speed, image, clip, frame.time, frame.thumbnail)


def first_image(clip: Clip) -> Image:
    """The clip's picture at the take's in point, or its very first if there is no such point or it is over by then."""
    at_in_point = next(read_frames(clip, -clip.offset - 0.5 / clip.fps), None) if clip.part else None
    return (at_in_point or next(read_frames(clip))).image


def file_times(clip: Clip) -> Floats:
    """The `file_time` of each of a clip's frames in turn. Other tools count frames, whose rate may vary."""
    if clip.is_sequence:
        return np.array(list(images_of(clip))) / clip.file_fps
    from .frame_times import video_times

    return video_times(clip.played_at(1))


def _sequence_frames(clip: Clip, since: float, is_wanted: Wanted, thumbnails: bool) -> Iterator[Frame]:
    for index, path in images_of(clip).items():
        if index / clip.fps < since:
            continue
        image = read_image(path) if is_wanted(index / clip.fps) else SKIPPED
        if image is not SKIPPED and image.shape[1::-1] != clip.size:
            raise InputError(f"{path} is not the size of the images before it; export the sequence at one size.")
        yield Frame(index / clip.fps, image, thumbnail=thumbnail_of(image) if thumbnails and image.size else None)


def _video_frames(region: Region, clip: Clip, since: float, is_wanted: Wanted, thumbnails: bool) -> Iterator[Frame]:
    from .video import play

    for time, image, thumbnail in play(clip, since):
        shown = image(box) if is_wanted(time) and (box := region(time)) else SKIPPED
        yield Frame(time, shown, thumbnail=thumbnail() if thumbnails else None)


class _Playhead:
    """Steps through a clip, giving the frame nearest to each of a rising series of times."""

    def __init__(
        self,
        clip: Clip,
        since: float,
        miss: Callable[[float], float],
        thumbnails: bool = False,
        region: Region | None = None,
    ) -> None:
        """`miss` says how far a time is from the nearest one at which an image will be looked at."""
        self._reach = FRAME_TOLERANCE / clip.fps
        start = since - clip.offset - 1 / clip.fps
        own = (lambda time: region(time + clip.offset)) if region else None
        frames = read_frames(clip, start, lambda time: miss(time + clip.offset) <= self._reach + 1e-9, thumbnails, own)
        self._frames = (replace(frame, time=frame.time + clip.offset) for frame in frames)
        self._current: Frame | None = None
        self._next = next(self._frames, None)

    def at(self, time: float) -> Frame | None:
        while self._next and (not self._current or abs(self._next.time - time) < abs(self._current.time - time)):
            self._current, self._next = self._next, next(self._frames, None)
        return self._current if self._current and abs(self._current.time - time) <= self._reach else None

    def is_over(self, time: float) -> bool:
        return self.at(time) is None and self._next is None


def frames_at(clip: Clip, times: Floats) -> Iterator[Frame | None]:
    """One clip's frames nearest to rising `times` of the take."""
    return map(_Playhead(clip, times[0], lambda time: np.abs(times - time).min()).at, times)


def read_views(
    clips: Sequence[Clip],
    pool: Executor,
    fps: float | None = None,
    stride: int = 1,
    thumbnails: bool = False,
    first: int = 0,
    regions: Sequence[Region] = (),
) -> Iterator[Views]:
    """Stream all clips on one clock, by default the first one's, while two of them last and up to any out point.

    It starts at frame `first`. Only every `stride`th frame is sure to have images; the others have their times.
    """
    fps = fps or clips[0].fps
    step = stride / fps

    def miss(time: float) -> float:
        return abs(math.remainder(time, step))

    playheads = list(
        pool.map(
            lambda clip, region: _Playhead(clip, first / fps, miss, thumbnails, region), clips, regions or repeat(None)
        )
    )
    length = math.ceil(clips[0].part_length * fps / clips[0].fps - 1e-6)
    for index in range(first, length) if length else count(first):
        time = index / fps
        views = list(pool.map(_Playhead.at, playheads, repeat(time)))
        if sum(not playhead.is_over(time) for playhead in playheads) < min(2, len(clips)):
            if length and not index:
                raise InputError(
                    f"The footage of {listing(clip.label for clip in clips)} is over before frame "
                    f"{clips[0].skipped + 1}; capture from an earlier frame, or check the offsets."
                )
            return
        yield views


def thread_count(clips: Sequence[object]) -> int:
    """How many threads to work on these clips with: one each, as far as the cores allow."""
    return min(core_count(), len(clips))


@contextmanager
def streaming(
    clips: Sequence[Clip],
    progress: Progress,
    first: int = 0,
    most: int | None = None,
    fps: float | None = None,
    stride: int = 1,
    thumbnails: bool = False,
    regions: Sequence[Region] = (),
) -> Iterator[tuple[Iterator[Views], Executor]]:
    """Yield the views from frame `first` on, which report progress as they are used, and threads to work on them.

    There is a thread for each core, however few the clips are, and decoding runs ahead on threads of its own.
    """
    fps = fps or clips[0].fps
    expected = take_end(clips) * fps - first
    expected = max(min(expected, most or expected), 1)

    def counted(footage: Iterator[Views]) -> Iterator[Views]:
        for done, views in enumerate(footage, 1):
            yield views
            progress(done / expected)

    ahead = stride * int(np.clip(PREFETCHED[1] / bytes_of(clips), 1, PREFETCHED[0]))
    with ThreadPoolExecutor(thread_count(clips)) as decoders, ThreadPoolExecutor(core_count()) as pool:
        decoded = islice(read_views(clips, decoders, fps, stride, thumbnails, first, regions), most)
        with closing(prefetched(decoded, ahead)) as footage, _opencv_on_one_thread():
            yield counted(footage), pool


@contextmanager
def _opencv_on_one_thread() -> Iterator[None]:
    """Where every core has work already, OpenCV's own threads only spin."""
    before = cv2.getNumThreads()
    cv2.setNumThreads(0)
    try:
        yield
    finally:
        cv2.setNumThreads(before)


def bytes_of(clips: Sequence[Clip]) -> int:
    """The size in memory of one image from each clip."""
    return sum(3 * clip.size[0] * clip.size[1] for clip in clips)
