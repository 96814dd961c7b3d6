"""From limbs' joints to a motion of the rig."""

import numpy as np

from ...base.arrays import Floats, Mask, Points, fill_gaps, length
from ...evidence.placed import PlacedSites
from ...model.keypoint_sets import BODY
from ...model.limbs import CHAIN_KEYPOINTS, vectors_of
from ...model.skeleton import Skeleton
from ...solve.anatomy import keypoint_sites, rest_keypoints
from ...solve.fit import Fit
from ...solve.initial_pose import initial_motion
from ...solve.kinematics import Sites
from ...solve.priors import LIVELY


def bone_lengths(skeleton: Skeleton) -> Floats:
    """The length of each compared bone on a skeleton, in metres."""
    return length(vectors_of(rest_keypoints(skeleton)[CHAIN_KEYPOINTS]))[0]


def posed_on(skeleton: Skeleton, limbs: Points, known: Mask, fps: float, sigma: float) -> Fit:
    """The skeleton fitted to limbs' joints that may be `sigma` metres off. Head, hands and feet just follow."""
    joints, sites = fill_gaps(limbs.reshape(-1, 12, 3), known), keypoint_sites(skeleton)
    points = np.zeros((len(joints), len(BODY), 3))
    points[:, CHAIN_KEYPOINTS] = joints
    term = PlacedSites(
        Sites(sites.bones[CHAIN_KEYPOINTS], sites.offsets[CHAIN_KEYPOINTS]), joints, np.full(joints.shape[:2], sigma)
    )
    fit = Fit(skeleton, initial_motion(skeleton, points, fps), fps, known, (term,), LIVELY, converged=0.01)
    return fit.solved_again(lambda _: None)
