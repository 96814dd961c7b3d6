"""Telling the performer from the room, for a tracker that has no detector to do it."""

from dataclasses import dataclass

import cv2
import numpy as np

from ...base.arrays import Image
from .patches import Grey
from .window import Window

NOTICEABLE_CHANGE = 14  # grey levels from the room's, beyond which a pixel may be the performer's rather than noise


@dataclass(frozen=True)
class Room:
    """What is known of the background from one frame: everything that the performer did not cover."""

    image: Image
    hidden: Image  # (height, width), 255 where the performer was

    def foreground(self, window: Window, image: Image) -> Grey:
        """1 where `image` may show the performer. It includes a rim, for the outline is a limb's best signal."""
        difference = cv2.absdiff(window.crop(image), window.crop(self.image)).max(axis=2) | window.crop(self.hidden)
        changed = cv2.blur(window.reduce(difference), (3, 3)) > NOTICEABLE_CHANGE
        return cv2.dilate(changed.astype(np.float32), np.ones((3, 3), np.uint8))
