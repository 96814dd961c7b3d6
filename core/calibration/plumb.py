"""The verticals that several cameras see in one room. They must be one, which ties the cameras' tilts together."""

from collections.abc import Sequence

import numpy as np

from ..base.arrays import Floats, Points, angle_between, unit
from ..model.camera import Camera
from ..solve.residuals import soft_l1
from .up import LinedUp
from .vanishing import Vertical

Verticals = Sequence[Vertical | None]  # one for each camera, in its own frame

# From the other cameras' vertical. Cameras that the performer placed badly are up to half as far off.
STRAY_VERTICAL = np.radians(12)


def _sightings(cameras: Sequence[Camera], verticals: Verticals) -> tuple[Points, Floats]:
    """The verticals that there are, in the world, and the inverse of each one's variance."""
    seen = [(camera, each) for camera, each in zip(cameras, verticals, strict=True) if each]
    ups = np.reshape([each.up_at(camera.focal) @ camera.rotation for camera, each in seen], (-1, 3))
    return ups, np.array([each.up_sigma**-2 for _, each in seen])


def agreeing(cameras: Sequence[Camera], verticals: Verticals) -> list[Vertical | None]:
    """The verticals that more than half of them agree with. Any other has taken a slope or a wall for the floor."""
    ups = _sightings(cameras, verticals)[0]
    is_usual = iter((angle_between(ups[:, None], ups) < STRAY_VERTICAL).sum(axis=1) > len(ups) / 2)
    return [each if each and next(is_usual) else None for each in verticals]


def lined_up(cameras: Sequence[Camera], verticals: Verticals) -> LinedUp | None:
    """The vertical that the cameras agree on, if any. It is the less certain the more they differ."""
    if not any(verticals) or not any(verticals := agreeing(cameras, verticals)):
        return None
    ups, weights = _sightings(cameras, verticals)
    up = unit(weights @ ups)
    return LinedUp(up, float(np.sqrt((1 + weights @ angle_between(ups, up) ** 2 / len(ups)) / np.sum(weights))))


def plumb_misses(verticals: Verticals, cameras: Sequence[Camera]) -> Floats:
    """How far each camera's vertical is from the common one, in standard deviations that a robust loss has shrunk."""
    ups, weights = _sightings(cameras, verticals)
    up = unit(weights @ ups)
    seen = [(camera, each) for camera, each in zip(cameras, verticals, strict=True) if each]
    misses = np.reshape([each.tips(camera.rotation @ up, camera.focal) for camera, each in seen], (-1, 2))
    squares = (misses**2).sum(axis=1, keepdims=True) + 1e-9
    return (misses * np.sqrt(soft_l1(squares)[0] / squares)).ravel()
