"""Three ways to follow one person's centroid through the voxels. A capture uses sparse sampling."""

from functools import cached_property
from typing import Protocol

import cv2
import numpy as np
from scipy import ndimage

from ...base.arrays import Floats, Indices, Points, length
from ...evidence.volume.hull import Hull
from ..particle.annealing import resample

GIRTH = 0.3  # metres: the body ellipsoid's radius, and the distance at which people exclude each other
LEASH = 0.45  # metres from the last centroid, beyond which a sample is somebody else's
BINS = 21  # of each of Y, Cr and Cb
COLOUR_SHARE, ADAPTATION, OWN_COLOURS = 0.2, 0.1, 0.8
WALKING_SPEED = 2.0  # m/s that the drift allows for


class Scene:
    """One frame's hull, with what the trackers ask of it."""

    def __init__(self, hull: Hull, colours: Floats, fps: float) -> None:
        self.hull, self.fps, self.points = hull, fps, hull.centres(hull.voxels)
        seen = np.isfinite(colours[:, 0])
        self.coloured, self.bins = hull.surface[seen], np.zeros(0, int)
        if seen.any():
            levels = cv2.cvtColor(colours[None, seen].astype(np.uint8), cv2.COLOR_BGR2YCrCb)[0].astype(int)
            self.bins = np.ravel_multi_index((levels * BINS // 256).T, (BINS,) * 3)

    @cached_property
    def filled(self) -> Floats:
        """The share of each voxel's neighbourhood that is occupied."""
        return ndimage.uniform_filter(self.hull.occupied.astype(np.float32), 5, mode="constant")

    def histogram(self, centre: Points, height: float) -> Floats:
        inside = in_ellipsoid(self.hull.centres(self.coloured), centre, height)
        counts = np.bincount(self.bins[inside], minlength=BINS**3)
        return counts / max(counts.sum(), 1)


def in_ellipsoid(points: Points, centre: Points, height: float, wider: float = 1, taller: float = 1) -> Floats:
    return length((points - centre) / [GIRTH * wider, GIRTH * wider, taller * height / 2]) < 1


def unblocked(points: Points, others: Points) -> Floats:
    return np.prod(1 - np.exp(-((length(points[:, None, :2] - others[:, :2]) / GIRTH) ** 2)), axis=1)


class Locator(Protocol):
    centroid: Points

    def __init__(self, scene: Scene, centroid: Points, height: float, rng: np.random.Generator) -> None: ...

    def step(self, scene: Scene, others: Points) -> None:
        """`others` are everybody else's latest centroids."""


class ColouredLocator:
    def __init__(self, scene: Scene, centroid: Points, height: float, rng: np.random.Generator) -> None:
        self.centroid, self._height, self._rng = centroid, height, rng
        self._colours = scene.histogram(centroid, height)

    def _adapt(self, scene: Scene) -> None:
        self._colours += ADAPTATION * (scene.histogram(self.centroid, self._height) - self._colours)


class SparseSampling(ColouredLocator):
    """Each sample is one voxel of the person's surface, so that a few hundred stand for all of it."""

    COUNT = 800

    def __init__(self, scene: Scene, centroid: Points, height: float, rng: np.random.Generator) -> None:
        super().__init__(scene, centroid, height, rng)
        ours = scene.points[in_ellipsoid(scene.points, centroid, height, 1.5, 1.2)]
        self._samples = rng.choice(ours if len(ours) else centroid[None], self.COUNT)
        self._step = np.zeros(3)

    def step(self, scene: Scene, others: Points) -> None:
        # Samples move on as the person did. Without that they trail behind a walker.
        expected, spread = self.centroid + self._step, max(WALKING_SPEED / scene.fps, scene.hull.side)
        voxels = self._spread(scene.hull, self._samples + self._step + self._rng.normal(0, spread, (self.COUNT, 3)))
        points, at = scene.hull.centres(voxels), tuple(voxels.T)
        on_surface = 1 - np.abs(2 * scene.filled[at] - 1)
        weights = (1 - COLOUR_SHARE) * on_surface + COLOUR_SHARE * self._own_share(scene)[at]
        weights = weights.clip(0) * unblocked(points, others) * (length((points - expected)[:, :2]) < LEASH)
        if weights.sum() > 1:
            centroid = np.average(points, axis=0, weights=weights)
            self._step += 0.4 * ((centroid - self.centroid) * [1, 1, 0] - self._step)
            self.centroid, self._samples = centroid, points[resample(weights, self.COUNT, self._rng)]
            self._adapt(scene)

    def _spread(self, hull: Hull, points: Points) -> Indices:
        """One sample to a voxel: the others try a neighbour, and are dropped if that is taken too."""
        voxels = hull.voxels_at(points)
        for tries_again in (True, False):
            is_first = np.zeros(len(voxels), bool)
            is_first[np.unique(np.ravel_multi_index(tuple(voxels.T), hull.occupied.shape), return_index=True)[1]] = True
            if tries_again:
                nudges = self._rng.integers(-1, 2, voxels.shape) * ~is_first[:, None]
                voxels = hull.voxels_at(hull.centres(voxels + nudges))
        return voxels[is_first]

    def _own_share(self, scene: Scene) -> Floats:
        """Of each voxel's coloured neighbours, those in the commonest of this person's colours."""
        ranked = np.sort(self._colours[self._colours > 0])[::-1]
        least = ranked[np.searchsorted(ranked.cumsum(), OWN_COLOURS * ranked.sum())] if len(ranked) else np.inf
        own, coloured = (np.zeros(scene.hull.occupied.shape, np.float32) for _ in range(2))
        own[tuple(scene.coloured.T)], coloured[tuple(scene.coloured.T)] = self._colours[scene.bins] >= least, 1
        own, coloured = (ndimage.uniform_filter(each, 5, mode="constant") for each in (own, coloured))
        return own / np.maximum(coloured, 0.05)
