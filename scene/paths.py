"""Paths as a .blend file stores them."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import bpy


def stored_path(path: Path, start: Path | None = None) -> str:
    """Relative to `start`, else to the .blend file if there is one."""
    try:
        return str(bpy.path.relpath(str(path), start=start and str(start))) if start or bpy.data.filepath else str(path)
    except ValueError:  # on another Windows drive
        return str(path)


def resolve(path: str) -> Path:
    return Path(os.path.abspath(bpy.path.native_pathsep(bpy.path.abspath(path))))


def chosen_paths(directory: str, names: Sequence[str]) -> list[Path]:
    """What a file browser's choice stands for: the files, or else their folder."""
    return [resolve(directory) / name for name in names if name] or [resolve(directory)] * bool(directory)


def folder_of(take: Any) -> Path:
    if take.folder:
        return resolve(take.folder)
    home = resolve("//kinetrace") if bpy.data.filepath else Path(bpy.utils.user_resource("DATAFILES", path="kinetrace"))
    return home / f"{bpy.path.clean_name(take.name)}-{take.uid[:6]}"


def missing_clips(take: Any) -> list[Any]:
    return [clip for clip in take.clips if clip.movie and not resolve(clip.movie.filepath).exists()]
