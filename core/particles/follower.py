"""One body from frame to frame: the scalable filter, scouts for the limbs, and limbs that are lost and found."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats, Mask, length
from ..solve.freedoms import LOWER, UPPER
from ..solve.kinematics import ROOT_UNKNOWNS, UNKNOWNS, State
from .figure import LOWER_PART, POINT_CONE, RANK, UPPER_PART, Figure
from .hierarchy import ScalableFilter
from .judge import Judge
from .mirrors import ARMS, LEGS, uncrossed
from .scouts import CONES, OWN, combinations, scout
from .settling import REACHES, settle
from .witness import Witness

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


def improved(judge: Judge, state: State, steps: Floats, allowed: Mask) -> State:
    """With those of the scouts' steps that help, once the body has settled round them."""
    here, there = judge.figure.points(state.moved(np.array([0 * steps[0], steps.sum(axis=0)])))
    has_moved = (length(there - here) * CONES[:, POINT_CONE]).max(axis=1) > SAME_PLACE
    choices = state.moved(combinations(steps, allowed & has_moved))
    costs = judge.whole(choices) if len(choices) > 1 else np.zeros(1)
    # A scout is rough beside a settled limb, so the best of them gets a chance even if it is a little behind.
    if costs[1:].min(initial=np.inf) > costs[0] + ROUGHNESS:
        return state
    tried = settle(judge, choices[[1 + costs[1:].argmin()]], REACHES[1:])
    return tried if judge.whole(tried)[0] < costs[0] else state


class BodyFollower:
    def __init__(self, figure: Figure, start: Estimate, fps: float, rng: np.random.Generator) -> None:
        self.figure, self._last, self._fps, self._rng = figure, start, fps, rng
        self._filter, self._velocity = ScalableFilter(rng, PER_FREEDOM), np.zeros((1, UNKNOWNS))
        self._steps = 0

    def step(self, witness: Witness) -> Estimate:
        expected = self._last.state.moved(MOMENTUM * self._velocity)
        expected = replace(expected, angles=expected.angles.clip(LOWER, UPPER))
        judge = Judge(self.figure, witness, self._last.active, self.figure.points(expected)[0])
        starts = State.joined([expected, self._filter.step(judge, expected, self._fps)])
        state = settle(judge, starts[[judge.whole(starts).argmin()]])
        steps = scout(judge, state, self._rng)
        judge, state, tracked = self._roll_call(judge, state, steps)
        state = improved(judge, state, steps, tracked)
        self._velocity, self._steps = self._last.state.step_to(state), self._steps + 1
        rival = uncrossed(judge, state, RIVALS[self._steps % len(RIVALS)]) if judge.active.all() else state
        state, self._velocity = rival, self._velocity * (rival is state)
        # A limb that leapt was found anew, and one that is lost stands still.
        has_leapt = (np.abs(self._velocity) * OWN).max(axis=1) * self._fps > np.radians(1500)
        self._velocity *= ~OWN[has_leapt | ~tracked].any(axis=0)
        self._last = Estimate(
            state, judge.active, float(replace(judge, expected=None).whole(state)[0]) - witness.usual_cost
        )
        return self._last

    def _roll_call(self, judge: Judge, state: State, steps: Floats) -> tuple[Judge, State, Mask]:
        """A limb in empty space is lost, unless its scouts have found evidence that nothing else explains."""
        figure, witness, active = self.figure, judge.witness, judge.active.copy()
        here, there = figure.points(state.moved(np.array([0 * steps[0], steps.sum(axis=0)])))
        borne_out, tracked = [witness.occupancy(figure, each) for each in (here, there)], np.ones(len(CONES), bool)
        for limb, cones in enumerate(CONES):
            upper, lower = cones & (RANK == UPPER_PART), cones & (RANK == LOWER_PART)
            if active[lower].all() and borne_out[0][lower].mean() >= LOST:
                continue
            is_found = borne_out[1][lower].mean() > FOUND and witness.is_own(figure, there, lower, here)
            active[lower], active[upper] = is_found, is_found or borne_out[0][upper].mean() >= LOST
            state, tracked[limb] = state.moved(steps[[limb]] * is_found), False
        return replace(judge, active=active), state, tracked
