"""When each heel and each ball of a foot is planted, and the term that holds them there."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ..arrays import Floats, Mask, Points, length, runs, unit
from ..skeleton.skeleton import Skeleton
from ..viterbi import cheapest_path
from .freedoms import BONE
from .kinematics import Pose, Sites
from .residuals import PointResiduals, soft_l1

_SOLE = ((0.110, 0, -0.090), (0.109, 0, 0.050))  # on the standard figure's left foot
STILL = 0.2  # m/s; slower than this a low point is more likely planted than not
REACH = 0.08  # metres above the floor; likewise
SHORTEST = 0.07  # seconds of clear evidence that it takes to start or end a contact
CREEP = 0.007  # m/s that a planted point may move
GLIDE = 0.045  # m/s; a point that keeps up this speed is really sliding, and is held less and less
TREND = 0.06  # seconds over which tremble is told from gliding
Z, SAME_UP = np.array([0.0, 0, 1]), np.radians(25)


def sole_sites(skeleton: Skeleton) -> Sites:
    """In the order of motion.CONTACTS."""
    feet = [(f"{side}_ankle", (sign * x, y, z)) for side, sign in (("l", 1), ("r", -1)) for x, y, z in _SOLE]
    rest = np.array([skeleton.rest_point(*foot) for foot in feet])
    return Sites.at_rest(skeleton, np.array([BONE[joint] for joint, _ in feet]), rest)


def detect_contacts(soles: Points, hips: Points, solved: Mask, fps: float, up: Points | None = None) -> Mask:
    """(frames, 4) from the paths of the soles' points: planted is low and still. Without `up`, the legs show it."""
    if len(soles) < 3:
        return np.zeros(soles.shape[:2], bool)
    speed = speed_of(soles, 0.02, fps)
    return low_and_still(speed, _heights(soles, hips, solved[:, None] & (speed < STILL), up), solved, fps)


def low_and_still(speed: Floats, height: Floats, solved: Mask, fps: float) -> Mask:
    contacts = np.zeros(speed.shape, bool)
    doubt = np.maximum(speed / STILL, height / REACH).clip(0, 3) - 1
    switch = SHORTEST * fps / 2 * (1 - np.eye(2))
    for start, stop in runs(solved):
        for point, costs in enumerate(doubt[start:stop].T):
            contacts[start:stop, point] = cheapest_path(np.column_stack([0 * costs, costs]), switch)
    return contacts


def speed_of(points: Points, seconds: float, fps: float) -> Floats:
    return length(np.gradient(gaussian_filter1d(points, seconds * fps, axis=0, mode="nearest"), axis=0)) * fps


def is_z(up: Points) -> bool:
    """A calibration that has Z about up knows the vertical better than a performer shows it."""
    return bool(up[2] > np.cos(SAME_UP))


def up_from_legs(legs: Points) -> Points:
    """`legs` lead from the soles to the hips of somebody who is mostly on their feet."""
    up = unit(unit(legs).mean(axis=0))
    return Z if is_z(up) else up


def _heights(soles: Points, hips: Points, still: Mask, up: Points | None) -> Floats:
    """Above the floor. A calibration need not have Z up or its floor at zero, so the feet say where it is."""
    if not still.any():
        return np.full(still.shape, np.inf)
    up = up_from_legs((hips[:, None] - soles)[still]) if up is None else up
    return soles @ up - np.percentile(soles[still] @ up, 20)


class PlantedFeet:
    """Soft, so that a foot which the cameras see sliding or pivoting still does."""

    def __init__(self, sites: Sites, soles: Points, contacts: Mask, fps: float) -> None:
        self._sites = sites
        self._planted = (contacts[:-1] & contacts[1:])[..., None]
        self._slopes = (fps / (CREEP * (1 + (speed_of(soles, TREND, fps)[1:] / GLIDE) ** 4)))[..., None, None]

    def residuals(self, pose: Pose, frames: slice) -> PointResiduals:
        points, rows = pose.locate(self._sites), slice(frames.start, frames.stop - 1)
        slopes = self._slopes[rows]
        return PointResiduals(
            values=slopes * np.diff(points, axis=0)[:, :, None],
            bones=self._sites.bones,
            points=[points[:-1], points[1:]],
            derivatives=[sign * slopes[..., None] * np.eye(3) for sign in (-1, 1)],
            weights=self._planted[rows],
            loss=soft_l1,
        )
