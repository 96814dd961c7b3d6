"""A first pose from nothing: a standing figure is tried facing every way, and its limbs are scouted for."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Points, dot
from ..rotations import about
from ..skeleton.joints import INDEX
from ..solve.freedoms import COLUMN, NEUTRAL, SHARES, Z
from ..solve.kinematics import State
from .figure import LIMBS, Figure
from .follower import EVERYTHING, improved
from .judge import Judge
from .mirrors import ARMS, LEGS, uncrossed
from .scouts import scout
from .settling import settle
from .witness import Witness

HEADINGS, ROUNDS = 6, 3
WIDE = (0.2, 0.15, 0.1, 0.06, 0.04)  # metres that evidence pulls from, step by step


@dataclass(frozen=True)
class Seed:
    figure: Figure
    state: State
    cost: float
    margin: float  # by which it beats the best pose that faces the other way


def standing(figure: Figure, crown: Points, heading: float) -> State:
    angles = np.einsum("ba,baf->f", -NEUTRAL, SHARES)
    angles[[COLUMN["l_shoulder", Z], COLUMN["r_shoulder", Z]]] += np.radians([-12, 12])
    root = crown - [0, 0, figure.skeleton.tails[INDEX["skullbase"], 2] - figure.skeleton.heads[0, 2]]
    return State(root[None], about(np.array([0, 0, 1.0]), np.array([heading])), angles[None])


def searched(judge: Judge, state: State, rng: np.random.Generator, rounds: int) -> State:
    for _ in range(rounds):
        state = improved(judge, state, scout(judge, state, rng), np.ones(len(LIMBS), bool))
    return uncrossed(judge, uncrossed(judge, state, LEGS, 0), ARMS, 0)


def seed(figure: Figure, witness: Witness, crown: Points, rng: np.random.Generator) -> Seed:
    """`crown` is the top of the head of somebody who is more or less upright."""
    judge = Judge(figure, witness, EVERYTHING)
    headings = 2 * np.pi * np.arange(HEADINGS) / HEADINGS
    states = State.joined(
        [searched(judge, settle(judge, standing(figure, crown, each), WIDE), rng, 1) for each in headings]
    )
    costs, fronts = judge.whole(states), states.heading[:, :, 1]
    opposite = np.where(dot(fronts, fronts[costs.argmin()]) < 0, costs, np.inf).argmin()
    states = State.joined(
        [settle(judge, searched(judge, states[[at]], rng, ROUNDS)) for at in (costs.argmin(), opposite)]
    )
    costs = judge.whole(states)
    return Seed(figure, states[[costs.argmin()]], float(costs.min()), float(np.ptp(costs)))
