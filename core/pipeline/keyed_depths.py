"""Where one camera alone sees the performer, a fix starts from the depths that the keys have.

The tracker's depths were only a first guess, which the contacts of the whole take have improved on. A few frames could
not find that again by themselves.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.ndimage import binary_erosion

from ..base.arrays import Mask, length, unit
from ..evidence.pins.correcting import Corrected
from ..evidence.pins.depth import carried_by, eyes_of, lone_views, on_sights
from ..model.camera import Camera
from ..model.contacts import TOUCHES
from ..model.corrections import CONTACT_EDITS, Correction
from ..model.inspected import INDEX, KEYPOINTS, chain_of
from ..model.keypoint_sets import HIPS, KeypointSet
from ..model.keypoints import Keypoints
from ..model.motion import Motion
from .local_solve import keyed_points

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
    for roots, limb in sorted(_changed_limbs(changed, keypoints.keypoint_set), key=lambda each: len(each[1])):
        shifts[:, limb] = shifts[:, roots].mean(axis=1, keepdims=True)
    points = keypoints.points + shifts[..., None] * unit(keypoints.points - eyes)
    if all(each.kind == "depth" for each in changed):  # the joint was dragged along the line that its keys are on
        points = on_sights(points, keyed, eyes)
    points = np.where(keypoints.alone[:, None, None], points, keypoints.points)
    return replace(evidence, keypoints=replace(keypoints, points=points))


def staying(changed: Sequence[Correction], keypoints: Keypoints, solved: Mask) -> Mask:
    """What a fix of the `solved` frames keeps where the keys have it: (frames, keypoints).

    One camera would let a whole span drift in depth, and its planted feet slide as it fades in, so the legs stay at
    its ends. A drag leaves all other limbs alone, and a touch leaves the legs.
    """
    keypoint_set, legs = keypoints.keypoint_set, keypoints.keypoint_set.groups["legs"]
    stays = np.full((len(solved), len(keypoint_set)), all(each.kind == "depth" for each in changed))
    for roots, limb in _changed_limbs(changed, keypoint_set):
        stays[:, np.setdiff1d(limb, [*roots, *legs] if len(roots) > 1 else roots)] = False
    ends = ~binary_erosion(solved, border_value=1) | all(each.part in TOUCHES for each in changed)
    stays[np.ix_(ends, legs)] = True
    return stays & (lone_views(keypoints) >= 0)[:, None]


def _changed_limbs(changed: Sequence[Correction], keypoint_set: KeypointSet) -> list[tuple[list[int], list[int]]]:
    parts = {each.part for each in changed if each.kind in ("depth", *CONTACT_EDITS)}
    return [limb for part in sorted(parts) for limb in _limbs_of(part, keypoint_set)]


def _limbs_of(part: str, keypoint_set: KeypointSet) -> list[tuple[list[int], list[int]]]:
    """What a joint's drag or a contact moves: the keypoints on which each limb hangs, and all of its own."""
    names = ["l_hand", "r_hand"] if part == "hands" else [part[:2] + _MOVED_BY.get(part[2:], part[2:])]
    tops = [chain_of(INDEX[name])[0] for name in names if name in INDEX and chain_of(INDEX[name])[0] != INDEX[name]]
    limbs = [([KEYPOINTS[top]], carried_by(top, keypoint_set)) for top in tops]
    return limbs or [(list(HIPS), list(range(len(keypoint_set))))]
