"""Where BlazePose's landmarks lie on the skeleton, and the proportions that they show."""

from dataclasses import dataclass

import numpy as np

from ..base.arrays import Floats, Mask, Points, length
from ..model import keypoints
from ..model.joints import INDEX, PARTS, Vector
from ..model.keypoints import EARS, HIPS, SHOULDERS, both, middle
from ..model.skeleton import Skeleton
from .dofs import BONE
from .kinematics import Sites


@dataclass(frozen=True)
class Mark:
    joint: str  # that it moves with
    noise: float  # metres: how far one view's estimate usually is from it
    standard: Vector | None = None  # on the standard figure's left side; None is the joint's centre


_LEFT = {
    "nose": Mark("skullbase", 0.025, (0, 1.615, 0.123)),
    "eye_inner": Mark("skullbase", 0.05, (0.016, 1.650, 0.097)),
    "eye": Mark("skullbase", 0.05, (0.028, 1.650, 0.094)),
    "eye_outer": Mark("skullbase", 0.05, (0.040, 1.650, 0.088)),
    "ear": Mark("skullbase", 0.025, (0.060, 1.635, 0.030)),
    "mouth": Mark("skullbase", 0.04, (0.020, 1.580, 0.105)),
    "shoulder": Mark("shoulder", 0.02),
    "elbow": Mark("elbow", 0.02),
    "wrist": Mark("wrist", 0.02),
    "pinky": Mark("wrist", 0.035, (0.198, 0.785, -0.075)),
    "index": Mark("wrist", 0.035, (0.195, 0.775, -0.035)),
    "thumb": Mark("wrist", 0.035, (0.185, 0.803, -0.028)),
    "hip": Mark("hip", 0.025),
    "knee": Mark("knee", 0.02),
    "ankle": Mark("ankle", 0.02),
    "heel": Mark("ankle", 0.03, (0.110, 0.010, -0.105)),
    "toe": Mark("ankle", 0.03, (0.109, 0.000, 0.090)),
}


def _rest_landmark(skeleton: Skeleton, name: str) -> Points:
    joint, standard = _joint_of(name), _mark(name).standard
    if standard is None:
        return skeleton.heads[INDEX[joint]]
    x, y, z = standard
    return skeleton.rest_point(joint, (-x if name.startswith("r_") else x, y, z))


def _mark(name: str) -> Mark:
    return _LEFT[name.removeprefix("l_").removeprefix("r_")]


def _joint_of(name: str) -> str:
    joint = _mark(name).joint
    return joint if joint in INDEX else name[:2] + joint


# A performer as dressed is taller than the skeleton: the landmarks lie inside shoes and hair.
HEIGHT_OVER_STATURE = 1.055
USUAL_HEIGHT = 1.72  # metres
NOISE = np.array([_mark(name).noise for name in keypoints.NAMES])


def rest_landmarks(skeleton: Skeleton) -> Points:
    return np.array([_rest_landmark(skeleton, name) for name in keypoints.NAMES])


def landmark_sites(skeleton: Skeleton) -> Sites:
    bones = np.array([BONE[_joint_of(name)] for name in keypoints.NAMES])
    return Sites.at_rest(skeleton, bones, rest_landmarks(skeleton))


def height_of(skeleton: Skeleton) -> float:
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


def measure(points: Points, trusted: Mask) -> Skeleton:
    """The skeleton whose bones are as long as the triangulated `points` usually show them.

    A part whose landmarks are seldom `trusted` takes the size that goes with the rest of the body.
    """
    standard, scales = _spans(rest_landmarks(Skeleton())), {}
    for part, spans in _spans(np.where(trusted[..., None], points, np.nan)).items():
        known = spans[np.isfinite(spans)]
        if len(known) >= min(10, len(points)):
            scales[part] = float(np.median(known) / standard[part].mean())
    size = float(np.median(list(scales.values()) or [1.0]))
    # Heads vary less than bodies do, and no part of anybody is far out of proportion with the rest.
    proportions = {part: scales.get(part, size**0.5 if part == "head" else size) for part in PARTS}
    return Skeleton({part: float(np.clip(scale, 0.6 * size, 1.5 * size)) for part, scale in proportions.items()})
