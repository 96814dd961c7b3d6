"""The ground among the points of a travelling camera's background."""

from dataclasses import dataclass

import numpy as np

from ...base.arrays import Floats, Points, length, unit
from ...model.camera import Camera
from .path import SolvedPath

GROUND_SECONDS = 1.5  # before and after a moment, in which its ground is looked for; over longer the path may drift
GROUND_PARALLAX = 20.0  # pixels of noise, by which a point must have moved against the distance for its depth to count
GROUND_THICKNESS = 0.03  # of the camera's height, within which a point lies on the ground
UNDERGROUND = 0.15  # of that height; a plane with points so far under it is a table's top
STEEPEST_GROUND = np.radians(30)  # from the rough vertical
FEWEST_ON_GROUND = 15  # points
SHALLOWEST_GROUND = (
    1.5  # its far points' distance over its near ones'; some plane always cuts through a few on the walls
)
NARROWEST_GROUND = 0.25  # of the camera's height: the points' scatter along the plane's narrower direction
GROUND_DRAWS = 300  # of three points each


@dataclass(frozen=True)
class Ground:
    """A plane as a camera has it at one time."""

    time: float
    up: Points  # its normal, in the camera's frame
    drop: float  # from the camera down to it, in the units of the camera's path

    def up_in(self, camera: Camera) -> Points:
        """Its normal in that camera's world."""
        return self.up @ camera.at(self.time).rotation

    def heights(self, camera: Camera, points: Points) -> Floats:
        """How far over it points of that camera's world are."""
        return camera.at(self.time).to_camera(points) @ self.up + self.drop


def ground_at(path: SolvedPath, time: float, rough_up: Points) -> Ground | None:
    """The lowest wide plane under the camera at about that time, by RANSAC. None if the features show none.

    `rough_up` is in the camera's frame.
    """
    state, piece = path.state, path.blind.cumsum()
    view = np.abs(state.times - time).argmin()
    seen = path.seen[((np.abs(state.times - time) < GROUND_SECONDS) & (piece == piece[view]))[path.seen.views]]
    parallax = length(state.centres[seen.views] - state.origins[seen.points]) * state.nearness[seen.points]
    eye, rough_up = state.centres[view], rough_up @ state.rotations[view]
    points = state.positions[np.unique(seen.points[parallax > GROUND_PARALLAX * seen.sigmas])] - eye
    if len(points := points[points @ rough_up < 0]) < FEWEST_ON_GROUND:
        return None
    # A plane is p @ x = 1, so that p @ x - 1 is how far x is under it, as a share of the camera's height.
    planes = np.linalg.pinv(points[np.random.default_rng(0).integers(len(points), size=(GROUND_DRAWS, 3))]).sum(axis=2)
    if not len(planes := planes[-unit(planes) @ rough_up > np.cos(STEEPEST_GROUND)]):
        return None
    depths = planes @ points.T - 1
    plane = planes[((np.abs(depths) < GROUND_THICKNESS).sum(axis=1) - 2 * (depths > UNDERGROUND).sum(axis=1)).argmax()]
    for _ in range(3):
        on = points[np.abs(points @ plane - 1) < GROUND_THICKNESS]
        if len(on) < FEWEST_ON_GROUND:
            return None
        plane = np.linalg.lstsq(unit(on), 1 / length(on), rcond=None)[0]  # a far point's depth is the less sure
    scatter = np.linalg.svd(on - on.mean(axis=0), compute_uv=False)[1] / np.sqrt(len(on))
    is_lowest = (points @ plane > 1 + UNDERGROUND).sum() < len(on) / 4
    near, far = np.quantile(length(on), [0.1, 0.9])
    is_ground = is_lowest and scatter * length(plane) > NARROWEST_GROUND and far > SHALLOWEST_GROUND * near
    return (
        Ground(state.times[view], -state.rotations[view] @ unit(plane), 1 / float(length(plane))) if is_ground else None
    )
