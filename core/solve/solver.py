"""From a take's evidence to its motion."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.ndimage import median_filter

from ..arrays import Mask, fill_gaps
from ..cameras.camera import Camera
from ..keypoints.landmarks import Keypoints
from ..skeleton.joints import JOINTS
from ..skeleton.motion import Motion, to_quaternions
from ..skeleton.skeleton import Skeleton
from .anatomy import measure
from .first_guess import first_guess
from .freedoms import BONES, LOWER, UPPER
from .keypoint_term import KeypointTerm
from .kinematics import Pose, State
from .optimise import optimise
from .priors import priors


def solve(keypoints: Keypoints, cameras: Sequence[Camera], fps: float, progress: Callable[[float], None]) -> Motion:
    found = keypoints.found
    skeleton = measure(keypoints.points[found], _well_seen(keypoints)[found])
    points = median_filter(fill_gaps(keypoints.points, found), size=(3, 1, 1), mode="nearest")
    terms = [KeypointTerm(skeleton, keypoints, cameras, fps), *priors(skeleton, fps)]
    return _motion(skeleton, optimise(skeleton, first_guess(skeleton, points), terms, progress), fps)


def _well_seen(keypoints: Keypoints) -> Mask:
    return (keypoints.confidence > 0.5).sum(axis=1) >= 2


def _motion(skeleton: Skeleton, state: State, fps: float) -> Motion:
    within_limits = State(state.root, state.heading, state.angles.clip(LOWER, UPPER))
    quaternions = np.tile([1.0, 0, 0, 0], (len(state), len(JOINTS), 1))
    quaternions[:, BONES] = to_quaternions(Pose(skeleton, within_limits).turns)
    return Motion(skeleton, fps, state.root, quaternions)
