"""A rendered wand, and the error of a calibration, for the calibration benchmarks and tests."""

from collections.abc import Sequence
from itertools import combinations
from pathlib import Path

import cv2
import numpy as np
from scipy.spatial.transform import Rotation

from ..core.base.arrays import Floats, Image, Points, length, unit
from ..core.model.camera import Camera
from .scenery import FPS, write_video


def rotation_errors(found: Sequence[Camera], truth: Sequence[Camera]) -> Floats:
    """The error in degrees of the rotation between each two cameras."""
    turns = [np.array([a.rotation @ b.rotation.T for a, b in combinations(cameras, 2)]) for cameras in (found, truth)]
    return np.degrees((Rotation.from_matrix(turns[0]) * Rotation.from_matrix(turns[1]).inv()).magnitude())


def waved_wand(span: float, times: Floats, seed: int = 0) -> Points:
    """(times, 2, 3): a wand swept through a room of about 3 x 3 x 2 metres."""
    rng = np.random.default_rng(seed)
    waves = np.sin(times[:, None] * rng.uniform(0.7, 2.2, 6) + rng.uniform(0, 7, 6))
    middle, along = waves[:, :3] * [1.5, 1.5, 0.85] + [0, 0, 1.1], unit(waves[:, 3:] + 0.05)
    return middle[:, None] + span / 2 * along[:, None] * [[1], [-1]]


def _wand_frame(room: Image, camera: Camera, ends: Points, rng: np.random.Generator) -> Image:
    image = room.astype(np.float32)
    for end, (x, y) in zip(ends, camera.project(ends), strict=True):
        radius = 0.015 * camera.focal / length(end - camera.centre)
        top, left = max(int(y) - 20, 0), max(int(x) - 20, 0)
        patch = image[top : top + 41, left : left + 41]
        rows, columns = np.indices(patch.shape)
        cover = 1 / (1 + np.exp(np.minimum((np.hypot(columns + left - x, rows + top - y) - radius) / 0.45, 50)))
        patch += cover * (250 - patch)
    noise = rng.standard_normal(image.shape, np.float32)
    return cv2.cvtColor(cv2.convertScaleAbs(np.maximum(image + 2 * noise, 0)), cv2.COLOR_GRAY2BGR)


def film_wand(span: float, cameras: Sequence[Camera], frames: int, folder: Path, late: float = 0.0) -> Path:
    """Film a wand in a dim, cluttered room with a lamp in it. The last camera starts `late` seconds late."""
    for view, camera in enumerate(cameras):
        rng, size = np.random.default_rng(view), tuple(camera.extent.astype(int).tolist())
        room = cv2.resize(rng.integers(10, 90, (18, 32), np.uint8), size, interpolation=cv2.INTER_CUBIC)
        cv2.circle(room, (size[0] // 5, size[1] // 8), 9, (255,), -1)
        path = waved_wand(span, np.arange(frames) / FPS + late * (camera is cameras[-1]))
        write_video(folder / f"{camera.name}.mp4", [_wand_frame(room, camera, ends, rng) for ends in path])
    return folder
