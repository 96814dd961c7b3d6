"""The hull's connected parts, and which of them are people."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ...base.arrays import Points, length
from .capture_volume import CaptureVolume
from .hull import Hull

DENSITY = 1100.0  # kg/m^3
WEIGHTS = (15.0, 400.0)  # kg. A hull from four cameras is twice as fat as its person
HEIGHTS = (0.75, 2.6)  # metres; furniture may hide the legs
NARROWEST, WIDEST = 0.15, 2.4
SLIVER = 6.0  # kg; a lighter part is not worth a look
APART = 0.4  # metres between the trunks of two people
OWN_SHARE = 0.2  # of a blob's picture in some view, that no other covers


@dataclass(frozen=True, eq=False)
class Blob:
    points: Points
    side: float

    @property
    def centroid(self) -> Points:
        return self.points.mean(axis=0)

    @property
    def weight(self) -> float:
        return DENSITY * len(self.points) * self.side**3

    @property
    def box(self) -> Points:
        return np.ptp(self.points, axis=0) + self.side

    @property
    def is_person(self) -> bool:
        """Canton's tree asks the same of weight, height and box. His splits are not published."""
        narrow, wide = np.sort(self.box[:2])
        is_upright = HEIGHTS[0] < self.box[2] < HEIGHTS[1]
        return bool(WEIGHTS[0] < self.weight < WEIGHTS[1] and is_upright and narrow > NARROWEST and wide < WIDEST)


def blobs_of(hull: Hull) -> list[Blob]:
    """People who hold hands are one component, so each is cut between its trunks."""
    labels, _ = ndimage.label(hull.occupied, np.ones((3, 3, 3)))
    owners, points, blobs = labels[hull.occupied], hull.centres(hull.voxels), []
    for label in np.flatnonzero(DENSITY * hull.side**3 * np.bincount(owners, minlength=1) > SLIVER):
        part = points[owners == label]
        trunks = _trunks(part, hull.side)
        nearest = length(part[:, None, :2] - trunks).argmin(axis=1)
        blobs += [Blob(part[nearest == at], hull.side) for at in np.unique(nearest)]
    return blobs


def _trunks(points: Points, side: float) -> Points:
    """(n, 2): the places over which the part is tall and thick."""
    low = points[:, :2].min(axis=0) - 3 * side
    columns = np.rint((points[:, :2] - low) / side).astype(int)
    heights = np.zeros(columns.max(axis=0) + 4)
    np.add.at(heights, tuple(columns.T), side)
    heights = ndimage.gaussian_filter(heights, 0.07 / side)
    is_peak = (heights == ndimage.maximum_filter(heights, 3)) & (heights >= min(0.6 * heights.max(), 0.7))
    trunks: list[Points] = []
    for peak in low + side * np.argwhere(is_peak)[np.argsort(-heights[is_peak])]:
        if all(length(peak - other) > APART for other in trunks):
            trunks.append(peak)
    return np.array(trunks)


def without_ghosts(blobs: list[Blob], volume: CaptureVolume) -> list[Blob]:
    """Where the cones of different people cross there is a blob too, but it is the only cause of no silhouette."""
    blobs, tiles = list(blobs), []
    for blob in blobs:
        x, y, _ = volume.project(blob.points)
        size = 1.5 * blob.side * volume.focals / length(volume.centres - volume.middle)
        tiles.append(
            [np.unique(row) for row in (y / size[:, None]).astype(int) * 4096 + (x / size[:, None]).astype(int)]
        )

    def own_share(at: int) -> float:
        others = [np.concatenate(view) for view in zip(*tiles[:at], *tiles[at + 1 :], strict=True)]
        return max(1 - np.isin(ours, theirs).mean() for ours, theirs in zip(tiles[at], others, strict=True))

    while len(blobs) > 2:
        shares = [own_share(at) for at in range(len(blobs))]
        if min(shares) > OWN_SHARE:
            break
        del blobs[int(np.argmin(shares))], tiles[int(np.argmin(shares))]
    return blobs
