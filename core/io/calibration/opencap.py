"""OpenCap's calibration: a pickle for each camera, in millimetres, in the frame of the chessboard."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...model.camera import Camera

# From the board's frame to one with Z up, for each of the board's axes that may point up. The cameras are at -Y then.
_ON_A_WALL = (
    [[1, 0, 0], [0, 0, 1], [0, -1, 0]],
    [[-1, 0, 0], [0, 0, 1], [0, 1, 0]],
    [[0, 1, 0], [0, 0, 1], [1, 0, 0]],
    [[0, -1, 0], [0, 0, 1], [-1, 0, 0]],
)
_ON_THE_FLOOR = ([[1, 0, 0], [0, -1, 0], [0, 0, -1]], [[1, 0, 0], [0, 1, 0], [0, 0, 1]])


def parse(name: str, content: dict[str, Any] | None) -> dict[str, Any]:
    """The fields of one camera, in metres, from the content of its pickle.

    OpenCap stores None for a camera that did not find the board. It has turned the lens as the phone was held.
    """
    entries = {key.lower(): value for key, value in (content or {}).items()}
    if content is None or ("intrinsicmat" in entries and not {"rotation", "translation"} & entries.keys()):
        return {"name": name, "posed": False}
    return {
        "name": name,
        "size": np.ravel(entries["imagesize"])[::-1],  # it is height, then width
        "matrix": entries["intrinsicmat"],
        "distortions": entries["distortion"],
        "rotation": entries["rotation"],
        "translation": np.array(entries["translation"], float).ravel() / 1000,
    }


def upright(cameras: Sequence[Camera]) -> list[Camera]:
    """The cameras in a world with Z up, told from the phones' pictures being upright.

    The board may hang on a wall, any way up, or lie on the floor. One on a wall does not show where the floor is,
    so that is left to the first capture.
    """
    up = -np.sum([camera.rotation[1] for camera in cameras], axis=0)
    turn = max((*_ON_A_WALL, *_ON_THE_FLOOR), key=lambda rows: float(np.dot(rows[2], up)))
    return [
        replace(camera, rotation=camera.rotation @ np.transpose(turn), provisional=turn in _ON_A_WALL)
        for camera in cameras
    ]
