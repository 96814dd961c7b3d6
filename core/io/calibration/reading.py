"""Reading a calibration in any format that we know, as cameras in metres."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.distance import pdist

from ...base.errors import InputError, listing
from ...base.files import MAX_TEXT_BYTES, read_any_text, read_bytes, visible_entries
from ...model.camera import Camera
from .. import opencap_session
from . import anipose, easymocap, json_cameras, opencap, pickles, qualisys, stereo
from .opencv_yaml import Entries
from .pairing import Rig

FORMATS = "an Anipose or Caliscope .toml, Qualisys .qca.txt, EasyMocap or OpenCV .yml, Shelf .json, or OpenCap .pickle"
# Cameras further apart than this many units are taken to be in millimetres. A capture checks that by the performer.
WIDEST_RIG = 150.0
_YAML, _PICKLE = (".yml", ".yaml"), (".pickle", ".pkl")


def read_calibration(path: Path) -> list[Camera]:
    """The cameras of a calibration file, or of a folder that holds just one calibration."""
    return read_rig(path).cameras


def read_rig(path: Path) -> Rig:
    """Read a calibration file, or a folder that holds just one: its cameras, and what pairing needs to know."""
    if not path.exists():
        raise InputError(f"{path} does not exist; check the path of the calibration.")
    if path.is_dir():
        path = _only_calibration_in(path)
    entries = _parse(path)
    if not entries:
        raise InputError(f"{path} describes no cameras; choose {FORMATS}.")
    cameras = [_camera(fields, path) for fields in entries if fields.get("posed", True)]
    if not cameras:
        raise InputError(f"{path} has no camera with a pose; calibrate their positions as well as their lenses.")
    return Rig(
        _in_metres(opencap.upright(cameras) if any("on_board" in fields for fields in entries) else cameras, path),
        unposed=[str(fields["name"]) for fields in entries if not fields.get("posed", True)],
        spare=[fields["name"] for fields in entries if fields.get("spare")],
        as_stored=entries[0].get("as_stored"),
    )


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except KeyError as error:
        raise InputError(f"{path} lacks the entry {error}; export the calibration again.") from error
    except (ValueError, TypeError, IndexError, RecursionError) as error:
        raise InputError(f"{path} is not a readable calibration ({error}); choose {FORMATS}.") from error


def _parse(path: Path) -> list[dict[str, Any]]:
    suffix = path.suffix.lower()
    with _reading(path):
        if suffix == ".toml":
            return anipose.parse(read_any_text(path))
        if suffix in (".txt", ".qca", ".xml"):
            return qualisys.parse(read_any_text(path))
        if suffix in _YAML and path.stem.lower() in easymocap.FILE_NAMES:
            return easymocap.parse(*(read_any_text(_easymocap_file(path, name)) for name in easymocap.FILE_NAMES))
        if suffix in _YAML:
            return _stereo(path)
        if suffix == ".json":
            return _json(path)
        if suffix in _PICKLE:
            return _opencap(_pickles_with(path))
    raise InputError(f"{path} is not a kind of calibration that Kinetrace reads; choose {FORMATS}.")


def _easymocap_file(chosen: Path, name: str) -> Path:
    for entry in (chosen, *visible_entries(chosen.parent)):
        if entry.stem.lower() == name and entry.suffix.lower() in _YAML:
            return entry
    raise InputError(f"{chosen} has no {name}.yml beside it; put EasyMocap's two files in one folder.")


def _beside(path: Path, *suffixes: str) -> list[Path]:
    return [entry for entry in visible_entries(path.parent) if entry.suffix.lower() in suffixes]


def _stereo(chosen: Path) -> list[dict[str, Any]]:
    """Any of the set's files stands for the set."""
    files = {path: Entries(read_any_text(path)) for path in _beside(chosen, *_YAML)}
    pairs = [chosen] if stereo.is_pair(files[chosen]) else [path for path in files if stereo.is_pair(files[path])]
    poses = [chosen] if stereo.is_pose(files[chosen]) else [path for path in files if stereo.is_pose(files[path])]
    if not pairs:
        raise InputError(f"{chosen} has no file with both cameras (K1, K2, R, T) beside it; choose {FORMATS}.")
    if len(pairs) > 1 or len(poses) > 1:
        raise InputError(
            f"{chosen.parent} holds several stereo calibrations; put the files of one in a folder of their own."
        )
    return stereo.parse(files[pairs[0]], files[poses[0]] if poses else None)


def _json(chosen: Path) -> list[dict[str, Any]]:
    content = json_cameras.load(read_any_text(chosen))
    if not json_cameras.is_opencap(content):
        return json_cameras.parse_shelf(content)
    return _opencap({path.stem: path for path in _beside(chosen, ".json") if _is_opencap(path)})


def _is_opencap(path: Path) -> bool:
    if not (path.is_file() and path.stat().st_size <= MAX_TEXT_BYTES):
        return False
    if path.suffix.lower() in _PICKLE:
        return b"intrinsicMat" in read_bytes(path)
    return path.suffix.lower() == ".json" and "intrinsicmat" in read_any_text(path).lower()


def _pickles_with(chosen: Path) -> dict[str, Path]:
    """The session's pickles by camera: each in its own folder, or else renamed and side by side."""
    if chosen.name == opencap_session.PICKLE:
        return opencap_session.pickles_of(chosen.parent)
    if not _is_opencap(chosen):
        raise InputError(f"{chosen} is not a camera of OpenCap's; choose a {opencap_session.PICKLE}, or its session.")
    if chosen.stem.startswith(f"{Path(opencap_session.PICKLE).stem}_soln"):
        raise InputError(f"{chosen} is only one of OpenCap's two guesses at a camera; choose the session's folder.")
    return {path.stem: path for path in _beside(chosen, *_PICKLE) if _is_opencap(path)}


def _opencap(files: dict[str, Path]) -> list[dict[str, Any]]:
    entries = []
    for name, path in files.items():
        with _reading(path):
            is_pickle = path.suffix.lower() in _PICKLE
            content = pickles.load(read_bytes(path)) if is_pickle else json_cameras.load(read_any_text(path))
            entries.append(opencap.parse(name, content) | {"on_board": True, "as_stored": False})
    return entries


def _is_calibration(path: Path) -> bool:
    """Settings and reports are TOML, YAML and JSON too, so it goes by what a file holds."""
    marks = {".toml": r"\bmatrix\b", ".json": '"fx"', ".yml": r"^K1 *:", ".yaml": r"^K1 *:"}
    name, mark = path.name.lower(), marks.get(path.suffix.lower())
    if name.endswith(".qca.txt") or name in ("intri.yml", "intri.yaml"):
        return True
    return bool(mark and path.stat().st_size <= MAX_TEXT_BYTES and re.search(f"(?im){mark}", read_any_text(path)))


def _only_calibration_in(folder: Path) -> Path:
    entries = visible_entries(folder)
    found = [*filter(_is_calibration, entries), *list(filter(_is_opencap, entries))[:1]]  # together OpenCap's are one
    found = found or list(opencap_session.pickles_of(folder).values())[:1]
    if len(found) > 1:
        raise InputError(f"{folder} holds several calibrations ({listing(f.name for f in found)}); choose one file.")
    if not found:
        raise InputError(f"{folder} holds no calibration; choose {FORMATS}.")
    return found[0]


def _camera(fields: dict[str, Any], path: Path) -> Camera:
    if "\ufffd" in str(fields["name"]):  # it would not pair by name; elsewhere such letters do no harm
        raise InputError(f"{path} names the camera {fields['name']} in an unknown code page; save it as UTF-8.")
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
    return [camera.scaled(0.001) for camera in cameras]
