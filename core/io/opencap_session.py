"""Where an OpenCap session keeps its files: Videos/Cam0/ has the camera's pickle, and InputMedia/TRIAL/ its clips."""

import os
from collections.abc import Callable, Sequence
from pathlib import Path

from ..base.errors import InputError, listing
from ..base.files import visible_entries

PICKLE = "cameraIntrinsicsExtrinsics.pickle"
_MEDIA = "InputMedia"
_SETUP_TRIALS = ("calibration", "neutral")


def _folders(parent: Path) -> list[Path]:
    return [entry for entry in visible_entries(parent) if entry.is_dir()] if parent.is_dir() else []


def _camera_folders(folder: Path, is_camera: Callable[[Path], bool]) -> list[Path]:
    """The cameras' folders. `folder` is the session's, its Videos, a camera's, or one within that."""
    own = next((each for each in (folder, *folder.parents[:2]) if is_camera(each)), None)
    for parent in [own.parent] if own else [folder, folder / "Videos"]:
        if found := list(filter(is_camera, _folders(parent))):
            return found
    return []


def pickles_of(folder: Path) -> dict[str, Path]:
    """Each camera's calibration file, by the camera's name. Empty if `folder` is no part of a session."""
    return {
        each.name: each / PICKLE
        for each in _camera_folders(Path(os.path.abspath(folder)), lambda each: _has(each, PICKLE))
    }


def _has(folder: Path, name: str) -> bool:
    try:
        return (folder / name).exists()
    except OSError:  # a neighbouring folder may be somebody else's
        return False


def trial_clips(paths: Sequence[Path], suffixes: Sequence[str]) -> list[Path]:
    """Every camera's clip of a trial, if `paths` is just one camera's folder of it, or a session of only that trial."""
    if len(paths) != 1 or not paths[0].is_dir():
        return []
    folder = Path(os.path.abspath(paths[0]))
    cameras = _camera_folders(folder, lambda each: _has(each, _MEDIA))
    trials = [trial for camera in cameras for trial in _folders(camera / _MEDIA)]
    names = [folder.name] if folder.parent.name == _MEDIA else list(dict.fromkeys(trial.name for trial in trials))
    names = [name for name in names if name not in _SETUP_TRIALS] or names
    if len(names) > 1:
        example = next(trial for trial in trials if trial.name == names[0])
        raise InputError(f"{folder} holds several trials ({listing(names)}); choose one's folder, such as {example}.")
    videos = (
        [entry for entry in visible_entries(trial) if entry.suffix.lower() in suffixes]
        for trial in trials
        if trial.name == names[0]
    )
    # OpenCap names its turned and trimmed copies by adding to the name of the phone's own clip.
    return [min(each, key=lambda video: len(video.stem)) for each in videos if each]
