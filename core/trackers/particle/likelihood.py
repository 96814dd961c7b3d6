"""The partitioned likelihood: the observation model's cost for each part, and priors that hold whatever it says."""

from dataclasses import dataclass

import numpy as np

from ...base.arrays import Floats, Mask, Points, length
from ...solve.dofs import COLUMN, SPREAD, USUAL, Z
from ...solve.kinematics import State
from .cone_body import ALONG, LIMB, POINT_CONE, RANK, STATIONS, UPPER_PART, ConeBody, by_cone
from .observation import ObservationModel, saturated

OVERLAP_WEIGHT = 3.0  # of each metre of limb that lies inside another part
FLESH_GIVE = 0.8  # share of their radii to which two parts may be pressed together for free
PREDICTION_WEIGHT = 0.6  # of each metre of body that is far from its prediction
PREDICTION_REACH = 0.2  # metres from the prediction at which a point costs half of that
POSTURE_WEIGHT = 0.02  # of each squared deviation of an angle from its usual value
CROSSING_WEIGHT = 1.5  # of each radian by which a thigh swings too far inwards
FREE_CROSSING = np.radians(6)  # by which a thigh may swing inwards for free

_INWARDS = np.zeros(len(SPREAD))  # for each angle, the sign with which it swings a thigh inwards
_INWARDS[[COLUMN["l_hip", Z], COLUMN["r_hip", Z]]] = 1, -1
_OBSTACLES = np.flatnonzero(np.arange(STATIONS) % len(ALONG) != 1)
_RANKS, _PLACES = RANK[POINT_CONE[:STATIONS]], np.arange(STATIONS) % len(ALONG)
# Parts touch at the trunk even at rest, so the top of a limb is not probed.
_PROBES = np.flatnonzero((_RANKS >= UPPER_PART) & np.isin(_PLACES, (1, 3)) & ((_RANKS > UPPER_PART) | (_PLACES == 3)))
_IS_FOREIGN = LIMB[POINT_CONE[_PROBES], None] != LIMB[POINT_CONE[_OBSTACLES]]


@dataclass(frozen=True)
class Likelihood:
    """The cost of poses in one frame, as a negative log likelihood, for the whole body or part by part."""

    body: ConeBody
    observations: ObservationModel
    active: Mask  # (cones,): the others are lost
    expected: Points | None = None  # the figure's points as predicted

    def parts(self, points: Points, rest: Points | None = None) -> Floats:
        """Each part's cost, (particles, cones). Limbs collide with the one pose `rest`, or else with their own."""
        costs = self.observations.misfit(self.body, points) + OVERLAP_WEIGHT * self.shared(points, rest)
        if self.expected is not None:
            strays = saturated(length(points[:, :STATIONS] - self.expected[:STATIONS]), PREDICTION_REACH)
            costs += PREDICTION_WEIGHT * by_cone(self.body.spans * strays)
        return costs

    def shared(self, points: Points, rest: Points | None = None) -> Floats:
        """The metres of each cone that lie in other parts: (particles, cones)."""
        origin, radii = points[0, 0], self.body.radii
        probes, others = points[:, _PROBES] - origin, (points if rest is None else rest[None])[:, _OBSTACLES] - origin
        squares = (
            (probes**2).sum(axis=2)[..., None] + (others**2).sum(axis=2)[:, None] - 2 * probes @ others.swapaxes(1, 2)
        )
        counted = _IS_FOREIGN & self.active[POINT_CONE[_OBSTACLES]]
        depths = (FLESH_GIVE * (radii[_PROBES, None] + radii[_OBSTACLES]) * counted - np.sqrt(squares.clip(0))).max(
            axis=2
        )
        inside = np.zeros((len(points), STATIONS), np.float32)
        inside[:, _PROBES] = 2 * self.body.spans[_PROBES] * saturated(depths.clip(0), 0.05)
        return by_cone(inside)

    def whole(self, state: State, cones: Mask | None = None) -> Floats:
        """Each pose's cost. A model of only some `cones` is not asked to explain all the evidence."""
        points = self.body.points(state)
        costs = self.parts(points) @ (self.active if cones is None else self.active & cones) + unusual(state).sum(
            axis=1
        )
        return costs + (self.observations.unexplained(self.body, points, self.active, None) if cones is None else 0)


def unusual(state: State) -> Floats:
    """The prior cost of each angle: (particles, degrees of freedom).

    It includes that of crossed legs: silhouettes hardly tell them from straight ones, and people seldom cross them.
    """
    crossing = (state.angles * _INWARDS - FREE_CROSSING).clip(0)
    return POSTURE_WEIGHT * ((state.angles - USUAL) / SPREAD) ** 2 + CROSSING_WEIGHT * crossing
