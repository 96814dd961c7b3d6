"""From one sighting in each view to one body: undo left/right swaps, and drop the views that disagree."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...base.arrays import Floats, Mask, Pixels, Points, length
from ...model.camera import Camera
from ...model.keypoints import COUNT, HIPS, LIMB_JOINTS, MIRROR, SHOULDERS, SWAP_GROUPS, middle
from ...solve.triangulation import Rays, triangulate
from ..detectors.interface import Detection

VIEW_TOLERANCE = 0.12  # metres; a view whose median limb joint is further off shows something else
PAIR_TOLERANCE = 0.05  # two views meet halfway and have no third to check them, so they must agree better
SWAP_MARGIN = 0.8  # a swap must cut the distance to this share, or crossing limbs would flicker
FARTHEST_MISS = 0.3  # metres; beyond this a landmark is just wrong, and says no more about swaps
HIDDEN_CONFIDENCE = 0.15  # the network's guess at a hidden landmark is still worth something
TORSO_RANGE = (0.15, 1.0)  # metres from hips to shoulders, in anyone who could be filmed


@dataclass(frozen=True)
class TriangulatedPose:
    """One person at one moment."""

    points: Points  # (33, 3)
    pixels: Pixels  # (cameras, 33, 2)
    confidence: Floats  # (cameras, 33); 0 in a view that does not show this person
    rejected: Mask  # (cameras,)
    votes: Floats  # for each swap group: 1 if no view had to be swapped, -1 if all had

    @classmethod
    def nobody(cls, cameras: int) -> "TriangulatedPose":
        pixels, confidence = np.zeros((cameras, COUNT, 2)), np.zeros((cameras, COUNT))
        return cls(np.full((COUNT, 3), np.nan), pixels, confidence, np.zeros(cameras, bool), np.zeros(len(SWAP_GROUPS)))

    @property
    def views(self) -> Mask:
        return self.confidence.any(axis=1)

    @property
    def hips(self) -> Points:
        return middle(self.points, HIPS)


def fuse(
    detections: Sequence[Detection | None], cameras: Sequence[Camera], expected: Points | None
) -> TriangulatedPose | None:
    """The body that at least two views agree on. `expected` is where it was predicted to be."""
    pixels, seen = _rays(detections, cameras)
    sighted = seen.weights.any(axis=1)
    if sighted.sum() < 2:
        return None
    points = triangulate(seen) if expected is None else expected
    for _ in range(2):
        order = _unswapped(seen, points)
        points = triangulate(_reordered(seen, order), points)
    misses = np.median(_reordered(seen, order).distances(points)[:, LIMB_JOINTS], axis=1)
    kept = sighted & (misses < VIEW_TOLERANCE)
    if kept.sum() < 2 or (kept.sum() == 2 and misses[kept].mean() > PAIR_TOLERANCE):
        return None
    rays = _reordered(replace(seen, weights=seen.weights * kept[:, None]), order)
    points = triangulate(rays, points)
    if not TORSO_RANGE[0] < length(middle(points, SHOULDERS) - middle(points, HIPS)) < TORSO_RANGE[1]:
        return None
    votes = np.array([np.where(order[kept, group[-1]] == group[-1], 1, -1).mean() for group in SWAP_GROUPS])
    return TriangulatedPose(
        points, np.take_along_axis(pixels, order[..., None], axis=1), rays.weights, sighted & ~kept, votes
    )


def _rays(detections: Sequence[Detection | None], cameras: Sequence[Camera]) -> tuple[Pixels, Rays]:
    pixels, weights = np.zeros((len(cameras), COUNT, 2)), np.zeros((len(cameras), COUNT))
    for view, (detection, camera) in enumerate(zip(detections, cameras, strict=True)):
        if detection:
            pixels[view] = detection.pixels
            weights[view] = np.maximum(detection.visibility, HIDDEN_CONFIDENCE) * camera.contains(detection.pixels)
    return pixels, Rays.through(cameras, pixels, weights)


def _reordered(rays: Rays, order: Floats) -> Rays:
    views = np.arange(len(order))[:, None]
    return Rays(rays.origins, rays.directions[views, order], rays.weights[views, order])


def _unswapped(rays: Rays, points: Points) -> Floats:
    """For each view, which of its landmarks stands for each of `points`."""
    straight, crossed = (np.minimum(rays.distances(p), FARTHEST_MISS) * rays.weights for p in (points, points[MIRROR]))
    order = np.tile(np.arange(COUNT), (len(rays.origins), 1))
    for group in SWAP_GROUPS:
        swapped = crossed[:, group].sum(axis=1) < SWAP_MARGIN * straight[:, group].sum(axis=1)
        order[np.ix_(swapped, group)] = MIRROR[group]
    return order
