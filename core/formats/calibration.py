"""Reading a calibration in any format that we know, as cameras in metres."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.distance import pdist

from ..cameras.camera import Camera
from ..errors import InputError, listing
from ..files import read_text, visible_entries
from . import anipose, easymocap, qualisys

FORMATS = "an Anipose, Pose2Sim or FreeMoCap .toml, a Qualisys .qca.txt, or EasyMocap's intri.yml and extri.yml"
WIDEST_RIG = 150.0  # metres; no format states its unit, and cameras further apart than this are in millimetres
_YAML = (".yml", ".yaml")


def read_calibration(path: Path) -> list[Camera]:
    """`path` is a calibration file, or a folder that holds just one calibration."""
    if not path.exists():
        raise InputError(f"{path} does not exist; check the path of the calibration.")
    if path.is_dir():
        path = _only_calibration_in(path)
    cameras = [_camera(fields, path) for fields in _parse(path)]
    if not cameras:
        raise InputError(f"{path} describes no cameras; choose {FORMATS}.")
    return _in_metres(cameras, path)


def _parse(path: Path) -> list[dict[str, Any]]:
    suffix = path.suffix.lower()
    try:
        if suffix == ".toml":
            return anipose.parse(read_text(path))
        if suffix in (".txt", ".qca", ".xml"):
            return qualisys.parse(read_text(path))
        if suffix in _YAML:
            return easymocap.parse(*(read_text(_easymocap_file(path, name)) for name in easymocap.FILE_NAMES))
    except KeyError as error:
        raise InputError(f"{path} lacks the entry {error}; export the calibration again.") from error
    except ValueError as error:
        raise InputError(f"{path} is not a readable calibration ({error}); choose {FORMATS}.") from error
    raise InputError(f"{path} is not a kind of calibration that Kinetrace reads; choose {FORMATS}.")


def _easymocap_file(chosen: Path, name: str) -> Path:
    if chosen.stem.lower() not in easymocap.FILE_NAMES:
        raise InputError(f"{chosen} is neither intri.yml nor extri.yml; choose {FORMATS}.")
    for entry in (chosen, *visible_entries(chosen.parent)):
        if entry.stem.lower() == name and entry.suffix.lower() in _YAML:
            return entry
    raise InputError(f"{chosen} has no {name}.yml beside it; put EasyMocap's two files in one folder.")


def _is_calibration(path: Path) -> bool:
    name = path.name.lower()
    if name.endswith(".toml"):  # a project's settings are TOML too
        return "matrix" in read_text(path).lower()
    return name.endswith(".qca.txt") or name in ("intri.yml", "intri.yaml")


def _only_calibration_in(folder: Path) -> Path:
    found = [entry for entry in visible_entries(folder) if _is_calibration(entry)]
    if len(found) > 1:
        raise InputError(f"{folder} holds several calibrations ({listing(f.name for f in found)}); choose one file.")
    if not found:
        raise InputError(f"{folder} holds no calibration; choose {FORMATS}.")
    return found[0]


def _camera(fields: dict[str, Any], path: Path) -> Camera:
    try:
        return Camera.from_dict(fields)
    except (KeyError, ValueError) as error:
        fault = f"it has no {error.args[0]}" if isinstance(error, KeyError) else error
        raise InputError(f"{path} has an unusable camera {fields['name']} ({fault}); export it again.") from error


def _in_metres(cameras: list[Camera], path: Path) -> list[Camera]:
    centres = np.array([camera.centre for camera in cameras])
    spread = pdist(centres).max() if len(cameras) > 1 else np.linalg.norm(centres)
    if len(cameras) > 1 and spread < 1e-6:
        raise InputError(f"{path} has every camera in one place; calibrate their positions as well as their lenses.")
    if spread <= WIDEST_RIG:
        return cameras
    return [replace(camera, translation=camera.translation / 1000) for camera in cameras]
