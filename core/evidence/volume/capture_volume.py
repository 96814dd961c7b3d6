"""The space that the cameras share, turned upright and seen through small, ideal lenses.

Carving projects millions of points, so the pictures lose their distortion once, and projection is one product.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import cv2
import numpy as np

from ...base.arrays import Floats, Image, Indices, Mask, Pixels, Points, length, unit
from ...base.rotations import arc
from ...calibration.world import Similarity
from ...model.camera import NEAREST_DEPTH, Camera, scaling
from ...solve.triangulation import Rays

UP = np.array([0.0, 0, 1])
USUAL_STAGE_DISTANCE = 4.0  # metres to the performer, where the cameras' axes do not say
SMALLEST_SIDE = 120  # pixels below which a picture is not reduced, however near the performer is
MOST_HALF_WIDTH = 7.0  # metres from the middle to a side, at most; it bounds the number of voxels
HALF_HEIGHT = 1.7  # metres from the middle to the top and to the bottom


class CaptureVolume:
    """The space that the cameras share, with Z up, and a small camera without distortion for each view."""

    def __init__(self, cameras: Sequence[Camera], pixel: float) -> None:
        """`pixel` is the size in metres that one should have on the performer. Footage is never enlarged."""
        self.world = Similarity(arc(_up(cameras), UP), 1.0, np.zeros(3))
        self._lenses = [self.world.camera(camera) for camera in cameras]
        self.middle = _middle(self._lenses)
        self.cameras = [_ideal(camera, pixel, self.middle) for camera in self._lenses]
        self.centres = np.array([camera.centre for camera in self.cameras])
        self.focals = np.array([camera.focal for camera in self.cameras], np.float32)
        self.sizes = np.array([camera.extent for camera in self.cameras], int)
        self._matrices = np.array([c.matrix @ np.c_[c.rotation, c.translation] for c in self.cameras], np.float32)
        self.quorum = max(2, int(np.ceil(0.6 * len(cameras))))  # cameras that must have a point in view

    @property
    def back(self) -> Similarity:
        """The change from this upright world to the calibration's own."""
        return Similarity(self.world.turn.T, 1.0, np.zeros(3))

    @property
    def bounds(self) -> Points:
        """The low and the high corner of the box in which people are searched for."""
        reach = min(float(length((self.centres - self.middle)[:, :2]).max()), MOST_HALF_WIDTH)
        return self.middle + np.outer([-1, 1], [reach, reach, HALF_HEIGHT])

    def project(self, points: Points) -> tuple[Floats, Floats, Floats]:
        """Where every camera sees the points: x, y and depth, each (cameras, ...)."""
        flat = np.asarray(points, np.float32).reshape(-1, 3)
        seen = self._matrices[..., :3] @ flat.T + self._matrices[..., 3:]
        x, y, depth = seen.swapaxes(0, 1).reshape(3, len(seen), *points.shape[:-1])
        nearest = np.maximum(depth, np.float32(NEAREST_DEPTH))
        return x / nearest, y / nearest, depth

    def cells(self, points: Points) -> tuple[Indices, Mask, Floats]:
        """Each point's index in each flattened image, whether it is in view, and its depth; all (cameras, points)."""
        x, y, depth = self.project(points)
        x, y = (np.rint(each.clip(-1, 1e5)).astype(np.int32) for each in (x, y))
        width, height = self.sizes.T.astype(np.int32)[..., None]
        in_view = (depth > NEAREST_DEPTH) & (x >= 0) & (x < width) & (y >= 0) & (y < height)
        return (y * width + x) * in_view, in_view, depth

    def flatten(self, view: int, image: Image) -> Image:
        """The image as the ideal camera would have filmed it."""
        size = self.cameras[view].size
        small = cv2.resize(image, size, interpolation=cv2.INTER_AREA if image.shape[1] > 2 * self.sizes[view, 0] else 1)
        return cv2.remap(small, *self._maps[view], cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)

    def flatten_pixels(self, view: int, pixels: Pixels) -> Pixels:
        """Where the ideal camera would have seen these pixels of a view's footage."""
        matrix = self.cameras[view].matrix
        return self._lenses[view].normalise(pixels) @ matrix[:2, :2].T + matrix[:2, 2]

    @cached_property
    def _maps(self) -> list[tuple[Image, Image]]:
        maps = []
        for lens, ideal in zip(self._lenses, self.cameras, strict=True):
            # OpenCV's own maps fold back where a strong lens's polynomial does.
            grid = np.stack(np.meshgrid(*map(np.arange, ideal.extent)), axis=-1)
            bent = replace(lens, size=ideal.size, matrix=ideal.matrix).distort(ideal.normalise(grid))
            maps.append(cv2.convertMaps(bent[..., 0].astype(np.float32), bent[..., 1].astype(np.float32), cv2.CV_16SC2))
        return maps


def _up(cameras: Sequence[Camera]) -> Points:
    """Of the calibration's axes the one nearest the cameras' own up, if any is near."""
    theirs = unit(-np.mean([camera.rotation[1] for camera in cameras], axis=0))
    axis = np.abs(theirs).argmax()
    if max(abs(camera.rotation[0, 2]) for camera in cameras) > 0.7 and _faces_along_floor(cameras):
        return UP  # cameras mounted on their sides say nothing of it
    return np.sign(theirs[axis]) * np.eye(3)[axis] if abs(theirs[axis]) > 0.8 else theirs


def _faces_along_floor(cameras: Sequence[Camera]) -> bool:
    """Whether Z can be up, by where the cameras point and stand."""
    return all(-0.7 < camera.rotation[2, 2] < 0.15 and 0 < camera.centre[2] < 6 for camera in cameras)


def _middle(cameras: Sequence[Camera]) -> Points:
    centres, axes = np.array([camera.centre for camera in cameras]), np.array([c.rotation[2] for c in cameras])
    usual = (centres + USUAL_STAGE_DISTANCE * axes).mean(axis=0)
    met = Rays(centres, axes, np.ones(len(axes))).intersect(np.ones(len(axes)), usual)
    depths = ((met - centres) * axes).sum(axis=1)
    return met if 0.5 < depths.min() <= depths.max() < 20 else usual


def _ideal(camera: Camera, pixel: float, middle: Points) -> Camera:
    scale = float(length(camera.centre - middle)) / camera.focal / pixel
    size = np.round(camera.extent * min(max(scale, SMALLEST_SIDE / camera.extent.min()), 1)).astype(int)
    matrix = scaling(*size / camera.extent) @ camera.matrix
    return Camera(camera.name, (int(size[0]), int(size[1])), matrix, np.zeros(4), camera.rotation, camera.translation)
