"""When each of a video's frames is shown, for files that other tools number by frame. Only the worker imports this."""

import numpy as np

from ...base.arrays import Floats
from ...model.clip import Clip
from .video import from_start, opened, packets, play, seconds, stamp_of


def video_times(clip: Clip) -> Floats:
    """The times that `play` gives, read from the packets' stamps where those can be trusted, which is much quicker."""
    with opened(clip.path) as (container, stream):
        first = next(from_start(container, stream), None)
        start = None if first is None else stamp_of(first, stream)
    with opened(clip.path) as (container, stream):
        ticks = [packet.pts for packet in packets(container, stream) if not packet.is_discard]
        if start is None or container.format.name in ("avi", "mpeg") or len(set(ticks) - {None}) < len(ticks):
            return np.array([time for time, *_ in play(clip, 0)])
        stamps = np.sort([seconds(stream, each) for each in ticks])
    return stamps[stamps >= start] - start
