"""The floor as one view shows it, and the term that keeps feet on it."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import binary_dilation
from scipy.optimize import least_squares

from ...base.arrays import Floats, Mask, Points, frame_along, length, unit
from ...calibration.footfalls import low_and_still, speed_of
from ...calibration.up import SOLES, TRIPOD, TRIPOD_SPREAD, balance_of
from ...calibration.world import Similarity
from ...model.camera import Camera
from ...model.joints import INDEX
from ...solve.kinematics import Pose, Sites
from ...solve.residuals import PointResiduals, soft_l1

LEAN = np.radians(8)  # by which the network's body usually leans wrongly towards or away from the camera
SWAY = np.radians(3)  # by which a standing body usually leans sideways
ROLL = np.radians(4)  # by which a camera is usually off level
FOCAL_SPREAD = 0.12  # of the logarithm, about a phone's main lens
SOLE_HEIGHT = 0.03  # metres by which a planted sole's height is usually off
SOLE_DISTANCE = 0.04  # the share by which its distance along the ray is usually off
SOLE_ERROR_MEMORY = 0.4  # seconds for which such errors persist
OTHER_LEVEL = 0.3  # metres from the floor at which a sole is on a step or a stage, and not just misplaced
STEPPING = 0.1  # seconds on the way to or from another level
GIVE = 0.015  # metres by which the solver lets a sole leave the floor


@dataclass(frozen=True)
class Floor:
    """A plane, by its upward normal and its level along that."""

    up: Points
    level: float
    is_guess: bool = False  # nobody stood on it

    def height(self, points: Points) -> Floats:
        """How far each point is above the floor, in metres."""
        return points @ self.up - self.level


def as_seen(soles: Points, eye: Points, solved: Mask) -> Points:
    """The soles moved along their rays to one distance, since only their motion across the picture is known well."""
    return eye + unit(soles - eye) * np.median(length(soles - eye)[solved])


def contacts_in_view(soles: Points, eye: Points, up: Points, shown: Mask, fps: float) -> Mask:
    """Which soles are planted: still in the picture, and not far above the lowest. `shown` is (frames, 4)."""
    if len(soles) < 3 or not shown.any():
        return np.zeros_like(shown)
    heights, solved = soles @ up, shown.any(axis=1)
    speed = np.where(shown, speed_of(as_seen(soles, eye, solved), 0.04, fps), np.inf)
    return low_and_still(speed, (heights - heights.min(axis=1, keepdims=True)) / 1.5, solved, fps)


def find_floor(joints: Points, planted: Mask, camera: Camera, fps: float, frees_lens: bool) -> tuple[Floor, float]:
    """The floor, and the factor that the focal length is short by. `joints` are (frames, 71, 3).

    A longer lens would put everybody further away and leave their shape alone, which tips a sloping line of
    footprints against the body that stands on them.
    """
    right, down, ahead = camera.rotation
    soles, balance = joints[:, SOLES], balance_of(joints, planted)
    lowest = np.where(planted if planted.any() else True, soles @ balance, np.inf)
    rows = np.flatnonzero(np.isfinite(lowest).any(axis=1))[:: max(round(SOLE_ERROR_MEMORY * fps / 4), 1)]
    prints = soles[rows, lowest[rows].argmin(axis=1)]
    away = np.outer((joints[rows, INDEX["sacroiliac"]] - camera.centre) @ ahead, ahead)
    sigma = 2 * np.hypot(SOLE_HEIGHT, SOLE_DISTANCE * (prints - camera.centre) @ balance) * (1 if planted.any() else 3)
    sideways = unit(np.cross(balance, joints[:, 0].mean(axis=0) - camera.centre))
    tips = np.array([SWAY * sideways, LEAN * np.cross(balance, sideways)])

    def residuals(unknowns: Floats) -> Floats:
        up, stretch = unit(balance + unknowns[:2] @ tips), np.expm1(FOCAL_SPREAD * unknowns[3] * frees_lens)
        heights = (prints + stretch * away - camera.centre) @ up
        setup = np.arctan2(right @ up, -down @ up) / ROLL, (heights.mean() + TRIPOD) / TRIPOD_SPREAD
        return np.r_[(heights - heights.mean() - unknowns[2]) / sigma, unknowns[[0, 1, 3]], setup]

    best = least_squares(residuals, np.zeros(4), loss="cauchy", f_scale=1.5).x
    up, factor = unit(balance + best[:2] @ tips), float(np.exp(FOCAL_SPREAD * best[3] * frees_lens))
    return Floor(up, float(np.median((prints + (factor - 1) * away) @ up))), factor


@dataclass(frozen=True)
class OnTheFloor:
    """The term that keeps planted soles on the floor, and all soles from going under it."""

    sites: Sites
    floor: Floor
    planted: Mask
    applies: Mask  # (frames,)

    @classmethod
    def near(cls, sites: Sites, floor: Floor, planted: Mask, soles: Points, seen: Mask, fps: float) -> "OnTheFloor":
        """The term for the frames in which feet are `seen`, unless `soles` show them to be on another level."""
        heights = floor.height(soles)
        is_off = (heights.min(axis=1) < -OTHER_LEVEL) | (planted & (heights > OTHER_LEVEL)).any(axis=1)
        return cls(sites, floor, planted, seen & ~binary_dilation(is_off, iterations=max(round(STEPPING * fps), 1)))

    def residuals(self, pose: Pose, frames: slice) -> PointResiduals:
        """The height of each sole that is planted or under the floor."""
        points = pose.locate(self.sites)
        heights = self.floor.height(points)
        is_lower = (heights.reshape(-1, 2, 2) <= heights.reshape(-1, 2, 2)[..., ::-1]).reshape(-1, 4)  # of its foot
        jacobians = ((self.planted[frames] & is_lower) | (heights < 0)) * self.applies[frames, None] / GIVE
        derivative = jacobians[..., None, None, None] * self.floor.up
        return PointResiduals(
            (jacobians * heights)[..., None, None], self.sites.bones, [points], [derivative], 1, soft_l1
        )


def world_of(camera: Camera, floor: Floor, start: Floats) -> Similarity:
    """The move to a world with its origin under `start` and the camera facing +Y, as Blender's front view does."""
    ahead = start - camera.centre
    turn = frame_along(ahead - (ahead @ floor.up) * floor.up, unit(np.cross(ahead, floor.up))).T
    return Similarity(turn, 1.0, -turn @ (start - floor.height(start) * floor.up))
