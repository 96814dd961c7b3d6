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
from ..model.clip import Clip
from ..model.fault import Fault
from ..model.keypoints import Keypoints, SingleViewTrack
from ..model.take import Take

BACKGROUND_SIDE = 640  # pixels along the longer side, at which the background is followed
BACKGROUND_INTERVAL = 0.19  # seconds between samples; about five a second keep the cost small beside the detector's
MOST_CORNERS = 120  # followed from one keyframe
CORNER_SPACING = 24  # pixels; it keeps a patterned costume from taking all the corners
ROUND_TRIP = 0.7  # pixels by which following a corner back may miss its start
RENEWAL_SHIFT = 8.0  # pixels of movement at which the keyframe is renewed
FEWEST_BACKGROUND_CORNERS = 10  # off the performers; with fewer, a sample says nothing
LEAST_SPREAD = 0.22  # of the longer side, from left to right: wider than somebody who was not found
QUIET_QUANTILE = 0.3  # of the corners' movement that counts: people and leaves move some corners, a camera all
LEAST_CAMERA_SHIFT = 0.003  # of the longer side: 0.2 degrees through a phone's lens, or 15 mm at a performer 4 m away
PERFORMER_MARGIN = 0.25  # of a performer's extent, for their clothes and hair


@dataclass(frozen=True)
class Corners:
    """Where the background's corners were in each sample, and in its keyframe. Places are shares of the longer side."""

    times: Floats  # (samples, 2) on the clip's own clock: of the keyframe, and of the sample
    places: Pixels  # (samples, 2, corners, 2); NaN where one was lost


class CornerTracker:
    """Follows the corners of one clip's background, in a sample of the frames that it is given in order."""

    def __init__(self, offset: float = 0.0) -> None:
        self._offset, self._next = offset, -np.inf
        self._keyframe: tuple[float, Image, Pixels] | None = None
        self._guesses: Pixels = np.zeros((0, 2))
        self._times: list[tuple[float, float]] = []
        self._places: list[Pixels] = []

    def add(self, frame: Frame | None) -> None:
        """Take the clip's next frame. It is ignored if it has no image, or comes too soon after the last sample."""
        if not frame or not frame.image.size or frame.time < self._next:
            return
        time, image, self._next = frame.time - self._offset, _small(frame.image), frame.time + BACKGROUND_INTERVAL
        if not self._keyframe or not self._follow(time, image):
            found = cv2.goodFeaturesToTrack(image, MOST_CORNERS, 0.01, CORNER_SPACING, blockSize=5)
            self._guesses = np.zeros((0, 2), np.float32) if found is None else found.reshape(-1, 2)
            self._keyframe = time, image, self._guesses.copy()

    def _follow(self, time: float, image: Image) -> bool:
        """Record where the keyframe's corners are in this image, and return whether the keyframe can stay."""
        assert self._keyframe
        then, keyframe, starts = self._keyframe
        if not len(starts):
            return False
        ends = _flow(keyframe, image, starts, self._guesses)
        kept = length(_flow(image, keyframe, ends, ends - self._guesses + starts) - starts) < ROUND_TRIP
        places = np.full((2, MOST_CORNERS, 2), np.nan, np.float32)
        places[:, : kept.sum()] = np.array([starts[kept], ends[kept]]) / BACKGROUND_SIDE
        self._times.append((then, time))
        self._places.append(places)
        self._guesses[kept] = ends[kept]
        return bool(kept.mean() > 0.5 and np.median(length(ends - starts)[kept]) < RENEWAL_SHIFT)

    def corners(self) -> Corners:
        """All the samples so far."""
        return Corners(np.reshape(self._times, (-1, 2)), np.reshape(self._places, (-1, 2, MOST_CORNERS, 2)))


def _small(image: Image) -> Image:
    size = (np.array(image.shape[1::-1]) * BACKGROUND_SIDE / max(image.shape[:2])).round().astype(int).clip(1)
    coarse = cv2.resize(image, (2 * size).tolist())  # averaging all of a 4K picture would cost as much as detection
    return cv2.resize(cv2.cvtColor(coarse, cv2.COLOR_BGR2GRAY), size.tolist(), interpolation=cv2.INTER_AREA)


def _flow(source: Image, target: Image, starts: Pixels, guesses: Pixels) -> Pixels:
    ends, is_found, _ = cv2.calcOpticalFlowPyrLK(
        source, target, starts, guesses.copy(), winSize=(15, 15), maxLevel=3, flags=cv2.OPTFLOW_USE_INITIAL_FLOW
    )
    return np.where(is_found == 1, ends, np.float32(-BACKGROUND_SIDE))


@dataclass(frozen=True)
class PersonOutline:
    """Where one person is in one clip. Places are shares of the longer side."""

    times: Floats  # (detections,), rising, on the clip's own clock
    places: Pixels  # (detections, keypoints, 2)

    @classmethod
    def of(cls, track: SingleViewTrack, clip: Clip, start: float = 0.0) -> "PersonOutline":
        """The person of a track, on whose clock the clip has that `start`."""
        return cls(track.times - start, track.pixels / max(clip.size))

    def covers(self, times: Floats, places: Pixels) -> Mask:
        """Whether the person covers each of the `places` (samples, corners, 2), at about these `times`."""
        if not len(self.times):
            return np.zeros(places.shape[:-1], bool)
        nearest = np.rint(np.interp(times, self.times, np.arange(len(self.times)))).astype(int)
        low, high = self.places.min(axis=1)[nearest, None], self.places.max(axis=1)[nearest, None]
        margin = PERFORMER_MARGIN * (high - low).max(axis=-1, keepdims=True) / 2
        return ((places > low - margin) & (places < high + margin)).all(axis=-1)


@dataclass(frozen=True)
class Movement:
    """When a camera moved, and how far."""

    start: float  # seconds on the clip's own clock
    stop: float
    shift: float  # the background's path, as a share of the longer side


def movement_of(corners: Corners, people: Sequence[PersonOutline]) -> Movement | None:
    """How the camera moved, by the corners off the `people`; None if it is still, or its background too blank."""
    shifts = _shifts(corners, people)
    times, shifts = corners.times[np.isfinite(shifts)], shifts[np.isfinite(shifts)]
    if not (shifts > LEAST_CAMERA_SHIFT).any():
        return None
    has_same_keyframe = np.r_[False, np.diff(times[:, 0]) == 0]
    steps = np.abs(shifts - has_same_keyframe * np.r_[0, shifts[:-1]])
    moving = np.flatnonzero(steps >= min(LEAST_CAMERA_SHIFT / 3, steps.max() / 2))
    start = times[moving[0] - 1, 1] if has_same_keyframe[moving[0]] else times[moving[0], 0]
    path = sum(shifts[times[:, 0] == keyframe].max() for keyframe in np.unique(times[shifts > LEAST_CAMERA_SHIFT, 0]))
    return Movement(float(start), float(times[moving[-1], 1]), float(path))


def is_blank(corners: Corners, people: Sequence[PersonOutline]) -> bool:
    """Whether the background mostly has too few corners to show if the camera moves."""
    return 2 * np.count_nonzero(np.isfinite(_shifts(corners, people))) <= len(corners.times)


def _shifts(corners: Corners, people: Sequence[PersonOutline]) -> Floats:
    places = corners.places.astype(float)
    for person in people:
        for end in (0, 1):
            places[:, 1][person.covers(corners.times[:, end], corners.places[:, end])] = np.nan
    return np.array([_shift(*sample) for sample in places])


def _shift(starts: Pixels, ends: Pixels) -> float:
    known = np.isfinite(ends[:, 0])
    if known.sum() < FEWEST_BACKGROUND_CORNERS or np.ptp(np.percentile(starts[known, 0], [10, 90])) < LEAST_SPREAD:
        return np.nan
    return float(np.quantile(length(ends - starts)[known], QUIET_QUANTILE))


def moving_cameras(take: Take, corners: Sequence[Corners], people: Sequence[Keypoints] = ()) -> list[Fault]:
    """A fault for each camera that moves or zooms. `corners` are each clip's; those on `people` are left out."""
    faults = []
    for view, (clip, own) in enumerate(zip(take.clips, corners, strict=True)):
        if movement := movement_of(own, [_outline(each, view, clip) for each in people]):
            first, last = (max(round((time + clip.offset) * take.fps), 0) for time in (movement.start, movement.stop))
            remedy = "film from a tripod" if len(take.clips) < 3 else "leave that clip out, or film from a tripod"
            if take.settings.camera == "fixed" and take.settings.method == "keypoints":
                remedy = "set Camera to Auto (--camera auto)"
            message = (
                f"The camera of {clip.label} moves or zooms in {take.name_frames([(first, last + 1)])}: its background "
                f"shifts by about {movement.shift * max(clip.size):.0f} pixels, which is mistaken for motion of the "
                f"performer; {remedy}."
            )
            faults.append(Fault("moving", [clip.name], False, message))
    return faults


def _outline(keypoints: Keypoints, view: int, clip: Clip) -> PersonOutline:
    shown = keypoints.distinct_rows(view)
    return PersonOutline(keypoints.times[shown, view] - clip.offset, keypoints.pixels[shown, view] / max(clip.size))
