"""Finding a cycle in a motion, and closing it into a loop."""

from collections.abc import Generator
from dataclasses import dataclass, replace

import numpy as np

from ...base.arrays import Floats, Mask, length, smoothstep
from .animation import AnimatedRig, JointPaths, RigMotion, flat, is_face_weight, is_switch, on_floor
from .footskate import replanted

CYCLE_SECONDS = (0.4, 10.0)  # that are searched: from a sprinter's stride to a long idle
LENGTH_PENALTY = 0.25  # share by which each second adds to a cycle's mismatch, so that one stride beats two
SLIGHTEST_MOTION = 0.02  # leg lengths; poses that differ by less are one pose with noise
CONVINCING_MISMATCH = 0.35  # of the greatest difference within a cycle, by which its ends may differ
SEAM_SECONDS = 0.2  # on each side of the seam, over which a difference in speed is made up
SLIGHTEST_TURN = np.radians(15)  # in a cycle; less is a straight path, walked with swaying hips
SHORTEST_TRAVEL = 0.15  # leg lengths in a cycle; less is drift on the spot
TRAVEL_SNAP = np.radians(25)  # travel this near to ahead, behind or sideways is meant to go exactly that way
MOST_LOOP_SHIFT = 0.2  # leg lengths by which a planted foot may be moved; one that needs more is on a treadmill
HEADINGS = {"NEGATIVE_Y": 0.0, "X": np.pi / 2, "Y": np.pi, "NEGATIVE_X": -np.pi / 2}


@dataclass(frozen=True)
class Cycle:
    """Two frames with nearly the same pose and velocity."""

    first: int
    last: int
    mismatch: float  # between the two, as a share of how far the pose gets from the first

    @classmethod
    def whole(cls, features: Floats) -> "Cycle":
        """The cycle from the first frame to the last."""
        gaps = length(features - features[0])
        return cls(0, len(features) - 1, float(gaps[-1] / (gaps.max() + SLIGHTEST_MOTION)))


def finding_cycle(features: Floats, fps: float) -> Generator[float, None, Cycle]:
    """Find the cycle whose ends are most alike for how much happens between them, so that a pause does not win."""
    longest = min(round(CYCLE_SECONDS[1] * fps), len(features) - 1)
    shortest, furthest, found = min(round(CYCLE_SECONDS[0] * fps), longest), np.zeros(len(features)), []
    for lag in range(1, longest + 1):
        gaps = length(features[lag:] - features[:-lag])
        furthest = np.maximum(furthest[:-1], gaps)
        if lag >= shortest:
            costs = (gaps + SLIGHTEST_MOTION) / (furthest + SLIGHTEST_MOTION)
            first = int(costs.argmin())
            mismatch = float(gaps[first] / (furthest[first] + SLIGHTEST_MOTION))
            # A cost near 1 is no cycle at any length, so the penalty must not favour the shortest of those.
            gain = (1 - costs[first]) / (costs[first] * (1 + LENGTH_PENALTY * lag / fps))
            found.append((gain, -mismatch, Cycle(first, first + lag, mismatch)))
        yield lag / longest
    return max(found, key=lambda each: each[:2])[2]


@dataclass(frozen=True)
class Course:
    """The steady path of a cycle across the floor: a straight line, or an arc."""

    start: complex
    heading: float  # at the start
    chord: complex  # from the start to the end, as seen with a heading of 0
    turn: float

    def at(self, shares: Floats) -> Floats:
        """The moves from the origin to these shares of the way. Beyond 0 and 1 the path goes on."""
        stretch = shares * np.sinc(shares * self.turn / (2 * np.pi)) / np.sinc(self.turn / (2 * np.pi))
        places = self.chord * stretch * np.exp(1j * (self.heading + (shares - 1) * self.turn / 2))
        return on_floor(self.start + places, self.heading + shares * self.turn)

    @property
    def velocity(self) -> complex:
        """Its distance in a cycle, in the direction in which it sets out, as seen with a heading of 0."""
        return complex(self.chord * np.exp(-0.5j * self.turn) / np.sinc(self.turn / (2 * np.pi)))


def course_of(paths: JointPaths, leg: float) -> Course:
    """The course about which the pelvis sways during a cycle."""
    places, headings, shares = paths.places, paths.headings, np.linspace(0, 1, len(paths.points))
    turn = float(np.angle(np.exp(1j * (headings[-1] - headings[0]))))
    turn *= abs(turn) > SLIGHTEST_TURN
    heading, chord = float(np.angle(np.exp(1j * (headings - turn * shares)).mean())), places[-1] - places[0]
    chord *= abs(chord) > SHORTEST_TRAVEL * leg or turn != 0
    askew = (np.angle(chord) - heading - turn / 2 + np.pi / 4) % (np.pi / 2) - np.pi / 4
    heading += askew * (abs(askew) < TRAVEL_SNAP and abs(chord) > SHORTEST_TRAVEL * leg)
    course = Course(places[0], heading, chord * np.exp(-1j * heading), turn)
    middle = np.mean(((places - flat(course.at(shares)[:, :3, 3])) * np.exp(-1j * turn * shares))[:-1])
    chord += middle * (np.exp(1j * turn) - 1)
    return Course(places[0] + middle, heading, chord * np.exp(-1j * heading), turn)


def closed(values: Floats, fps: float) -> Floats:
    """Values that end as they start, and at the same speed.

    The difference in value is spread over the whole cycle, and that in speed is made up near the seam.
    """
    count = len(values) - 1
    frames = np.arange(count + 1)
    values = values - np.multiply.outer(frames / count - 0.5, values[-1] - values[0])
    before, seam, after = np.diff(values[[-3, -2, 0, 1, 2]], 2, axis=0)
    reach, away = max(min(SEAM_SECONDS * fps, count / 2), 2), np.minimum(frames, count - frames)
    bump = away * (1 - away / reach).clip(0) ** 2
    own = np.diff(bump[[1, 0, 1, 2]], 2)
    return values - np.multiply.outer(bump / (own[0] - own[1]), seam - (before + after) / 2)


@dataclass(frozen=True)
class Loop:
    """A closed cycle. Its last frame is its first, one cycle further along the course."""

    animation: RigMotion
    course: Course
    sliding: Mask  # (frames, 2): where a planted foot could not be held


def looped(rig: AnimatedRig, cycle: RigMotion, paths: JointPaths, heading: float, travel: str, plant: bool) -> Loop:
    """Close a cycle, and set it off from the rig's own place with this heading. `travel` is HIPS, ROOT or IN_PLACE."""
    count, found = len(cycle) - 1, course_of(paths, rig.leg)
    shares = np.arange(count + 1) / count
    course = Course(complex(flat(rig.home)), heading, found.chord, found.turn)
    if travel != "ROOT":
        course = replace(course, chord=found.velocity, turn=0.0)
    loop, sliding = _closed(rig, cycle.placed(np.linalg.inv(found.at(shares)))), np.zeros((count + 1, 2), bool)
    if plant:
        loop, sliding = _replanted(rig, loop, course)
    way = course.at(shares * (travel != "IN_PLACE"))
    loop = loop.placed(way)
    carried = way @ np.linalg.inv(on_floor(course.start, rig.facing))
    at_rest = np.tile(np.eye(4), (count + 1, 1, 1))
    root = rig.parts.get("root") if travel == "ROOT" else None
    above = {bone: carried if root in rig.armature.lineage(bone) else at_rest for bone in rig.above}
    return Loop(replace(loop, moves=loop.moves | above), course, sliding)


def _closed(rig: AnimatedRig, cycle: RigMotion) -> RigMotion:
    rows = np.arange(len(cycle)) % (len(cycle) - 1)
    properties = {
        key: row[rows] if is_switch(row) else (_met_at_seam if is_face_weight(key) else closed)(row, cycle.fps)
        for key, row in cycle.properties.items()
    }
    moves = rig.moves(cycle.moves, closed(rig.poses(cycle.moves), cycle.fps))
    return RigMotion(cycle.fps, moves, cycle.contacts[rows], properties)


def _met_at_seam(weights: Floats, fps: float) -> Floats:
    """A weight whose ends meet halfway. Spread over the cycle, half a blink at one end would keep the lids drooping."""
    frames, reach = np.arange(len(weights)), min(SEAM_SECONDS * fps, (len(weights) - 1) / 2)
    shares = smoothstep(1 - frames / reach) - smoothstep(1 - frames[::-1] / reach)
    return (weights + shares * (weights[-1] - weights[0]) / 2).clip(0, 1)


def _replanted(rig: AnimatedRig, loop: RigMotion, course: Course) -> tuple[RigMotion, Mask]:
    """The feet are planted on five laps, of which the middle one is kept, so that a stance may lie across the seam."""
    count = len(loop) - 1
    frames = np.arange(-2 * count, 3 * count + 1)
    way, middle = course.at(frames / count), np.arange(2 * count, 3 * count + 1)
    laps = loop.at(frames % count).placed(way)
    laps, sliding = replanted(rig, laps, laps.contacts, MOST_LOOP_SHIFT)
    lap = laps.at(middle).placed(np.linalg.inv(way[middle]))
    poses = rig.poses(lap.moves)  # a foot that never lifts may have crept as it rocked
    poses -= np.multiply.outer(np.linspace(-0.5, 0.5, count + 1), poses[-1] - poses[0])
    return replace(lap, moves=rig.moves(lap.moves, poses)), sliding[middle]
