"""Following everybody in one clip for as long as it is clear who is who. `linking.py` joins the pieces into people."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from ...base.arrays import Floats, length
from ...base.limits import MOST_PERFORMERS
from ...evidence.detectors.interface import Detection, Detector
from ...evidence.keypoints import figures
from ...evidence.keypoints.identity import clothes_apart, clothing_in, remembered
from ...evidence.keypoints.occlusion import MOST_COVERED
from ...evidence.keypoints.search import confirmed, detections_in
from ...evidence.keypoints.single_view import IN_VIEW, is_in_view
from ...io.footage.frames import Frame
from ...io.footage.rewinding import Backlog, Reread
from ...model.clip import Clip
from ...model.keypoint_sets import LIMB_JOINTS

LONGEST_MISS = 0.15  # seconds without a detection, after which a tracklet ends
LONGEST_HIDING = 1.5  # seconds for which somebody lost is still looked for along their way
HIDING_INTERVAL = 0.1  # seconds between those looks
NEWCOMER_INTERVAL = 0.7  # seconds between searches of the whole picture, which cost as much as ten detections
MOTION_MEMORY = 0.2  # seconds over which velocity and size are averaged, so that one bad detection does not steer
HIPS_REACH = (0.25, 6.0)  # metres from the prediction that hips may be: at once, and for each second since
ARMS_LENGTH = 0.5  # metres of picture between two people, within which one may disturb the other's detection
ONE_FIGURE = 0.12  # metres between the joints of two detections that are of one body
POSE_CHANGE = 0.25  # metres from the predicted joints that count as much as other clothes do
MOST_GROWTH = 1.4  # times by which a crop may be larger or smaller than it lately was
FADED = 0.7  # of somebody's late visibility. Under it, beside others or after a miss, the network sees a part of them
NEWCOMER_VISIBILITY = 0.65  # that somebody must reach to be followed. People in profile stay under PLAIN for long
OTHER_CLOTHES = 1.1  # of `clothes_apart`, above which a detection is somebody else, or too hidden to trust
CLEAR_SHARE = 0.2  # of the joints: with more among other people, a detection's colours may be theirs


@dataclass(frozen=True)
class Sample:
    """One person in one frame."""

    time: float
    detection: Detection
    colours: Floats
    is_clear: bool  # of other people

    @property
    def visibility(self) -> float:
        """The mean over the limb joints."""
        return float(self.detection.visibility[LIMB_JOINTS].mean())


Tracklet = dict[int, Sample]  # by frame of the take


@dataclass(eq=False)
class _Motion:
    """Predicts one person in the picture, forwards or backwards in time. A moving camera only adds to the velocity."""

    tracklet: Tracklet
    last: Sample
    colours: Floats
    velocity: Floats = field(default_factory=lambda: np.zeros(2))
    steps: int = 0
    width: float = 0.0  # of their crop, of late
    visibility: float = 0.0
    looked: float = -np.inf  # when they were last looked for, once lost

    def __post_init__(self) -> None:
        self.width, self.visibility = self.last.detection.crop.width, self.last.visibility

    def expected(self, time: float) -> Detection:
        return figures.shifted(self.last.detection, self.velocity * (time - self.last.time))

    def misfit(self, sample: Sample) -> float:
        """How badly a detection continues this person, by pose and clothes."""
        away = figures.pose_distance(sample.detection, self.expected(sample.time))
        return away / POSE_CHANGE + clothes_apart(sample.colours, self.colours)

    def may_be(self, sample: Sample, is_risky: bool) -> bool:
        ours, theirs = self.expected(sample.time), sample.detection
        reach = HIPS_REACH[0] + HIPS_REACH[1] * abs(sample.time - self.last.time)
        return bool(
            length(ours.crop.centre - theirs.crop.centre) < reach * figures.scale_of(ours)
            and 1 / MOST_GROWTH < self.width / theirs.crop.width < MOST_GROWTH
            and not (is_risky and sample.visibility < FADED * self.visibility)
            and clothes_apart(sample.colours, self.colours) < OTHER_CLOTHES
        )

    def accept(self, at: int, sample: Sample) -> None:
        seconds, self.steps = sample.time - self.last.time, self.steps + 1
        if seconds:
            seen = (sample.detection.crop.centre - self.last.detection.crop.centre) / seconds
            gain = max(1 - np.exp(-abs(seconds) / MOTION_MEMORY), 1 / self.steps)
            self.velocity = self.velocity + gain * (seen - self.velocity)
            self.width += gain * (sample.detection.crop.width - self.width)
            self.visibility += gain * (sample.visibility - self.visibility)
        if sample.is_clear:
            self.colours = remembered(self.colours, sample.colours, self.steps + 1)
        self.tracklet[at] = self.last = sample


class TrackletFollower:
    """Follows everybody through every `stride`th frame of one clip, each with the others painted out."""

    def __init__(self, clip: Clip, detector: Detector, stride: int, reread: Reread) -> None:
        self._clip, self._detector, self._stride = clip, detector, stride
        self._backlog = Backlog(clip.fps, stride, reread)
        self._coasting = max(LONGEST_MISS, 2.5 * stride / clip.fps)
        self._motions: list[_Motion] = []
        self._next_search, self._searches = -np.inf, 0
        self.tracklets: list[Tracklet] = []

    def add(self, at: int, frame: Frame, picked: Sequence[Detection] = ()) -> list[Tracklet]:
        """Follow the known people into this frame, and look for others. Returns the tracklets of those `picked`."""
        self._motions = [each for each in self._motions if frame.time - each.last.time < LONGEST_HIDING]
        self._step([each for each in self._motions if frame.time - each.last.time < self._coasting], at, frame, [])
        chosen = [self._tracklet_of(person, at, frame) for person in picked]
        for person in self._newcomers(at, frame):
            if self._is_new(person, self._placed(at)):
                self._start(person, at, frame)
        self._backlog.add(at, [frame], LONGEST_HIDING)
        return chosen

    def _placed(self, at: int) -> list[Detection]:
        return [each[at].detection for each in self.tracklets if at in each]

    def _sample(self, person: Detection, frame: Frame, others: Sequence[Detection]) -> Sample:
        is_clear = figures.covered_share(person, others) <= CLEAR_SHARE
        return Sample(frame.time, person, clothing_in(person, frame), is_clear)

    def _step(self, motions: list[_Motion], at: int, frame: Frame, settled: list[Detection]) -> None:
        """Detect each of these people, the nearest first. Those `settled` in this frame stay as they are."""
        places, placed = {each: each.expected(frame.time) for each in motions}, list(settled)
        found: dict[_Motion, Sample] = {}
        for motion in sorted(motions, key=lambda each: -figures.nearness(places[each])):
            others = [*settled, *(place for each, place in places.items() if each is not motion)]
            person = locate_among(self._detector, frame, places[motion], others)
            if not (person and is_in_view(person, self._clip)):
                continue
            sample = self._sample(person, frame, others)
            is_theirs = any(each.misfit(sample) < motion.misfit(sample) for each in motions)
            is_risky = at - self._stride not in motion.tracklet and at + self._stride not in motion.tracklet
            is_risky |= bool(_near(person, others))
            if motion.may_be(sample, is_risky) and not is_theirs and not _is_hidden(person, placed):
                found[motion], places[motion] = sample, person
                placed.append(person)
        for motion, sample in found.items():
            motion.accept(at, sample)

    def _newcomers(self, at: int, frame: Frame) -> Iterator[Detection]:
        """Whoever shows once the known people are painted out: where somebody lost should be, or anywhere."""
        for motion in list(self._motions):
            if frame.time - motion.last.time >= self._coasting and frame.time - motion.looked >= HIDING_INTERVAL:
                motion.looked, place, known = frame.time, motion.expected(frame.time), self._placed(at)
                if figures.covered_share(place, known) < MOST_COVERED and (
                    person := confirmed(self._detector, figures.without(frame, known), place.crop)
                ):
                    yield person
        if frame.time >= self._next_search:
            found = detections_in(self._detector, figures.without(frame, self._placed(at)), self._searches)
            yield from sorted(found, key=lambda each: -each.crop.width)
            self._searches += 1
            self._next_search = frame.time + NEWCOMER_INTERVAL / (1 if self._placed(at) else 2)

    def _is_new(self, person: Detection, known: list[Detection]) -> bool:
        is_apart = all(figures.stand_apart(person, each) for each in known)
        least = NEWCOMER_VISIBILITY if known else IN_VIEW  # a dim performer is better than nobody
        return is_apart and len(known) < MOST_PERFORMERS and is_in_view(person, self._clip, least)

    def _tracklet_of(self, person: Detection, at: int, frame: Frame) -> Tracklet:
        """The pick may have been made on a frame between the strides."""
        person = self._detector.locate(frame, person.crop) or person
        apart = [(figures.pose_distance(person, each[at].detection), each) for each in self.tracklets if at in each]
        distance, nearest = min(apart, key=lambda entry: entry[0], default=(np.inf, {}))
        return nearest if distance < 2 * ONE_FIGURE else self._start(person, at, frame)

    def _start(self, person: Detection, at: int, frame: Frame) -> Tracklet:
        """Searches miss somebody whom following holds on to, so every find is followed backwards too."""
        sample = self._sample(person, frame, self._placed(at))
        tracklet = {at: sample}
        backwards = _Motion(tracklet, sample, sample.colours)
        for earlier, (before,) in self._backlog.before(at):
            if not before or backwards.last.time - before.time >= self._coasting:
                break
            self._step([backwards], earlier, before, self._placed(earlier))
        forwards = _Motion(tracklet, tracklet[min(tracklet)], backwards.colours)
        for each in sorted(tracklet)[1:]:
            forwards.accept(each, tracklet[each])
        self._motions = [each for each in self._motions if at in each.tracklet or each.misfit(sample) > 2] + [forwards]
        self.tracklets.append(tracklet)
        return tracklet


def locate_among(
    detector: Detector, frame: Frame, expected: Detection, others: Sequence[Detection]
) -> Detection | None:
    """The person who is about as `expected`. The network blends two bodies, so `others` near them are painted out."""
    return detector.locate(figures.without(frame, _near(expected, others), [expected]), expected.crop)


def _near(person: Detection, others: Sequence[Detection]) -> list[Detection]:
    return [each for each in others if figures.clearance(person, each) < ARMS_LENGTH]


def _is_hidden(person: Detection, placed: Sequence[Detection]) -> bool:
    """Whether this is the body of somebody who has been placed already, or is almost wholly behind them."""
    is_taken = any(figures.pose_distance(person, each) < ONE_FIGURE for each in placed)
    return is_taken or figures.covered_share(person, figures.in_front_of(person, placed)) > MOST_COVERED
