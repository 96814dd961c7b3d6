"""The grammar of the commands that capture and calibrate. `capturing.py` carries them out."""

import argparse
import re
from pathlib import Path

from ..core.base.limits import MOST_PERFORMERS
from ..core.model.keypoint_sets import importable_sets
from ..core.model.thresholds import Thresholds
from .common import add_export_rate, add_frames, finite, frame_index, positive
from .faces import add_face_options

_CHARUCO = "charuco:8x11:0.024:0.01875:DICT_4X4_1000"
_BOARDS = f"{_CHARUCO} by squares, or chessboard:9x6:0.025 by inner corners"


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


def _add_masks(command: argparse.ArgumentParser, required: bool) -> None:
    add = command.add_argument
    add("--plates", type=Path, required=required, metavar="DIR", help="a picture of the empty room per camera")
    add(
        "--thresholds",
        nargs=3,
        type=positive,
        default=(),
        metavar=("BRIGHTNESS", "COLOUR", "SHADOW"),
        help="how far a pixel may differ from the plate and still be background (default: {} {} {})".format(
            *vars(Thresholds()).values()
        ),
    )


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
    add("--frame", type=frame_index, help="the frame with the T-pose (default: where the silhouettes are widest)")
    add("--bent-frame", type=frame_index, metavar="FRAME", help="a frame with the forearms up and the hands out")
    add(
        "--no-network",
        dest="network",
        action="store_false",
        help="use only the plates and the outline, with no detector",
    )
    add("--track-arms", action="store_true", help="check the body on arms that move in the plane of the T-pose")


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
    add_face_options(command)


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
    command.set_defaults(picks=[], close_ups=[], close_up_offsets=[], neutral_frames=[])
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
    add_frames(command, "capture only these frames of the first clip, counted from 1 (default: all)")
    add("--no-cuts", dest="cuts", action="store_false", help="do not look for cuts, nor capture each shot by itself")
    add("--proxies", action="store_true", help="the clips are resized copies of the footage that was calibrated")
    add(
        "--height",
        type=positive,
        metavar="METRES",
        help="the performer's height in shoes; it sets the scale, or checks the calibration's",
    )
    add(
        "--lens",
        type=positive,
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
    add("--no-face", dest="face", action="store_false", help="do not capture the face, nor turn the head by it")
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
    add("--fps", type=positive, help="the rate of image sequences (default: that of the videos, else 30)")
    add_export_rate(command)
    add(
        "--speeds",
        nargs="+",
        type=positive,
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
        "--wand", default=0, type=positive, metavar="METRES", help="the distance between the wand's two bright dots"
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


def add_commands(commands: argparse._SubParsersAction) -> None:
    """Add the commands that work on footage."""
    _add_capture(commands.add_parser("capture", help="turn clips into .blend, BVH and FBX"))
    _add_batch(commands.add_parser("batch", help="capture several takes, each into a folder of its name"))
    _add_compare(commands.add_parser("compare", help="capture, and compare with a reference motion"))
    _add_calibrate(commands.add_parser("calibrate", help="find the cameras from a board or a wand"))
    _add_body(commands.add_parser("body", help="build the performer's own body from a T-pose"))
    _add_board(commands.add_parser("board", help="draw a board to print"))
