"""The masks of one moment, and a picture of them by which to choose the thresholds."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import cv2
import numpy as np

from ...base.arrays import Image, Mask, Points
from ...base.errors import InputError, listing
from ...base.progress import Announce
from ...io.footage.frames import frames_at, thread_count
from ...io.footage.mosaic import mosaic, tile_size
from ...io.takes.reopening import reopened
from ...model.take import Take
from .masks import Background
from .source import detector_mask, estimated_backgrounds, plates_of, whole_mask

SMALLEST_SILHOUETTE = 0.002  # share of a picture; a smaller one is noise
OUTLINE_COLOUR = (90, 250, 255)  # BGR: a light yellow, which shows against the dimmed room


def images_at(take: Take, frame: int) -> list[Image]:
    """Every clip's image at a frame of the take. Raises InputError if a clip has none."""
    shown = [next(frames_at(clip, np.array([frame / take.fps]))) for clip in take.clips]
    if lacking := [clip.label for clip, each in zip(take.clips, shown, strict=True) if each is None]:
        raise InputError(f"There is no frame {frame + 1} in {listing(lacking)}; choose one that all the clips have.")
    return [each.image for each in shown if each]


def masks_of(
    take: Take, images: Sequence[Image], rooms: Sequence[Background], keypoints: Points | None, use_detector: bool
) -> list[Mask]:
    """The performer's mask in each view. `keypoints` say where they are, if that is known."""

    def mask(view: int) -> Mask:
        person = detector_mask(take, view, images[view], keypoints) if use_detector else None
        return whole_mask(take, images[view], rooms[view], person)

    with ThreadPoolExecutor(thread_count(take.clips)) as pool:
        return list(pool.map(mask, range(len(images))))


def preview_masks(take: Take, frame: int, announce: Announce) -> dict[str, Any]:
    """A `picture` of every view at `frame`, with the room dimmed and the outline drawn; and any `warnings`."""
    take = reopened(take)
    announce("Masking", 0)
    rooms, images = plates_of(take) or estimated_backgrounds(take), images_at(take, frame)
    masks, size = masks_of(take, images, rooms, None, use_detector=True), tile_size(len(images), take.clips[0].size)
    picture = mosaic([_tile(image, mask, size) for image, mask in zip(images, masks, strict=True)])
    empty = listing(
        clip.label for clip, mask in zip(take.clips, masks, strict=True) if mask.mean() < SMALLEST_SILHOUETTE
    )
    return {"picture": picture, "warnings": [f"Nobody is visible in {empty} at frame {frame + 1}."] if empty else []}


def _tile(image: Image, mask: Mask, size: tuple[int, int]) -> Image:
    tile = np.where(mask[..., None], image, image // 3)
    outlines = cv2.findContours(mask.astype(np.uint8), cv2.RETR_LIST, cv2.CHAIN_APPROX_NONE)[0]
    cv2.drawContours(tile, outlines, -1, OUTLINE_COLOUR, max(len(tile) // size[1], 1))
    return cv2.resize(tile, size, interpolation=cv2.INTER_AREA)
