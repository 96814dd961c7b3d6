"""The ends of the feet that are planted, and the term that holds whatever rests still."""

from dataclasses import replace

import numpy as np

from ...base.arrays import Floats, Indices, Mask, Points, fill_gaps
from ...calibration.footfalls import (
    is_z,
    low_and_still,
    raised_ends,
    speed_of,
    up_from_legs,
)
from ...calibration.up import SOLES
from ...model.keypoint_sets import both
from ...model.keypoints import CLEARLY_SEEN, Keypoints
from ...model.motion import Motion
from ...model.skeleton import Skeleton
from ...solve.kinematics import Pose, Sites
from ...solve.residuals import PointResiduals, soft_l1
from .floor import SOLE_POINTS, bearing_sites

CREEP_SPEED = 0.01  # m/s that a planted point may move
GLIDE_SPEED = 0.045  # m/s; a point that keeps up this speed is really sliding, and is held less and less
GLIDE_SMOOTHING = 0.06  # seconds over which tremble is told from gliding
ROUGH_TRUST = 0.5  # in a foot's pitch, if only one camera sees the foot or only the legs show the vertical


def sole_sites(skeleton: Skeleton) -> Sites:
    """The heels and the balls of the feet as sites, in the order of CONTACTS."""
    return bearing_sites(skeleton, SOLE_POINTS)


def without_raised_ends(
    motion: Motion, keypoints: Keypoints, up: Points | None = None, edits: Indices | None = None
) -> Motion:
    """The motion with each planted foot on all of its still ends but a raised one.

    Heights are too rough to tell a heel stand from a flat foot, and the foot's pitch is not. The solver does well to
    hold a raised end still, but whoever reads the contacts would put it on the floor. Without `up`, the legs show it.
    What the animator's `edits` set or clear stays so.
    """
    is_seen = keypoints.found.any() and keypoints.keypoint_set.is_detected
    if len(motion.root) < 3 or not (is_seen and motion.contacts.any()):
        return motion
    soles, trust = motion.positions(SOLES), _trust_in_pitch(keypoints)
    if up is None:
        up = up_from_legs((motion.root[:, None] - soles)[motion.contacts])
        trust = trust if is_z(up) else trust.clip(max=ROUGH_TRUST)
    is_down = np.repeat(motion.contacts.reshape(-1, 2, 2).any(axis=2), 2, axis=1)
    still = low_and_still(speed_of(soles, GLIDE_SMOOTHING, motion.fps), 0.0, np.ones(len(soles), bool), motion.fps)
    missed = is_down & still & ~raised_ends(soles, up, motion.fps, np.maximum(trust, ROUGH_TRUST))
    found = missed | (motion.contacts & ~raised_ends(soles, up, motion.fps, trust))
    found = found if edits is None else np.where(edits[:, SOLE_POINTS] == 0, found, edits[:, SOLE_POINTS] > 0)
    return replace(motion, contacts=found)


def _trust_in_pitch(keypoints: Keypoints) -> Floats:
    """For each frame and foot. A foot that nobody sees only follows its shin, and is best taken to stand flat."""
    views = (keypoints.confidence > CLEARLY_SEEN).sum(axis=1)
    fewest = np.minimum(views[:, both("heel")], views[:, both("toe")])
    return fill_gaps(np.interp(fewest, [0, 1, 2], [0, ROUGH_TRUST, 1]), keypoints.found)


class HeldStill:
    """Holds resting points still. It is soft, so that a foot which the cameras see sliding or pivoting still does."""

    def __init__(self, sites: Sites, speeds: Floats, contacts: Mask, fps: float) -> None:
        """`speeds` are those that the cameras show, after smoothing over GLIDE_SMOOTHING."""
        self._sites = sites
        self._planted = (contacts[:-1] & contacts[1:])[..., None]
        self._jacobians = (fps / (CREEP_SPEED * (1 + (speeds[1:] / GLIDE_SPEED) ** 4)))[..., None, None]

    def residuals(self, pose: Pose, frames: slice) -> PointResiduals:
        points, rows = pose.locate(self._sites), slice(frames.start, frames.stop - 1)
        jacobians = self._jacobians[rows]
        return PointResiduals(
            values=jacobians * np.diff(points, axis=0)[:, :, None],
            bones=self._sites.bones,
            points=[points[:-1], points[1:]],
            jacobians=[sign * jacobians[..., None] * np.eye(3) for sign in (-1, 1)],
            weights=self._planted[rows],
            loss=soft_l1,
        )
