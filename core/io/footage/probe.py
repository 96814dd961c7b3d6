"""A video's size, rate and length, as a player finds them. Only the worker may import this."""

from functools import lru_cache
from pathlib import Path

import numpy as np
from av.container import InputContainer
from av.video.stream import VideoStream

from ...base.arrays import Floats
from ...base.limits import MOST_CAMERAS
from ...model.clip import Clip, Header
from .lens_tags import tagged_lens
from .video import from_start, opened, orientation, packets, seconds, seek, stamp_of, unreadable

NEARLY_SQUARE = 0.01  # scaling to an even size leaves pixels this far from square, which no one means
CUT_SHORT = 0.25  # seconds by which a file must end before its header says, to count as cut
TAIL_SECONDS = 2.0  # before the stated end, from which to look for the last frame
# Usual steps between two frames, from which one is missing; coarse stamps alternate between 2 and 3 ticks.
DROPPED_STEP = 1.75
CONSTANT_RATE_SHARE = 0.95  # of the steps that must be usual ones, for the rate to count as constant
_BARE = ("h264", "hevc", "m4v", "mpegvideo")  # streams with no container
_MOV, _MATROSKA = "mov,mp4,m4a,3gp,3g2,mj2", "matroska,webm"


def probe_video(name: str, path: Path) -> Clip:
    """Describe a video as a clip. It decodes the first frame, and reads on only if the header's count is off."""
    try:
        file = path.stat()
    except OSError as error:
        raise unreadable(path) from error
    return _probed(name, path, (file.st_ino, file.st_size, file.st_mtime_ns, file.st_ctime_ns))


@lru_cache(MOST_CAMERAS)
def _probed(name: str, path: Path, _: tuple[int, ...]) -> Clip:
    """A worker that opens footage and then captures it need not look twice, unless the file has changed."""
    with opened(path) as (container, stream):
        first = next(from_start(container, stream), None)
        stated_rate = _stated_rate(container, stream)
        if first is None or not stated_rate > 0:
            raise unreadable(path)
        start, (turn, is_flipped) = stamp_of(first, stream), orientation(first)
        lead_in = 0.0 if start is None else start - seconds(stream, stream.start_time)
        header = Header(
            (first.width, first.height),
            turn,
            is_flipped,
            round(lead_in, 6),
            stated_rate,
            bool(container.streams.audio),
            seconds(stream) if start is not None and _drifts(container, stream, start) else 0.0,
            tagged_lens(path, container.metadata, container.format.name == _MOV),
        )
        aspect = float(stream.sample_aspect_ratio or 1)
    width = first.width if abs(aspect - 1) < NEARLY_SQUARE else max(round(first.width * aspect), 1)
    size = (first.height, width) if turn % 180 else (width, first.height)
    return Clip(name, path, size, *_rate_and_length(path, start, stated_rate), header=header)


def _stated_rate(container: InputContainer, stream: VideoStream) -> float:
    """The mean. AVI's is that of its ticks, and a bare stream has none but its codec's."""
    if container.format.name in _BARE and stream.codec_context.framerate:
        return float(stream.codec_context.framerate)
    rates = [float(rate) for rate in (stream.average_rate, stream.guessed_rate) if rate] or [0.0]
    return min(rates) if container.format.name == "avi" else rates[0]


def _drifts(container: InputContainer, stream: VideoStream, start: float) -> bool:
    """A phone's mean rate differs from its nominal one by a slow clock, or else by frames that were dropped."""
    if not stream.guessed_rate or stream.guessed_rate == stream.average_rate:
        return False
    nominal = float(stream.guessed_rate)
    frames = (np.array(_tail(container, stream)[0]) - start) * nominal
    return bool(len(frames) and np.median(np.abs(frames - np.rint(frames))) / nominal > seconds(stream) / 2)


def _rate_and_length(path: Path, start: float | None, rate: float) -> tuple[float, int]:
    """The length is in frames at that rate. That of a file that was cut short is what it should be, for the report."""
    with opened(path) as (container, stream):
        if container.format.name == "avi" and stream.frames:  # its count includes a tick for each dropped frame
            return rate, max(round(seconds(stream, stream.frames) * rate), 1)
        if start is None:
            return rate, sum(1 for _ in packets(container, stream))
        promised = _promised_end(container, stream)
        is_listed = container.format.name == _MOV and bool(stream.frames)
        if is_listed and abs((promised - start) * rate - stream.frames) < 0.5:
            return _without_last_frame(container, stream, start, rate), stream.frames
        stamps, end = ([], 0.0) if is_listed else _tail(container, stream)
    if not stamps:
        with opened(path) as (container, stream):
            stamps, end = _scan(container, stream)
    shown = np.array([stamp for stamp in stamps if stamp >= start] or [start])
    if is_listed and np.ptp(shown):  # the header's mean is over the frames that the edit list hides too
        rate = _mean_rate(np.diff(np.unique(shown)))
    if end < promised - CUT_SHORT:
        return rate, round((promised - start) * rate)
    return rate, round((shown.max() - start) * rate) + 1


def _without_last_frame(container: InputContainer, stream: VideoStream, start: float, rate: float) -> float:
    """The header's mean `rate` also counts how long the last frame stays, which an editor may set to anything."""
    nominal = float(stream.guessed_rate or rate)
    stamps, end = _tail(container, stream) if nominal != rate else ([], 0.0)
    if (span := max(stamps, default=start) - start) <= 0:
        return rate
    if abs(span - (stream.frames - 1) / nominal) <= seconds(stream):
        return nominal
    return (stream.frames - 1) / span if end - start - span > 1 / rate + CUT_SHORT else rate


def _mean_rate(steps: Floats) -> float:
    """A few gaps, such as a cut leaves at the end, do not make a steady rate another."""
    steady = steps[steps < DROPPED_STEP * np.median(steps)]
    return float(1 / np.mean(steady if len(steady) >= CONSTANT_RATE_SHARE * len(steps) else steps))


def _promised_end(container: InputContainer, stream: VideoStream) -> float:
    """The stamp that the file reaches if it is whole. Other formats' lengths are only FFmpeg's estimates."""
    if container.format.name in (_MOV, "mxf") and stream.duration:
        return seconds(stream, (stream.start_time or 0) + stream.duration)
    return (container.duration or 0) / 1e6 if container.format.name == _MATROSKA else -np.inf


def _tail(container: InputContainer, stream: VideoStream) -> tuple[list[float], float]:
    """`_scan` of the last seconds. It is empty if they cannot be found."""
    end = ((container.start_time or 0) + (container.duration or 0)) / 1e6
    return _scan(container, stream) if container.duration and seek(container, stream, end - TAIL_SECONDS) else ([], 0.0)


def _scan(container: InputContainer, stream: VideoStream) -> tuple[list[float], float]:
    """The stamps of the frames that are shown from here on, and the stamp at which the file ends."""
    stamps, end = [], -np.inf
    for packet in packets(container):
        ticks = packet.dts if packet.pts is None else packet.pts
        is_picture = packet.stream.index == stream.index
        # Matroska states one length for all its streams, and sound often outlasts the picture.
        if ticks is not None and (is_picture or container.format.name == _MATROSKA):
            end = max(end, float((ticks + (packet.duration or 0)) * packet.time_base))
            stamps += [float(ticks * packet.time_base)] * (is_picture and not packet.is_discard)
    return stamps, end
