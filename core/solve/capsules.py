"""The body as capsules on the solver's bones: where patches of skin lie, and which a camera can see."""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from ..base.arrays import Floats, Image, Mask, Points, dot, length, transform, transposed, unit
from ..model.camera import Camera
from ..model.joints import STATURE, Vector
from ..model.skeleton import Skeleton
from .dofs import BONE
from .kinematics import Pose, Sites


@dataclass(frozen=True)
class Capsule:
    """A part of the body as a cylinder with round ends, in metres, and where patches lie on it."""

    joint: str
    start: Vector  # on the standard figure
    end: Vector
    radius: float
    rows: int  # of patches along it
    turns: tuple[float, ...]  # a patch in each row at these degrees round it, from the side that faces the camera

    def mirrored(self) -> "Capsule":
        """The right side's twin of a capsule on the left."""
        start, end = ((-x, y, z) for x, y, z in (self.start, self.end))
        return Capsule("r_" + self.joint[2:], start, end, self.radius, self.rows, self.turns)


_WIDE = (-50.0, 0.0, 50.0)  # degrees round a thick part at which it has patches
_NARROW = (0.0,)  # a thin part has room for only one
_LEFT = (
    Capsule("l_hip", (0.096, 0.84, 0.005), (0.104, 0.51, 0.029), 0.068, 4, _WIDE),
    Capsule("l_knee", (0.104, 0.46, 0.024), (0.110, 0.11, -0.063), 0.048, 5, (-40.0, 40.0)),
    Capsule("l_ankle", (0.110, 0.04, -0.085), (0.109, 0.02, 0.080), 0.038, 4, _NARROW),
    Capsule("l_shoulder", (0.203, 1.42, -0.040), (0.201, 1.16, -0.066), 0.045, 4, (-40.0, 40.0)),
    Capsule("l_elbow", (0.201, 1.11, -0.067), (0.198, 0.88, -0.059), 0.034, 5, _NARROW),
    Capsule("l_wrist", (0.198, 0.85, -0.058), (0.198, 0.78, -0.055), 0.028, 2, _NARROW),
)
CAPSULES = (
    Capsule("sacroiliac", (0, 0.91, -0.01), (0, 1.00, -0.01), 0.125, 2, (-55.0, -20.0, 20.0, 55.0)),
    Capsule("vl3", (0, 1.10, -0.01), (0, 1.19, -0.01), 0.12, 2, _WIDE),
    Capsule("vt6", (0, 1.28, -0.01), (0, 1.39, -0.02), 0.125, 2, (-55.0, -20.0, 20.0, 55.0)),
    Capsule("skullbase", (0, 1.60, 0.035), (0, 1.68, 0.02), 0.08, 2, _WIDE),
    *_LEFT,
    *(capsule.mirrored() for capsule in _LEFT),
)
# A slot is one place for a patch. Every camera has the same slots in every frame.
_SLOTS = [
    (index, row / (capsule.rows - 1), np.radians(turn))
    for index, capsule in enumerate(CAPSULES)
    for row in range(capsule.rows)
    for turn in capsule.turns
]
# A foot that slides is what an animator sees first, so there are more round each ankle, by how far along the capsule
# they lie. They come last, because takes of formats 1 to 5 hold patches for the others only.
_ROUND_ANKLES = {
    "ankle": {-0.15: _WIDE, 0.0: (-50.0, 50.0), 1 / 3: (-50.0, 50.0), 2 / 3: (-50.0, 50.0)},
    "knee": {0.87: _NARROW, 1.1: _WIDE},
}
_SLOTS += [
    (index, along, np.radians(turn))
    for index, capsule in enumerate(CAPSULES)
    for along, turns in _ROUND_ANKLES.get(capsule.joint[2:], {}).items()
    for turn in turns
]
SLOT_CAPSULE, _SLOT_ALONG, _SLOT_TURN = (np.array(column) for column in zip(*_SLOTS, strict=True))
_CAPSULE_BONES = np.array([BONE[capsule.joint] for capsule in CAPSULES])
SLOT_BONES = _CAPSULE_BONES[SLOT_CAPSULE]
SIGHT_CLEARANCE = 0.015  # metres that a line of sight must keep from other limbs, or a patch would show both


def capsule_ends(skeleton: Skeleton, capsules: Sequence[Capsule]) -> tuple[Sites, Sites]:
    """The sites at which the capsules start, and those at which they end."""
    bones = np.array([BONE[capsule.joint] for capsule in capsules])
    rest = np.array([[skeleton.rest_point(each.joint, end) for end in (each.start, each.end)] for each in capsules])
    return Sites.at_rest(skeleton, bones, rest[:, 0]), Sites.at_rest(skeleton, bones, rest[:, 1])


class Capsules:
    """The capsules at one skeleton's size, and what they hide from a camera."""

    def __init__(self, skeleton: Skeleton) -> None:
        self._starts, self._ends = capsule_ends(skeleton, CAPSULES)
        self.radii = skeleton.stature / STATURE * np.array([capsule.radius for capsule in CAPSULES])

    def axes(self, pose: Pose) -> tuple[Points, Points]:
        """Where the capsules start, and where they end: (frames, capsules, 3)."""
        return pose.locate(self._starts), pose.locate(self._ends)

    def facing(self, pose: Pose, eyes: Points) -> tuple[Sites, Mask]:
        """Each slot's point of skin in each frame, for a camera at `eyes`, and whether no other limb hides it.

        `eyes` is one point, or (frames, 1, 3).
        """
        starts, ends = self.axes(pose)
        axes = (ends - starts)[:, SLOT_CAPSULE]
        centres = starts[:, SLOT_CAPSULE] + _SLOT_ALONG[:, None] * axes
        towards = unit(eyes - centres)
        sideways = unit(np.cross(axes, towards))
        outward = np.cos(_SLOT_TURN)[:, None] * towards + np.sin(_SLOT_TURN)[:, None] * sideways
        points = centres + self.radii[SLOT_CAPSULE, None] * outward
        offsets = transform(transposed(pose.frames[:, SLOT_BONES]), points - pose.heads[:, SLOT_BONES])
        gaps, is_nearer = self.gaps(pose, points, eyes)
        is_other = np.arange(len(CAPSULES)) != SLOT_CAPSULE[:, None]
        return Sites(SLOT_BONES, offsets), ~(is_nearer & (gaps < SIGHT_CLEARANCE) & is_other).any(axis=-1)

    def outline(self, pose: Pose, camera: Camera, margin: float) -> Image:
        """A mask that is 255 where the capsules of the pose's first frame lie, widened by `margin` metres."""
        mask = np.zeros(camera.extent[::-1].astype(int), np.uint8)
        for start, end, radius in zip(
            pose.locate(self._starts)[0], pose.locate(self._ends)[0], self.radii, strict=True
        ):
            width = 2 * (radius + margin) * camera.focal / length(start - camera.centre)
            ends = camera.project(np.array([start, end])).clip(-1e4, 1e4).round().astype(int).tolist()
            cv2.line(mask, ends[0], ends[1], (255,), int(np.clip(width, 1, 1000)))
        return mask

    def gaps(self, pose: Pose, points: Points, eye: Points) -> tuple[Floats, Mask]:
        """How far the line of sight through each point passes from each capsule, and whether that is nearer.

        Both are (frames, points, capsules).
        """
        starts, ends = (each - eye for each in self.axes(pose))
        axes, sights = ends - starts, unit(points - eye)
        # Products across the line of sight are the whole products, less those along it.
        start, axis = sights @ transposed(starts), sights @ transposed(axes)
        both, squared = dot(starts, axes)[:, None] - start * axis, dot(axes, axes)[:, None] - axis**2
        share = (-both / np.maximum(squared, 1e-9)).clip(0, 1)
        apart = dot(starts, starts)[:, None] - start**2 + share * (2 * both + share * squared)
        return np.sqrt(apart.clip(0)) - self.radii, start + share * axis < length(points - eye)[..., None]
