"""Evidence that says outright where sites are, in the world or in a view."""

from dataclasses import dataclass

import numpy as np

from ..base.arrays import Floats, Points
from ..solve.kinematics import Pose, Sites
from ..solve.residuals import PointResiduals


@dataclass(frozen=True)
class PlacedSites:
    """A term that holds each site at a given place in the world."""

    sites: Sites
    targets: Points  # (frames, sites, 3)
    sigma: Floats  # (frames, sites) in metres; infinite where there is no target

    def residuals(self, pose: Pose, frames: slice) -> PointResiduals:
        points, per_sigma = pose.locate(self.sites), 1 / self.sigma[frames, :, None, None]
        values = per_sigma * (points - self.targets[frames])[:, :, None]
        return PointResiduals(values, self.sites.bones, [points], [per_sigma[..., None] * np.eye(3)])
