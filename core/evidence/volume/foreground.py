"""Everything that is not room, in each view of a capture volume."""

import zlib
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass

import cv2
import numpy as np

from ...base.arrays import Image, Mask
from ...io.footage.frames import Views, frames_at
from ...model.take import Take
from ...model.take_part import used_span
from ...model.thresholds import Thresholds
from ..silhouettes.masks import Background, exposure, person_mask
from .capture_volume import CaptureVolume

ROOM_SAMPLES = 15  # frames whose median is the room, where there is no plate
COARSE_STEP = 4  # pixels between those of the quick test that decides where to segment in full
FLOODED = 0.6  # of a picture; so much is a change of light or a knock, not people
PINHOLE = 0.0003  # of a picture; a smaller hole is cloth of the room's colour

Masks = Sequence[Mask | None]  # None where a view has nothing to say


@dataclass(frozen=True)
class Moment:
    """The flattened image and the foreground mask of each view, at one time."""

    images: Sequence[Image | None]
    masks: Masks


class Foreground:
    """Segments each view's frames against a picture of its empty room."""

    def __init__(self, volume: CaptureVolume, rooms: Sequence[Image], thresholds: Thresholds) -> None:
        """`rooms` are flattened."""
        self.volume, self._rooms, self._thresholds = volume, rooms, thresholds

    def of(self, views: Views, pool: Executor) -> Moment:
        """Flatten and segment the frames of one moment."""

        def segment(view: int) -> tuple[Image | None, Mask | None]:
            image = self.volume.flatten(view, frame.image) if (frame := views[view]) else None
            return image, None if image is None else self.mask(view, image)

        return Moment(*zip(*pool.map(segment, range(len(views))), strict=True))

    def mask(self, view: int, image: Image) -> Mask | None:
        """The foreground of a flattened image; None if so much has changed that it cannot be people."""
        room, mask = self._rooms[view], np.zeros(image.shape[:2], bool)
        gain = exposure(image, room)
        changed = np.abs(image[::COARSE_STEP, ::COARSE_STEP] - room[::COARSE_STEP, ::COARSE_STEP] * gain).max(axis=2)
        changed = cv2.erode((changed > 1.5 * self._thresholds.colour).astype(np.uint8), np.ones((2, 2), np.uint8))
        x, y, width, height = COARSE_STEP * np.array(cv2.boundingRect(changed))
        if width:
            box = np.s_[max(y - 30, 0) : y + height + 30, max(x - 30, 0) : x + width + 30]
            mask[box] = person_mask(image[box], Background(room[box]), self._thresholds, gain)
            _, holes, stats, _ = cv2.connectedComponentsWithStats((~mask[box]).astype(np.uint8), connectivity=4)
            mask[box] |= (stats[:, cv2.CC_STAT_AREA] < PINHOLE * mask.size)[holes]
        return mask if mask.mean() < FLOODED else None


def flattened(plates: Sequence[Background], volume: CaptureVolume) -> list[Image]:
    """The plates as the capture volume's ideal cameras would have filmed them."""
    return [volume.flatten(view, plate.image) for view, plate in enumerate(plates)]


def samples_of(take: Take, volume: CaptureVolume, pool: Executor) -> list[list[Image]]:
    """For each view, flattened frames from the same moments, spread over the time that all clips share."""
    starts, ends = zip(*(used_span(take.clips, view) for view in range(len(take.clips))), strict=True)
    start, end = max(starts), min(end - 1 / clip.fps for end, clip in zip(ends, take.clips, strict=True))

    def sample(view: int) -> list[Image]:
        frames = frames_at(take.clips[view], np.linspace(start, max(end, start), ROOM_SAMPLES))
        return [volume.flatten(view, frame.image) for frame in frames if frame]

    return list(pool.map(sample, range(len(take.clips))))


def median_rooms(samples: Sequence[Sequence[Image]], volume: CaptureVolume) -> list[Image]:
    """Each view's empty room, as the median of its samples. Whoever stays put for half the take is part of it."""
    return [
        np.sort(images, axis=0)[len(images) // 2] if images else np.zeros((*size[::-1], 3), np.uint8)
        for images, size in zip(samples, volume.sizes, strict=True)
    ]


class Packed:
    """A mask in about a kilobyte, so that a whole take's fit in memory."""

    def __init__(self, mask: Mask) -> None:
        self._shape, self._bits = mask.shape, zlib.compress(np.packbits(mask).tobytes(), 1)

    def unpacked(self) -> Mask:
        """The mask as it was given."""
        bits = np.unpackbits(np.frombuffer(zlib.decompress(self._bits), np.uint8), count=np.prod(self._shape))
        return bits.reshape(self._shape).view(bool)
