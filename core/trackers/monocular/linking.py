"""Joining one clip's tracklets into people, by their clothes, their motion and their size.

Each end is assigned to a later start, or to none, all at once. That uses what follows a crossing as well as what led up
to it, and the cost of the next best assignment says how sure each link is.
"""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise, permutations

import numpy as np
from scipy.optimize import linear_sum_assignment

from ...base.arrays import Floats, Pixels, length
from ...evidence.keypoints import figures
from ...evidence.keypoints.identity import clothes_apart
from ...evidence.keypoints.single_view import prominence
from ...model.clip import Clip
from .tracklets import ARMS_LENGTH, NEWCOMER_VISIBILITY, Sample, Tracklet

SHORTEST_TRACKLET = 0.15  # seconds; a shorter one may be a blend of two people, and would link them
SHORTEST_STAY = 0.5  # seconds for which somebody must be followed to be more than a trick of the light
STEADY_SHARE = 0.85  # of the frames of a tracklet, in which a real person is detected however faintly they show
END_SECONDS = 0.4  # at each end of a tracklet, over which its velocity and size are measured
MOST_OVERLAP = 0.3  # seconds for which one person may be in two tracklets, as the first strays before it ends
LONGEST_EXTRAPOLATION = 1.0  # seconds for which somebody hidden is taken to keep their velocity
# How far two tracklets of one person usually differ: at once, and further for each second between them.
CLOTHES_SPREAD = 0.5  # of `clothes_apart`
PLACE_SPREAD = (0.25, 1.0)  # metres
SIZE_SPREAD = (0.15, 0.2)  # of the logarithm
MOST_GAP_COST = 3.0  # a long absence makes a link less likely, but people do come back
NO_LINK = 7.0  # the cost of taking two tracklets for two people, in squared spreads
SURE_MARGIN = 2.0  # by which every other assignment must cost more, or else a link is doubtful
LOOKALIKE = 0.5  # of `clothes_apart`, under which clothes cannot tell two people apart
MEETING_SHARE = 0.4  # of one's joints within the other's figure, above which the detector may exchange two people

Span = tuple[int, int]


@dataclass(frozen=True)
class Individual:
    """One person's tracklets, joined."""

    samples: Tracklet
    parts: list[int]  # the numbers of the tracklets
    doubts: list[Span]  # frames (start, stop) after which this may be somebody else


@dataclass(frozen=True)
class _End:
    time: float
    place: Pixels
    velocity: Pixels
    scale: float

    @classmethod
    def of(cls, samples: list[Sample]) -> "_End":
        """The end at which `samples` begin."""
        near = [each for each in samples if abs(each.time - samples[0].time) <= END_SECONDS]
        times = np.array([each.time for each in near]) - samples[0].time
        places = np.array([each.detection.crop.centre for each in near])
        velocity, place = np.polyfit(times, places, 1) if len(set(times)) > 2 else (np.zeros(2), places[0])
        return cls(samples[0].time, place, velocity, float(np.median([figures.scale_of(e.detection) for e in near])))


def colours_in(tracklet: Tracklet) -> Floats:
    """A person's usual colours, from the frames in which they stand clear of others if there are any."""
    samples = [each for each in tracklet.values() if each.is_clear] or tracklet.values()
    with warnings.catch_warnings(action="ignore"):  # legs may never show
        return np.nanmedian([each.colours for each in samples], axis=0)


def individuals(tracklets: Sequence[Tracklet], picked: Sequence[int], clip: Clip, interval: float) -> list[Individual]:
    """Everybody in tracklets whose samples are `interval` seconds apart, the most prominent first.

    The tracklets numbered in `picked` are kept, however short.
    """
    longest = max(map(len, tracklets), default=0) * interval
    fewest = min(SHORTEST_TRACKLET, longest) / interval
    used = [
        at for at, each in enumerate(tracklets) if at in picked or (len(each) >= fewest and _is_real(each, interval))
    ]
    links = _links([tracklets[at] for at in used])
    following = {used[row]: (used[column], is_sure) for row, column, is_sure in links}
    firsts = sorted(set(used) - {after for after, _ in following.values()})
    people = [_chained(first, tracklets, following) for first in firsts]
    people = [
        each
        for each in people
        if len(each.samples) * interval >= min(SHORTEST_STAY, longest) or set(each.parts) & set(picked)
    ]
    _doubt_lookalikes(people, interval)
    return sorted(people, key=lambda each: -sum(prominence(one.detection, clip) for one in each.samples.values()))


def _is_real(tracklet: Tracklet, interval: float) -> bool:
    """What the network makes of a shadow, a tree or a part of somebody comes and goes, and is never seen well."""
    times = [each.time for each in tracklet.values()]
    is_steady = len(tracklet) * interval > STEADY_SHARE * (max(times) - min(times) + interval)
    return is_steady or bool(np.median([each.visibility for each in tracklet.values()]) > NEWCOMER_VISIBILITY)


def _links(tracklets: Sequence[Tracklet]) -> list[tuple[int, int, bool]]:
    """Each pair of tracklets that are one person's, the earlier first, and whether that is sure."""
    ordered = [[each[at] for at in sorted(each)] for each in tracklets]
    starts, ends = [_End.of(each) for each in ordered], [_End.of(each[::-1]) for each in ordered]
    colours, gains = list(map(colours_in, tracklets)), np.zeros((len(tracklets),) * 2)
    for one, other in np.ndindex(gains.shape):
        is_later = starts[other].time > starts[one].time and ends[other].time > ends[one].time
        if is_later and starts[other].time > ends[one].time - MOST_OVERLAP:
            cost = _cost(ends[one], starts[other]) + (clothes_apart(colours[one], colours[other]) / CLOTHES_SPREAD) ** 2
            gains[one, other] = max(NO_LINK - cost, 0)
    rows, columns = linear_sum_assignment(gains, maximize=True)
    best, links = gains[rows, columns].sum(), []
    for row, column in zip(rows.tolist(), columns.tolist(), strict=True):
        if gains[row, column]:
            others = gains.copy()
            others[row, column] = 0
            links.append((row, column, best - others[linear_sum_assignment(others, maximize=True)].sum() > SURE_MARGIN))
    return links


def _cost(end: _End, start: _End) -> float:
    gap = start.time - end.time
    travelled, seconds = start.place - end.place, min(gap, LONGEST_EXTRAPOLATION)
    miss = np.mean([length(travelled - each.velocity * seconds) / each.scale for each in (end, start)])
    place, size = (at_once + each_second * abs(gap) for at_once, each_second in (PLACE_SPREAD, SIZE_SPREAD))
    absence = min(np.log(place / PLACE_SPREAD[0]), MOST_GAP_COST)
    return float((miss / place) ** 2 + (np.log(start.scale / end.scale) / size) ** 2 + absence)


def _chained(first: int, tracklets: Sequence[Tracklet], following: dict[int, tuple[int, bool]]) -> Individual:
    samples, parts, doubts = dict(tracklets[first]), [first], []
    while parts[-1] in following:
        after, is_sure = following[parts[-1]]
        low, high = sorted((max(samples), min(tracklets[after])))
        doubts += [] if is_sure else [(low, high + 1)]
        samples |= tracklets[after]
        parts.append(after)
    return Individual(dict(sorted(samples.items())), parts, doubts)


def _doubt_lookalikes(people: list[Individual], interval: float) -> None:
    """Where people who dress alike meet, only their motion has said who is who."""
    colours = [colours_in(each.samples) for each in people]
    for (person, own), (other, theirs) in permutations(zip(people, colours, strict=True), 2):
        if clothes_apart(own, theirs) < LOOKALIKE:
            spans = _meetings(person.samples, other.samples, interval)
            person.doubts.extend(spans)
            other.doubts.extend(spans)


def _meetings(ours: Tracklet, theirs: Tracklet, interval: float) -> list[Span]:
    """The spans in which the other person covers much of us, or beside whom we are lost or found."""
    frames, spans = np.array(list(theirs)), []
    for one, after in pairwise(ours):
        is_gap = ours[after].time - ours[one].time > 2.5 * interval
        for at in (one, after):
            own, other = ours[at], theirs[int(frames[np.abs(frames - at).argmin()])]
            is_near = is_gap and figures.clearance(own.detection, other.detection) < ARMS_LENGTH
            is_covered = figures.covered_share(own.detection, [other.detection]) > MEETING_SHARE
            if abs(other.time - own.time) < MOST_OVERLAP and (is_near or is_covered):
                spans.append((one, after + 1))
    return spans
