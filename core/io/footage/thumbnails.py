"""Small grey pictures of frames, which cost far less than the frames' own images."""

from typing import TYPE_CHECKING

import cv2
import numpy as np

from ...base.arrays import Image

if TYPE_CHECKING:  # Blender's own process imports this module, and must not load PyAV
    from av import VideoFrame

THUMBNAIL_SIDE = 160  # pixels along the longer side; a performer is still some 50 tall


def thumbnail_of(image: Image) -> Image:
    """Of a grey or BGR picture. Averaging all of its pixels would cost ten times as much."""
    scale = THUMBNAIL_SIDE / max(image.shape[:2])
    width, height = (max(round(side * scale), 1) for side in image.shape[1::-1])
    small = cv2.resize(cv2.resize(image, (2 * width, 2 * height)), (width, height), interpolation=cv2.INTER_AREA)
    return cv2.cvtColor(small, cv2.COLOR_BGR2GRAY) if small.ndim == 3 else small


def thumbnail_of_video(frame: "VideoFrame") -> Image:
    """Of a decoded frame as it is stored, which may be on its side. Most have a plane of brightness to read."""
    bits = frame.format.components[0].bits
    if not (frame.format.name.startswith(("yuv", "nv")) and frame.format.is_planar) or frame.format.is_big_endian:
        frame, bits = frame.reformat(format="gray"), 8
    plane = frame.planes[0]
    rows = np.frombuffer(plane, np.uint8 if bits <= 8 else np.uint16).reshape(plane.height, -1)  # type: ignore[call-overload]
    return (thumbnail_of(rows[:, : plane.width]) >> (bits - 8)).astype(np.uint8)
