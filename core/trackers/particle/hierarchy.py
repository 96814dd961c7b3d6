"""Canton's annealed filter for a scalable body model, which goes from the trunk to the limbs.

A particle is a step from the predicted pose, in the solver's unknowns.
"""

from dataclasses import replace

import numpy as np

from ...base.arrays import Floats, Mask
from ...solve.dofs import COLUMN, DOFS, LOWER, UPPER, X, Y, Z
from ...solve.kinematics import ROOT_UNKNOWNS, UNKNOWNS, State
from ..annealing import COOLING, Particles, anneal
from .cone_body import RANK, TRUNK, UPPER_PART
from .likelihood import Likelihood

LAYERS = 2  # of annealing on each level
PER_LEVEL = 0.8  # the factor on the drift's variance from one level to the next
STRENGTH_BLOCKS = 4  # into which particles are ranked, so that strong ones are paired with strong
MIXED_SHARE = 0.25  # of the particles that are paired outside their block, which keeps the set varied


def columns(*dofs: tuple[str, int]) -> list[int]:
    """The unknowns of these (joint, axis) degrees of freedom, on both sides where a joint has two."""
    sided = [(side + joint, axis) for joint, axis in dofs for side in ("", "l_", "r_")]
    return [ROOT_UNKNOWNS + COLUMN[each] for each in sided if each in COLUMN]


# The unknowns that each level adds: the root's, the trunk's and upper limbs', and the lower limbs'.
LEVELS = (
    list(range(ROOT_UNKNOWNS)),
    columns(("vl5", X), ("vl5", Z), ("vt10", Y), ("vt1", X), *((j, a) for j in ("shoulder", "hip") for a in (X, Z))),
    columns(("shoulder", Y), ("elbow", X), ("hip", Y), ("knee", X)),
)
# How fast a performer may depart from the prediction: m/s for the root's place, else degrees a second.
PACE = np.r_[np.full(3, 0.6), np.radians([90, 90, 200]), np.radians([min(each.pace, 250) for each in DOFS])]


def bounds_about(state: State) -> Floats:
    """The lowest and the highest step (2, unknowns) that keep a pose within the joints' limits."""
    free = np.full(ROOT_UNKNOWNS, np.inf)
    return np.array([np.r_[-free, LOWER - state.angles[0]], np.r_[free, UPPER - state.angles[0]]])


def only_in(chosen: list[int], values: Floats) -> Floats:
    """The values of the `chosen` unknowns, with zero for the others."""
    return values * np.isin(np.arange(UNKNOWNS), chosen)


class ScalableFilter:
    """Canton's scalable body model: it anneals the trunk, then adds the limbs' upper parts, then the lower ones."""

    # The cones that are scored on each level; None is all of them. This is Canton's model 2.
    CONES: tuple[Mask | None, ...] = (RANK == TRUNK, RANK <= UPPER_PART, None)

    def __init__(self, rng: np.random.Generator, per_dof: int) -> None:
        self._rng, self._counts = rng, [per_dof * len(level) for level in LEVELS]
        self._last = Particles.at(np.zeros(UNKNOWNS))

    def step(self, likelihood: Likelihood, expected: State, fps: float) -> State:
        """The pose in the next frame, searched for round the `expected` one."""
        cloud, drift, bounds = self._last, np.zeros(UNKNOWNS), bounds_about(expected)
        for level, count, cones in zip(LEVELS, self._counts, self.CONES, strict=True):
            drift = drift * np.sqrt(PER_LEVEL * COOLING**LAYERS) + only_in(level, PACE / fps)
            particles = self._children(cloud, level, count) * (drift > 0)

            def costs(steps: Floats, cones: Mask | None = cones) -> Floats:
                return likelihood.whole(expected.moved(steps), cones)

            cloud = anneal(particles, costs, drift, bounds, LAYERS, self._rng)
        # The finest set seeds every level of the next frame, about whatever is predicted for that.
        self._last = replace(cloud, particles=cloud.particles - cloud.mean)
        return expected.moved(cloud.mean[None])

    def _children(self, coarse: Particles, level: list[int], count: int) -> Floats:
        """The coarser level's variables, with this level's own from the frame before: mostly strong with strong."""
        children, earlier = coarse.ranked(count, self._rng), self._last.ranked(count, self._rng)
        blocks = np.where(
            self._rng.random(count) < MIXED_SHARE,
            self._rng.integers(0, STRENGTH_BLOCKS, count),
            np.arange(count) * STRENGTH_BLOCKS // count,
        )
        partners = ((blocks + self._rng.random(count)) * count / STRENGTH_BLOCKS).astype(int)
        children[:, level] = earlier[partners][:, level]
        return children
