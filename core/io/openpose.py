"""Another tool's 2D keypoints, from JSON files as OpenPose and Pose2Sim write them: one file for each frame."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from ..base.arrays import Floats, Indices, Mask, Pixels
from ..base.errors import InputError
from ..base.files import read_text
from ..base.hashing import fingerprint
from ..model.clip import Clip
from ..model.keypoint_sets import HAND_COUNT, LIMB_JOINTS, SETS_FOLDER, KeypointSet
from ..model.keypoints import CLEARLY_SEEN
from .footage.frames import file_times
from .keypoint_files import Series, files_by_frame, find_series, pair_series
from .keypoint_order import choose_set

# Tools score on scales of their own: a plain view gets about 0.65 from BODY_25B, and may get over 1 from RTMPose.
CLEAR_PERCENTILE = 75  # of the limb joints' scores, which is taken as full confidence
LOWEST_CLEAR_SCORE = 0.5  # but no lower score is, or files that are all guesses would pass for sure ones
FAINTEST_REPORTED = 0.15  # of full confidence; a keypoint under it is noise, and counts as not reported
LARGEST_FRACTION = 2.0  # coordinates that all stay under this are fractions of the picture, and not pixels
LARGEST_NUMBER = 1e6  # no pixel or score is so large, so a tool that writes more means that the point is absent
MOST_OUTSIDE = 0.1  # the share of a clip's clear keypoints that may lie outside its picture


@dataclass(frozen=True)
class ClipKeypoints:
    """Everybody whom the other tool found in one clip, as its file shows them."""

    times: Floats  # of all the file's frames, in seconds as it plays
    frames: Indices  # (people,), rising: the frame that each is in
    pixels: Pixels  # (people, keypoints, 2), in the set's order
    confidence: Floats  # (people, keypoints), from 0 to 1; 0 where a keypoint is not reported
    hand_pixels: Pixels  # (people, 2, 21, 2): the landmarks of the hands that the file calls left and right
    hand_confidence: Floats  # (people, 2, 21), on the body's scale

    def rows_at(self, time: float) -> range:
        """The people in the frame that the file shows at this time."""
        frame = np.searchsorted((self.times[1:] + self.times[:-1]) / 2, time)
        return range(*np.searchsorted(self.frames, [frame, frame + 1]))


@dataclass(frozen=True)
class ImportedKeypoints:
    """All that a folder holds for a take."""

    keypoint_set: KeypointSet
    clips: dict[str, ClipKeypoints]  # by the clip's name
    warnings: list[str]


def check_keypoint_folder(folder: Path, clips: Sequence[Clip], set_name: str = "") -> KeypointSet:
    """The set that a folder holds for these clips. Raises InputError if a capture could not use it."""
    return read_keypoint_folder(folder, clips, set_name).keypoint_set


def read_keypoint_folder(folder: Path, clips: Sequence[Clip], set_name: str = "") -> ImportedKeypoints:
    """Read each clip's files, unless they are as they last were. It opens the videos, so it is for the worker."""
    _stamp_of.cache_clear()
    return keypoints_as_read(folder, clips, set_name)


def keypoints_as_read(folder: Path, clips: Sequence[Clip], set_name: str = "") -> ImportedKeypoints:
    """What the folder held when it was last read. A capture reads it at its start, and asks for it in many passes."""
    # A capture changes a clip's offset, speed and mirroring as it goes, and the files depend on none of them.
    stored = (replace(clip.played_at(1), offset=0.0, sync="", mirrored=False, given=()) for clip in clips)
    return _read_folder(folder, tuple(stored), set_name, _stamp_of(folder))


@lru_cache(maxsize=1)
def _stamp_of(folder: Path) -> str:
    files = [path for series in find_series(folder) for path in series.files.values()]
    try:
        return fingerprint([(str(path), (stat := path.stat()).st_size, stat.st_mtime_ns) for path in files])
    except OSError as error:
        raise InputError(f"{error.filename} cannot be read ({error.strerror}); put it back, or delete it.") from error


@lru_cache(maxsize=1)
def _read_folder(folder: Path, clips: tuple[Clip, ...], set_name: str, stamp: str) -> ImportedKeypoints:
    paired, warnings = pair_series(folder, find_series(folder), clips)
    times, found = [file_times(clip) for clip in clips], []
    for series, clip, own_times in zip(paired, clips, times, strict=True):
        files, notes = files_by_frame(series, clip, len(own_times))
        found.append([(frame, files[frame], each) for frame in sorted(files) for each in read_people(files[frame])])
        warnings += notes if found[-1] else [f"{series.label} shows nobody in any frame, so {clip.label} is not used."]
    everybody = [(path, person) for people in found for _, path, person in people]
    count, raw = _pose_count(folder, everybody), np.array([person for _, person in everybody])
    keypoint_set, notes = choose_set(folder, count, raw, set_name)
    bodies = keypoint_set.arranged(raw.swapaxes(0, 1)).swapaxes(0, 1)
    arranged = np.concatenate([bodies, _hands_in(raw, keypoint_set)], axis=1)
    arranged[..., 2] = _confidence(arranged[..., 2])
    by_clip, parts = {}, np.split(arranged, np.cumsum([len(people) for people in found])[:-1])
    for series, clip, own_times, people, part in zip(paired, clips, times, found, parts, strict=True):
        is_clear = (part[..., 2] > CLEARLY_SEEN) & (np.arange(part.shape[1]) < len(keypoint_set))
        pixels, turned = _in_picture(part[..., :2], is_clear, series, clip)
        frames = np.array([frame for frame, _, _ in people], int)
        by_clip[clip.name], notes = _clip_keypoints(own_times, frames, pixels, part[..., 2]), notes + turned
    return ImportedKeypoints(keypoint_set, by_clip, warnings + notes)


def _hands_in(people: Floats, keypoint_set: KeypointSet) -> Floats:
    rows = keypoint_set.hand_rows
    if len(rows) != 2 * HAND_COUNT or len(set(rows) & set(range(people.shape[1]))) != len(rows):
        raise InputError(
            f"The hand_landmarks in {SETS_FOLDER / keypoint_set.key}.json are not {HAND_COUNT} different points for "
            f"each hand; list their places among the set's {keypoint_set.pose_count} keypoints, counted from 0."
        )
    return people[:, list(rows)]


def _clip_keypoints(times: Floats, frames: Indices, pixels: Pixels, confidence: Floats) -> ClipKeypoints:
    """From each person's keypoints, followed by the landmarks of both hands."""
    body, hands, shape = slice(-2 * HAND_COUNT), slice(-2 * HAND_COUNT, None), (len(frames), 2, HAND_COUNT)
    of_hands = pixels[:, hands].reshape(*shape, 2), confidence[:, hands].reshape(shape)
    return ClipKeypoints(times, frames, pixels[:, body], confidence[:, body], *of_hands)


def read_people(path: Path) -> list[Floats]:
    """Each person in one file as (points, 3): the x, y and score of the pose's points, and then of either hand's.

    A point that is absent is all zeros. Entries with no points, which hold a lost person's place, are left out.
    """
    try:
        people = [_points_of(person, path) for person in json.loads(read_text(path))["people"] if person]
    except (ValueError, TypeError, KeyError, AttributeError, OverflowError, RecursionError) as error:
        raise InputError(f"{path} is damaged, or is not OpenPose JSON; write it again, or delete it.") from error
    return [person for person in people if person[: -2 * HAND_COUNT, 2].any()]


def _points_of(person: dict[str, Any], path: Path) -> Floats:
    def numbers(name: str) -> Floats:
        """OpenPose's first releases left "_2d" off the names."""
        return np.array(person.get(f"{name}_2d", person.get(name)) or [], float)

    def hand(side: str) -> Floats:
        values = numbers(f"hand_{side}_keypoints")
        if values.shape in ((3 * HAND_COUNT,), (HAND_COUNT, 3)):
            return values.reshape(-1, 3)
        if np.nan_to_num(values).any():
            raise InputError(
                f"The {side} hand in {path} is not {HAND_COUNT} points, each with x, y and a score; write the files "
                "again as OpenPose does, or without hands."
            )
        return np.zeros((HAND_COUNT, 3))

    points = np.vstack([numbers("pose_keypoints").reshape(-1, 3), hand("left"), hand("right")])
    is_there = (np.abs(points) < LARGEST_NUMBER).all(axis=1) & (points[:, 2] > 0) & points[:, :2].any(axis=1)
    return np.where(is_there[:, None], points, 0)


def _pose_count(folder: Path, everybody: Sequence[tuple[Path, Floats]]) -> int:
    examples = {len(person) - 2 * HAND_COUNT: path for path, person in reversed(everybody)}
    if not examples:
        raise InputError(f"The files in {folder} show nobody; check that the detector found the performer.")
    if len(examples) > 1:
        (count, path), (other_count, other), *_ = examples.items()
        raise InputError(
            f"{path} has {count} keypoints for a person, but {other} has {other_count}; run one model on all the clips."
        )
    return next(iter(examples))


def _confidence(scores: Floats) -> Floats:
    limbs = scores[:, LIMB_JOINTS][scores[:, LIMB_JOINTS] > 0]
    clear = np.percentile(limbs, CLEAR_PERCENTILE) if len(limbs) else 0
    confidence = np.minimum(scores / max(clear, LOWEST_CLEAR_SCORE), 1)
    return np.where(confidence >= FAINTEST_REPORTED, confidence, 0)


def _in_picture(points: Floats, clear: Mask, series: Series, clip: Clip) -> tuple[Pixels, list[str]]:
    """The points as pixels of the upright clip, and a warning if they had to be turned. The `clear` ones decide."""
    size = np.array(clip.size)
    if not clear.any():
        return points, []
    if np.abs(points[clear]).max() < LARGEST_FRACTION:  # OpenPose's --keypoint_scale: from 0 to 1, or from -1 to 1
        is_centred = (points[clear] < 0).any(axis=1).mean() > MOST_OUTSIDE
        return ((points + 1) / 2 if is_centred else points) * (size - 1), []

    def fits(pixels: Pixels) -> bool:
        return bool(((pixels[clear] < 0) | (pixels[clear] > clip.stored_size)).any(axis=1).mean() <= MOST_OUTSIDE)

    if fits(points):
        return points * size / clip.stored_size, []
    if clip.header and clip.header.turn % 180 and fits(turned := _turned(points, clip.header.turn, clip.stored_size)):
        warning = f"The keypoints in {series.label} lie sideways, as {clip.label} is stored; they were turned upright."
        return turned * size / clip.stored_size, [warning]
    right, bottom = points[clear].max(axis=0)
    raise InputError(
        f"The keypoints in {series.label} reach to pixel {right:.0f}, {bottom:.0f}, and many are outside the "
        f"{size[0]}x{size[1]} of {clip.label}; run the detector on this very clip, at its own size."
    )


def _turned(points: Pixels, degrees: int, upright_size: tuple[int, int]) -> Pixels:
    """A phone stores an upright clip on its side, and some tools ignore the tag that turns it clockwise."""
    x, y, (width, height) = points[..., 0], points[..., 1], upright_size
    return np.stack([width - 1 - y, x] if degrees == 90 else [y, height - 1 - x], axis=-1)
