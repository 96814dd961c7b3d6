"""The `kinetrace` command."""

import argparse
import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NoReturn

from .core.errors import InputError, listing
from .core.job import WorkerCrash
from .core.progress import Status

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130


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


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="kinetrace", description="Markerless motion capture.")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    capture = commands.add_parser("capture", help="turn clips and their calibration into .blend, BVH and FBX")
    capture.set_defaults(run=_capture)
    add = capture.add_argument
    add("footage", nargs="+", type=Path, metavar="FOOTAGE", help="clips, or one folder of clips or image folders")
    add("--out", required=True, type=Path, metavar="DIR", help="where the take and its exports are written")
    add("--calibration", type=Path, metavar="FILE_OR_FOLDER", help=".toml, .qca.txt, or intri.yml and extri.yml")
    add("--height", type=_positive, metavar="METRES", help="the performer's, to check the calibration's scale")
    add("--performers", type=int, choices=[1], default=1, help="how many people to capture")
    add("--method", choices=["keypoints", "points"], default="keypoints", help="points uses matching alone")
    add("--joints", type=Path, metavar="FILE.json", help="for points: joints on the first frame (default: detect them)")
    add("--no-matching", dest="matching", action="store_false", help="do not steady the keypoints with matched patches")
    add("--quality", choices=["draft", "best"], default="best", help="draft looks at about 15 frames a second")
    add("--fps", type=_positive, help="the rate of image sequences (default: that of the videos, else 30)")
    return parser


def _show(status: Status) -> None:
    if sys.stdout.isatty():
        print(f"{status!s:<40}", end="\r", flush=True)


def _capture(options: argparse.Namespace) -> None:
    from .core import files, stages
    from .core.formats import anipose
    from .core.formats.joints import read_joints
    from .core.take import Settings, Take

    if options.method != "points" and options.joints:
        raise InputError(f"{options.joints} is only used by --method points; add that, or leave --joints out.")
    if options.method == "points" and not options.matching:
        raise InputError("--method points is nothing but matching; leave --no-matching out.")
    joints = read_joints(options.joints) if options.joints else {}
    settings = Settings(options.quality, options.height, options.method, options.matching, joints)
    clips = stages.open_footage(options.footage, options.fps)
    if options.calibration is None:
        raise InputError(f"There is no calibration for {listing(c.label for c in clips)}; give one with --calibration.")
    pairing = stages.open_calibration(options.calibration, clips)
    for clip, camera in zip(clips, pairing.cameras, strict=True):
        print(f"{clip.label}, {clip.fps:.5g} fps: camera {camera.name} (by {'name' if pairing.by_name else 'order'})")
    take, folder = Take(clips, pairing.cameras, settings), options.out.resolve()
    report = stages.start_capture(take, folder).wait(_show)

    from .scene.project import write_project  # bpy loads slowly, so bad input is refused first

    write_project(take, pairing, report, folder)
    written = folder / "calibration.toml"
    if not (written.exists() and options.calibration.resolve() in (folder, written)):  # never replace the input
        renamed = [replace(camera, name=clip.name) for clip, camera in zip(clips, pairing.cameras, strict=True)]
        files.write_text(written, anipose.dumps(renamed))
    for warning in report["warnings"]:
        print(f"Warning: {warning}", file=sys.stderr)
    fit = "" if report["reprojection_px"] is None else f"; mean reprojection {report['reprojection_px']} px"
    print(f"Captured {report['frames']} frames into {folder}{fit}.")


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
