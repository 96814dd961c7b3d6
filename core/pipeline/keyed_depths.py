"""Where one camera alone sees the performer, a fix starts from the depths that the keys have.

The tracker's depths were only a first guess, which the contacts of the whole take have improved on. A few frames could
not find that again by themselves.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.ndimage import binary_erosion

from ..base.arrays import Mask, length, unit
from ..evidence.keypoints.depth_term import eyes_of, lone_views
from ..evidence.pins.correcting import Corrected
from ..evidence.pins.depth import carried_by, drags_of, on_sights, reached_by
from ..model.camera import Camera
from ..model.contacts import TOUCHES
from ..model.corrections import CONTACT_EDITS, Correction
from ..model.inspected import INDEX, KEYPOINTS, chain_of
from ..model.keypoint_sets import HIPS, KeypointSet
from ..model.motion import Motion
from .local_solve import Kept, keyed_points

_MOVED_BY = {"heel": "ankle", "ball": "ankle", "hand_body": "hand"}  # the joints of contacts that are named otherwise


def at_keyed_depths(
    evidence: Corrected, motion: Motion, cameras: Sequence[Camera], changed: Sequence[Correction]
) -> Corrected:
    """The evidence with its keypoints moved along their lines of sight, to the depths of the motion.

    A limb whose drags or contacts have `changed` keeps the tracker's shape, or the old ones would live on in its keys.
    """
    keypoints = evidence.keypoints
    if not (keypoints.alone.any() and keypoints.keypoint_set.is_detected):
        return evidence
    eyes, keyed = eyes_of(keypoints, cameras, motion.fps), keyed_points(motion, keypoints.keypoint_set)
    shifts = length(keyed - eyes) - length(keypoints.points - eyes)
    parts = sorted({each.part for each in changed if each.kind in ("depth", *CONTACT_EDITS)})
    limbs = [limb for part in parts for limb in _limbs_of(part, keypoints.keypoint_set)]
    for roots, limb in sorted(limbs, key=lambda each: len(each[1])):
        shifts[:, limb] = shifts[:, roots].mean(axis=1, keepdims=True)
    points = keypoints.points + shifts[..., None] * unit(keypoints.points - eyes)
    if all(each.kind == "depth" for each in changed):  # the joint was dragged along the line that its keys are on
        points = on_sights(points, keyed, eyes)
    points = np.where(keypoints.alone[:, None, None], points, keypoints.points)
    return replace(evidence, keypoints=replace(keypoints, points=points))


def kept_by(
    changed: Sequence[Correction], evidence: Corrected, solved: Mask, flipped: Mask, first: int, fps: float
) -> Kept:
    """What a fix of the `solved` frames keeps. The masks and the evidence start at the take's frame `first`.

    One camera would let a whole span drift in depth, and its planted feet slide as it fades in, so the legs stay at
    its ends. A touch leaves the legs alone throughout, a pin on an arm those and the other hand, and a drag all but
    its own limb.
    """
    keypoint_set, are_drags = evidence.keypoints.keypoint_set, all(each.kind == "depth" for each in changed)
    sites, poses = np.full((len(solved), len(keypoint_set)), are_drags), are_drags & ~flipped
    legs, standing = keypoint_set.groups["legs"], {(each.first, each.part) for each in evidence.drags}
    for drag in drags_of(changed, first):
        reached = reached_by(drag, 0, len(solved), fps)
        for roots, limb in _limbs_of(drag.part, keypoint_set):
            sites[np.ix_(reached | flipped, np.setdiff1d(limb, [*roots, *legs] if len(roots) > 1 else roots))] = False
        poses &= ~reached | ((drag.first, drag.part) in standing)  # one that was removed is still in the keys
    ends = ~binary_erosion(solved, border_value=1) | all(each.part in TOUCHES for each in changed)
    sites[np.ix_(ends, legs)] = True
    sites[:, _spared_by_pins(changed, keypoint_set)] = True
    is_alone = lone_views(evidence.keypoints) >= 0
    return Kept(sites & is_alone[:, None], poses & is_alone)


def _spared_by_pins(changed: Sequence[Correction], keypoint_set: KeypointSet) -> list[int]:
    """The trunk stays free, since it has to lean for a pin that a straight arm does not reach."""
    if not all(each.kind == "pin" and each.part[2:] in ("elbow", "wrist", "hand") for each in changed):
        return []
    idle = {"l", "r"} - {each.part[0] for each in changed}
    hands = [at for side in idle for at in carried_by(INDEX[f"{side}_wrist"], keypoint_set)]
    return [*keypoint_set.groups["legs"], *hands]


def _limbs_of(part: str, keypoint_set: KeypointSet) -> list[tuple[list[int], list[int]]]:
    """What a joint's drag or a contact moves: the keypoints on which each limb hangs, and all of its own."""
    names = ["l_hand", "r_hand"] if part == "hands" else [part[:2] + _MOVED_BY.get(part[2:], part[2:])]
    tops = [chain_of(INDEX[name])[0] for name in names if name in INDEX and chain_of(INDEX[name])[0] != INDEX[name]]
    limbs = [([KEYPOINTS[top]], carried_by(top, keypoint_set)) for top in tops]
    return limbs or [(list(HIPS), list(range(len(keypoint_set))))]
