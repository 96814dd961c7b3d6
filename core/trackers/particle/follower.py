"""One body from frame to frame: the scalable filter, limb proposals, and limbs that are lost and found."""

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

PARTICLES_PER_DOF = 6  # refinement and limb proposals make up for the rest of the paper's fifty
# Share of its last step that each unknown is predicted to repeat: more for the root and the limbs.
MOMENTUM = np.where(OWN.any(axis=0) | (np.arange(UNKNOWNS) < ROOT_UNKNOWNS), 0.8, 0.3)
LOST_SHARE = 0.3  # of a limb's lower part that the evidence bears out, below which the limb is lost
FOUND_SHARE = 0.7  # and above which it is found again
LEAST_PROPOSAL_MOVE = 0.07  # metres; refinement covers a smaller move anyway
REFINEMENT_GAIN = 0.25  # the cost that refinement may take off a proposal, which is rough
RIVALS = (LEGS, ARMS, LEGS, None)  # one is tried in each frame
EVERYTHING = np.ones(len(RANK), bool)
LEAP_SPEED = np.radians(1500)  # a second; a limb that turns faster was found anew, and keeps no momentum


@dataclass(frozen=True)
class Estimate:
    """The tracked pose in one frame, which parts are not lost, and how well it fits."""

    state: State  # of one frame
    active: Mask  # (cones,)
    cost: float  # above the usual


def improved(likelihood: Likelihood, state: State, steps: Floats, allowed: Mask) -> State:
    """The pose with those of the limb proposals' `steps` that help, once the body has been refined round them."""
    here, there = likelihood.body.points(state.moved(np.array([0 * steps[0], steps.sum(axis=0)])))
    has_moved = (length(there - here) * CONES[:, POINT_CONE]).max(axis=1) > LEAST_PROPOSAL_MOVE
    choices = state.moved(combinations(steps, allowed & has_moved))
    costs = likelihood.whole(choices) if len(choices) > 1 else np.zeros(1)
    # A proposal is rough beside a refined limb, so the best of them gets a chance even if it is a little behind.
    if costs[1:].min(initial=np.inf) > costs[0] + REFINEMENT_GAIN:
        return state
    tried = refine(likelihood, choices[[1 + costs[1:].argmin()]], REACHES[1:])
    return tried if likelihood.whole(tried)[0] < costs[0] else state


class BodyFollower:
    """Tracks one body from a first estimate, a frame at a time."""

    def __init__(self, body: ConeBody, start: Estimate, fps: float, rng: np.random.Generator) -> None:
        self.body, self._last, self._fps, self._rng = body, start, fps, rng
        self._filter, self._velocity = ScalableFilter(rng, PARTICLES_PER_DOF), np.zeros((1, UNKNOWNS))
        self._steps = 0

    def step(self, observations: ObservationModel) -> Estimate:
        """Predict, filter and refine the pose in the next frame, from its evidence."""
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
        has_leapt = (np.abs(self._velocity) * OWN).max(axis=1) * self._fps > LEAP_SPEED
        self._velocity *= ~OWN[has_leapt | ~tracked].any(axis=0)
        self._last = Estimate(
            state,
            likelihood.active,
            float(replace(likelihood, expected=None).whole(state)[0]) - observations.usual_cost,
        )
        return self._last

    def _roll_call(self, likelihood: Likelihood, state: State, steps: Floats) -> tuple[Likelihood, State, Mask]:
        """A limb in empty space is lost, unless its proposals have found evidence that nothing else explains."""
        body, observations, active = self.body, likelihood.observations, likelihood.active.copy()
        here, there = body.points(state.moved(np.array([0 * steps[0], steps.sum(axis=0)])))
        borne_out, tracked = [observations.occupancy(body, each) for each in (here, there)], np.ones(len(CONES), bool)
        for limb, cones in enumerate(CONES):
            upper, lower = cones & (RANK == UPPER_PART), cones & (RANK == LOWER_PART)
            if active[lower].all() and borne_out[0][lower].mean() >= LOST_SHARE:
                continue
            is_found = borne_out[1][lower].mean() > FOUND_SHARE and observations.is_own(body, there, lower, here)
            active[lower], active[upper] = is_found, is_found or borne_out[0][upper].mean() >= LOST_SHARE
            state, tracked[limb] = state.moved(steps[[limb]] * is_found), False
        return replace(likelihood, active=active), state, tracked
