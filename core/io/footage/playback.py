"""What the user says of how clips play: their speeds, and which are mirror images."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ...base.errors import InputError, listing
from ...base.limits import SPEEDS
from ...model.clip import Clip


def as_given(clips: Sequence[Clip], speeds: Sequence[float] | None, mirrored: Sequence[str] | None) -> list[Clip]:
    """The clips at these speeds, with the named ones mirrored. None leaves either for the capture to find out."""
    clips = clips if speeds is None else _at_speeds(clips, speeds)
    return list(clips if mirrored is None else _mirrored(clips, mirrored))


def _at_speeds(clips: Sequence[Clip], speeds: Sequence[float]) -> list[Clip]:
    if len(speeds) != len(clips):
        raise InputError(f"--speeds does not fit {listing(clip.label for clip in clips)}; give one speed for each.")
    for clip, speed in zip(clips, speeds, strict=True):
        if not SPEEDS[0] <= speed <= SPEEDS[1]:
            raise InputError(
                f"{clip.label} cannot play at {speed:g} times real time; "
                f"give --speeds from {SPEEDS[0]:g} to {SPEEDS[1]:g}, such as 0.25 for slow motion."
            )
    return [
        replace(clip.played_at(speed), given=(*clip.given, "speed")) for clip, speed in zip(clips, speeds, strict=True)
    ]


def _mirrored(clips: Sequence[Clip], names: Sequence[str]) -> list[Clip]:
    for name in names:
        if not any(_is_called(clip, name) for clip in clips):
            known = listing(clip.label for clip in clips)
            raise InputError(f"--mirrored {name} is none of {known}; give the name of one of those.")
    flags = [any(_is_called(clip, name) for name in names) for clip in clips]
    return [
        replace(clip, mirrored=flag, given=("mirrored", *clip.given)) for clip, flag in zip(clips, flags, strict=True)
    ]


def _is_called(clip: Clip, name: str) -> bool:
    """Whether `name` is the clip's name in the take, its label, or its path."""
    return (
        name.casefold() in (clip.name.casefold(), clip.label.casefold()) or Path(name).resolve() == clip.path.resolve()
    )
