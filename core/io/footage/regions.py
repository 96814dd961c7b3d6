"""Converting only a box of a decoded frame, since a whole one of 4K or HDR costs more than the work that is done on it.

Only the worker may import this.
"""

import numpy as np
from av import VideoFrame
from av.video.plane import VideoPlane

from ...base.arrays import Box, Floats

BOX_ALIGNMENT = 32  # pixels; a box then starts on a sample of colour, and seldom changes size, which FFmpeg sets up for


def can_crop(frame: VideoFrame) -> bool:
    """Whether it has a plane each for brightness and the two colours, as what cameras film does."""
    return frame.format.name.startswith("yuv") and len(frame.planes) == 3


def turned_box(box: Box, size: tuple[int, int], degrees: int) -> Box:
    """Where a box of a picture of that size is, once the picture has been turned clockwise by right angles."""
    left, top, right, bottom = box
    if degrees % 360 == 0:
        return box
    return turned_box((size[1] - bottom, left, size[1] - top, right), (size[1], size[0]), degrees - 90)


def flipped_box(box: Box, height: int) -> Box:
    """Where a box is once its picture has been flipped top to bottom."""
    return box[0], height - box[3], box[2], height - box[1]


def aligned_box(box: Box, frame: VideoFrame) -> Box:
    """The box, widened to whole steps of BOX_ALIGNMENT. It lies within the frame, and is not empty."""
    size = np.array([frame.width, frame.height])
    low = np.clip(box[:2], 0, size - 1) // BOX_ALIGNMENT * BOX_ALIGNMENT
    high = (-(-np.maximum(box[2:], low + 1) // BOX_ALIGNMENT) * BOX_ALIGNMENT).clip(max=size)
    return int(low[0]), int(low[1]), int(high[0]), int(high[1])


def cropped(frame: VideoFrame, box: Box) -> VideoFrame:
    """An aligned box of a frame, in its own format."""
    left, top, right, bottom = box
    part = VideoFrame(right - left, bottom - top, frame.format.name)
    part.colorspace, part.color_range = frame.colorspace, frame.color_range
    depth = (frame.format.components[0].bits + 7) // 8
    for whole, plane in zip(frame.planes, part.planes, strict=True):
        x, y = depth * left // round(frame.width / whole.width), top // round(frame.height / whole.height)
        _rows(plane)[:, : depth * plane.width] = _rows(whole)[y : y + plane.height, x : x + depth * plane.width]
    return part


def _rows(plane: VideoPlane) -> Floats:
    return np.frombuffer(memoryview(plane), np.uint8).reshape(plane.height, plane.line_size)
