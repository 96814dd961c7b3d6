"""The grammar of the commands that retarget and edit a motion. `motions.py` carries them out."""

import argparse
import math
from pathlib import Path

from ..core.base.limits import MOST_ARM_SPACING
from ..core.io.motion.formats import OF_FACE, WITH_CLIPS
from .common import add_export_rate, add_frames, finite, positive

RETARGETED = (".fbx", ".glb", ".blend", ".bvh", ".trc")
EXPORTED = (".fbx", ".glb", ".bvh", ".trc", ".bap", *OF_FACE)
FACE_RETARGETED = (*WITH_CLIPS, ".blend")
_MOTIONS = "a .bvh, or an animated character's .fbx, .glb, .gltf or .blend"


def _add_export(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add(
        "--preset",
        choices=["blender", "unity", "unreal", "godot", "maya"],
        default="blender",
        help="the program whose axes, unit and rest pose the file gets (default: blender)",
    )
    add("--humanoid", action="store_true", help="give the bones the names and parents of Unity's and Godot's humanoid")
    add_export_rate(command)


def _share(text: str) -> float:
    if not 0 <= finite(text) <= 1:
        raise argparse.ArgumentTypeError(f"{text} is not between 0 and 1")
    return float(text)


def _arm_spacing(text: str) -> float:
    if abs(radians := math.radians(finite(text))) > MOST_ARM_SPACING:
        raise argparse.ArgumentTypeError(f"{text} is not between -90 and 90 degrees")
    return radians


def _add_adjustments(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add(
        "--arm-spacing", type=_arm_spacing, default=0.0, metavar="DEGREES", help="swing the arms out, or in if negative"
    )
    add("--stance-width", type=finite, default=0.0, metavar="METRES", help="the distance to add between the feet")
    add(
        "--offset",
        dest="part_offsets",
        nargs=4,
        action="append",
        default=[],
        metavar=("PART", "X", "Y", "Z"),
        help="turn a part, such as head or l_hand, by these degrees about its own axes; give it once for each part",
    )


def _add_retarget(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("motion", type=Path, metavar="MOTION.bvh", help="the motion to put on the character")
    add("character", type=Path, metavar="CHARACTER", help="a .fbx, .glb, .gltf, .vrm or .blend file")
    add("--out", required=True, type=Path, metavar="FILE", help=f"a {', '.join(RETARGETED)} file")
    add("--map", type=Path, metavar="FILE.json", help="the character's bone map (default: recognise its bones)")
    add_frames(command, "retarget only these frames of the BVH, counted from 1 (default: all)")
    add(
        "--clip",
        dest="clips",
        nargs=3,
        action="append",
        default=[],
        metavar=("NAME", "FIRST", "LAST"),
        help="write these frames of the BVH as a named clip of a .fbx or .glb file; give it once for each clip",
    )
    axes = ["auto", "x", "y", "z", "negative-x", "negative-y", "negative-z"]
    add("--up", choices=axes, default="auto", help="the BVH's axis that points up (default: find it)")
    add(
        "--root-motion",
        choices=["hips", "root", "in-place"],
        default="hips",
        help="what moves the character across the floor (default: hips)",
    )
    add("--no-planting", dest="planting", action="store_false", help="do not stop the feet from sliding")
    add("--lock-feet", action="store_true", help="also stop planted feet from swivelling")
    add(
        "--no-contacts",
        dest="keep_contacts",
        action="store_false",
        help="do not keep the touches of the hands, nor rest hands, knees, seat and back on the floor",
    )
    add("--no-clearing", dest="clear_body", action="store_false", help="do not keep the arms out of the body")
    add("--smoothing", type=_share, default=0.0, metavar="AMOUNT", help="how much to smooth out jitter, from 0 to 1")
    add(
        "--tolerance",
        type=positive,
        default=0.0,
        metavar="METRES",
        help="remove keys, as long as no joint moves further than this from its path",
    )
    add("--fix-weights", action="store_true", help="take away the weights that hold the skin back as the body moves")
    add("--face", type=Path, metavar="FACE.csv", help="a face to put on too, which starts with the BVH's first frame")
    _add_face_map(command)
    _add_adjustments(command)
    _add_export(command)


def _add_face_map(command: argparse.ArgumentParser) -> None:
    meaning = "the character's face map (default: recognise its shape keys and bones)"
    command.add_argument("--face-map", type=Path, metavar="FILE.json", help=meaning)


def _add_retarget_face(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("face", type=Path, metavar="FACE.csv", help="the face, in the layout of Live Link Face")
    add("character", type=Path, metavar="CHARACTER", help="a .fbx, .glb, .gltf, .vrm or .blend file")
    add("--out", required=True, type=Path, metavar="FILE", help=f"a {', '.join(FACE_RETARGETED)} file")
    add("--map", type=Path, metavar="FILE.json", help="the character's bone map (default: recognise its bones)")
    _add_face_map(command)
    _add_export(command)


def _add_export_command(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("motion", type=Path, metavar="MOTION", help=_MOTIONS)
    add("--out", required=True, type=Path, metavar="FILE", help=f"a {', '.join(EXPORTED)} file")
    add("--armature", metavar="NAME", help="the armature, or a performer such as performer2 (default: the capture)")
    add_frames(command, "the scene frames to write (default: all)", from_one=False)
    add("--head", action="store_true", help="also turn the head in a .fap file; leave it out if a .bap plays too")
    _add_export(command)


def _add_edit(command: argparse.ArgumentParser) -> argparse.ArgumentParser:
    add = command.add_argument
    add("motion", type=Path, metavar="MOTION", help=_MOTIONS)
    add("--out", required=True, type=Path, metavar="FILE", help=f"a {', '.join(RETARGETED)} file")
    add_frames(command, "the span to work on (default: all)", from_one=False)
    add("--map", type=Path, metavar="FILE.json", help="the armature's bone map (default: recognise its bones)")
    _add_export(command)
    return command


def _add_loop(command: argparse.ArgumentParser) -> None:
    add = _add_edit(command).add_argument
    axes, travels = ["negative-y", "y", "x", "negative-x"], ["in-place", "hips", "root"]
    add("--axis", choices=axes, default=axes[0], help="Blender's axis to face along (default: negative-y)")
    add("--root-motion", choices=travels, default=travels[0], help="what carries the travel (default: in-place)")
    add("--no-search", dest="search", action="store_false", help="loop the whole span, and not its best cycle")


def _add_clean(command: argparse.ArgumentParser) -> None:
    add = _add_edit(command).add_argument
    add("--bones", nargs="+", metavar="BONE", help="the names of the bones to clean (default: all)")
    how = command.add_mutually_exclusive_group().add_argument
    how("--seconds", type=positive, default=0.05, help="the width of the smoothing (default: 0.05)")
    how("--fill", action="store_true", help="fill the span in from its ends, instead of smoothing it")


def _add_join(command: argparse.ArgumentParser) -> None:
    add = _add_edit(command).add_argument
    add("next", type=Path, metavar="NEXT.bvh", help="the motion that follows; it is retargeted onto the first's rig")
    add("--blend", type=positive, default=0.3, metavar="SECONDS", help="how long the blend lasts (default: 0.3)")


def _add_clips(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("character", type=Path, metavar="CHARACTER", help="a .blend, .fbx, .glb, .gltf or .vrm file")
    add("--out", required=True, type=Path, metavar="FILE", help="a .fbx or .glb file")
    for flag, first, meaning in (
        ("--action", "NAME", "write this action of the character's (default: all of them, unless --motion is given)"),
        ("--motion", "FILE.bvh", "retarget this motion onto the character, and write it"),
    ):
        hint = "; a second word names the clip; give it once for each clip"
        add(flag, nargs="+", action="append", default=[], metavar=(first, "CLIP"), help=meaning + hint)
    add("--map", type=Path, metavar="FILE.json", help="the character's bone map (default: recognise its bones)")
    _add_export(command)


def _add_layer(command: argparse.ArgumentParser) -> None:
    command.add_argument("motion", type=Path, metavar="MOTION", help=_MOTIONS)
    command.add_argument("--out", required=True, type=Path, metavar="FILE.blend", help="the project to write")
    command.set_defaults(map=None, export_fps=None, humanoid=False)


def add_commands(commands: argparse._SubParsersAction) -> None:
    """Add the commands that work on a motion."""
    _add_retarget(commands.add_parser("retarget", help="put a BVH's motion on a character"))
    _add_retarget_face(commands.add_parser("retarget-face", help="put a CSV's face on a character, and keep its body"))
    _add_export_command(commands.add_parser("export", help="write a take or an animated character in another format"))
    _add_loop(commands.add_parser("loop", help="close a motion's best cycle into a loop"))
    _add_edit(commands.add_parser("mirror", help="exchange a motion's left and right"))
    _add_clean(commands.add_parser("clean", help="smooth or fill in some bones over some frames"))
    _add_join(commands.add_parser("join", help="put one motion after another"))
    _add_clips(commands.add_parser("clips", help="write a character's actions as the named clips of one file"))
    _add_layer(commands.add_parser("layer", help="put a motion under an additive layer for hand-made keys"))
