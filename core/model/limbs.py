"""The bones that are compared. A motion here is its limbs' joints, as in `metrics`."""

import numpy as np

from ..base.arrays import Floats, Points, unit
from . import keypoint_sets
from .joints import INDEX
from .motion import Motion

_LIMBS = (("shoulder", "elbow", "wrist"), ("hip", "knee", "ankle"))
CHAIN_NAMES = [f"{side}_{joint}" for limb in _LIMBS for side in "lr" for joint in limb]
CHAIN_KEYPOINTS = [keypoint_sets.INDEX[name] for name in CHAIN_NAMES]
_LIMB_WORDS = (("upper arm", "forearm"), ("thigh", "shin"))
WORDS = (*(f"{side} {part}" for limb in _LIMB_WORDS for side in ("left", "right") for part in limb), "trunk")
TRUNK, HIP_LINE, SHOULDER_LINE = 8, 9, 10  # the lines help to time a turn, but one view cannot grade them


def _ends() -> Floats:
    ends, joints = np.zeros((2, 11, 12)), [at for at in range(12) if at % 3 < 2]
    ends[0, range(8), joints] = ends[1, range(8), np.add(joints, 1)] = 1
    ends[0, TRUNK, [6, 9]] = ends[1, TRUNK, [0, 3]] = 0.5
    ends[0, HIP_LINE, 9] = ends[1, HIP_LINE, 6] = ends[0, SHOULDER_LINE, 3] = ends[1, SHOULDER_LINE, 0] = 1
    return ends


ENDS = _ends()


def vectors_of(limbs: Points) -> Points:
    """The vector along each compared bone, from its start to its end: (frames, 11, 3)."""
    return (ENDS[1] - ENDS[0]) @ limbs.reshape(-1, 12, 3)


def directions_of(limbs: Points) -> Points:
    """The unit direction of each compared bone: (frames, 11, 3)."""
    return unit(vectors_of(limbs))


def rebuilt(directions: Points, lengths: Floats) -> Points:
    """The limbs' joints for bones of these directions and lengths, about a pelvis at the origin."""
    vectors = directions * lengths[:, None]
    chest, hips, shoulders = (vectors[:, at, None] for at in (TRUNK, HIP_LINE, SHOULDER_LINE))
    sides = np.array([[0.5], [-0.5]])
    tops = np.concatenate([chest + sides * shoulders, sides * hips], axis=1)[:, :, None]
    return np.concatenate([tops, tops + vectors[:, :TRUNK].reshape(-1, 4, 2, 3).cumsum(axis=2)], axis=2)


def resampled(values: Floats, frames: Floats) -> Floats:
    """The values at fractional frames, interpolated linearly along the first axis."""
    before = np.floor(frames).astype(int).clip(0, len(values) - 2)
    share = (frames - before).reshape(-1, *[1] * (values.ndim - 1))
    return values[before] + share * (values[before + 1] - values[before])


def limbs_of(motion: Motion) -> Points:
    """A motion's limb joints in the world: (frames, 4 limbs, 3 joints, 3)."""
    return motion.positions([INDEX[name] for name in CHAIN_NAMES]).reshape(-1, 4, 3, 3)


def pelvis_of(limbs: Points) -> Points:
    """The point midway between the hips."""
    return limbs[..., 2:, 0, :].mean(axis=-2)
