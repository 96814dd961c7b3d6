"""Fingers that go through every hand pose and a pinch, for tests and benchmarks."""

from dataclasses import replace

import numpy as np
from scipy.optimize import least_squares

from ..core.base.arrays import Floats, length
from ..core.model.hand_poses import HAND_POSES, pose_angles, turns_of
from ..core.model.hands import FINGER_JOINTS, TIPS, landmarks_of
from ..core.model.joints import NAMES
from ..core.model.motion import Motion, to_quaternions
from ..core.model.skeleton import Skeleton

GESTURES = (*HAND_POSES, "pinch")
PINCH_GAP = 0.014  # metres between the ends of the bones of two fingertips that touch


def with_measured_hands(skeleton: Skeleton, seed: int = 0) -> Skeleton:
    """The skeleton with a length of its own for each finger bone, and a palm's width, as a capture gives it."""
    names = ["palm", *(NAMES[joint][2:] for joint in FINGER_JOINTS[0])]
    sizes = skeleton.proportions["hand"] * np.random.default_rng(seed).uniform(0.9, 1.1, len(names))
    return Skeleton({**skeleton.proportions, **dict(zip(names, sizes.tolist(), strict=True))})


def gesturing(motion: Motion, frames_each: int = 1) -> Motion:
    """The motion with its fingers going round GESTURES, and reaching the next one every so many frames."""
    poses = np.array([*map(pose_angles, HAND_POSES), _pinch(motion[:1])])
    whole, part = np.divmod(np.arange(len(motion.root)), frames_each)
    shares = (part / frames_each)[:, None, None, None]
    return _with_angles(motion, (1 - shares) * poses[whole % len(poses)] + shares * poses[(whole + 1) % len(poses)])


def _with_angles(motion: Motion, angles: Floats) -> Motion:
    quaternions = motion.quaternions.copy()
    quaternions[:, FINGER_JOINTS] = to_quaternions(turns_of(angles))
    return replace(motion, quaternions=quaternions)


def _pinch(still: Motion) -> Floats:
    """A relaxed hand whose thumb and index finger are in a grip, and have closed from there until they touch."""
    names = np.array([NAMES[joint][2:] for joint in FINGER_JOINTS[0]])
    closes = (np.char.startswith(names, "thumb") | np.char.startswith(names, "index"))[:, None]
    start = np.where(closes, pose_angles("grip"), pose_angles("relaxed"))
    ways = np.zeros((3, *start.shape))
    ways[0][:, names == "index1", 2], ways[1][:, names == "index2", 2] = [[1], [-1]], [[1], [-1]]
    ways[2][:, names == "thumb1", 0] = 1

    def misfit(radians: Floats) -> Floats:
        angles = start + np.tensordot(radians, ways, 1)
        tips = landmarks_of(still.skeleton, *_with_angles(still, angles[None]).pose())[0, 0, TIPS]
        return np.r_[1000 * (length(tips[0] - tips[1]) - PINCH_GAP), radians]

    return start + np.tensordot(least_squares(misfit, np.zeros(3), max_nfev=8).x, ways, 1)
