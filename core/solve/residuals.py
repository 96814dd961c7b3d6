"""What a term hands to the solver. To add evidence, write a `Term`; docs/architecture.md has an example."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..base.arrays import Floats, Indices, Points, dot
from .kinematics import Pose

MOST_FRAMES = 3  # that one residual may span; it sets the width of the normal equations' band

# From a squared residual, in standard deviations, to its cost and the cost's slope.
Loss = Callable[[Floats], tuple[Floats, Floats]]


def quadratic(squares: Floats) -> tuple[Floats, Floats]:
    """The loss of plain least squares."""
    return squares, np.ones_like(squares)


def soft_l1(squares: Floats) -> tuple[Floats, Floats]:
    """A convex loss that tolerates the odd large value, such as a foot's impact."""
    root = np.sqrt(1 + squares)
    return 2 * (root - 1), 1 / root


def cauchy(squares: Floats) -> tuple[Floats, Floats]:
    """A loss for measurements that are sometimes plain wrong. It gives way at two standard deviations."""
    return 4 * np.log1p(squares / 4), 1 / (1 + squares / 4)


@dataclass(frozen=True)
class PointResiduals:
    """Residuals that depend on where points on bones are, in one frame or in a few running frames.

    Row t of each array belongs to frames t, t + 1, ... of the pose, one for each entry of `points`.
    """

    values: Floats  # (rows, sites, observations, size), in standard deviations
    bones: Indices  # (sites,)
    points: Sequence[Points]  # each (rows, sites, 3), in the world
    jacobians: Sequence[Floats]  # of `values` by each of `points`; broadcast to (*values.shape, 3)
    weights: Floats | float = 1.0  # broadcast to (rows, sites, observations)
    loss: Loss = quadratic

    @property
    def squares(self) -> Floats:
        """The squared length of each residual."""
        return dot(self.values, self.values)


@dataclass(frozen=True)
class CoupledResiduals:
    """Residuals that each depend on points of several bones, such as two hands that touch, or the centre of mass.

    Row t of each array belongs to frames t, t + 1, ... of the pose, one for each entry of `points`. Each residual goes
    through the whole skeleton's Jacobian, so these cost more than `PointResiduals`: use them by the dozen in a frame.
    """

    values: Floats  # (rows, residuals, size), in standard deviations
    bones: Indices  # that carry each residual's points; broadcast to (rows, residuals, points)
    points: Sequence[Points]  # each (rows, residuals, points, 3), in the world
    jacobians: Sequence[Floats]  # of `values` by each of `points`; broadcast to (rows, residuals, size, points, 3)
    weights: Floats | float = 1.0  # broadcast to (rows, residuals)
    loss: Loss = quadratic

    @property
    def squares(self) -> Floats:
        """The squared length of each residual."""
        return dot(self.values, self.values)


@dataclass(frozen=True)
class AngleResiduals:
    """One residual for each degree of freedom, which depends on that angle alone, in a few running frames."""

    values: Floats  # (rows, degrees of freedom), in standard deviations
    jacobians: Sequence[Floats]  # by the angle in frames t, t + 1, ...; broadcast to the shape of `values`
    weights: Floats | float = 1.0
    loss: Loss = quadratic

    @property
    def squares(self) -> Floats:
        """The square of each residual."""
        return self.values**2


Residuals = PointResiduals | CoupledResiduals | AngleResiduals


class Term(Protocol):
    """One kind of evidence, or one prior, as the solver sees it."""

    def residuals(self, pose: Pose, frames: slice) -> Residuals:
        """The term's residuals and Jacobians at a pose that covers `frames` of the take."""


class Weighed(Protocol):
    """Any residuals, the body's or a hand's, as far as their cost goes."""

    @property
    def weights(self) -> Floats | float:
        """What each residual's loss is multiplied by."""

    @property
    def loss(self) -> Loss:
        """What turns a square into a cost."""

    @property
    def squares(self) -> Floats:
        """The squared length of each residual."""


def cost(residuals: Sequence[Weighed]) -> float:
    """The weighted sum of all the residuals' losses, which the solver minimises."""
    return sum(float((block.weights * block.loss(block.squares)[0]).sum()) for block in residuals)
