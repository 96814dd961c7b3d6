"""Silhouette edges as evidence: each is a plane through its camera that the limb should just touch."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...base.arrays import Mask, dot, pieces
from ...model.camera import Camera
from ...solve.fit import Fit
from ...solve.kinematics import Pose
from ...solve.residuals import PointResiduals, cauchy
from ...solve.sampling import stride_of
from .edges import Edges, flesh_sites
from .offsets import EDGE_SIGMA, Build, outward_normals, section_terms

EDGE_WEIGHT = 0.7  # under 1, because the stations of one limb share their cloth, and so their errors


@dataclass(frozen=True)
class LimbOutlines:
    """A performer's edges, and the limbs that explain them."""

    edges: Edges
    used: Mask  # (frames, cameras, stations, 2): the edges that are believed
    build: Build


class EdgeTerm:
    """Each limb should just touch the planes of its edges."""

    def __init__(self, fit: Fit, outlines: LimbOutlines, cameras: Sequence[Camera]) -> None:
        """How thick each limb appears is taken from `fit`: it changes too little with the pose to matter."""
        edges, used, build = outlines.edges, outlines.used, outlines.build
        self._sites = flesh_sites(fit.skeleton)
        self._weight = EDGE_WEIGHT * stride_of(edges.sought.any(axis=(1, 2, 3)))
        normals, levels = [], []
        for frames in pieces(len(used)):
            outwards, centres = outward_normals(edges[frames], cameras, np.arange(len(used))[frames] / fit.fps)
            terms = section_terms(outwards, Pose(fit.skeleton, fit.state[frames]).frames[:, self._sites.bones])
            normals.append(outwards.astype(np.float32))
            levels.append(dot(outwards, centres) - dot(terms, build.sections[:, None]))
        by_station = (np.moveaxis(each, 1, 2) for each in (np.concatenate(normals), np.concatenate(levels), used))
        self._normals, self._levels, self._used = (
            each.reshape(*each.shape[:2], -1, *each.shape[4:]) for each in by_station
        )

    def residuals(self, pose: Pose, frames: slice) -> PointResiduals:
        points, normals = pose.locate(self._sites), self._normals[frames]
        values = (dot(normals, points[:, :, None]) - self._levels[frames]) / EDGE_SIGMA
        jacobians = [normals[..., None, :] / EDGE_SIGMA]
        return PointResiduals(
            values[..., None], self._sites.bones, [points], jacobians, self._weight * self._used[frames], cauchy
        )
