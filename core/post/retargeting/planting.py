"""Putting a figure on the floor, and keeping its planted feet where they came down.

A foot's path is corrected first, with each correction easing out after the contact. Then the hips sink as
far as the legs need, and leg IK joins the two.
"""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ...base.arrays import Floats, Mask, Matrices, Points, length, runs, transform, transposed, unit
from ...base.rotations import about, between, from_eulers
from ..toes import lingering
from .easing import EASE_SECONDS, eased_out, envelope
from .figure import Sole
from .floor import keep_clear, lay_down
from .parts import LIMBS, SIDES
from .posture import Posture
from .stance import LEVEL_ROLL

LOWEST_STEP = 0.15  # leg lengths above the floor; a foot planted higher stands on something
STRAIGHTEST = 0.99  # of a leg's length; nearer than this a knee snaps
MOST_SINK = 0.15  # leg lengths by which the hips may sink for a leg to reach; more would be a crouch
MOST_TOE_BEND = np.radians(80)  # by which toes may be bent up to clear the floor
_LEFT = np.array([1.0, 0, 0])
EDGE_ROLL = np.radians(8)  # beyond LEVEL_ROLL, from where a planted foot is on its edge and keeps all its roll
MOST_ROLL = np.radians(50)  # sideways; a foot that is turned further lies, and does not stand
STANDING_PITCHES = np.radians([-60, 110])  # likewise, with the toes up and with the heel up
MOST_FOOT_MISS = 0.005  # leg lengths by which a planted foot may miss its place without a warning


def ground(posture: Posture, contacts: Mask) -> bool:
    """Raise or lower the whole motion until it meets the figure's floor. Returns whether anything rests there."""
    feet = [(posture.joint(f"{s}_foot"), posture.frame(f"{s}_foot"), posture.figure.soles[s]) for s in SIDES]
    down = contacts.reshape(-1, 2, 2).any(axis=2) & np.column_stack([_can_stand(frame) for _, frame, _ in feet])
    if not down.any():
        return lay_down(posture)
    lowest = np.min([ankle[:, 2] - _clearance(frame, sole) for ankle, frame, sole in feet], axis=0)
    posture.hips = posture.hips + [0, 0, posture.figure.origin[2] - np.median(lowest[down.any(axis=1)])]
    return True


def plant(posture: Posture, contacts: Mask, rate: float, lock: bool) -> Mask:
    """Hold each foot still while it touches, and return the frames in which a leg cannot reach its foot.

    With `lock`, a planted foot never swivels.
    """
    span, goals, downs = max(EASE_SECONDS * rate, 1), [], []
    for side, touching in zip(SIDES, (contacts[:, :2], contacts[:, 2:]), strict=True):
        frame, touching = _stood(posture, side, touching, span, lock)
        goals.append(_correct_foot(posture, side, frame, touching, span))
        downs.append(touching.any(axis=1))
    reaches = [_reach(posture, leg) for leg in LIMBS[2:]]
    needs = [
        _sink(posture.joint(leg[0]) - goal, reach) for leg, goal, reach in zip(LIMBS[2:], goals, reaches, strict=True)
    ]
    sink = np.max(np.multiply(needs, downs), axis=0).clip(0, MOST_SINK * posture.figure.leg)
    posture.hips = posture.hips - envelope(sink, round(span))[:, None] * [0, 0, 1]
    for leg, goal, reach in zip(LIMBS[2:], goals, reaches, strict=True):
        hip = posture.joint(leg[0])
        posture.reach_for(leg, hip + (goal - hip) * (reach / length(goal - hip).clip(1e-9)).clip(0, 1)[:, None])
    keep_clear(posture, np.column_stack([eased_out(np.ones(len(down)), down, span) for down in downs]))
    strays = [length(posture.joint(leg[2]) - goal) for leg, goal in zip(LIMBS[2:], goals, strict=True)]
    return np.any(np.array(downs) & (np.array(strays) > MOST_FOOT_MISS * posture.figure.leg), axis=0)


def _clearance(frame: Matrices, sole: Sole) -> Floats:
    """How high the ankle is when the heel or the ball is on the floor and neither is under it."""
    return np.maximum(-frame[:, 2] @ sole.heel, sole.ball[2] - sole.heel[2] - frame[:, 2] @ sole.ball)


def _tilt(frame: Matrices) -> tuple[Floats, Floats]:
    """A foot's roll, and its pitch with the heel up."""
    return -np.arcsin(frame[:, 2, 0].clip(-1, 1)), np.arctan2(frame[:, 2, 1], frame[:, 2, 2])


def _can_stand(frame: Matrices) -> Mask:
    roll, pitch = _tilt(frame)
    return (np.abs(roll) < MOST_ROLL) & (pitch > STANDING_PITCHES[0]) & (pitch < STANDING_PITCHES[1])


def _stood(posture: Posture, side: str, touching: Mask, span: float, lock: bool) -> tuple[Matrices, Mask]:
    """A planted foot rests on the points that touch, and is level from side to side unless it is on its edge."""
    frame, shin = posture.frame(f"{side}_foot"), unit(posture.joint(f"{side}_shin") - posture.joint(f"{side}_foot"))
    yaw = np.unwrap(np.arctan2(frame[:, 1, 0], frame[:, 0, 0]))
    (roll, pitch), touching = _tilt(frame), touching & _can_stand(frame)[:, None]
    (heel, ball), down, flat = touching.T, touching.any(axis=1), touching.all(axis=1)
    pitch = pitch + eased_out(-pitch, flat, span)
    pitch = pitch + eased_out(pitch.clip(np.where(ball, 0, -np.pi), np.where(heel, 0, np.pi)) - pitch, down, span)
    fixed, held = down if lock else flat, yaw.copy()
    for start, stop in runs(fixed):
        held[start:stop] = np.median(yaw[start:stop])
    lean = np.arcsin((shin[:, 0] * np.cos(yaw) + shin[:, 1] * np.sin(yaw)).clip(-1, 1))
    roll = roll + eased_out(_edge_roll(roll, lean, span) - roll, down, span)
    return from_eulers("ZYX", np.column_stack([yaw + eased_out(held - yaw, fixed, span), roll, pitch])), touching


def _edge_roll(roll: Floats, lean: Floats, span: float) -> Floats:
    """The roll that a planted foot keeps. Cameras hardly see a roll, and a capture's takes on the shin's `lean`."""
    own = np.abs(roll) - (np.sign(roll) * lean).clip(0) / 2
    return roll * gaussian_filter1d(((own - LEVEL_ROLL) / EDGE_ROLL).clip(0, 1), span / 4, mode="nearest")


def _correct_foot(posture: Posture, side: str, frame: Matrices, touching: Mask, span: float) -> Points:
    """Turns the foot and its toes, and returns where the ankle should be."""
    figure, down, foot, toe = posture.figure, touching.any(axis=1), f"{side}_foot", f"{side}_toe"
    sole, free, floor = figure.soles[side], posture.joint(foot), np.full(len(frame), figure.origin[2])
    pinned = free.copy()
    for start, stop in runs(down):
        stance = slice(start, stop)
        pinned[stance] = _rolled(frame[stance], touching[stance], sole)
        pinned[stance] += np.mean(free[stance] - pinned[stance], axis=0)
        level = np.median(free[stance, 2] - _clearance(frame[stance], sole))
        floor[stance] = level if level - floor[start] > LOWEST_STEP * figure.leg else floor[start]
    pinned[:, 2] = floor + _clearance(frame, sole)
    ankle, toes = free + eased_out(pinned - free, down, span), frame
    ankle[:, 2] = np.maximum(ankle[:, 2], floor + _clearance(frame, sole))
    if toe in figure.bones:
        carried = frame @ transposed(posture.frame(foot)) @ posture.frame(toe)
        toes = between(carried, frame, eased_out(np.ones(len(frame)), down, span))
        lift = _tilt(frame)[1].clip(0, MOST_TOE_BEND)  # planted toes lie flat, and they straighten after toe-off
        toes = toes @ about(_LEFT, -np.minimum(eased_out(lift, down, span), lift))
        toes = _bent_clear(frame, toes, ankle[:, 2] - floor, sole, span)
        posture.set_frame(toe, toes)
    posture.set_frame(foot, frame)
    ankle[:, 2] = np.maximum(ankle[:, 2], floor - _tread_heights(frame, toes, sole).min(axis=1))
    return ankle


def _rolled(frame: Matrices, touching: Mask, sole: Sole) -> Points:
    """The ankle's path, from an arbitrary start, while the point that bears the foot stays still."""
    heel, ball = (touching[:-1] & touching[1:]).T
    pivots = np.where((ball | (~heel & touching[1:, 1]))[:, None], sole.ball, sole.heel)
    return np.cumsum(np.vstack([np.zeros(3), -transform(np.diff(frame, axis=0), pivots)]), axis=0)


def _tread_heights(foot: Matrices, toes: Matrices, sole: Sole) -> Floats:
    """The height above the ankle of each point of the sole: (frames, points)."""
    return foot[:, 2] @ sole.tread.T + sole.toe_share * ((toes - foot)[:, 2] @ (sole.tread - sole.ball).T)


def _bent_clear(foot: Matrices, toes: Matrices, ankle_height: Floats, sole: Sole, span: float) -> Matrices:
    """The toes, bent up just far enough for their tips to clear the floor, and let go within `span` frames."""
    # Skin near the ball mostly follows the foot, and no likely bend would lift it.
    is_toe = (sole.toe_share > 0.25) & (sole.tread[:, 1] < (sole.ball[1] + sole.tread[:, 1].min()) / 2)
    low, high = np.zeros(len(foot)), np.full(len(foot), MOST_TOE_BEND)
    for _ in range(12):
        bent = toes @ about(_LEFT, -(low + high) / 2)
        is_under = _tread_heights(foot, bent, sole)[:, is_toe].min(axis=1, initial=np.inf) + ankle_height < -1e-9
        low, high = np.where(is_under, (low + high) / 2, low), np.where(is_under, high, (low + high) / 2)
    is_sole_down = ((foot[:, 2, 2] + 0.75) / 0.4).clip(0, 1)  # on its instep, they would bend into the floor
    bend = high * (low > 0) * is_sole_down
    return toes @ about(_LEFT, -np.maximum(bend, np.minimum(lingering(bend, span), _tilt(foot)[1])))


def _reach(posture: Posture, leg: tuple[str, ...]) -> Floats:
    whole = length(np.diff(posture.figure.joints(leg), axis=0)).sum()
    return np.maximum(length(posture.joint(leg[2]) - posture.joint(leg[0])), STRAIGHTEST * whole)


def _sink(to_hip: Points, reach: Floats) -> Floats:
    return to_hip[:, 2] - np.sqrt((reach**2 - length(to_hip[:, :2]) ** 2).clip(0))
