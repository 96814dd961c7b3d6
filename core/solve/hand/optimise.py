"""Levenberg-Marquardt for one hand, over all its frames together."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ...base.arrays import Floats, dot, transposed
from ..banded import add_angles, banded_step
from ..optimise import Equations, levenberg_marquardt, windows
from ..residuals import MOST_FRAMES, AngleResiduals, Loss, cost, quadratic
from .kinematics import HAND_UNKNOWNS, HandModel, HandState, PosedHand

HAND_CONVERGED = 2e-3  # share of the cost; a step that gains less ends a hand's solve


@dataclass(frozen=True)
class FrameResiduals:
    """Residuals that may each depend on all of a hand's unknowns in one frame."""

    values: Floats  # (frames, residuals, size), in standard deviations
    jacobian: Callable[[], Floats]  # broadcasts to (frames, residuals, size, unknowns); a rejected step needs none
    weights: Floats | float = 1.0  # broadcast to (frames, residuals)
    loss: Loss = quadratic

    @property
    def squares(self) -> Floats:
        """The squared length of each residual."""
        return dot(self.values, self.values)


class HandTerm(Protocol):
    """One kind of evidence, or one prior, for a hand."""

    def residuals(self, hand: PosedHand, frames: slice) -> FrameResiduals | AngleResiduals:
        """The term's residuals and Jacobians for a hand that covers those of the term's `frames`."""


class HandEquations:
    """The cost's gradient and Gauss-Newton Hessian for one hand, over all its frames."""

    def __init__(self, frames: int, residuals: Sequence[FrameResiduals | AngleResiduals]) -> None:
        self.gradient = np.zeros((frames, HAND_UNKNOWNS))  # half the cost's
        self.blocks = np.zeros((frames, MOST_FRAMES, HAND_UNKNOWNS, HAND_UNKNOWNS))
        for block in residuals:
            weights = block.weights * block.loss(block.squares)[1]
            if isinstance(block, AngleResiduals):
                add_angles(self.blocks, self.gradient, block, weights)
            else:
                root = np.sqrt(weights)[..., None]
                jacobian = (root[..., None] * block.jacobian()).reshape(frames, -1, HAND_UNKNOWNS)
                self.gradient += (transposed(jacobian) @ (root * block.values).reshape(frames, -1, 1))[..., 0]
                self.blocks[:, 0] += transposed(jacobian) @ jacobian

    def solve(self, damping: Floats | float) -> Floats:
        """Levenberg's step, (frames, unknowns)."""
        return banded_step(self.blocks, self.gradient, damping)


def optimise_hand(
    model: HandModel, start: HandState, terms: Sequence[HandTerm], spans: Sequence[tuple[int, int]], fps: float
) -> HandState:
    """Improve `start` within each span of frames (start, stop), and leave the other frames as they are."""
    steps = np.zeros((len(start), HAND_UNKNOWNS))
    for frames, share in windows(spans, fps):
        steps[frames] += share * (start[frames].step_to(_window(model, start[frames], terms, frames)) - steps[frames])
    return start.moved(steps)


def _window(model: HandModel, start: HandState, terms: Sequence[HandTerm], frames: slice) -> HandState:
    def evaluate(state: HandState) -> tuple[float, Callable[[], Equations]]:
        hand = PosedHand(model, state)
        residuals = [term.residuals(hand, frames) for term in terms]
        return cost(residuals), lambda: HandEquations(len(state), residuals)

    return levenberg_marquardt(start, evaluate, HAND_CONVERGED)
