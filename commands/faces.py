"""The command that captures a close-up alone, and a capture's options for its performers' faces."""

import argparse
from collections.abc import Callable
from dataclasses import replace
from itertools import zip_longest
from pathlib import Path

from ..core.base.errors import InputError
from ..core.io.takes import ledger
from ..core.io.takes.archive import REPORT_FILE, TAKE_FILE, write_json
from ..core.model.face import UNSHOWN_SHAPES, FaceOptions
from ..core.model.take_part import on_part, part_between
from ..core.post.inspection.summary import about_face
from .common import add_frames, finite, frame_index, positive, show, warn

_NONE = "-"  # in a list that has an entry for each performer


def _or_none(kind: Callable[[str], object]) -> Callable[[str], object]:
    def value(text: str) -> object:
        return None if text == _NONE else kind(text)

    return value


def add_face_options(command: argparse.ArgumentParser) -> None:
    """Give a capture the options that have an entry for each performer."""
    for flag, kind, name, meaning in (
        ("--close-ups", Path, "CLIP", "a clip of the face that was filmed during the take"),
        ("--close-up-offsets", finite, "SECONDS", "when the close-up starts after the first clip (default: by sound)"),
        ("--neutral-frames", frame_index, "FRAME", "a frame of the first clip with the face at rest (default: found)"),
    ):
        text = f"{meaning}; one for each performer, or {_NONE} for none"
        command.add_argument(flag, nargs="+", type=_or_none(kind), default=[], metavar=name, help=text)


def face_options(options: argparse.Namespace) -> list[FaceOptions]:
    """The faces' settings that those options give."""
    people = sorted({each - 1 for each in options.keep}) or range(max(options.performers, len(options.picks)))
    rows = list(zip_longest(options.close_ups, options.close_up_offsets, options.neutral_frames))
    if rows and not options.face:
        raise InputError("--no-face leaves the face out; leave it out, or else --close-ups and --neutral-frames.")
    if len(rows) > len(people):
        raise InputError(f"{len(rows)} faces are given for {len(people)} to be captured; give one for each performer.")
    if any(offset is not None and not clip for clip, offset, _ in rows):
        raise InputError("--close-up-offsets has an offset without a clip; give the clip with --close-ups.")
    return [
        FaceOptions(person, str(clip.absolute()) if clip else "", offset, _is_mirrored(options, clip), neutral)
        for person, (clip, offset, neutral) in zip(people, rows, strict=False)
    ]


def _is_mirrored(options: argparse.Namespace, clip: Path | None) -> bool:
    return any(_is_named(clip, name) for name in options.mirrored or ())


def _is_named(clip: Path | None, name: str) -> bool:
    return clip is not None and (name in (clip.stem, clip.name) or Path(name).resolve() == clip.resolve())


def unmirrored(options: argparse.Namespace) -> list[str] | None:
    """What is left of --mirrored for the take's own clips, once the close-ups' names are taken out."""
    if not options.mirrored:
        return options.mirrored
    return [name for name in options.mirrored if not any(_is_named(clip, name) for clip in options.close_ups)] or None


def add_commands(commands: argparse._SubParsersAction) -> None:
    """Add the command `face`."""
    unshown = f"These shapes stay at 0, since the face mesh cannot show them: {', '.join(UNSHOWN_SHAPES)}."
    command = commands.add_parser("face", help="capture head and face from a close-up, with no body", epilog=unshown)
    add = command.add_argument
    add("clip", type=Path, metavar="CLIP", help="the close-up: a video, or a folder of images")
    add("--out", required=True, type=Path, metavar="DIR", help="where take.blend and the exports are written")
    add_frames(command, "capture only these frames, counted from 1 (default: all)")
    add("--neutral-frame", type=frame_index, metavar="FRAME", help="a frame with the face at rest (default: found)")
    add("--mirrored", action="store_true", help="the clip is a mirror image, as from some front cameras")
    add("--fps", type=positive, help="the rate of an image sequence (default: 30)")


def _face(options: argparse.Namespace) -> None:
    from ..core.model.take import Settings, Take
    from ..core.pipeline import stages

    folder, clips = options.out.resolve(), stages.open_footage([options.clip], options.fps)
    if len(clips) > 1:
        raise InputError(f"{options.clip} holds {len(clips)} clips; give the one that is the close-up.")
    if (folder / TAKE_FILE).exists():
        raise InputError(f"{folder} holds a capture; give --out another folder, or capture again with --close-ups.")
    clips = [replace(clips[0], mirrored=options.mirrored)]
    clips = on_part(clips, part_between(clips[0], *options.frames)) if options.frames else clips
    take = Take(clips, [], Settings(faces=[FaceOptions(neutral=options.neutral_frame)]))
    job = stages.start_face_alone(take, folder)
    from ..project import write_face_alone  # while the worker works

    result = job.wait(show)
    about_files = write_face_alone(folder, take, result)
    with ledger.writing(folder, REPORT_FILE) as renamed:
        write_json(folder / REPORT_FILE, {name: result[name] for name in ("face", "warnings")})
    print(about_face(result["face"]).ljust(40))
    warn([*result["warnings"], *about_files, *renamed])
    print(f"Captured {result['face']['of']} frames into {folder}.")


COMMANDS: dict[str, Callable[[argparse.Namespace], int | None]] = {"face": _face}
