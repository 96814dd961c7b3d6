"""The poses that a hand can be set to. Fingers that were not captured take the relaxed one."""

import numpy as np

from ..base.arrays import Floats, Matrices
from ..base.rotations import rotation_matrices
from .hands import FINGER_JOINTS
from .joints import DIGITS, NAMES

# In degrees, for the left hand. A thumb has its base's bend, twist and tilt, then the bends of its other two joints.
# A finger has its knuckle's spread away from the thumb, then the curls of its three joints.
# H-Anim's fingertips lean back by some 10 degrees at rest, and its thumb has to twist for its pad to face the fingers.
_CURLED = ((0, 85, 100, 70), (0, 88, 100, 70), (-3, 88, 100, 70), (-7, 88, 95, 70))
_THUMB_OVER = (24, -31, 42, 58, 53)
_POSES = {
    "relaxed": ((21, -16, 24, 28, 17), (0, 18, 26, 20), (0, 23, 32, 24), (0, 26, 35, 24), (1, 28, 35, 26)),
    "fist": (_THUMB_OVER, *_CURLED),
    "point": (_THUMB_OVER, (0, 8, 3, 10), *_CURLED[1:]),
    "grip": ((14, -42, 46, 34, 28), (0, 30, 52, 38), (0, 35, 55, 38), (-2, 38, 55, 38), (-4, 38, 50, 38)),
    "flat": ((23, -9, 4, 12, 0), (0, 3, 0, 9), (0, 2, 0, 8), (0, 2, 0, 8), (2, 2, 0, 11)),
}
HAND_POSES = tuple(_POSES)
# A knuckle twists by this share of its curl, since closing fingers converge on the base of the thumb.
CONVERGENCE = {"index": 0.0, "middle": -0.08, "ring": -0.17, "pinky": -0.25}
SIDE_SIGNS = np.array([[1, 1, 1], [1, -1, -1]])  # a right joint bends as the left does, but twists and tilts against it
_ROWS = {NAMES[joint][2:]: row for row, joint in enumerate(FINGER_JOINTS[0])}


def pose_angles(pose: str) -> Floats:
    """The radians about each finger joint's own axes in one of HAND_POSES: (2 hands, 19 joints, 3)."""
    (*base, second, third), *fingers = _POSES[pose]
    degrees = np.zeros((len(_ROWS), 3))
    degrees[_ROWS["thumb1"]], degrees[[_ROWS["thumb2"], _ROWS["thumb3"]], 0] = base, (second, third)
    for digit, (spread, *curls) in zip(DIGITS[1:], fingers, strict=True):
        degrees[_ROWS[f"{digit}1"], 0], degrees[[_ROWS[f"{digit}{number}"] for number in "123"], 2] = spread, curls
        degrees[_ROWS[f"{digit}1"], 1] = CONVERGENCE[digit] * curls[0]
    return np.radians(degrees) * SIDE_SIGNS[:, None]


def turns_of(angles: Floats) -> Matrices:
    """The rotations of joints that swing by their angles about X and Z, and then twist by that about Y."""
    return rotation_matrices(angles * [1, 0, 1]) @ rotation_matrices(angles * [0, 1, 0])
