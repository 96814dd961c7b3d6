"""Robust triangulation. Each ray adds one term to a 3x3 system, so cost is linear in cameras."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..base.arrays import Floats, Pixels, Points, dot, length, transform
from ..model.camera import Camera

# Metres off a ray at which its weight falls to a quarter. Tightening by steps avoids a search over camera subsets.
TOLERANCES = (0.3, 0.15, 0.08, 0.05, 0.05)
_ANCHOR_WEIGHT = 1e-6  # decides only what the rays leave open, such as depth along a single ray


@dataclass(frozen=True)
class Rays:
    """Lines of sight from several cameras to the same points."""

    origins: Points  # (cameras, 3); or as many axes as the directions have, if a camera moves
    directions: Points  # (cameras, ..., 3), unit length
    weights: Floats  # (cameras, ...); 0 where a camera does not see the point

    @classmethod
    def through(cls, cameras: Sequence[Camera], pixels: Pixels, weights: Floats) -> "Rays":
        """The rays through pixels of (cameras, ..., 2).

        A lens model holds only within the image, so the pixels are kept there.
        """
        directions = [camera.rays(each.clip(0, camera.extent)) for camera, each in zip(cameras, pixels, strict=True)]
        return cls(np.array(np.broadcast_arrays(*(camera.centre for camera in cameras))), np.array(directions), weights)

    def distances(self, points: Points) -> Floats:
        """How far each ray passes from its point. A point behind the camera is measured to the camera."""
        offsets = points - self._broadcast_origins()
        along = np.maximum(np.einsum("...i,...i->...", offsets, self.directions), 0)
        return length(offsets - along[..., None] * self.directions)

    def gaps(self, other: "Rays") -> Floats:
        """How near each ray's line passes to that of `other`, which is of one camera."""
        normals = np.cross(self.directions, other.directions)
        return np.abs(dot(normals, self._broadcast_origins() - other.origins[0])) / length(normals).clip(1e-9)

    def intersect(self, weights: Floats, anchor: Points) -> Points:
        """The points with the least weighted squared distance to their rays."""
        across = np.eye(3) - self.directions[..., :, None] * self.directions[..., None, :]
        across = across * (weights / np.maximum(weights.sum(axis=0), 1e-12))[..., None, None]
        pull = transform(across, self._broadcast_origins()).sum(axis=0) + _ANCHOR_WEIGHT * anchor
        return np.linalg.solve(across.sum(axis=0) + _ANCHOR_WEIGHT * np.eye(3), pull[..., None])[..., 0]

    def _broadcast_origins(self) -> Points:
        if self.origins.ndim > 2:
            return self.origins
        return self.origins.reshape(-1, *[1] * (self.directions.ndim - 2), 3)


def agreement(distances: Floats, tolerance: float = TOLERANCES[-1]) -> Floats:
    """Geman-McClure weights: 1 on the ray, next to nothing far from it."""
    return 1 / (1 + (distances / tolerance) ** 2) ** 2


def triangulate(rays: Rays, guess: Points | None = None) -> Points:
    """Intersect the rays that agree. A `guess` decides which those are when they split evenly."""
    points = rays.intersect(rays.weights, np.zeros(3)) if guess is None else guess
    for tolerance in TOLERANCES:
        points = rays.intersect(rays.weights * agreement(rays.distances(points), tolerance), points)
    return points
