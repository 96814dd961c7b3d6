"""Dropping the evidence on one performer's limbs that another performer is in the way of."""

from collections.abc import Sequence

import numpy as np

from ..base.arrays import Points
from ..model.camera import Camera, cameras_at
from ..solve.capsules import SLOT_BONES
from ..solve.fit import Fit
from ..solve.kinematics import Pose, Sites
from .keypoints.occlusion import hidden
from .matching.limb_flow import Flow
from .silhouettes.edges import EDGE_REACH, Edges, station_sites

PATCH_RADIUS = 0.04  # metres from a patch's middle to its corner; nobody else may show within it
LIMB_RADIUS = 0.06  # metres from a bone to its outline, from which the search for an edge goes on


def clear_of_others(
    fit: Fit, others: Sequence[Points], cameras: Sequence[Camera], flow: Flow | None, edges: Edges | None
) -> None:
    """Drop, in place, the patches and edges that other people are in the way of.

    `others` are their keypoints in every frame. Somebody behind a limb spoils its outline too.
    """
    stations = station_sites(fit.skeleton)
    for frame in np.flatnonzero(fit.solved) if others else ():
        pose = Pose(fit.skeleton, fit.state[[frame]])
        near = [each[frame] for each in others if np.isfinite(each[frame]).all()]
        for view, camera in enumerate(cameras_at(cameras, frame / fit.fps)):
            if flow and frame < len(flow.offsets):
                patches = pose.locate(Sites(SLOT_BONES, flow.offsets[frame, view]))[0]
                flow.covariance[frame, view, hidden(patches, near, camera.centre, PATCH_RADIUS)] = np.nan
            if edges and edges.sought[frame, view].any():
                spoilt = hidden(
                    pose.locate(stations)[0], near, camera.centre, LIMB_RADIUS + EDGE_REACH, either_side=True
                )
                edges.places[frame, view, spoilt], edges.sought[frame, view, spoilt] = np.nan, False
