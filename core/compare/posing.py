"""From limbs' joints to a motion of the rig."""

import numpy as np

from ..arrays import Floats, Mask, Points, fill_gaps, length
from ..keypoints.landmarks import COUNT
from ..skeleton.motion import Motion
from ..skeleton.skeleton import Skeleton
from ..solve.anatomy import landmark_sites, rest_landmarks
from ..solve.first_guess import first_motion
from ..solve.fit import Fit
from ..solve.kinematics import Sites
from ..solve.placed import PlacedSites
from ..solve.priors import LIVELY
from .bones import LANDMARKS, vectors_of


def bone_lengths(skeleton: Skeleton) -> Floats:
    return length(vectors_of(rest_landmarks(skeleton)[LANDMARKS]))[0]


def posed_on(skeleton: Skeleton, limbs: Points, known: Mask, fps: float, sigma: float) -> Motion:
    """`sigma` is how far off the joints may be, in metres. Head, hands and feet just follow."""
    joints, sites = fill_gaps(limbs.reshape(-1, 12, 3), known), landmark_sites(skeleton)
    points = np.zeros((len(joints), COUNT, 3))
    points[:, LANDMARKS] = joints
    term = PlacedSites(
        Sites(sites.bones[LANDMARKS], sites.offsets[LANDMARKS]), joints, np.full(joints.shape[:2], sigma)
    )
    fit = Fit(skeleton, first_motion(skeleton, points, fps), fps, known, (term,), LIVELY, converged=0.01)
    return fit.solved_again(lambda _: None).motion()
