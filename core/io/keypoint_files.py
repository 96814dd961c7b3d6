"""Which files in a folder of another tool's keypoints belong to which clip, and to which of its frames."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..base.arrays import runs
from ..base.errors import InputError, listing, name_frames
from ..base.files import visible_entries
from ..model.clip import Clip
from .footage.finding import images_of

_NUMBERED = re.compile(r"(.*?)([0-9]+)([^0-9]*)")  # a file's last number is its frame's


@dataclass(frozen=True)
class Series:
    """The JSON files of one clip, one for each frame."""

    label: str  # how messages name it
    names: tuple[str, ...]  # of its folder and its files, either of which may be the clip's
    files: dict[int, Path]  # by the number in their names


def find_series(folder: Path) -> list[Series]:
    """The runs of numbered JSON files in a folder's subfolders, or else in the folder itself."""
    if not folder.is_dir():
        fault = "is a file; unpack it if it is an archive, and" if folder.exists() else "does not exist;"
        raise InputError(f"{folder} {fault} choose the folder that holds the keypoints' JSON files.")
    for parent in (folder, folder / "pose"):  # the second is where a Pose2Sim project keeps them
        subfolders = filter(Path.is_dir, visible_entries(parent)) if parent.is_dir() else ()
        if found := [series for each in subfolders for series in _series_in(each)]:
            return found
    if found := _series_in(folder):
        return found
    raise InputError(f"{folder} holds no numbered JSON files; choose the folder that OpenPose or Pose2Sim wrote to.")


def _series_in(folder: Path) -> list[Series]:
    """Files that are named unlike most of the others are strays, such as copies and settings."""
    alike: dict[str, list[tuple[str, int, Path]]] = defaultdict(list)
    for path in visible_entries(folder):
        if path.suffix.lower() == ".json" and (match := _NUMBERED.fullmatch(path.stem)):
            alike[re.sub("[0-9]+", "0", path.stem)].append((match[1].rstrip("_-. "), int(match[2]), path))
    files = max(alike.values(), key=len, default=[])
    if len({number for _, number, _ in files}) == len(files):
        numbered = {number: path for _, number, path in files}
        return [Series(str(folder), (folder.name, files[0][0]), numbered)] if files else []
    # Numbers repeat, so several clips were written to this one folder.
    return [
        Series(f"{folder / start}*", (start,), {number: path for own, number, path in files if own == start})
        for start in dict.fromkeys(start for start, _, _ in files)
    ]


def pair_series(folder: Path, found: Sequence[Series], clips: Sequence[Clip]) -> tuple[list[Series], list[str]]:
    """Each clip's series: the one of its name, or else the next that is left over, with a warning."""
    paired: dict[str, Series] = {}
    for kind in (0, -1):  # a folder's name counts before that of its files
        for clip in clips:
            named = [each for each in found if _plain(each.names[kind]) == _plain(clip.name)]
            if len(named) == 1 and named[0] not in paired.values():
                paired.setdefault(clip.name, named[0])
    unpaired = [clip for clip in clips if clip.name not in paired]
    spare = [each for each in found if each not in paired.values()]
    if unpaired and len(unpaired) != len(spare):
        raise InputError(
            f"{folder} has no keypoints that are named after {listing(clip.label for clip in unpaired)}; give each "
            f"clip a folder of its own there, such as {unpaired[0].name}_json."
        )
    by_order = list(zip(unpaired, spare, strict=False))
    paired |= {clip.name: series for clip, series in by_order}
    pairs = listing(f"{series.names[0]} with {clip.label}" for clip, series in by_order)
    warning = f"The keypoints in {folder} are not named after the clips, so they were paired in order: {pairs}."
    return [paired[clip.name] for clip in clips], [warning] if by_order and len(found) > 1 else []


def _plain(name: str) -> str:
    return re.sub(r"[\W_]*(json|keypoints)$", "", name.casefold())


def files_by_frame(series: Series, clip: Clip, frames: int) -> tuple[dict[int, Path], list[str]]:
    """The file of each of a clip's `frames` that has one, counted from 0, and warnings about those that do not fit."""
    files, warnings = _named_after_images(series, clip), []
    if not files:
        first, last = min(series.files), max(series.files)
        # Numbers that start late are those of a part of the clip, unless they run past its end.
        start = first if last >= frames and (first == 1 or last - first + 1 == frames) else 0
        files = {number - start: path for number, path in series.files.items()}
        if start > 1:
            warnings.append(f"{series.label} starts at number {start}, which was taken as frame 1 of {clip.label}.")
    if min(files) >= frames:
        raise InputError(
            f"{series.label} starts at number {min(files)}, but {clip.label} has only {frames} frames; run the "
            "detector on this very clip."
        )
    inside = {frame: path for frame, path in files.items() if frame < frames}
    return inside, [*warnings, *_about_fit(series, clip, list(files), frames)]


def _named_after_images(series: Series, clip: Clip) -> dict[int, Path]:
    """Both tools name an image's file after it, and the images' own numbers may start anywhere and have gaps."""
    frames = {path.stem: frame for frame, path in enumerate(images_of(clip).values())} if clip.is_sequence else {}
    files = {frames.get(path.stem.rpartition("_")[0], -1): path for path in series.files.values()}
    return {} if -1 in files else files


def _about_fit(series: Series, clip: Clip, numbers: list[int], frames: int) -> Iterator[str]:
    if missing := runs(~np.isin(np.arange(frames), numbers)):
        yield (
            f"{series.label} has no file for {name_frames(missing)} of {clip.label}, so that clip is not used there; "
            "check that the detector ran on every frame of this very clip."
        )
    if max(numbers) >= frames:
        yield (
            f"{series.label} has keypoints for {max(numbers) + 1} frames, but {clip.label} has {frames}; if the clip "
            "was trimmed or converted since, they are out of step with it, so run the detector again."
        )
