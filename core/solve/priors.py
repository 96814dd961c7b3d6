"""Terms that say what bodies do, whatever the cameras saw."""

from dataclasses import dataclass

import numpy as np

from ..model.skeleton import Skeleton
from .dofs import BONE, LOWER, PACE, SPREAD, UPPER, USUAL
from .kinematics import Pose, Sites
from .residuals import AngleResiduals, PointResiduals, Term, soft_l1

LIMIT_SOFTNESS = np.radians(1.5)
# m/s^2, usual for a point on the body. Keypoints alone need firm smoothing; matched patches need little.
SMOOTH, LIVELY = 7.0, 15.0
GIRTH = 0.08  # metres


class JointLimits:
    def residuals(self, pose: Pose, frames: slice) -> AngleResiduals:
        excess = pose.state.angles - pose.state.angles.clip(LOWER, UPPER)
        return AngleResiduals(excess / LIMIT_SOFTNESS, [(excess != 0) / LIMIT_SOFTNESS])


class UsualPosture:
    """Decides what the evidence leaves open, such as how a bend is shared between hips and spine."""

    def residuals(self, pose: Pose, frames: slice) -> AngleResiduals:
        return AngleResiduals((pose.state.angles - USUAL) / SPREAD, [1 / SPREAD])


@dataclass(frozen=True)
class CalmAngles:
    """An angle that nothing observes, such as a straight limb's twist, stays where it was."""

    fps: float

    def residuals(self, pose: Pose, frames: slice) -> AngleResiduals:
        slope = self.fps / PACE
        return AngleResiduals(np.diff(pose.state.angles, axis=0) * slope, [-slope, slope], loss=soft_l1)


class BoundedAcceleration:
    """Smooths the paths of points in the world, so a planted foot is not shaken by the hips above it."""

    def __init__(self, skeleton: Skeleton, fps: float, acceleration: float) -> None:
        ends = ["HumanoidRoot", "vt6", "skullbase"]
        ends += [f"{side}_{name}" for side in "lr" for name in ("ankle", "wrist")]
        limbs = [f"{side}_{name}" for side in "lr" for name in ("hip", "knee", "shoulder", "elbow")]
        # Each joint, and for bones that end a chain two more points, so that their turning counts too.
        bones = np.array([BONE[name] for name in ends + limbs + ends + ends])
        offsets = np.zeros((len(bones), 3))
        offsets[-2 * len(ends) :] = GIRTH * np.repeat([[0, 1, 0], [0, 0, 1]], len(ends), axis=0)
        self._sites = Sites(bones, offsets)
        self._weights = np.where(offsets.any(axis=1), 0.3, 1.0)[:, None]
        self._slope = fps**2 / acceleration

    def residuals(self, pose: Pose, frames: slice) -> PointResiduals:
        points = pose.locate(self._sites)
        return PointResiduals(
            values=self._slope * np.diff(points, 2, axis=0)[:, :, None],
            bones=self._sites.bones,
            points=[points[:-2], points[1:-1], points[2:]],
            jacobians=[self._slope * factor * np.eye(3) for factor in (1, -2, 1)],
            weights=self._weights,
            loss=soft_l1,
        )


def priors(skeleton: Skeleton, fps: float, acceleration: float = SMOOTH) -> list[Term]:
    return [JointLimits(), UsualPosture(), CalmAngles(fps), BoundedAcceleration(skeleton, fps, acceleration)]
