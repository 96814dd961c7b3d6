"""Where keypoints lie on the skeleton, and the proportions that they show."""

from functools import cache

import numpy as np

from ..base.arrays import Floats, Mask, Matrices, Points, frame_along, length
from ..model.joints import INDEX, PARTS
from ..model.keypoint_sets import BODY, EARS, HIPS, LIMB_JOINTS, SHOULDERS, KeypointSet, both, middle
from ..model.keypoint_sets import INDEX as KEYPOINT
from ..model.keypoints import Keypoints
from ..model.skeleton import USUAL_BUILD, Skeleton
from .dofs import BONE
from .kinematics import Sites

# A performer as dressed is taller than the skeleton: the keypoints lie inside shoes and hair.
HEIGHT_OVER_STATURE = 1.055
USUAL_HEIGHT = 1.72  # metres; taken for a performer whose height nothing shows


def rest_keypoints(skeleton: Skeleton, keypoint_set: KeypointSet = BODY) -> Points:
    """Where a set's keypoints are in the rest pose."""
    return np.array(
        [
            skeleton.heads[INDEX[site.joint]] if site.at is None else skeleton.rest_point(site.joint, site.at)
            for site in keypoint_set.sites
        ]
    )


def keypoint_sites(skeleton: Skeleton, keypoint_set: KeypointSet = BODY) -> Sites:
    """A set's keypoints as points that are fixed to the solver's bones."""
    bones = np.array([BONE[site.joint] for site in keypoint_set.sites])
    return Sites.at_rest(skeleton, bones, rest_keypoints(skeleton, keypoint_set))


def completed(points: Points, known: Mask, keypoint_set: KeypointSet) -> Points:
    """One pose, with the head's, hands' and feet's keypoints that are not `known` put where they usually are.

    They are no evidence. They only keep crops and first poses sensible with a detector that does not report them.
    """
    missing = np.flatnonzero(~known[len(LIMB_JOINTS) :]) + len(LIMB_JOINTS)
    if not len(missing):
        return points
    rest, points = _standard(keypoint_set), points.copy()
    for at in missing:
        joint = keypoint_set.sites[at].joint
        above = {"wrist": "elbow", "ankle": "knee"}.get(joint[2:])
        ends = ([KEYPOINT[joint[:2] + above]], [KEYPOINT[joint]]) if above else (HIPS, SHOULDERS)
        (frame, origin), (rest_frame, rest_origin) = (_segment(each, *ends) for each in (points, rest))
        points[at] = origin + frame @ rest_frame.T @ (rest[at] - rest_origin)
    return points


@cache
def _standard(keypoint_set: KeypointSet) -> Points:
    return rest_keypoints(Skeleton(), keypoint_set)


def _segment(points: Points, start: list[int], end: list[int]) -> tuple[Matrices, Points]:
    """The frame of the segment between two keypoints or pairs, turned as the trunk is, and its end."""
    across = (points[HIPS] + points[SHOULDERS]).T @ [1, -1]
    return frame_along(middle(points, end) - middle(points, start), across), middle(points, end)


def height_of(skeleton: Skeleton) -> float:
    """The height in metres of the performer, as dressed, who has this skeleton."""
    return HEIGHT_OVER_STATURE * skeleton.stature


def _spans(points: Points) -> dict[str, Floats]:
    """For each part that can be measured, (..., sides) distances that scale with it."""

    def between(a: str, b: str) -> Floats:
        return length(points[..., both(a), :] - points[..., both(b), :])

    def across(pair: list[int]) -> Floats:
        return length(np.diff(points[..., pair, :], axis=-2))

    return {
        "thigh": between("hip", "knee"),
        "calf": between("knee", "ankle"),
        "upperarm": between("shoulder", "elbow"),
        "forearm": between("elbow", "wrist"),
        "foot": between("heel", "toe"),
        "hips": across(HIPS),
        "shoulders": across(SHOULDERS),
        "torso": length(middle(points, SHOULDERS) - middle(points, HIPS))[..., None],
        "neck": length(middle(points, EARS) - middle(points, SHOULDERS))[..., None],
    }


def skeleton_of(keypoints: Keypoints) -> Skeleton:
    """The skeleton that a take's keypoints show."""
    found = keypoints.found
    return measure(keypoints.points[found], keypoints.well_seen[found], keypoints.keypoint_set)


def measure(points: Points, trusted: Mask, keypoint_set: KeypointSet = BODY) -> Skeleton:
    """The skeleton whose bones are as long as the triangulated `points` usually show them.

    A part whose keypoints are seldom `trusted` takes the size that goes with the rest of the body.
    """
    standard, scales = _spans(_standard(keypoint_set)), {}
    for part, spans in _spans(np.where(trusted[..., None], points, np.nan)).items():
        known = spans[np.isfinite(spans)]
        if len(known) >= min(10, len(points)):
            scales[part] = float(np.median(known) / standard[part].mean())
    # Without legs there are mostly arms and shoulders to go by, which are larger on the standard figure than on people.
    usual = USUAL_BUILD if scales and "thigh" not in scales else dict.fromkeys(PARTS, 1.0)
    size = float(np.median([scale / usual[part] for part, scale in scales.items()] or [1.0]))
    # Heads vary less than bodies do, and no part of anybody is far out of proportion with the rest.
    proportions = {part: scales.get(part, size**0.5 if part == "head" else size * usual[part]) for part in PARTS}
    return Skeleton({part: float(np.clip(scale, 0.6 * size, 1.5 * size)) for part, scale in proportions.items()})
