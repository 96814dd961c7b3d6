"""Which frames a correction bears on."""

import math

import numpy as np
from scipy.ndimage import binary_dilation, binary_propagation

from ..base.arrays import Mask, Points, dot, length, unit
from ..evidence.pins.correcting import Corrected
from ..evidence.pins.depth import depth_shifts, drags_of, eyes_of, limb_links, lone_views, reached_by
from ..model.camera import Camera
from ..model.corrections import CONTACT_EDITS, PIN_REACH, Correction
from ..model.inspected import INDEX, KEYPOINTS
from ..model.keypoints import Keypoints
from ..model.motion import Motion
from ..model.take import Take
from ..solve.sampling import steadied
from .local_solve import ASTRAY, keyed_points, margin

FIX_MARGIN = 2 * PIN_REACH + 0.4  # seconds round a change that hold all the pins and drags which may reach into it


def surroundings(take: Take, keypoints: Keypoints, changed: list[Correction]) -> slice:
    """The frames that a fix must look at, among those of one performer's whole `keypoints`."""
    is_changed = np.zeros(len(keypoints.found), bool)
    for each in changed:
        is_changed[each.rows(0)] = True
    if drags := drags_of(changed, 0):  # whichever of them were added or removed, a flip may last long
        others = [each for each in drags_of(take.corrections, 0) if each not in drags]
        base = depth_shifts(others, keypoints, take.cameras, take.fps)
        for drag in drags:
            shifts = depth_shifts([*others, drag], keypoints, take.cameras, take.fps)
            is_changed |= length(shifts - base).max(axis=1) > ASTRAY
    frames, reach = np.flatnonzero(is_changed), math.ceil(FIX_MARGIN * take.fps)
    return slice(max(int(frames[0]) - reach, 0), int(frames[-1]) + reach)


def affected(motion: Motion, evidence: Corrected, cameras: list[Camera], changed: list[Correction], first: int) -> Mask:
    """The frames to solve again: the changed corrections' own, as far on as each of them reaches, and a margin."""
    mask, fade = np.zeros(len(motion.root), bool), margin(motion.fps)
    keyed, targets, sights = _keyed_and_seen(motion, evidence, cameras)
    misses = keyed - targets
    off = length(misses - dot(misses, sights)[..., None] * sights) > ASTRAY
    for each in (each for each in changed if each.hand is None):
        own = np.zeros_like(mask)
        own[each.rows(first)] = True
        if each.kind == "pin":
            joint = INDEX[each.part]
            own = _spread(own, off[:, joint] | evidence.pinned[:, joint])
        elif each.kind == "depth":
            own = _spread(reached_by(each, first, len(mask), motion.fps), _is_flipped(each, keyed, targets, sights))
        elif each.kind in CONTACT_EDITS:  # the limb needs time to get there, and to leave
            own = binary_dilation(own, iterations=fade)
        mask |= own
    drags = [reached_by(each, 0, len(mask), motion.fps) for each in evidence.drags]
    whole = binary_dilation(np.any([np.zeros_like(mask), *drags], axis=0), iterations=fade)
    mask = binary_dilation(mask, iterations=fade)
    return binary_propagation(mask, mask=mask | whole)  # a drag is eased in from its own frame, so it is never cut


def _spread(own: Mask, onwards: Mask) -> Mask:
    return binary_propagation(own, mask=binary_dilation(own | onwards))


def _keyed_and_seen(motion: Motion, evidence: Corrected, cameras: list[Camera]) -> tuple[Points, Points, Points]:
    """The inspected joints by the keys and by the evidence, and their lines of sight where one camera alone sees them.

    Along those, contacts move a joint far from its evidence with nothing wrong.
    """
    keypoints = evidence.keypoints
    keyed = keyed_points(motion, keypoints.keypoint_set)
    if not keypoints.found.any():
        return keyed[:, KEYPOINTS], keyed[:, KEYPOINTS], np.zeros_like(keyed[:, KEYPOINTS])
    targets, views = steadied(keypoints.points, keypoints.found, motion.fps)[:, KEYPOINTS], lone_views(keypoints)
    sights = unit(targets - eyes_of(keypoints, cameras, motion.fps))
    return keyed[:, KEYPOINTS], targets, sights * (views >= 0)[:, None, None]


def _is_flipped(drag: Correction, keyed: Points, targets: Points, sights: Points) -> Mask:
    """The frames in which a bone above the dragged joint tilts one way in the keys, and the other in the evidence."""
    above, below = np.array(limb_links(INDEX[drag.part]), int).reshape(-1, 2).T
    ours, theirs = (dot(each[:, below] - each[:, above], sights[:, below]) for each in (keyed, targets))
    return (ours * theirs < 0).any(axis=1)
