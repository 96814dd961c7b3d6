"""One body from frame to frame: the scalable filter, scouts for the limbs, and limbs that are lost and found."""

from dataclasses import dataclass, replace

import numpy as np

from ...base.arrays import Floats, Mask, length
from ...solve.dofs import LOWER, UPPER
from ...solve.kinematics import ROOT_UNKNOWNS, UNKNOWNS, State
from .cone_body import LOWER_PART, POINT_CONE, RANK, UPPER_PART, ConeBody
from .hierarchy import ScalableFilter
from .likelihood import Likelihood
from .limb_proposals import CONES, OWN, combinations, propose_limbs
from .mirrors import ARMS, LEGS, uncrossed
from .observation import ObservationModel
from .refinement import REACHES, refine

PER_FREEDOM = 6  # particles. Settling and the scouts make up for the rest of the paper's fifty
MOMENTUM = np.where(OWN.any(axis=0) | (np.arange(UNKNOWNS) < ROOT_UNKNOWNS), 0.8, 0.3)
LOST, FOUND = 0.3, 0.7  # the share of a limb's lower part that is borne out
SAME_PLACE, ROUGHNESS = 0.07, 0.25  # metres that settling covers anyway, and the cost that it takes off a scout
RIVALS = (LEGS, ARMS, LEGS, None)  # one is tried in each frame
EVERYTHING = np.ones(len(RANK), bool)


@dataclass(frozen=True)
class Estimate:
    state: State  # of one frame
    active: Mask  # (cones,)
    cost: float  # above the usual


def improved(likelihood: Likelihood, state: State, steps: Floats, allowed: Mask) -> State:
    """With those of the scouts' steps that help, once the body has settled round them."""
    here, there = likelihood.body.points(state.moved(np.array([0 * steps[0], steps.sum(axis=0)])))
    has_moved = (length(there - here) * CONES[:, POINT_CONE]).max(axis=1) > SAME_PLACE
    choices = state.moved(combinations(steps, allowed & has_moved))
    costs = likelihood.whole(choices) if len(choices) > 1 else np.zeros(1)
    # A scout is rough beside a settled limb, so the best of them gets a chance even if it is a little behind.
    if costs[1:].min(initial=np.inf) > costs[0] + ROUGHNESS:
        return state
    tried = refine(likelihood, choices[[1 + costs[1:].argmin()]], REACHES[1:])
    return tried if likelihood.whole(tried)[0] < costs[0] else state


class BodyFollower:
    def __init__(self, body: ConeBody, start: Estimate, fps: float, rng: np.random.Generator) -> None:
        self.body, self._last, self._fps, self._rng = body, start, fps, rng
        self._filter, self._velocity = ScalableFilter(rng, PER_FREEDOM), np.zeros((1, UNKNOWNS))
        self._steps = 0

    def step(self, observations: ObservationModel) -> Estimate:
        expected = self._last.state.moved(MOMENTUM * self._velocity)
        expected = replace(expected, angles=expected.angles.clip(LOWER, UPPER))
        likelihood = Likelihood(self.body, observations, self._last.active, self.body.points(expected)[0])
        starts = State.joined([expected, self._filter.step(likelihood, expected, self._fps)])
        state = refine(likelihood, starts[[likelihood.whole(starts).argmin()]])
        steps = propose_limbs(likelihood, state, self._rng)
        likelihood, state, tracked = self._roll_call(likelihood, state, steps)
        state = improved(likelihood, state, steps, tracked)
        self._velocity, self._steps = self._last.state.step_to(state), self._steps + 1
        rival = uncrossed(likelihood, state, RIVALS[self._steps % len(RIVALS)]) if likelihood.active.all() else state
        state, self._velocity = rival, self._velocity * (rival is state)
        # A limb that leapt was found anew, and one that is lost stands still.
        has_leapt = (np.abs(self._velocity) * OWN).max(axis=1) * self._fps > np.radians(1500)
        self._velocity *= ~OWN[has_leapt | ~tracked].any(axis=0)
        self._last = Estimate(
            state,
            likelihood.active,
            float(replace(likelihood, expected=None).whole(state)[0]) - observations.usual_cost,
        )
        return self._last

    def _roll_call(self, likelihood: Likelihood, state: State, steps: Floats) -> tuple[Likelihood, State, Mask]:
        """A limb in empty space is lost, unless its scouts have found evidence that nothing else explains."""
        body, observations, active = self.body, likelihood.observations, likelihood.active.copy()
        here, there = body.points(state.moved(np.array([0 * steps[0], steps.sum(axis=0)])))
        borne_out, tracked = [observations.occupancy(body, each) for each in (here, there)], np.ones(len(CONES), bool)
        for limb, cones in enumerate(CONES):
            upper, lower = cones & (RANK == UPPER_PART), cones & (RANK == LOWER_PART)
            if active[lower].all() and borne_out[0][lower].mean() >= LOST:
                continue
            is_found = borne_out[1][lower].mean() > FOUND and observations.is_own(body, there, lower, here)
            active[lower], active[upper] = is_found, is_found or borne_out[0][upper].mean() >= LOST
            state, tracked[limb] = state.moved(steps[[limb]] * is_found), False
        return replace(likelihood, active=active), state, tracked
