"""What one frame's evidence must offer to the body tracker. Silhouettes and markers both do."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ...base.arrays import Floats, Indices, Mask, Points
from .cone_body import ConeBody


@dataclass(frozen=True)
class Planes:
    """Evidence as planes through the cameras. One of the body's points should lie its own radius behind each."""

    points: Indices
    normals: Points
    levels: Floats  # of the planes along their normals
    weights: Floats  # the inverse of a variance

    def misses(self, body: ConeBody, points: Points) -> Floats:
        """The metres by which each plane's point sticks out beyond it; negative if it falls short."""
        return np.einsum("ij,ij->i", self.normals, points[self.points]) + body.radii[self.points] - self.levels


class ObservationModel(Protocol):
    """One frame's evidence, as the body tracker asks for it.

    `points` is (particles, the body's points, 3), and `one` is a single particle's.
    Costs are negative log likelihoods, scaled so that 1 is about a metre of outline that is plainly wrong.
    """

    effort: int  # how many times the usual number of limb proposals it needs, and can afford
    usual_cost: float  # of a pose that is right

    def misfit(self, body: ConeBody, points: Points) -> Floats:
        """The cost of how little the evidence bears out each part: (particles, cones)."""

    def unexplained(self, body: ConeBody, points: Points, cones: Mask, rest: Points | None) -> Floats:
        """Each particle's cost for the evidence that neither its `cones` nor the others of the pose `rest` explain."""

    def occupancy(self, body: ConeBody, one: Points) -> Floats:
        """The share of each cone that the evidence bears out."""

    def is_own(self, body: ConeBody, one: Points, cones: Mask, rest: Points) -> bool:
        """Whether these cones have evidence that the other cones of `rest` do not account for."""

    def planes(self, body: ConeBody, one: Points, active: Mask, reach: float) -> Planes:
        """The evidence, matched to the active cones. What is further off than `reach` metres counts for little."""

    def hints(self, body: ConeBody, one: Points) -> Points | None:
        """Where each limb's joints might be instead, (limbs, 3, 3), if the evidence suggests that outright."""

    def shows(self, points: Points) -> Mask:
        """Whether each view has evidence of the performer at each point: (cameras, points)."""


def saturated(distances: Floats, half: float) -> Floats:
    """A robust cost of distances, which rises from 0 towards 1 and is one half at `half`."""
    squares = distances * distances
    return squares / (squares + np.float32(half * half))
