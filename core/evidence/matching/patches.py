"""Square patches of a grey image, cut through affine warps, many at a time."""

from functools import cache
from typing import TypeAlias

import cv2
import numpy as np

from ...base.arrays import Floats, Image, Mask, Pixels

Grey: TypeAlias = Floats  # (height, width), float32, 0..255
Patches: TypeAlias = Floats  # (patches, side, side), float32
Shapes: TypeAlias = Floats  # (patches, 2, 2): from a step in the patch to a step in the image

_MOST_ROWS = 30000  # cv2.remap counts rows in 16 bits


def to_grey(image: Image) -> Grey:
    """A BGR image as grey levels in floats."""
    return cv2.cvtColor(image, cv2.COLOR_BGR2GRAY).astype(np.float32)


def upright(count: int) -> Shapes:
    """That many shapes with no rotation, scale or shear."""
    return np.tile(np.eye(2), (count, 1, 1))


@cache
def grid(side: int) -> Floats:
    """The 1, x and y of each pixel of a patch, from its centre: (3, side * side)."""
    y, x = np.indices((side, side)).reshape(2, -1) - (side - 1) / 2
    return np.array([np.ones_like(x), x, y], np.float32)


def cut(image: Grey, centres: Pixels, shapes: Shapes, side: int) -> Patches:
    """Sample a patch of `side` pixels round each centre, through its shape."""
    warps = np.concatenate([centres[..., None], shapes], axis=-1).astype(np.float32)
    x, y = warps[:, 0] @ grid(side), warps[:, 1] @ grid(side)
    patches = np.empty_like(x)
    for start in range(0, len(x), _MOST_ROWS):
        rows = slice(start, start + _MOST_ROWS)
        patches[rows] = cv2.remap(image, x[rows], y[rows], cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
    return patches.reshape(-1, side, side)


def inside(image: Grey, centres: Pixels, margin: float = 0) -> Mask:
    """Whether each centre is at least `margin` pixels within the image."""
    return ((centres >= margin) & (centres <= np.array(image.shape[::-1]) - 1 - margin)).all(axis=-1)


@cache
def bell(side: int) -> Floats:
    """Weights (side, side) that favour the centre, which is least likely to lie across a depth edge."""
    _, x, y = grid(side)
    return np.exp(-(x**2 + y**2) / (2 * (0.3 * side) ** 2)).reshape(side, side).astype(np.float32)
