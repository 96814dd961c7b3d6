"""Evidence that says outright where sites are, in the world or in a view."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Pixels, Points, transform
from ..cameras.camera import Camera
from ..matching.limb_flow import Flow
from .flow_term import COVARIANCE_SCALE, WEIGHT
from .kinematics import Pose, Sites
from .limbs import SLOT_BONES
from .projection import project, whitening
from .residuals import PointResiduals, cauchy


@dataclass(frozen=True)
class PlacedSites:
    sites: Sites
    targets: Points  # (frames, sites, 3)
    sigma: Floats  # (frames, sites) in metres; infinite where there is no target

    def residuals(self, pose: Pose, frames: slice) -> PointResiduals:
        points, slope = pose.locate(self.sites), 1 / self.sigma[frames, :, None, None]
        values = slope * (points - self.targets[frames])[:, :, None]
        return PointResiduals(values, self.sites.bones, [points], [slope[..., None] * np.eye(3)])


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


class MatchedInLastFrame:
    """Patches that were cut in the frame of the pose `source`, and matched in the last frame being solved."""

    def __init__(self, source: Pose, flows: Sequence[Flow], cameras: Sequence[Camera], slip: float) -> None:
        views, slots = np.nonzero([flow.matched for flow in flows])
        offsets, shifts, covariance = (
            np.array(part)[views, slots] for part in zip(*(vars(f).values() for f in flows), strict=True)
        )
        self._sites = Sites(SLOT_BONES[slots], offsets)
        self._rotations = np.array([camera.rotation for camera in cameras])[views]
        self._translations = np.array([camera.translation for camera in cameras])[views]
        start, _, depth = project(self._rotations, self._translations, source.locate(self._sites)[0])
        self._targets = start + shifts
        self._whiten = whitening(COVARIANCE_SCALE**2 * covariance, (slip / depth) ** 2)

    def residuals(self, pose: Pose, frames: slice) -> PointResiduals:
        points = pose.locate(self._sites)
        projected, derivative, _ = project(self._rotations, self._translations, points)
        is_last = np.arange(len(points)) == len(points) - 1
        return PointResiduals(
            values=transform(self._whiten, projected - self._targets)[:, :, None],
            bones=self._sites.bones,
            points=[points],
            derivatives=[(self._whiten @ derivative)[:, :, None]],
            weights=WEIGHT * is_last[:, None, None],
            loss=cauchy,
        )
