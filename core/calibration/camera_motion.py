"""Whether a camera stays still, as its background shows.

Corners are followed from a keyframe, which is only renewed once most of them have moved or gone. So a fixed camera is
compared with its first picture throughout, and a slow creep adds up.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from ..base.arrays import Floats, Image, Mask, Pixels, length
from ..io.footage.frames import Frame

SIDE = 640  # pixels along the longer side, at which the background is followed
INTERVAL = 0.19  # seconds between samples
CORNERS, SPACING = 120, 24  # the spacing is in pixels, and keeps a patterned costume from taking all the corners
ROUND_TRIP = 0.7  # pixels by which following a corner back may miss its start
RENEWED = 8.0  # pixels of movement at which the keyframe is renewed
FEWEST_CORNERS = 10  # off the performers
LEAST_SPREAD = 0.22  # of the longer side, from left to right: wider than somebody who was not found
QUIETEST = 0.3  # the quantile of their movement that counts: people and leaves move some corners, a camera all
MOVED = 0.003  # of the longer side: 0.2 degrees through a phone's lens, or 15 mm at a performer 4 m away
MARGIN = 0.25  # of a performer's extent, for their clothes and hair


@dataclass(frozen=True)
class Corners:
    """Where the background's corners were in each sample, and in its keyframe. Places are shares of the longer side."""

    times: Floats  # (samples, 2) on the clip's own clock: of the keyframe, and of the sample
    places: Pixels  # (samples, 2, corners, 2); NaN where one was lost


class CornerTracker:
    """Takes one clip's frames in order, and samples some."""

    def __init__(self, offset: float = 0.0) -> None:
        self._offset, self._next = offset, -np.inf
        self._keyframe: tuple[float, Image, Pixels] | None = None
        self._guesses: Pixels = np.zeros((0, 2))
        self._times: list[tuple[float, float]] = []
        self._places: list[Pixels] = []

    def add(self, frame: Frame | None) -> None:
        if not frame or not frame.image.size or frame.time < self._next:
            return
        time, image, self._next = frame.time - self._offset, _small(frame.image), frame.time + INTERVAL
        if not self._keyframe or not self._follow(time, image):
            found = cv2.goodFeaturesToTrack(image, CORNERS, 0.01, SPACING, blockSize=5)
            self._guesses = np.zeros((0, 2), np.float32) if found is None else found.reshape(-1, 2)
            self._keyframe = time, image, self._guesses.copy()

    def _follow(self, time: float, image: Image) -> bool:
        """Returns whether the keyframe can stay."""
        assert self._keyframe
        then, keyframe, starts = self._keyframe
        if not len(starts):
            return False
        ends = _flow(keyframe, image, starts, self._guesses)
        kept = length(_flow(image, keyframe, ends, ends - self._guesses + starts) - starts) < ROUND_TRIP
        places = np.full((2, CORNERS, 2), np.nan, np.float32)
        places[:, : kept.sum()] = np.array([starts[kept], ends[kept]]) / SIDE
        self._times.append((then, time))
        self._places.append(places)
        self._guesses[kept] = ends[kept]
        return bool(kept.mean() > 0.5 and np.median(length(ends - starts)[kept]) < RENEWED)

    def corners(self) -> Corners:
        return Corners(np.reshape(self._times, (-1, 2)), np.reshape(self._places, (-1, 2, CORNERS, 2)))


def _small(image: Image) -> Image:
    size = (np.array(image.shape[1::-1]) * SIDE / max(image.shape[:2])).round().astype(int).clip(1)
    coarse = cv2.resize(image, (2 * size).tolist())  # averaging all of a 4K picture would cost as much as a look
    return cv2.resize(cv2.cvtColor(coarse, cv2.COLOR_BGR2GRAY), size.tolist(), interpolation=cv2.INTER_AREA)


def _flow(source: Image, target: Image, starts: Pixels, guesses: Pixels) -> Pixels:
    ends, is_found, _ = cv2.calcOpticalFlowPyrLK(
        source, target, starts, guesses.copy(), winSize=(15, 15), maxLevel=3, flags=cv2.OPTFLOW_USE_INITIAL_FLOW
    )
    return np.where(is_found == 1, ends, np.float32(-SIDE))


@dataclass(frozen=True)
class PersonOutline:
    """Where one person is in one clip. Places are shares of the longer side."""

    times: Floats  # (sightings,), rising, on the clip's own clock
    places: Pixels  # (sightings, landmarks, 2)

    def covers(self, times: Floats, places: Pixels) -> Mask:
        """For (samples, corners, 2) `places`, by the sighting nearest to each of `times`."""
        if not len(self.times):
            return np.zeros(places.shape[:-1], bool)
        nearest = np.rint(np.interp(times, self.times, np.arange(len(self.times)))).astype(int)
        low, high = self.places.min(axis=1)[nearest, None], self.places.max(axis=1)[nearest, None]
        margin = MARGIN * (high - low).max(axis=-1, keepdims=True) / 2
        return ((places > low - margin) & (places < high + margin)).all(axis=-1)


@dataclass(frozen=True)
class Movement:
    start: float  # seconds on the clip's own clock
    stop: float
    shift: float  # the background's path, as a share of the longer side


def movement_of(corners: Corners, people: Sequence[PersonOutline]) -> Movement | None:
    """None if the camera is still, or the background too blank to tell."""
    places = corners.places.astype(float)
    for person in people:
        for end in (0, 1):
            places[:, 1][person.covers(corners.times[:, end], corners.places[:, end])] = np.nan
    shifts = np.array([_shift(*sample) for sample in places])
    times, shifts = corners.times[np.isfinite(shifts)], shifts[np.isfinite(shifts)]
    if not (shifts > MOVED).any():
        return None
    has_same_keyframe = np.r_[False, np.diff(times[:, 0]) == 0]
    steps = np.abs(shifts - has_same_keyframe * np.r_[0, shifts[:-1]])
    moving = np.flatnonzero(steps >= min(MOVED / 3, steps.max() / 2))
    start = times[moving[0] - 1, 1] if has_same_keyframe[moving[0]] else times[moving[0], 0]
    path = sum(shifts[times[:, 0] == keyframe].max() for keyframe in np.unique(times[shifts > MOVED, 0]))
    return Movement(float(start), float(times[moving[-1], 1]), float(path))


def _shift(starts: Pixels, ends: Pixels) -> float:
    known = np.isfinite(ends[:, 0])
    if known.sum() < FEWEST_CORNERS or np.ptp(np.percentile(starts[known, 0], [10, 90])) < LEAST_SPREAD:
        return np.nan
    return float(np.quantile(length(ends - starts)[known], QUIETEST))
