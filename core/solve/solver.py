"""From a take's evidence to its motion."""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import median_filter

from ..arrays import Mask, fill_gaps, runs
from ..cameras.camera import Camera
from ..keypoints.landmarks import Keypoints
from ..progress import Progress
from ..skeleton.joints import JOINTS
from ..skeleton.motion import Motion, to_matrices, to_quaternions
from ..skeleton.skeleton import Skeleton
from .anatomy import measure
from .first_guess import first_guess
from .freedoms import BONES, LOWER, UPPER
from .keypoint_term import KeypointTerm
from .kinematics import Pose, State
from .optimise import optimise
from .priors import priors

LONGEST_BRIDGE = 0.5  # seconds without the performer that the priors carry the motion across


def solve(keypoints: Keypoints, cameras: Sequence[Camera], fps: float, progress: Progress) -> Motion:
    found = keypoints.found
    skeleton = measure(keypoints.points[found], keypoints.well_seen[found])
    points = median_filter(fill_gaps(keypoints.points, found), size=(3, 1, 1), mode="nearest")
    terms = [KeypointTerm(skeleton, keypoints, cameras, fps), *priors(skeleton, fps)]
    solved = _bridged(found, round(LONGEST_BRIDGE * fps))
    state = optimise(skeleton, first_guess(skeleton, points), terms, runs(solved), progress)
    return to_motion(skeleton, _filled(state, solved), fps)


def _bridged(found: Mask, longest: int) -> Mask:
    bridged = found.copy()
    for start, stop in runs(~found):
        at_an_end = start == 0 or stop == len(found)  # momentum alone is a poor guide for long
        bridged[start:stop] = stop - start <= (longest // 4 if at_an_end else longest)
    return bridged


def _filled(state: State, solved: Mask) -> State:
    """Glide across the frames that were not solved, and hold the first and last pose."""
    quaternions = np.zeros((len(state), 4))
    quaternions[solved] = to_quaternions(state.heading[solved])
    heading = to_matrices(fill_gaps(quaternions, solved))
    return State(fill_gaps(state.root, solved), heading, fill_gaps(state.angles, solved))


def to_motion(skeleton: Skeleton, state: State, fps: float) -> Motion:
    within_limits = State(state.root, state.heading, state.angles.clip(LOWER, UPPER))
    quaternions = np.tile([1.0, 0, 0, 0], (len(state), len(JOINTS), 1))
    quaternions[:, BONES] = to_quaternions(Pose(skeleton, within_limits).turns)
    return Motion(skeleton, fps, state.root, quaternions)
