"""The part of an image that is worth converting and matching."""

from dataclasses import dataclass

import cv2
import numpy as np

from ...base.arrays import Floats, Image, Pixels
from ...model.camera import Camera
from .patches import Grey, to_grey

FINEST_MATCHING_PIXEL = 0.0035  # metres on the body; finer footage is reduced, so a patch is always a few centimetres


@dataclass(frozen=True)
class Window:
    """The part of an image that the performer is in, reduced by a whole factor."""

    corner: Pixels
    size: Pixels
    factor: int

    @classmethod
    def around(cls, pixels: Pixels, metres_per_pixel: float, margin: int, camera: Camera) -> "Window":
        """The window that holds these pixels, with a `margin` in the window's own pixels."""
        factor = int(np.ceil(FINEST_MATCHING_PIXEL / metres_per_pixel))
        margin *= factor
        corner = np.floor(pixels.min(axis=0) - margin).clip(0, camera.extent - 2 * factor).astype(int)
        far = np.ceil(pixels.max(axis=0) + margin).clip(corner + 2 * factor, camera.extent).astype(int)
        return cls(corner, (far - corner) // factor, factor)

    def crop(self, image: Image) -> Image:
        """The window's part of an image, at full size."""
        (left, top), (right, bottom) = self.corner, self.corner + self.factor * self.size
        return image[top:bottom, left:right]

    def reduce(self, cropped: Floats) -> Floats:
        """A cropped image, averaged down to the window's size."""
        return cv2.resize(cropped, tuple(self.size.tolist()), interpolation=cv2.INTER_AREA)

    def sampled(self, image: Image) -> Image:
        """The window's part of an image at the window's size. It is quicker than `reduce`, and aliases."""
        return cv2.resize(self.crop(image), tuple(self.size.tolist())) if self.factor > 1 else self.crop(image)

    def of(self, image: Image) -> Grey:
        """The window's part of a colour image, grey and reduced."""
        return self.reduce(to_grey(self.crop(image)))

    def into(self, pixels: Pixels) -> Pixels:
        """The window's pixels for these of the whole image."""
        return (pixels - self.corner + 0.5) / self.factor - 0.5

    def out_of(self, pixels: Pixels) -> Pixels:
        """The whole image's pixels for these of the window."""
        return (pixels + 0.5) * self.factor - 0.5 + self.corner
