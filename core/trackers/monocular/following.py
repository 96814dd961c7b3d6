"""Holding on to one person through one clip."""

from bisect import bisect_right
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ...base.arrays import length
from ...base.threads import BoundedPool
from ...evidence.detectors.crops import Crop
from ...evidence.detectors.interface import Detection, Detector
from ...evidence.keypoints.figures import stand_apart
from ...evidence.keypoints.search import detections_in, overlap
from ...evidence.keypoints.single_view import (
    PLAIN,
    RIVAL_INTERVAL,
    RIVAL_MARGIN,
    SEARCH_INTERVAL,
    backtracked,
    is_in_view,
    prominence,
    track_of,
)
from ...io.footage.frames import Frame
from ...io.footage.rewinding import Reread
from ...model.clip import Clip
from ...model.keypoints import SingleViewTrack
from .encounters import EncounterCheck

NEAR_MIDDLE = 0.4  # of the way from the middle to the side; who has been nearer than this is the performer
STRIDE = 0.3  # crop widths that somebody lost may have moved at once
STRIDES_A_SECOND = 1.5  # and further crop widths for each second since


@dataclass
class _Sighting:
    time: float
    detection: Detection | None  # which the careful detector replaces; between strides there is none before that


class SingleViewFollower:
    """Follows the performer through one clip, into every `stride`th of the frames that it is given.

    A `careful` detector then looks at all of them, side by side on its `tasks`, since nothing waits for those.
    """

    def __init__(
        self,
        clip: Clip,
        detector: Detector,
        reread: Reread,
        stride: int = 1,
        careful: tuple[Detector, BoundedPool] | None = None,
    ) -> None:
        self._clip, self._detector, self._reread, self._stride, self._careful = clip, detector, reread, stride, careful
        self._times: list[float] = []
        self._found: list[_Sighting] = []
        self._latest: tuple[float, Detection] | None = None
        self._crop: Crop | None = None  # in which the performer is expected next
        self._between: list[Frame] = []  # since they were last followed
        self._next_search, self._attempts, self._is_cast = -np.inf, 0, False
        self._bystanders: list[Crop] = []
        self._has_lost = False
        self.others_seen = False
        self.has_company = False  # whether somebody may have been taken for the performer, so that all must be followed

    def follow(
        self,
        frames: Iterable[Frame | None],
        while_alone: bool = False,
        show: Callable[[float, Sequence[Detection]], None] = lambda time, people: None,
    ) -> SingleViewTrack:
        """The performer's track through these frames, or `while_alone` only until they prove to have company."""
        encounters = EncounterCheck(self._clip, self._detector)
        for at, frame in ((at, frame) for at, frame in enumerate(frames) if frame):
            self._times.append(frame.time)
            if at % self._stride:
                self._between += [frame] * bool(self._crop)
                continue
            followed = self._follow(frame)
            detection = self._search(frame, followed) if self._is_time_to_search(frame, followed) else followed
            if detection and while_alone:
                # Whoever is found after a loss may be one of the others.
                self.has_company = (self._has_lost and self.others_seen) or encounters.has_company(frame, detection)
                if self.has_company:
                    break
            if detection:
                self._accept(frame, detection, self._crop if detection is followed else None)
                show(frame.time, [detection])
            self._crop, self._between = detection.crop if detection else None, []
        self._step_through_between()
        return self._track()

    def _follow(self, frame: Frame) -> Detection | None:
        detection = self._detector.locate(frame, self._crop) if self._crop else None
        if not detection and self._between:  # a whole stride may have been too long
            self._step_through_between()
            return self._follow(frame)
        self._has_lost |= bool(self._crop and not detection)
        return detection

    def _is_time_to_search(self, frame: Frame, followed: Detection | None) -> bool:
        is_due = frame.time >= self._next_search and not (followed and self._is_cast)
        return is_due or bool(self._crop and not followed)

    def _accept(self, frame: Frame, detection: Detection, followed_in: Crop | None) -> None:
        """Add the detection, and those that lead up to it."""
        if followed_in and self._latest:
            then, last = self._latest
            for each in self._between:
                self._add(each, last.crop.between(detection.crop, (each.time - then) / max(frame.time - then, 1e-9)))
        else:
            self._backtrack(detection)
        self._add(frame, followed_in or detection.crop, detection)

    def _track(self) -> SingleViewTrack:
        if self._careful:
            self._careful[1].finish()
        found = [(each.time, each.detection) for each in self._found if each.detection]
        return track_of(found, self._detector.keypoint_set)

    def _add(self, frame: Frame, crop: Crop, detection: Detection | None = None) -> None:
        """The crop is the one that gave the `detection`, so the careful detector finds half of its work remembered."""
        self._found.append(sighting := _Sighting(frame.time, detection))
        if detection:
            self._latest = frame.time, detection
            self._is_cast |= bool(abs(2 * detection.crop.centre[0] / self._clip.size[0] - 1) < NEAR_MIDDLE)
        if self._careful:
            detector, tasks = self._careful

            def look() -> None:
                sighting.detection = detector.locate(frame, crop) or detection

            tasks.submit(look)

    def _step_through_between(self) -> None:
        for frame in self._between:
            if self._crop and (detection := self._detector.locate(frame, self._crop)):
                self._add(frame, self._crop, detection)
                self._crop = detection.crop
        self._between = []

    def _backtrack(self, detection: Detection) -> None:
        missed = self._times[bisect_right(self._times, self._found[-1].time) if self._found else 0 : -1]
        detector = self._careful[0] if self._careful else self._detector
        found = backtracked(self._clip, detector, detection, self._reread(np.array(missed[::-1])))
        self._found += [_Sighting(*each) for each in found]

    def _search(self, frame: Frame, current: Detection | None) -> Detection | None:
        people = detections_in(self._detector, frame, self._attempts)
        crops = [each.crop for each in people]
        ranked = sorted(people, key=lambda each: -prominence(each, self._clip))
        self.others_seen |= any(
            is_in_view(each, self._clip, PLAIN) and stand_apart(ranked[0], each) for each in ranked[1:]
        )
        if self._is_cast and self._found:
            people = [each for each in people if self._may_be_performer(each, frame.time)]
        best = max(people, key=lambda each: prominence(each, self._clip), default=None)
        if best and current:
            is_rival = prominence(best, self._clip) > RIVAL_MARGIN * prominence(current, self._clip)
            best = best if is_rival and not overlap(best.crop, current.crop) else None
            self._found = [] if best else self._found  # they were a bystander
        chosen = (self._detector.locate(frame, best.crop) if best else None) or current
        if chosen:
            self._bystanders = [each for each in crops if not _is_near(each, chosen.crop, STRIDE)]
        self._attempts = 0 if chosen else self._attempts + 1
        self._next_search = frame.time + (RIVAL_INTERVAL / 2 if chosen else SEARCH_INTERVAL)
        return chosen

    def _may_be_performer(self, detection: Detection, time: float) -> bool:
        assert self._latest
        then, last = self._latest
        reach, ratio = STRIDE + STRIDES_A_SECOND * (time - then), detection.crop.width / last.crop.width
        is_known = any(overlap(detection.crop, each) for each in self._bystanders)
        return (
            not is_known and _is_near(detection.crop, last.crop, reach) and abs(np.log(ratio)) < min(reach + 0.2, 0.8)
        )


def _is_near(one: Crop, other: Crop, widths: float) -> bool:
    return bool(length(one.centre - other.centre) < widths * other.width)
