"""A clip's sound, on the clock of its pictures. Only the worker may import this."""

from collections.abc import Iterator
from contextlib import suppress

import av
import numpy as np

from ...base.arrays import Floats
from ...model.clip import Clip
from .finding import require_present
from .video import from_start, opened, packets, seconds, stamp_of

EARLIEST = 10.0  # seconds before the first frame: a clip cut without encoding has no picture until its next key frame
SOUND_RATE = 8000  # samples a second; enough to place a sound within a small part of a frame
LISTENED_SECONDS = 120.0  # of each clip's start; it bounds the time and memory that syncing takes
# Seconds by which a stamp must differ from the count of samples to be believed; Matroska's are rounded.
STAMP_TOLERANCE = 0.01


def listen(clip: Clip) -> Floats | None:
    """The clip's sound in mono and in real time, from EARLIEST before its first frame. None if it is silent."""
    if not clip.may_have_sound:
        return None
    require_present(clip.path)
    with opened(clip.path) as (container, stream):
        first = next(from_start(container, stream), None)
        start = (first and stamp_of(first, stream)) or 0.0
        if container.format.name == "avi":  # whose first stamp is late by the decoder's delay
            start = seconds(stream, stream.start_time)
        tracks = [at for at, track in enumerate(container.streams.audio) if track.codec_context]
    heard = (_on_clock(clip, track, start, SOUND_RATE) for track in tracks)
    return next((samples for samples in heard if samples.any()), None)


def _on_clock(clip: Clip, track: int, start: float, rate: int) -> Floats:
    """Each piece goes where its stamp says, which allows for late starts, an encoder's delay and drop-outs."""
    samples, lead = np.zeros(round((EARLIEST + LISTENED_SECONDS) * rate), np.float32), round(EARLIEST * rate)
    at: int | None = None
    for stamp, piece in _pieces(clip, track, round(rate * clip.speed)):
        stamped = lead + round((stamp - start) * clip.speed * rate) if stamp is not None else at or lead
        at = stamped if at is None or abs(stamped - at) > STAMP_TOLERANCE * rate else at
        if at >= len(samples):
            break
        kept = piece[max(-at, 0) : len(samples) - at]
        samples[max(at, 0) : max(at, 0) + len(kept)] = np.nan_to_num(kept)
        at += len(piece)
    return samples[: np.flatnonzero(samples).max(initial=0) + 1]


def _pieces(clip: Clip, track: int, rate: int) -> Iterator[tuple[float | None, Floats]]:
    """One track in mono, with each piece's stamp."""
    with opened(clip.path) as (container, _):
        resampler, stream = av.AudioResampler("flt", "mono", rate), container.streams.audio[track]
        for packet in packets(container, stream):
            with suppress(av.FFmpegError, ValueError):  # a damaged packet is a moment's silence
                for piece in (each for frame in stream.decode(packet) for each in resampler.resample(frame)):
                    yield piece.time, piece.to_ndarray()[0]
