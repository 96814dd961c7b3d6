"""The partitioned likelihood: a witness's word on each part, and what holds whatever the evidence."""

from dataclasses import dataclass

import numpy as np

from ...base.arrays import Floats, Mask, Points, length
from ...solve.dofs import COLUMN, SPREAD, USUAL, Z
from ...solve.kinematics import State
from .cone_body import ALONG, LIMB, POINT_CONE, RANK, STATIONS, UPPER_PART, ConeBody, by_cone
from .observation import ObservationModel, saturated

SHARED, GIVE = 3.0, 0.8  # the weight of each metre of limb inside another part; flesh gives way to that share
SURPRISE, STRAY = 0.6, 0.2  # the weight of each metre of body that is far from its prediction, and what far is
UNUSUAL = 0.02  # for each squared deviation of an angle
CROSSING, FREE_CROSSING = 1.5, np.radians(6)  # for each radian by which a thigh swings further inwards than that

_INWARDS = np.zeros(len(SPREAD))
_INWARDS[[COLUMN["l_hip", Z], COLUMN["r_hip", Z]]] = 1, -1
_OBSTACLES = np.flatnonzero(np.arange(STATIONS) % len(ALONG) != 1)
_RANKS, _PLACES = RANK[POINT_CONE[:STATIONS]], np.arange(STATIONS) % len(ALONG)
# Parts touch at the trunk even at rest, so the top of a limb is not probed.
_PROBES = np.flatnonzero((_RANKS >= UPPER_PART) & np.isin(_PLACES, (1, 3)) & ((_RANKS > UPPER_PART) | (_PLACES == 3)))
_IS_FOREIGN = LIMB[POINT_CONE[_PROBES], None] != LIMB[POINT_CONE[_OBSTACLES]]


@dataclass(frozen=True)
class Likelihood:
    body: ConeBody
    observations: ObservationModel
    active: Mask  # (cones,): the others are lost
    expected: Points | None = None  # the figure's points as predicted

    def parts(self, points: Points, rest: Points | None = None) -> Floats:
        """(particles, cones). Limbs collide with those of the one pose `rest`, or else with their own particle's."""
        costs = self.observations.misfit(self.body, points) + SHARED * self.shared(points, rest)
        if self.expected is not None:
            strays = saturated(length(points[:, :STATIONS] - self.expected[:STATIONS]), STRAY)
            costs += SURPRISE * by_cone(self.body.spans * strays)
        return costs

    def shared(self, points: Points, rest: Points | None = None) -> Floats:
        """(particles, cones): metres of each that lie in other parts."""
        origin, radii = points[0, 0], self.body.radii
        probes, others = points[:, _PROBES] - origin, (points if rest is None else rest[None])[:, _OBSTACLES] - origin
        squares = (
            (probes**2).sum(axis=2)[..., None] + (others**2).sum(axis=2)[:, None] - 2 * probes @ others.swapaxes(1, 2)
        )
        counted = _IS_FOREIGN & self.active[POINT_CONE[_OBSTACLES]]
        depths = (GIVE * (radii[_PROBES, None] + radii[_OBSTACLES]) * counted - np.sqrt(squares.clip(0))).max(axis=2)
        inside = np.zeros((len(points), STATIONS), np.float32)
        inside[:, _PROBES] = 2 * self.body.spans[_PROBES] * saturated(depths.clip(0), 0.05)
        return by_cone(inside)

    def whole(self, state: State, cones: Mask | None = None) -> Floats:
        """(particles,). A model of only some `cones` cannot be asked to explain all the evidence."""
        points = self.body.points(state)
        costs = self.parts(points) @ (self.active if cones is None else self.active & cones) + unusual(state).sum(
            axis=1
        )
        return costs + (self.observations.unexplained(self.body, points, self.active, None) if cones is None else 0)


def unusual(state: State) -> Floats:
    """(particles, freedoms). Silhouettes hardly tell crossed legs from straight ones, and people seldom cross them."""
    crossing = (state.angles * _INWARDS - FREE_CROSSING).clip(0)
    return UNUSUAL * ((state.angles - USUAL) / SPREAD) ** 2 + CROSSING * crossing
