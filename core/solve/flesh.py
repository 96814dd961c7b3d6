"""The room that a body takes up, as capsules on the solver's bones, and the distances between them."""

from dataclasses import replace

import numpy as np

from ..base.arrays import Indices, Points, dot, share_along
from ..model.joints import STATURE
from ..model.skeleton import Skeleton
from .capsules import CAPSULES, Capsule, capsule_ends
from .kinematics import Pose

# A trunk is wider than it is deep, so each of its three parts is two capsules side by side. Each has its distance from
# the middle and its radius, in metres on the standard figure, who is slim.
_HALVES = {"sacroiliac": (0.05, 0.10), "vl3": (0.04, 0.09), "vt6": (0.045, 0.10)}


def _halves(capsule: Capsule) -> list[Capsule]:
    if capsule.joint not in _HALVES:
        return [capsule]
    aside, radius = _HALVES[capsule.joint]
    return [
        replace(capsule, start=(x, *capsule.start[1:]), end=(x, *capsule.end[1:]), radius=radius)
        for x in (aside, -aside)
    ]


FLESH = tuple(half for capsule in CAPSULES for half in _halves(capsule))


def capsules_on(*joints: str) -> Indices:
    """The places in FLESH of the capsules on these joints."""
    return np.array([at for at, capsule in enumerate(FLESH) if capsule.joint in joints])


TRUNK_CAPSULES = capsules_on(*_HALVES)


class Flesh:
    """The capsules of FLESH at one skeleton's size."""

    def __init__(self, skeleton: Skeleton) -> None:
        self._ends = capsule_ends(skeleton, FLESH)
        self.bones = self._ends[0].bones
        self.radii = skeleton.stature / STATURE * np.array([capsule.radius for capsule in FLESH])

    def axes(self, pose: Pose) -> Points:
        """Where each capsule starts and ends: (frames, capsules, 2, 3)."""
        return np.stack([pose.locate(sites) for sites in self._ends], axis=2)


def nearest_on(segments: Points, points: Points) -> Points:
    """The point of each segment (..., 2, 3) that is nearest to a point."""
    return segments[..., 0, :] + share_along(segments, points)[..., None] * np.diff(segments, axis=-2)[..., 0, :]


def nearest_between(ours: Points, theirs: Points) -> tuple[Points, Points]:
    """The points at which two segments (..., 2, 3) come nearest to each other."""
    a, b = (np.diff(each, axis=-2)[..., 0, :] for each in (ours, theirs))
    gap, ab, bb = theirs[..., 0, :] - ours[..., 0, :], dot(a, b), dot(b, b)
    on_lines = (dot(gap, a) * bb - dot(gap, b) * ab) / np.maximum(dot(a, a) * bb - ab**2, 1e-12)
    on_theirs = nearest_on(theirs, ours[..., 0, :] + on_lines.clip(0, 1)[..., None] * a)
    return nearest_on(ours, on_theirs), on_theirs
