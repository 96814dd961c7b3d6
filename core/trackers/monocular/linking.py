"""Joining one clip's tracklets into people, by their clothes, their motion and their size.

Each end is assigned to a later start, or to none, all at once. That uses what follows a crossing as well as what led up
to it, and the cost of the next best assignment says how sure each link is.
"""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise, permutations

import numpy as np
from scipy.optimize import linear_sum_assignment

from ...base.arrays import Floats, Pixels, length
from ...evidence.detectors.interface import Detection
from ...evidence.keypoints import figures
from ...evidence.keypoints.identity import clothes_apart
from ...evidence.keypoints.search import PERSONAL_SPACE
from ...evidence.keypoints.single_view import prominence
from ...model.clip import Clip
from .tracklets import ARMS_LENGTH, CLEAR_SHARE, LONGEST_HIDING, NEWCOMER_VISIBILITY, Sample, Tracklet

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
NO_LINK_IN_OPEN = 11.0  # the same where one vanishes in the open and the other soon appears there, as in a somersault
EDGE_METRES = 0.7  # from the picture's side, within which somebody may be coming or going
SURE_MARGIN = 2.0  # by which every other assignment must cost more, or else a link is doubtful
LOOKALIKE = 0.5  # of `clothes_apart`, under which clothes cannot tell two people apart
CENTRALITY = 3  # the power to which nearness to the middle counts when people are ranked; cameras aim at performers
MOSTLY_HIDDEN = 0.55  # of one's joints behind somebody, above which the network invents the pose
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
        scale = float(np.median([figures.scale_of(each.detection) for each in near]))
        return cls(samples[0].time, place, velocity, scale)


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
    links = _links([tracklets[at] for at in used], clip)
    following = {used[row]: (used[column], is_sure) for row, column, is_sure in links}
    firsts = sorted(set(used) - {after for after, _ in following.values()})
    people = [_chained(first, tracklets, following) for first in firsts]
    people = [
        each
        for each in people
        if len(each.samples) * interval >= min(SHORTEST_STAY, longest) or set(each.parts) & set(picked)
    ]
    dressed = [(each, colours_in(each.samples)) for each in people]
    people = [_without_blends(each, own, [other for other in dressed if other[0] is not each]) for each, own in dressed]
    _doubt_lookalikes(people, interval)
    return sorted(people, key=lambda each: -sum(_standing_out(one.detection, clip) for one in each.samples.values()))


def _standing_out(person: Detection, clip: Clip) -> float:
    """As `prominence`, with less for size, since whoever passes in front is larger than the performer."""
    return float(np.sqrt(person.crop.width) * (prominence(person, clip) / person.crop.width) ** CENTRALITY)


def _is_real(tracklet: Tracklet, interval: float) -> bool:
    """What the network makes of a shadow, a tree or a part of somebody comes and goes, and is never seen well."""
    times = [each.time for each in tracklet.values()]
    is_steady = len(tracklet) * interval > STEADY_SHARE * (max(times) - min(times) + interval)
    return is_steady or bool(np.median([each.visibility for each in tracklet.values()]) > NEWCOMER_VISIBILITY)


def _links(tracklets: Sequence[Tracklet], clip: Clip) -> list[tuple[int, int, bool]]:
    """Each pair of tracklets that are one person's, the earlier first, and whether that is sure."""
    ordered = [[each[at] for at in sorted(each)] for each in tracklets]
    starts, ends = [_End.of(each) for each in ordered], [_End.of(each[::-1]) for each in ordered]
    colours, costs = list(map(colours_in, tracklets)), np.full((len(tracklets),) * 2, np.inf)
    appears, vanishes = ([_is_in_open(each, end(each), tracklets, clip) for each in tracklets] for end in (min, max))
    limits, is_likely = np.full(costs.shape, NO_LINK), np.zeros(costs.shape, bool)
    for one, other in np.ndindex(costs.shape):
        end, start = ends[one], starts[other]
        is_later = start.time > starts[one].time and ends[other].time > end.time
        if is_later and (start.time > end.time - MOST_OVERLAP or _coincide(tracklets[one], tracklets[other])):
            costs[one, other] = _cost(end, start) + (clothes_apart(colours[one], colours[other]) / CLOTHES_SPREAD) ** 2
            # After somebody has been away, only clothes speak for the link, and many people dress alike.
            has_left = _is_at_side(ordered[one][-1].detection, clip)
            is_brief = start.time - end.time < (MOST_OVERLAP if has_left else LONGEST_HIDING)
            is_likely[one, other] = is_brief and costs[one, other] < NO_LINK - SURE_MARGIN
            limits[one, other] = NO_LINK_IN_OPEN if is_brief and vanishes[one] and appears[other] else NO_LINK
    gains = (limits - costs).clip(0)
    return [
        (row, column, bool(is_likely[row, column]) and _margin(gains, row, column) > SURE_MARGIN)
        for row, column in np.transpose(linear_sum_assignment(gains, maximize=True)).tolist()
        if gains[row, column]
    ]


def _coincide(one: Tracklet, other: Tracklet) -> bool:
    """Whether two tracklets are in one place while both last, as when each has hold of a part of one person."""
    apart = [figures.pose_distance(one[at].detection, other[at].detection) for at in one.keys() & other.keys()]
    return not apart or bool(np.median(apart) < PERSONAL_SPACE)


def _is_in_open(own: Tracklet, at: int, tracklets: Sequence[Tracklet], clip: Clip) -> bool:
    """Whether somebody is away from the picture's sides and from other people, where nobody comes or goes."""
    person, others = own[at].detection, (each[at].detection for each in tracklets if each is not own and at in each)
    return not _is_at_side(person, clip) and all(figures.clearance(person, each) > ARMS_LENGTH for each in others)


def _is_at_side(person: Detection, clip: Clip) -> bool:
    margin = EDGE_METRES * figures.scale_of(person)
    return not margin < person.crop.centre[0] < clip.size[0] - margin


def _margin(gains: Floats, row: int, column: int) -> float:
    """How much less the best assignment gains without this link."""
    without = gains.copy()
    without[row, column] = 0
    best, second = (each[linear_sum_assignment(each, maximize=True)].sum() for each in (gains, without))
    return float(best - second)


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
        samples |= _clearer(samples, tracklets[after])
        parts.append(after)
    return Individual(dict(sorted(samples.items())), parts, doubts)


def _clearer(earlier: Tracklet, later: Tracklet) -> Tracklet:
    """The later samples, but for those in frames of which the earlier tracklet shows the person's colours better."""
    usual = colours_in(later)
    return {
        at: each
        for at, each in later.items()
        if at not in earlier or clothes_apart(each.colours, usual) < clothes_apart(earlier[at].colours, usual)
    }


def _without_blends(person: Individual, own: Floats, others: list[tuple[Individual, Floats]]) -> Individual:
    """Now that everybody's places and usual colours are known, drop the frames that show more of somebody in front."""

    def is_blend(at: int, sample: Sample) -> bool:
        for other, colours in others:
            if before := figures.in_front_of(
                sample.detection, [other.samples[at].detection] if at in other.samples else []
            ):
                share, unlike = figures.covered_share(sample.detection, before), clothes_apart(sample.colours, own)
                is_theirs = clothes_apart(own, colours) > LOOKALIKE and clothes_apart(sample.colours, colours) < unlike
                if share > MOSTLY_HIDDEN or (share > CLEAR_SHARE and is_theirs):
                    return True
        return False

    kept = {at: sample for at, sample in person.samples.items() if not is_blend(at, sample)}
    return replace(person, samples=kept or person.samples)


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
