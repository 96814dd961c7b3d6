"""Anipose's calibration TOML, which Pose2Sim and FreeMoCap write too, and Caliscope's variant of it."""

import json
import tomllib
from collections.abc import Sequence
from typing import Any

from ...model.camera import Camera

_CAMERA_KEYS = {"matrix", "distortions", "rotation", "translation"}


def parse(text: str) -> list[dict[str, Any]]:
    """The fields of each camera in a TOML file, as `Camera.from_dict` takes them."""
    tables = _tables(tomllib.loads(text))
    if nested := _tables(tables.get("cameras", {})):  # Caliscope's layout: [cameras.0], with clips named cam_0
        # It decodes with PyAV, which leaves a picture as it is stored.
        return [_caliscope(f"cam_{title}", table) | {"as_stored": True} for title, table in nested.items()]
    if ports := {title: table for title, table in tables.items() if "port" in table}:  # its earlier config.toml
        return [_caliscope(title, table) for title, table in ports.items()]
    return [{"name": title, **table} for title, table in tables.items() if _CAMERA_KEYS & table.keys()]


def _caliscope(name: str, table: dict[str, Any]) -> dict[str, Any]:
    """What it has not found is left out, or is the text "null"."""
    has_pose = any(table.get(key, "null") != "null" for key in ("rotation", "translation"))
    return {"name": name, **table, "posed": has_pose and table.get("ignore") is not True}


def _tables(parent: dict[str, Any]) -> dict[str, dict[str, Any]]:
    return {
        title: {key.lower(): value for key, value in table.items()}
        for title, table in parent.items()
        if isinstance(table, dict)
    }


def dumps(cameras: Sequence[Camera], remarks: Sequence[str] = ()) -> str:
    """Cameras that stand still as the text of an Anipose calibration, under comments with the `remarks`."""
    # Anipose orders cameras by sorting the tables' titles as text, hence the padding.
    digits = len(str(len(cameras) - 1))
    tables = [
        f"[cam_{index:0{digits}}]\n"
        + "".join(f"{key} = {json.dumps(value, ensure_ascii=False)}\n" for key, value in camera.to_dict().items())
        for index, camera in enumerate(cameras)
    ]
    return "\n".join([*(f"# {' '.join(each.split())}\n" for each in remarks), *tables, "[metadata]\n"])
