"""Clips made from other clips, as a hand or a phone's own processing would have changed them."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np
from scipy.ndimage import gaussian_filter1d

from ...core.base.arrays import Image, Matrices, Points
from ...core.base.rotations import rotation_matrices, rotation_vectors
from ...core.calibration.network import usual_camera
from ...core.io.footage.encoding import write_h264
from ...core.io.footage.frames import open_clips, read_frames
from ...core.model.camera import Camera, CameraPath

Warp = Callable[[float, Image], Image]  # of a picture, at a time

READOUT = 0.03  # seconds for a rolling shutter to go down the picture; a slow phone's
STEADYING, STEADIED_CROP = 0.3, 1.1  # seconds over which stabilisation smooths the turns, and how far it zooms in
EXPOSURE = 0.01  # seconds, as in the rendered takes
HALO = 0.45  # metres around the performer's joints that stay in a picture whose background is blanked


def warped(video: Path, out: Path, warp: Warp) -> Path:
    """Write a clip with each of its pictures changed."""
    (clip,) = open_clips([video])
    out.parent.mkdir(parents=True, exist_ok=True)
    write_h264(out, (warp(frame.time, frame.image) for frame in read_frames(clip)), clip.size, clip.fps)
    return out


def _turned(image: Image, matrix: Matrices, turn: Matrices, zoom: float) -> Image:
    homography = matrix @ np.diag([zoom, zoom, 1]) @ turn @ np.linalg.inv(matrix)
    return cv2.warpPerspective(image, homography, image.shape[1::-1], borderMode=cv2.BORDER_REFLECT)


def shaken(degrees: float, zoom: float) -> Warp:
    """A hand that wanders by about so many degrees, while the focal length swings by that share in four seconds."""
    rates = 2 * np.pi * np.array([[0.23], [0.9], [3.1]]) * [1.0, 1.2, 0.8]

    def warp(time: float, image: Image) -> Image:
        turn = np.radians(degrees) * np.array([1, 0.4, 0.12]) @ np.sin(rates * time + np.arange(9).reshape(3, 3))
        matrix = usual_camera("", (image.shape[1], image.shape[0])).matrix
        return _turned(image, matrix, rotation_matrices(turn * [1, 1, 0.5]), 1 - zoom * np.sin(np.pi * time / 4) ** 2)

    return warp


def knocked(camera: Camera, time: float, turn: Points) -> Camera:
    """A fixed camera that is knocked through a rotation vector at that time, within a fifteenth of a second."""
    return replace(camera, path=CameraPath(time + np.array([0, 1 / 15]), np.outer([0, 1], turn), np.zeros((2, 3))))


def turning(camera: Camera) -> Warp:
    """The pictures that a camera which only turns would have filmed, from those at its own pose, with their blur."""

    def warp(time: float, image: Image) -> Image:
        turns = camera.at(time + EXPOSURE * np.linspace(-0.5, 0.5, 5)).rotation @ camera.rotation.T
        turns = turns[:1] if np.allclose(turns, turns[0]) else turns
        return np.mean([_turned(image, camera.matrix, turn, 1) for turn in turns], axis=0).astype(np.uint8)

    return warp


def rolling(camera: Camera) -> Warp:
    """A rolling shutter in that camera. Only its turning skews the picture, and not its travel or the performer's."""

    def warp(time: float, image: Image) -> Image:
        pixels = np.dstack(np.meshgrid(*map(np.arange, image.shape[1::-1]))).astype(float)[::8, ::8] + 3.5
        rays = camera.at(time + READOUT * (pixels[:, :1, 1] / len(image) - 0.5)).rays(pixels)
        shifts = (camera.at(time).project(camera.at(time).centre + rays) - pixels).astype(np.float32)
        grid = np.dstack(np.meshgrid(*map(np.arange, image.shape[1::-1]))).astype(np.float32)
        across, down = cv2.split(grid + cv2.resize(shifts, image.shape[1::-1]))
        return cv2.remap(image, across, down, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REFLECT)

    return warp


def stabilised(camera: Camera) -> Warp:
    """That camera's pictures cropped and turned towards a smooth path, with the lens's distortion left in them."""
    assert camera.path
    times, turns = camera.path.times, camera.path.turns
    smooth = rotation_matrices(gaussian_filter1d(turns, STEADYING / np.diff(times).mean(), axis=0, mode="nearest"))
    corrections = rotation_vectors(smooth @ rotation_matrices(-turns))

    def warp(time: float, image: Image) -> Image:
        turn = rotation_matrices(corrections[np.abs(times - time).argmin()])
        return _turned(image, camera.matrix, turn, STEADIED_CROP)

    return warp


def blanked(camera: Camera, joints: Points, start: float, stop: float) -> Warp:
    """All but the performer greyed out between two times. `joints` has a row for each time of the camera's path."""
    assert camera.path
    times = camera.path.times

    def warp(time: float, image: Image) -> Image:
        if not start <= time < stop:
            return image
        posed, points = camera.at(time), joints[np.abs(times - time).argmin()]
        halo, mask = HALO * posed.focal / posed.to_camera(points)[:, 2].mean(), np.zeros(image.shape[:2], np.uint8)
        hull = cv2.convexHull(posed.project(points).astype(np.int32))
        cv2.polylines(cv2.fillConvexPoly(mask, hull, [255]), [hull], True, [255], round(halo))
        share = cv2.blur(mask, (15, 15))[..., None] / 255
        return (share * image + (1 - share) * 120).astype(np.uint8)

    return warp
