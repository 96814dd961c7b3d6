"""One camera's poses over time and the points that it sees, and how well they explain its pictures."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Indices, Mask, Matrices, Points, cross_matrix, dot, length, transform, unit

USUAL_NEARNESS = 1 / 6  # per metre: the inverse depth of a room's features, which gives a path a rough scale
POSE_SIZE, POINT_SIZE, LENS_SIZE = 7, 3, 3  # unknowns: turn, centre, zoom; bearing, nearness; focal, radial, readout
FLATTEST_RAY = 0.1  # the cosine to the axis, below which a point is projected as if it were that far ahead


@dataclass(frozen=True)
class Measurements:
    """Where points show in views, on the plane z = 1 of the lens that was first assumed."""

    views: Indices  # (rows,)
    points: Indices  # (rows,)
    places: Floats  # (rows, 2)
    skews: Floats  # (rows, 2): how far each place moves for each second that the shutter takes to roll down
    sigmas: Floats  # (rows,)

    def __getitem__(self, rows: Mask | Indices | slice) -> "Measurements":
        return Measurements(*(each[rows] for each in vars(self).values()))

    def __len__(self) -> int:
        return len(self.views)

    def lives(self, count: int) -> tuple[Indices, Indices]:
        """The first and the last view of each of so many points."""
        firsts, lasts = np.zeros(count, int), np.full(count, -1)
        firsts[self.points[::-1]], lasts[self.points] = self.views[::-1], self.views
        return firsts, lasts

    def joined(self, other: "Measurements") -> "Measurements":
        """These rows, and then those of `other`."""
        return Measurements(*map(np.concatenate, zip(vars(self).values(), vars(other).values(), strict=True)))


class Linearised(NamedTuple):
    """The Jacobians of each measurement's two residuals."""

    by_pose: Floats  # (rows, 2, POSE_SIZE)
    by_point: Floats  # (rows, 2, POINT_SIZE)
    by_lens: Floats  # (rows, 2, LENS_SIZE)


@dataclass(frozen=True)
class Reconstruction:
    """Structure and motion. Points have inverse depths, so that a camera which only turns needs no special case."""

    times: Floats  # (views,)
    rotations: Matrices  # (views, 3, 3): world to camera
    centres: Points  # (views, 3)
    zooms: Floats  # (views,): logarithms of the factor on the focal length
    origins: Points  # (points, 3): about where each point was first seen from; these never change
    bearings: Points  # (points, 3): unit directions from there
    nearness: Floats  # (points,): the inverse of the distance from there
    lens: Floats  # the logarithm of a factor on the focal length, more radial distortion, and the seconds of readout

    @classmethod
    def at_rest(cls, times: Floats, points: int) -> "Reconstruction":
        """A camera that stays at the origin, before points that have not been placed."""
        views, ahead = len(times), np.tile([0.0, 0, 1], (points, 1))
        poses = np.tile(np.eye(3), (views, 1, 1)), np.zeros((views, 3)), np.zeros(views)
        return cls(times, *poses, 0 * ahead, ahead, np.full(points, USUAL_NEARNESS), np.zeros(LENS_SIZE))

    @property
    def positions(self) -> Points:
        """The points in the world. Those with no parallax are a kilometre away."""
        return self.origins + self.bearings / self.nearness.clip(1e-3)[:, None]

    def rays(self, seen: Measurements) -> Points:
        """The directions in the world along which the measurements were made."""
        flat = (seen.places - self.lens[2] * seen.skews) * np.exp(-self.lens[0] - self.zooms[seen.views])[:, None]
        flat = flat / (1 + self.lens[1] * dot(flat, flat))[:, None]
        return np.einsum("ni,nij->nj", unit(np.c_[flat, np.ones(len(flat))]), self.rotations[seen.views])

    def with_points_on(self, seen: Measurements, nearness: Floats | float) -> "Reconstruction":
        """With each measured point put on the ray of its first measurement, at that `nearness`."""
        points, rows = np.unique(seen.points, return_index=True)
        origins, bearings, near = self.origins.copy(), self.bearings.copy(), self.nearness.copy()
        origins[points], bearings[points], near[points] = (
            self.centres[seen.views[rows]],
            self.rays(seen[rows]),
            nearness,
        )
        return replace(self, origins=origins, bearings=bearings, nearness=near)

    def with_points_triangulated(self, seen: Measurements, nearness: float, spread: float) -> "Reconstruction":
        """As `with_points_on`, but as near as the other rays show, with that `spread` of a prior about `nearness`."""
        state, rays = self.with_points_on(seen, nearness), self.rays(seen)
        fixed = np.cross(rays, state.bearings[seen.points]) / seen.sigmas[:, None]
        moving = np.cross(rays, state.origins[seen.points] - state.centres[seen.views]) / seen.sigmas[:, None]
        pull, weight = (np.bincount(seen.points, dot(moving, each), len(state.nearness)) for each in (-fixed, moving))
        return replace(state, nearness=((pull + state.nearness / spread**2) / (weight + spread**-2)).clip(0))

    def residuals(self, seen: Measurements) -> Floats:
        """(rows, 2): how far each point is projected from where it shows, in standard deviations."""
        flat = self._projected(seen)[2]
        gain = np.exp(self.lens[0] + self.zooms[seen.views]) * (1 + self.lens[1] * dot(flat, flat))
        return (gain[:, None] * flat + self.lens[2] * seen.skews - seen.places) / seen.sigmas[:, None]

    def misses(self, seen: Measurements) -> Floats:
        """The length of each of the `residuals`."""
        return length(self.residuals(seen))

    def _projected(self, seen: Measurements) -> tuple[Points, Points, Floats]:
        """Each point's origin from the view's centre, its direction in the view, and its place on the plane z = 1."""
        baselines = self.origins[seen.points] - self.centres[seen.views]
        towards = self.bearings[seen.points] + self.nearness[seen.points, None] * baselines
        local = transform(self.rotations[seen.views], towards)
        local[:, 2] = np.maximum(local[:, 2], FLATTEST_RAY * length(local) + 1e-9)
        return baselines, local, local[:, :2] / local[:, 2:]

    def linearised(self, seen: Measurements) -> Linearised:
        """The Jacobians of `residuals`, for turns on the left of a rotation and steps along `tangents_of`."""
        baselines, local, flat = self._projected(seen)
        squares, gain = dot(flat, flat)[:, None], (np.exp(self.lens[0] + self.zooms[seen.views]) / seen.sigmas)[:, None]
        bend = 1 + self.lens[1] * squares
        by_flat = gain[..., None] * (bend[..., None] * np.eye(2) + 2 * self.lens[1] * flat[:, None] * flat[..., None])
        by_local = np.dstack([by_flat, -transform(by_flat, flat)]) / local[:, 2, None, None]
        by_world, by_zoom = by_local @ self.rotations[seen.views], gain * bend * flat
        by_centre = -self.nearness[seen.points, None, None] * by_world
        return Linearised(
            np.dstack([-by_local @ cross_matrix(local), by_centre, by_zoom]),
            np.dstack([by_world @ tangents_of(self.bearings)[seen.points], transform(by_world, baselines)]),
            np.dstack([by_zoom, gain * squares * flat, seen.skews / seen.sigmas[:, None]]),
        )


def tangents_of(bearings: Points) -> Floats:
    """(points, 3, 2): two directions square to each bearing and to each other."""
    first = unit(np.cross(bearings, np.eye(3)[np.abs(bearings).argmin(axis=1)]))
    return np.dstack([first, np.cross(bearings, first)])
