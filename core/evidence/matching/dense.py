"""A dense point cloud from neighbouring views, grown from seed points (D'Apuzzo's surface measurement).

All seeds grow at once, a ring of the grid at a time, so each covers its Voronoi cell. A cell that
fails is tried again from every neighbour that succeeds later, which closes holes from all sides.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import cv2
import numpy as np

from ...base.arrays import Floats, Indices, Mask, Pixels, Points, length, transform
from ...model.camera import NEAREST_DEPTH, Camera
from ...solve.triangulation import Rays
from .correlation import correlate
from .features import foerstner_points
from .ladder import Matcher, MatchingProblem
from .lsm import Matches, Quality
from .patches import Grey, Shapes, bell, cut, upright
from .stereo import Pair

MOST_SEEDS = 400  # points to grow from, spread evenly, so that faint texture gets its share
MOST_DEPTHS = 600  # tried along each seed's ray; it bounds the search where the cameras are far apart
SEED_MISMATCH_SHARE = 0.6  # of that at any other depth, which a seed's mismatch must be under
CENTRE_SIDE = 5  # pixels across the middle of a patch, which must match too, lest an outline alone carry it
CENTRE_CORRELATION = 0.6  # that this middle must reach
MOST_VIEW_MISS = 0.5  # pixels by which the views may miss their common point
# One try with a larger patch and one with a smaller; a guess from a neighbour needs no new search.
MATCHER = Matcher(15, Quality(0.85, 30, 0.2, travel=2.5), shape_sigma=0.1, size_steps=1, new_guess_radius=0)
_NEIGHBOURS = np.array([[1, 0], [-1, 0], [0, 1], [0, -1]])


@dataclass(frozen=True)
class Region:
    """The cube from -1 to 1, placed in the world by a 4x4 matrix."""

    matrix: Floats

    @property
    def centre(self) -> Points:
        """The middle of the box."""
        return self.matrix[:3, 3]

    @property
    def corners(self) -> Points:
        """The box's eight corners."""
        return np.array(list(product((-1, 1), repeat=3))) @ self.matrix[:3, :3].T + self.centre

    def contains(self, points: Points) -> Mask:
        """Whether each point is inside the box."""
        return (np.abs((points - self.centre) @ np.linalg.inv(self.matrix[:3, :3]).T) <= 1).all(axis=-1)

    def outline(self, camera: Camera) -> Mask:
        """The mask of the pixels that the box covers in a camera's picture."""
        mask = np.zeros(camera.extent[::-1].astype(int), np.uint8)
        corners = camera.project(self.corners).clip(-1e5, 1e5).round().astype(np.int32)
        return cv2.fillConvexPoly(mask, cv2.convexHull(corners), (1,)) > 0


@dataclass(frozen=True)
class Cloud:
    """Points of a surface, with where and how each view shows them."""

    points: Points
    pixels: Pixels  # (points, views, 2); the first view is the template
    shapes: Shapes  # (points, views, 2, 2), from the template's pixels

    def __getitem__(self, rows: Indices) -> "Cloud":
        return Cloud(self.points[rows], self.pixels[rows], self.shapes[rows])

    @classmethod
    def joined(cls, clouds: Sequence["Cloud"]) -> "Cloud":
        """One cloud with the points of all of these."""
        return cls(*(np.concatenate(parts) for parts in zip(*(vars(cloud).values() for cloud in clouds), strict=True)))


def _centres_agree(problem: MatchingProblem, matches: Matches) -> Mask:
    """A patch beside an outline matches by the outline alone, which would grow the surface into thin air."""
    template = cut(problem.source, problem.points, upright(len(problem.points)), CENTRE_SIDE)
    return correlate(template, cut(problem.target, matches.centres, matches.shapes, CENTRE_SIDE)) > CENTRE_CORRELATION


class DenseMatcher:
    """Measures a surface at one moment, from a template view (the first) and its neighbours."""

    def __init__(self, greys: Sequence[Grey], cameras: Sequence[Camera], region: Region, spacing: int) -> None:
        self._greys, self._cameras, self._region, self._spacing = greys, cameras, region, spacing
        self._pairs = [Pair(cameras[0], camera) for camera in cameras[1:]]
        self._outline = region.outline(cameras[0])
        self._off_line = np.zeros((len(self._pairs), 2))  # the calibration's error, across the epipolar lines

    def measure(self) -> Cloud:
        """Find the seeds and grow them, to a point for every `spacing` pixels of the template that matches."""
        # Cells by x and y, with a rim that is never wanted.
        wanted = np.pad(self._outline[:: self._spacing, :: self._spacing].T, 1)
        front = self._seeds()
        rings = [front]
        while len(front.points):
            wanted[tuple(self._cells(front.pixels[:, 0]).T)] = False
            front = self._grow(front, wanted)
            rings.append(front)
        return Cloud.joined(rings)

    def _cells(self, pixels: Pixels) -> Indices:
        return (pixels / self._spacing).round().astype(int) + 1

    def _grow(self, front: Cloud, wanted: Mask) -> Cloud:
        cells = (self._cells(front.pixels[:, 0])[:, None] + _NEIGHBOURS).reshape(-1, 2)
        open_ = np.flatnonzero(wanted[tuple(cells.T)])
        chosen = open_[np.unique(cells[open_], axis=0, return_index=True)[1]]
        parents, steps = front[chosen // len(_NEIGHBOURS)], self._spacing * _NEIGHBOURS[chosen % len(_NEIGHBOURS)]
        return self._match(parents.pixels + transform(parents.shapes, steps[:, None]), parents.shapes, constrained=True)

    def _match(self, pixels: Pixels, shapes: Shapes, constrained: bool) -> Cloud:
        """Refine guesses in every neighbour, and keep the points on which all agree."""
        pixels, shapes, rows = pixels.copy(), shapes.copy(), np.arange(len(pixels))
        rays = self._cameras[0].rays(pixels[:, 0])
        for view, (pair, off_line) in enumerate(zip(self._pairs, self._off_line, strict=True), 1):
            guesses, along = pair.epipolar(pair.on_rays(rays[rows], pixels[rows, view] - off_line))
            problem = MatchingProblem(
                self._greys[0],
                pixels[rows, 0],
                self._greys[view],
                guesses + off_line,
                shapes[rows, view],
                along if constrained else None,
            )
            matches, passed = MATCHER(problem)
            passed &= _centres_agree(problem, matches)
            pixels[rows, view], shapes[rows, view], rows = matches.centres, matches.shapes, rows[passed]
        points, misses = self._intersect(pixels[rows])
        sound = self._region.contains(points) & (misses < (MOST_VIEW_MISS if constrained else 4 * MOST_VIEW_MISS))
        return Cloud(points, pixels[rows], shapes[rows])[sound]

    def _intersect(self, pixels: Pixels) -> tuple[Points, Floats]:
        corrected = np.moveaxis(pixels - np.vstack([[0, 0], self._off_line]), 1, 0)
        rays = Rays.through(self._cameras, corrected, np.ones(corrected.shape[:2]))
        points = rays.intersect(rays.weights, self._region.centre)
        return points, length(np.array([camera.project(points) for camera in self._cameras]) - corrected).max(axis=0)

    def _seeds(self) -> Cloud:
        corners = foerstner_points(
            self._greys[0], self._outline, MOST_SEEDS, max(round(np.sqrt(self._outline.sum() / MOST_SEEDS) / 2), 3)
        )
        last = (np.array(self._outline.shape[::-1]) - 1) // self._spacing
        corners = np.unique(np.minimum((corners / self._spacing).round(), last), axis=0) * self._spacing
        points = self._best_depths(corners)
        corners, points = corners[np.isfinite(points[:, 0])], points[np.isfinite(points[:, 0])]
        pixels = np.stack([corners, *(pair.target.project(points) for pair in self._pairs)], axis=1)
        shapes = np.stack([upright(len(points)), *(pair.shapes(points) for pair in self._pairs)], axis=1)
        free = self._match(pixels, shapes, constrained=False)
        if len(free.points):
            rays = self._cameras[0].rays(free.pixels[:, 0])
            for view, pair in enumerate(self._pairs, 1):
                on_line = pair.target.project(pair.on_rays(rays, free.pixels[:, view]))
                self._off_line[view - 1] = np.median(free.pixels[:, view] - on_line, axis=0)
        return self._match(free.pixels, free.shapes, constrained=True)

    def _best_depths(self, corners: Pixels) -> Points:
        """Where along each corner's ray the neighbours correlate best; NaN where no one depth stands out."""
        template, side = self._cameras[0], MATCHER.side
        reach = np.maximum(length(self._region.corners - template.centre), NEAREST_DEPTH)
        near, far = max(reach.min() - length(self._region.corners - self._region.centre).max() / 2, 0.2), reach.max()
        disparity = max(length(p.target.centre - template.centre) * p.target.focal for p in self._pairs) * (
            1 / near - 1 / far
        )
        distances = 1 / np.linspace(1 / near, 1 / far, int(np.clip(disparity, 8, MOST_DEPTHS)))
        candidates = template.centre + distances[:, None] * template.rays(corners)[:, None]
        flat, best = candidates.reshape(-1, 3), np.full((len(corners), 3), np.nan)
        patches = cut(self._greys[0], corners, upright(len(corners)), side)[:, None]
        mismatch = np.where(self._region.contains(candidates), 0.0, np.inf)
        for pair, grey in zip(self._pairs, self._greys[1:], strict=True):
            shapes = pair.shapes(candidates[:, len(distances) // 2]).repeat(len(distances), axis=0)
            found = cut(grey, pair.target.project(flat), shapes, side).reshape(*mismatch.shape, side, side)
            mismatch += 1 - correlate(patches, found, bell(side))
        peaks, each = mismatch.argmin(axis=1), np.arange(len(corners))
        elsewhere = np.where(np.abs(np.arange(len(distances)) - peaks[:, None]) > 3, mismatch, np.inf).min(axis=1)
        clear = mismatch[each, peaks] < SEED_MISMATCH_SHARE * elsewhere
        best[clear] = candidates[each, peaks][clear]
        return best
