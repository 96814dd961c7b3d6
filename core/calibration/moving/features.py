"""Features of a clip's background, followed from frame to frame by pyramidal Lucas-Kanade flow."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import cv2
import numpy as np

from ...base.arrays import Floats, Image, Indices, Mask, Pixels, length
from ..camera_motion import PersonOutline

FEATURE_SIDE = 960  # pixels along the longer side, at which features are followed; the lengths below are at that size
FEATURE_CELL = 40  # pixels; each such square gets one feature, so that a patterned costume cannot take them all
FEATURE_WINDOW = 21  # pixels across the patch that is followed
FAINTEST_CORNER = 0.4  # grey levels a pixel: the slope along a patch's weaker direction. Noise on a bare wall has less
MOST_ELONGATED = 12.0  # the ratio of a patch's eigenvalues, beyond which it is an edge and slides along itself
FEATURE_ROUND_TRIP = 0.3  # pixels by which following a feature back may miss its start
FEATURE_LIFETIME = 4.0  # seconds, after which a feature has drifted; it also bounds the adjustment's bandwidth
REDETECTION_INTERVAL = 0.09  # seconds between looks for new features, unless many were just lost


@dataclass(frozen=True)
class FeatureTracks:
    """Where features show in some of a clip's frames. The rows are in the order of feature, and then of sample."""

    times: Floats  # (samples,), rising
    samples: Indices  # (rows,)
    features: Indices  # (rows,)
    pixels: Pixels  # (rows, 2)

    def __getitem__(self, rows: Mask | Indices) -> "FeatureTracks":
        return FeatureTracks(self.times, self.samples[rows], self.features[rows], self.pixels[rows])

    @property
    def continues(self) -> Mask:
        """Whether each row follows the row before it, as the same feature in the next sample."""
        return np.r_[False, (np.diff(self.features) == 0) & (np.diff(self.samples) == 1)][: len(self.samples)]

    def velocities(self) -> Pixels:
        """Each row's motion in pixels a second, between its neighbours."""
        rows, follows = np.arange(len(self.samples)), self.continues
        before, after = rows - follows, rows + np.roll(follows, -1)
        seconds = self.times[self.samples[after]] - self.times[self.samples[before]]
        return (self.pixels[after] - self.pixels[before]) / seconds.clip(1e-6)[:, None]

    def thinned(self, most: float) -> "FeatureTracks":
        """Whole tracks, drawn at random so that about `most` are left in a sample."""
        crowds = np.bincount(self.samples)[self.samples]
        usual = np.bincount(self.features, crowds) / np.bincount(self.features).clip(1)
        return self[(np.random.default_rng(0).random(len(usual)) * usual < most)[self.features]]

    def off(self, people: Sequence[PersonOutline], side: float) -> "FeatureTracks":
        """The tracks clear of these people, in a picture with that longer side.

        Whoever passes a feature may drag it along, so it counts as another one afterwards.
        """
        is_covered, times = np.zeros(len(self.samples), bool), self.times[self.samples]
        for person in people:
            is_covered |= person.covers(times, self.pixels[:, None] / side)[:, 0]
        clear = self[~is_covered]
        return replace(clear, features=np.cumsum(~clear.continues) - 1)


class FeatureTracker:
    """Follows features through the pictures that it is given in order, and finds new ones where there are none."""

    def __init__(self) -> None:
        self._image: Image | None = None
        self._places, self._steps = np.zeros((2, 0, 2), np.float32)
        self._features, self._births = np.zeros(0, int), np.zeros(0)
        self._count, self._next_detection = 0, -np.inf
        self._times: list[float] = []
        self._found: list[tuple[Indices, Pixels]] = []

    def add(self, time: float, picture: Image) -> None:
        """Take the next picture."""
        image, before = _reduced(picture), len(self._features)
        if self._image is not None and before:
            self._follow(self._image, image, time)
        if time >= self._next_detection or len(self._features) < 0.8 * before or not before:
            self._detect(image, time)
        factors = np.divide(picture.shape[1::-1], image.shape[::-1]).astype(np.float32)
        self._found.append((self._features, (self._places + 0.5) * factors - 0.5))
        self._times.append(time)
        self._image = image

    def _follow(self, last: Image, image: Image, time: float) -> None:
        starts, guess = self._places, np.median(self._steps, axis=0)
        ends, is_kept = _there_and_back(last, image, starts, guess)
        if is_kept.mean() < 0.5 and length(guess) > FEATURE_WINDOW:  # the camera may have stopped or turned back
            ends, is_kept = max((ends, is_kept), _there_and_back(last, image, starts, 0 * guess), key=_kept_count)
        margin = FEATURE_WINDOW // 2
        is_kept &= ((ends >= margin) & (ends < np.subtract(image.shape[::-1], margin + 1))).all(axis=1)
        # Their lives end at different times, or else all of a still picture's features would go at once.
        is_kept &= time - self._births < FEATURE_LIFETIME * (1 - self._features % 16 / 32)
        self._places, self._steps = ends[is_kept], (ends - starts)[is_kept]
        self._features, self._births = self._features[is_kept], self._births[is_kept]

    def _detect(self, image: Image, time: float) -> None:
        new = _corners(image, self._places)
        step = np.median(self._steps, axis=0) if len(self._steps) else np.zeros(2, np.float32)
        self._places, self._steps = np.r_[self._places, new], np.r_[self._steps, np.broadcast_to(step, new.shape)]
        self._features = np.r_[self._features, self._count + np.arange(len(new))]
        self._births = np.r_[self._births, np.full(len(new), time)]
        self._count, self._next_detection = self._count + len(new), time + REDETECTION_INTERVAL

    def tracks(self) -> FeatureTracks:
        """All that was followed so far."""
        samples = np.repeat(np.arange(len(self._found)), [len(features) for features, _ in self._found])
        features = np.concatenate([np.zeros(0, int), *(features for features, _ in self._found)])
        pixels = np.concatenate([np.zeros((0, 2), np.float32), *(pixels for _, pixels in self._found)])
        tracks = FeatureTracks(np.array(self._times), samples.astype(np.int32), features.astype(np.int32), pixels)
        return tracks[np.lexsort((samples, features))]


def _reduced(picture: Image) -> Image:
    grey = cv2.cvtColor(picture, cv2.COLOR_BGR2GRAY)
    size = (np.array(grey.shape[::-1]) * min(FEATURE_SIDE / max(grey.shape), 1)).round().astype(int).clip(1)
    return cv2.resize(grey, size.tolist(), interpolation=cv2.INTER_AREA)


def _kept_count(flow: tuple[Pixels, Mask]) -> int:
    return int(flow[1].sum())


def _there_and_back(source: Image, target: Image, starts: Pixels, guess: Pixels) -> tuple[Pixels, Mask]:
    """Where the features went, and whether each comes back to its start."""

    def flow(first: Image, second: Image, places: Pixels, step: Pixels) -> tuple[Pixels, Mask]:
        window, flags = (FEATURE_WINDOW, FEATURE_WINDOW), cv2.OPTFLOW_USE_INITIAL_FLOW
        guesses: Pixels = places + step
        found = cv2.calcOpticalFlowPyrLK(first, second, places, guesses, winSize=window, maxLevel=3, flags=flags)
        return found[0], found[1].ravel() == 1

    ends, went = flow(source, target, starts, guess)
    backs, came = flow(target, source, ends, -np.median(ends - starts, axis=0))
    return ends, went & came & (length(backs - starts) < FEATURE_ROUND_TRIP)


def _corners(image: Image, taken: Pixels) -> Pixels:
    """The best corner by Shi and Tomasi's measure in each cell that has one, clear of the features that are `taken`."""
    half = cv2.pyrDown(image)  # the flow needs structure that is coarser than the noise
    across, down = (cv2.Sobel(half, cv2.CV_32F, *order, scale=1 / 16) for order in ((1, 0), (0, 1)))
    xx, xy, yy = (cv2.blur(each, (5, 5)) for each in (across * across, across * down, down * down))
    mean, gap = (xx + yy) / 2, np.sqrt(((xx - yy) / 2) ** 2 + xy**2)
    weaker = np.where(mean + gap < MOST_ELONGATED * (mean - gap), mean - gap, np.float32(0))
    cell, margin = FEATURE_CELL // 2, FEATURE_WINDOW // 4 + 1
    weaker[:margin] = weaker[-margin:] = weaker[:, :margin] = weaker[:, -margin:] = 0
    for x, y in np.rint(taken / 2).astype(int).tolist():
        weaker[max(y - cell // 2, 0) : y + cell // 2 + 1, max(x - cell // 2, 0) : x + cell // 2 + 1] = 0
    weaker[weaker < cv2.dilate(weaker, np.ones((7, 7), np.uint8))] = 0
    padded = np.pad(weaker, [(0, -each % cell) for each in weaker.shape])
    cells = padded.reshape(len(padded) // cell, cell, -1, cell).swapaxes(1, 2).reshape(len(padded) // cell, -1, cell**2)
    is_wanted = cells.max(axis=2) > FAINTEST_CORNER**2
    is_wanted[tuple((taken[:, ::-1] // FEATURE_CELL).astype(int).T)] = False
    (rows, columns), (y, x) = np.nonzero(is_wanted), np.divmod(cells.argmax(axis=2)[is_wanted], cell)
    return 2 * np.column_stack([columns * cell + x, rows * cell + y]).astype(np.float32)
