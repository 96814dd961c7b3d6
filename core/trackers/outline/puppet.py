"""A body of rigid parts as one distant camera sees it: metres, with x right, y down and z away."""

from dataclasses import dataclass

import cv2
import numpy as np

from ...base.arrays import Floats, Image, Mask, Pixels, Points, dot, length, unit

# The joints are the twelve of the limbs, and then these.
NECK = 12
HEAD = 13  # the top of the head's bone
# For each part its joints, of which the first is shared with its parent, and its parent.
JOINTS = ([6, 9, 0, 3, NECK], [NECK, HEAD], *([at, at + 1] for at in range(12) if at % 3 < 2))
PARENTS = (-1, 0, *(each for upper in range(2, 10, 2) for each in (0, upper)))
# Round-ended cones between two of a part's own joints: their radii for a height of 1.72 m, and where the ends lie.
_TRUNK = [
    (0, 2, 0.09, 0.07, 0, 0.9),
    (1, 3, 0.09, 0.07, 0, 0.9),
    (0, 4, 0.11, 0.11, 0.1, 0.8),
    (1, 4, 0.11, 0.11, 0.1, 0.8),
]
_ARM = ([(0, 1, 0.058, 0.045, 0, 1)], [(0, 1, 0.045, 0.028, 0, 1.5)])
_LEG = ([(0, 1, 0.09, 0.065, 0, 1)], [(0, 1, 0.065, 0.05, 0, 1.08)])
CONES = [np.array(each) for each in (_TRUNK, [(0, 1, 0.06, 0.095, 0.2, 1)], *_ARM, *_ARM, *_LEG, *_LEG)]
NECK_LENGTH = 0.42  # share of the trunk's length from the neck's joint to the head's
STATIONS = np.linspace(0, 1, 4)[:, None]  # shares along a cone at which it is tested for sticking out


def with_head(limbs: Points) -> Points:
    """The puppet's joints (..., 14, 3), from the limbs' (..., 4, 3, 3). The head carries on the line of the trunk."""
    joints = limbs.reshape(*limbs.shape[:-3], 12, 3)
    neck, pelvis = (joints[..., pair, :].mean(axis=-2, keepdims=True) for pair in ([0, 3], [6, 9]))
    return np.concatenate([joints, neck, neck + NECK_LENGTH * (neck - pelvis)], axis=-2)


def cones_of(part: int, joints: Points) -> tuple[Pixels, Pixels, Floats]:
    """The starts and ends (..., cones, 2) in the picture, and (cones, 2) radii. `joints` are the part's own."""
    cones = CONES[part]
    first, second = (joints[..., cones[:, at].astype(int), :2] for at in (0, 1))
    return first + cones[:, 4:5] * (second - first), first + cones[:, 5:] * (second - first), cones[:, 2:4]


def distances(part: int, joints: Points, points: Pixels) -> Floats:
    """How far each point lies outside the part's picture, (..., points); negative within."""
    starts, ends, radii = cones_of(part, joints.astype(np.float32))
    axes, offsets = (ends - starts)[..., None, :], points - starts[..., None, :]
    shares = (dot(offsets, axes) / dot(axes, axes).clip(1e-8)).clip(0, 1)
    return (length(offsets - shares[..., None] * axes) - radii[:, :1] - shares * np.diff(radii)).min(axis=-2)


def draw(joints: Points, size: tuple[int, int], metres: float) -> Image:
    """A picture of each pixel's nearest part, from 1. The origin is in its middle, and a pixel is `metres` wide."""
    labels = np.zeros(size[::-1], np.uint8)
    for part in sorted(range(len(JOINTS)), key=lambda part: -joints[JOINTS[part], 2].mean()):
        for start, end, radii in zip(*cones_of(part, joints[JOINTS[part]]), strict=True):
            ring = unit(np.exp(2j * np.pi * np.arange(24) / 24).view(float).reshape(-1, 2))
            outline = np.vstack([start + radii[0] * ring, end + radii[1] * ring]) / metres + (np.array(size) - 1) / 2
            cv2.fillConvexPoly(
                labels, cv2.convexHull(np.rint(16 * outline).astype(np.int32)), (part + 1,), cv2.LINE_8, 4
            )
    return labels


@dataclass(frozen=True)
class Outline:
    """One frame's silhouette and edges, about the picture's middle."""

    rim: Pixels
    creases: Pixels  # edges within the silhouette
    outside: Floats  # for each pixel, the metres to the silhouette; negative within
    metres: float

    @classmethod
    def of(cls, mask: Mask, edges: Mask, metres: float, most: int = 240) -> "Outline":
        """Sample up to `most` points of a mask's rim, and half as many of its edges. A pixel is `metres` wide."""
        within, without = (cv2.distanceTransform(each.astype(np.uint8), cv2.DIST_L2, 5) for each in (mask, ~mask))
        middle = (np.array(mask.shape[::-1]) - 1) / 2

        def some(chosen: Mask, count: int) -> Pixels:
            pixels = np.argwhere(chosen)[:, ::-1]
            return ((np.random.default_rng(0).permutation(pixels)[:count] - middle) * metres).astype(np.float32)

        return cls(
            some(mask & (within < 1.2), most),
            some(edges & (within > 3), most // 2),
            (without - within) * metres,
            metres,
        )

    def spill(self, part: int, joints: Points) -> Floats:
        """The metres by which the part sticks out of the silhouette, at each of its stations."""
        starts, ends, radii = cones_of(part, joints)
        places = (starts[..., None, :] + STATIONS * (ends - starts)[..., None, :]) / self.metres
        size = np.array(self.outside.shape[::-1])
        x, y = np.moveaxis(np.rint(places + (size - 1) / 2).astype(int).clip(0, size - 1), -1, 0)
        excess = self.outside[y, x] + radii[:, :1] + STATIONS[:, 0] * np.diff(radii)
        return excess.clip(0).reshape(*joints.shape[:-2], -1)
