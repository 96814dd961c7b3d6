"""Finding a performer's hands over the footage, in crops that the solved body places."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor, Future
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from ...base.arrays import Image, Mask, Pixels, Points, length, unit
from ...io.footage.frames import Frame, Views
from ...model.camera import centres_at
from ...model.hands import HANDS, HandKeypoints
from ...model.keypoint_sets import both
from ...model.take import Take
from ...solve.fit import Fit
from ..detectors.hand_landmarks import HandDetection, HandLandmarker, hand_crop
from ..keypoints.occlusion import hidden
from .fitting import search_lag
from .predicted import LEGIBLE_HAND, PredictedHands

# Pixels from wrist to fingertip, under which a hand is not looked for. From 35 on its palm already places the wrist
# better than the body's detector does. A draft looks only at hands whose fingers can be captured.
SMALLEST_HAND = {"best": 35.0, "draft": LEGIBLE_HAND}
MOST_HAND_VIEWS = {"best": 3, "draft": 2}  # in which one hand is looked for; each costs a quarter of a body's detection
ALONG_HAND = 0.5  # what a view along the hand is worth, against 1.5 for one from its side
# A detection's confidence at some of the network's probabilities. Under 0.8, a quarter of its hands are 30 mm off.
BY_PRESENCE = (0.5, 0.8, 0.98), (0, 0.2, 1)
BY_SIDE = (0.1, 0.5, 0.9), (0, 0.3, 1)
DOUBTFUL_HAND = 0.5  # the confidence under which a second crop is tried
FOLLOWED_HAND = 0.3  # the confidence from which a hand's landmarks frame it in the next picture, as they do best
FOLLOWED_SIZE = 70.0  # pixels that it must be long for that; a smaller hand's errors would be handed on
FOLLOWED_REACH = 0.4  # hand lengths from the body's wrist within which they must start, or they may be another hand's
FAINT_HAND = 0.3  # the presence above which a second crop goes round the first one's landmarks
WIDE_CROP = 1.5  # hand lengths across it otherwise, so that it holds the hand although the body's wrist is off
UNCHANGED_HAND = 0.1  # hand lengths that landmarks may move among themselves, on average, across a frame not searched
HOPELESS_HAND = 0.1  # the confidence under which a hand is no use; between two such, it is not looked for
SURELY_HIDDEN = -0.03  # metres added to the radii of the body's parts; a hand that is only near one's edge is tried
HIDDEN_BY_OTHERS = 0.0  # the same for other people, whose own hands might be taken for it


@cache
def bundled_hand_detector() -> HandLandmarker:
    """The hand's network, loaded once."""
    return HandLandmarker()


class _HandSearch(NamedTuple):
    frame: int
    view: int
    hand: int
    shown: Frame


class HandCollector:
    """Gathers a performer's `hand_detections` from the views of one frame after another."""

    def __init__(self, take: Take, fit: Fit, own: Points, others: Sequence[Points]) -> None:
        """`own` and `others` are the paths of the body keypoints of this performer, and of everybody else."""
        self._take, self._predicted = take, PredictedHands.of(fit)
        self._velocities, self._sizes = self._predicted.velocities, self._predicted.sizes(take.cameras)
        self._sizes[np.arange(len(self._sizes)) % take.stride > 0] = 0
        self._sizes[self._sizes < SMALLEST_HAND[take.settings.quality]] = 0
        rows = np.flatnonzero(self._sizes.any(axis=(1, 2)))
        if len(take.cameras) > 1:  # one camera only guesses whether a hand is before the body or behind it
            self._sizes[rows] *= ~self._hidden(rows, own, others)
        self._lag, self._between = search_lag(take.fps / take.stride), list[_HandSearch]()
        self._under_way: dict[tuple[int, int], Future[None]] = {}  # the latest search, by view and hand
        self.found = self.hand_detections = HandKeypoints.empty(len(fit.state), len(take.cameras))

    @property
    def has_work(self) -> bool:
        """Whether any view shows a hand large enough."""
        return bool(self._sizes.any())

    def _hidden(self, rows: Points, own: Points, others: Sequence[Points]) -> Mask:
        centres, eyes = self._predicted.centres[rows], centres_at(self._take.cameras, rows / self._take.fps)
        found = np.zeros(self._sizes[rows].shape, bool)
        body = own[rows]
        body[:, both("wrist")] = np.nan  # forearms and hands hide only a part of a hand
        for hand in range(len(HANDS)):
            for view in range(eyes.shape[1]):
                point, eye = centres[:, hand, None], eyes[:, view, None]
                by_others = hidden(point, [each[rows] for each in others], eye, HIDDEN_BY_OTHERS)
                found[:, view, hand] = (hidden(point, [body], eye, SURELY_HIDDEN) | by_others)[:, 0]
        return found

    def add(self, frame: int, views: Views, pool: Executor) -> None:
        """Look for the hands in this frame. Every other one waits for the next, which may make that needless."""
        stride = self._take.stride
        if frame >= len(self._sizes) or frame % stride:
            return
        searches = [_HandSearch(frame, view, hand, shown) for view, hand, shown in self._wanted(frame, views)]
        for each in searches:
            self.found.times[frame, each.view] = each.shown.time
        if frame % (self._lag * stride) and frame + stride < len(self._sizes):
            self._between = searches
            return
        for work, waiting in ((self._find, searches), (self._fill_in, self._between)):
            for each in waiting:
                before = self._under_way.get((each.view, each.hand))
                self._under_way[each.view, each.hand] = pool.submit(_after, before, work, each)
        self._between = []

    def _wanted(self, frame: int, views: Views) -> list[tuple[int, int, Frame]]:
        """For each hand, those of this frame's views that show it largest, and least from its end."""
        predicted = self._predicted[frame : frame + 1]
        eyes = centres_at(self._take.cameras, np.array([frame / self._take.fps]))
        side_on = length(np.cross(unit(predicted.wrists - eyes[0, :, None]), predicted.palms[..., 1]))
        merits = self._sizes[frame] * (ALONG_HAND + side_on) * np.array([view is not None for view in views])[:, None]
        best = np.argsort(-merits, axis=0)[: MOST_HAND_VIEWS[self._take.settings.quality]]
        ranked = [(view, hand) for row in best for hand, view in enumerate(row) if merits[view, hand]]
        return [(view, hand, shown) for view, hand in ranked if (shown := views[view])]

    def _find(self, search: _HandSearch) -> None:
        frame, view, hand, shown = search
        step, at = self._lag * self._take.stride, (frame, view, hand)
        expected, about = self._expected(*at), self._followed((frame - 1) // step * step, view, hand)
        followed = None if about is None else expected[0] + about
        hands, found = self.found, _detect(shown.image, hand, expected, self._sizes[at], followed)
        hands.pixels[at], hands.depths[at], hands.confidence[at] = found.pixels, found.depths, _confidence(found, hand)

    def _fill_in(self, search: _HandSearch) -> None:
        """Take the hand from the frames either side if it has hardly changed between them, or else search."""
        (frame, view, hand, _), hands = search, self.found
        at, sides = (frame, view, hand), ([frame - self._take.stride, frame + self._take.stride], view, hand)
        if np.isnan(hands.depths[sides]).any():
            return self._find(search)
        if hands.confidence[sides].max() < HOPELESS_HAND:
            return None
        before, after = (hands.pixels[each, view, hand] - self._expected(each, view, hand)[0] for each in sides[0])
        if length(after - before - (after - before).mean(axis=0)).mean() > UNCHANGED_HAND * self._sizes[at]:
            return self._find(search)
        hands.pixels[at] = self._expected(*at)[0] + (before + after) / 2
        hands.depths[at], hands.confidence[at] = hands.depths[sides].mean(axis=0), hands.confidence[sides].min(axis=0)
        return None

    def _expected(self, frame: int, view: int, hand: int) -> Pixels:
        """Where the body puts the hand's landmarks in a view, at the time when that was filmed."""
        time, predicted = self.found.times[frame, view], self._predicted
        late = (time - frame / self._take.fps) * self._velocities[frame, hand]
        points = predicted.wrists[frame, hand] + late + predicted.local[hand] @ predicted.palms[frame, hand].T
        return self._take.cameras[view].at(time).project(points)

    def _followed(self, frame: int, view: int, hand: int) -> Pixels | None:
        """The landmarks that were found in a frame, about the body's wrist, if they may frame the next one's crop."""
        at = frame, view, hand
        if frame < 0 or self.found.confidence[at][0] < FOLLOWED_HAND or self._sizes[at] < FOLLOWED_SIZE:
            return None
        about = self.found.pixels[at] - self._expected(*at)[0]
        return about if length(about[0]) < FOLLOWED_REACH * self._sizes[at] else None


def _after(before: Future[None] | None, work: Callable[[_HandSearch], None], search: _HandSearch) -> None:
    """One hand's searches in one view build on each other."""
    if before:
        before.result()
    work(search)


def _detect(image: Image, hand: int, expected: Pixels, size: float, followed: Pixels | None) -> HandDetection:
    """The hand round its `followed` landmarks, or else round the expected ones, with a second try in doubt."""
    detector, crop = bundled_hand_detector(), hand_crop(expected, size)
    found = detector.locate(image, crop if followed is None else hand_crop(followed, size))
    if _confidence(found, hand) >= DOUBTFUL_HAND:
        return found
    if followed is None:
        crop = hand_crop(found.pixels, size) if found.presence > FAINT_HAND else replace(crop, width=WIDE_CROP * size)
    return max(found, detector.locate(image, crop), key=lambda each: _confidence(each, hand))


def _confidence(found: HandDetection, hand: int) -> float:
    """The side comes from the body. A network that sees the other side has usually turned the hand inside out."""
    side = found.rightness if hand else 1 - found.rightness
    return float(np.interp(found.presence, *BY_PRESENCE) * np.interp(side, *BY_SIDE))
