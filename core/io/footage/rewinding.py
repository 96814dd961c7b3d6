"""Going backwards through footage, which decoders can only play forwards."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ...base.arrays import Floats
from ...model.clip import Clip
from .frames import Views, bytes_of, frames_at

HELD_BYTES = 300e6  # of decoded frames in memory at once; more would save seeks, but swell the worker
CHUNK = 16  # moments that are decoded at once; whoever goes backwards may stop at any of them

Reread = Callable[[Floats], Iterator[Views]]  # the views at these falling times of the take


def views_backwards(clips: Sequence[Clip], times: Floats) -> Iterator[Views]:
    """The views at falling `times` of the take, decoded a few at a time as they are asked for."""
    chunk = int(np.clip(HELD_BYTES / bytes_of(clips), 1, CHUNK))
    for at in range(0, len(times), chunk):
        rising = times[at : at + chunk][::-1]
        yield from reversed(list(zip(*(list(frames_at(clip, rising)) for clip in clips), strict=True)))


class Backlog:
    """The latest views of every `stride`th frame. Earlier ones are read again, which costs a seek."""

    def __init__(self, fps: float, stride: int, reread: Reread) -> None:
        self._fps, self._stride, self._reread = fps, stride, reread
        self._held: deque[tuple[int, Views]] = deque()

    def add(self, frame: int, views: Views, seconds: float = np.inf) -> None:
        """Keep this frame's views, and drop those that are over `seconds` old or no longer fit."""
        self._held.append((frame, views))
        size = sum(view.image.nbytes for view in views if view)
        while self._held and (len(self._held) * size > HELD_BYTES or frame - self._held[0][0] > seconds * self._fps):
            self._held.popleft()

    def since(self, frame: int) -> list[tuple[int, Views]]:
        """The frames after that one which are held, in rising order, with their views."""
        return [each for each in self._held if each[0] > frame]

    def clear(self) -> None:
        """Drop all the views that are held."""
        self._held.clear()

    def before(self, frame: int, stop: int = -1) -> Iterator[tuple[int, Views]]:
        """Yield every `stride`th frame and its views, backwards between `frame` and `stop`, and without either."""
        return self.views_of(range(frame - self._stride, stop, -self._stride))

    def views_of(self, frames: Sequence[int]) -> Iterator[tuple[int, Views]]:
        """Yield these falling frames with their views."""
        held = dict(self._held)
        reread = self._reread(np.array([each for each in frames if each not in held]) / self._fps)
        for each in frames:
            yield each, held[each] if each in held else next(reread)
