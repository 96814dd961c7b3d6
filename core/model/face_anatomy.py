"""What each of ARKit's shapes does to a standard face: how it turns H-Anim's face joints, and moves the skin.

The skin is told at MPEG-4's feature points. The rig, the mannequin, a character's face bones and FAP files are all made
from these tables, so they agree. As in the joint table, X is to the figure's left, Y up and Z forward.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache

import numpy as np

from ..base.arrays import Floats, Matrices, Points
from ..base.rotations import from_eulers
from .face import ARKIT_SHAPES, FULL_GAZE, SHAPE_INDEX
from .joints import Vector

JAW = "temporomandibular"
JAW_THRUST = 0.007  # metres that `jawForward` moves the jaw
EYE_OPENING = 0.012  # metres between the lids at rest, which is also the width of the iris
_JAW_DROP, _JAW_SWING, _LID_SWEEP, _BROW_SWEEP = np.radians([16, 6, 50, 20])  # at a weight of 1
_MEETING_SHARE = 0.25  # of the jaw's drop, at which `mouthClose` has the lips meet


@dataclass(frozen=True)
class FaceJoint:
    """One of the joints that H-Anim hangs from the skull. Its centre fits the mannequin, whose face is fuller."""

    centre: Vector
    tail: Vector
    pitch: Mapping[str, float]  # the radians by which each shape turns it downwards
    yaw: Mapping[str, float]  # and to the left


def _eye_joints(prefix: str, side: str, sign: int) -> dict[str, FaceJoint]:
    def joint(height: float, pitch: dict[str, float], yaw: dict[str, float]) -> FaceJoint:
        pitch, yaw = ({name.replace("*", side): angle for name, angle in each.items()} for each in (pitch, yaw))
        return FaceJoint((0.032 * sign, 1.654, 0.096), (0.032 * sign, height, 0.118), pitch, yaw)

    nod = {"eyeLookDown*": FULL_GAZE, "eyeLookUp*": -FULL_GAZE}
    brow = {"browDown*": _BROW_SWEEP, "browInnerUp": -_BROW_SWEEP / 2, "browOuterUp*": -_BROW_SWEEP / 2}
    return {
        f"{prefix}_eyeball_joint": joint(
            1.654, nod, {"eyeLookOut*": sign * FULL_GAZE, "eyeLookIn*": -sign * FULL_GAZE}
        ),
        f"{prefix}_eyelid_joint": joint(1.664, {"eyeBlink*": _LID_SWEEP, "eyeWide*": -0.3 * _LID_SWEEP}, {}),
        f"{prefix}_eyebrow_joint": joint(1.682, brow, {}),
    }


FACE_JOINTS = {
    JAW: FaceJoint(
        (0, 1.615, 0.010), (0, 1.560, 0.095), {"jawOpen": _JAW_DROP}, {"jawLeft": _JAW_SWING, "jawRight": -_JAW_SWING}
    ),
    **_eye_joints("l", "Left", 1),
    **_eye_joints("r", "Right", -1),
}

_LEFT_POINTS: dict[str, Vector] = {
    "upper_lip": (0, 1.582, 0.112),
    "lower_lip": (0, 1.582, 0.112),
    "l_upper_lip": (0.012, 1.582, 0.110),
    "l_lower_lip": (0.012, 1.582, 0.110),
    "l_corner": (0.024, 1.582, 0.105),
    "chin": (0, 1.550, 0.097),
    "tongue": (0, 1.578, 0.098),
    "l_cheek": (0.047, 1.595, 0.088),
    "l_cheekbone": (0.042, 1.628, 0.100),
    "l_nostril": (0.013, 1.609, 0.116),
    "l_upper_lid": (0.032, 1.660, 0.111),
    "l_lower_lid": (0.032, 1.648, 0.111),
    "l_inner_brow": (0.014, 1.678, 0.115),
    "l_middle_brow": (0.033, 1.683, 0.108),
    "l_outer_brow": (0.052, 1.678, 0.093),
}
_JAW_SHARES = {"lower_lip": 1, "l_lower_lip": 0.9, "l_corner": 0.45, "chin": 1, "tongue": 1, "l_cheek": 0.3}
LIPS = ("l_corner", "l_upper_lip", "upper_lip", "r_upper_lip", "r_corner", "r_lower_lip", "lower_lip", "l_lower_lip")

# Millimetres at a weight of 1, apart from the jaw. A right shape mirrors the left one, and one without a side itself.
_SHIFTS: dict[str, dict[str, Vector]] = {
    "eyeBlinkLeft": {"l_upper_lid": (0, -1000 * EYE_OPENING, 0)},
    "eyeLookDownLeft": {"l_upper_lid": (0, -3, 0), "l_lower_lid": (0, -2, 0)},
    "eyeSquintLeft": {"l_upper_lid": (0, -1, 0), "l_lower_lid": (0, 4, 0)},
    "eyeWideLeft": {"l_upper_lid": (0, 3.5, 0)},
    "mouthFunnel": {"l_corner": (-6, 0, 4), "l_upper_lip": (-2, 4, 6), "upper_lip": (0, 5, 7),
                    "l_lower_lip": (-2, -4, 6), "lower_lip": (0, -5, 7)},
    "mouthPucker": {"l_corner": (-10, 0, 8), "l_upper_lip": (-4, 0, 9), "upper_lip": (0, 1, 10),
                    "l_lower_lip": (-4, 0, 9), "lower_lip": (0, -1, 10)},
    "mouthLeft": dict.fromkeys(LIPS, (9, 0, 0)) | {"l_corner": (9, 1, -5), "r_corner": (8, 0, 3)},
    "mouthSmileLeft": {"l_corner": (7, 9, -4), "l_upper_lip": (3, 2.5, -1), "l_lower_lip": (3, 2, -1),
                       "l_cheek": (2, 3, 0), "l_cheekbone": (1, 3, 1)},
    "mouthFrownLeft": {"l_corner": (1, -7, -1), "l_upper_lip": (0, -1.5, 0), "l_lower_lip": (0, -1.5, 0)},
    "mouthDimpleLeft": {"l_corner": (4, 1, -4)},
    "mouthStretchLeft": {"l_corner": (7, -3, -5), "l_upper_lip": (2, -1, -1), "l_lower_lip": (3, -2, -1)},
    "mouthRollLower": {"l_lower_lip": (0, 1, -4), "lower_lip": (0, 1, -5)},
    "mouthRollUpper": {"l_upper_lip": (0, -1, -4), "upper_lip": (0, -1, -5)},
    "mouthShrugLower": {"l_lower_lip": (0, 3, 2), "lower_lip": (0, 4, 3), "chin": (0, 4, 2)},
    "mouthShrugUpper": {"l_upper_lip": (0, 2, 2), "upper_lip": (0, 3, 2)},
    "mouthPressLeft": {"l_corner": (2, 1, -1), "l_upper_lip": (0, -1, -1), "l_lower_lip": (0, 1, -1)},
    "mouthLowerDownLeft": {"l_lower_lip": (1, -6, 1), "lower_lip": (0, -3, 0.5)},
    "mouthUpperUpLeft": {"l_upper_lip": (0, 6, 1), "upper_lip": (0, 3, 0.5), "l_nostril": (0, 1, 0)},
    "browDownLeft": {"l_inner_brow": (-3, -7, 1), "l_middle_brow": (-2, -5, 1), "l_outer_brow": (-1, -2, 0)},
    "browInnerUp": {"l_inner_brow": (0, 10, -2), "l_middle_brow": (0, 4, -1)},
    "browOuterUpLeft": {"l_middle_brow": (0, 6, -2), "l_outer_brow": (0, 10, -3)},
    "cheekPuff": {"l_cheek": (8, 0, 5)},
    "cheekSquintLeft": {"l_cheekbone": (0, 4, 2), "l_lower_lid": (0, 2, 0)},
    "noseSneerLeft": {"l_nostril": (1, 4, 0), "l_cheekbone": (0, 2, 1), "l_inner_brow": (0, -2, 0)},
    "tongueOut": {"tongue": (0, 0, 28)},
}  # fmt: skip


def opposite_point(point: str) -> str:
    """The feature point or joint on the other side, or else this one."""
    return {"l_": "r_", "r_": "l_"}.get(point[:2], point[:2]) + point[2:]


def _reflected(vectors: Mapping[str, Vector]) -> dict[str, Vector]:
    return {opposite_point(point): (-x, y, z) for point, (x, y, z) in vectors.items()}


FEATURE_POINTS = _LEFT_POINTS | _reflected(_LEFT_POINTS)


def jaw_share(point: str) -> float:
    """How far a feature point goes with the jaw, from 0 to 1."""
    return _JAW_SHARES.get(point) or _JAW_SHARES.get(opposite_point(point), 0)


def joint_angles(joint: str, weights: Floats) -> Floats:
    """A face joint's pitch and yaw (frames, 2), in radians."""
    row = FACE_JOINTS[joint]
    return weights @ np.array([[each.get(shape, 0) for each in (row.pitch, row.yaw)] for shape in ARKIT_SHAPES])


def joint_turns(joint: str, weights: Floats) -> Matrices:
    """A face joint's rotation in the head, in each frame."""
    return from_eulers("YX", joint_angles(joint, weights)[:, ::-1])


def carried_by(joint: str, points: Points, weights: Floats) -> Points:
    """How far a face joint moves points that are fixed to it: (frames, points, 3)."""
    arms = points - FACE_JOINTS[joint].centre
    thrust = (joint == JAW) * np.multiply.outer(weights[:, [SHAPE_INDEX["jawForward"]]], [0, 0, JAW_THRUST])
    return arms @ joint_turns(joint, weights).swapaxes(1, 2) - arms + thrust


@cache
def skin_shifts(point: str) -> Points:
    """The metres (52, 3) by which each shape moves a feature point, beyond what the jaw does."""
    shifts = np.zeros((len(ARKIT_SHAPES), 3))
    for shape, moved in _SHIFTS.items():
        for name, each in ((shape, moved), (shape.replace("Left", "Right"), _reflected(moved))):
            if point in each:
                shifts[SHAPE_INDEX[name]] = np.divide(each[point], 1000)
    if point in LIPS:
        drop = carried_by(JAW, np.array([FEATURE_POINTS[point]]), np.eye(len(shifts)))[SHAPE_INDEX["jawOpen"], 0]
        shifts[SHAPE_INDEX["mouthClose"]] = (_MEETING_SHARE - jaw_share(point)) * drop
    return shifts


def point_shifts(point: str, weights: Floats) -> Points:
    """How far a feature point is from its place at rest in each frame, with the jaw's part in that."""
    by_jaw = carried_by(JAW, np.array([FEATURE_POINTS[point]]), weights)[:, 0]
    return weights @ skin_shifts(point) + jaw_share(point) * by_jaw


def gaze_of(weights: Floats) -> Floats:
    """The gaze that the `eyeLook` shapes stand for, as a FaceMotion has it."""
    return np.stack([joint_angles(f"{side}_eyeball_joint", weights)[:, ::-1] * [1, -1] for side in "lr"], axis=1)


def as_seen(weights: Floats, is_mirrored: bool) -> Floats:
    """The weights with left and right exchanged, for a rig whose object is mirrored."""
    others = [
        name.replace("Left", "Right") if "Left" in name else name.replace("Right", "Left") for name in ARKIT_SHAPES
    ]
    return weights[:, [SHAPE_INDEX[name] for name in others]] if is_mirrored else weights


def shapes_of(joint: str) -> list[str]:
    """The shapes of the part of the face that a joint stands for. Each shape has one joint, or a pair."""
    side = {"l": "Left", "r": "Right"}.get(joint[0], "")
    kind = joint[2:].removesuffix("_joint") if side else "jaw"
    starts = {"eyeLook": "eyeball", "eye": "eyelid", "brow": "eyebrow", "": "jaw"}
    own = [name for name in ARKIT_SHAPES if next(starts[each] for each in starts if name.startswith(each)) == kind]
    return [name for name in own if name.endswith((side, "InnerUp"))]
