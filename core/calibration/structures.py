"""What the cameras looked at, as the bundle adjustment sees it: unknowns for each moment, and a few for all."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from ..base.arrays import Floats, Indices, Matrices, Points, cross_matrix, length, transposed, unit
from ..base.rotations import rotation_matrices


@dataclass(frozen=True)
class Ties:
    """Residuals that the structure has of its own."""

    values: Floats  # (moments, ties)
    by_moment: Floats  # (moments, ties, unknowns of a moment)
    by_shared: Floats  # (moments, ties, shared unknowns)
    prior: Floats  # (shared unknowns,) residuals, each of one unknown
    prior_slope: Floats


class Structure(Protocol):
    """The points that the cameras saw, as a function of some unknowns."""

    @property
    def points(self) -> Points:
        """Where the points are: (moments, points, 3)."""

    def derivative(self) -> Floats | None:
        """The Jacobian of the points: (moments, points * 3, unknowns of a moment). None stands for the identity."""

    @property
    def ties(self) -> Ties:
        """The residuals that the structure has of its own, such as those of its links' lengths."""

    def moved(self, steps: Floats, shared: Floats) -> "Structure":
        """The structure after a step of each moment's unknowns, and of the shared ones."""


@dataclass(frozen=True)
class RigidBody:
    """A board: known corners, with a pose at each moment."""

    shape: Points
    turns: Matrices
    places: Points

    @property
    def points(self) -> Points:
        """The corners at each moment: (moments, corners, 3)."""
        return self.shape @ transposed(self.turns) + self.places[:, None]

    def derivative(self) -> Floats:
        """The Jacobian of the corners by the board's shift and rotation."""
        turning = -cross_matrix(self.shape @ transposed(self.turns))
        return np.concatenate([np.broadcast_to(np.eye(3), turning.shape), turning], axis=-1).reshape(
            len(turning), -1, 6
        )

    @property
    def ties(self) -> Ties:
        """No residuals, since a rigid body's shape is known."""
        count = len(self.places)
        return Ties(np.zeros((count, 0)), np.zeros((count, 0, 6)), np.zeros((count, 0, 0)), np.zeros(0), np.zeros(0))

    def moved(self, steps: Floats, shared: Floats) -> "RigidBody":
        """The board after a shift and a rotation at each moment."""
        return RigidBody(self.shape, rotation_matrices(steps[:, 3:]) @ self.turns, self.places + steps[:, :3])


@dataclass(frozen=True)
class Linkage:
    """Free points, with links that keep their lengths: a performer's bones, or a wand."""

    points: Points
    ends: Indices  # (links, 2)
    kinds: Indices  # (links,): links of one kind, such as left and right thigh, share a length
    give: Floats  # (links,): the share by which a link's length may vary from moment to moment
    expected: Floats  # (kinds,) lengths
    uncertainty: float  # the share by which they may be wrong
    growth: Floats  # (kinds,): the logarithm of length over expected

    @classmethod
    def joined(cls, points: Points, parts: Sequence[tuple[int, "Linkage"]]) -> "Linkage":
        """Several linkages as one. Each comes with the place of its first point among all the `points`."""
        first_kinds = np.cumsum([0, *(len(each.expected) for _, each in parts)])
        renumbered = (
            (each.ends + start, each.kinds + kind, each.give, each.expected, each.growth)
            for (start, each), kind in zip(parts, first_kinds, strict=False)
        )
        ends, kinds, give, expected, growth = map(np.concatenate, zip(*renumbered, strict=True))
        return cls(points, ends, kinds, give, expected, parts[0][1].uncertainty, growth)

    def derivative(self) -> None:
        """The identity, since each point is its own unknown."""

    @cached_property
    def ties(self) -> Ties:
        """How far each link is from its kind's length, and each kind's length from what was expected."""
        # In logarithms, or shrinking the whole scene would be a cheap way to meet them.
        links = self.points[:, self.ends[:, 0]] - self.points[:, self.ends[:, 1]]
        lengths = np.maximum(length(links), 1e-4)
        values = (np.log(lengths / self.expected[self.kinds]) - self.growth[self.kinds]) / self.give
        by_moment, slopes = (
            np.zeros((*values.shape, *self.points.shape[1:])),
            unit(links) / (lengths * self.give)[..., None],
        )
        by_moment[:, np.arange(len(self.ends))[:, None], self.ends] = np.stack([slopes, -slopes], axis=2)
        by_shared = np.broadcast_to(
            -np.eye(len(self.expected))[self.kinds] / self.give[:, None], (*values.shape, len(self.expected))
        )
        slope = np.full(len(self.expected), 1 / self.uncertainty)
        return Ties(values, by_moment.reshape(*values.shape, -1), by_shared, self.growth * slope, slope)

    def moved(self, steps: Floats, shared: Floats) -> "Linkage":
        """The linkage after a step of its points, and of its lengths' logarithms."""
        return replace(self, points=self.points + steps.reshape(self.points.shape), growth=self.growth + shared)
