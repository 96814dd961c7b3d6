"""Holding on to one person through one clip."""

from bisect import bisect_right
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from ...base.arrays import length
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


class SingleViewFollower:
    """Follows the performer through one clip. `finder` searches, and `follower` detects where they last were."""

    def __init__(self, clip: Clip, finder: Detector, follower: Detector, reread: Reread) -> None:
        self._clip, self._finder, self._follower, self._reread = clip, finder, follower, reread
        self._times: list[float] = []
        self._found: list[tuple[float, Detection]] = []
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
        crop: Crop | None = None
        encounters = EncounterCheck(self._clip, self._finder)
        for frame in filter(None, frames):
            detection = self._follower.locate(frame, crop) if crop else None
            self._has_lost |= bool(crop and not detection)
            if (crop and not detection) or (frame.time >= self._next_search and not (detection and self._is_cast)):
                detection = self._search(frame, detection)
            if detection and while_alone:
                # Whoever is found after a loss may be one of the others.
                self.has_company = (self._has_lost and self.others_seen) or encounters.has_company(frame, detection)
                if self.has_company:
                    break
            if detection:
                self._backtrack(detection)
                self._found.append((frame.time, detection))
                show(frame.time, [detection])
                self._is_cast |= bool(abs(2 * detection.crop.centre[0] / self._clip.size[0] - 1) < NEAR_MIDDLE)
            crop = detection.crop if detection else None
            self._times.append(frame.time)
        return track_of(self._found, self._follower.keypoint_set)

    def _backtrack(self, detection: Detection) -> None:
        missed = self._times[bisect_right(self._times, self._found[-1][0]) if self._found else 0 :]
        self._found += backtracked(self._clip, self._follower, detection, self._reread(np.array(missed[::-1])))

    def _search(self, frame: Frame, current: Detection | None) -> Detection | None:
        people = detections_in(self._finder, frame, self._attempts)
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
        chosen = (self._follower.locate(frame, best.crop) if best else None) or current
        if chosen:
            self._bystanders = [each for each in crops if not _is_near(each, chosen.crop, STRIDE)]
        self._attempts = 0 if chosen else self._attempts + 1
        self._next_search = frame.time + (RIVAL_INTERVAL / 2 if chosen else SEARCH_INTERVAL)
        return chosen

    def _may_be_performer(self, detection: Detection, time: float) -> bool:
        then, last = self._found[-1]
        reach, ratio = STRIDE + STRIDES_A_SECOND * (time - then), detection.crop.width / last.crop.width
        is_known = any(overlap(detection.crop, each) for each in self._bystanders)
        return (
            not is_known and _is_near(detection.crop, last.crop, reach) and abs(np.log(ratio)) < min(reach + 0.2, 0.8)
        )


def _is_near(one: Crop, other: Crop, widths: float) -> bool:
    return bool(length(one.centre - other.centre) < widths * other.width)
