"""Each camera's picture of the T-pose, as an upright pinhole camera aimed at the performer would have it.

Any plane of the world then maps into a view by a homography. That takes the place of He's epipolar lines, and
frees the method from level cameras and straight lenses.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import cv2
import numpy as np

from ...base.arrays import Floats, Image, Mask, Pixels, Points, frame_along, length, unit
from ...calibration.world import Similarity
from ...model.camera import Camera

VIEW_PIXEL = 0.0025  # metres at the performer that a pixel of an upright view covers
VIEW_SIDE = 1100  # pixels across an upright view, which leave room for a tall person's span


@dataclass(frozen=True)
class Plane:
    """A picture of part of a plane. Positions on it are metres from `origin`, along `across` and `up`."""

    origin: Points
    across: Points
    up: Points
    low: tuple[float, float]
    high: tuple[float, float]
    pixel: float = VIEW_PIXEL

    @property
    def size(self) -> tuple[int, int]:
        """The picture's width and height in pixels."""
        width, height = np.ceil(np.subtract(self.high, self.low) / self.pixel).astype(int).tolist()
        return width, height

    def places(self, pixels: Pixels) -> Floats:
        """The positions on the plane of these pixels. Rows run upwards."""
        return self.low + self.pixel * np.asarray(pixels)

    def pixels(self, places: Floats) -> Pixels:
        """The pixels of these positions on the plane."""
        return (np.asarray(places) - self.low) / self.pixel

    def points(self, places: Floats) -> Points:
        """The points in space of these positions on the plane."""
        return self.origin + np.asarray(places) @ np.array([self.across, self.up])


@dataclass(frozen=True, eq=False)
class UprightView:
    """One camera's picture and silhouette, resampled for an upright pinhole camera in the same place."""

    name: str
    camera: Camera  # without distortion
    image: Image
    share: Floats  # of each pixel that is the performer

    @classmethod
    def aimed(cls, name: str, camera: Camera, image: Image, mask: Mask, target: Points, up: Points) -> "UprightView":
        """Resample a camera's image and mask so that `target` is in the middle and `up` is up."""
        forward = unit(target - camera.centre)
        right, _, down = (frame_along(forward, np.cross(forward, up)) * [1, 1, -1]).T
        rotation = np.array([right, down, forward])
        focal = length(target - camera.centre) / VIEW_PIXEL
        middle = (VIEW_SIDE - 1) / 2
        matrix = np.array([[focal, 0, middle], [0, focal, middle], [0, 0, 1]])
        pinhole = Camera(camera.name, (VIEW_SIDE, VIEW_SIDE), matrix, np.zeros(5), rotation, -rotation @ camera.centre)
        coarse = (np.stack(np.meshgrid(*(np.arange(VIEW_SIDE // 10),) * 2), axis=-1) + 0.5) * 10 - 0.5
        sparse = camera.project(camera.centre + pinhole.rays(coarse)).astype(np.float32)
        sources = cv2.resize(sparse, (VIEW_SIDE, VIEW_SIDE), interpolation=cv2.INTER_LINEAR)
        straight = (cv2.remap(each, sources, None, cv2.INTER_LINEAR) for each in (image, mask.astype(np.float32)))  # type: ignore[call-overload]
        return cls(name, pinhole, *straight)

    def moved(self, world: Similarity) -> "UprightView":
        """The same view, with its camera in another frame of reference."""
        return replace(self, camera=world.camera(self.camera))

    def project(self, points: Points) -> Pixels:
        """The pixels at which the view shows these points."""
        local = self.camera.to_camera(points)
        return local[..., :2] / local[..., 2:] * self.camera.focal + (VIEW_SIDE - 1) / 2

    def on(self, plane: Plane) -> Mask:
        """The silhouette as it falls on a plane."""
        camera, corner = self.camera, plane.points(np.array(plane.low))
        steps = camera.rotation @ (plane.pixel * np.column_stack([plane.across, plane.up]))
        warp = camera.matrix @ np.column_stack([steps, camera.to_camera(corner)])
        return cv2.warpPerspective(self.share, warp, plane.size, flags=cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP) > 0.5

    @cached_property
    def distances(self) -> Floats:
        """Each pixel's distance from the silhouette's outline, positive outside."""
        return signed_distances(self.share > 0.5)

    def outside(self, points: Points) -> Floats:
        """Metres by which points miss the silhouette; negative within it."""
        return lookup(self.distances, self.project(points)) * self.camera.to_camera(points)[..., 2] / self.camera.focal

    def extreme(self, x: int, y: int) -> Points:
        """The ray through the silhouette's furthest point in a direction of the image."""
        pixels = np.argwhere(self.share > 0.5)[:, ::-1]
        reach = pixels @ (x, y)
        return self.camera.rays(pixels[reach == reach.max()].mean(axis=0) + 0.5 * np.array([x, y]))


def signed_distances(mask: Mask) -> Floats:
    """Each pixel's distance in pixels from the mask's outline, positive outside."""
    outside, inside = (cv2.distanceTransform(each.astype(np.uint8), cv2.DIST_L2, 5) for each in (~mask, mask))
    return np.where(mask, 0.5 - inside, outside - 0.5).astype(np.float32)


def lookup(image: Floats, pixels: Pixels) -> Floats:
    """The image's values at these pixels, interpolated. Beyond its border, the nearest pixel's."""
    flat = pixels.astype(np.float32).reshape(-1, pixels.shape[-2] if pixels.ndim > 1 else 1, 2)
    values = cv2.remap(image, flat, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)  # type: ignore[call-overload]
    return values.reshape(*pixels.shape[:-1], *image.shape[2:])


def hull(views: list[UprightView], plane: Plane) -> Mask:
    """The part of a plane that every view has inside its silhouette."""
    return np.logical_and.reduce([view.on(plane) for view in views])
