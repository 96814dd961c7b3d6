"""Which of a folder's files are still as Kinetrace wrote them. No other is deleted or written over."""

import hashlib
import json
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from ...base.errors import InputError
from ...base.files import read_text, write_text

LEDGER_FILE = "kinetrace-files.json"


def read_ledger(folder: Path) -> dict[str, str]:
    """Each file's SHA-256 as it was written, by its name."""
    try:
        return dict(json.loads(read_text(folder / LEDGER_FILE)))
    except (InputError, ValueError, TypeError):
        return {}


def _digest(path: Path) -> str:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return ""


def is_as_written(path: Path) -> bool:
    """Whether Kinetrace wrote this file, and nobody has changed it since."""
    return read_ledger(path.parent).get(path.name) == _digest(path)


def enter(folder: Path, names: Iterable[str]) -> None:
    """Note that Kinetrace wrote these files as they are now."""
    if written := {name: _digest(folder / name) for name in names if (folder / name).is_file()}:
        present = {name: digest for name, digest in read_ledger(folder).items() if (folder / name).exists()}
        write_text(folder / LEDGER_FILE, json.dumps(present | written, indent=1) + "\n")


@contextmanager
def writing(folder: Path, *names: str) -> Iterator[list[str]]:
    """Guard a block that writes the files `names`: anybody else's in the way are renamed. Yields the warnings."""
    foreign = [path for name in names if (path := folder / name).is_file() and not is_as_written(path)]
    aside: dict[Path, Path] = {}
    try:
        for path in foreign:
            aside[path] = _set_aside(path)
        warnings = [_about(path, kept) for path, kept in aside.items()]
        yield warnings
        for path, kept in aside.items():
            if _digest(path) == _digest(kept) != "":  # written again to the byte, so the original takes its place back
                kept.replace(path)
                warnings.remove(_about(path, kept))
    finally:
        written = [name for name in names if folder / name not in foreign or folder / name in aside]
        written = [name for name in written if (folder / name).exists()]
        for path in (path for path in aside if path.name not in written):
            aside[path].rename(path)
        enter(folder, written)


def _about(path: Path, kept: Path) -> str:
    return f"{path} was there already, and may hold your own work; it is kept as {kept.name}."


def _set_aside(path: Path) -> Path:
    free = next(each for number in count(1) if not (each := path.with_stem(f"{path.stem}.{number:03}")).exists())
    try:
        return path.rename(free)
    except OSError as error:
        raise InputError(f"{path} is in the way ({error.strerror}); move it, or choose another folder.") from error


def remove_stale(folder: Path, names: Iterable[str]) -> list[str]:
    """Delete an earlier capture's files, which would pass for this one's. Returns warnings for those that stay."""
    paths = [folder / name for name in names]
    for path in filter(is_as_written, paths):
        with suppress(OSError):  # on Windows, while another program has it open
            path.unlink()
    return [f"{path} does not belong to this capture, and was left as it is." for path in paths if path.is_file()]
