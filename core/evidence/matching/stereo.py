"""How a patch of surface that one camera sees appears in another."""

from dataclasses import dataclass

import numpy as np

from ...base.arrays import Floats, Pixels, Points, length, unit
from ...model.camera import Camera
from .patches import Shapes

_STEP = 0.005  # metres, for derivatives by differences


def tangents(normals: Points) -> Points:
    """Two short steps along the surface at each of these normals: (2, points, 3)."""
    first = unit(np.cross(normals, np.eye(3)[np.abs(normals).argmin(axis=-1)]))
    return _STEP * np.array([first, np.cross(normals, first)])


def spans(camera: Camera, points: Points, steps: Points) -> Shapes:
    """The two `steps` from each point as the image shows them, one to a column."""
    pixels = camera.project(np.array([points, *(points + steps)]))
    return np.moveaxis(pixels[1:] - pixels[0], 0, -1)


@dataclass(frozen=True)
class Pair:
    """The geometry of two cameras, for matching from the source's image into the target's."""

    source: Camera
    target: Camera

    def halfway(self, points: Points) -> Points:
        """The normals of surfaces that both cameras see equally well."""
        return unit(unit(self.source.centre - points) + unit(self.target.centre - points))

    def angle(self, points: Points) -> Floats:
        """The angle in degrees between the two cameras' lines of sight to each point."""
        chord = length(unit(self.source.centre - points) - unit(self.target.centre - points))
        return np.degrees(2 * np.arcsin(np.minimum(chord / 2, 1)))

    def shapes(self, points: Points, normals: Points | None = None) -> Shapes:
        """The affine maps from the source's pixels to the target's, across small flat patches at these points."""
        steps = tangents(self.halfway(points) if normals is None else normals)
        return spans(self.target, points, steps) @ np.linalg.pinv(spans(self.source, points, steps))

    def on_rays(self, rays: Points, pixels: Pixels) -> Points:
        """The points on the source's `rays` that come nearest to the target's `pixels`."""
        others, baseline = self.target.rays(pixels), self.target.centre - self.source.centre
        cosine = (rays * others).sum(axis=-1)
        distance = (rays @ baseline - cosine * (others @ baseline)) / np.maximum(1 - cosine**2, 1e-12)
        return self.source.centre + distance[..., None] * rays

    def epipolar(self, points: Points) -> tuple[Pixels, Pixels]:
        """Where the target sees `points`, and the direction in which they move there as they leave the source."""
        pixels = self.target.project(np.array([points, points + _STEP * unit(points - self.source.centre)]))
        return pixels[0], unit(pixels[1] - pixels[0])
