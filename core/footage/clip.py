"""What a clip is, and which files make one."""

import os
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..files import natural_key, visible_entries
from ..formats.opencap_session import trial_clips
from ..limits import LONGEST_SIDE

VIDEO_SUFFIXES = (".mp4", ".mov", ".m4v", ".avi", ".mkv", ".webm", ".mts", ".m2ts", ".mpg", ".mpeg", ".mxf", ".wmv")
IMAGE_SUFFIXES = (".png", ".jpg", ".jpeg", ".tif", ".tiff", ".bmp", ".webp")
FEWEST_IMAGES_BESIDE_VIDEO = 12  # fewer numbered images beside videos are plates or board stills


@dataclass(frozen=True)
class Header:
    """How a video is stored. Blender and other tools go by parts of this, where a player shows something else."""

    size: tuple[int, int]  # before it is turned, in pixels that may not be square
    turn: int  # degrees clockwise
    flipped: bool  # top to bottom, before the turn
    lead_in: float  # seconds from the stream's start to the first frame that can be decoded
    fps: float  # the mean over all frames, with those that an edit list hides
    has_sound: bool
    drifting_tick: float = 0.0  # seconds: the unit of its stamps, if they drift from its nominal rate

    @classmethod
    def from_dict(cls, fields: dict[str, Any] | None) -> "Header | None":
        return cls(**{**fields, "size": tuple(fields["size"])}) if fields else None


@dataclass(frozen=True)
class Clip:
    name: str
    path: Path  # a video, or the first image of a sequence
    size: tuple[int, int]  # width and height: upright, and in square pixels
    fps: float  # in real time, as are all of a clip's times
    frame_count: int  # that a player shows, or would if the file were whole
    offset: float = 0.0  # the take's time at its first frame; the first clip's is 0
    sync: str = "assumed"  # where the offset comes from: "assumed", "sound", "motion" or "user"
    stills: bool = False  # unrelated photographs for a calibration: `path` is one, or their folder
    mirrored: bool = False  # the file is a mirror image, so each frame is flipped back as it is read
    speed: float = 1.0  # how fast the file plays against real time: 0.5 is slow motion. Set it by `played_at`
    given: tuple[str, ...] = ()  # which of "mirrored" and "speed" the user has set; a capture leaves those alone
    header: Header | None = None  # images have none, nor do the clips of formats 1 to 3
    digest: str = ""  # of the file's content, which corrections and caches belong to; empty if it is not known

    @property
    def duration(self) -> float:
        return self.frame_count / self.fps

    @property
    def end(self) -> float:
        return self.offset + self.duration

    @property
    def is_sequence(self) -> bool:
        return self.stills or is_image(self.path)

    @property
    def file_fps(self) -> float:
        """The rate at which a player shows it."""
        return self.fps * self.speed

    @property
    def stored_size(self) -> tuple[int, int]:
        """Upright, in the file's own pixels."""
        width, height = self.header.size if self.header else self.size
        return (height, width) if self.header and self.header.turn % 180 else (width, height)

    @property
    def may_have_sound(self) -> bool:
        return self.header.has_sound if self.header else not self.is_sequence

    def played_at(self, speed: float) -> "Clip":
        """The same file, taken to play at `speed` times real time. Its first frame keeps its offset."""
        return self if speed == self.speed else replace(self, fps=self.file_fps / speed, speed=speed)

    def images(self) -> dict[int, Path]:
        """A sequence's files, by frame."""
        if not self.stills:
            return sequence_images(self.path)
        return dict(enumerate(_images_in(self.path) if self.path.is_dir() else [self.path]))

    @property
    def label(self) -> str:
        """How messages name the clip."""
        return self.name if self.is_sequence or self.name != self.path.stem else self.path.name

    def to_dict(self) -> dict[str, Any]:
        header = self.header and {**vars(self.header), "size": list(self.header.size)}
        listed = {"size": list(self.size), "given": list(self.given)}
        return {**vars(self), "path": str(self.path), **listed, "header": header}

    @classmethod
    def from_dict(cls, fields: dict[str, Any]) -> "Clip":
        path, size, given = Path(fields["path"]), tuple(fields["size"]), tuple(fields.get("given", ()))
        header = Header.from_dict(fields.get("header"))
        return cls(**{**fields, "path": path, "size": size, "given": given, "header": header})

    def stamp(self) -> list[int]:
        """Changes when the clip's files do, or the way that they are read."""
        files = [path.stat() for path in (self.images().values() if self.is_sequence else [self.path])]
        stamp = [len(files), sum(file.st_size for file in files), max(file.st_mtime_ns for file in files)]
        return stamp + ([int(self.mirrored), round(1e5 * self.speed)] if self.mirrored or self.speed != 1 else [])


def take_end(clips: Sequence[Clip]) -> float:
    """A take lasts while two of its clips do, or its only one."""
    return sorted(clip.end for clip in clips)[-2:][0]


def is_image(path: Path) -> bool:
    return path.suffix.lower() in IMAGE_SUFFIXES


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
    if not path.exists():
        raise InputError(f"{path} does not exist; check the path, or put the clip back.")


def require_size(path: Path, *sides: int) -> None:
    """Refuse a picture that is beyond the limit."""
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
