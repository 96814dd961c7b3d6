"""The poses that a hand can be set to. Fingers that were not captured take the relaxed one."""

from dataclasses import replace

import numpy as np

from ..base.arrays import Floats, Matrices
from ..base.rotations import rotation_matrices
from .hands import FINGER_JOINTS
from .joints import DIGITS, NAMES
from .motion import Motion, to_quaternions

# In degrees, for the left hand. A thumb has its base's bend, twist and tilt, then the bends of its other two joints.
# A finger has its knuckle's spread away from the thumb, then the curls of its three joints.
_CURLED = ((0, 80, 100, 60), (0, 85, 100, 60), (0, 85, 100, 60), (-5, 85, 95, 60))
_POSES = {
    "relaxed": ((35, 15, 20, 15, 15), (0, 15, 25, 10), (0, 20, 30, 15), (0, 24, 35, 15), (2, 28, 35, 15)),
    "fist": ((35, 30, 35, 35, 50), *_CURLED),
    "point": ((35, 30, 35, 35, 50), (0, 5, 5, 0), *_CURLED[1:]),
    "grip": ((25, 30, 45, 25, 30), (0, 40, 60, 30), (0, 45, 65, 30), (0, 48, 65, 30), (0, 48, 60, 30)),
    "flat": ((35, 0, 0, 10, 0), *((0, 0, 0, 0),) * 4),
}
HAND_POSES = tuple(_POSES)
_MIRROR = np.array([[1, 1, 1], [1, -1, -1]])  # a right joint bends as the left does, and twists and tilts against it
_ROWS = {NAMES[joint][2:]: row for row, joint in enumerate(FINGER_JOINTS[0])}


def pose_angles(pose: str) -> Floats:
    """The radians about each finger joint's own axes in one of HAND_POSES: (2 hands, 19 joints, 3)."""
    (*base, second, third), *fingers = _POSES[pose]
    degrees = np.zeros((len(_ROWS), 3))
    degrees[_ROWS["thumb1"]], degrees[[_ROWS["thumb2"], _ROWS["thumb3"]], 0] = base, (second, third)
    for digit, (spread, *curls) in zip(DIGITS[1:], fingers, strict=True):
        degrees[_ROWS[f"{digit}1"], 0], degrees[[_ROWS[f"{digit}{number}"] for number in "123"], 2] = spread, curls
    return np.radians(degrees) * _MIRROR[:, None]


def turns_of(angles: Floats) -> Matrices:
    """The rotations of joints that swing by their angles about X and Z, and then twist by that about Y."""
    return rotation_matrices(angles * [1, 0, 1]) @ rotation_matrices(angles * [0, 1, 0])


def with_hand_pose(motion: Motion, pose: str) -> Motion:
    """The motion with the fingers of both hands in one of HAND_POSES throughout."""
    quaternions = motion.quaternions.copy()
    quaternions[:, FINGER_JOINTS] = to_quaternions(turns_of(pose_angles(pose))[None])
    return replace(motion, quaternions=quaternions)
