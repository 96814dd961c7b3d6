"""Where BlazePose's landmarks lie on the skeleton, and the proportions that they show."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Mask, Points, length
from ..keypoints import landmarks
from ..keypoints.landmarks import EARS, HIPS, SHOULDERS, both, middle
from ..skeleton.joints import INDEX, JOINTS, PARTS, Vector
from ..skeleton.skeleton import Skeleton
from .freedoms import BONE
from .kinematics import Sites


@dataclass(frozen=True)
class Mark:
    joint: str  # that it moves with
    noise: float  # metres: how far one view's estimate usually is from it
    standard: Vector | None = None  # on the standard figure's left side; None is the joint's centre
    part: str = "head"  # the proportion that scales it


_LEFT = {
    "nose": Mark("skullbase", 0.025, (0, 1.615, 0.135)),
    "eye_inner": Mark("skullbase", 0.05, (0.018, 1.650, 0.110)),
    "eye": Mark("skullbase", 0.05, (0.032, 1.650, 0.107)),
    "eye_outer": Mark("skullbase", 0.05, (0.045, 1.650, 0.100)),
    "ear": Mark("skullbase", 0.025, (0.075, 1.635, 0.020)),
    "mouth": Mark("skullbase", 0.04, (0.025, 1.580, 0.110)),
    "shoulder": Mark("shoulder", 0.02),
    "elbow": Mark("elbow", 0.02),
    "wrist": Mark("wrist", 0.02),
    "pinky": Mark("wrist", 0.035, (0.193, 0.780, -0.085), "hand"),
    "index": Mark("wrist", 0.035, (0.198, 0.770, -0.035), "hand"),
    "thumb": Mark("wrist", 0.035, (0.185, 0.805, -0.025), "hand"),
    "hip": Mark("hip", 0.025),
    "knee": Mark("knee", 0.02),
    "ankle": Mark("ankle", 0.02),
    "heel": Mark("ankle", 0.03, (0.110, 0.025, -0.105), "foot"),
    "toe": Mark("ankle", 0.03, (0.109, 0.020, 0.090), "foot"),
}


def _mark(name: str) -> Mark:
    side, left = ("l", _LEFT[name]) if name in _LEFT else (name[0], _LEFT[name[2:]])
    joint = left.joint if left.joint in INDEX else f"{side}_{left.joint}"
    x, y, z = left.standard or JOINTS[INDEX[joint]].centre
    return Mark(joint, left.noise, (-abs(x) if side == "r" else abs(x), y, z), left.part)


MARKS = tuple(map(_mark, landmarks.NAMES))
NOISE = np.array([mark.noise for mark in MARKS])


def rest_landmarks(skeleton: Skeleton) -> Points:
    return np.array([skeleton.rest_point(mark.joint, mark.standard or (0, 0, 0), mark.part) for mark in MARKS])


def landmark_sites(skeleton: Skeleton) -> Sites:
    return Sites.at_rest(skeleton, np.array([BONE[mark.joint] for mark in MARKS]), rest_landmarks(skeleton))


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
