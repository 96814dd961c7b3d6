"""Anipose's calibration TOML, which Pose2Sim and FreeMoCap write too."""

import json
import tomllib
from collections.abc import Sequence
from typing import Any

from ..cameras.camera import Camera

_CAMERA_KEYS = {"matrix", "distortions", "rotation", "translation"}


def parse(text: str) -> list[dict[str, Any]]:
    tables = {
        title: {key.lower(): value for key, value in table.items()}
        for title, table in tomllib.loads(text).items()
        if isinstance(table, dict)
    }
    return [{"name": title, **table} for title, table in tables.items() if _CAMERA_KEYS & table.keys()]


def dumps(cameras: Sequence[Camera]) -> str:
    # Anipose orders cameras by sorting the tables' titles as text, hence the padding.
    digits = len(str(len(cameras) - 1))
    tables = [
        f"[cam_{index:0{digits}}]\n"
        + "".join(f"{key} = {json.dumps(value, ensure_ascii=False)}\n" for key, value in camera.to_dict().items())
        for index, camera in enumerate(cameras)
    ]
    return "\n".join([*tables, "[metadata]\n"])
