"""The options, checks and exit statuses that all commands share."""

import argparse
import math
import sys
from pathlib import Path

from ..core.base.errors import InputError
from ..core.base.files import require_writable
from ..core.base.limits import FASTEST_RATE
from ..core.base.progress import Status

FAILED = 1  # the exit status after a crash
BAD_INPUT = 2  # the exit status, as argparse has it
WARNED = 3  # the exit status with --strict, if every take was captured but some have warnings
INTERRUPTED = 130  # the exit status after Ctrl+C, as shells have it


def status_of(error: Exception) -> int:
    """The exit status for an error: bad input, or any other failure."""
    return BAD_INPUT if isinstance(error, InputError) else FAILED


def warn(warnings: list[str]) -> None:
    """Print warnings where errors go."""
    for warning in warnings:
        print(f"Warning: {warning}", file=sys.stderr)


def show(status: Status) -> None:
    """Show how far a stage is, on a terminal."""
    if sys.stdout.isatty():
        print(f"{status!s:<40}", end="\r", flush=True)


def require_file(path: Path, *suffixes: str) -> None:
    """Refuse an `--out` that is not a file of these kinds, or that cannot be written."""
    if path.suffix.lower() not in suffixes or path.is_dir():
        raise InputError(f"{path} is not the name of a {' or '.join(suffixes)} file; give --out one.")
    require_writable(path.parent)


def positive(text: str) -> float:
    """The number in an option's text, which must be above 0."""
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
    if not 1 <= positive(text) <= FASTEST_RATE:
        raise argparse.ArgumentTypeError(f"{text} is not a frame rate from 1 to {FASTEST_RATE:g}")
    return float(text)


def frame_index(text: str) -> int:
    """A frame's number from 1, as its index from 0."""
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text} is not a frame's number, counted from 1")
    return int(text) - 1


def add_export_rate(command: argparse.ArgumentParser) -> None:
    """Give a command `--export-fps`."""
    command.add_argument(
        "--export-fps", type=_rate, metavar="RATE", help="the frame rate of the exports (default: the motion's own)"
    )


def add_frames(command: argparse.ArgumentParser, meaning: str, from_one: bool = True) -> None:
    """A clip or a BVH starts on frame 1, but a scene's keys may lie on any frame."""
    number = (lambda text: frame_index(text) + 1) if from_one else int
    command.add_argument("--frames", nargs=2, type=number, metavar=("FIRST", "LAST"), help=meaning)
