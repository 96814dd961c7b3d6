"""A video file's pictures as a player shows them, through PyAV. Only the worker may import this.

Blender has an FFmpeg of its own, whose symbols may take the place of PyAV's in one process.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from itertools import chain, dropwhile
from pathlib import Path
from typing import Any

import av
import cv2
import numpy as np
from av.container import InputContainer
from av.stream import Disposition
from av.video.stream import VideoStream

from ...base.arrays import Box, Image
from ...base.errors import InputError
from ...model.clip import Clip
from .colour import Converter
from .finding import require_size
from .regions import aligned_box, can_crop, cropped, flipped_box, turned_box
from .thumbnails import thumbnail_of_video

SHORTEST_SEEK = 60  # frames; fewer are as quickly decoded
MOST_BOXED = 0.7  # share of a picture; a larger box takes as long to copy as the rest does to convert
RUN_UPS = (0.0, 1.0, 4.0, 16.0)  # seconds before the goal at which to seek, in turn: a file with no index lands late
_TEXT_CODECS = ("ansi", "bintext", "xbin", "idf")  # FFmpeg "plays" text files, as a terminal would show them
# Cameras write tags that are not UTF-8. Another extension may bring PyAV 19, which has dropped the option.
_LENIENT: dict[str, Any] = {"metadata_errors": "ignore"} if int(av.__version__.partition(".")[0]) < 19 else {}
_TURNS = {90: cv2.ROTATE_90_CLOCKWISE, 180: cv2.ROTATE_180, 270: cv2.ROTATE_90_COUNTERCLOCKWISE}

Picture = Callable[..., Image]


def unreadable(path: Path) -> InputError:
    """The one message for a file that gives no picture."""
    return InputError(f"{path} cannot be read as a video; copy it from the camera again, or convert it to H.264.")


@contextmanager
def opened(path: Path) -> Iterator[tuple[InputContainer, VideoStream]]:
    """Open a video, and yield it with the first of its streams that is a moving picture."""
    try:
        container = av.open(str(path.absolute()), **_LENIENT)
    except (av.FFmpegError, OSError) as error:
        raise unreadable(path) from error
    with container:
        stream = next(
            (each for each in container.streams.video if Disposition.attached_pic not in each.disposition), None
        )
        if stream is None or stream.codec_context is None or stream.codec_context.name in _TEXT_CODECS:
            raise unreadable(path)
        require_size(path, stream.width, stream.height)
        yield container, stream


def seconds(stream: VideoStream, ticks: int | None = 1) -> float:
    """That many ticks of the stream's clock, in seconds. A figure that its header lacks counts as 0."""
    return float((ticks or 0) * (stream.time_base or 0))


def packets(container: InputContainer, *streams: av.stream.Stream) -> Iterator[av.Packet]:
    """The streams' packets from where the file stands, to its end or to where it can no longer be read."""
    try:
        yield from (packet for packet in container.demux(*streams) if packet.size)
    except (av.FFmpegError, OSError, IndexError):  # the last, if a stream that no header named turns up
        return


def seek(container: InputContainer, stream: VideoStream, stamp: float) -> bool:
    """Move to about the key frame before `stamp`. Returns whether the file allowed it."""
    try:
        container.seek(int(stamp / seconds(stream)), stream=stream)
    except (av.FFmpegError, OSError):
        return False
    return True


def _decoded(stream: VideoStream, source: Iterable[av.Packet]) -> Iterator[av.VideoFrame]:
    """What an edit list hides is left out, and so is what is damaged."""
    for packet in chain(source, [None]):
        with suppress(av.FFmpegError):
            yield from stream.decode(packet)


def from_start(container: InputContainer, stream: VideoStream) -> Iterator[av.VideoFrame]:
    """The frames of a file that was just opened. A transport stream may have been cut anywhere."""
    source = packets(container, stream)
    return _decoded(stream, _from_key(source) if container.format.name == "mpegts" else source)


def _from_key(source: Iterable[av.Packet]) -> Iterator[av.Packet]:
    """What comes before a key frame lacks the frames that it builds on."""
    return dropwhile(lambda packet: not packet.is_keyframe, source)


def stamp_of(frame: av.VideoFrame, stream: VideoStream) -> float | None:
    """The frame's time stamp in seconds, if it has one.

    AVI has no times of presentation and FFmpeg's guesses at them are out of order, so it gives that of decoding.
    """
    ticks = frame.dts if stream.container.format.name == "avi" or frame.pts is None else frame.pts
    return None if ticks is None else seconds(stream, ticks)


def orientation(frame: av.VideoFrame) -> tuple[int, bool]:
    """Degrees by which a player turns it clockwise, and whether it first flips it top to bottom."""
    turn = -90 * round(frame.rotation / 90) % 360
    try:
        tag: Any = frame.side_data.get("DISPLAYMATRIX")
    except ValueError:  # it also has data of a kind that PyAV has no name for
        tag = None
    return turn, tag is not None and bool(np.linalg.det(np.frombuffer(bytes(tag), np.int32).reshape(3, 3)[:2, :2]) < 0)


def _upright(image: Image, turn: int, is_flipped: bool, size: tuple[int, int]) -> Image:
    image = cv2.flip(image, 0) if is_flipped else image
    image = cv2.rotate(image, _TURNS[turn]) if turn else image
    return image if image.shape[1::-1] == size else cv2.resize(image, size, interpolation=cv2.INTER_CUBIC)


def _share_of(box: Box, size: tuple[int, int]) -> float:
    return max(box[2] - box[0], 0) * max(box[3] - box[1], 0) / (size[0] * size[1])


def _upright_within(frame: av.VideoFrame, converter: Converter, turn: int, is_flipped: bool, box: Box) -> Image:
    """The upright image of a frame with square pixels. It is black but for a little more than that box of it."""
    stored = frame.width, frame.height
    width, height = stored[::-1] if turn % 180 else stored
    box = turned_box(box, (width, height), 360 - turn)
    box = aligned_box(flipped_box(box, frame.height) if is_flipped else box, frame)
    left, top, right, bottom = turned_box(flipped_box(box, frame.height) if is_flipped else box, stored, turn)
    image, part = np.zeros((height, width, 3), np.uint8), converter.image(cropped(frame, box))
    image[top:bottom, left:right] = _upright(part, turn, is_flipped, (right - left, bottom - top))
    return image


def play(clip: Clip, since: float, may_seek: bool = True) -> Iterator[tuple[float, Picture, Picture]]:
    """Yield each frame from `since` on: its time after the first, and functions that make its image and thumbnail."""
    with opened(clip.path) as (container, stream):
        stream.thread_type = "AUTO"
        frames = from_start(container, stream)
        if (first := next(frames, None)) is None:
            return
        converter, (turn, is_flipped) = Converter(stream.color_trc, stream.color_primaries), orientation(first)
        start, time = stamp_of(first, stream), -1 / clip.fps

        def image_of(frame: av.VideoFrame, box: Box | None = None) -> Image:
            is_square = clip.size == ((frame.height, frame.width) if turn % 180 else (frame.width, frame.height))
            if box and is_square and can_crop(frame) and _share_of(box, clip.size) < MOST_BOXED:
                return _upright_within(frame, converter, turn, is_flipped, box)
            return _upright(converter.image(frame), turn, is_flipped, clip.size)

        played: Iterator[av.VideoFrame] | None = chain([first], frames)
        if may_seek and start is not None and since * clip.fps > SHORTEST_SEEK:
            played = _from_before(container, stream, start, start + since)
        for frame in played or ():
            stamp = stamp_of(frame, stream)
            after = -np.inf if stamp is None or start is None else stamp - start
            time = after if after > time else time + 1 / clip.fps  # some files have no stamps, or repeat them
            if time >= since:
                yield time, partial(image_of, frame), partial(thumbnail_of_video, frame)
    if played is None:
        yield from play(clip, since, may_seek=False)


def _from_before(
    container: InputContainer, stream: VideoStream, start: float, goal: float
) -> Iterator[av.VideoFrame] | None:
    """The frames from one that is no later than the stamp `goal`, if seeking finds one."""
    if container.format.name == "mpeg":  # a program stream stamps only some frames, and the wrong ones after a seek
        return None
    for run_up in RUN_UPS:
        if goal - run_up < start or not seek(container, stream, goal - run_up):
            break
        source = _decoded(stream, _from_key(packets(container, stream)))
        frames = dropwhile(lambda frame: not frame.key_frame, source)  # some are stored after it, but shown before
        if (
            (landed := next(frames, None))
            and (stamp := stamp_of(landed, stream)) is not None
            and start <= stamp <= goal
        ):
            return chain([landed], frames)
    return None
