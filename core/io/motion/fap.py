"""MPEG-4 face animation as text, laid out as a BAP file is. A parameter is a feature point's shift, or a turn."""

import numpy as np

from ...base.arrays import Floats
from ...base.rotations import rotation_matrices, to_eulers
from ...model import face_anatomy as anatomy
from ...model.face import FaceMotion
from .bap import masked_frames, one_word

FAP_COUNT = 68
FAP_ANGLE = 1e-5  # radians in the standard's angle unit
FAPU_STEPS = 1024  # of a parameter, in the distance on the face that is its unit
_LEFT, _UP, _FORWARD = np.eye(3)
_POINTS = {name: np.array(point) for name, point in anatomy.FEATURE_POINTS.items()}
_MW, _ES = (
    2 * _POINTS[name][0] for name in ("l_corner", "l_upper_lid")
)  # the widths of the mouth, and between the eyes
_MNS = _POINTS["l_nostril"][1] - _POINTS["upper_lip"][1]  # from the mouth to the nose
_ENS = anatomy.FACE_JOINTS["l_eyeball_joint"].centre[1] - _POINTS["l_nostril"][1]  # from the nose to the eyes

# By feature point: its parameters' ids, their positive direction, and their unit. A left point's stand for the right
# one's too, which are the next. The lips have two ids, for their inner and their outer edge.
_SHIFTS = (
    ("upper_lip", (4, 51), -_UP, _MNS),
    ("lower_lip", (5, 52), _UP, _MNS),
    ("l_corner", (6, 53), _LEFT, _MW),
    ("l_upper_lip", (8, 55), -_UP, _MNS),
    ("l_lower_lip", (10, 57), _UP, _MNS),
    ("l_corner", (12, 59), _UP, _MNS),
    ("lower_lip", (16,), _FORWARD, _MNS),
    ("upper_lip", (17,), _FORWARD, _MNS),
    ("chin", (18,), _UP, _MNS),
    ("l_upper_lid", (19,), -_UP, anatomy.EYE_OPENING),
    ("l_lower_lid", (21,), _UP, anatomy.EYE_OPENING),
    ("l_inner_brow", (31,), _UP, _ENS),
    ("l_middle_brow", (33,), _UP, _ENS),
    ("l_outer_brow", (35,), _UP, _ENS),
    ("l_inner_brow", (37,), -_LEFT, _ES),
    ("l_cheek", (39,), _LEFT, _ES),
    ("l_cheekbone", (41,), _UP, _ENS),
    ("tongue", (45,), _FORWARD, _MW),
    ("l_nostril", (61,), _LEFT, _ENS),
)


def parameters(face: FaceMotion, with_head: bool) -> dict[int, Floats]:
    """The value on each frame of every parameter that the face has a shape for, by its id."""
    values = _of_skin(face.weights) | _of_jaw(face)
    for side in (0, 1):
        values[19 + side] = np.minimum(values[19 + side], FAPU_STEPS - values[21 + side])  # the lids meet, and stop
        values[23 + side], values[25 + side] = face.gaze[:, side].T * [[1], [-1]] / FAP_ANGLE
    if with_head:
        yaw, pitch, roll = to_eulers("ZXY", rotation_matrices(face.head)).T / FAP_ANGLE
        values |= {48: pitch, 49: yaw, 50: -roll}
    return values


def _of_skin(weights: Floats) -> dict[int, Floats]:
    """A player's jaw does not part the lips, so their own parameters have its share."""
    values = dict[int, Floats]()
    for left, ids, direction, unit in _SHIFTS:
        for side, point in enumerate(dict.fromkeys((left, anatomy.opposite_point(left)))):
            has_jaw = len(ids) == 2
            shifts = anatomy.point_shifts(point, weights) if has_jaw else weights @ anatomy.skin_shifts(point)
            steps = shifts @ (direction * [1 - 2 * side, 1, 1]) * FAPU_STEPS / unit
            values |= {number + side: steps for number in ids}
    return values


def _of_jaw(face: FaceMotion) -> dict[int, Floats]:
    left, up, _ = anatomy.carried_by(anatomy.JAW, _POINTS["chin"][None], face.weights)[:, 0].T * FAPU_STEPS
    return {3: -up / _MNS, 14: FAPU_STEPS * anatomy.JAW_THRUST * face.weight("jawForward") / _MNS, 15: -left / _MW}


def dumps(name: str, face: FaceMotion, with_head: bool = False) -> str:
    """The text of a FAP file. Its players read only a whole frame rate."""
    values = parameters(face, with_head)
    rows = np.column_stack([np.arange(len(face)), *(values[number] for number in sorted(values))]).round().astype(int)
    return masked_frames(f"2.1 {one_word(name)} {round(face.fps)}", FAP_COUNT, values, rows)
