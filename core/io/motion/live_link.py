"""A face as the CSV that Epic's Live Link Face records, which Unreal and many add-ons read."""

import re
from pathlib import Path

import numpy as np

from ...base.arrays import Floats
from ...base.errors import InputError
from ...base.files import read_text, write_text
from ...base.limits import FASTEST_RATE, MAX_MOTION_BYTES, MOST_CLIP_FRAMES
from ...base.rotations import rotation_matrices, to_eulers
from ...model.face import ARKIT_SHAPES, SHAPE_INDEX, FaceMotion
from ...model.face_anatomy import gaze_of
from .bap import damaged

# Its columns are in Apple's order, but for these two pairs.
_EXCHANGED = {"jawLeft": "jawRight", "jawRight": "jawLeft", "mouthLeft": "mouthRight", "mouthRight": "mouthLeft"}
_SHAPES = [_EXCHANGED.get(name, name) for name in ARKIT_SHAPES]
_ANGLES = [part + angle for part in ("Head", "LeftEye", "RightEye") for angle in ("Yaw", "Pitch", "Roll")]
_TIMECODE = re.compile(r"(\d{1,3}):(\d\d):(\d\d)[:;](\d{1,4}(?:\.\d+)?)", re.ASCII)
MOST_CSV_WEIGHT = 2.0  # a file with greater ones counts in another unit, such as per cent


def dumps(face: FaceMotion, capitals: bool = True) -> str:
    """The text of the file, with a row for each frame. Without `capitals`, the shapes are spelled as ARKit has them.

    Angles are radians. The head's are positive to its right, upwards, and towards its right shoulder. The eyes' are
    positive to the left and downwards, and they do not roll.
    """
    head = to_eulers("ZXY", rotation_matrices(face.head)) * -1
    eyes = np.pad(face.gaze * [1, -1], [(0, 0), (0, 0), (0, 1)]).reshape(-1, 6)
    table = np.hstack([face.weights[:, [SHAPE_INDEX[name] for name in _SHAPES]], head, eyes]).round(6) + 0.0
    names = [name[0].upper() + name[1:] if capitals else name for name in _SHAPES]
    rows = [["Timecode", "BlendShapeCount", *names, *_ANGLES]]
    for frame, values in enumerate(table.tolist()):
        rows.append([_timecode(frame, face.fps), str(len(values)), *(f"{value:.6f}" for value in values)])
    return "".join(",".join(row) + "\n" for row in rows)


def write_csv(path: Path, face: FaceMotion, capitals: bool = True) -> None:
    """Write that text to a file."""
    write_text(path, dumps(face, capitals))


def _timecode(frame: int, fps: float) -> str:
    """It drops no frames, so at 29.97 fps it counts 30 to its second. Readers take the rate from that count."""
    seconds, frames = divmod(frame, max(round(fps), 1))
    return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}:{frames:02}.000"


def read(path: Path, likely_fps: float) -> FaceMotion:
    """Read the weights of such a file, at even steps of time. The head's turn is left out.

    Timecodes count whole frames, and only over a second do they show how many. So the rate is `likely_fps` unless
    they rule that out.
    """
    rows = _rows(read_text(path, MAX_MOTION_BYTES))
    header = [cell.lower() for cell in rows[0][1]] if rows else []
    columns = {at: header.index(name.lower()) for at, name in enumerate(ARKIT_SHAPES) if name.lower() in header}
    if "timecode" not in header or not columns:
        raise InputError(f"{path} has no columns such as Timecode and JawOpen; choose a CSV like Live Link Face's.")
    if len(rows) < 2:
        raise InputError(f"{path} has no frames; export it again.")
    table = np.array(
        [_numbers(path, *row, len(header), header.index("timecode"), [*columns.values()]) for row in rows[1:]]
    )
    frames, fps = _frames(path, table[:, 0], table[:, 1], [number for number, _ in rows[1:]], likely_fps)
    face = FaceMotion.at_rest(round(frames[-1]) + 1, fps)
    for at, values in zip(columns, table[:, 2:].T, strict=True):
        face.weights[:, at] = np.interp(np.arange(len(face)), frames, values).clip(0, 1)
    face.gaze[:], face.observed[:] = gaze_of(face.weights), True
    return face


def _rows(text: str) -> list[tuple[int, list[str]]]:
    """The number and the cells of each line from the headings on, also as a spreadsheet saves them in Europe."""
    lines = text.split("\n")
    start = next((at for at, line in enumerate(lines) if "timecode" in line.lower()), 0)
    mark = max(",;\t", key=lines[start].count)
    cells = ([cell.strip(' "').replace(",", ".") for cell in line.split(mark)] for line in lines[start:])
    return [(number, row) for number, row in enumerate(cells, start + 1) if any(row)]


def _numbers(path: Path, number: int, cells: list[str], count: int, timecode: int, columns: list[int]) -> list[float]:
    """A row's seconds, its frame within that second, and its weights."""
    if len(cells) != count:
        raise damaged(path, number, f"has {len(cells)} values under {count} headings")
    if not (found := _TIMECODE.fullmatch(cells[timecode])) or float(found[4]) > FASTEST_RATE:
        raise damaged(path, number, "has no timecode such as 00:00:01:15.000")
    try:
        weights = [float(cells[at]) for at in columns]
    except ValueError:
        weights = [np.nan]
    if not all(abs(weight) <= MOST_CSV_WEIGHT for weight in weights):
        raise damaged(path, number, "has a weight that is no number from 0 to 1")
    return [3600 * int(found[1]) + 60 * int(found[2]) + int(found[3]), float(found[4]), *weights]


def _frames(path: Path, seconds: Floats, within: Floats, lines: list[int], likely_fps: float) -> tuple[Floats, float]:
    """Each row's frame, counted from the first row's; and the rate. A phone drops some frames, and repeats others."""
    rate = int(within.max()) + 1
    is_likely = rate == round(likely_fps) or (not np.ptp(seconds) and rate < likely_fps)
    frames = (seconds - seconds[0]) * rate + within - within[0]
    if (wrong := np.flatnonzero((np.diff(frames, prepend=0) < -1) | (frames > MOST_CLIP_FRAMES))).size:
        raise damaged(path, lines[wrong[0]], "has a timecode that does not follow the one before it")
    return np.maximum.accumulate(frames), likely_fps if is_likely else rate
