"""The upright squares of an image that the networks look at."""

from dataclasses import dataclass

import cv2
import numpy as np

from ...base.arrays import Floats, Image, Pixels, Points, length, unit
from ...model.camera import NEAREST_DEPTH, Camera
from ...model.keypoint_sets import EARS, HIPS, SHOULDERS, middle

RADII_ACROSS = 2.5  # a crop's width in radii of the body: the framing that BlazePose was trained on
CROWN_ABOVE_EARS = 0.2  # torso lengths from the ears to the top of the head, which no keypoint marks
HEAD_IN_UP = 0.15  # the weight of the crown against the shoulders in a crop's up, which steadies it when one bends
FEWEST_PIXELS = 32.0  # across a crop, so that one round a few coinciding points still has a size
# The grid of crops, which is finer than any prediction: of the place, in widths; of the turn; and of the width's log.
CROP_STEPS = (1 / 64, np.radians(2), 0.025)
CROP_TOLERANCES = (0.06, np.radians(12), 0.12)  # in the same units: how far off a crop may be at no cost


@dataclass(frozen=True)
class Crop:
    """A square of an image, turned so that the person in it is upright."""

    centre: Pixels
    up: Pixels  # unit vector in the image
    width: float
    is_mirrored: bool = False  # its right is then the image's left

    @classmethod
    def from_radius(cls, hips: Pixels, top: Pixels) -> "Crop":
        """From the two points by which both networks describe the circle around a body."""
        return cls(hips, unit(top - hips + 1e-9), max(RADII_ACROSS * float(length(top - hips)), FEWEST_PIXELS))

    def snapped(self) -> "Crop":
        """The nearest of a grid of crops, so that nearly the same prediction gives the very same picture."""
        (place, turn, size), (x, y) = CROP_STEPS, self.up
        width, angle = float(np.exp(size * round(np.log(self.width) / size))), turn * round(np.arctan2(y, x) / turn)
        centre = place * width * np.rint(self.centre / (place * width))
        return Crop(centre, np.array([np.cos(angle), np.sin(angle)]), width, self.is_mirrored)

    def is_like(self, other: "Crop") -> bool:
        """Whether the network sees a person as well in this crop as in the other, which frames them."""
        apart = length(self.centre - other.centre) / other.width, np.arccos(np.clip(self.up @ other.up, -1, 1))
        return bool((np.abs([*apart, np.log(self.width / other.width)]) < CROP_TOLERANCES).all())

    def between(self, other: "Crop", share: float) -> "Crop":
        """The crop that lies that share of the way to another."""
        centre, up = self.centre + share * (other.centre - self.centre), self.up + share * (other.up - self.up)
        return Crop(centre, unit(up + 1e-9), self.width + share * (other.width - self.width))

    def to_image(self, fractions: Floats) -> Pixels:
        """Pixels of positions in the crop, given from (0, 0) at its top left to (1, 1)."""
        return self.centre + self.width * (fractions - 0.5) @ self.axes

    @property
    def axes(self) -> Pixels:
        """The crop's right and down, in the image."""
        x, y = self.up
        return np.array([[y, -x] if self.is_mirrored else [-y, x], [-x, -y]])

    def warp(self, side: int) -> Floats:
        """(2, 3): from the pixels of the crop at this size to those of the image."""
        origin, across, down = self.to_image((np.array([[0, 0], [1, 0], [0, 1]]) + 0.5) / side)
        return np.column_stack([across - origin, down - origin, origin])

    def sample(self, image: Image, side: int) -> Floats:
        """The crop as `side` x `side` RGB in 0..1."""
        return network_input(self.picture(image, side))

    def picture(self, image: Image, side: int) -> Image:
        """The crop as an image of `side` x `side` pixels."""
        # Sampling a large body straight at the network's size would alias.
        fine = side * (2 if self.width > 1.5 * side else 1)
        patch = cv2.warpAffine(image, self.warp(fine), (fine, fine), flags=cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP)
        return patch if fine == side else cv2.resize(patch, (side, side), interpolation=cv2.INTER_AREA)


def network_input(picture: Image) -> Floats:
    """A picture as RGB in 0..1."""
    return np.multiply(cv2.cvtColor(picture, cv2.COLOR_BGR2RGB), np.float32(1 / 255), dtype=np.float32)


def crop_of(pixels: Pixels) -> Crop:
    """The crop that frames a person's keypoints in an image, much as `crop_around` would from their pose."""
    hips, shoulders, ears = (middle(pixels, part) for part in (HIPS, SHOULDERS, EARS))
    crown = ears + CROWN_ABOVE_EARS * length(shoulders - hips) * unit(ears - shoulders)
    reach = np.vstack([shoulders, crown, pixels]) - hips
    return Crop.from_radius(hips, hips + unit(reach[0] + HEAD_IN_UP * reach[1]) * length(reach).max())


def crop_around(pose: Points, camera: Camera) -> Crop | None:
    """Where the keypoints `pose` will be in a camera's image, or None if they are out of its view."""
    hips, shoulders, ears = (middle(pose, part) for part in (HIPS, SHOULDERS, EARS))
    torso = float(length(shoulders - hips))
    crown = ears + CROWN_ABOVE_EARS * torso * unit(ears - shoulders)
    points = np.vstack([hips, shoulders, crown, pose])
    pixels = camera.project(points)
    if not (camera.contains(pixels[:2]) & (camera.to_camera(points[:2])[:, 2] > NEAREST_DEPTH)).any():
        return None
    reach = pixels[1:] - pixels[0]
    # A body seen end-on has no length in the image, but it still needs room and an up.
    torso_pixels = camera.focal * torso / float(length(hips - camera.centre))
    up = unit(reach[0] + HEAD_IN_UP * reach[1] + [0, -0.05 * torso_pixels])
    return Crop.from_radius(pixels[0], pixels[0] + up * max(length(reach).max(), 1.2 * torso_pixels))
