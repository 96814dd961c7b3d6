"""The floor as one view shows it."""

from dataclasses import replace

import numpy as np
from scipy.optimize import least_squares

from ...base.arrays import Floats, Mask, Points, dot, frame_along, length, unit
from ...calibration.footfalls import low_and_still, speed_of
from ...calibration.up import SOLES, TRIPOD, TRIPOD_SPREAD, balance_of
from ...calibration.world import Similarity
from ...evidence.contacts.floor import Floor
from ...evidence.room import RoomEvidence
from ...model.camera import Camera
from ...model.joints import INDEX
from ...solve.residuals import cauchy

LEAN = np.radians(8)  # by which the network's body usually leans wrongly towards or away from the camera
SWAY = np.radians(3)  # by which a standing body usually leans sideways
ROLL = np.radians(4)  # by which a camera is usually off level
MOST_DISCORD = np.radians(25)  # between the body's vertical and the lines', beyond which the lines are not a room's
SOLE_HEIGHT = 0.03  # metres by which a planted sole's height is usually off
SOLE_DISTANCE = 0.04  # the share by which its distance along the ray is usually off
SOLE_ERROR_MEMORY = 0.4  # seconds for which such errors persist


def as_seen(soles: Points, eye: Points, solved: Mask) -> Points:
    """The soles with only their motion across the picture, which alone is known well. `eye` may be (frames, 1, 3)."""
    if eye.ndim == 1:
        return eye + unit(soles - eye) * np.median(length(soles - eye)[solved])
    steps, rays = np.diff(soles, axis=0, prepend=soles[:1]), unit(soles - eye)
    return np.cumsum(steps - dot(steps, rays)[..., None] * rays, axis=0)


def contacts_in_view(soles: Points, eye: Points, up: Points, shown: Mask, fps: float) -> Mask:
    """Which soles are planted: still in the picture, and not far above the lowest. `shown` is (frames, 4)."""
    if len(soles) < 3 or not shown.any():
        return np.zeros_like(shown)
    heights, solved = soles @ up, shown.any(axis=1)
    speed = np.where(shown, speed_of(as_seen(soles, eye, solved), 0.04, fps), np.inf)
    return low_and_still(speed, (heights - heights.min(axis=1, keepdims=True)) / 1.5, solved, fps)


def room_up(room: RoomEvidence | None, camera: Camera, rough: Points) -> Points | None:
    """The vertical in the camera's world as the room's lines show it, unless the body's `rough` one is far from it."""
    up = room.vertical.up_at(camera.focal) @ camera.rotation if room and room.vertical else None
    return up if up is not None and up @ rough > np.cos(MOST_DISCORD) else None


def find_floor(
    joints: Points, planted: Mask, camera: Camera, fps: float, room: RoomEvidence | None
) -> tuple[Floor, float]:
    """The floor, and the factor that the focal length is short by. `joints` are (frames, 71, 3).

    A longer lens would put everybody further away and leave their shape alone, which tips a sloping line of
    footprints against the body that stands on them. Without a `room`, with a calibrated one, or where the background
    of a moving camera has shown it, the lens stays.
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
    lined = room_up(room, camera, balance)
    zoom = room.lens.spread if room and room.lens.source != "calibration" and not camera.path else 0
    room = room if room is None or lined is not None else replace(room, vertical=None)

    def residuals(unknowns: Floats) -> Floats:
        up, stretch = unit(balance + unknowns[:2] @ tips), np.expm1(zoom * unknowns[3])
        heights = (prints + stretch * away - camera.centre) @ up
        setup = np.arctan2(right @ up, -down @ up) / ROLL, (heights.mean() + TRIPOD) / TRIPOD_SPREAD
        of_body = np.r_[(heights - heights.mean() - unknowns[2]) / sigma, unknowns[:2], setup]
        of_room: Floats = room.residuals(camera.rotation @ up, camera.focal * (1 + stretch)) if room else np.zeros(0)
        return np.r_[np.sign(of_body) * np.sqrt(cauchy(of_body**2)[0]), of_room]

    best = least_squares(residuals, np.zeros(4)).x
    up, factor = unit(balance + best[:2] @ tips), float(np.exp(zoom * best[3]))
    return Floor(up, float(np.median((prints + (factor - 1) * away) @ up))), factor


def world_of(camera: Camera, floor: Floor, start: Floats) -> Similarity:
    """The move to a world with its origin under `start` and the camera facing +Y, as Blender's front view does."""
    ahead = start - camera.centre
    turn = frame_along(ahead - (ahead @ floor.up) * floor.up, unit(np.cross(ahead, floor.up))).T
    return Similarity(turn, 1.0, -turn @ (start - floor.height(start) * floor.up))
