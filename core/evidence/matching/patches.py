"""Square patches of a grey image, cut through affine warps, many at a time."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from typing import TypeAlias

import cv2
import numpy as np

from ...base.arrays import Floats, Image, Indices, Mask, Pixels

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
    return PatchImages([image], np.zeros(len(centres), int)).cut(centres, shapes, side)


@dataclass(frozen=True)
class PatchImages:
    """The image that each patch of a batch lies in. One large batch spends less time in the interpreter than many."""

    images: Sequence[Grey]
    owners: Indices  # (patches,), into `images`, and never falling

    def __getitem__(self, rows: Indices | Mask) -> "PatchImages":
        return PatchImages(self.images, self.owners[rows])

    def cut(self, centres: Pixels, shapes: Shapes, side: int) -> Patches:
        """Sample a patch of `side` pixels round each centre, through its shape."""
        warps = np.concatenate([centres[..., None], shapes], axis=-1).astype(np.float32)
        x, y = warps[:, 0] @ grid(side), warps[:, 1] @ grid(side)
        patches, bounds = np.empty_like(x), np.searchsorted(self.owners, range(len(self.images) + 1)).tolist()
        for image, (first, stop) in zip(self.images, pairwise(bounds), strict=True):
            for start in range(first, stop, _MOST_ROWS):
                rows = slice(start, min(start + _MOST_ROWS, stop))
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
