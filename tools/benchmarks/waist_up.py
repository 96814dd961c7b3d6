"""A performer who is filmed from the waist up, made by cropping a rendered take with FFmpeg."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ...core.base.arrays import Points, length
from ...core.io.calibration import anipose
from ...core.io.calibration.reading import read_calibration
from ...core.model.camera import Camera
from .footage import H264, ffmpeg
from .harness import truth_of

ARMS, LEGS = slice(0, 2), slice(2, 4)  # among the limbs of the truth
WAIST = 0.1  # metres above the hips at which the pictures end
ROOM = 0.4  # metres that they leave above the shoulders and wrists, and beside them


def _window(camera: Camera, limbs: Points, waist: float) -> tuple[int, int, int, int]:
    """Left, top, width and height of the part of a picture that shows the upper body."""
    arms, hips = limbs[:, ARMS].reshape(-1, 3), limbs[:, LEGS, 0].mean(axis=1)
    pixels, room = camera.project(arms), ROOM * camera.focal / np.median(length(hips - camera.centre))
    start, end = (pixels.min(axis=0) - room).clip(0), np.minimum(pixels.max(axis=0) + room, camera.extent)
    end[1] = np.median(camera.project(hips + np.array([0, 0, waist]))[:, 1])
    (left, top), (width, height) = (2 * (each // 2).astype(int) for each in (start, end - start))
    return int(left), int(top), int(width), int(height)


def crop_take(source: Path, folder: Path, waist: float = WAIST, options: str = "") -> Path:
    """Write a copy of a rendered take whose pictures end `waist` metres above the hips, with its calibration."""
    cameras = []
    for camera in read_calibration(source / "calibration.toml"):
        left, top, width, height = _window(camera, truth_of(source)[0], waist)
        clip = Path("videos", f"{camera.name}.mp4")
        ffmpeg(source / clip, folder / clip, f"-vf crop={width}:{height}:{left}:{top}{options} {H264}")
        matrix = camera.matrix - np.outer([left, top, 0], [0, 0, 1])
        cameras.append(replace(camera, size=(width, height), matrix=matrix))
    (folder / "calibration.toml").write_text(anipose.dumps(cameras))
    return folder
