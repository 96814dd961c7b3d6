"""What the worker writes into its log: the versions of everything, and the time that each pass took."""

import logging
import os
import platform
import sys
import time
import tomllib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, wraps
from importlib import metadata
from pathlib import Path
from typing import ParamSpec, TypeVar

from ..io.takes.log_file import TIME_FORMAT

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")
_MANIFEST = Path(__file__).parents[2] / "blender_manifest.toml"
_LIBRARIES = ("numpy", "scipy", "opencv-python-headless", "av", "ai-edge-litert")

logger = logging.getLogger("kinetrace")
_ended: list[tuple[str, float, float]] = []  # the passes within the outermost: a name, wall and processor seconds
_running: list[tuple[str, float, float]] = []  # a name, and the two clocks at the start


@contextmanager
def logging_to(path: Path, blender: str) -> Iterator[None]:
    """Send the log and all other output to a file, and then let go of that. After an error it stays, for the stack."""
    _print_to(path)
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(message)s", datefmt=TIME_FORMAT)
    logger.info("Kinetrace %s, Blender %s", _own_version(), blender or _version_of("bpy"))
    logger.info("Python %s, %s, %s cores", platform.python_version(), _system(), os.cpu_count())
    logger.info(", ".join(f"{name} {_version_of(name)}" for name in _LIBRARIES))
    yield
    _print_to(Path(os.devnull))


def _print_to(path: Path) -> None:
    with suppress(OSError):  # a full disk is the stage's to complain of
        sys.stdout.flush()
    with suppress(OSError), path.open("ab") as file:
        for descriptor in (1, 2):  # native libraries write to these too
            os.dup2(file.fileno(), descriptor)


def logged(run: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Makes a function a named pass. It is logged as it starts too, so that a crash shows where it was."""

    name = run.__name__.lstrip("_")

    @wraps(run)
    def timed(*arguments: Arguments.args, **named: Arguments.kwargs) -> Result:
        logger.info("%s starts", name)
        if not _running:
            _ended.clear()
        _running.append((name, time.perf_counter(), time.process_time()))
        try:
            result = run(*arguments, **named)
        finally:
            _ended.append(_so_far(*_running.pop()))
        logger.info("%s took %.2f s, and %.2f s of processor time", *_ended[-1])
        return result

    return timed


def _so_far(name: str, clock: float, processor: float) -> tuple[str, float, float]:
    return name, time.perf_counter() - clock, time.process_time() - processor


def pass_times() -> dict[str, dict[str, float]]:
    """The wall and processor seconds of the latest outermost pass and of those in it, up to now. Repeats are added."""
    times = dict[str, dict[str, float]]()
    for name, wall, busy in [*_ended, *(_so_far(*each) for each in reversed(_running))]:
        before = times.get(name, {"wall_s": 0.0, "cpu_s": 0.0})
        times[name] = {"wall_s": round(before["wall_s"] + wall, 3), "cpu_s": round(before["cpu_s"] + busy, 3)}
    return times


def _system() -> str:
    return f"{platform.system()} {platform.release()} {platform.machine()}"


def _own_version() -> str:
    """An extension has its manifest, and a package that pip installed has its metadata."""
    if _MANIFEST.exists():
        return str(tomllib.loads(_MANIFEST.read_text(encoding="utf-8"))["version"])
    return _version_of("kinetrace")


@cache
def _version_of(package: str) -> str:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return "unknown"
