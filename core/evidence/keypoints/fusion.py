"""From one sighting in each view to one body: undo left/right swaps, and drop the views that disagree."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...base.arrays import Floats, Mask, Pixels, Points, length
from ...model.camera import Camera
from ...model.keypoint_sets import HIPS, LIMB_JOINTS, SHOULDERS, KeypointSet, middle
from ...solve.anatomy import completed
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

    points: Points  # (keypoints, 3)
    pixels: Pixels  # (cameras, keypoints, 2)
    confidence: Floats  # (cameras, keypoints); 0 in a view that does not show this person
    rejected: Mask  # (cameras,)
    votes: Floats  # for each of the set's groups: 1 if no view had to be swapped, -1 if all had
    cameras: Sequence[Camera]  # as they stood at that moment

    @classmethod
    def nobody(cls, cameras: int, keypoint_set: KeypointSet) -> "TriangulatedPose":
        """What stands for a frame in which the person was not found."""
        count, votes = len(keypoint_set), np.zeros(len(keypoint_set.groups))
        pixels, confidence = np.zeros((cameras, count, 2)), np.zeros((cameras, count))
        return cls(np.full((count, 3), np.nan), pixels, confidence, np.zeros(cameras, bool), votes, ())

    @property
    def views(self) -> Mask:
        return self.confidence.any(axis=1)

    @property
    def hips(self) -> Points:
        return middle(self.points, HIPS)


def fuse(
    detections: Sequence[Detection | None],
    cameras: Sequence[Camera],
    keypoint_set: KeypointSet,
    expected: Points | None = None,
) -> TriangulatedPose | None:
    """The pose that at least two views agree on. `expected` is where it was predicted to be."""
    pixels, seen = _rays(detections, cameras, len(keypoint_set))
    detected = seen.weights.any(axis=1)
    if detected.sum() < 2:
        return None
    points = triangulate(seen) if expected is None else expected
    for _ in range(2):
        order = _unswapped(seen, points, keypoint_set)
        points = triangulate(_reordered(seen, order), points)
    misses = np.median(_reordered(seen, order).distances(points)[:, LIMB_JOINTS], axis=1)
    kept = detected & (misses < VIEW_TOLERANCE)
    if kept.sum() < 2 or (kept.sum() == 2 and misses[kept].mean() > PAIR_TOLERANCE):
        return None
    rays = _reordered(replace(seen, weights=seen.weights * kept[:, None]), order)
    points = completed(triangulate(rays, points), keypoint_set.reported, keypoint_set)
    if not TORSO_RANGE[0] < length(middle(points, SHOULDERS) - middle(points, HIPS)) < TORSO_RANGE[1]:
        return None
    votes = [
        np.where((order[kept][:, each] == each).all(axis=1), 1, -1).mean() for each in keypoint_set.groups.values()
    ]
    pixels = np.take_along_axis(pixels, order[..., None], axis=1)
    return TriangulatedPose(points, pixels, rays.weights, detected & ~kept, np.array(votes), cameras)


def _rays(detections: Sequence[Detection | None], cameras: Sequence[Camera], count: int) -> tuple[Pixels, Rays]:
    pixels, weights = np.zeros((len(cameras), count, 2)), np.zeros((len(cameras), count))
    for view, (detection, camera) in enumerate(zip(detections, cameras, strict=True)):
        if detection:
            pixels[view] = detection.pixels
            weights[view] = detection.confidence(HIDDEN_CONFIDENCE) * camera.contains(detection.pixels)
    return pixels, Rays.through(cameras, pixels, weights)


def _reordered(rays: Rays, order: Floats) -> Rays:
    views = np.arange(len(order))[:, None]
    return Rays(rays.origins, rays.directions[views, order], rays.weights[views, order])


def _unswapped(rays: Rays, points: Points, keypoint_set: KeypointSet) -> Floats:
    """For each view, which of its keypoints stands for each of `points`."""
    mirror = keypoint_set.mirror
    straight, crossed = (np.minimum(rays.distances(p), FARTHEST_MISS) * rays.weights for p in (points, points[mirror]))
    order = np.tile(np.arange(len(mirror)), (len(rays.origins), 1))
    for group in keypoint_set.groups.values():
        swapped = crossed[:, group].sum(axis=1) < SWAP_MARGIN * straight[:, group].sum(axis=1)
        order[np.ix_(swapped, group)] = mirror[group]
    return order
