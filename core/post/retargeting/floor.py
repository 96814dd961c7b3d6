"""Resting a figure on the floor by its skin, when it lies, sits, kneels or stands on its hands.

Its build is not the performer's, so the same pose would sink in or float. The trunk and the knees carry the whole
body up or down. Arms and unplanted feet give way instead, unless the arms are all that touches.
"""

import numpy as np

from ...base.arrays import Floats, Mask, Points
from ...base.rotations import arc
from ...calibration.footfalls import speed_of
from .parts import LIMBS, SIDES
from .posture import Posture
from .skin import Patch

NEAR_TRUNK = 0.05  # leg lengths: a trunk this near the floor rests on it, and one twice as far is left alone
NEAR_LIMB = 0.04  # leg lengths: the same for a knee or a hand
ALOFT = 0.1  # leg lengths above the floor, from where a part bears no weight
STILL_HIPS = 0.25  # leg lengths a second; hips that are twice as fast may be in flight
CLEARING_ROUNDS = 3  # of moving limbs and body in turn, since each disturbs the other
_UP = np.array([0, 0, 1.0])
_KNEES, _ELBOWS, _HANDS, _FEET = ([f"{s}_{zone}" for s in SIDES] for zone in ("knee", "elbow", "hand", "foot"))


def gap(posture: Posture, *zones: str) -> Floats:
    """How high the lowest skin of these zones (see skin.py) is above the floor, in each frame."""
    return np.min([patch_gap(posture, posture.figure.patches[zone]) for zone in zones], axis=0)


def patch_gap(posture: Posture, patch: Patch) -> Floats:
    """The same for any patch of skin. It is infinite for one without points."""
    heads, rows = posture.figure.armature.heads, []
    for bone in patch.bones:
        upward = posture.turn(bone)[:, 2]
        rows += [upward, (posture.head(bone)[:, 2] - upward @ heads[bone])[:, None]]
    blocks = np.array_split(np.hstack(rows), len(posture.hips) // 2000 + 1)  # to bound the memory
    lowest = [(block @ patch.weighted.T - patch.depths).min(axis=1, initial=np.inf) for block in blocks]
    return np.concatenate(lowest) - posture.figure.origin[2]


def lay_down(posture: Posture) -> bool:
    """Raise or lower a whole motion in which no foot stands. Returns whether the body bears its weight."""
    body = gap(posture, "trunk", *_KNEES)
    level = np.percentile(np.minimum(body, gap(posture, *_ELBOWS, *_HANDS, *_FEET)), 5)
    lies = body < level + 2 * ALOFT * posture.figure.leg
    posture.hips = posture.hips - _UP * (np.percentile(body[lies], 25) if lies.any() else level)
    return bool(lies.any())


def rest_on_floor(posture: Posture, rate: float, feet_give_way: bool) -> None:
    """Raise or lower each frame until whatever bears the body's weight rests on the floor."""
    leg = posture.figure.leg
    trunk, knees = gap(posture, "trunk"), gap(posture, *_KNEES)
    arms, feet, body = gap(posture, *_ELBOWS, *_HANDS), gap(posture, *_FEET), np.minimum(trunk, knees)
    on_arms = (np.minimum(body, feet) / (ALOFT * leg) - 1).clip(0, 1)
    falls = [
        _excess(trunk, NEAR_TRUNK * leg),
        _excess(knees, NEAR_LIMB * leg),
        on_arms * _excess(arms, NEAR_TRUNK * leg),
    ]
    # A body that is still cannot hover, so it comes down from further, until anything touches.
    is_still = (2 - speed_of(posture.hips, 0.1, rate) / (STILL_HIPS * leg)).clip(0, 1) if len(body) > 1 else 1
    falls.append(np.minimum(is_still * _excess(body, ALOFT * leg), np.minimum(arms, feet).clip(0)))
    room = body if feet_give_way else np.minimum(body, feet.clip(0))
    fall = np.minimum(np.max(falls, axis=0), room)
    fall += on_arms * (arms - fall).clip(max=0)
    posture.hips = posture.hips - _UP * fall[:, None]


def keep_clear(posture: Posture, planted: Floats) -> None:
    """Move the limbs out of the floor, and the body where they cannot. `planted` is (frames, sides), from 0 to 1."""
    for turn in range(CLEARING_ROUNDS):
        moved = False
        for side, arm, leg, held in zip(SIDES, LIMBS[:2], LIMBS[2:], planted.T, strict=True):
            near = 0 if turn else NEAR_LIMB * posture.figure.leg
            moved |= _raise_end(posture, arm, -_excess(gap(posture, f"{side}_hand"), near))
            moved |= _raise_elbow(posture, arm, -gap(posture, f"{side}_elbow").clip(max=0))
            is_over = (1 - 3 * posture.frame(leg[2])[:, 2, 2]).clip(0, 1)  # planting keeps a sole above the floor
            if (is_over * (1 - held)).any():
                moved |= _raise_end(posture, leg, -gap(posture, f"{side}_foot").clip(max=0) * is_over * (1 - held))
        depth = -gap(posture, "trunk", *_KNEES, *_ELBOWS * (turn == CLEARING_ROUNDS - 1)).clip(max=0)
        if not (moved or depth.any()):
            return
        ankles = [posture.joint(leg[2]) for leg in LIMBS[2:]]
        posture.hips = posture.hips + depth[:, None] * _UP
        for leg, ankle in zip(LIMBS[2:], ankles, strict=True):
            reach_in(posture, leg, ankle, depth > 0)


def _excess(gaps: Floats, near: float) -> Floats:
    """How far skin has to come down to rest on the floor: all the way from `near`, and not at all from twice that."""
    return np.minimum(gaps, (2 * near - gaps).clip(0))


def _raise_end(posture: Posture, limb: tuple[str, ...], rise: Floats) -> bool:
    reach_in(posture, limb, posture.joint(limb[2]) + rise[:, None] * _UP, rise != 0)
    return bool(rise.any())


def _raise_elbow(posture: Posture, arm: tuple[str, ...], rise: Floats) -> bool:
    """Raise the elbow by swinging the upper arm, which gains nothing if that points down. The wrist stays."""
    if not rise.any():
        return False
    shoulder, elbow, wrist = (posture.joint(part) for part in arm)
    upper = elbow - shoulder
    posture.set_frame(arm[0], arc(upper, upper + rise[:, None] * _UP) @ posture.frame(arm[0]))
    posture.set_frame(arm[1], arc(wrist - elbow, wrist - posture.joint(arm[1])) @ posture.frame(arm[1]))
    return True


def reach_in(posture: Posture, limb: tuple[str, ...], target: Points, frames: Mask) -> None:
    """Bring the limb's end to `target` in these frames, and leave the others exactly as they are."""
    if frames.any():
        before = [posture.frame(part) for part in limb[:2]]
        posture.reach_for(limb, target)
        for part, old in zip(limb, before, strict=False):
            posture.set_frame(part, np.where(frames[:, None, None], posture.frame(part), old))
