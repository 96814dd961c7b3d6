"""The frames that backgrounds are pieced together from. The first pass keeps them, which saves decoding once more."""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from ...base.arrays import Floats, Indices, Mask
from ...io.footage.frames import Frame, Views, bytes_of, frames_at
from ...io.takes.cache import pictures_key
from ...model.clip import Clip, take_end
from ...model.take import Take

BACKGROUND_FRAMES = 9  # of a clip from which its background is pieced together, at most; each is held in memory
BACKGROUND_RATE = 3.0  # such frames for each second; closer ones show the performer in the same place
BACKGROUND_BYTES = 250e6  # of such frames that are held at once, over all clips
WORTH_SEEKING = 250  # frames from one of them to the next; key frames are seldom further apart


def background_frames(take: Take, solved: Mask | None = None) -> Indices:
    """Frames that are spread over the take, or else over those that are `solved`, if one of the former is not."""
    frames = _spread(
        np.arange(0, max(int(take_end(take.clips) * take.fps + 1e-6), 1), take.stride), take.fps / take.stride
    )
    if solved is None or (frames[-1] < len(solved) and solved[frames].all()):
        return frames
    return _spread(np.flatnonzero(solved), take.fps)


def _spread(frames: Indices, rate: float) -> Indices:
    count = min(BACKGROUND_FRAMES, 2 + round(BACKGROUND_RATE * len(frames) / rate))
    return np.unique(frames[np.linspace(0, len(frames) - 1, count).astype(int)])


class BackgroundSamples:
    """Gives a clip's frames for its background: those that were kept, or else freshly decoded ones."""

    def __init__(self) -> None:
        self._kept: dict[str, list[tuple[float, Frame]]] = {}  # by clip, with their times on its own clock

    def over(self, take: Take, footage: Iterator[Views]) -> Iterator[Views]:
        """The same footage, of which the frames are kept if the take will need them and they are small enough."""
        is_needed = take.settings.uses_silhouettes and not take.settings.plates
        fits = BACKGROUND_FRAMES * bytes_of(take.clips) <= BACKGROUND_BYTES
        wanted = set(background_frames(take)) if is_needed and fits else set()
        self._kept.clear()
        for frame, views in enumerate(footage):
            for clip, view in zip(take.clips, views, strict=True) if frame in wanted else ():
                if view and view.image.size:
                    self._kept.setdefault(pictures_key(clip), []).append((view.time - clip.offset, view))
            yield views

    def take_out(self, clip: Clip, times: Floats) -> Iterator[Frame | None]:
        """The frames nearest to those rising times of the take. The clip's kept frames are let go."""
        kept, half = self._kept.pop(pictures_key(clip), []), 0.5 / clip.fps
        found = [next((frame for own, frame in kept if abs(own + clip.offset - time) < half), None) for time in times]
        if all(found):
            return iter(found)
        apart = np.split(times, np.flatnonzero(np.diff(times) * clip.fps > WORTH_SEEKING) + 1)
        return chain.from_iterable(frames_at(clip, near) for near in apart)
