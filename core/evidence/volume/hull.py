"""The visual hull: the voxels that are foreground in every view, their surface, and its colours."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from ...base.arrays import Floats, Image, Indices, Mask, Points
from .capture_volume import CaptureVolume
from .foreground import Masks

FORGIVING_VIEWS = 6  # cameras, from which number any one may dissent about a voxel
OUTVOTED = 4.0  # a view that alone removes this many times the hull that is left has failed
SLAB = 500_000  # voxels projected at once; it bounds the memory


@dataclass(frozen=True, eq=False)
class Hull:
    """A box of voxels, each `side` metres across, and which of them are occupied."""

    origin: Points  # the centre of the voxel (0, 0, 0)
    side: float
    occupied: Mask  # (x, y, z), with empty voxels all round
    left_out: tuple[int, ...] = ()  # views that the others outvoted

    def centres(self, voxels: Indices) -> Points:
        """The points at the centres of these voxels."""
        return self.origin + self.side * voxels

    def voxels_at(self, points: Points) -> Indices:
        """The voxels that hold these points. A point beyond the box gets one of the empty voxels round it."""
        return np.rint((points - self.origin) / self.side).astype(int).clip(0, np.array(self.occupied.shape) - 1)

    @cached_property
    def voxels(self) -> Indices:
        """The indices (n, 3) of the occupied voxels."""
        return np.argwhere(self.occupied)

    @cached_property
    def surface(self) -> Indices:
        """The occupied voxels that touch an empty one, whether a camera sees them or not."""
        return np.argwhere(self.occupied & ~ndimage.binary_erosion(self.occupied))


class Carver:
    """Carves hulls in one box of a capture volume. It works out each voxel's pixels once."""

    def __init__(self, volume: CaptureVolume, side: float, bounds: Points | None = None) -> None:
        self.volume, self._side = volume, side
        self._origin, high = volume.bounds if bounds is None else bounds
        shape = np.ceil((high - self._origin) / side).astype(int) + 1
        slabs = np.split(np.indices(shape, np.int16).reshape(3, -1).T, range(SLAB, int(shape.prod()), SLAB))
        voxels, cells = zip(*map(self._in_view, slabs), strict=True)
        self._voxels, self._cells = np.concatenate(voxels), np.concatenate(cells, axis=1)

    def _in_view(self, voxels: Indices) -> tuple[Indices, Indices]:
        """A view that a voxel is outside of gets the cell -1."""
        cells, in_view, _ = self.volume.cells(self._origin + self._side * voxels)
        kept = in_view.sum(axis=0) >= self.volume.quorum
        return voxels[kept], np.where(in_view, cells, -1)[:, kept]

    def carve(self, masks: Masks) -> Hull:
        """The hull of one moment's masks, without any view that the others outvote."""
        views = [view for view, mask in enumerate(masks) if mask is not None]
        rows, dissent = self._contested(masks, views)
        left_out = _outvoted(dissent)
        dissent[left_out] = False
        agreeing = ((self._cells[views][:, rows] >= 0) & ~dissent).sum(axis=0) if views else np.zeros(0)
        is_kept = dissent.sum(axis=0) <= (len(views) - len(left_out) >= FORGIVING_VIEWS)
        voxels = self._voxels[rows[is_kept & (agreeing >= min(self.volume.quorum, max(len(views), 2)))]].astype(int)
        low, high = (voxels.min(axis=0) - 3, voxels.max(axis=0) + 4) if len(voxels) else (np.zeros(3, int), 1)
        occupied = np.zeros(high - low, bool)
        occupied[tuple((voxels - low).T)] = True
        return Hull(self._origin + self._side * low, self._side, occupied, tuple(views[at] for at in left_out))

    def _contested(self, masks: Masks, views: list[int]) -> tuple[Indices, Mask]:
        """The voxels that one view at most calls room, and (views, those) which."""
        rooms = [np.append(np.logical_not(np.asarray(masks[view])), False) for view in views]
        if len(views) < 2:
            return np.zeros(0, int), np.zeros((len(views), 0), bool)
        rows = np.flatnonzero(~(rooms[0][self._cells[views[0]]] & rooms[1][self._cells[views[1]]]))
        dissent = np.array([room[self._cells[view, rows]] for view, room in zip(views, rooms, strict=True)])
        kept = dissent.sum(axis=0) <= 1
        return rows[kept], dissent[:, kept]


def _outvoted(dissent: Mask) -> list[int]:
    """The view, if any, that alone removes most of the hull. It takes three others to outvote it."""
    alone, agreed = dissent.sum(axis=1), (~dissent.any(axis=0)).sum()
    if len(dissent) < 4 or alone.max() <= OUTVOTED * max(agreed, np.sort(alone)[-2] / 2):
        return []
    return [int(alone.argmax())]


def surface_colours(hull: Hull, volume: CaptureVolume, images: Sequence[Image | None]) -> Floats:
    """BGR for each of `hull.surface`: the mean of the cameras that see it, or NaN. A depth buffer says which do."""
    points = hull.centres(hull.surface)
    sums, counts = np.zeros((len(points), 3)), np.zeros(len(points))
    (cells, in_view, depths), (x, y, _) = volume.cells(points), volume.project(points)
    for view, image in enumerate(images):
        rows = np.flatnonzero(in_view[view])
        if image is None or view in hull.left_out or not len(rows):
            continue
        depth = depths[view, rows]
        footprint = 1.2 * hull.side * volume.focals[view] / np.median(depth)
        tiles = (y[view, rows] / footprint).astype(int) * 4096 + (x[view, rows] / footprint).astype(int)
        tiles = np.unique(tiles, return_inverse=True)[1]
        nearest = np.full(tiles.max() + 1, np.inf, np.float32)
        np.minimum.at(nearest, tiles, depth)
        rows = rows[depth < nearest[tiles] + 2.5 * hull.side]
        sums[rows] += image.reshape(-1, 3)[cells[view, rows]]
        counts[rows] += 1
    return sums / np.where(counts, counts, np.nan)[:, None]
