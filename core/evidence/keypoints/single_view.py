"""Following the performer in one clip alone, for when the cameras or their timing are not known yet."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ...base.arrays import Floats, length
from ...io.footage.frames import Frame, Views, read_frames
from ...io.footage.rewinding import views_backwards
from ...model.clip import Clip
from ...model.framing import HEAD_AND_SHOULDERS, shows_legs
from ...model.keypoint_sets import LIMB_JOINTS, SHOULDERS, KeypointSet, middle
from ...model.keypoints import LONGEST_TRACK, SingleViewTrack
from ..detectors.interface import Detection, Detector
from .search import detections_in

DETECTION_RATE = 30.0  # detections a second, at most; sync and calibration gain little from more
SEARCH_INTERVAL = 0.3  # seconds between searches for a lost performer
RIVAL_INTERVAL = 2.0  # seconds between searches for somebody more prominent than the person being followed
RIVAL_MARGIN = 1.5  # times as prominent as that person must another be, so that the choice does not flicker
IN_VIEW = 0.5  # the mean visibility of the limb joints, under which the person has left the picture
PLAIN = 0.75  # the mean visibility over which somebody is surely there; coats and shadows reach 0.65


def _shown(detection: Detection, clip: Clip) -> Floats:
    return detection.visibility * ((detection.pixels >= 0) & (detection.pixels < clip.size)).all(axis=1)


def prominence(detection: Detection, clip: Clip) -> float:
    """How likely somebody is to be the performer, who is large and near the middle of the picture."""
    aim = detection.crop.centre if shows_legs(_shown(detection, clip)) else middle(detection.pixels, SHOULDERS)
    return float(detection.crop.width * np.exp(-(length(2 * aim / clip.size - 1) ** 2)))


def is_in_view(detection: Detection, clip: Clip, least: float = IN_VIEW) -> bool:
    """Whether the person is in the picture. The network goes on guessing for a while after somebody has left it."""
    shown = _shown(detection, clip)
    is_close = not shows_legs(shown) and shown[HEAD_AND_SHOULDERS].min() >= PLAIN
    return bool(is_close or shown[LIMB_JOINTS].mean() >= least)


def backtracked(
    clip: Clip, detector: Detector, detection: Detection, earlier: Iterable[Views]
) -> list[tuple[float, Detection]]:
    """The detections that lead up to this one, in rising time. `earlier` are the frames before it, latest first."""
    found, is_whole = [], is_in_view(detection, clip)
    for frame in (frame for (frame,) in earlier if frame):
        before = detector.locate(frame, detection.crop)
        if not before or (is_whole and not is_in_view(before, clip)):
            break
        found.append((frame.time, detection := before))
    return found[::-1]


def track_single_view(
    clip: Clip,
    detector: Detector,
    reached: Callable[[float, Detection | None], None],
    span: tuple[float, float] = (0, LONGEST_TRACK),
    likeness: Callable[[Detection, Frame], float] = lambda person, frame: 1.0,
) -> SingleViewTrack:
    """Follow the most prominent person through a `span` of a clip.

    `reached` is told each time, on the clip's clock, and who was found then. Each person's prominence is multiplied by
    their `likeness` to whoever is wanted.
    """

    def rank(frame: Frame, person: Detection) -> float:
        return prominence(person, clip) * likeness(person, frame)

    found: list[tuple[float, Detection]] = []
    clip, missed = replace(clip, offset=0.0), list[float]()
    detection, next_detection, next_search, attempts = None, 0.0, 0.0, 0
    for frame in read_frames(clip, span[0]):
        if frame.time > span[1]:
            break
        if frame.time < next_detection:
            continue
        next_detection, was_following = (
            frame.time + max(1 / DETECTION_RATE - 0.5 / clip.fps, 0.7 / DETECTION_RATE),
            detection is not None,
        )
        detection = detection and detector.locate(frame, detection.crop)
        if frame.time >= next_search or (was_following and not detection):
            rival = max(detections_in(detector, frame, attempts), key=partial(rank, frame), default=None)
            if rival and (not detection or rank(frame, rival) > RIVAL_MARGIN * rank(frame, detection)):
                detection = rival
            attempts = 0 if detection else attempts + 1
            next_search = frame.time + (RIVAL_INTERVAL if detection else SEARCH_INTERVAL)
        if detection:
            found += backtracked(clip, detector, detection, views_backwards([clip], np.array(missed[::-1])))
            found.append((frame.time, detection))
            missed.clear()
        else:
            missed.append(frame.time)
        reached(frame.time, detection)
    return track_of(found, detector.keypoint_set)


def track_of(found: Sequence[tuple[float, Detection]], keypoint_set: KeypointSet) -> SingleViewTrack:
    """Detections with their times as one track. They must have shapes."""
    count = len(keypoint_set)
    return SingleViewTrack(
        np.array([time for time, _ in found]),
        np.reshape([each.pixels for _, each in found], (-1, count, 2)),
        np.reshape([each.visibility for _, each in found], (-1, count)),
        np.array([each.shape for _, each in found], float).reshape(-1, count, 3),
        keypoint_set,
    )
