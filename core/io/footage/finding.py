"""Which files make a clip, and what each clip is called."""

import os
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path

from ...base.errors import InputError
from ...base.files import natural_key, visible_entries
from ...base.limits import LONGEST_SIDE
from ...model.clip import Clip, is_image
from ..opencap_session import trial_clips

VIDEO_SUFFIXES = (".mp4", ".mov", ".m4v", ".avi", ".mkv", ".webm", ".mts", ".m2ts", ".mpg", ".mpeg", ".mxf", ".wmv")
FEWEST_IMAGES_BESIDE_VIDEO = 12  # fewer numbered images beside videos are plates or board stills


def _split_number(image: Path) -> tuple[tuple[str, str], int]:
    """The text around an image's last number, and that number (-1 if it has none)."""
    match = re.fullmatch(r"(.*?)([0-9]+)([^0-9]*)", image.stem)
    before, number, after = match.groups() if match else (image.stem, "-1", "")
    return (before, after + image.suffix.lower()), int(number)


def _sequences(folder: Path) -> dict[tuple[str, str], dict[int, Path]]:
    sequences: dict[tuple[str, str], dict[int, Path]] = defaultdict(dict)
    for image in filter(is_image, visible_entries(folder)):
        pattern, number = _split_number(image)
        sequences[pattern][number] = image
    return sequences


def sequence_images(image: Path) -> dict[int, Path]:
    """The sequence that `image` belongs to, by frame from 0. A missing number is a dropped frame."""
    images = _sequences(image.parent)[_split_number(image)[0]] or {0: image}
    first = min(images)
    return {number - first: images[number] for number in sorted(images)}


def _videos(entries: Iterable[Path]) -> list[Path]:
    return [entry for entry in entries if entry.suffix.lower() in VIDEO_SUFFIXES and not entry.is_dir()]


def _first_images(folders: Iterable[Path], fewest: int) -> list[Path]:
    sequences = (images for folder in folders for images in _sequences(folder).values())
    return [images[min(images)] for images in sequences if len(images) >= fewest]


def _footage_in(folder: Path) -> list[Path]:
    entries = visible_entries(folder)
    subfolders = [entry for entry in entries if entry.is_dir()]
    videos = _videos(entries) or [video for sub in subfolders for video in _videos(visible_entries(sub))]
    images = _first_images([folder, *subfolders], FEWEST_IMAGES_BESIDE_VIDEO)
    if found := videos + images or _first_images([folder, *subfolders], 2):
        return found
    raise InputError(f"{folder} holds no videos or numbered images; choose the folder that the clips are in.")


def find_footage(paths: Sequence[Path]) -> list[Path]:
    """The videos and first images that `paths` stand for, each once, in natural order."""
    found: set[Path] = set()
    sequences_seen = set()
    for path in (Path(os.path.abspath(path)) for path in trial_clips(paths, VIDEO_SUFFIXES) or paths):
        require_present(path)
        if path.is_dir():
            found.update(_footage_in(path))
        elif not is_image(path):
            found.add(path)
        elif (key := (path.parent, _split_number(path)[0])) not in sequences_seen:
            sequences_seen.add(key)
            found.add(sequence_images(path)[0])
    return sorted(found, key=natural_key)


def _images_in(folder: Path) -> list[Path]:
    return list(filter(is_image, visible_entries(folder)))


def find_stills(paths: Sequence[Path]) -> list[Path]:
    """For each camera a folder of photographs, or a single one. Empty if `paths` are videos or named sequences."""
    paths = [Path(os.path.abspath(path)) for path in paths]
    for path in paths:
        require_present(path)
    if len(paths) == 1 and paths[0].is_dir():
        entries = visible_entries(paths[0])
        is_several_sequences = sum(len(images) > 1 for images in _sequences(paths[0]).values()) > 1
        if _videos(entries) or is_several_sequences:
            return []
        paths = [entry for entry in entries if entry.is_dir()] or _images_in(paths[0])
    inside = [entry for path in paths for entry in (visible_entries(path) if path.is_dir() else [path])]
    cameras = [path for path in paths if (_images_in(path) if path.is_dir() else is_image(path))]
    return [] if _videos(inside) else sorted(cameras, key=natural_key)


def require_present(path: Path) -> None:
    """Refuse a clip whose file or folder does not exist."""
    if not path.exists():
        raise InputError(f"{path} does not exist; check the path, or put the clip back.")


def require_size(path: Path, *sides: int) -> None:
    """Refuse a picture that has a side longer than LONGEST_SIDE."""
    if max(sides) > LONGEST_SIDE:
        raise InputError(f"{path} is {max(sides)} pixels across, and {LONGEST_SIDE} is the most; scale it down.")


def name_clips(paths: Sequence[Path]) -> list[str]:
    """A distinct name for each clip: its file's, else its folder's, else both."""
    stems = [_split_number(path)[0][0].rstrip("_-. ") if is_image(path) else path.stem for path in paths]
    folders = [path.parent.name for path in paths]
    usual = [
        folder if is_image(path) and (not stem or folders.count(folder) == 1) else stem
        for path, stem, folder in zip(paths, stems, folders, strict=True)
    ]
    both = [f"{folder}_{path.name}" for folder, path in zip(folders, paths, strict=True)]
    numbered = [f"{name}_{number}" for number, name in enumerate(usual, 1)]
    above = [[path.parts[-up:][0] for path in paths] for up in (3, 4)]  # Cam0/InputMedia/walk/walk.mov
    return next(names for names in (usual, folders, both, *above, numbered) if len(set(names)) == len(paths))


def images_of(clip: Clip) -> dict[int, Path]:
    """An image sequence's files, by frame."""
    if not clip.stills:
        return sequence_images(clip.path)
    return dict(enumerate(_images_in(clip.path) if clip.path.is_dir() else [clip.path]))


def file_stamp(clip: Clip) -> list[int]:
    """Numbers that change when the clip's files do, or the way that they are read."""
    files = [path.stat() for path in (images_of(clip).values() if clip.is_sequence else [clip.path])]
    stamp = [len(files), sum(file.st_size for file in files), max(file.st_mtime_ns for file in files)]
    return stamp + ([int(clip.mirrored), round(1e5 * clip.speed)] if clip.mirrored or clip.speed != 1 else [])
