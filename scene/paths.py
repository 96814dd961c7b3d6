"""Paths as a .blend file stores them."""

import os
from collections.abc import Sequence
from pathlib import Path

import bpy

from .properties.take import KinetraceClip, KinetraceTake


def stored_path(path: Path, start: Path | None = None) -> str:
    """The path as a property stores it: relative to `start`, else to the .blend file if there is one."""
    try:
        return str(bpy.path.relpath(str(path), start=start and str(start))) if start or bpy.data.filepath else str(path)
    except ValueError:  # on another Windows drive
        return str(path)


def resolve(path: str, start: Path | None = None) -> Path:
    """The absolute path that a stored one stands for, from `start` or else from the .blend file."""
    return Path(os.path.abspath(bpy.path.native_pathsep(bpy.path.abspath(path, start=start and str(start)))))


def project_folder() -> Path | None:
    """The folder of the .blend file; None until it has been saved."""
    return resolve("//") if bpy.data.filepath else None


def chosen_paths(directory: str, names: Sequence[str]) -> list[Path]:
    """What a file browser's choice stands for: the files, or else their folder."""
    return [resolve(directory) / name for name in names if name] or [resolve(directory)] * bool(directory)


def takes_home(project: Path | None) -> Path:
    """Where the takes of a project in that folder go by default; those of an unsaved one go into Blender's profile."""
    return project / "kinetrace" if project else resolve(bpy.utils.user_resource("DATAFILES", path="kinetrace"))


def folder_name(take: KinetraceTake) -> str:
    """The name of the folder that a take gets if the animator chooses none."""
    return f"{bpy.path.clean_name(take.name)}-{take.uid[:6]}"


def folder_of(take: KinetraceTake) -> Path:
    """The folder that holds the take's results."""
    return resolve(take.folder) if take.folder else takes_home(project_folder()) / folder_name(take)


def missing_clips(take: KinetraceTake) -> list[KinetraceClip]:
    """The take's clips whose files are not where the scene says."""
    return [clip for clip in take.clips if clip.movie and not resolve(clip.movie.filepath).exists()]
