"""Canton's simpler trackers, which the benchmarks hold against those that a capture uses."""

from dataclasses import dataclass

import numpy as np

from ...core.base.arrays import Points, length
from ...core.solve.kinematics import UNKNOWNS, State
from ...core.trackers.annealing import anneal, resample
from ...core.trackers.occupancy.locators import (
    COLOUR_SHARE,
    PERSON_RADIUS,
    WALKING_SPEED,
    ColouredLocator,
    VoxelFrame,
    in_ellipsoid,
    unblocked,
)
from ...core.trackers.particle.cone_body import RANK, TRUNK
from ...core.trackers.particle.hierarchy import LAYERS, LEVELS, PACE, ScalableFilter, bounds_about, only_in
from ...core.trackers.particle.likelihood import Likelihood
from ...core.trackers.particle.marker_model import FLESH, MEETING, Dots

PAPER_PARTICLES = 50  # for each degree of freedom


@dataclass
class PlainFilter:
    """The plain annealed particle filter: all degrees of freedom at once, in as many layers as the scalable one."""

    rng: np.random.Generator
    per_dof: int

    def step(self, likelihood: Likelihood, expected: State, fps: float) -> State:
        """The pose in the next frame, searched for round the `expected` one."""
        chosen = [column for level in LEVELS for column in level]
        particles = np.zeros((self.per_dof * len(chosen) // len(LEVELS), UNKNOWNS))
        drift, layers = only_in(chosen, PACE / fps), LAYERS * len(LEVELS)
        cloud = anneal(
            particles, lambda p: likelihood.whole(expected.moved(p)), drift, bounds_about(expected), layers, self.rng
        )
        return expected.moved(cloud.mean[None])


class WholeLimbFilter(ScalableFilter):
    """Canton's model 1: the middle level scores whole limbs, not just their upper parts."""

    CONES = (RANK == TRUNK, np.ones(len(RANK), bool), None)


class Naive:
    """A locator that takes the centroid of the voxels that are near it, and near nobody else."""

    def __init__(self, frame: VoxelFrame, centroid: Points, height: float, rng: np.random.Generator) -> None:
        self.centroid, self._height = centroid, height

    def step(self, frame: VoxelFrame, others: Points) -> None:
        """Move the centroid to this frame's voxels."""
        ours = in_ellipsoid(frame.points, self.centroid, self._height, 1.5, 1.2)
        for other in others:
            ours &= ~in_ellipsoid(frame.points, other, self._height, 1.5, 1.2)
        self.centroid = frame.points[ours].mean(axis=0) if ours.any() else self.centroid


class ParticleFilter(ColouredLocator):
    """A locator in which each particle is a whole body's ellipsoid."""

    COUNT = 100

    def __init__(self, frame: VoxelFrame, centroid: Points, height: float, rng: np.random.Generator) -> None:
        super().__init__(frame, centroid, height, rng)
        self._particles = np.tile(centroid, (self.COUNT, 1))

    def step(self, frame: VoxelFrame, others: Points) -> None:
        """Drift, weigh and resample the particles, and take their mean as the centroid."""
        particles = self._particles + self._rng.normal(0, 1.5 * WALKING_SPEED / frame.fps, self._particles.shape) * [
            1,
            1,
            0.3,
        ]
        near = frame.points[length(frame.points[:, :2] - self.centroid[:2]) < 3 * PERSON_RADIUS]
        room = 4 / 3 * np.pi * PERSON_RADIUS**2 * self._height / 2 / frame.hull.side**3
        filled = in_ellipsoid(near, particles[:, None], self._height).sum(axis=1) / room
        alike = np.array([np.sqrt(self._colours * frame.histogram(each, self._height)).sum() for each in particles])
        weights = ((1 - COLOUR_SHARE) * filled + COLOUR_SHARE * alike) * unblocked(particles, others)
        if weights.sum() > 0:
            self.centroid = np.average(particles, axis=0, weights=weights)
            self._particles = particles[resample(weights, self.COUNT, self._rng)]
            self._adapt(frame)


class DotsInJoints(Dots):
    """The observation model of Canton's simulation, whose markers lie in the very joints and not on the skin."""

    _flesh, _meeting = np.zeros_like(FLESH), MEETING
