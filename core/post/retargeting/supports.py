"""Resting a figure's knees, seat, back and hands on the floor while they are in contact, whatever its build.

floor.py has brought the first of them down. For the others to follow, the hips sink and roll, and the spine bends.
"""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ...base.arrays import Floats, Mask, Points, dot, length, runs, unit
from ...base.rotations import about
from .body_contacts import BodyContacts
from .build import PALM_MIDDLE, SKULL_AXIS
from .easing import EASE_SECONDS, eased_out
from .floor import gap, patch_gap, reach_in
from .parts import ARM, LIMBS, SIDES, sided
from .posture import Posture

SETTLING_ROUNDS = 3  # of moving the hips and the spine in turn, since each disturbs the other
MOST_SETTLING = 0.1  # leg lengths by which the hips sink in a round
MOST_HIP_ROLL = np.radians(4)  # in a round, to bring a second knee down
MOST_BOW = np.radians(15)  # of the spine or the neck, in a round
SHORT_LEVER = 0.1  # leg lengths; a part that is nearer to straight above the bend gains little from it
STRAIGHTEST_ARM = 0.985  # of its length, when it props the body; nearer than this an elbow snaps
SETTLING_SECONDS = 0.025  # over which these corrections are smoothed, since the lowest skin changes abruptly
_KNEES = ("l_knee", "r_knee")
_UP = np.array([0, 0, 1.0])


def rest_on_supports(posture: Posture, body: BodyContacts, soles: Mask, rate: float) -> None:
    """Bring the knees, seat and back onto the floor, and the shoulders within reach of the planted hands."""
    down = body.on_floor
    rests = down["l_knee"] | down["r_knee"] | down["seat"] | down["back"]
    if not (rests | _props(body)).any():
        return
    zones, wrists = _Zones(posture), [planted_wrist(posture, body, side) for side in SIDES]
    on_hands = _props(body) & ~rests & ~soles.any(axis=1)
    for _ in range(SETTLING_ROUNDS):
        _lower_chest(posture, body, wrists, zones, ~on_hands, rate)
        _level_knees(posture, down["l_knee"] & down["r_knee"], rate)
        gaps = {"seat": zones.gap("seat")} | {knee: gap(posture, knee) for knee in _KNEES}
        fall = np.min([np.where(down[name], gaps[name], np.inf) for name in gaps], axis=0)
        fall = np.where(np.isinf(fall) & down["back"], zones.gap("back"), fall)
        fall = np.where(on_hands, np.maximum(_shortfall(posture, body, wrists)[0], _hover(posture, body, wrists)), fall)
        room = np.min([*gaps.values(), np.where(down["back"], np.inf, zones.gap("head"))], axis=0)
        _sink(posture, np.minimum(_spread(fall, np.isfinite(fall), rate), room.clip(0)))
    _lower_chest(posture, body, wrists, zones, ~on_hands, rate)
    _sink(posture, gap(posture, "trunk", *_KNEES).clip(max=0))


class _Zones:
    """The trunk's skin in three: the seat, the back and the head."""

    def __init__(self, posture: Posture) -> None:
        figure, self._posture = posture.figure, posture
        trunk, stations = figure.patches["trunk"], figure.trunk
        head = [figure.bones["head"]]
        back = [bone for bone, station in stations.items() if 0.5 < station < 2]
        back += [figure.bones[part] for part in figure.bones if part.endswith(("clavicle", ARM[0]))]
        seat = [bone for bone in trunk.bones if bone not in head + back]
        self._patches = {"seat": trunk.on(seat), "back": trunk.on(back), "head": trunk.on(head)}

    def gap(self, zone: str) -> Floats:
        """How high its lowest skin is above the floor."""
        return patch_gap(self._posture, self._patches[zone])


def planted_wrist(posture: Posture, body: BodyContacts, side: str) -> Points:
    """Where a wrist belongs while its hand is a support: still, and with the hand's lowest skin on what bears it."""
    name = f"{side}_hand"
    wrist, lowest = posture.joint(name), gap(posture, name)
    palm = wrist + PALM_MIDDLE * posture.figure.leg * posture.frame(name)[..., 1]
    for start, stop in runs(body.made[name]):
        wrist[start:stop, :2] += (palm[start:stop].mean(axis=0) - palm[start:stop])[:, :2]
        level = 0 if body.on_floor[name][start] else max(np.median(lowest[start:stop]), 0)
        wrist[start:stop, 2] += level - lowest[start:stop]
    return wrist


def _props(body: BodyContacts) -> Mask:
    return body.made["l_hand"] | body.made["r_hand"]


def _spread(values: Floats, known: Mask, rate: float) -> Floats:
    """The values where they are known, smoothed, and fading out beside that."""
    values = np.where(known, values, 0)
    for start, stop in runs(known):
        values[start:stop] = gaussian_filter1d(values[start:stop], SETTLING_SECONDS * rate, mode="nearest")
    return eased_out(values, known, max(EASE_SECONDS * rate, 1))


def _shortfall(posture: Posture, body: BodyContacts, wrists: list[Points]) -> tuple[Floats, Points]:
    """How far the shoulder of the arm that is shorter of its planted hand has to come down, and where it is."""
    falls, shoulders = [], np.array([posture.joint(arm[0]) for arm in LIMBS[:2]])
    for arm, shoulder, wrist in zip(LIMBS[:2], shoulders, wrists, strict=True):
        whole = length(np.diff(posture.figure.joints(arm), axis=0)).sum()
        reach, above = STRAIGHTEST_ARM * whole, shoulder - wrist
        fall = above[:, 2] - np.sqrt((reach**2 - length(above[:, :2]) ** 2).clip(0))
        falls.append(fall.clip(0) * body.made[arm[2]])
    shares = np.array(falls)[..., None] + 1e-9
    return np.max(falls, axis=0), (shares * shoulders).sum(axis=0) / shares.sum(axis=0)


def _hover(posture: Posture, body: BodyContacts, wrists: list[Points]) -> Floats:
    """How far the lower of the planted hands is above its place."""
    hands = zip(sided("hand"), wrists, strict=True)
    return np.min([np.where(body.made[h], (posture.joint(h) - wrist)[:, 2], np.inf) for h, wrist in hands], axis=0)


def _level_knees(posture: Posture, kneels: Mask, rate: float) -> None:
    """Roll the pelvis until both knees are equally high."""
    if not kneels.any():
        return
    ankles, across = _ankles(posture), posture.joint("l_thigh") - posture.joint("r_thigh")
    roll = (gap(posture, "l_knee") - gap(posture, "r_knee")) / length(across)
    roll = _spread(roll.clip(-MOST_HIP_ROLL, MOST_HIP_ROLL), kneels, rate)
    hips = posture.figure.bones["hips"]
    posture.turns[hips] = about(np.cross(_UP, unit(across)), roll) @ posture.turns[hips]
    for leg, ankle in zip(LIMBS[2:], ankles, strict=True):
        reach_in(posture, leg, ankle, roll != 0)


def _ankles(posture: Posture) -> list[Points]:
    return [posture.joint(leg[2]) for leg in LIMBS[2:]]


def _sink(posture: Posture, fall: Floats) -> None:
    """Lower the hips. The feet come along only as far as the floor."""
    fall = fall.clip(max=MOST_SETTLING * posture.figure.leg)
    drops = [np.minimum(fall, gap(posture, f"{side}_foot").clip(0)).clip(0) for side in SIDES]
    ankles = _ankles(posture)
    posture.hips = posture.hips - fall[:, None] * _UP
    for leg, ankle, drop in zip(LIMBS[2:], ankles, drops, strict=True):
        reach_in(posture, leg, ankle - drop[:, None] * _UP, fall != drop)


def _lower_chest(
    posture: Posture, body: BodyContacts, wrists: list[Points], zones: _Zones, may_bend: Mask, rate: float
) -> None:
    """Bend the spine for a back that lies or arms that prop, and the neck to keep a lying head out of the floor."""
    figure, back = posture.figure, zones.gap("back")
    lies = body.on_floor["back"] & np.isfinite(back)
    fall, shoulder = _shortfall(posture, body, wrists)
    fall = np.where(lies, back, np.minimum(fall, zones.gap("head").clip(0)))
    fall = np.minimum(_spread(fall, lies | (_props(body) & may_bend), rate), back)
    spine = {bone: min(2 * station, 1) for bone, station in figure.trunk.items() if station}
    _bend(posture, spine, np.where(lies[:, None], posture.head(figure.chest), shoulder), fall)
    if lies.any():
        skull = posture.turn(figure.bones["head"]) @ figure.upright @ SKULL_AXIS[1] * figure.leg
        neck = {bone: 1.0 for bone, station in figure.trunk.items() if station > 1}
        _bend(posture, neck, posture.joint("head") + skull, _spread(zones.gap("head").clip(max=0), lies, rate))


def _bend(posture: Posture, shares: dict[int, float], point: Points, fall: Floats) -> None:
    """Turn a chain of bones, each by its share, so that a point above them comes down by about `fall`."""
    figure = posture.figure
    lever = (point - posture.head(next(iter(shares)))) * [1, 1, 0]
    angle = (fall * length(lever) / (dot(lever, lever) + (SHORT_LEVER * figure.leg) ** 2)).clip(-MOST_BOW, MOST_BOW)
    if figure.chest in shares:
        shares = shares | {figure.bones[part]: 1.0 for part in figure.bones if part.endswith("clavicle")}
    axis = np.cross(_UP, unit(lever))
    posture.turns |= {bone: about(axis, share * angle) @ posture.turn(bone) for bone, share in shares.items()}
