"""The empty room in each camera: from plates, or pieced together from the clip."""

from collections.abc import Callable, Collection, Iterable, Sequence
from functools import reduce
from itertools import combinations, islice
from pathlib import Path

import cv2
import numpy as np

from ...base.arrays import Image, Mask
from ...base.errors import InputError, listing
from ...base.files import visible_entries
from ...io.footage.finding import VIDEO_SUFFIXES, require_present
from ...io.footage.frames import Frame, first_image, open_clips, read_frames, read_image
from ...model.clip import Clip, is_image
from .masks import Background, differences, exposure

PLATE_FRAMES = 5  # of a plate that is a video; their median has less noise
MEDIAN_STRIP = 64  # rows that are sorted at a time, so that they stay in the processor's cache
MOST_UNLIKE = 0.45  # share of a plate's detail that may differ from its clip, in which somebody stands
CHECK_HEIGHT = 135  # pixels to which a plate and its clip are reduced to be compared, which evens out noise
ASPECT_TOLERANCE = 0.02  # share by which a plate's shape may differ from its clip's
UNLIKE_LEVELS = 18  # grey levels by which a pixel must differ to count as unlike
DETAIL_LEVELS = 20  # grey levels of contrast round a pixel that count as detail
FEWEST_DETAIL = 50  # such pixels; with fewer, the plate is judged only as a whole


def find_plates(folder: Path, clips: Sequence[Clip], moving: Collection[int] = ()) -> list[Path]:
    """An image or a video for each clip but the `moving`, paired by name if all names are there, else by order."""
    require_present(folder)
    entries = visible_entries(folder) if folder.is_dir() else []
    files = [each for each in entries if each.is_file() and (is_image(each) or each.suffix.lower() in VIDEO_SUFFIXES)]
    by_name = {file.stem.casefold(): file for file in files}
    still = [view for view in range(len(clips)) if view not in moving]
    if len(files) == len(clips) and not all(clips[view].name.casefold() in by_name for view in still):
        return [files[view] for view in still]
    clips = [clips[view] for view in still]
    names = [clip.name.casefold() for clip in clips]
    if all(name in by_name for name in names):
        return [by_name[name] for name in names]
    if len(files) != len(clips):
        lacking = listing(clip.label for clip, name in zip(clips, names, strict=True) if name not in by_name)
        raise InputError(
            f"{folder} has no plate for {lacking}; put in a picture of the empty room with each clip's name."
        )
    return files


def read_plates(paths: Sequence[Path], clips: Sequence[Clip]) -> list[Background]:
    """The plates at their clips' sizes. Raises InputError for one that is not the room of its clip's first frame."""
    plates = [_as_shown(_read_plate(path), clip) for path, clip in zip(paths, clips, strict=True)]
    for path, plate, clip in zip(paths, plates, clips, strict=True):
        if clip.path == path:
            raise InputError(f"{path} is the clip itself; choose the folder with pictures of the empty room.")
        first = first_image(clip)
        if not _shows_room_of(plate, first):
            fits = [other.name for other, each in zip(paths, plates, strict=True) if _shows_room_of(each, first)]
            remedy = (
                f"{fits[0]} fits it, so check the names" if fits else "film the empty room without moving the camera"
            )
            raise InputError(f"{path} is not a plate from the camera of {clip.label}; {remedy}.")
    return [
        Background(cv2.resize(each, clip.size, interpolation=cv2.INTER_AREA))
        for each, clip in zip(plates, clips, strict=True)
    ]


def _as_shown(plate: Image, clip: Clip) -> Image:
    """A plate may share its clip's non-square pixels, and its mirroring."""
    if plate.shape[1::-1] == clip.stored_size:
        plate = cv2.resize(plate, clip.size, interpolation=cv2.INTER_CUBIC)
    if not clip.mirrored:
        return plate
    first = cv2.resize(first_image(clip), plate.shape[1::-1], interpolation=cv2.INTER_AREA)
    return min(cv2.flip(plate, 1), plate, key=lambda each: cv2.norm(each, first, cv2.NORM_L1))


def _read_plate(path: Path) -> Image:
    if is_image(path):
        return read_image(path)
    return np.median(
        [frame.image for frame in islice(read_frames(open_clips([path])[0]), PLATE_FRAMES)], axis=0
    ).astype(np.uint8)


def _shows_room_of(plate: Image, image: Image) -> bool:
    """Judged where the plate has detail: two views of one plain wall are much alike."""
    if abs(plate.shape[1] / plate.shape[0] * image.shape[0] / image.shape[1] - 1) > ASPECT_TOLERANCE:
        return False
    size = (round(CHECK_HEIGHT * image.shape[1] / image.shape[0]), CHECK_HEIGHT)
    plate, image = (cv2.resize(each, size, interpolation=cv2.INTER_AREA) for each in (plate, image))
    differs = differences(image, plate, exposure(image, plate))[2] > UNLIKE_LEVELS
    detail = cv2.morphologyEx(plate, cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8)).max(axis=2) > DETAIL_LEVELS
    return bool(differs.mean() < MOST_UNLIKE and (detail.sum() < FEWEST_DETAIL or differs[detail].mean() < MOST_UNLIKE))


def estimate_background(
    clip: Clip, frames: Iterable[Frame | None], covered: Callable[[int, Image], Mask]
) -> Background:
    """The median of some of a clip's frames, wherever `covered`, given a frame's place and image, has no performer."""
    seen = [(frame.image, covered(at, frame.image).view(np.uint8)) for at, frame in enumerate(frames) if frame]
    if not seen:
        return Background.unknown(clip.size)
    image, hidings = seen[0][0].copy(), reduce(np.add, (hidden for _, hidden in seen))
    x, y, width, height = cv2.boundingRect(hidings)
    margin = min(clip.size) // 30  # further away no mask is asked for, and any frame will do
    for top in range(max(y - margin, 0), min(y + height + margin, len(image)), MEDIAN_STRIP):
        box = np.s_[top : top + MEDIAN_STRIP, max(x - margin, 0) : x + width + margin]
        image[box] = _median([(each[box], hidden[box]) for each, hidden in seen], len(seen) - hidings[box])
    return Background(image, hidings < len(seen))


def _median(seen: Sequence[tuple[Image, Image]], counts: Image) -> Image:
    """Of the pixels that each image's mask does not hide, of which there are `counts`. It is white where none is."""
    samples = [cv2.max(each, cv2.merge([hidden * np.uint8(255)] * 3)) for each, hidden in seen]
    for a, b in combinations(range(len(samples)), 2):  # a sort, in which what is hidden comes last
        samples[a], samples[b] = cv2.min(samples[a], samples[b]), cv2.max(samples[a], samples[b])
    for rank in range(1, len(samples) // 2 + 1):
        cv2.copyTo(samples[rank], (counts // 2 == rank).view(np.uint8), samples[0])
    return samples[0]
