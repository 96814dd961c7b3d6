"""A take's clips as the scene remembers them, and Blender's own playback of each, kept to what a capture sees."""

import json
import math
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Any

from ...core.model.clip import Clip, Header
from ..properties.take import KinetraceClip, KinetraceTake

if TYPE_CHECKING:  # it needs scipy, which must not load with Blender
    from ...core.model.camera import Camera

SPEED_DIGITS = 6  # all that a property's single precision holds
TIE = 1e-5  # frames; a time that is halfway between two pictures shows the later, however it was rounded


def _reading(entry: KinetraceClip) -> dict[str, Any]:
    """The file's own rate and header, and what the animator has set. Scenes of formats 1 to 3 have only the rate."""
    return {"fps": entry.fps, "header": None, "given": [], **json.loads(entry.reading or "{}")}


def store(entry: KinetraceClip, clip: Clip) -> None:
    """Give the scene's entry a clip's figures, but for its offset. It counts as no edit by the animator."""
    reading = {"fps": clip.file_fps, "header": clip.header and asdict(clip.header), "given": list(clip.given)}
    entry.size, entry.fps, entry.frame_count = clip.size, clip.file_fps / entry.speed, clip.frame_count
    entry.digest, entry.reading = clip.digest, json.dumps(reading)
    if round(entry.speed, SPEED_DIGITS) != round(clip.speed, SPEED_DIGITS):
        entry.speed = clip.speed
    entry.mirrored = clip.mirrored
    entry.reading = json.dumps(reading)


def as_read(entry: KinetraceClip, clip: Clip) -> Clip:
    """A copy of `clip` with the speed, mirroring and header that the scene's entry holds."""
    reading, speed = _reading(entry), round(entry.speed, SPEED_DIGITS)
    header, given = Header.from_dict(reading["header"]), tuple(reading["given"])
    return replace(clip, fps=reading["fps"] / speed, speed=speed, mirrored=entry.mirrored, given=given, header=header)


def file_fps(entry: KinetraceClip) -> float:
    """The frame rate that the clip's file states, whatever Speed the animator has given it."""
    return float(_reading(entry)["fps"])


def calibrated_cameras(take: KinetraceTake) -> list["Camera"]:
    """The camera of each clip, on the first clip's clock; or none at all unless every clip is calibrated."""
    return [stored_camera(clip).retimed(*_clock(clip)) for clip in take.clips if take.is_calibrated]


def stored_camera(entry: KinetraceClip) -> "Camera":
    """A clip's camera on its file's own clock, where no offset or speed can part a path from its pictures."""
    from ...core.model.camera import Camera

    return Camera.from_dict(json.loads(entry.calibration))


def store_camera(entry: KinetraceClip, camera: "Camera") -> None:
    """Keep a camera, which is on the first clip's clock, with its clip."""
    speed, offset = _clock(entry)
    entry.calibration = json.dumps(camera.retimed(1 / speed, -offset / speed).to_dict())
    entry.camera_name = camera.name


def _clock(entry: KinetraceClip) -> tuple[float, float]:
    """The seconds on the first clip's clock for each of the file's, and at its first frame."""
    return round(entry.speed, SPEED_DIGITS), entry.offset - entry.take.clips[0].offset


def frames_showing(entry: KinetraceClip, seconds: Any) -> Any:
    """The scene's frames, perhaps fractional, at these times on the file's own clock."""
    speed, offset = _clock(entry)
    return entry.take.frame_start + (offset + speed * seconds) * entry.take.scene_fps


def shown_pictures(entry: KinetraceClip, frames: Any) -> Any:
    """The clip's own frames, counted from 0, that `pace` shows on these of the scene."""
    speed, offset = _clock(entry)
    seconds = ((frames - entry.take.frame_start) / entry.take.scene_fps - offset) / speed
    return (seconds * file_fps(entry) + 0.5 + TIE) // 1


def shown_camera(entry: KinetraceClip, frame: int) -> "Camera":
    """A calibrated clip's camera as it stood for the picture on one of the scene's frames."""
    return stored_camera(entry).at(shown_pictures(entry, frame) / file_fps(entry))


def mark_given(entry: KinetraceClip, name: str) -> None:
    """Note that the animator has set `speed` or `mirrored`, so that a capture leaves it alone."""
    reading = _reading(entry)
    entry.reading = json.dumps(reading | {"given": sorted({*reading["given"], name})})


def orient(entry: KinetraceClip) -> None:
    """Flip, stretch and straighten the footage. Blender obeys a video's turn, but not its flip or pixel aspect."""
    from . import cameras

    if not (entry.camera and entry.movie):
        return
    header = _reading(entry)["header"] or {"size": list(entry.size), "turn": 0, "flipped": False}
    is_sideways = header["turn"] % 180 > 0
    for background in cameras.backgrounds_of(entry.camera, entry.movie):
        background.use_flip_x = entry.mirrored != (header["flipped"] and is_sideways)
        background.use_flip_y = header["flipped"] and not is_sideways
    stored = header["size"][::-1] if is_sideways else header["size"]  # the movie's own may be a stand-in's
    if entry.calibration:
        cameras.straighten(entry.camera, entry.movie, stored_camera(entry), stored)
    else:
        entry.movie.display_aspect = (cameras.pixel_aspect(stored, entry.size), 1)


def pace(entry: KinetraceClip, take: KinetraceTake) -> None:
    """Make a movie show the frame that is due at each of the scene's frames, with a driver if the rates differ.

    Blender shows one frame of a movie for each of the scene's, so the driver skips, repeats and shifts frames.
    It numbers a video's frames by their time from the stream's start, at a rate of its own that may not be the mean.
    """
    movie, start, reading = entry.movie, take.frame_start, _reading(entry)
    header, own = reading["header"] or {}, movie.fps or reading["fps"]
    rate = reading["fps"] if (tick := header.get("drifting_tick")) else own
    late = rate * ((entry.offset - take.clips[0].offset) / entry.speed - header.get("lead_in", 0))
    step = rate / entry.speed / take.scene_fps
    movie.driver_remove("frame_offset")
    movie.frame_start, movie.frame_offset = start, math.floor(0.5 + TIE - late)
    if tick or abs(step - 1) > 1e-5:
        # Simple expressions need no permission to run scripts.
        shown = f"floor((frame - {start}) * {step:.9f} + {0.5 + TIE - late:.6f})"
        if tick:  # it shows the last frame that is due, however soon the next one follows
            shown = f"ceil({shown} * {own / rate:.9f} - {own * tick / 2:.6f})"
        expression = f"{shown} - floor(frame - {start})"
        movie.driver_add("frame_offset").driver.expression = expression
