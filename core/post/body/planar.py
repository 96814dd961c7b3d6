"""He's tracker of arms that move in the plane of the T-pose, seen by the front camera alone.

It knows nothing but the outline and the lengths that were measured, so it is a check of those against footage.
"""

import numpy as np

from ...base.arrays import Floats, Mask, Pixels, dot, length, unit
from . import outline
from .joints import LIFT, SIDES, Anatomy
from .stance import Stance
from .views import VIEW_PIXEL

BONE_TOLERANCE = 0.006  # metres from a bone's length, within which a point of the skeleton may be its end


def track_arm(stance: Stance, anatomy: Anatomy, name: str, mask: Mask) -> Floats | None:
    """Find one arm in a silhouette: its shoulder, elbow, wrist and fingertip on the mid-plane, (4, 2).

    None if the arm merges with the body.
    """
    plane, side = stance.mid_plane, SIDES[name]
    rest = [
        *(anatomy.joints[f"{name}_{joint}"] for joint in ("shoulder", "elbow", "wrist")),
        stance.tips[(1 - side) // 2],
    ]
    rest_pixels = plane.pixels(np.array(rest)[:, [0, 2]])
    upper, lower, hand = length(np.diff(rest_pixels, axis=0))
    ridge, shoulder = outline.skeleton(mask), rest_pixels[0]
    ridge = ridge[side * (ridge[:, 0] - shoulder[0]) > -0.2 * upper]
    ridge = ridge[
        outline.chamfer(mask)[ridge[:, 1], ridge[:, 0]] * VIEW_PIXEL < 0.045 * stance.height
    ]  # not the trunk's
    for _ in range(2):  # the shoulder rises with the arm, by as much as the first round finds that raised
        ends = _ends(mask, ridge[side * (ridge[:, 0] - shoulder[0]) > 0.15 * upper], shoulder, upper)
        if not len(ends):
            return None
        elbow = ends[outline.chamfer(mask)[ends[:, 1], ends[:, 0]].argmax()]
        raised = _angle(rest_pixels[1] - rest_pixels[0], elbow - shoulder) * side
        shoulder = rest_pixels[0] + [0, LIFT * stance.height / VIEW_PIXEL * raised / (np.pi / 2)]
    ends = _ends(mask, ridge, elbow, lower)
    ends = ends[length(ends - shoulder) > 0.4 * upper]
    if not len(ends):
        return None
    wrist = ends[length(ends - shoulder).argmax()]
    return plane.places(np.array([shoulder, elbow, wrist, _fingertip(mask, elbow, wrist, hand)]))


def _ends(mask: Mask, ridge: Pixels, start: Pixels, reach: float) -> Pixels:
    ends = ridge[np.abs(length(ridge - start) - reach) < BONE_TOLERANCE / VIEW_PIXEL]
    return ends[outline.in_sight(mask, start, ends)] if len(ends) else ends


def _fingertip(mask: Mask, elbow: Pixels, wrist: Pixels, hand: float) -> Pixels:
    """The furthest pixel beyond the wrist that a straight line through the hand reaches."""
    pixels = outline.contour(mask)
    beyond = pixels[(dot(pixels - wrist, unit(wrist - elbow)) > -0.3 * hand) & (length(pixels - wrist) < 1.3 * hand)]
    beyond = beyond[outline.in_sight(mask, wrist, wrist + 0.85 * (beyond - wrist))] if len(beyond) else beyond
    return beyond[length(beyond - wrist).argmax()] if len(beyond) else wrist + hand * unit(wrist - elbow)


def _angle(start: Floats, end: Floats) -> Floats:
    return np.arctan2(start[..., 0] * end[..., 1] - start[..., 1] * end[..., 0], dot(start, end))


def joint_angles(arm: Floats, rest: Floats, side: int) -> Floats:
    """The angles of the upper arm from its T-pose, the forearm from that, and the hand from that. Up is positive."""
    bones = np.diff(arm, axis=0)
    return side * _angle(np.vstack([rest[1] - rest[0], bones[:-1]]), bones)
