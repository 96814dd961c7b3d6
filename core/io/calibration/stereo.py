"""The YAML files that scripts round OpenCV's stereoCalibrate write, as RT-COSMIK's do.

One holds both lenses (K1, D1, K2, D2) and the second camera's pose from the first (R, T). Another may
hold the first camera's pose in the world (rotation_matrix, translation_vector).
"""

from typing import Any

import numpy as np

from .opencv_yaml import Entries


def is_pair(entries: Entries) -> bool:
    """Whether this is the file with both lenses."""
    return "K1" in entries and "K2" in entries


def is_pose(entries: Entries) -> bool:
    """Whether this is the file with the first camera's pose in the world."""
    return "rotation_matrix" in entries and "translation_vector" in entries


def parse(pair: Entries, pose: Entries | None) -> list[dict[str, Any]]:
    """The fields of the two cameras. Without `pose`, the world is the first camera's frame."""
    turn = np.reshape(pose.numbers("rotation_matrix"), (3, 3)) if pose else np.eye(3)
    shift = np.array(pose.numbers("translation_vector")) if pose else np.zeros(3)
    relative = np.reshape(pair.numbers("R"), (3, 3))
    poses = (turn, shift), (relative @ turn, relative @ shift + pair.numbers("T"))
    return [
        {
            "name": f"c{number}",
            "matrix": pair.numbers(f"K{number}"),
            "distortions": pair.numbers(f"D{number}"),
            "rotation": rotation,
            "translation": translation,
            "provisional": pose is None,  # the first camera's frame is nobody's choice of world
        }
        for number, (rotation, translation) in enumerate(poses, 1)
    ]
