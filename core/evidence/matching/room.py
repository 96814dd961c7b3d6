"""Telling the performer from the room, so that a patch does not hold on to what stands still."""

from dataclasses import dataclass

import cv2
import numpy as np

from ...base.arrays import Image, Mask
from .patches import Grey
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

    def foreground(self, window: Window, image: Image) -> Grey:
        """1 where `image` may show the performer. It includes a rim, for the outline is a limb's best signal."""
        difference = cv2.absdiff(window.crop(image), window.crop(self.image)).max(axis=2) | window.crop(self.hidden)
        changed = cv2.blur(window.reduce(difference), (3, 3)) > NOTICEABLE_CHANGE
        return cv2.dilate(changed.astype(np.float32), np.ones((3, 3), np.uint8))
