"""The floor, the points of a body that may rest on it, and the term that keeps them on it."""

from dataclasses import dataclass

import numpy as np

from ...base.arrays import Floats, Mask, Points
from ...model.contacts import CONTACTS, SUPPORTS
from ...model.joints import STATURE, Vector
from ...model.skeleton import Skeleton
from ...solve.dofs import BONE
from ...solve.kinematics import Pose, Sites
from ...solve.residuals import PointResiduals, soft_l1

PALM: Vector = (0.198, 0.79, -0.055)  # the middle of the standard figure's left palm


def _sided(joint: str, point: Vector, depth: float) -> list[tuple[str, Vector, float]]:
    return [(f"l_{joint}", point, depth), (f"r_{joint}", (-point[0], *point[1:]), depth)]


_HEELS, _BALLS = _sided("ankle", (0.110, 0, -0.090), 0), _sided("ankle", (0.109, 0, 0.050), 0)
# The points on which a body may bear, each with its joint, its place on the standard figure, and the metres of flesh
# under it. First come those of CONTACTS and of SUPPORTS. The rest only keep the body out of the floor.
_BEARINGS = (
    *(_HEELS[0], _BALLS[0], _HEELS[1], _BALLS[1]),
    *_sided("wrist", PALM, 0.02),
    *_sided("knee", (0.104, 0.487, 0.031), 0.05),
    ("sacroiliac", (0, 0.92, -0.01), 0.10),
    ("vt6", (0, 1.33, -0.02), 0.105),
    ("skullbase", (0, 1.66, 0.02), 0.08),
    *_sided("shoulder", (0.203, 1.438, -0.039), 0.05),
    *_sided("elbow", (0.201, 1.136, -0.068), 0.035),
    *_sided("ankle", (0.110, 0.066, -0.074), 0.035),
)
RESTING_POINTS = len(CONTACTS) + len(SUPPORTS)  # how many of the bearing points have a contact
SOLE_POINTS = slice(0, len(CONTACTS))
HAND_POINTS = slice(len(CONTACTS) + SUPPORTS.index("l_hand"), len(CONTACTS) + SUPPORTS.index("r_hand") + 1)


@dataclass(frozen=True)
class Floor:
    """A plane, by its upward normal and its level along that."""

    up: Points
    level: float
    is_guess: bool = False  # nobody stood on it

    def height(self, points: Points) -> Floats:
        """How far each point is above the floor, in metres."""
        return points @ self.up - self.level


def bearing_sites(skeleton: Skeleton, which: slice = slice(None)) -> Sites:
    """The points on which a body may bear: those of CONTACTS, then those of SUPPORTS, and then some more."""
    rest = np.array([skeleton.rest_point(joint, point) for joint, point, _ in _BEARINGS[which]])
    return Sites.at_rest(skeleton, np.array([BONE[joint] for joint, _, _ in _BEARINGS[which]]), rest)


def flesh_under(skeleton: Skeleton) -> Floats:
    """The metres from each bearing point to whatever it rests on."""
    return skeleton.stature / STATURE * np.array([depth for _, _, depth in _BEARINGS])


def lower_ends(heights: Floats) -> Floats:
    """For each of the soles' four points, the height of the lower end of its foot."""
    return heights[:, SOLE_POINTS].reshape(-1, 2, 2).min(axis=2).repeat(2, axis=1)


class OnTheFloor:
    """Keeps the resting points on what carries them, and every bearing point from going under the floor."""

    def __init__(self, skeleton: Skeleton, floor: Floor, levels: Floats, give: Floats, flat: Mask) -> None:
        """`levels` and `give` are (frames, bearing points), in metres. `flat` says which feet lie on both ends.

        `levels` are the heights over the floor of what each point rests on, or NaN. `give` may be infinite.
        """
        self._sites, self._flesh, self._floor = bearing_sites(skeleton), flesh_under(skeleton), floor
        self._rests, self._levels, self._per_give = np.isfinite(levels), np.nan_to_num(levels), 1 / give
        self._flat = flat

    def residuals(self, pose: Pose, frames: slice) -> PointResiduals:
        points = pose.locate(self._sites)
        heights = self._floor.height(points) - self._flesh - self._levels[frames]
        rests = self._rests[frames].copy()
        rests[:, SOLE_POINTS] &= (heights[:, SOLE_POINTS] == lower_ends(heights)) | self._flat[frames].repeat(2, axis=1)
        scale = (rests | (heights < 0)) * self._per_give[frames]
        jacobians = [scale[..., None, None, None] * self._floor.up]
        return PointResiduals((scale * heights)[..., None, None], self._sites.bones, [points], jacobians, 1, soft_l1)
