"""Textured ellipsoids, ray-cast with exact depth: footage with known truth for the matching tools."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import cv2
import numpy as np
from scipy.ndimage import map_coordinates
from scipy.spatial.transform import Rotation

from ..core.base.arrays import Floats, Image, Matrices, Points, unit
from ..core.io.calibration import anipose
from ..core.model.camera import Camera

FPS = 30.0


def aimed_camera(name: str, centre: Points, target: Points, size: tuple[int, int], focal: float) -> Camera:
    """A camera at `centre` that faces `target`, with a slight roll, some distortion and an off-centre lens."""
    forward = unit(target - centre)
    right = unit(np.cross(forward, [0.02, 0, 1]))
    rotation = np.array([right, np.cross(forward, right), forward])
    matrix = np.array([[focal, 0, 0.51 * size[0]], [0, focal, 0.48 * size[1]], [0, 0, 1]])
    return Camera(name, size, matrix, np.array([-0.06, 0.01, 0.001, -0.002, 0]), rotation, -rotation @ centre)


def ring(count: int = 4, size: tuple[int, int] = (1280, 720), radius: float = 4.0) -> list[Camera]:
    """Cameras round a stage, a quarter turn apart or less."""
    cameras = []
    for index in range(count):
        angle = 0.4 + 2 * np.pi * index / max(count, 4)
        centre = np.array([radius * np.sin(angle), -radius * np.cos(angle), 1.3 + 0.2 * (index % 3)])
        cameras.append(aimed_camera(f"cam{index + 1}", centre, np.array([0, 0, 0.95]), size, 0.7 * size[0]))
    return cameras


def triplet(size: tuple[int, int], baseline: float = 0.2, distance: float = 1.6) -> list[Camera]:
    """Three cameras in a flat triangle, looking along +Y at (0, 0, 1). The first is the middle one."""
    places = [(0, -distance, 1.08), (-baseline, -distance, 1), (baseline, -distance, 1)]
    return [
        aimed_camera(f"cam{n}", np.array(place), np.array([0, 0, 1]), size, 0.9 * size[0])
        for n, place in enumerate(places, 1)
    ]


@dataclass
class Ellipsoid:
    """A textured solid that moves and spins at a steady rate."""

    centre: Sequence[float]
    radii: Sequence[float]
    velocity: Sequence[float] = (0, 0, 0)  # m/s
    spin: Sequence[float] = (0, 0, 0)  # rad/s
    grain: float = 0.004  # metres: the finest detail of its texture
    contrast: float = 30.0  # grey levels
    seed: int = 0

    def pose(self, time: float) -> tuple[Matrices, Points]:
        """Its rotation and its centre at `time`."""
        return Rotation.from_rotvec(np.multiply(self.spin, time)).as_matrix(), self.centre + np.multiply(
            self.velocity, time
        )

    def carry(self, points: Points, start: float, end: float) -> Points:
        """Where points of its surface at the time `start` are at `end`."""
        (turn, centre), (later_turn, later_centre) = self.pose(start), self.pose(end)
        return (points - centre) @ turn @ later_turn.T + later_centre

    def hit(self, origin: Points, rays: Points, time: float) -> Floats:
        """The distance along each ray; infinite for a miss."""
        turn, centre = self.pose(time)
        start, direction = (origin - centre) @ turn / self.radii, rays @ turn / self.radii
        a, b = (direction**2).sum(axis=-1), direction @ start
        discriminant = b**2 - a * (start @ start - 1)
        distance = (-b - np.sqrt(np.maximum(discriminant, 0))) / a
        return np.where((discriminant > 0) & (distance > 0), distance, np.inf)

    @cached_property
    def _texture(self) -> Floats:
        rng = np.random.default_rng(self.seed)
        octaves = [
            cv2.resize(rng.normal(size=(n, n)), (1024, 1024), interpolation=cv2.INTER_CUBIC) for n in (16, 64, 128, 256)
        ]
        return (128 + self.contrast / 2 * np.sum(octaves, axis=0)).astype(np.float32)

    def shade(self, points: Points, time: float) -> Floats:
        """Grey levels of points on its surface."""
        turn, centre = self.pose(time)
        x, y, z = ((points - centre) @ turn).T
        texels = 512 + 4 / self.grain * np.array([z, np.arctan2(x, -y) * self.radii[0]])
        return map_coordinates(self._texture, texels, order=1, mode="reflect")


def distances(things: Sequence[Ellipsoid], camera: Camera, rays: Points, time: float) -> Floats:
    """How far each of the camera's rays goes to each thing: (things, rays), infinite for a miss."""
    return np.array([thing.hit(camera.centre, rays, time) for thing in things])


def render(things: Sequence[Ellipsoid], camera: Camera, times: Sequence[float], seed: int = 0) -> list[Image]:
    """The camera's picture at each time, with a soft lens, sensor noise, and a gain and offset of its own."""
    rng, images = np.random.default_rng(seed), []
    rays = camera.rays(np.indices(camera.extent.astype(int).tolist()).T.astype(float))
    gain, offset = rng.uniform(0.85, 1.1), rng.uniform(-10, 10)
    for time in times:
        nearest, grey = np.full(rays.shape[:2], np.inf), np.full(rays.shape[:2], 90, np.float32)
        for thing in things:
            towards = thing.pose(time)[1] - camera.centre
            near = np.nonzero(rays @ towards > np.sqrt(max(towards @ towards - max(thing.radii) ** 2, 0)))
            hit = thing.hit(camera.centre, rays[near], time)
            shown = hit < nearest[near]
            pixels = near[0][shown], near[1][shown]
            nearest[pixels], grey[pixels] = (
                hit[shown],
                thing.shade(camera.centre + hit[shown, None] * rays[pixels], time),
            )
        exposed = gain * cv2.GaussianBlur(grey, (0, 0), 0.6) + offset + rng.normal(0, 2, grey.shape)
        images.append(cv2.cvtColor(exposed.clip(0, 255).round().astype(np.uint8), cv2.COLOR_GRAY2BGR))
    return images


def write_video(path: Path, images: Sequence[Image], fps: float = FPS) -> Path:
    """Write the images as Motion JPEG for an .avi, and as MPEG-4 otherwise. Returns `path`."""
    path.parent.mkdir(parents=True, exist_ok=True)
    codec = "MJPG" if path.suffix.lower() == ".avi" else "mp4v"
    writer = cv2.VideoWriter(str(path), cv2.VideoWriter.fourcc(*codec), fps, images[0].shape[1::-1])
    for image in images:
        writer.write(image)
    writer.release()
    return path


def film(things: Sequence[Ellipsoid], cameras: Sequence[Camera], frames: int, folder: Path) -> Path:
    """Write a clip for each camera, and their calibration, into `folder`."""
    for seed, camera in enumerate(cameras):
        write_video(
            folder / f"{camera.name}.avi", render(things, camera, [frame / FPS for frame in range(frames)], seed)
        )
    (folder / "calibration.toml").write_text(anipose.dumps(cameras))
    return folder
