"""Which points of a body rest on something, judged by how low and how still they are."""

import numpy as np

from ...base.arrays import Floats, Mask, Points, dot, lasting, length, runs
from ...calibration.footfalls import PLANTED_HEIGHT, PLANTED_SPEED, low_and_still
from ...model.contacts import ALL_CONTACTS, CONTACTS, SUPPORTS
from .balance import off_support
from .floor import RESTING_POINTS, lower_ends
from .sight import Sight

ROUGH_HEIGHTS = 1.5  # times less exact than with several cameras, when measured from the body's lowest point
SHORTEST_STEP = 0.2  # seconds for which a still foot must be the lowest point of the body, to be on a step
SHORTEST_SUPPORT = 0.15  # seconds; a hand or knee that is low and still for less is only passing by
SEAT_HEIGHTS = (0.25, 0.8)  # metres, from a low stool to a table
SEAT_OVER_KNEES = 0.15  # metres; a seat that is higher than that belongs to somebody who stands or leans
SEATED_BEHIND = 0.17  # metres from the feet, at which the centre of mass of a still body needs a seat under it
SHORTEST_SITTING = 0.4  # seconds
SEAT = ALL_CONTACTS.index("seat")
_KNEES = [ALL_CONTACTS.index(f"{side}_knee") for side in "lr"]


def resting_points(heights: Floats, speeds: Floats, sight: Sight) -> Mask:
    """Which of CONTACTS and SUPPORTS are on the floor or on a step. `heights` are those of all bearing points."""
    own, lowest = heights[:, :RESTING_POINTS], heights.min(axis=1, keepdims=True)
    # One camera knows the heights of a body's points against each other better than against the floor.
    above = sight.either(own, (own - lowest) / ROUGH_HEIGHTS)
    for point, foot in enumerate(lower_ends(heights).T):
        for span, level in _steps(foot, lowest[:, 0], speeds[:, point], sight.fps):
            above[span, point] = np.minimum(above[span, point], np.abs(own[span, point] - level))
    seen = np.hstack([sight.feet.repeat(2, axis=1), sight.feet.any(axis=1, keepdims=True).repeat(len(SUPPORTS), 1)])
    resting = low_and_still(np.where(seen, speeds, np.inf), above, sight.solved, sight.fps) & seen
    resting[:, len(CONTACTS) :] = lasting(resting[:, len(CONTACTS) :], SHORTEST_SUPPORT * sight.fps)
    return resting


def _steps(foot: Floats, lowest: Floats, speed: Floats, fps: float) -> list[tuple[slice, float]]:
    """When a foot is on a step, and how high that is. It is there from before it takes the weight."""
    carries = (foot == lowest) & (foot > PLANTED_HEIGHT)
    spans = [slice(*run) for run in runs(speed < PLANTED_SPEED)]
    return [(at, float(np.median(foot[at][carries[at]]))) for at in spans if carries[at].sum() >= SHORTEST_STEP * fps]


def seated(
    centre: Points, points: Points, heights: Floats, speeds: Floats, resting: Mask, up: Points, fps: float
) -> Mask:
    """Nobody sees the chair, but a still body that its feet cannot balance must have one."""
    way, seat = off_support(centre, points, resting, up)[0], heights[:, SEAT]
    is_behind = (length(way) > SEATED_BEHIND) & (dot(points[:, SEAT] - centre, way) > -(SEATED_BEHIND**2))
    highest = np.minimum(heights[:, _KNEES].max(axis=1) + SEAT_OVER_KNEES, SEAT_HEIGHTS[1])
    sits = (SEAT_HEIGHTS[0] < seat) & (seat < highest) & (speeds[:, SEAT] < PLANTED_SPEED / 2)
    for start, stop in runs(sits):
        sits[start:stop] = is_behind[start:stop].sum() >= SHORTEST_SITTING * fps
    return sits
