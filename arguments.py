"""The command line's grammar. `cli.py` carries the commands out."""

import argparse
import math
import re
from pathlib import Path
from typing import NoReturn

from .core.base.limits import FASTEST_RATE, MOST_ARM_SPACING, MOST_PERFORMERS
from .core.model.keypoint_sets import importable_sets
from .core.model.thresholds import Thresholds

BAD_INPUT = 2  # the exit status, as argparse has it
RETARGETED = (".fbx", ".glb", ".blend", ".bvh", ".trc")
MATCH_MOVES = (".blend", ".fbx", ".glb", ".gltf", ".abc", ".usd", ".usda", ".usdc", ".usdz")
_MOTIONS = "a .bvh, or an animated character's .fbx, .glb, .gltf or .blend"
_CHARUCO = "charuco:8x11:0.024:0.01875:DICT_4X4_1000"
_BOARDS = f"{_CHARUCO} by squares, or chessboard:9x6:0.025 by inner corners"


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(BAD_INPUT, f"{self.prog}: {message}; see {self.prog} --help.\n")


def _positive(text: str) -> float:
    try:
        if 0 < float(text) < float("inf"):
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text} is not a number above 0")


def finite(text: str) -> float:
    """The number in a text. Raises ValueError if it has none."""
    if not math.isfinite(float(text)):
        raise ValueError(text)
    return float(text)


def _rate(text: str) -> float:
    if not 1 <= _positive(text) <= FASTEST_RATE:
        raise argparse.ArgumentTypeError(f"{text} is not a frame rate from 1 to {FASTEST_RATE:g}")
    return float(text)


def _add_export_rate(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--export-fps", type=_rate, metavar="RATE", help="the frame rate of the exports (default: the motion's own)"
    )


def _add_export(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add(
        "--preset",
        choices=["blender", "unity", "unreal", "godot", "maya"],
        default="blender",
        help="the program whose axes, unit and rest pose the file gets (default: blender)",
    )
    add("--humanoid", action="store_true", help="give the bones the names and parents of Unity's and Godot's humanoid")
    _add_export_rate(command)


def _add_footage(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add(
        "footage",
        nargs="+",
        type=Path,
        metavar="FOOTAGE",
        help="the clips, or one folder that holds the clips or image folders",
    )
    add(
        "--offsets",
        nargs="+",
        type=finite,
        metavar="SECONDS",
        help="when each clip starts, in the order of their names (default: sync automatically)",
    )


def _share(text: str) -> float:
    if not 0 <= finite(text) <= 1:
        raise argparse.ArgumentTypeError(f"{text} is not between 0 and 1")
    return float(text)


def _add_masks(command: argparse.ArgumentParser, required: bool) -> None:
    add = command.add_argument
    add("--plates", type=Path, required=required, metavar="DIR", help="a picture of the empty room per camera")
    add(
        "--thresholds",
        nargs=3,
        type=_positive,
        default=(),
        metavar=("BRIGHTNESS", "COLOUR", "SHADOW"),
        help="how far a pixel may differ from the plate and still be background (default: {} {} {})".format(
            *vars(Thresholds()).values()
        ),
    )


def _frame(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text} is not a frame's number, counted from 1")
    return int(text) - 1


def _add_frames(command: argparse.ArgumentParser, meaning: str, from_one: bool = True) -> None:
    """A clip or a BVH starts on frame 1, but a scene's keys may lie on any frame."""
    number = (lambda text: _frame(text) + 1) if from_one else int
    command.add_argument("--frames", nargs=2, type=number, metavar=("FIRST", "LAST"), help=meaning)


def _colour(text: str) -> list[float]:
    if not re.fullmatch("#?[0-9a-fA-F]{6}", text):
        raise argparse.ArgumentTypeError(f"{text} is not a colour such as 20e040")
    return [round(level / 255, 4) for level in bytes.fromhex(text.lstrip("#"))]


def _add_body(command: argparse.ArgumentParser) -> None:
    _add_footage(command)
    _add_masks(command, required=True)
    add = command.add_argument
    add("--calibration", required=True, type=Path, metavar="FILE_OR_FOLDER", help="the cameras' calibration")
    add("--out", required=True, type=Path, metavar="DIR", help="where the body and its exports are written")
    add("--frame", type=_frame, help="the frame with the T-pose (default: where the silhouettes are widest)")
    add("--bent-frame", type=_frame, metavar="FRAME", help="a frame with the forearms up and the hands out")
    add(
        "--no-network",
        dest="network",
        action="store_false",
        help="use only the plates and the outline, with no detector",
    )
    add("--track-arms", action="store_true", help="check the body on arms that move in the plane of the T-pose")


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
    _add_frames(command, "retarget only these frames of the BVH, counted from 1 (default: all)")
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
        type=_positive,
        default=0.0,
        metavar="METRES",
        help="remove keys, as long as no joint moves further than this from its path",
    )
    add("--fix-weights", action="store_true", help="take away the weights that hold the skin back as the body moves")
    _add_adjustments(command)
    _add_export(command)


def _add_edit(command: argparse.ArgumentParser) -> argparse.ArgumentParser:
    add = command.add_argument
    add("motion", type=Path, metavar="MOTION", help=_MOTIONS)
    add("--out", required=True, type=Path, metavar="FILE", help=f"a {', '.join(RETARGETED)} file")
    _add_frames(command, "the span to work on (default: all)", from_one=False)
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
    how("--seconds", type=_positive, default=0.05, help="the width of the smoothing (default: 0.05)")
    how("--fill", action="store_true", help="fill the span in from its ends, instead of smoothing it")


def _add_join(command: argparse.ArgumentParser) -> None:
    add = _add_edit(command).add_argument
    add("next", type=Path, metavar="NEXT.bvh", help="the motion that follows; it is retargeted onto the first's rig")
    add("--blend", type=_positive, default=0.3, metavar="SECONDS", help="how long the blend lasts (default: 0.3)")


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


def _add_capture(command: argparse.ArgumentParser) -> None:
    _add_footage(command)
    _add_settings(command)
    command.add_argument(
        "--pick",
        dest="picks",
        nargs=4,
        action="append",
        default=[],
        metavar=("CLIP", "FRAME", "X", "Y"),
        help="capture the person at this pixel, from the top left, of this frame, from 1, of the clip of this name; "
        "give it once for each performer",
    )


def _add_batch(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add(
        "takes",
        nargs="+",
        type=Path,
        metavar="TAKE",
        help="a folder of clips, which may have its own calibration.* and plates/",
    )
    add("--strict", action="store_true", help="exit with 3 if every take was captured, but some have warnings")
    command.set_defaults(picks=[])
    _add_settings(command)


def _add_settings(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("--out", required=True, type=Path, metavar="DIR", help="where the take and its exports are written")
    add(
        "--calibration",
        type=Path,
        metavar="FILE_OR_FOLDER",
        help="the cameras' calibration, or a match-moved camera in a .blend, FBX, glTF, Alembic or USD file "
        "(default: find the cameras from the performer)",
    )
    add(
        "--camera",
        choices=["auto", "fixed", "moving"],
        default="auto",
        help="whether the cameras move or zoom during the take (default: auto, which tells that from the footage)",
    )
    _add_frames(command, "capture only these frames of the first clip, counted from 1 (default: all)")
    add("--no-cuts", dest="cuts", action="store_false", help="do not look for cuts, nor capture each shot by itself")
    add("--proxies", action="store_true", help="the clips are resized copies of the footage that was calibrated")
    add(
        "--height",
        type=_positive,
        metavar="METRES",
        help="the performer's height in shoes; it sets the scale, or checks the calibration's",
    )
    add(
        "--lens",
        type=_positive,
        metavar="MM",
        help="the 35 mm equivalent focal length, without a calibration (default: from the metadata or the room)",
    )
    counts = range(1, MOST_PERFORMERS + 1)
    add(
        "--performers",
        type=int,
        choices=counts,
        default=1,
        metavar="N",
        help="how many people to capture; the most prominent are chosen (default: 1)",
    )
    add(
        "--keep",
        type=int,
        choices=counts,
        nargs="+",
        default=[],
        metavar="PERSON",
        help="which people to capture instead, by their numbers in an earlier capture's report",
    )
    methods = ["keypoints", "points", "volume", "markers"]
    add(
        "--method",
        choices=methods,
        default="keypoints",
        help="how to follow the performer; only keypoints, the default, detects joints in every frame",
    )
    add(
        "--keypoints",
        type=Path,
        metavar="DIR",
        help="use another tool's 2D keypoints in place of the built-in detector's: DIR holds a folder of OpenPose JSON "
        "for each clip; in a batch, DIR is inside each take",
    )
    sets = ", ".join(each.label for each in importable_sets().values())
    add("--keypoint-set", metavar="NAME", help=f"which set those are: {sets} (default: tell it from their number)")
    add(
        "--marker-colour",
        type=_colour,
        default=[],
        metavar="RRGGBB",
        help="with --method markers: the dots' colour in the footage",
    )
    add(
        "--joints",
        type=Path,
        metavar="FILE.json",
        help="with --method points: where the joints are on the first frame (default: detect them)",
    )
    add(
        "--no-matching",
        dest="matching",
        action="store_false",
        help="do not steady the motion by following patches of skin and cloth",
    )
    add("--no-hands", dest="hands", action="store_false", help="do not capture palms and fingers; they stay relaxed")
    add("--no-face", dest="face", action="store_false", help="do not use the face mesh to turn the head")
    _add_masks(command, required=False)
    add(
        "--silhouettes",
        action=argparse.BooleanOptionalAction,
        help="correct the joints with the performer's outline (default: on, except in a draft that has no plates)",
    )
    add("--body", type=Path, metavar="FILE.npz", help="use a performer's body that the body command measured")
    add(
        "--quality",
        choices=["draft", "best"],
        default="best",
        help="draft is for a quick check, and skips matching (default: best)",
    )
    add("--fps", type=_positive, help="the rate of image sequences (default: that of the videos, else 30)")
    _add_export_rate(command)
    add(
        "--speeds",
        nargs="+",
        type=_positive,
        metavar="SPEED",
        help="how fast each clip plays against real time; 0.5 is slow motion at half speed",
    )
    add(
        "--mirrored",
        nargs="*",
        metavar="CLIP",
        help="the names of the clips that are mirror images; give no names to say that none is",
    )
    add("--repair", action="store_true", help="find a knocked camera's new pose from the performer")
    add(
        "--level",
        action="store_true",
        help="stand the performer upright on Z = 0, instead of keeping the calibration's floor and axes",
    )


def _add_compare(command: argparse.ArgumentParser) -> None:
    _add_capture(command)
    add = command.add_argument
    add("--reference", required=True, type=Path, metavar="MOTION.bvh", help="the motion to compare the capture with")
    add(
        "--postures",
        choices=["keypoints", "silhouettes"],
        default="keypoints",
        help="how to find the poses; silhouettes fits the reference's to one clip, with no detector",
    )


def _add_calibrate(command: argparse.ArgumentParser) -> None:
    _add_footage(command)
    command.add_argument("--out", required=True, type=Path, metavar="FILE.toml", help="the calibration to write")
    target = command.add_mutually_exclusive_group(required=True)
    target.add_argument("--board", default="", help=_BOARDS)
    target.add_argument(
        "--wand", default=0, type=_positive, metavar="METRES", help="the distance between the wand's two bright dots"
    )
    command.add_argument(
        "--lenses",
        nargs="+",
        type=Path,
        metavar="FOOTAGE",
        help="other footage of the board, such as close-ups, to measure the lenses from",
    )


def _add_board(command: argparse.ArgumentParser) -> None:
    command.add_argument("board", nargs="?", default=_CHARUCO, help=_BOARDS)
    command.add_argument("--out", required=True, type=Path, metavar="FILE.svg", help="the drawing to write")


def parser() -> argparse.ArgumentParser:
    """The parser of every command and its options."""
    top = _Parser(prog="kinetrace", description="Markerless motion capture.")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")
    _add_capture(commands.add_parser("capture", help="turn clips into .blend, BVH and FBX"))
    _add_batch(commands.add_parser("batch", help="capture several takes, each into a folder of its name"))
    _add_compare(commands.add_parser("compare", help="capture, and compare with a reference motion"))
    _add_calibrate(commands.add_parser("calibrate", help="find the cameras from a board or a wand"))
    _add_body(commands.add_parser("body", help="build the performer's own body from a T-pose"))
    _add_retarget(commands.add_parser("retarget", help="put a BVH's motion on a character"))
    _add_loop(commands.add_parser("loop", help="close a motion's best cycle into a loop"))
    _add_edit(commands.add_parser("mirror", help="exchange a motion's left and right"))
    _add_clean(commands.add_parser("clean", help="smooth or fill in some bones over some frames"))
    _add_join(commands.add_parser("join", help="put one motion after another"))
    _add_clips(commands.add_parser("clips", help="write a character's actions as the named clips of one file"))
    _add_layer(commands.add_parser("layer", help="put a motion under an additive layer for hand-made keys"))
    _add_board(commands.add_parser("board", help="draw a board to print"))
    return top
