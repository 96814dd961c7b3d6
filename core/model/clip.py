"""One camera's footage: where it is, its size and rate, and when it starts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

IMAGE_SUFFIXES = (".png", ".jpg", ".jpeg", ".tif", ".tiff", ".bmp", ".webp")
Part = tuple[int, int]  # the first and the last frame to capture: of the take's first clip, and counted from 0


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
    lens: float = 0.0  # millimetres: the 35 mm equivalent focal length in its metadata, if there is one

    @classmethod
    def from_dict(cls, fields: dict[str, Any] | None) -> "Header | None":
        """The header as a take stores it, or None if it stores none."""
        return cls(**{**fields, "size": tuple(fields["size"])}) if fields else None


@dataclass(frozen=True)
class Clip:
    """One camera's video or image sequence, and its place on the take's clock."""

    name: str
    path: Path  # a video, or the first image of a sequence
    size: tuple[int, int]  # width and height: upright, and in square pixels
    fps: float  # in real time, as are all of a clip's times
    frame_count: int  # that a player shows, or would if the file were whole
    offset: float = 0.0  # the take's time at its first frame; the first clip's is 0, unless there is a `part`
    sync: str = "assumed"  # where the offset comes from: "assumed", "sound", "motion" or "user"
    stills: bool = False  # unrelated photographs for a calibration: `path` is one, or their folder
    mirrored: bool = False  # the file is a mirror image, so each frame is flipped back as it is read
    speed: float = 1.0  # how fast the file plays against real time: 0.5 is slow motion. Set it by `played_at`
    given: tuple[str, ...] = ()  # which of "mirrored" and "speed" the user has set; a capture leaves those alone
    header: Header | None = None  # images have none, nor do the clips of formats 1 to 3
    digest: str = ""  # of the file's content, which corrections and caches belong to; empty if it is not known
    part: Part | None = None  # of the take, and so the same for all its clips. Set it by `take_part.on_part`

    @property
    def skipped(self) -> int:
        """How many frames of the take's first clip come before the take's frame 0."""
        return self.part[0] if self.part else 0

    @property
    def part_length(self) -> int:
        """How many frames the take's part has, or 0 if the take is whole."""
        return self.part[1] + 1 - self.part[0] if self.part else 0

    @property
    def duration(self) -> float:
        """The clip's length in seconds of real time."""
        return self.frame_count / self.fps

    @property
    def end(self) -> float:
        """The take's time at which the clip ends."""
        return self.offset + self.duration

    @property
    def is_sequence(self) -> bool:
        """Whether it consists of image files, and is not a video."""
        return self.stills or is_image(self.path)

    @property
    def file_fps(self) -> float:
        """The rate at which a player shows it."""
        return self.fps * self.speed

    @property
    def stored_size(self) -> tuple[int, int]:
        """The upright width and height in the file's own pixels, which may not be square."""
        width, height = self.header.size if self.header else self.size
        return (height, width) if self.header and self.header.turn % 180 else (width, height)

    @property
    def may_have_sound(self) -> bool:
        """Whether it is worth looking for a sound track. A video without a header may have one."""
        return self.header.has_sound if self.header else not self.is_sequence

    def nearest(self, times: Any) -> Any:
        """The take's times of the pictures that are nearest to these: a number or an array."""
        return self.offset + ((times - self.offset) * self.fps + 0.5) // 1 / self.fps

    def played_at(self, speed: float) -> "Clip":
        """The same file, taken to play at `speed` times real time. Its first frame keeps its offset."""
        return self if speed == self.speed else replace(self, fps=self.file_fps / speed, speed=speed)

    @property
    def label(self) -> str:
        """How messages name the clip."""
        return self.name if self.is_sequence or self.name != self.path.stem else self.path.name

    def to_dict(self) -> dict[str, Any]:
        """The clip as JSON can store it."""
        header = self.header and {**vars(self.header), "size": list(self.header.size)}
        listed = {"size": list(self.size), "given": list(self.given)}
        fields = {**vars(self), "path": str(self.path), **listed, "header": header}
        del fields["part"]
        return fields | ({"part": list(self.part)} if self.part else {})

    @classmethod
    def from_dict(cls, fields: dict[str, Any]) -> "Clip":
        """The reverse of `to_dict`. Fields that earlier formats lack get their defaults."""
        path, size, given = Path(fields["path"]), tuple(fields["size"]), tuple(fields.get("given", ()))
        header, part = Header.from_dict(fields.get("header")), tuple(fields.get("part", ())) or None
        return cls(**{**fields, "path": path, "size": size, "given": given, "header": header, "part": part})


def take_end(clips: Sequence[Clip]) -> float:
    """The time at which a take ends. It lasts while two of its clips do, or its only one, and up to its out point."""
    end, first = sorted(clip.end for clip in clips)[-2:][0], clips[0]
    return min(end, first.part_length / first.fps) if first.part else end


def is_image(path: Path) -> bool:
    """Whether the file's suffix is that of a still image."""
    return path.suffix.lower() in IMAGE_SUFFIXES
