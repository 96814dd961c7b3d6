"""One moment's hull as a mesh of coloured cubes, for the viewport."""

from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from ..base.arrays import Floats, Indices
from ..base.errors import InputError
from ..base.progress import Announce
from ..evidence.silhouettes.preview import images_at
from ..evidence.silhouettes.source import plates_of
from ..evidence.volume.blobs import blobs_of
from ..evidence.volume.capture_volume import CaptureVolume
from ..evidence.volume.hull import Carver, Hull, surface_colours
from ..io.footage.frames import Frame, thread_count
from ..io.takes.reopening import reopened
from ..model.take import Take
from ..trackers.occupancy.multi_object import OCCUPANCY_VOXEL
from ..trackers.particle.silhouette_pass import SILHOUETTE_PIXEL, foreground_of

MOST_VOXELS = 30e6  # in the box round the performers; finer voxels are made coarser, to bound the memory
# For each axis, the corners of the face that looks along it, anticlockwise from outside.
_FACES = np.array([np.roll([[1, 0, 0], [1, 1, 0], [1, 1, 1], [1, 0, 1]], axis, axis=1) for axis in range(3)])


def carve_frame(take: Take, frame: int, side: float, announce: Announce) -> dict[str, Any]:
    """One frame's visual hull as a mesh: its `vertices`, their `quads`, and the sRGB `colours` of those."""
    take, clips = reopened(take), take.labels
    announce("Carving", 0)
    volume, views = CaptureVolume(take.cameras, SILHOUETTE_PIXEL), [Frame(0, image) for image in images_at(take, frame)]
    with ThreadPoolExecutor(thread_count(take.clips)) as pool:
        moment = foreground_of(take, volume, plates_of(take), pool).of(views, pool)
    blobs = blobs_of(Carver(volume, OCCUPANCY_VOXEL).carve(moment.masks))
    if not blobs:
        raise InputError(f"The silhouettes in {clips} meet nowhere at frame {frame + 1}; preview the masks.")
    points = np.vstack([blob.points for blob in blobs])
    bounds = np.array([points.min(axis=0), points.max(axis=0)]) + [[-0.3], [0.3]]
    hull = Carver(volume, max(side, (np.ptp(bounds, axis=0).prod() / MOST_VOXELS) ** (1 / 3)), bounds).carve(
        moment.masks
    )
    corners, owners = _outer_faces(hull)
    vertices, quads = np.unique(corners.reshape(-1, 3), axis=0, return_inverse=True)
    colours = _filled(hull, surface_colours(hull, volume, moment.images))[owners, ::-1] / 255
    warnings = [
        f"The silhouette in {take.clips[view].label} does not fit the others, and was left out."
        for view in hull.left_out
    ]
    mesh = {
        "vertices": volume.back.points(hull.centres(vertices - 0.5)),
        "quads": quads.reshape(-1, 4),
        "colours": colours,
    }
    return mesh | {"voxels": len(hull.voxels), "warnings": warnings}


def _outer_faces(hull: Hull) -> tuple[Indices, Indices]:
    """(faces, 4, 3) corners, and the row of `hull.surface` that each belongs to."""
    corners, owners = [], []
    for step, face in zip(np.eye(3, dtype=int), _FACES, strict=True):
        for way, shape in ((step, face), (-step, face[::-1] - step)):
            owners.append(np.flatnonzero(~hull.occupied[tuple((hull.surface + way).T)]))
            corners.append(hull.surface[owners[-1], None] + shape)
    return np.concatenate(corners), np.concatenate(owners)


def _filled(hull: Hull, colours: Floats) -> Floats:
    """What no camera sees takes the nearest colour."""
    seen = np.isfinite(colours[:, 0])
    return colours[seen][KDTree(hull.surface[seen]).query(hull.surface)[1]]
