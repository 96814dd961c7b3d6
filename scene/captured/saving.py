"""Keeping a project's takes with it when it is saved for the first time, under another name, or as a copy.

Blender updates its own relative paths then, but not an add-on's, and knows nothing of the folders.
"""

import json
import uuid
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import bpy
from bpy.app.handlers import persistent

from ...core.base.errors import InputError
from ...core.io.takes import archive
from .. import paths
from ..properties.take import KinetraceTake, stored_in
from . import contacts, inspecting

_PATHS = ("folder", "plates", "keypoints", "body", "comparison.file", "target.lenses")  # of a take


@dataclass
class _Move:
    """Of the project, from the folder `home`; None is that of a file that has never been saved."""

    home: Path | None
    before: list[tuple[Any, str, str]] = field(default_factory=list)  # the owner, name and value of what it changed
    copies: dict[Path, Path] = field(default_factory=dict)  # of the takes' folders


_moves: list[_Move] = []  # the one that is being saved
_homes: dict[tuple[str, str], Path | None] = {}  # where paths started from, by a take's uid and its `move` at the time
in_use: set[Path] = set()  # folders that a stage is working in


def _takes() -> list[KinetraceTake]:
    return [take for scene in bpy.data.scenes if not scene.library for take in stored_in(scene).takes]


def _new_folder(take: KinetraceTake, folder: Path, old: Path | None, new: Path) -> Path:
    """A folder that was the project's, or in the profile, goes along. One that the animator put elsewhere stays."""
    is_in_profile = folder.is_relative_to(paths.takes_home(None))
    if not (is_in_profile or (old and folder.is_relative_to(old) and not folder.is_relative_to(new))):
        return folder
    is_named = folder.parent in (paths.takes_home(old), paths.takes_home(None))
    return paths.takes_home(new) / (folder.name if is_named else paths.folder_name(take))


def _copy_folders(takes: list[KinetraceTake], move: _Move, new: Path, is_undone: bool) -> None:
    for take in (take for take in takes if take.folder):
        folder = paths.resolve(take.folder, move.home)
        target = _new_folder(take, folder, move.home, new)
        if target != folder and folder not in move.copies:
            try:
                if not (is_undone and target.exists()):  # the copy may have been worked in since
                    archive.copy_take(folder, target)
                move.copies[folder] = target
            except (InputError, OSError) as error:  # the file is saved all the same, and points to the take where it is
                print(f"Kinetrace: {take.name} stays in {folder}. {error}")


def _relocate(takes: list[KinetraceTake], old: Path | None, new: Path, is_undone: bool = False) -> _Move:
    """Give `takes`, whose paths start from `old`, folders and paths for a project in `new`."""
    move = _Move(old)
    _copy_folders(takes, move, new, is_undone)
    for take in takes:
        close_ups = (f"faces[{at}].close_up" for at in range(len(take.faces)))
        for group, _, name in (each.rpartition(".") for each in (*_PATHS, *close_ups)):
            owner = take.path_resolve(group) if group else take
            was = getattr(owner, name)
            if was and (now := _stored(was, name, move, new)) != was:
                move.before.append((owner, name, was))
                setattr(owner, name, now)
        if old != new:
            move.before.append((take, "move", take.move))
            _homes[take.uid, take.move] = old
            take.move = uuid.uuid4().hex
    return move


def _stored(was: str, name: str, move: _Move, new: Path) -> str:
    is_relative, path = was.startswith("//"), paths.resolve(was, move.home)
    if is_relative and move.home is None:  # it can only be meant to start from where the file will be
        return was
    if name == "folder" and path in move.copies:
        return paths.stored_path(move.copies[path], new)
    if name == "body" and path.parent in move.copies and path.name in archive.BODY_FILES:
        return paths.stored_path(move.copies[path.parent] / path.name, new)
    is_rebased = move.home is None or (is_relative and move.home != new)
    return paths.stored_path(path, new) if is_rebased else was


def _note_captures(project: Path) -> None:
    """In each folder: which captures the saved file needs, and their corrections, which undo may have changed."""
    captures = defaultdict(list)
    for take in (take for take in _takes() if take.capture and take.folder):
        folder, name = paths.resolve(take.folder, project.parent), archive.name_of(json.loads(take.capture))
        captures[folder].append(name)
        if name not in captures[folder][:-1]:
            archive.save_corrections(folder, name, [vars(each) for each in contacts.with_key_edits(take)])
    for folder, names in captures.items():
        archive.note_project(folder, project, names)


@persistent
def _before_saving(filepath: str, *_: object) -> None:
    _moves[:] = [_relocate(_takes(), paths.project_folder(), paths.resolve(filepath).parent)] if filepath else []


@persistent
def _after_saving(filepath: str, *_: object) -> None:
    if not _moves:  # the startup file
        return
    project = paths.resolve(filepath)
    try:
        _note_captures(project)
    except InputError as error:
        print(f"Kinetrace: {error}")
    if not bpy.data.filepath or paths.resolve(bpy.data.filepath) != project:  # Save Copy
        _stay()
    elif (move := _moves.pop()).home is None:  # no other file can have been using the profile's folders
        for folder in move.copies.keys() - in_use:
            archive.remove_take(folder)
    inspecting.forget()


@persistent
def _stay(*_: object) -> None:
    """The open file is still where it was."""
    for owner, name, value in _moves.pop().before if _moves else ():
        setattr(owner, name, value)


@persistent
def _after_undo(*_: object) -> None:
    """A step from before the project moved has the paths of its old place."""
    new, behind = paths.project_folder(), defaultdict(list)
    for take in _takes():
        if _homes.get((take.uid, take.move), new) != new:
            behind[_homes[take.uid, take.move]].append(take)
    for old, takes in behind.items():
        if new:
            _relocate(takes, old, new, is_undone=True)
            _find_footage(takes, old)


def _find_footage(takes: list[KinetraceTake], old: Path | None) -> None:
    """Blender updates the clips' paths when it saves, but not again when undo has put them back."""
    for movie in {clip.movie for take in takes for clip in paths.missing_clips(take)}:
        if (path := paths.resolve(movie.filepath, old)).exists():
            movie.filepath = paths.stored_path(path)


def follow(take: KinetraceTake, folder: Path, project: Path | None) -> Path:
    """Where the results are that a stage wrote into `folder`, if the file has left the folder `project` meanwhile."""
    if paths.project_folder() == project or paths.folder_of(take) == folder:
        return folder
    archive.copy_take(folder, paths.folder_of(take))
    if project is None and folder.parent == paths.takes_home(None):
        archive.remove_take(folder)
    return paths.folder_of(take)


@persistent
def _after_loading(*_: object) -> None:
    _homes.clear()
    inspecting.forget()


_HANDLERS = {
    "save_pre": _before_saving,
    "save_post": _after_saving,
    "save_post_fail": _stay,
    "undo_post": _after_undo,
    "redo_post": _after_undo,
    "load_post": _after_loading,
}


@contextmanager
def unwatched() -> Iterator[None]:
    """Save without this module's handlers.

    This is for the command line's own file, which does not release the captures of an edited one that it replaces.
    """
    unregister()
    try:
        yield
    finally:
        register()


def register() -> None:
    """Start to watch saving, loading and undo."""
    for event, handler in _HANDLERS.items():
        getattr(bpy.app.handlers, event).append(handler)


def unregister() -> None:
    """Stop watching saving, loading and undo."""
    for event, handler in _HANDLERS.items():
        if handler in getattr(bpy.app.handlers, event):
            getattr(bpy.app.handlers, event).remove(handler)
