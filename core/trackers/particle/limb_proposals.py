"""Searching for each limb over its whole range, while the rest of the body stays put.

Given the trunk the limbs' likelihoods are independent, so each particle carries a proposal for all four.
"""

from itertools import product

import numpy as np

from ...base.arrays import Floats, Mask, Points
from ...model.keypoint_sets import BODY, INDEX
from ...model.limbs import CHAIN_NAMES
from ...solve.dofs import X, Y, Z
from ...solve.initial_pose import aim_limbs
from ...solve.kinematics import ROOT_UNKNOWNS, UNKNOWNS, State
from ..annealing import drifted, resample, tempered
from .cone_body import LIMB, LIMBS
from .hierarchy import bounds_about, columns
from .likelihood import Likelihood, unusual
from .mirrors import ARMS, LEGS

PROPOSALS = 160  # particles in each layer, times the model's effort; it trades time for finding a lost limb
PROPOSAL_SURVIVAL = 0.12  # share of them that survive a layer; few do, as only the best is wanted
DRIFTS = np.radians([(8, 25, 70), (5, 12, 25), (3, 6, 12)])  # in each layer, for a third of the proposals each

_ARMS = columns(("shoulder", X), ("shoulder", Y), ("shoulder", Z), ("elbow", X))
_LEGS = columns(("hip", X), ("hip", Y), ("hip", Z), ("knee", X), ("ankle", X))
OWN = np.array([np.isin(np.arange(UNKNOWNS), pair[side::2]) for pair in (_ARMS, _LEGS) for side in (0, 1)])
CONES = np.arange(len(LIMBS))[:, None] == LIMB


def propose_limbs(likelihood: Likelihood, state: State, rng: np.random.Generator) -> Floats:
    """The step to the best place that was proposed for each limb: (limbs, unknowns)."""
    rest = likelihood.body.points(state)[0]
    bounds = bounds_about(state)
    count = PROPOSALS * likelihood.observations.effort
    steps, best, least = np.zeros((count, UNKNOWNS)), np.zeros(OWN.shape), np.full(len(LIMBS), np.inf)
    hinted = _hinted(likelihood, state, rest)
    for layer, drifts in enumerate(DRIFTS):
        thirds = [drifted(steps[at::3], drift * OWN.any(axis=0), bounds, rng) for at, drift in enumerate(drifts)]
        steps = np.concatenate(thirds)
        if layer == 0 and hinted is not None:
            steps[0] = hinted
        proposals = state.moved(steps)
        points = likelihood.body.points(proposals)
        costs = likelihood.parts(points, rest) @ CONES.T + unusual(proposals) @ OWN[:, ROOT_UNKNOWNS:].T
        for limb, (own, cones) in enumerate(zip(OWN, CONES, strict=True)):
            total = costs[:, limb] + likelihood.observations.unexplained(likelihood.body, points, cones, rest)
            if total.min() < least[limb]:
                least[limb], best[limb] = total.min(), steps[total.argmin()] * own
            steps[:, own] = steps[rng.permutation(resample(tempered(total, PROPOSAL_SURVIVAL), count, rng))][:, own]
    return best


def _hinted(likelihood: Likelihood, state: State, points: Points) -> Floats | None:
    limbs, skeleton = likelihood.observations.hints(likelihood.body, points), likelihood.body.skeleton
    if limbs is None:
        return None
    keypoints = np.zeros((1, len(BODY), 3))
    keypoints[0, [INDEX[name] for name in CHAIN_NAMES]] = limbs.reshape(-1, 3)
    return state.step_to(aim_limbs(skeleton, aim_limbs(skeleton, state, ARMS, keypoints), LEGS, keypoints))[0]


def combinations(steps: Floats, allowed: Mask) -> Floats:
    """Every choice of the allowed limbs' steps. Two limbs may have found the same place."""
    return np.array(list(product(*([0, 1] if each else [0] for each in allowed)))) @ steps
