"""Which frames a correction bears on."""

import numpy as np
from scipy.ndimage import binary_dilation, binary_propagation

from ..base.arrays import Mask, dot, length, unit
from ..evidence.keypoints.depth_term import eyes_of, lone_views
from ..evidence.pins.correcting import Corrected
from ..evidence.pins.depth import reached_by
from ..model.camera import Camera
from ..model.corrections import CONTACT_EDITS, Correction, fix_reach
from ..model.inspected import INDEX, KEYPOINTS
from ..model.motion import Motion
from ..solve.sampling import steadied
from .local_solve import ASTRAY, keyed_points, margin

CONTEXT_SECONDS = 0.25  # round the solved frames, over which the palms and the errors are smoothed into them


def surroundings(changed: list[Correction], flipped: Mask, fps: float) -> slice:
    """The frames that a fix must look at. `flipped` is the whole take's `changed_flips`."""
    is_changed = flipped.copy()
    for each in changed:
        is_changed[each.rows(0)] = True
    frames, reach = np.flatnonzero(is_changed), fix_reach(fps)
    return slice(max(int(frames[0]) - reach, 0), int(frames[-1]) + reach)


def affected(
    motion: Motion, evidence: Corrected, cameras: list[Camera], changed: list[Correction], flipped: Mask, first: int
) -> Mask:
    """The frames to solve again: the changed corrections' own, as far on as each of them reaches, and a margin."""
    mask, fade, off = flipped.copy(), margin(motion.fps), _is_off(motion, evidence, cameras)
    for each in (each for each in changed if each.hand is None):
        own = np.zeros_like(mask)
        own[each.rows(first)] = True
        if each.kind == "pin":
            joint = INDEX[each.part]
            own = _spread(own, off[:, joint] | evidence.pinned[:, joint])
        elif each.kind == "depth":
            own = reached_by(each, first, len(mask), motion.fps)
        elif each.kind in CONTACT_EDITS:  # the limb needs time to get there, and to leave
            own = binary_dilation(own, iterations=fade)
        mask |= own
    drags = [reached_by(each, 0, len(mask), motion.fps) for each in evidence.drags]
    whole = binary_dilation(np.any([np.zeros_like(mask), *drags], axis=0), iterations=fade)
    mask = binary_dilation(mask, iterations=fade)
    return binary_propagation(mask, mask=mask | whole)  # a drag is eased in from its own frame, so it is never cut


def rows_to_keep(solved: Mask, changed: list[Correction], fps: float) -> slice:
    """The part of the surroundings that the rest of a fix needs. Fingers ease in from afar, so they need it all."""
    rows, context = np.flatnonzero(solved), max(round(CONTEXT_SECONDS * fps), 1)
    if not len(rows) or any(each.hand is not None or each.kind == "mute" for each in changed):
        return slice(0, len(solved))
    return slice(max(int(rows[0]) - context, 0), int(rows[-1]) + 1 + context)


def _spread(own: Mask, onwards: Mask) -> Mask:
    return binary_propagation(own, mask=binary_dilation(own | onwards))


def _is_off(motion: Motion, evidence: Corrected, cameras: list[Camera]) -> Mask:
    """Whether the keys have each inspected joint far from its evidence.

    Depth does not count where one camera alone sees it, since contacts move a joint far that way with nothing wrong.
    """
    keypoints = evidence.keypoints
    if not keypoints.found.any():
        return np.zeros((len(motion.root), len(KEYPOINTS)), bool)
    targets = steadied(keypoints.points, keypoints.found, motion.fps)[:, KEYPOINTS]
    misses = keyed_points(motion, keypoints.keypoint_set)[:, KEYPOINTS] - targets
    sights = unit(targets - eyes_of(keypoints, cameras, motion.fps)) * (lone_views(keypoints) >= 0)[:, None, None]
    return length(misses - dot(misses, sights)[..., None] * sights) > ASTRAY
