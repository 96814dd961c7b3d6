"""Pins as evidence: each joint lies on the ray through its pin."""

from collections.abc import Sequence

import numpy as np

from ...base.arrays import Floats, Pixels, transform
from ...model.camera import Camera, each_at
from ...solve.kinematics import Pose, Sites
from ...solve.residuals import PointResiduals
from ...solve.triangulation import Rays


class PinnedSites:
    """A term that holds sites on given rays. Its loss is not robust, so nothing outvotes it."""

    def __init__(self, sites: Sites, cameras: Sequence[Camera], pixels: Pixels, sigma: Floats, filmed: Floats) -> None:
        """`pixels` is (frames, cameras, sites, 2); `sigma` is (frames, sites, cameras), in metres or infinite.

        `filmed` is (frames, cameras): the times of the pictures that the pixels are in.
        """
        posed = each_at(cameras, filmed[:, None])
        origins = [np.broadcast_to(camera.centre, (len(pixels), 1, 3)) for camera in posed]
        self._sites, self._origins = sites, np.stack(origins, axis=2)
        rays = np.moveaxis(Rays.through(posed, pixels.swapaxes(0, 1), sigma).directions, 0, 2)
        self._across = (np.eye(3) - rays[..., :, None] * rays[..., None, :]) / sigma[..., None, None]

    def residuals(self, pose: Pose, frames: slice) -> PointResiduals:
        points, across = pose.locate(self._sites), self._across[frames]
        values = transform(across, points[:, :, None] - self._origins[frames])
        return PointResiduals(values, self._sites.bones, [points], [across])
