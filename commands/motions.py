"""The commands that retarget and edit a motion."""

import argparse
import math
from pathlib import Path

from ..core.base.errors import InputError, listing
from ..core.io.motion.formats import WITH_CLIPS
from ..core.post.retargeting.parts import OFFSET_PARTS
from .common import finite, require_file, warn
from .motion_arguments import EXPORTED, FACE_RETARGETED, RETARGETED


def _require_no_input(out: Path, *inputs: Path) -> None:
    if out.resolve() in (path.resolve() for path in inputs):
        raise InputError(f"{out} is also an input, which would be lost; give --out another name.")


def _require_export_for_options(options: argparse.Namespace, out: Path) -> None:
    if options.export_fps and out.suffix.lower() == ".blend":
        raise InputError(f"{options.out} is not an export; give --out another format, or leave --export-fps out.")
    if options.humanoid and out.suffix.lower() not in WITH_CLIPS:
        raise InputError(
            f"{options.out} is not for an engine; give --out a .fbx or .glb file, or leave --humanoid out."
        )


def _named_clips(options: argparse.Namespace) -> list[tuple[str, int, int]]:
    if options.clips and options.out.suffix.lower() not in WITH_CLIPS:
        raise InputError(f"{options.out} cannot hold named clips; give --out a .fbx or .glb file, or leave --clip out.")
    if options.clips and options.frames:
        raise InputError("Each --clip has its own frames; leave --frames out.")
    for name, *ends in options.clips:
        if not all(end.isdecimal() for end in ends):
            raise InputError(f"--clip {name} has the frames {listing(ends)}; give two numbers, counted from 1.")
    return [(name, int(first), int(last)) for name, first, last in options.clips]


def _part_offsets(options: argparse.Namespace) -> dict[str, list[float]]:
    offsets = {}
    for part, *angles in options.part_offsets:
        if part not in OFFSET_PARTS:
            raise InputError(f"--offset {part} names no part; give one such as {listing(OFFSET_PARTS[:9], most=9)}.")
        if part in offsets:
            raise InputError(f"--offset {part} is given twice; give it once, with all three of its angles.")
        try:
            offsets[part] = [math.radians(finite(angle)) for angle in angles]
        except ValueError as error:
            raise InputError(
                f"--offset {part} has the angles {listing(angles)}; give three numbers of degrees."
            ) from error
    return offsets


def _retarget(options: argparse.Namespace) -> None:
    require_file(options.out, *RETARGETED)
    motion, character, out = (path.resolve() for path in (options.motion, options.character, options.out))
    _require_no_input(options.out, motion, character)
    _require_export_for_options(options, out)
    clips, offsets = _named_clips(options), _part_offsets(options)
    if options.lock_feet and not options.planting:
        raise InputError("--lock-feet locks the feet that are planted; leave it or --no-planting out.")
    if options.face_map and not options.face:
        raise InputError("--face-map is for a face, which a BVH has not; give --face FACE.csv too, or leave it out.")

    from ..core.post.retargeting.adjustments import Adjustments
    from ..core.post.retargeting.transfer import Options
    from ..project import write_retargeted

    root_motion, up = (each.upper().replace("-", "_") for each in (options.root_motion, options.up))
    feet, arms = (options.planting, options.lock_feet), (options.keep_contacts, options.clear_body)
    chosen = Options(root_motion, *feet, options.smoothing, options.tolerance, up, *arms)
    adjustments = Adjustments(options.arm_spacing, options.stance_width, offsets)
    written = options.preset.upper(), options.export_fps, options.frames, clips, options.humanoid
    extras = options.fix_weights, options.face, options.face_map
    warn(write_retargeted(motion, character, out, chosen, adjustments, options.map, *written, *extras))
    print(f"Wrote {out}.")


def _retarget_face(options: argparse.Namespace) -> None:
    require_file(options.out, *FACE_RETARGETED)
    _require_no_input(options.out, options.character)
    _require_export_for_options(options, options.out)

    from ..project import write_face_retargeted

    warn(write_face_retargeted(options))
    print(f"Wrote {options.out}.")


def _export(options: argparse.Namespace) -> None:
    require_file(options.out, *EXPORTED)
    _require_no_input(options.out, options.motion)
    _require_export_for_options(options, options.out)
    if options.head and options.out.suffix.lower() != ".fap":
        raise InputError(f"--head is for a .fap file, and {options.out} turns the head anyway; leave it out.")
    if options.preset != "blender" and options.out.suffix.lower() not in (*WITH_CLIPS, ".bvh"):
        raise InputError(f"{options.out} is the same for every program; leave --preset out.")

    from ..project import write_exported

    warn(write_exported(options))
    print(f"Wrote {options.out}.")


def _edit(options: argparse.Namespace) -> None:
    require_file(options.out, *([".blend"] if options.command == "layer" else RETARGETED))
    _require_no_input(options.out, options.motion, getattr(options, "next", options.motion))
    _require_export_for_options(options, options.out)

    from ..project import write_edited

    summary, warnings = write_edited(options)
    warn(warnings)
    print(f"{summary}.\nWrote {options.out}.")


def _clips(options: argparse.Namespace) -> None:
    require_file(options.out, *WITH_CLIPS)
    _require_no_input(options.out, options.character)
    if wordy := [" ".join(words) for words in (*options.action, *options.motion) if len(words) > 2]:
        raise InputError(f'"{wordy[0]}" is more than a motion and its clip; put a name with spaces in quotes.')

    from ..project import write_clips

    names, warnings = write_clips(options)
    warn(warnings)
    print(f"Wrote {options.out}, with {listing(names, len(names))}.")


COMMANDS = {
    "retarget": _retarget,
    "retarget-face": _retarget_face,
    "export": _export,
    **dict.fromkeys(("loop", "mirror", "clean", "join", "layer"), _edit),
    "clips": _clips,
}
