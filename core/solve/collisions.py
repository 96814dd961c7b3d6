"""The terms that keep limbs out of the trunk, out of each other, and out of other performers."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from ..base.arrays import Floats, Mask, Points, length, unit
from ..model.skeleton import Skeleton
from .fit import Fit
from .flesh import TRUNK_CAPSULES, Flesh, capsules_on, nearest_between
from .kinematics import Pose
from .residuals import CoupledResiduals, PointResiduals, soft_l1

SQUASH = 0.02  # metres by which two capsules may overlap, since flesh gives way and builds differ
FOLDED_SQUASH = 0.05  # the same for an upper arm, which starts in the trunk and lies along it
FIRMNESS = 0.005  # metres of further overlap that count as one standard deviation
MOST_COLLISIONS = 6  # in one frame; the deepest are pushed apart first


def _pairs() -> list[tuple[int, int, float]]:
    """The capsules that could meet, each pair with the overlap that it is allowed. Neighbours have joint limits."""
    head, thighs = capsules_on("skullbase"), capsules_on("l_hip", "r_hip")
    arms, legs = (
        [capsules_on(*(f"{side}_{joint}" for joint in limb)) for side in "lr"]
        for limb in (("shoulder", "elbow", "wrist"), ("hip", "knee", "ankle"))
    )
    upper, lower = np.ravel([arm[0] for arm in arms]), np.ravel([arm[1:] for arm in arms])
    solid = [*TRUNK_CAPSULES, *head, *thighs, *capsules_on("l_knee", "r_knee")]
    firm = [*product(lower, solid), *product(*legs), *product(*arms)]
    hands = tuple(capsules_on("l_wrist", "r_wrist"))  # they are flat, and their fingers may interlace
    return [
        *((a, b, SQUASH) for a, b in firm if (a, b) != hands),
        *((a, b, FOLDED_SQUASH) for a, b in product(upper, TRUNK_CAPSULES)),
    ]


_ONE, _OTHER, _ALLOWED = map(np.array, zip(*_pairs(), strict=True))


class SelfCollisions:
    """Pushes apart the parts of one body that overlap."""

    def __init__(self, skeleton: Skeleton) -> None:
        self._flesh = Flesh(skeleton)
        self._least = self._flesh.radii[_ONE] + self._flesh.radii[_OTHER] - _ALLOWED

    def depths(self, pose: Pose) -> tuple[Floats, Points]:
        """How far each pair overlaps beyond what it may, and the nearest points of its axes: (frames, pairs, 2, 3)."""
        axes = self._flesh.axes(pose)
        points = np.stack(nearest_between(axes[:, _ONE], axes[:, _OTHER]), axis=2)
        return self._least - length(points[:, :, 0] - points[:, :, 1]), points

    def residuals(self, pose: Pose, frames: slice) -> CoupledResiduals:
        depths, points = self.depths(pose)
        count = min((depths > 0).sum(axis=1).max(), MOST_COLLISIONS)
        rows, pairs = np.arange(len(depths))[:, None], np.argsort(-depths, axis=1)[:, :count]
        depths, points = depths[rows, pairs].clip(0), points[rows, pairs]
        inward = unit(points[:, :, 1] - points[:, :, 0]) * (depths > 0)[..., None] / FIRMNESS
        bones = self._flesh.bones[np.stack([_ONE[pairs], _OTHER[pairs]], axis=2)]
        jacobians = [np.stack([inward, -inward], axis=2)[:, :, None]]
        return CoupledResiduals(depths[..., None] / FIRMNESS, bones, [points], jacobians, loss=soft_l1)


@dataclass(frozen=True)
class Obstacles:
    """Other performers' bodies, which stay as they are while one performer is solved."""

    axes: Points  # (frames, capsules, 2, 3)
    radii: Floats  # (capsules,)
    present: Mask  # (frames, capsules)

    @classmethod
    def of(cls, fits: Sequence[Fit]) -> "Obstacles":
        """The bodies of one or more fits."""
        bodies = [Flesh(fit.skeleton) for fit in fits]
        axes = [fit.in_pieces(body.axes) for fit, body in zip(fits, bodies, strict=True)]
        present = np.stack([fit.solved for fit in fits], axis=1).repeat(len(bodies[0].radii), axis=1)
        return cls(np.concatenate(axes, axis=1), np.concatenate([body.radii for body in bodies]), present)


class ObstacleCollisions:
    """Pushes each part of a body out of the obstacle that it is deepest in."""

    def __init__(self, skeleton: Skeleton, obstacles: Obstacles) -> None:
        self._flesh, self._obstacles = Flesh(skeleton), obstacles
        self._least = self._flesh.radii[:, None] + obstacles.radii - SQUASH

    def residuals(self, pose: Pose, frames: slice) -> PointResiduals:
        ours, theirs = nearest_between(self._flesh.axes(pose)[:, :, None], self._obstacles.axes[frames, None])
        depths = (self._least - length(ours - theirs)).clip(0) * self._obstacles.present[frames, None]
        deepest = (*np.indices(depths.shape[:2]), depths.argmax(axis=2))
        depths, ours, theirs = depths[deepest], ours[deepest], theirs[deepest]
        inward = unit(theirs - ours) * (depths > 0)[..., None] / FIRMNESS
        values = depths[..., None, None] / FIRMNESS
        return PointResiduals(values, self._flesh.bones, [ours], [inward[:, :, None, None]], loss=soft_l1)
