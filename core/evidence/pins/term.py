"""Pins as evidence: each joint lies on the ray through its pin."""

from collections.abc import Sequence

import numpy as np

from ...base.arrays import Floats, Pixels, transform
from ...model.camera import Camera
from ...solve.kinematics import Pose, Sites
from ...solve.residuals import PointResiduals


class PinnedSites:
    """Sites that lie on given rays. Nothing outvotes these."""

    def __init__(self, sites: Sites, cameras: Sequence[Camera], pixels: Pixels, sigma: Floats) -> None:
        """`pixels` is (frames, cameras, sites, 2); `sigma` is (frames, sites, cameras), in metres or infinite."""
        self._sites, self._origins = sites, np.array([camera.centre for camera in cameras])
        rays = np.stack([camera.rays(pixels[:, view].clip(0, camera.extent)) for view, camera in enumerate(cameras)], 2)
        self._across = (np.eye(3) - rays[..., :, None] * rays[..., None, :]) / sigma[..., None, None]

    def residuals(self, pose: Pose, frames: slice) -> PointResiduals:
        points, across = pose.locate(self._sites), self._across[frames]
        values = transform(across, points[:, :, None] - self._origins)
        return PointResiduals(values, self._sites.bones, [points], [across])
