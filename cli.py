"""The `kinetrace` command."""

import argparse
import sys
from collections.abc import Sequence
from typing import NoReturn

from .commands import capture_arguments, capturing, motion_arguments, motions
from .commands.common import BAD_INPUT, INTERRUPTED, status_of
from .core.base.errors import InputError
from .core.base.files import print_any_path
from .core.pipeline.job import WorkerCrash

_COMMANDS = {**capturing.COMMANDS, **motions.COMMANDS}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(BAD_INPUT, f"{self.prog}: {message}; see {self.prog} --help.\n")


def parser() -> argparse.ArgumentParser:
    """The parser of every command and its options."""
    top = _Parser(prog="kinetrace", description="Markerless motion capture.")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")
    capture_arguments.add_commands(commands)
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


if __name__ == "__main__":
    sys.exit(main())
