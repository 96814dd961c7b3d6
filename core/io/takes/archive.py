"""The files in a take's folder: which are Kinetrace's, which a scene may still need, and copying them elsewhere.

An index is the content of take.json. Undo, and every .blend file that shares the folder, can bring back an earlier
capture than the latest, so each index that a scene was given is also kept in captures/, and its arrays with it.
Blender runs this whenever it saves, so it needs numpy alone.
"""

import json
import os
import re
import shutil
from collections.abc import Collection, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any
from zipfile import BadZipFile, ZipFile

import numpy as np

from ...base.errors import InputError
from ...base.files import read_text, relative, replacing, write_text
from ...base.hashing import fingerprint
from ...model.take_format import VERSION, with_paths
from . import ledger
from .log_file import LOG_FILE, is_own_log

TAKE_FILE, REPORT_FILE, ARRAYS, CAPTURES = "take.json", "report.json", "arrays", "captures"
BODY_FILES = ("body.npz", "measurements.csv", "arms.csv")
UNDO_STEPS = 32  # Blender's default, and so the most captures that undo reaches back through
CAPTURE_BYTES = 1e9  # of the earlier captures' arrays that are kept for undo; it bounds a take's folder
TABLE_BYTES = 100e6  # likewise, of one performer's earlier error tables
FEWEST_KEPT = 4  # captures or tables that are kept however large they are, so that a few steps can be undone
# Stored names of the arrays that belong to one clip, and that no index names: its background's corners, features and
# lines, its cuts, its single-view tracks and a close-up's face. The network's answers in a draft are kept likewise.
CLIP_CACHES = ("corners", "features", "lines", "cuts", "solo", "several", "detections", "closeup")
CHECKPOINT = "checkpoint"  # what the names of an unfinished pass's pieces start with

Index = dict[str, Any]


def write_json(path: Path, content: object) -> None:
    """Write a JSON file whole, or not at all."""
    write_text(path, json.dumps(content, indent=1, ensure_ascii=False) + "\n")


def save_arrays(path: Path, arrays: dict[str, Any]) -> None:
    """Write an .npz file, signed with its name so that not even a renamed copy is taken for Kinetrace's."""
    with replacing(path) as scratch:
        np.savez(scratch, **arrays)
        with ZipFile(scratch, "a") as file:
            file.comment = _signature(path)


def _signature(path: Path) -> bytes:
    return f"Kinetrace {path.stem}".encode(errors="replace")


def _is_signed(path: Path) -> bool:
    try:
        with ZipFile(path) as file:
            return file.comment == _signature(path)
    except (OSError, BadZipFile):
        return False


def arrays_of(index: Index) -> set[str]:
    """The names of the files in arrays/ that a capture consists of."""
    return {name for performer in index["performers"] for name in performer["arrays"].values()}


def name_of(index: Index) -> str:
    """A capture's name, which stays the same whatever becomes of its corrections and its paths."""
    return fingerprint(index["performers"])


def has_digests(index: Index) -> bool:
    """Whether an index knows its footage by content, as takes do since version 4."""
    return all(clip.get("digest") for clip in index["clips"])


def indexes(folder: Path) -> dict[Path, Index]:
    """The readable indexes by their files: the latest capture's, and then the kept ones', newest first."""
    found = {}
    for path in (folder / TAKE_FILE, *_newest_first((folder / CAPTURES).glob("*.json"))):
        with suppress(InputError, ValueError, LookupError, TypeError, AttributeError):
            index = json.loads(read_text(path))
            is_whole = index["version"] <= VERSION and arrays_of(index) and index["clips"] and index["settings"]
            if is_whole and path.name in (TAKE_FILE, f"{name_of(index)}.json"):
                found[path] = index
    return found


def _newest_first(paths: Iterator[Path]) -> list[Path]:
    return sorted(filter(Path.is_file, paths), key=lambda path: -path.stat().st_mtime_ns)


def hold(folder: Path, index: Index) -> None:
    """Keep this capture's arrays when a later one takes its place."""
    path = folder / CAPTURES / f"{name_of(index)}.json"
    write_json(path, index | {"projects": indexes(folder).get(path, {}).get("projects", [])})


def note_project(folder: Path, project: Path, captures: Collection[str]) -> None:
    """Note that the .blend file `project` was saved with these `captures`, which stay until it lets go of them."""
    ours, found = relative(project, folder), indexes(folder)
    if (latest := found.get(folder / TAKE_FILE)) and name_of(latest) in captures:
        hold(folder, latest)
    for path, index in indexes(folder).items():
        projects = set(index.get("projects", []))
        if path.name != TAKE_FILE and (ours in projects) != (name_of(index) in captures):
            write_json(path, index | {"projects": sorted(projects ^ {ours})})


def save_corrections(folder: Path, capture: str, corrections: list[dict[str, Any]]) -> None:
    """Write the corrections into the indexes of the capture of that name, and of no other."""
    for path, index in indexes(folder).items():
        if name_of(index) == capture and index.get("corrections", []) != corrections:
            write_json(path, index | {"version": VERSION, "corrections": corrections})


def _own_arrays(folder: Path) -> list[Path]:
    """Earlier releases signed none, so theirs are known only by being in an index."""
    named = {name for index in indexes(folder).values() for name in arrays_of(index)}
    files = (path for path in (folder / ARRAYS).glob("*.npz") if re.fullmatch(r"\w+-[0-9a-f]{16}", path.stem))
    return [path for path in _newest_first(files) if path.stem in named or _is_signed(path)]


def _delete(path: Path) -> None:
    with suppress(OSError):  # a cache that stays does no harm
        path.unlink()


def delete_arrays(folder: Path, prefix: str) -> None:
    """Delete those of Kinetrace's arrays whose names start so."""
    for path in filter(_is_signed, list((folder / ARRAYS).glob(f"{prefix}*.npz"))):
        _delete(path)


def prune_captures(folder: Path) -> None:
    """Delete the arrays of the latest capture's kinds that no capture needs any more, and the oldest of the clips'."""
    delete_arrays(folder, f"{CHECKPOINT}-")
    own, found = {path.stem: path for path in _own_arrays(folder)}, indexes(folder)
    latest = found.pop(folder / TAKE_FILE)
    for kind in CLIP_CACHES:
        for name in [name for name in own if name.startswith(f"{kind}-")][FEWEST_KEPT * len(latest["clips"]) :]:
            _delete(own[name])
    kept = arrays_of(latest)
    kinds = {name.partition("-")[0] for name in kept}  # other kinds stay, so that a setting is switched back for free
    for age, (path, index) in enumerate(found.items()):
        size = sum(own[name].stat().st_size for name in (kept | arrays_of(index)) & own.keys())
        if index.get("projects") or age < FEWEST_KEPT or (age < UNDO_STEPS and size < CAPTURE_BYTES):
            kept |= arrays_of(index)
        else:
            _delete(path)
    for name in own.keys() - kept:
        if name.partition("-")[0] in kinds:
            _delete(own[name])


def prune_error_tables(folder: Path, kind: str) -> None:
    """Delete the oldest inspections of one performer."""
    tables = _newest_first((folder / ARRAYS).glob(f"{kind}-*.npz"))
    for stale in filter(_is_signed, tables[max(int(TABLE_BYTES / max(tables[0].stat().st_size, 1)), FEWEST_KEPT) :]):
        _delete(stale)


def copy_take(source: Path, target: Path) -> None:
    """Copy all that inspecting, fixing and capturing again need. What `target` holds already is kept beside it."""
    ours, theirs = indexes(source), indexes(target)
    for path in (source / ARRAYS).glob("*.npz"):
        if re.fullmatch(r"\w+-[0-9a-f]{16}", path.stem) and not (target / ARRAYS / path.name).exists():
            _copy(path, target / ARRAYS / path.name)
    names = [name for name in (REPORT_FILE, *BODY_FILES) if (source / name).is_file()]
    names = [name for name in names if not _is_same(source / name, target / name)]
    with ledger.writing(target, *names):
        for name in names:
            _copy(source / name, target / name)
    if target / TAKE_FILE in theirs:
        hold(target, theirs[target / TAKE_FILE])
    for path, index in reversed(ours.items()):
        copy = target / path.relative_to(source)
        if copy in theirs and path.name != TAKE_FILE:
            continue
        if copy.exists() and copy not in theirs:
            raise InputError(f"{copy} is not a take that this Kinetrace can read; choose another folder.")
        write_json(copy, _rebased(index, source, target))


def _is_same(one: Path, other: Path) -> bool:
    return other.is_file() and one.read_bytes() == other.read_bytes()


def _copy(source: Path, target: Path) -> None:
    with replacing(target) as scratch:
        shutil.copy2(source, scratch)


def _rebased(index: Index, source: Path, target: Path) -> Index:
    def rebase(path: str) -> str:
        return relative(Path(os.path.normpath(source / path)), target)

    settings = with_paths(index["settings"], lambda path: path if path in BODY_FILES else rebase(path))
    clips = [clip | {"path": rebase(clip["path"])} for clip in index["clips"]]
    return {name: value for name, value in index.items() if name != "projects"} | {"clips": clips, "settings": settings}


def remove_take(folder: Path) -> None:
    """Delete Kinetrace's own files, and the folder if that empties it.

    A take of an earlier release is left alone, because its saved .blend files may still use it.
    """
    if not all(map(has_digests, indexes(folder).values())):
        return
    for path in (*_own_arrays(folder), *indexes(folder)):
        _delete(path)
    if not ledger.remove_stale(folder, (REPORT_FILE, *BODY_FILES)):
        _delete(folder / ledger.LEDGER_FILE)
    if is_own_log(folder / LOG_FILE):
        _delete(folder / LOG_FILE)
    for each in (folder / ARRAYS, folder / CAPTURES, folder):
        with suppress(OSError):
            each.rmdir()
