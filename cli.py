"""The `kinetrace` command."""

import argparse
import json
import math
import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NoReturn

from .core.errors import InputError, listing
from .core.files import require_writable, write_text
from .core.footage.clip import Clip
from .core.job import WorkerCrash
from .core.progress import Status
from .core.silhouettes.thresholds import Thresholds

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130
_CHARUCO = "charuco:8x11:0.024:0.01875:DICT_4X4_1000"
_BOARDS = f"{_CHARUCO} by squares, or chessboard:9x6:0.025 by inner corners"
HEIGHTS = (0.5, 2.8)
RETARGETED = (".fbx", ".glb", ".blend", ".bvh", ".trc")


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


def _finite(text: str) -> float:
    if not math.isfinite(float(text)):
        raise ValueError(text)
    return float(text)


def _add_footage(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("footage", nargs="+", type=Path, metavar="FOOTAGE", help="clips, or one folder of clips or image folders")
    add(
        "--offsets",
        nargs="+",
        type=_finite,
        metavar="SECONDS",
        help="when each clip starts, in the order of their names",
    )


def _share(text: str) -> float:
    if not 0 <= _finite(text) <= 1:
        raise argparse.ArgumentTypeError(f"{text} is not between 0 and 1")
    return float(text)


def _add_masks(command: argparse.ArgumentParser, required: bool) -> None:
    add = command.add_argument
    add("--plates", type=Path, required=required, metavar="DIR", help="the empty room, from each camera")
    add(
        "--thresholds",
        nargs=3,
        type=_positive,
        default=(),
        metavar=("BRIGHTNESS", "COLOUR", "SHADOW"),
        help="of the masks (default: {} {} {})".format(*vars(Thresholds()).values()),
    )


def _frame(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text} is not a frame's number, counted from 1")
    return int(text) - 1


def _add_body(command: argparse.ArgumentParser) -> None:
    command.set_defaults(run=_body)
    _add_footage(command)
    _add_masks(command, required=True)
    add = command.add_argument
    add("--calibration", required=True, type=Path, metavar="FILE_OR_FOLDER")
    add("--out", required=True, type=Path, metavar="DIR", help="where the body and its exports are written")
    add("--frame", type=_frame, help="of the T-pose (default: where the silhouettes are widest)")
    add("--bent-frame", type=_frame, metavar="FRAME", help="one with the forearms up and the hands out")
    add("--no-network", dest="network", action="store_false", help="use the plates and the outline alone")
    add("--track-arms", action="store_true", help="check the body on arms that move in the plane of the T-pose")


def _add_retarget(command: argparse.ArgumentParser) -> None:
    command.set_defaults(run=_retarget)
    add = command.add_argument
    add("motion", type=Path, metavar="MOTION.bvh")
    add("character", type=Path, metavar="CHARACTER", help="a .fbx, .glb, .gltf, .vrm or .blend file")
    add("--out", required=True, type=Path, metavar="FILE", help=f"a {', '.join(RETARGETED)} file")
    add("--map", type=Path, metavar="FILE.json", help="the character's bone map (default: recognise its bones)")
    add("--root-motion", choices=["hips", "root", "in-place"], default="hips", help="what carries the travel")
    add("--no-planting", dest="planting", action="store_false", help="do not re-plant the feet")
    add("--lock-feet", action="store_true", help="planted feet do not swivel either")
    add("--smoothing", type=_share, default=0.0, metavar="AMOUNT", help="from 0 to 1")
    add("--tolerance", type=_positive, default=0.0, metavar="METRES", help="drop keys while no joint strays further")
    add("--preset", choices=["blender", "unity", "unreal", "maya"], default="blender", help="axes, unit and rest pose")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="kinetrace", description="Markerless motion capture.")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    capture = commands.add_parser("capture", help="turn clips into .blend, BVH and FBX")
    capture.set_defaults(run=_capture)
    _add_footage(capture)
    add = capture.add_argument
    add("--out", required=True, type=Path, metavar="DIR", help="where the take and its exports are written")
    add("--calibration", type=Path, metavar="FILE_OR_FOLDER", help="default: find the cameras from the performer")
    add("--height", type=_positive, metavar="METRES", help="the performer's; sets the scale, or checks a calibration's")
    add("--performers", type=int, choices=[1], default=1, help="how many people to capture")
    add("--method", choices=["keypoints", "points"], default="keypoints", help="points uses matching alone")
    add("--joints", type=Path, metavar="FILE.json", help="for points: joints on the first frame (default: detect them)")
    add("--no-matching", dest="matching", action="store_false", help="do not steady the keypoints with matched patches")
    _add_masks(capture, required=False)
    add("--silhouettes", action=argparse.BooleanOptionalAction, help="default: on, but for a draft without plates")
    add("--body", type=Path, metavar="FILE.npz", help="a performer that the body command saved")
    add("--quality", choices=["draft", "best"], default="best", help="draft looks at about 15 frames a second")
    add("--fps", type=_positive, help="the rate of image sequences (default: that of the videos, else 30)")
    add("--repair", action="store_true", help="mend a knocked camera from the performer")
    add("--level", action="store_true", help="stand the performer upright on Z = 0, leaving the calibration's world")

    calibrate = commands.add_parser("calibrate", help="find the cameras from a board or a wand")
    calibrate.set_defaults(run=_calibrate)
    _add_footage(calibrate)
    calibrate.add_argument("--out", required=True, type=Path, metavar="FILE.toml")
    target = calibrate.add_mutually_exclusive_group(required=True)
    target.add_argument("--board", default="", help=_BOARDS)
    target.add_argument("--wand", default=0, type=_positive, metavar="METRES", help="between its two bright dots")
    calibrate.add_argument(
        "--lenses", nargs="+", type=Path, metavar="FOOTAGE", help="other footage of the board, for the lenses"
    )

    _add_body(commands.add_parser("body", help="build the performer's own body from a T-pose"))
    _add_retarget(commands.add_parser("retarget", help="put a BVH's motion on a character"))

    board = commands.add_parser("board", help="draw a board to print")
    board.set_defaults(run=_board)
    board.add_argument("board", nargs="?", default=_CHARUCO, help=_BOARDS)
    board.add_argument("--out", required=True, type=Path, metavar="FILE.svg")
    return parser


def _show(status: Status) -> None:
    if sys.stdout.isatty():
        print(f"{status!s:<40}", end="\r", flush=True)


def _synced(clips: list[Clip], offsets: list[float] | None) -> list[Clip]:
    if offsets is None:
        from .scene import sound

        return sound.synced(clips)
    if len(offsets) != len(clips):
        raise InputError(f"--offsets does not fit {listing(clip.label for clip in clips)}; give one offset for each.")
    return [replace(clip, offset=offset - offsets[0], sync="user") for clip, offset in zip(clips, offsets, strict=True)]


def _warn(warnings: list[str]) -> None:
    for warning in warnings:
        print(f"Warning: {warning}", file=sys.stderr)


def _settings(options: argparse.Namespace) -> Any:
    from .core.formats.joints import read_joints
    from .core.take import Settings

    if options.method != "points" and options.joints:
        raise InputError(f"{options.joints} is only used by --method points; add that, or leave --joints out.")
    if options.method == "points" and (options.repair or not options.matching):
        raise InputError(
            "--method points is matching alone, and repairs nothing; leave --no-matching and --repair out."
        )
    if options.height and not HEIGHTS[0] <= options.height <= HEIGHTS[1]:
        raise InputError(f"--height {options.height:g} is no person's height; give it in metres, such as 1.78.")
    joints = read_joints(options.joints) if options.joints else {}
    if options.method == "points" and (options.plates or options.silhouettes or options.body):
        raise InputError("--method points is matching alone; leave --plates, --silhouettes and --body out.")
    basic = options.quality, options.height, options.method, options.matching, joints, options.repair, options.level
    plates, body = (str(path.absolute()) if path else "" for path in (options.plates, options.body))
    return Settings(*basic, options.silhouettes, plates, Thresholds(*options.thresholds), body)


def _capture(options: argparse.Namespace) -> None:
    from .core import stages
    from .core.formats import anipose
    from .core.take import Take, TakeFolder

    settings, folder = _settings(options), options.out.resolve()
    clips = stages.open_footage(options.footage, options.fps)
    pairing = stages.open_calibration(options.calibration, clips) if options.calibration else None
    corrections = TakeFolder(folder).earlier_corrections(clips)
    take = Take(_synced(clips, options.offsets), pairing.cameras if pairing else [], settings, corrections)
    report = stages.start_capture(take, folder).wait(_show)

    from .scene.project import write_project

    write_project(folder, pairing, report)
    written = folder / "calibration.toml"
    if not (
        pairing and written.exists() and options.calibration.resolve() in (folder, written)
    ):  # never replace the input
        write_text(written, anipose.dumps(TakeFolder(folder).load_take().named_cameras))
    origin = f"by {'name' if pairing.by_name else 'order'}" if pairing else "from the performer"
    for clip, row in zip(clips, report["cameras"], strict=True):
        fit = "" if row["reprojection_px"] is None else f", {row['reprojection_px']} px"
        start = f"starts at {row['offset_s']:+.3f} s ({row['sync']})"
        print(f"{clip.label}, {clip.fps:.5g} fps: camera {row['camera']} ({origin}), {start}{fit}")
    _warn(report["warnings"])
    kept = f", with its {len(corrections)} earlier corrections" if corrections else ""
    print(f"Captured {report['frames']} frames into {folder}{kept}.")


def _body(options: argparse.Namespace) -> None:
    from .core import stages
    from .core.take import Settings, Take

    folder, clips = options.out.resolve(), _synced(stages.open_footage(options.footage, stills=True), options.offsets)
    settings = Settings(plates=str(options.plates.absolute()), thresholds=Thresholds(*options.thresholds))
    take = Take(clips, stages.open_calibration(options.calibration, clips).cameras, settings)
    result = stages.start_body(
        take, folder, options.frame, options.bent_frame, options.network, options.track_arms
    ).wait(_show)

    from .scene.project import write_body

    write_body(folder, take, result)
    report = {name: value for name, value in result.items() if name not in ("root", "quaternions", "contacts")}
    write_text(folder / "report.json", json.dumps(report, indent=1, ensure_ascii=False) + "\n")
    for name, metres in result["measurements"].items():
        print(f"{name:<20}{1000 * metres:6.0f} mm".ljust(40))
    _warn(result["warnings"])


def _calibrate(options: argparse.Namespace) -> None:
    from .core import stages
    from .core.calibrate import Target
    from .core.cameras.camera import Camera
    from .core.formats import anipose

    _require_file(options.out, ".toml")
    clips = _synced(stages.open_footage(options.footage, stills=True), options.offsets)
    lenses = stages.open_footage(options.lenses, stills=True) if options.lenses else []
    result = stages.start_calibration(clips, lenses, Target(options.board, options.wand)).wait(_show)
    write_text(options.out, anipose.dumps(list(map(Camera.from_dict, result["cameras"]))))
    for clip, error in zip(clips, result["errors"], strict=True):
        print(f"{clip.label}: {error:.2f} px".ljust(40))
    _warn(result["warnings"])


def _retarget(options: argparse.Namespace) -> None:
    _require_file(options.out, *RETARGETED)
    motion, character, out = (path.resolve() for path in (options.motion, options.character, options.out))
    if out in (motion, character):
        raise InputError(f"{options.out} is also an input, which would be lost; give --out another name.")
    if options.lock_feet and not options.planting:
        raise InputError("--lock-feet locks the feet that are planted; leave it or --no-planting out.")

    from .core.retarget.transfer import Options
    from .scene.project import write_retargeted

    root_motion = options.root_motion.upper().replace("-", "_")
    chosen = Options(root_motion, options.planting, options.lock_feet, options.smoothing, options.tolerance)
    _warn(write_retargeted(motion, character, out, chosen, options.map, options.preset.upper()))
    print(f"Wrote {out}.")


def _board(options: argparse.Namespace) -> None:
    from .core.calibration.board import Board

    _require_file(options.out, ".svg")
    write_text(options.out, Board.parse(options.board).svg())
    print(f"Print {options.out} at 100 %, mount it flat, and measure a square.")


def _require_file(path: Path, *suffixes: str) -> None:
    if path.suffix.lower() not in suffixes or path.is_dir():
        raise InputError(f"{path} is not the name of a {' or '.join(suffixes)} file; give --out one.")
    require_writable(path.parent)


def main(arguments: Sequence[str] | None = None) -> int:
    options = _parser().parse_args(arguments)
    try:
        options.run(options)
    except (InputError, WorkerCrash) as error:
        print(error, file=sys.stderr)
        return BAD_INPUT if isinstance(error, InputError) else FAILED
    except KeyboardInterrupt:
        return INTERRUPTED
    return 0


if __name__ == "__main__":
    sys.exit(main())
