"""A face as the CSV that Epic's Live Link Face records, which Unreal and many add-ons read."""

from pathlib import Path

import numpy as np

from ...base.files import write_text
from ...base.rotations import rotation_matrices, to_eulers
from ...model.face import ARKIT_SHAPES, SHAPE_INDEX, FaceMotion

# Its columns are in Apple's order, but for these two pairs.
_EXCHANGED = {"jawLeft": "jawRight", "jawRight": "jawLeft", "mouthLeft": "mouthRight", "mouthRight": "mouthLeft"}
_SHAPES = [_EXCHANGED.get(name, name) for name in ARKIT_SHAPES]
_ANGLES = [part + angle for part in ("Head", "LeftEye", "RightEye") for angle in ("Yaw", "Pitch", "Roll")]


def dumps(face: FaceMotion) -> str:
    """The text of the file, with a row for each frame.

    Angles are radians. The head's are positive to its right, upwards, and towards its right shoulder. The eyes' are
    positive to the left and downwards, and they do not roll.
    """
    head = to_eulers("ZXY", rotation_matrices(face.head)) * -1
    eyes = np.pad(face.gaze * [1, -1], [(0, 0), (0, 0), (0, 1)]).reshape(-1, 6)
    table = np.hstack([face.weights[:, [SHAPE_INDEX[name] for name in _SHAPES]], head, eyes]).round(6) + 0.0
    rows = [["Timecode", "BlendShapeCount", *(name[0].upper() + name[1:] for name in _SHAPES), *_ANGLES]]
    for frame, values in enumerate(table.tolist()):
        rows.append([_timecode(frame, face.fps), str(len(values)), *(f"{value:.6f}" for value in values)])
    return "".join(",".join(row) + "\n" for row in rows)


def write_csv(path: Path, face: FaceMotion) -> None:
    """Write that text to a file."""
    write_text(path, dumps(face))


def _timecode(frame: int, fps: float) -> str:
    """It drops no frames, so at 29.97 fps it counts 30 to its second. Readers take the rate from that count."""
    seconds, frames = divmod(frame, max(round(fps), 1))
    return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}:{frames:02}.000"
