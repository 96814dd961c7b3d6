"""Reading the files that users bring, and writing ours so that a failure loses nothing."""

import codecs
import csv
import glob
import io
import locale
import math
import os
import re
import struct
import sys
import time
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO
from zipfile import BadZipFile, ZipFile, ZipInfo

import numpy as np

from .errors import InputError
from .limits import MAX_TEXT_BYTES

ABANDONED = 60.0  # seconds after which a scratch file is that of a process that was killed
_ZIP_HEADER = struct.Struct("<26xHH")  # before each member; it ends in the lengths of the two fields that follow it


def natural_key(name: object) -> list[int | str]:
    """A sort key that ignores case and puts cam2 before cam10."""
    parts = re.split(r"([0-9]+)", str(name).casefold())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)]


def visible_entries(folder: Path) -> list[Path]:
    """A folder's entries in natural order, without hidden ones such as macOS's `._clip.mov`."""
    try:
        return sorted((entry for entry in folder.iterdir() if not entry.name.startswith(".")), key=natural_key)
    except OSError as error:
        raise InputError(f"{folder} cannot be read ({error.strerror}); check its permissions.") from error


def read_bytes(path: Path, most: int = MAX_TEXT_BYTES) -> bytes:
    """Read the whole of a file, and refuse one that is over `most` bytes."""
    try:
        with path.open("rb") as file:
            data = file.read(most + 1)
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}); check the path.") from error
    if len(data) > most:
        raise InputError(f"{path} is over {most // 2**20} MB, too large for this kind of file; check the path.")
    return data


def read_text(path: Path, most: int = MAX_TEXT_BYTES) -> str:
    """Decode a file as editors save it: any byte-order mark, UTF-16, any line ending."""
    data = read_bytes(path, most)
    try:
        text = data.decode(_encoding(data))
    except UnicodeDecodeError as error:
        raise InputError(f"{path} is not UTF-8 or UTF-16 text; check the path, or save it as UTF-8.") from error
    return _tidied(text)


def read_any_text(path: Path) -> str:
    """Decode a file as `read_text` does, or else in the system's code page. What that lacks becomes U+FFFD."""
    data = read_bytes(path)
    try:
        return _tidied(data.decode(_encoding(data)))
    except UnicodeDecodeError:
        return _tidied(data.decode(locale.getencoding(), errors="replace"))


def _tidied(text: str) -> str:
    return re.sub(r"\r+\n?", "\n", text).replace("\ufeff", "")


def load_arrays(path: Path) -> dict[str, Any] | None:
    """The arrays of an .npz file, by name; None if it is absent or damaged."""
    try:
        with path.open("rb") as file:
            return dict(np.load(file, allow_pickle=False))
    except (OSError, ValueError, EOFError, BadZipFile):
        return None


def load_rows(path: Path, rows: slice) -> dict[str, Any] | None:
    """As `load_arrays`, but only those rows of each array are read from the disk, wherever its layout allows that."""
    try:
        with path.open("rb") as file, ZipFile(file) as archive:
            return {each.filename.removesuffix(".npy"): _rows_of(file, each, rows) for each in archive.infolist()}
    except (OSError, ValueError, BadZipFile, struct.error):
        whole = load_arrays(path)
        return whole and {name: values[rows] for name, values in whole.items()}


def _rows_of(file: BinaryIO, member: ZipInfo, rows: slice) -> Any:
    """Raises ValueError unless the member is a plain array. `ZipFile` would read all that it seeks across."""
    file.seek(member.header_offset)
    file.seek(sum(_ZIP_HEADER.unpack(file.read(_ZIP_HEADER.size))), os.SEEK_CUR)
    if member.compress_type or np.lib.format.read_magic(file) != (1, 0):
        raise ValueError(member.filename)
    (count, *shape), is_by_column, kind = np.lib.format.read_array_header_1_0(file)
    if is_by_column:
        raise ValueError(member.filename)
    wanted, size = range(count)[rows], math.prod(shape) * kind.itemsize
    file.seek(wanted.start * size, os.SEEK_CUR)
    return np.frombuffer(file.read(len(wanted) * size), kind).reshape(len(wanted), *shape)


def _encoding(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    # Our formats all start with an ASCII character, which shows the byte order of unmarked UTF-16.
    return {0: "utf-16-be", 1: "utf-16-le"}.get(data[:2].find(0), "utf-8")


def _unwritable(path: Path, error: OSError) -> InputError:
    return InputError(f"{path} cannot be written ({error.strerror}); free some space or choose another folder.")


def require_writable(folder: Path) -> None:
    """Refuse a folder that cannot be written to, before the work rather than after it. It leaves nothing behind."""
    try:
        existing = next(path for path in (folder.absolute(), *folder.absolute().parents) if path.exists())
        # Not with tempfile: on Windows it takes a refusal for a clash of names, and tries others for ever.
        probe = existing / f".kinetrace-{uuid.uuid4().hex[:8]}"
        probe.touch(exist_ok=False)
        probe.unlink()
    except OSError as error:
        raise _unwritable(folder, error) from error


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path, which takes the place of `path` only if the block succeeds."""
    scratch = path.with_name(f".{path.stem}.{os.getpid()}{path.suffix}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        for left in path.parent.glob(f".{glob.escape(path.stem)}.[0-9]*{path.suffix}"):
            is_ours = left.name.removesuffix(path.suffix).removeprefix(f".{path.stem}.").isdecimal()
            if is_ours and time.time() - left.stat().st_mtime > ABANDONED:
                left.unlink(missing_ok=True)
        try:
            yield scratch
            scratch.replace(path)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise _unwritable(path, error) from error


def print_any_path() -> None:
    """Make standard output escape the letters that it cannot encode, as standard error does.

    Redirected output has the system's code page on Windows, which lacks most of the world's letters.
    """
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")


def write_text(path: Path, text: str) -> None:
    """Write a UTF-8 file, leaving the old one as it was if that fails."""
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def write_csv(path: Path, rows: Iterable[Iterable[object]]) -> None:
    """Write rows as CSV, leaving the old file as it was if that fails. No cell can run as a formula."""
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows(map(_as_text, row) for row in rows)


def _as_text(cell: object) -> object:
    """A spreadsheet would run a name such as =SUM(A1) as a formula."""
    is_formula = isinstance(cell, str) and cell.startswith(("=", "+", "-", "@", "\t", "\r"))
    return f"'{cell}" if is_formula and not re.fullmatch(r"[-+][0-9.]+(e[-+]?[0-9]+)?", str(cell)) else cell


def relative(path: Path, folder: Path | None) -> str:
    """A path as take.json stores it: from `folder` if there is one, with forward slashes."""
    try:
        return Path(os.path.relpath(path, folder) if folder else path).as_posix()
    except ValueError:  # on another Windows drive
        return path.as_posix()
