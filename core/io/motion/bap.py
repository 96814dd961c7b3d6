"""MPEG-4 body animation as text: a header, then for each frame a mask and the values that it marks."""

import lzma
import math
import re
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...base.arrays import Floats
from ...base.errors import InputError
from ...base.files import read_text
from ...base.limits import MAX_MOTION_BYTES
from .bap_parameters import DIALECTS, IDS, PARAMETER_COUNT, TRANSLATION, WITH_EXTENSIONS

ANGLE_STEP = math.radians(0.25)  # of the stream whose bit rate is reported; its translations stay in millimetres
CLEAR_BEND = 20_000  # units of 0.00001 rad of mean bend in knees and elbows; less does not show which sign a file uses
FASTEST_BAP_RATE = 1000  # frames a second; a header that claims more is not a BAP's
LONGEST_STREAM = 1_000_000  # frames from the first to the last; a number beyond that is damage


@dataclass(frozen=True)
class Stream:
    """The content of a BAP file: the value of every parameter on each of its frames."""

    dialect: str  # a key of DIALECTS
    fps: float
    numbers: Floats  # of the frames, from 0; some may be skipped
    values: Floats  # (frames, 187), by id


def dumps(name: str, stream: Stream, chosen: Collection[int]) -> str:
    """The text of a BAP file with the `chosen` parameters.

    The header has no field for signs, so the name ends in the dialect, by which `read` knows it again.
    """
    version, rows = (
        DIALECTS[stream.dialect].version,
        np.column_stack([stream.numbers, stream.values[:, sorted(chosen)]]),
    )
    return masked_frames(
        f"{version} {one_word(name)}.{stream.dialect.lower()} {stream.fps:g}", PARAMETER_COUNT, chosen, rows
    )


def one_word(name: str) -> str:
    """A name as a header can hold it."""
    return re.sub(r"[^A-Za-z0-9_-]", "_", name)


def masked_frames(header: str, count: int, chosen: Collection[int], rows: Floats) -> str:
    """The text of a BAP or FAP file, which has `count` parameters. A row is a frame's number and the `chosen` ones."""
    mask = " ".join("1" if each in chosen else "0" for each in range(1, count + 1))
    lines = [f"{header} {len(rows)}"]
    for row in rows.tolist():
        lines += [mask, " ".join(map(str, row))]
    return "\n".join([*lines, ""])


def bit_rate(stream: Stream, chosen: Collection[int]) -> float:
    """The bits a second that the stream takes once quantised, predicted from the frame before, and compressed."""
    unit = DIALECTS[stream.dialect].unit
    ids = sorted(chosen)
    levels = np.round(stream.values[:, ids] / np.where(np.isin(ids, TRANSLATION), 1, ANGLE_STEP / unit))
    changes = np.diff(levels, axis=0, prepend=0).T.astype(np.int32)
    folded = np.ascontiguousarray((changes << 1) ^ (changes >> 31), "<i4")  # small changes of either sign stay small
    planes = folded.reshape(-1, 1).view(np.uint8).T.tobytes()
    packed = lzma.compress(planes, lzma.FORMAT_RAW, filters=[{"id": lzma.FILTER_LZMA2, "lc": 2, "pb": 0}])
    return 8 * len(packed) * stream.fps / len(stream.values)


def read(path: Path) -> Stream:
    """Read a BAP text file, and tell its dialect.

    A parameter keeps its value until a mask marks it again. The header's frame count is often wrong, and ignored.
    """
    numbered = enumerate(read_text(path, MAX_MOTION_BYTES).split("\n"), 1)
    lines = [(number, text) for number, line in numbered if (text := line.partition("#")[0].strip())]
    version, name, fps = _header(path, lines[0][1] if lines else "")
    if len(lines) < 3 or len(lines) % 2 == 0:
        raise InputError(f"{path} ends at line {lines[-1][0]}, before its frame is whole; copy or export it again.")
    numbers, values, held = list[float](), [], np.zeros(WITH_EXTENSIONS + 1)
    for mask_line, value_line in zip(lines[1::2], lines[2::2], strict=True):
        mask, row = _numbers(path, *mask_line), _numbers(path, *value_line)
        if not PARAMETER_COUNT <= len(mask) <= WITH_EXTENSIONS or (mask * (1 - mask)).any():
            raise damaged(path, mask_line[0], f"is not a mask of {PARAMETER_COUNT} to {WITH_EXTENSIONS} zeros and ones")
        if len(row) != 1 + mask.sum():
            raise damaged(path, value_line[0], f"has {len(row) - 1} values where its mask marks {mask.sum():.0f}")
        if numbers and not numbers[-1] < row[0] < numbers[0] + LONGEST_STREAM:
            raise damaged(path, value_line[0], f"has frame {row[0]:.0f} after frame {numbers[-1]:.0f}")
        held[1 + np.flatnonzero(mask)] = row[1:]
        numbers.append(row[0])
        values.append(held[: PARAMETER_COUNT + 1].copy())
    return Stream(_dialect(version, name, np.array(values)), fps, np.array(numbers) - numbers[0], np.array(values))


def _header(path: Path, line: str) -> tuple[str, str, float]:
    found = re.fullmatch(r"(\d\.\d+)\s+(.*?)\s+(\d+\.?\d*)\s+\d+", line[:1000], re.ASCII)
    if not found or not 0 < float(found[3]) <= FASTEST_BAP_RATE:
        raise InputError(f"{path} does not start with a version, name, frame rate and count; choose a text .bap file.")
    return found[1], found[2], float(found[3])


def _dialect(version: str, name: str, values: Floats) -> str:
    """The version gives the unit. Knees and elbows bend one way only, which gives the signs."""
    named, has_large_unit = name.rpartition(".")[2].upper(), version == "3.2"
    if named in DIALECTS and (DIALECTS[named].version == "3.2") == has_large_unit:
        return named
    knees, elbows = (values[:, [IDS[f"{side}_{joint}"]["X"] for side in "lr"]].sum() for joint in ("knee", "elbow"))
    if knees - elbows < -CLEAR_BEND * len(values) / (math.pi if has_large_unit else 1):
        return "CARSKY" if has_large_unit else "VISAGE"
    return "VRENG" if has_large_unit else "COMMON"


def _numbers(path: Path, number: int, line: str) -> Floats:
    try:
        values = np.array(line.split(), float)
    except ValueError:
        values = np.array([np.nan])
    if not (np.abs(values) < 2**31).all():
        raise damaged(path, number, "holds something other than numbers")
    return values


def damaged(path: Path, number: int, fault: str) -> InputError:
    """The error for a line of a motion's text."""
    return InputError(f"Line {number} of {path} {fault}; correct it, or export the file again.")
