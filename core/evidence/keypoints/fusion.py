"""From one detection in each view to one body: undo left/right swaps, and drop the views that disagree."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...base.arrays import Floats, Mask, Pixels, Points, length, unit
from ...model.camera import Camera
from ...model.framing import UPPER_BODY, carried_by, confidence_in, shows_legs
from ...model.keypoint_sets import HIPS, LIMB_JOINTS, SHOULDERS, KeypointSet, middle
from ...solve.anatomy import completed, measure, rest_keypoints
from ...solve.triangulation import Rays, triangulate
from ..detectors.interface import Detection

VIEW_TOLERANCE = 0.12  # metres; a view whose median limb joint is further off shows something else
PAIR_TOLERANCE = 0.05  # two views meet halfway and have no third to check them, so they must agree better
FEWEST_SHARED = 4  # of the joints that they are judged by, which two views must both show; fewer may meet by chance
SWAP_MARGIN = 0.8  # a swap must cut the distance to this share, or crossing limbs would flicker
FARTHEST_MISS = 0.3  # metres; beyond this a keypoint is just wrong, and says no more about swaps
HIDDEN_CONFIDENCE = 0.15  # the network's guess at a hidden keypoint is still worth something
LEG_REACH = 1.8  # torso lengths from the hips to the soles, which is the radius that the detector frames a body by
SHRUNKEN = 0.9  # share of the length that goes with the arms and shoulders, under which a torso without legs is wrong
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
        """(cameras,): which of them show this person."""
        return self.confidence.any(axis=1)

    @property
    def hips(self) -> Points:
        """The point midway between the hips."""
        return middle(self.points, HIPS)

    @property
    def aim(self) -> Points:
        """What cameras that film this person are aimed at: the hips, or the shoulders if they leave the legs out."""
        return middle(self.points, HIPS if shows_legs(self.confidence).any() else SHOULDERS)


def fuse(
    detections: Sequence[Detection | None],
    cameras: Sequence[Camera],
    keypoint_set: KeypointSet,
    expected: Points | None = None,
) -> TriangulatedPose | None:
    """The pose that at least two views agree on. `expected` is where it was predicted to be."""
    pixels, seen, reported = _rays(detections, cameras, len(keypoint_set))
    unseen = [] if shows_legs(seen.weights).any() else carried_by(keypoint_set, "knee", "ankle")
    seen.weights[:, unseen], judged = 0, UPPER_BODY if unseen else LIMB_JOINTS
    detected = seen.weights.any(axis=1)
    if detected.sum() < 2:
        return None
    order, points = _agreed_sides(seen, expected, keypoint_set)
    shown = _reordered(seen, order).weights > 0
    misses = _median_misses(_reordered(seen, order).distances(points)[:, judged], shown[:, judged])
    kept = detected & (misses < VIEW_TOLERANCE)
    if kept.sum() < 2 or (kept.sum() == 2 and misses[kept].mean() > PAIR_TOLERANCE):
        return None
    known = shown[kept].sum(axis=0) >= 2
    if known[judged].sum() < FEWEST_SHARED:
        return None
    rays = _reordered(replace(seen, weights=seen.weights * kept[:, None]), order)
    points, pixels = triangulate(rays, points), np.take_along_axis(pixels, order[..., None], axis=1)
    if not known.all():
        guesses = _unclipped(rays, cameras, pixels, np.take_along_axis(reported, order, axis=1) & kept[:, None])
        points = _filled_in(points, known, rays, guesses, expected, keypoint_set)
    if unseen:
        points = _at_full_size(points, known, unseen, keypoint_set)
    if not TORSO_RANGE[0] < length(middle(points, SHOULDERS) - middle(points, HIPS)) < TORSO_RANGE[1]:
        return None
    votes = [
        np.where((order[kept][:, each] == each).all(axis=1), 1, -1).mean() for each in keypoint_set.groups.values()
    ]
    return TriangulatedPose(points, pixels, rays.weights, detected & ~kept, np.array(votes), cameras)


def _median_misses(distances: Floats, shown: Mask) -> Floats:
    """Each view's median distance from the joints that it and another view show; infinite if they are few."""
    views = zip(distances, shown & (shown.sum(axis=0) >= 2), strict=True)
    return np.array([np.median(own[used]) if used.sum() >= FEWEST_SHARED else np.inf for own, used in views])


def _unclipped(rays: Rays, cameras: Sequence[Camera], pixels: Pixels, reported: Mask) -> Rays:
    """The rays through all that the detector reported, including its guesses at what lies outside the pictures."""
    views = zip(cameras, pixels, strict=True)
    directions = [camera.rays(camera.near_picture(each)) for camera, each in views]
    return Rays(rays.origins, np.array(directions), 1.0 * reported)


def _filled_in(
    points: Points, known: Mask, rays: Rays, guesses: Rays, expected: Points | None, keypoint_set: KeypointSet
) -> Points:
    """The pose, with each keypoint that fewer than two views show in a likely place, and on its ray if it has one.

    Those places are no evidence. They keep the next crops and the solver's first pose on the body.
    """
    if expected is None:  # a detector puts what it lacks somewhere on the person
        likely = rays.intersect(np.ones_like(rays.weights) * rays.weights.any(axis=1, keepdims=True), points)
    else:
        likely = expected + np.median((points - expected)[known], axis=0)
    is_guessed = guesses.weights.sum(axis=0) >= 2
    likely = np.where(is_guessed[:, None], guesses.intersect(guesses.weights, likely), likely)
    likely = completed(np.where(known[:, None], points, likely), known | is_guessed, keypoint_set)
    return np.where(known[:, None], points, rays.intersect(rays.weights, likely))


def _at_full_size(points: Points, known: Mask, legs: list[int], keypoint_set: KeypointSet) -> Points:
    """An upper body whose hips and unseen `legs` make the next crops as large as a whole body's.

    The detector draws the hips into the picture. A crop round those makes it draw them further in, until it finds a
    whole small person in the chest. The legs are folded up the trunk, since below it they may pass close by a camera.
    """
    points, shoulders = points.copy(), middle(points, SHOULDERS)
    rest = rest_keypoints(measure(points[None], (known & ~np.isin(range(len(known)), HIPS))[None], keypoint_set))
    trunk, torso = middle(points, HIPS) - shoulders, length(middle(rest, HIPS) - middle(rest, SHOULDERS))
    if not known[HIPS].all() or length(trunk) < SHRUNKEN * torso:
        points[HIPS] += torso * unit(trunk) - trunk
    points[legs] = middle(points, HIPS) + LEG_REACH * (shoulders - middle(points, HIPS))
    return points


def _rays(detections: Sequence[Detection | None], cameras: Sequence[Camera], count: int) -> tuple[Pixels, Rays, Mask]:
    """Each view's pixels, the rays through them, and which of them its detector reported at all."""
    pixels, weights = np.zeros((len(cameras), count, 2)), np.zeros((len(cameras), count))
    reported = np.zeros(weights.shape, bool)
    for view, (detection, camera) in enumerate(zip(detections, cameras, strict=True)):
        if detection:
            pixels[view], reported[view] = detection.pixels, detection.visibility > 0
            weights[view] = confidence_in(camera, detection.pixels, detection.visibility, HIDDEN_CONFIDENCE)
    return pixels, Rays.through(cameras, pixels, weights), reported


def _reordered(rays: Rays, order: Floats) -> Rays:
    views = np.arange(len(order))[:, None]
    return Rays(rays.origins, rays.directions[views, order], rays.weights[views, order])


def _agreed_sides(rays: Rays, expected: Points | None, keypoint_set: KeypointSet) -> tuple[Floats, Points]:
    """Each view's order of keypoints in which they all mean the same sides, and the points that they then show.

    In a spin the limbs pass each other, so the prediction may ask for a swap that is wrong, and then stays. Three
    views can tell, since their rays meet better without it.
    """
    order, points = _unswapped_from(rays, triangulate(rays) if expected is None else expected, keypoint_set)
    shown = rays.weights.any(axis=1)
    if expected is None or shown.sum() < 3 or (order[shown] == np.arange(len(keypoint_set))).all():
        return order, points
    unbiased, theirs = _unswapped_from(rays, triangulate(rays), keypoint_set)
    misses = [_misses(_reordered(rays, each), at) for each, at in ((order, points), (unbiased, theirs))]
    for group in keypoint_set.groups.values():
        if misses[1][:, group].sum() < SWAP_MARGIN * misses[0][:, group].sum():
            order[:, group], points[group] = unbiased[:, group], theirs[group]
    return order, points


def _unswapped_from(rays: Rays, points: Points, keypoint_set: KeypointSet) -> tuple[Floats, Points]:
    for _ in range(2):
        order = _unswapped(rays, points, keypoint_set)
        points = triangulate(_reordered(rays, order), points)
    return order, points


def _misses(rays: Rays, points: Points) -> Floats:
    return np.minimum(rays.distances(points), FARTHEST_MISS) * rays.weights


def _unswapped(rays: Rays, points: Points, keypoint_set: KeypointSet) -> Floats:
    """For each view, which of its keypoints stands for each of `points`."""
    mirror = keypoint_set.mirror
    straight, crossed = _misses(rays, points), _misses(rays, points[mirror])
    order = np.tile(np.arange(len(mirror)), (len(rays.origins), 1))
    for group in keypoint_set.groups.values():
        swapped = crossed[:, group].sum(axis=1) < SWAP_MARGIN * straight[:, group].sum(axis=1)
        order[np.ix_(swapped, group)] = mirror[group]
    return order
