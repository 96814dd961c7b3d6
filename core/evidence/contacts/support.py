"""What carries a body in each frame: which of its points rest, on what, and when it flies."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...base.arrays import Floats, Indices, Mask, Points
from ...calibration.footfalls import raised_ends
from ...model.skeleton import Skeleton
from ...solve.fit import Fit
from ...solve.kinematics import paths
from ...solve.residuals import Term
from .balance import Balance, Momentum, centre_of_mass, flights, mass_sites
from .feet import GLIDE_SMOOTHING, ROUGH_TRUST, HeldStill
from .floor import RESTING_POINTS, SOLE_POINTS, Floor, OnTheFloor, bearing_sites, flesh_under
from .levels import SAME_LEVEL, give_of, resting_levels, skimming
from .resting import SEAT, resting_points, seated
from .sight import SPEED_SMOOTHING, Sight

CARRYING_HEIGHT = 0.05  # metres over the lowest point of the body, within which a point may take weight


@dataclass(frozen=True)
class Support:
    """What carries a body, as a fit shows it and the animator has edited it."""

    floor: Floor
    sight: Sight
    points: Points  # (frames, CONTACTS and SUPPORTS, 3), in that fit
    heights: Floats  # (frames, bearing points): of the flesh over the floor
    centre: Points  # (frames, 3): that of the mass
    found: Mask  # (frames, CONTACTS and SUPPORTS): what the fit shows resting
    edits: Indices  # the same shape: 1 where the animator set a contact, and -1 where they cleared it
    flies: Mask  # (frames,)

    @classmethod
    def of(cls, fit: Fit, sight: Sight, floor: Floor, edits: Indices) -> "Support":
        """The support in a fit of three frames or more."""
        points = paths(fit.skeleton, fit.state, bearing_sites(fit.skeleton))
        centre = centre_of_mass(paths(fit.skeleton, fit.state, mass_sites(fit.skeleton)))
        heights, points = floor.height(points) - flesh_under(fit.skeleton), points[:, :RESTING_POINTS]
        speeds = sight.either(*(sight.speeds(points, seconds) for seconds in SPEED_SMOOTHING))
        found = resting_points(heights, speeds, sight)
        is_clear = heights.min(axis=1) > sight.either(*SAME_LEVEL)[:, 0]  # feet are still at the top of a jump too
        may_fly = sight.feet.all(axis=1) & (is_clear | ~found.any(axis=1)) & ~(edits > 0).any(axis=1)
        flies = flights(centre, floor.up, may_fly, fit.fps)
        found &= ~flies[:, None]
        found[:, SEAT] |= seated(centre, points, heights, speeds, found, floor.up, fit.fps)
        return cls(floor, sight, points, heights, centre, found, edits, flies)

    @property
    def resting(self) -> Mask:
        """What rests, with the edits."""
        return np.where(self.edits == 0, self.found, self.edits > 0)

    def terms(self, skeleton: Skeleton) -> Iterator[Term]:
        """The terms that keep a body so supported."""
        sight, is_down = self.sight, self.sight.feet.all(axis=1) & ~self.flies
        speeds = np.where(self.edits > 0, 0, sight.speeds(self.points, GLIDE_SMOOTHING))
        yield HeldStill(bearing_sites(skeleton, slice(RESTING_POINTS)), speeds, self.resting, sight.fps)
        levels = resting_levels(self.heights, self.found, self.edits, sight)
        skims = skimming(self.heights, is_down & ~(self.found | (self.edits != 0)).any(axis=1), sight)
        give = give_of(self.heights, levels, skims, self.edits, sight)
        yield OnTheFloor(skeleton, self.floor, np.where(skims, 0, levels), give, self._flat_feet())
        yield Balance(skeleton, self.floor, self.centre, self._carrying() & is_down[:, None], sight)
        if self.flies.any() or sight.alone.any():
            yield Momentum(skeleton, self.floor.up, self.flies, sight.alone, sight.fps)

    def _flat_feet(self) -> Mask:
        """Several cameras show a foot's pitch. One shows it so badly that a foot is flat unless it is clearly not."""
        is_raised = raised_ends(self.points[:, SOLE_POINTS], self.floor.up, self.sight.fps, ROUGH_TRUST)
        is_down, edits = self.found[:, SOLE_POINTS] & ~is_raised & self.sight.alone[:, None], self.edits[:, SOLE_POINTS]
        return np.where(edits == 0, is_down, edits > 0).reshape(-1, 2, 2).all(axis=2)

    def _carrying(self) -> Mask:
        """What rests, and what is low enough to take weight although it moves."""
        is_low = self.heights[:, :RESTING_POINTS] - self.heights.min(axis=1, keepdims=True) < CARRYING_HEIGHT
        return self.resting | (is_low & (self.edits == 0))
