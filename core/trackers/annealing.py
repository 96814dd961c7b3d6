"""The annealed particle filter. Particles are rows, and all of a layer are weighed in one call."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..base.arrays import Floats, Indices

SURVIVAL_RATE = 0.5  # share of the particles that each layer's weights leave in effect; less narrows the search faster
COOLING = 0.5  # of the drift's variance, from one layer to the next
REDRAWS = 2  # times that a drift beyond a joint's limit is drawn again, before it is clipped

Costs = Callable[[Floats], Floats]  # from (particles, unknowns) to their negative log likelihoods


def resample(weights: Floats, count: int, rng: np.random.Generator) -> Indices:
    """The indices of `count` particles by systematic resampling, in the order of `weights`."""
    edges = np.cumsum(weights)
    return np.searchsorted(edges, (rng.random() + np.arange(count)) / count * edges[-1]).clip(0, len(weights) - 1)


def tempered(costs: Floats, survival: float = SURVIVAL_RATE) -> Floats:
    """Weights, raised to the power at which that share of the particles survives."""
    excess = costs - costs.min()
    powers = np.geomspace(0.03, 3000, 48)[:, None] / max(float(excess.mean()), 1e-9)
    weights = np.exp(-np.minimum(powers * excess, 60))
    weights /= weights.sum(axis=1, keepdims=True)
    return weights[np.abs(1 / (len(costs) * (weights**2).sum(axis=1)) - survival).argmin()]


def drifted(particles: Floats, deviations: Floats, bounds: Floats, rng: np.random.Generator) -> Floats:
    """The particles, each moved by a Gaussian that is truncated at `bounds`, which is (2, unknowns)."""
    moved, columns = particles.copy(), np.flatnonzero(deviations)
    start, (low, high) = particles[:, columns], bounds[:, columns]
    tried = start + deviations[columns] * rng.standard_normal(start.shape)
    for _ in range(REDRAWS):
        again = start + deviations[columns] * rng.standard_normal(start.shape)
        tried = np.where((tried < low) | (tried > high), again, tried)
    moved[:, columns] = tried.clip(low, high)
    return moved


@dataclass(frozen=True)
class Particles:
    """A set of particles, one to a row, with weights that sum to 1."""

    particles: Floats
    weights: Floats

    @classmethod
    def at(cls, particle: Floats) -> "Particles":
        """The set of just this particle."""
        return cls(particle[None], np.ones(1))

    @property
    def mean(self) -> Floats:
        """The weighted mean particle."""
        return self.weights @ self.particles

    def ranked(self, count: int, rng: np.random.Generator) -> Floats:
        """That many particles, resampled, with the strongest first."""
        order = np.argsort(-self.weights)
        return self.particles[order[resample(self.weights[order], count, rng)]]


def anneal(
    particles: Floats,
    costs: Costs,
    deviations: Floats,
    bounds: Floats,
    layers: int,
    rng: np.random.Generator,
) -> Particles:
    """Drift, weigh and resample the particles for that many layers, with less drift in each. Returns the last."""
    for layer in range(layers):
        particles = drifted(particles, deviations * COOLING ** (layer / 2), bounds, rng)
        cloud = Particles(particles, tempered(costs(particles)))
        particles = particles[resample(cloud.weights, len(particles), rng)]
    return cloud
