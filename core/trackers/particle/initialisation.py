"""A first pose from nothing: a standing figure is tried facing every way, and its limbs are scouted for."""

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

HEADINGS, ROUNDS = 6, 3
WIDE = (0.2, 0.15, 0.1, 0.06, 0.04)  # metres that evidence pulls from, step by step


@dataclass(frozen=True)
class Seed:
    body: ConeBody
    state: State
    cost: float
    margin: float  # by which it beats the best pose that faces the other way


def standing(body: ConeBody, crown: Points, heading: float) -> State:
    angles = np.einsum("ba,baf->f", -NEUTRAL, SHARES)
    angles[[COLUMN["l_shoulder", Z], COLUMN["r_shoulder", Z]]] += np.radians([-12, 12])
    root = crown - [0, 0, body.skeleton.tails[INDEX["skullbase"], 2] - body.skeleton.heads[0, 2]]
    return State(root[None], about(np.array([0, 0, 1.0]), np.array([heading])), angles[None])


def searched(likelihood: Likelihood, state: State, rng: np.random.Generator, rounds: int) -> State:
    for _ in range(rounds):
        state = improved(likelihood, state, propose_limbs(likelihood, state, rng), np.ones(len(LIMBS), bool))
    return uncrossed(likelihood, uncrossed(likelihood, state, LEGS, 0), ARMS, 0)


def seed(body: ConeBody, observations: ObservationModel, crown: Points, rng: np.random.Generator) -> Seed:
    """`crown` is the top of the head of somebody who is more or less upright."""
    likelihood = Likelihood(body, observations, EVERYTHING)
    headings = 2 * np.pi * np.arange(HEADINGS) / HEADINGS
    states = State.joined(
        [searched(likelihood, refine(likelihood, standing(body, crown, each), WIDE), rng, 1) for each in headings]
    )
    costs, fronts = likelihood.whole(states), states.heading[:, :, 1]
    opposite = np.where(dot(fronts, fronts[costs.argmin()]) < 0, costs, np.inf).argmin()
    states = State.joined(
        [refine(likelihood, searched(likelihood, states[[at]], rng, ROUNDS)) for at in (costs.argmin(), opposite)]
    )
    costs = likelihood.whole(states)
    return Seed(body, states[[costs.argmin()]], float(costs.min()), float(np.ptp(costs)))
