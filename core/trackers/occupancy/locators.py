"""Following one person's centroid through the voxels, by Canton's sparse sampling."""

from functools import cached_property
from typing import Protocol

import cv2
import numpy as np
from scipy import ndimage

from ...base.arrays import Floats, Indices, Points, length
from ...evidence.volume.hull import Hull
from ..annealing import resample

PERSON_RADIUS = 0.3  # metres: of the body's ellipsoid, and the distance at which people exclude each other
LEASH = 0.45  # metres from the last centroid, beyond which a sample is somebody else's
COLOUR_BINS = 21  # of each of Y, Cr and Cb, in a person's histogram
COLOUR_SHARE = 0.2  # of a sample's weight that comes from colour; the rest is from the hull's shape
COLOUR_ADAPTATION = 0.1  # share of a person's histogram that each frame renews
OWN_COLOURS = 0.8  # share of that histogram, commonest first, whose colours count as the person's
WALKING_SPEED = 2.0  # m/s that the samples' drift allows for
STEP_ADAPTATION = 0.4  # share of a person's predicted step that each frame renews


class VoxelFrame:
    """One frame's hull, with what the trackers ask of it."""

    def __init__(self, hull: Hull, colours: Floats, fps: float) -> None:
        self.hull, self.fps, self.points = hull, fps, hull.centres(hull.voxels)
        seen = np.isfinite(colours[:, 0])
        self.coloured, self.bins = hull.surface[seen], np.zeros(0, int)
        if seen.any():
            levels = cv2.cvtColor(colours[None, seen].astype(np.uint8), cv2.COLOR_BGR2YCrCb)[0].astype(int)
            self.bins = np.ravel_multi_index((levels * COLOUR_BINS // 256).T, (COLOUR_BINS,) * 3)

    @cached_property
    def filled(self) -> Floats:
        """The share of each voxel's neighbourhood that is occupied."""
        return ndimage.uniform_filter(self.hull.occupied.astype(np.float32), 5, mode="constant")

    def histogram(self, centre: Points, height: float) -> Floats:
        """The share of each colour bin in the surface of a person of that height at `centre`."""
        inside = in_ellipsoid(self.hull.centres(self.coloured), centre, height)
        counts = np.bincount(self.bins[inside], minlength=COLOUR_BINS**3)
        return counts / max(counts.sum(), 1)


def in_ellipsoid(points: Points, centre: Points, height: float, wider: float = 1, taller: float = 1) -> Floats:
    """Whether each point is in a person's ellipsoid, enlarged by the factors `wider` and `taller`."""
    return length((points - centre) / [PERSON_RADIUS * wider, PERSON_RADIUS * wider, taller * height / 2]) < 1


def unblocked(points: Points, others: Points) -> Floats:
    """A weight for each point, from 0 at another person's centroid to 1 well away from all of them."""
    return np.prod(1 - np.exp(-((length(points[:, None, :2] - others[:, :2]) / PERSON_RADIUS) ** 2)), axis=1)


class Locator(Protocol):
    """Follows one person's centroid from frame to frame."""

    centroid: Points

    def __init__(self, frame: VoxelFrame, centroid: Points, height: float, rng: np.random.Generator) -> None: ...

    def step(self, frame: VoxelFrame, others: Points) -> None:
        """Move the centroid on to this frame. `others` are everybody else's latest centroids."""


class ColouredLocator:
    """The base of locators that keep a histogram of their person's colours."""

    def __init__(self, frame: VoxelFrame, centroid: Points, height: float, rng: np.random.Generator) -> None:
        self.centroid, self._height, self._rng = centroid, height, rng
        self._colours = frame.histogram(centroid, height)

    def _adapt(self, frame: VoxelFrame) -> None:
        self._colours += COLOUR_ADAPTATION * (frame.histogram(self.centroid, self._height) - self._colours)


class SparseSampling(ColouredLocator):
    """A locator whose samples are single voxels of the person's surface, so a few hundred stand for all of it."""

    COUNT = 800  # samples; more follow the surface better, and take longer

    def __init__(self, frame: VoxelFrame, centroid: Points, height: float, rng: np.random.Generator) -> None:
        super().__init__(frame, centroid, height, rng)
        ours = frame.points[in_ellipsoid(frame.points, centroid, height, 1.5, 1.2)]
        self._samples = rng.choice(ours if len(ours) else centroid[None], self.COUNT)
        self._step = np.zeros(3)

    def step(self, frame: VoxelFrame, others: Points) -> None:
        """Drift, weigh and resample the samples, and take their weighted mean as the centroid."""
        # Samples move on as the person did. Without that they trail behind a walker.
        expected, spread = self.centroid + self._step, max(WALKING_SPEED / frame.fps, frame.hull.side)
        voxels = self._spread(frame.hull, self._samples + self._step + self._rng.normal(0, spread, (self.COUNT, 3)))
        points, at = frame.hull.centres(voxels), tuple(voxels.T)
        on_surface = 1 - np.abs(2 * frame.filled[at] - 1)
        weights = (1 - COLOUR_SHARE) * on_surface + COLOUR_SHARE * self._own_share(frame)[at]
        weights = weights.clip(0) * unblocked(points, others) * (length((points - expected)[:, :2]) < LEASH)
        if weights.sum() > 1:
            centroid = np.average(points, axis=0, weights=weights)
            self._step += STEP_ADAPTATION * ((centroid - self.centroid) * [1, 1, 0] - self._step)
            self.centroid, self._samples = centroid, points[resample(weights, self.COUNT, self._rng)]
            self._adapt(frame)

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

    def _own_share(self, frame: VoxelFrame) -> Floats:
        """The share of each voxel's coloured neighbours that have one of this person's commonest colours."""
        ranked = np.sort(self._colours[self._colours > 0])[::-1]
        least = ranked[np.searchsorted(ranked.cumsum(), OWN_COLOURS * ranked.sum())] if len(ranked) else np.inf
        own, coloured = (np.zeros(frame.hull.occupied.shape, np.float32) for _ in range(2))
        own[tuple(frame.coloured.T)], coloured[tuple(frame.coloured.T)] = self._colours[frame.bins] >= least, 1
        own, coloured = (ndimage.uniform_filter(each, 5, mode="constant") for each in (own, coloured))
        return own / np.maximum(coloured, 0.05)
