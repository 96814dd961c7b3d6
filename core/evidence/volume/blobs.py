"""The hull's connected parts, and which of them are people."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ...base.arrays import Points, length
from .capture_volume import CaptureVolume
from .hull import Hull

DENSITY = 1100.0  # kg/m^3, about a body's; it turns a volume into the weight that Canton's tests use
PERSON_WEIGHTS = (15.0, 400.0)  # kg. A hull from four cameras is twice as fat as its person
PERSON_HEIGHTS = (0.75, 2.6)  # metres; furniture may hide the legs
NARROWEST_PERSON = 0.15  # metres across the floor; a thinner blob is a pole or a scrap of hull
WIDEST_PERSON = 2.4  # metres across the floor, which allows for outstretched arms
SLIVER = 6.0  # kg; a lighter part is dropped at once
TRUNKS_APART = 0.4  # metres between the trunks of two people; nearer peaks are one person's
OWN_SHARE = 0.2  # of a blob's picture in some view that no other blob covers; with less it is a ghost


@dataclass(frozen=True, eq=False)
class Blob:
    """The centres of some connected voxels, each `side` metres across."""

    points: Points
    side: float

    @property
    def centroid(self) -> Points:
        """The mean of its voxels."""
        return self.points.mean(axis=0)

    @property
    def weight(self) -> float:
        """What it would weigh in kg, were it all body."""
        return DENSITY * len(self.points) * self.side**3

    @property
    def box(self) -> Points:
        """Its extent in metres along X, Y and Z."""
        return np.ptp(self.points, axis=0) + self.side

    @property
    def is_person(self) -> bool:
        """Whether its weight, height and box fit a person. Canton's tree asks the same; its splits are unpublished."""
        narrow, wide = np.sort(self.box[:2])
        is_upright = PERSON_HEIGHTS[0] < self.box[2] < PERSON_HEIGHTS[1]
        return bool(
            PERSON_WEIGHTS[0] < self.weight < PERSON_WEIGHTS[1]
            and is_upright
            and narrow > NARROWEST_PERSON
            and wide < WIDEST_PERSON
        )


def blobs_of(hull: Hull) -> list[Blob]:
    """The hull's connected parts. People who hold hands are one part, so each part is cut between its trunks."""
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
        if all(length(peak - other) > TRUNKS_APART for other in trunks):
            trunks.append(peak)
    return np.array(trunks)


def without_ghosts(blobs: list[Blob], volume: CaptureVolume) -> list[Blob]:
    """The blobs without those that only arise where different people's cones cross, and explain no silhouette."""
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
