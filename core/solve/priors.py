"""Terms that say what bodies do, whatever the cameras saw."""

from dataclasses import dataclass

import numpy as np

from ..model.skeleton import Skeleton
from .dofs import BONE, LOWER, PACE, SPREAD, UPPER, USUAL
from .kinematics import Pose, Sites
from .residuals import AngleResiduals, PointResiduals, Term, soft_l1

# The angle beyond a joint's limit that counts as one standard deviation; soft, so that the cost stays smooth.
LIMIT_SOFTNESS = np.radians(1.5)
SMOOTH = 7.0  # m/s^2 that are usual for a point on the body, where keypoints alone need firm smoothing
LIVELY = 15.0  # the same where matched patches steady the motion, and it needs little
TURN_LEVER = 0.08  # metres from a joint to the extra points by which its bone's turning is smoothed
TURN_WEIGHT = 0.3  # of such a point, against a joint's 1


class JointLimits:
    """Pushes each angle back within its joint's range."""

    def residuals(self, pose: Pose, frames: slice) -> AngleResiduals:
        excess = pose.state.angles - pose.state.angles.clip(LOWER, UPPER)
        return AngleResiduals(excess / LIMIT_SOFTNESS, [(excess != 0) / LIMIT_SOFTNESS])


class UsualPosture:
    """Decides what the evidence leaves open, such as how a bend is shared between hips and spine."""

    def residuals(self, pose: Pose, frames: slice) -> AngleResiduals:
        return AngleResiduals((pose.state.angles - USUAL) / SPREAD, [1 / SPREAD])


@dataclass(frozen=True)
class CalmAngles:
    """Keeps an angle that nothing observes, such as a straight limb's twist, where it was."""

    fps: float

    def residuals(self, pose: Pose, frames: slice) -> AngleResiduals:
        derivative = self.fps / PACE
        return AngleResiduals(np.diff(pose.state.angles, axis=0) * derivative, [-derivative, derivative], loss=soft_l1)


class BoundedAcceleration:
    """Smooths the paths of points in the world, so a planted foot is not shaken by the hips above it."""

    def __init__(self, skeleton: Skeleton, fps: float, acceleration: float) -> None:
        ends = ["HumanoidRoot", "vt6", "skullbase"]
        ends += [f"{side}_{name}" for side in "lr" for name in ("ankle", "wrist")]
        limbs = [f"{side}_{name}" for side in "lr" for name in ("hip", "knee", "shoulder", "elbow")]
        # Each joint, and for bones that end a chain two more points, so that their turning counts too.
        bones = np.array([BONE[name] for name in ends + limbs + ends + ends])
        offsets = np.zeros((len(bones), 3))
        offsets[-2 * len(ends) :] = TURN_LEVER * np.repeat([[0, 1, 0], [0, 0, 1]], len(ends), axis=0)
        self._sites = Sites(bones, offsets)
        self._weights = np.where(offsets.any(axis=1), TURN_WEIGHT, 1.0)[:, None]
        self._derivative = fps**2 / acceleration

    def residuals(self, pose: Pose, frames: slice) -> PointResiduals:
        points = pose.locate(self._sites)
        return PointResiduals(
            values=self._derivative * np.diff(points, 2, axis=0)[:, :, None],
            bones=self._sites.bones,
            points=[points[:-2], points[1:-1], points[2:]],
            jacobians=[self._derivative * factor * np.eye(3) for factor in (1, -2, 1)],
            weights=self._weights,
            loss=soft_l1,
        )


def priors(skeleton: Skeleton, fps: float, acceleration: float = SMOOTH) -> list[Term]:
    """The priors that every solve has. `acceleration` is the usual one in m/s^2, so less smooths more."""
    return [JointLimits(), UsualPosture(), CalmAngles(fps), BoundedAcceleration(skeleton, fps, acceleration)]
