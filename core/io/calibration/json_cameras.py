"""JSON in millimetres: Shelf and Campus as VoxelPose stores them, and OpenCap's pickles, converted."""

import json
from typing import Any

import numpy as np


def load(text: str) -> dict[str, Any]:
    """A JSON object with all its keys in lower case. Raises ValueError for anything else."""
    content = json.loads(text, object_hook=lambda entries: {key.lower(): value for key, value in entries.items()})
    if not isinstance(content, dict):
        raise ValueError("it holds no named entries")
    return content


def _numbers(values: Any) -> Any:
    return np.array(values, float).ravel()


def is_opencap(content: dict[str, Any]) -> bool:
    """Whether a loaded file is one of OpenCap's cameras."""
    return "intrinsicmat" in content


def parse_shelf(content: dict[str, Any]) -> list[dict[str, Any]]:
    """The fields of each camera in a Shelf or Campus file, in metres."""
    return [_shelf_camera(name, entry) for name, entry in content.items() if isinstance(entry, dict)]


def _shelf_camera(name: str, entry: dict[str, Any]) -> dict[str, Any]:
    (k1, k2, k3), (p1, p2) = np.ravel(entry["k"]), np.ravel(entry["p"])
    return {
        "name": name,
        "matrix": [[entry["fx"], 0, entry["cx"]], [0, entry["fy"], entry["cy"]], [0, 0, 1]],
        "distortions": [k1, k2, p1, p2, k3],
        "rotation": entry["r"],
        "translation": -_numbers(entry["r"]).reshape(3, 3) @ _numbers(entry["t"]) / 1000,  # T is its position
    }
