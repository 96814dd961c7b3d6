"""A first pose from nothing: a standing figure is tried facing every way, with proposals for its limbs."""

from dataclasses import dataclass

import numpy as np

from ...base.arrays import Points, dot
from ...base.rotations import about
from ...model.joints import INDEX
from ...solve.dofs import COLUMN, NEUTRAL, SHARES, Z
from ...solve.kinematics import State
from .cone_body import LIMBS, ConeBody
from .follower import EVERYTHING, improved
from .likelihood import Likelihood
from .limb_proposals import propose_limbs
from .mirrors import ARMS, LEGS, uncrossed
from .observation import ObservationModel
from .refinement import refine

SEED_HEADINGS = 6  # tried, 60 degrees apart; refinement turns the figure the rest of the way
SEED_ROUNDS = 3  # of limb proposals for the best heading, and for the best that faces the other way
WIDE_REACHES = (0.2, 0.15, 0.1, 0.06, 0.04)  # metres that evidence pulls from, step by step


@dataclass(frozen=True)
class Seed:
    """A first pose, with its cost and how sure its heading is."""

    body: ConeBody
    state: State
    cost: float
    margin: float  # by which it beats the best pose that faces the other way


def standing(body: ConeBody, crown: Points, heading: float) -> State:
    """A pose that stands with its arms a little out, the top of its head at `crown`, turned by `heading` radians."""
    angles = np.einsum("ba,baf->f", -NEUTRAL, SHARES)
    angles[[COLUMN["l_shoulder", Z], COLUMN["r_shoulder", Z]]] += np.radians([-12, 12])
    root = crown - [0, 0, body.skeleton.tails[INDEX["skullbase"], 2] - body.skeleton.heads[0, 2]]
    return State(root[None], about(np.array([0, 0, 1.0]), np.array([heading])), angles[None])


def searched(likelihood: Likelihood, state: State, rng: np.random.Generator, rounds: int) -> State:
    """The pose after that many rounds of limb proposals, with its legs and arms uncrossed if that fits better."""
    for _ in range(rounds):
        state = improved(likelihood, state, propose_limbs(likelihood, state, rng), np.ones(len(LIMBS), bool))
    return uncrossed(likelihood, uncrossed(likelihood, state, LEGS, 0), ARMS, 0)


def seed(body: ConeBody, observations: ObservationModel, crown: Points, rng: np.random.Generator) -> Seed:
    """Find the pose of somebody who is more or less upright, with the top of their head at `crown`."""
    likelihood = Likelihood(body, observations, EVERYTHING)
    headings = 2 * np.pi * np.arange(SEED_HEADINGS) / SEED_HEADINGS
    states = State.joined(
        [
            searched(likelihood, refine(likelihood, standing(body, crown, each), WIDE_REACHES), rng, 1)
            for each in headings
        ]
    )
    costs, fronts = likelihood.whole(states), states.heading[:, :, 1]
    opposite = np.where(dot(fronts, fronts[costs.argmin()]) < 0, costs, np.inf).argmin()
    states = State.joined(
        [refine(likelihood, searched(likelihood, states[[at]], rng, SEED_ROUNDS)) for at in (costs.argmin(), opposite)]
    )
    costs = likelihood.whole(states)
    return Seed(body, states[[costs.argmin()]], float(costs.min()), float(np.ptp(costs)))
