"""Telling the performer from the room, so that a patch does not hold on to what stands still."""

from dataclasses import dataclass
from functools import reduce

import cv2
import numpy as np

from ...base.arrays import Image, Mask
from .window import Window

NOTICEABLE_CHANGE = 14  # grey levels from the room's, beyond which a pixel may be the performer's rather than noise


@dataclass(frozen=True)
class Room:
    """What is known of the background: everything that the performer did not always cover."""

    image: Image
    hidden: Image  # (height, width), 255 where the performer was

    @classmethod
    def of(cls, image: Image, known: Mask | None) -> "Room":
        """The room in a picture of it, which holds everywhere unless `known` says where."""
        return cls(image, np.zeros(image.shape[:2], np.uint8) if known is None else np.uint8(255) * ~known)

    def within(self, window: Window) -> "Room":
        """The window's part of the room, at the window's size."""
        return Room(window.sampled(self.image), window.sampled(self.hidden))

    def foreground(self, image: Image) -> Image:
        """1 where `image` may show the performer. It includes a rim, for the outline is a limb's best signal."""
        difference = reduce(cv2.max, cv2.split(cv2.absdiff(image, self.image)), self.hidden)
        changed = cv2.threshold(cv2.blur(difference, (3, 3)), NOTICEABLE_CHANGE, 1, cv2.THRESH_BINARY)[1]
        return cv2.dilate(changed, np.ones((3, 3), np.uint8))
