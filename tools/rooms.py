"""Drawn rooms whose camera is known, and pictures that show no room, for testing the vertical and the lens."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import cv2
import numpy as np
from scipy.spatial.transform import Rotation

from ..core.base.arrays import Image, Indices, Pixels, Points
from ..core.calibration.focal import FILM_WIDTH
from ..core.calibration.network import usual_camera
from ..core.model.camera import Camera

HALF_ROOM, CEILING, EYE = 5.0, 3.0, 1.4  # metres
_SUBPIXEL_BITS = 4


def room_camera(
    lens: float, heading: float = 35, pitch: float = 10, roll: float = 2, size: tuple[int, int] = (960, 540)
) -> Camera:
    """A camera in the room's middle, with a lens in millimetres. It looks down by `pitch`; angles are in degrees."""
    camera, focal = usual_camera("room", size), lens / FILM_WIDTH * max(size)
    rotation = Rotation.from_euler("zxz", [heading, 90 + pitch, roll], degrees=True).as_matrix()
    matrix = camera.matrix @ np.diag([focal / camera.focal, focal / camera.focal, 1])
    return replace(camera, matrix=matrix, rotation=rotation, translation=-rotation @ [0, 0, EYE])


def draw_room(camera: Camera, seed: int = 0) -> Image:
    """A square room with Z up, which has panels on its walls and mats on its floor."""
    rng, image = np.random.default_rng(seed), _blank(camera.extent.astype(int))
    for corners in _panels(rng):
        outline = np.linspace(corners, np.roll(corners, -1, axis=0), 8, axis=1).reshape(-1, 3)  # the lens may bend it
        if (camera.to_camera(outline)[:, 2] > 0.5).all():
            _fill(image, camera.project(outline), rng)
    return _filmed(image, rng)


def _panels(rng: np.random.Generator) -> Iterator[Points]:
    square = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])
    for _ in range(40):
        yield np.c_[rng.uniform(-4.4, 4.4, 2) + square * rng.uniform(0.2, 0.6, 2), np.zeros(4)]
    for axis, side, _ in product((0, 1), (-HALF_ROOM, HALF_ROOM), range(25)):
        flat = rng.uniform((-4.5, 0.5), (4.5, CEILING - 0.5)) + square * rng.uniform(0.15, 0.5, 2)
        yield np.insert(flat, axis, side, axis=1)


def draw_no_room(kind: str, seed: int = 0, size: tuple[int, int] = (960, 540)) -> Image:
    """One of NO_ROOMS."""
    rng, image = np.random.default_rng(seed), _blank(size)
    for outline in NO_ROOMS[kind](rng, np.array(size)):
        _fill(image, outline, rng)
    return _filmed(image, rng)


def _leaves(rng: np.random.Generator, size: Pixels) -> Iterator[Pixels]:
    return (rng.uniform(0, size) + rng.normal(0, 25, (3, 2)) for _ in range(400))


def _trunks(rng: np.random.Generator, size: Pixels) -> Iterator[Pixels]:
    for _ in range(25):
        foot, lean = rng.uniform((0, 0.6), 1) * size, rng.normal(0, np.radians(8))
        ends = np.array([foot, foot + rng.uniform(0.3, 0.8) * size[1] * np.array([np.sin(lean), -np.cos(lean)])])
        yield np.r_[ends, ends[::-1] + np.c_[rng.uniform(5, 25, 2), np.zeros(2)]]


def _poster(rng: np.random.Generator, size: Pixels) -> Iterator[Pixels]:
    turn, cell = Rotation.from_euler("z", rng.uniform(5, 20), degrees=True).as_matrix()[:2, :2], size[0] / 30
    square, middle = 0.8 * np.array([[0, 0], [1, 0], [1, 1], [0, 1]]), rng.uniform(0.3, 0.6) * size
    return (middle + cell * (square + place) @ turn for place in product(range(5), range(4)))


# A bare backdrop, foliage, trees that are only roughly upright, and a small pattern that hangs askew.
NO_ROOMS = {"blank": lambda rng, size: iter(()), "leaves": _leaves, "trunks": _trunks, "poster": _poster}


def _blank(size: tuple[int, int] | Indices) -> Image:
    return np.full((size[1], size[0], 3), 140, np.uint8)


def _fill(image: Image, outline: Pixels, rng: np.random.Generator) -> None:
    corners = np.rint(outline.clip(-1e5, 1e5) * 2**_SUBPIXEL_BITS).astype(np.int32)
    cv2.fillPoly(image, [corners], rng.uniform(30, 250, 3).tolist(), cv2.LINE_AA, _SUBPIXEL_BITS)


def _filmed(image: Image, rng: np.random.Generator) -> Image:
    noise = rng.integers(-3, 4, image.shape, np.int16)
    return np.asarray(cv2.GaussianBlur(image, (0, 0), 0.7) + noise).clip(0, 255).astype(np.uint8)
