"""The calibration stage: footage of a board or a wand in, cameras and a report out."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from itertools import count, islice
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from ..base.arrays import Image, Mask, Pixels, unit
from ..base.errors import InputError, listing
from ..base.progress import Announce, step
from ..calibration import from_board, wand
from ..calibration.board import Board
from ..calibration.board_corners import CornerFinder
from ..calibration.bundle import LENS, Bundle
from ..calibration.network import usual_camera
from ..calibration.tracks import Track
from ..calibration.world import Similarity
from ..io.calibration.pairing import pair_cameras
from ..io.footage.frames import read_frames, thread_count
from ..model.camera import Camera
from ..model.clip import Clip
from .log import logged

MOST_BOARD_FRAMES = 360  # searched in each clip; finding a board is slow, and more poses of it add little
MOST_WAND_FRAMES = 3000  # searched in each clip; a wand gives only two points in each
BURST = 0.1  # seconds; frames are searched in bursts at the same moments in every clip, so they can be interpolated
CORNER_ERROR = 0.5  # pixels by which a board's corner is usually off, which is its weight in the adjustment
DOT_ERROR = 0.2  # pixels, likewise for the centroid of a wand's dot
POOR_REPROJECTION = 0.0015  # radians of mean reprojection error, above which a camera is named
LOOSE_FOCAL = 0.01  # the relative deviation of a focal length, above which the lens is not fixed well enough
SLOW_BOARD_RATE = 20.0  # frames a second, under which a board's motion is too coarse to correct the offsets by
BOARD_OUT_OF_SYNC = 0.04  # seconds by which such a clip must seem to be off to be named

Finder = Callable[[Image], tuple[Pixels, Mask]]


@dataclass(frozen=True)
class Target:
    """What was filmed to calibrate by: a board, or else a wand."""

    board: str = ""  # as Board.parse reads it
    wand: float = 0.0  # metres between the dots


def _track_in(clip: Clip, finder: Finder, share: float, error: float, progress: Callable[[], None]) -> Track:
    """Search about `share` of the frames."""
    times, pixels, seen = [], [], []
    burst = max(BURST, 3 / clip.fps)
    for frame in read_frames(clip):
        progress()
        if share >= 1 or (frame.time + clip.offset + 1e-6) % (burst / share) < burst:
            where, found = finder(frame.image)
            if found.any():
                times.append(frame.time)
                pixels.append(where)
                seen.append(found)
    return Track(np.array(times), np.array(pixels), np.array(seen) / error, 0.5 if clip.stills else 1.6 / clip.fps)


def _dot_finder(clip: Clip) -> Finder:
    return wand.WandDotFinder(
        frame.image for frame in islice(read_frames(clip), 0, None, max(clip.frame_count // 15, 1))
    )


@logged
def find_tracks(clips: Sequence[Clip], target: Target, announce: Announce) -> list[Track]:
    """The board's corners or the wand's dots in each clip. Raises InputError for a clip that never shows them."""
    progress, total = step(announce, "Searching", 0, 0.9), sum(clip.frame_count for clip in clips)
    done = count(1)
    share = (MOST_BOARD_FRAMES if target.board else MOST_WAND_FRAMES) / max(clip.frame_count for clip in clips)

    def watch(clip: Clip) -> Track:
        finder, error = (
            (CornerFinder(Board.parse(target.board)), CORNER_ERROR) if target.board else (_dot_finder(clip), DOT_ERROR)
        )
        return _track_in(clip, finder, 1 if clip.stills else share, error, lambda: progress(next(done) / total))

    with ThreadPoolExecutor(thread_count(clips)) as pool:
        tracks = list(pool.map(watch, clips))
    if blind := listing(clip.label for clip, track in zip(clips, tracks, strict=True) if not len(track.times)):
        if target.board:
            raise InputError(
                f"The board {target.board} was not found in {blind}; check its numbers, or film it closer."
            )
        raise InputError(f"No two bright dots move in {blind}; dim the room until they are the brightest things in it.")
    return tracks


def calibrate(clips: Sequence[Clip], lens_clips: Sequence[Clip], target: Target, announce: Announce) -> dict[str, Any]:
    """Find the `cameras`, with their `errors` in pixels and any `warnings`.

    `lens_clips`, if any, are other footage of the board for each camera, such as close-ups.
    """
    labels, cameras = [clip.label for clip in clips], [usual_camera(clip.name, clip.size) for clip in clips]
    _require_usable(clips, lens_clips, target)
    if lens_clips:
        paired = [camera.name for camera in pair_cameras(lens_clips, cameras, "The pose footage").cameras]
        lens_clips = [lens_clips[paired.index(camera.name)] for camera in cameras]
    tracks = find_tracks([*clips, *lens_clips], target, announce)
    announce("Calibrating", 0.9)
    offsets = np.array([clip.offset for clip in clips])
    offset_sigma = 0.0 if clips[0].stills else 1 / clips[0].fps
    if target.board:
        corners, split = Board.parse(target.board).corners, len(clips)
        bundle = from_board.calibrate(corners, cameras, tracks[:split], tracks[split:], offsets, offset_sigma, labels)
    else:
        bundle = wand.calibrate(target.wand, cameras, tracks, offsets, offset_sigma, labels)
    warnings = list(_warnings(bundle, labels, target))
    if target.board and offset_sigma > 1 / SLOW_BOARD_RATE:
        for label, late in zip(labels, bundle.offsets - offsets, strict=True):
            if abs(late) > BOARD_OUT_OF_SYNC:
                warnings.append(
                    f"{label} seems to start {late:+.3f} s from its offset, which skews its pose; set that offset."
                )
        bundle = from_board.at_stated_times(bundle, offsets)
    return {
        "cameras": [camera.to_dict() for camera in _roughly_upright(bundle)],
        "errors": np.nanmean(bundle.errors(), axis=(1, 2)).round(3).tolist(),
        "warnings": warnings,
    }


def _require_usable(clips: Sequence[Clip], lens_clips: Sequence[Clip], target: Target) -> None:
    labels = listing(clip.label for clip in clips)
    if target.board:
        Board.parse(target.board)
    elif lens_clips or not 0.02 < target.wand < 5:
        raise InputError(f"The wand in {labels} needs its length in metres, and no lens footage; check both.")
    if len(clips) < 2:
        raise InputError(f"{labels} is the only footage; give a clip, or a folder of stills, for each camera.")
    if lens_clips and len(lens_clips) != len(clips):
        raise InputError(f"The lens footage is of {len(lens_clips)} cameras, not of {labels}; give it for each.")
    if clips[0].stills and len({clip.frame_count for clip in clips}) > 1:
        raise InputError(f"{labels} hold different numbers of stills; give each camera one still of each moment.")


def _roughly_upright(bundle: Bundle) -> list[Camera]:
    """Cameras are mostly level, which is enough to look at the result. A capture finds the true floor."""
    up = -unit(np.mean([camera.rotation[1] for camera in bundle.cameras], axis=0))
    turn = Rotation.align_vectors([[0, 0, 1]], [up])[0].as_matrix()
    middle = np.median(bundle.structure.points.reshape(-1, 3), axis=0)
    world = Similarity(turn, 1.0, np.array([0, 0, 1]) - turn @ middle)
    return [replace(world.camera(camera), provisional=True) for camera in bundle.cameras]


def _warnings(bundle: Bundle, labels: Sequence[str], target: Target) -> Iterator[str]:
    assert bundle.deviations is not None
    subject, errors = "board" if target.board else "wand", np.nanmean(bundle.errors(), axis=(1, 2))
    for camera, error, deviation, label in zip(bundle.cameras, errors, bundle.deviations, labels, strict=True):
        if not error < POOR_REPROJECTION * camera.focal:
            yield f"{label} misses the {subject} by {error:.1f} px; sync the clips, and move it slowly."
        elif deviation[LENS.start] > LOOSE_FOCAL:
            yield f"{label} shows too little of the {subject} to fix its lens; film it nearer, and in the corners."
    if target.board and Board.parse(target.board).is_symmetric:
        yield f"The chessboard in {listing(labels)} looks the same upside down; use one with odd by even corners."
