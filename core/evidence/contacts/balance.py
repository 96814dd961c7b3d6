"""The centre of mass: it stays over the support of a body that is still, and falls freely in flight."""

from itertools import combinations_with_replacement

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ...base.arrays import Floats, Mask, Points, dot, frame_along, length, runs, share_along, unit
from ...calibration.up import MASS, TRUNK_FORWARD
from ...model.contacts import CONTACTS
from ...model.joints import NAMES
from ...model.skeleton import Skeleton
from ...solve.dofs import BONE
from ...solve.kinematics import Pose, Sites
from ...solve.residuals import CoupledResiduals, cauchy, soft_l1
from .floor import RESTING_POINTS, Floor, bearing_sites
from .sight import Sight

GRAVITY = 9.81  # m/s^2
FALLING = (0.65, 1.35)  # times gravity; a flight that seems to fall otherwise is slowed down, or hangs on something
SHORTEST_FLIGHT = 0.1  # seconds; a shorter one shows no curve
MASS_SMOOTHING = 0.04  # seconds over which the acceleration of the centre of mass is taken
FALL_SIGMA = 1.0  # m/s^2 by which it may seem to leave its parabola, since the masses are those of the usual build
PUSH_SIGMA = 2.0  # m/s^2 by which feet usually push it along the floor
BALANCE_SIGMA = 0.02  # metres by which a body may seem to be off its support
PUSH_SMOOTHING = 0.08  # seconds over which the push of the feet is taken
PUSH_TRUST = 0.3  # the share of it that is believed along one camera's line of sight
LIVELY_PUSH = 3.0  # m/s^2 at which balance counts half, since a body that is flung about also turns
_JOINTS = np.flatnonzero(MASS)
_SHARES, _SPINE = MASS[_JOINTS], np.isin(np.array(NAMES)[_JOINTS], ["vl1", "vt6"])
# Each foot supports at the middle of its resting points, and every other support at its one point.
_OWNERS = np.r_[np.arange(len(CONTACTS)) // 2, 2 + np.arange(RESTING_POINTS - len(CONTACTS))]
_EDGES = np.array(list(combinations_with_replacement(range(_OWNERS[-1] + 1), 2)))


def mass_sites(skeleton: Skeleton) -> Sites:
    """The points at which the body's mass is lumped. The spine's joints lie behind the middle of the trunk."""
    forward = np.outer(_SPINE, [0, -0.5 * TRUNK_FORWARD / _SHARES[_SPINE].sum(), 0])
    bones = np.array([BONE[NAMES[joint]] for joint in _JOINTS])
    return Sites.at_rest(skeleton, bones, skeleton.heads[_JOINTS] + forward)


def centre_of_mass(masses: Points) -> Points:
    """The centre of the `mass_sites` in each frame."""
    return _SHARES @ masses


def acceleration_of(path: Points, seconds: float, fps: float) -> Points:
    """A path's acceleration in m/s^2, smoothed by a Gaussian of that many seconds."""
    return gaussian_filter1d(np.pad(np.diff(path, 2, axis=0), ((1, 1), (0, 0)), "edge"), seconds * fps, axis=0) * fps**2


def flights(centre: Points, up: Points, may_fly: Mask, fps: float) -> Mask:
    """Those of the frames that `may_fly` in which the centre of mass does fall as gravity has it."""
    falling = -acceleration_of(centre, MASS_SMOOTHING, fps) @ up / GRAVITY
    flies = may_fly & (falling > FALLING[0])
    for start, stop in runs(flies):
        flies[start:stop] = stop - start >= SHORTEST_FLIGHT * fps and falling[start:stop].mean() < FALLING[1]
    return flies


def off_support(centre: Points, points: Points, resting: Mask, up: Points) -> tuple[Points, Floats]:
    """The level way from the support to the centre of mass, and each resting point's share in where it starts.

    The way is zero for a centre that has supports all round it, and for a frame that has none.
    """
    members = (np.arange(_OWNERS[-1] + 1)[:, None] == _OWNERS) * resting[:, None]
    members, holds = members / members.sum(axis=2, keepdims=True).clip(1), members.any(axis=2)
    corners = members @ points - centre[:, None]
    corners -= dot(corners, up)[..., None] * up
    shares = share_along(corners[:, _EDGES], np.zeros(3))[..., None]
    nearest = (1 - shares) * corners[:, _EDGES[:, 0]] + shares * corners[:, _EDGES[:, 1]]
    rows, best = np.arange(len(centre)), np.where(holds[:, _EDGES].all(axis=2), length(nearest), np.inf).argmin(axis=1)
    nearest, share, (a, b) = nearest[rows, best], shares[rows, best], _EDGES[best].T
    is_outside = holds.any(axis=1) & ((dot(corners, nearest[:, None]) >= 0) | ~holds).all(axis=1)
    return -nearest * is_outside[:, None], (1 - share) * members[rows, a] + share * members[rows, b]


class Balance:
    """Draws the zero-moment point over the support: the centre of mass, less the lean that its acceleration takes.

    So a still body stands over its feet, and one that speeds up leans into that. The term gives way, since a body may
    lean on what nobody sees.
    """

    def __init__(self, skeleton: Skeleton, floor: Floor, centre: Points, carrying: Mask, sight: Sight) -> None:
        """`centre` is that of the mass in an earlier fit, and gives the acceleration."""
        self._masses, self._supports = mass_sites(skeleton), bearing_sites(skeleton, slice(RESTING_POINTS))
        pushes = sight.across(acceleration_of(centre, PUSH_SMOOTHING, sight.fps)[:, None], centre[:, None], PUSH_TRUST)[
            :, 0
        ]
        weight = (GRAVITY + pushes @ floor.up).clip(GRAVITY / 2)
        self._leans = pushes * (floor.height(centre).clip(0, skeleton.stature) / weight)[:, None]
        self._up, self._carrying, self._weights = floor.up, carrying, 1 / (1 + (length(pushes) / LIVELY_PUSH) ** 2)

    def residuals(self, pose: Pose, frames: slice) -> CoupledResiduals:
        masses, supports = pose.locate(self._masses), pose.locate(self._supports)
        pressure = centre_of_mass(masses) - self._leans[frames]
        way, shares = off_support(pressure, supports, self._carrying[frames], self._up)
        shares = np.hstack([np.broadcast_to(_SHARES, masses.shape[:2]), -shares])
        return CoupledResiduals(
            values=length(way)[:, None, None] / BALANCE_SIGMA,
            bones=np.r_[self._masses.bones, self._supports.bones],
            points=[np.concatenate([masses, supports], axis=1)[:, None]],
            jacobians=[(shares[..., None] * unit(way)[:, None] / BALANCE_SIGMA)[:, None, None]],
            weights=self._weights[frames, None],
            loss=cauchy,
        )


class Momentum:
    """In flight, the centre of mass accelerates by gravity alone. Otherwise the feet push it only so hard."""

    def __init__(self, skeleton: Skeleton, up: Points, flies: Mask, is_steadied: Mask, fps: float) -> None:
        """Of the frames on the floor, only those that are `is_steadied` count: several cameras show the push."""
        self._masses, self._fps, self._fall = mass_sites(skeleton), fps, -GRAVITY * up
        axes = frame_along(up, np.eye(3)[np.abs(up).argmin()]).T  # the second is up
        pushed = np.outer(is_steadied, [1, 0, 1]) / PUSH_SIGMA
        self._whitening = np.where(flies[:, None], 1 / FALL_SIGMA, pushed)[..., None] * axes

    def residuals(self, pose: Pose, frames: slice) -> CoupledResiduals:
        masses = pose.locate(self._masses)[:, None]
        whitening = self._whitening[frames][1:-1, None]
        excess = np.diff(centre_of_mass(masses), 2, axis=0) * self._fps**2 - self._fall
        jacobian = self._fps**2 * whitening[..., None, :] * _SHARES[:, None]
        return CoupledResiduals(
            values=dot(whitening, excess[:, :, None]),
            bones=self._masses.bones,
            points=[masses[:-2], masses[1:-1], masses[2:]],
            jacobians=[factor * jacobian for factor in (1, -2, 1)],
            loss=soft_l1,
        )
