"""What a silhouette's shape says: its skeleton, its corners, and the way along a limb. All in pixels."""

import cv2
import numpy as np
from scipy.ndimage import minimum_filter1d
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra

from ...base.arrays import Floats, Indices, Mask, Pixels, dot, length, unit

_STEPS = ((0, 1), (1, 0), (1, 1), (1, -1))  # to half of a pixel's neighbours; the other half link back


def chamfer(mask: Mask) -> Floats:
    """Each pixel's distance to the outline, by the two-pass 3x3 chamfer, whose steps are very nearly as 3 to 4."""
    return cv2.distanceTransform(np.pad(mask, 1).astype(np.uint8), cv2.DIST_L2, 3)[1:-1, 1:-1]


def skeleton(mask: Mask) -> Pixels:
    """The silhouette's medial axis: the ridge of the distance to its outline.

    Plain maxima would vanish along a tapering limb, so a neighbour may be a bit higher.
    """
    distance = chamfer(mask)
    return np.argwhere((distance > 1) & (cv2.dilate(distance, np.ones((3, 3), np.uint8)) - distance < 0.7))[:, ::-1]


def contour(mask: Mask) -> Pixels:
    """The largest outline, pixel by pixel."""
    found = cv2.findContours(mask.astype(np.uint8), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_NONE)[0]
    return max(found, key=len)[:, 0].astype(float)


def corners(curve: Pixels, arm: int, straying: float, widest: float, closed: bool) -> tuple[Indices, Floats]:
    """Chetverikov's corners and their angles: where a triangle with long sides fits the curve, and is sharpest.

    Its sides are `arm` points long, and the curve may be `straying` pixels off them.
    """
    near = np.arange(len(curve))[:, None] + np.arange(-arm, arm + 1)
    around = curve[near % len(curve)] - curve[:, None]
    before, after = unit(around[:, 0]), unit(around[:, -1])
    off = [
        np.abs(dot(part, side[:, None, ::-1] * [1, -1])).max(axis=1)
        for part, side in ((around[:, :arm], before), (around[:, arm:], after))
    ]
    fits = (np.maximum(*off) < straying) & (closed | ((near[:, 0] >= 0) & (near[:, -1] < len(curve))))
    angles = np.where(fits, np.arccos(dot(before, after).clip(-1, 1)), np.pi) + 1e-9 * np.arange(len(curve))
    found = np.flatnonzero((angles < widest) & (angles == minimum_filter1d(angles, 2 * arm + 1, mode="wrap")))
    return found, angles[found]


def along_ridge(mask: Mask, start: Pixels) -> Pixels:
    """The path from the pixel nearest `start` to the one furthest from it through the mask, keeping to the middle.

    This bridges the gaps of the skeleton in any pose.
    """
    pixels, numbers = np.argwhere(mask)[:, ::-1], np.full(np.add(mask.shape, 2), -1)
    numbers[1:-1, 1:-1][mask] = np.arange(len(pixels))
    others = np.concatenate([numbers[1 + pixels[:, 1] + dy, 1 + pixels[:, 0] + dx] for dx, dy in _STEPS])
    own, steps = np.tile(np.arange(len(pixels)), len(_STEPS)), length(np.array(_STEPS, float)).repeat(len(pixels))
    own, others, steps, depth = own[others >= 0], others[others >= 0], steps[others >= 0], chamfer(mask)[mask]
    first = int(length(pixels - start).argmin())

    def search(costs: Floats) -> tuple[Floats, Indices]:
        graph = coo_array((costs, (own.astype(np.int32), others.astype(np.int32))), shape=(len(pixels),) * 2)
        distances, previous = dijkstra(graph.tocsr(), directed=False, indices=first, return_predecessors=True)
        return distances, previous

    path = [int(np.nan_to_num(search(steps)[0], posinf=-1).argmax())]
    previous = search(steps / (depth[own] * depth[others]) ** 2)[1]
    while path[-1] != first:
        path.append(previous[path[-1]])
    return pixels[path[::-1]].astype(float)


def in_sight(mask: Mask, start: Pixels, ends: Pixels) -> Mask:
    """Whether the straight way from `start` to each of `ends` stays in the mask."""
    x, y = np.moveaxis(np.linspace(start, ends, 24).round().astype(int).clip(0, np.array(mask.shape[::-1]) - 1), -1, 0)
    return mask[y, x].mean(axis=0) > 0.95
