"""Bending the toes of a solved motion. No keypoint shows them, so the floor does: they give way to it."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import minimum_filter1d

from ..base.arrays import Floats, Mask, Points, fill_gaps, length, transform
from ..calibration.footfalls import up_from_legs
from ..evidence.contacts.feet import sole_sites
from ..model.contacts import CONTACTS
from ..model.joints import INDEX, JOINTS
from ..model.motion import Motion, to_matrices

TOES = [[INDEX[f"{side}_{name}"] for name in ("midtarsal", "metatarsal")] for side in "lr"]  # the joints that bend
STRAIGHTEN_SECONDS = 0.15  # that toes take to straighten once they have left the floor
UNEVEN_FLOOR = 0.035  # metres by which planted points differ in height; a ball that is higher still is off the floor
FLOOR_SECONDS = 1.0  # either side of a frame, within which the planted points show the floor
ON_INSTEP = np.radians([110, 135])  # pitches over which a foot goes from standing on its toes to lying on them
ON_SIDE = np.radians([55, 75])  # likewise, rolls over which it comes to lie on its side
_LEG = ("hip", "knee", "ankle", "subtalar", "midtarsal")
_LEGS = [0, INDEX["sacroiliac"], *(INDEX[f"{side}_{name}"] for side in "lr" for name in _LEG)]
_SOLES = [_LEGS.index(INDEX[f"{contact[0]}_ankle"]) for contact in CONTACTS]


def with_bent_toes(motion: Motion, up: Points | None = None) -> Motion:
    """The motion with its toes bent as far as keeps them out of the floor, and otherwise straight.

    The planted points show where the floor is. Without `up`, the legs show which way that is too.
    """
    quaternions = motion.quaternions.copy()
    quaternions[:, TOES] = [1, 0, 0, 0]
    if motion.contacts.any():
        frames, heads = motion.skeleton.pose(motion.root, to_matrices(quaternions[:, _LEGS]), _LEGS)
        soles = heads[:, _SOLES] + transform(frames[:, _SOLES], sole_sites(motion.skeleton).offsets)
        up = up_from_legs((motion.root[:, None] - soles)[motion.contacts]) if up is None else up
        floors = _floors(soles @ up, motion.contacts, motion.fps)
        for joints, floor in zip(TOES, floors, strict=True):
            at = _LEGS.index(joints[0])
            foot = frames[:, at] @ motion.skeleton.frames[joints[0]].T
            bends = _bends(motion, joints, up @ foot, heads[:, at] @ up - floor)
            quaternions[:, joints, 0], quaternions[:, joints, 1] = np.cos(bends / 2), -np.sin(bends / 2)
    return replace(motion, quaternions=quaternions)


def _floors(heights: Floats, planted: Mask, fps: float) -> list[Floats]:
    """The floor's level under each foot on every frame. It follows the foot, whose height is never exact."""
    levels = np.where(planted, heights, np.inf).reshape(-1, 2, 2).min(axis=2)
    either = fill_gaps(levels.min(axis=1), planted.any(axis=1))
    highest = minimum_filter1d(either, 2 * round(FLOOR_SECONDS * fps) + 1) + UNEVEN_FLOOR
    owns = (fill_gaps(level, np.isfinite(level)) if np.isfinite(level).any() else either for level in levels.T)
    return [np.minimum(own, highest) for own in owns]


def _bends(motion: Motion, joints: list[int], up: Points, height: Floats) -> Floats:
    """The radians by which one foot's toe joints bend up: (frames, joints). Each takes what those before cannot.

    `up` is in the foot's axes, which are left, back and up. `height` is the first joint's above the floor.
    """
    skeleton, (side, back, top) = motion.skeleton, up.T
    pitch, upright = np.arctan2(back, top), np.hypot(back, top).clip(1e-6)
    stands = np.interp(pitch, ON_INSTEP, [1, 0]) * np.interp(np.arcsin(np.abs(side).clip(0, 1)), ON_SIDE, [1, 0])
    height, bends = height / upright, []
    for joint in joints:
        reach = length(skeleton.tails[joints[-1]] - skeleton.heads[joint])
        is_under = reach * np.sin(pitch) > height
        needed = is_under * (pitch - np.arcsin((height / reach).clip(0, 1)))
        needed = stands * needed.clip(0, -np.radians(JOINTS[joint].limits[0][0]))
        bends.append(np.minimum(lingering(needed, STRAIGHTEN_SECONDS * motion.fps), pitch.clip(0)))
        pitch = pitch - bends[-1]
        height = height - length(skeleton.tails[joint] - skeleton.heads[joint]) * np.sin(pitch)
    return np.column_stack(bends)


def lingering(values: Floats, frames: float) -> Floats:
    """Nowhere less than `values`, and falling from each of them no faster than smoothly to nothing in `frames`."""
    result = values.copy()
    for delay in range(1, int(frames) + 1):
        result[delay:] = np.maximum(result[delay:], values[:-delay] * np.cos(np.pi / 2 * delay / frames) ** 2)
    return result
