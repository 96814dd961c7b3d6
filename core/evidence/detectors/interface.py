"""What a detector is: something that finds people in a picture, and their keypoints."""

from dataclasses import dataclass
from typing import Protocol

import cv2
import numpy as np
from scipy.special import expit

from ...base.arrays import Floats, Image, Pixels, Points
from .crops import Crop


@dataclass(frozen=True)
class Detection:
    """One person in one image."""

    pixels: Pixels  # (33, 2)
    visibility: Floats  # (33,), 0..1
    crop: Crop  # how the network would rather have had the person framed
    shape: Points  # (33, 3): its own guess in metres about the hips, with x right, y down and z away
    mask: Floats | None = None  # logits over the crop that was looked at
    looked_at: Crop | None = None

    def likelihood(self, size: tuple[int, int]) -> Floats:
        """The network's own mask over an image of this width and height, from 0 to 1."""
        if self.mask is None or self.looked_at is None:
            return np.zeros(size[::-1], np.float32)
        return cv2.warpAffine(expit(self.mask), self.looked_at.warp(len(self.mask)), size)


class Detector(Protocol):
    def detect(self, image: Image, region: Crop) -> list[Crop]: ...

    def locate(self, image: Image, crop: Crop) -> Detection | None: ...
