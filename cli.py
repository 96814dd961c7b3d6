"""The `kinetrace` command."""

import argparse
import gc
import os
import shutil
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

from .commands import capture_arguments, capturing, faces, motion_arguments, motions
from .commands.common import BAD_INPUT, INTERRUPTED, status_of
from .core.base.errors import InputError
from .core.base.files import print_any_path
from .core.pipeline.job import WorkerCrash

COLLECTED_EVERY = 50_000  # new objects; at Python's 700, collecting garbage takes a tenth of the imports and exports
_COMMANDS = {**capturing.COMMANDS, **faces.COMMANDS, **motions.COMMANDS}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(BAD_INPUT, f"{self.prog}: {message}; see {self.prog} --help.\n")


def parser() -> argparse.ArgumentParser:
    """The parser of every command and its options."""
    top = _Parser(prog="kinetrace", description="Markerless motion capture.")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")
    capture_arguments.add_commands(commands)
    faces.add_commands(commands)
    motion_arguments.add_commands(commands)
    return top


def main(arguments: Sequence[str] | None = None) -> int:
    """Carry out one command, and return its exit status."""
    print_any_path()
    options = parser().parse_args(arguments)
    try:
        return _COMMANDS[options.command](options) or 0
    except (InputError, WorkerCrash) as error:
        print(error, file=sys.stderr)
        return status_of(error)
    except KeyboardInterrupt:
        return INTERRUPTED


def run() -> NoReturn:
    """Carry out the command that this process was started for, and end the process."""
    gc.set_threshold(COLLECTED_EVERY)
    status = main()
    if not status and (bpy := sys.modules.get("bpy")):  # every file is closed, and Blender is slow to take itself apart
        if Path(bpy.app.tempdir).name.startswith("blender_"):  # or else it could make no folder of its own
            shutil.rmtree(bpy.app.tempdir, ignore_errors=True)
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(0)
    sys.exit(status)


if __name__ == "__main__":
    run()
