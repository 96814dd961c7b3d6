"""Pins as evidence: each joint lies on the ray through its pin."""

from collections.abc import Sequence

import numpy as np

from ...base.arrays import Floats, Pixels, transform
from ...model.camera import Camera, cameras_at, centres_at
from ...solve.kinematics import Pose, Sites
from ...solve.residuals import PointResiduals
from ...solve.triangulation import Rays


class PinnedSites:
    """A term that holds sites on given rays. Its loss is not robust, so nothing outvotes it."""

    def __init__(self, sites: Sites, cameras: Sequence[Camera], pixels: Pixels, sigma: Floats, fps: float) -> None:
        """`pixels` is (frames, cameras, sites, 2); `sigma` is (frames, sites, cameras), in metres or infinite."""
        times = np.arange(len(pixels)) / fps
        self._sites, self._origins = sites, centres_at(cameras, times)[:, None]
        rays = np.moveaxis(
            Rays.through(cameras_at(cameras, times[:, None]), pixels.swapaxes(0, 1), sigma).directions, 0, 2
        )
        self._across = (np.eye(3) - rays[..., :, None] * rays[..., None, :]) / sigma[..., None, None]

    def residuals(self, pose: Pose, frames: slice) -> PointResiduals:
        points, across = pose.locate(self._sites), self._across[frames]
        values = transform(across, points[:, :, None] - self._origins[frames])
        return PointResiduals(values, self._sites.bones, [points], [across])
