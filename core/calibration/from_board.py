"""Cameras from the corners of a board."""

from collections.abc import Sequence
from dataclasses import replace

import cv2
import numpy as np

from ..base.arrays import Floats, Mask, Points, length, transform, transposed
from ..base.rotations import rotation_matrices
from ..model.camera import Camera
from .board import FEWEST_BOARD_CORNERS
from .bundle import Bundle, FreeParameters, adjust, anchored
from .network import Rigid, chained, strongest_links
from .structures import RigidBody
from .tracks import Track, sample, shared_moments

MOST_BOARD_MOMENTS = 300  # that several cameras share; it bounds the adjustment's time
MOST_LENS_MOMENTS = 60  # of one camera alone, for its lens
ROUGH_LENS = FreeParameters(focal=0.3, radial=(0.2, 0.02, 0))  # what is free while a lens is still far off
# What is free in the last adjustment.
FULL_LENS = FreeParameters(1, 10, focal=0.2, aspect=0.005, principal=0.02, radial=(0.2, 0.2, 0.1), tangential=0.003)
_ASIDE = 1e5  # seconds; each camera's lens footage is put this much later than the last, so that none overlap


def _board_poses(corners: Points, camera: Camera, pixels: Floats, seen: Mask) -> tuple[Floats, Floats, Mask]:
    """The board's pose in the camera at each moment, and whether there was one."""
    turns, places, posed = np.zeros((len(seen), 3)), np.zeros((len(seen), 3)), seen.sum(axis=1) >= FEWEST_BOARD_CORNERS
    for row in np.flatnonzero(posed):
        ideal = camera.normalise(pixels[row, seen[row]])
        posed[row], turn, place = cv2.solvePnP(
            corners[seen[row]], ideal, np.eye(3), np.zeros(4), flags=cv2.SOLVEPNP_IPPE
        )
        posed[row] &= np.isfinite(np.r_[turn, place]).all()
        if posed[row]:
            turns[row], places[row] = turn.ravel(), place.ravel()
    return rotation_matrices(turns), places, posed


def _spread(times: Floats, most: int) -> Floats:
    return times[:: len(times) // most + 1]


def _lens(corners: Points, camera: Camera, track: Track) -> Camera:
    times = _spread(track.times, MOST_LENS_MOMENTS)
    for _ in range(2):  # a better lens decides which way a nearly square-on board leans
        pixels, _, precision = track.at(times)
        turns, places, posed = _board_poses(corners, camera, pixels, precision > 0)
        if not posed.any():
            break
        bundle = Bundle([camera], np.zeros(1), RigidBody(corners, turns[posed], places[posed]), [track], times[posed])
        camera = adjust(bundle, [ROUGH_LENS], 20).cameras[0]
    return camera


def _joined(track: Track, lens: Track, view: int) -> Track:
    times = np.r_[track.times, lens.times + _ASIDE * (view + 1)]
    return Track(times, np.r_[track.pixels, lens.pixels], np.r_[track.precision, lens.precision], track.reach)


def calibrate(
    corners: Points,
    cameras: Sequence[Camera],
    tracks: Sequence[Track],
    lens_tracks: Sequence[Track],
    offsets: Floats,
    offset_sigma: float,
    labels: Sequence[str],
) -> Bundle:
    """Find every camera's lens and pose from its tracks of the board's `corners`.

    `offset_sigma` is the seconds by which an offset may be wrong. `lens_tracks`, one for each camera or none, are of
    other footage, which says nothing about poses.
    """
    times = shared_moments(tracks, offsets, MOST_BOARD_MOMENTS, min(track.reach for track in tracks) / 2)
    if lens_tracks:
        tracks = [_joined(*pair, view) for view, pair in enumerate(zip(tracks, lens_tracks, strict=True))]
    cameras = [_lens(corners, *pair) for pair in zip(cameras, tracks, strict=True)]
    # Moments that one camera saw alone still tell about its lens.
    alone = [track.times + offset for track, offset in zip(tracks, offsets, strict=True)]
    alone = [
        _spread(each[sample(tracks, offsets, each)[2].any(axis=2).sum(axis=0) == 1], MOST_LENS_MOMENTS)
        for each in alone
    ]
    times = np.concatenate([times, *alone])
    pixels, _, precision = sample(tracks, offsets, times)
    poses = [_board_poses(corners, *view) for view in zip(cameras, pixels, precision > 0, strict=True)]
    turns, places, posed = map(np.array, zip(*poses, strict=True))

    def relative(a: int, b: int) -> Rigid:
        """Each shared moment proposes a pose; the one that best carries the others' boards across wins."""
        both = np.flatnonzero(posed[a] & posed[b])
        rows = _spread(both, MOST_LENS_MOMENTS)
        turn = turns[b, rows] @ transposed(turns[a, rows])
        shift = places[b, rows] - transform(turn, places[a, rows])
        source, target = (corners @ transposed(turns[view, rows]) + places[view, rows, None] for view in (a, b))
        misses = length(source.reshape(-1, 3) @ transposed(turn) + shift[:, None] - target.reshape(-1, 3))
        best = np.median(misses, axis=1).argmin()
        return turn[best], shift[best]

    cameras = chained(cameras, strongest_links(1.0 * posed @ posed.T, labels, "The board"), relative)
    bundle = _placed(corners, cameras, offsets, tracks, times, (turns, places, posed))
    bundle = adjust(_softened(bundle), anchored(replace(ROUGH_LENS, turn=1, shift=10), len(cameras)), 15)
    return adjust(replace(bundle, tracks=tracks), anchored(replace(FULL_LENS, offset=offset_sigma), len(cameras)))


def at_stated_times(bundle: Bundle, offsets: Floats) -> Bundle:
    """The poses that best fit the corners as they were filmed, with the lenses kept.

    In slow footage the board goes too far between frames for poses to rest on interpolated corners.
    Lenses still need the true timing, or they would bend to explain it away.
    """
    return adjust(_softened(replace(bundle, offsets=offsets)), anchored(FreeParameters(1, 10), len(offsets)))


def _softened(bundle: Bundle) -> Bundle:
    """The bundle with its tracks trusted less, for a fit so far off that a robust loss would see only outliers."""
    return replace(bundle, tracks=[replace(track, precision=track.precision / 10) for track in bundle.tracks])


def _placed(
    corners: Points,
    cameras: list[Camera],
    offsets: Floats,
    tracks: Sequence[Track],
    times: Floats,
    poses: tuple[Floats, Floats, Mask],
) -> Bundle:
    """A bundle with the board, at each moment, in whichever camera's pose for it best suits all the views."""
    turns, places, posed = (each[:, poses[2].any(axis=0)] for each in poses)
    times, bodies = times[poses[2].any(axis=0)], []
    for camera, turn, place in zip(cameras, turns, places, strict=True):
        bodies.append(RigidBody(corners, camera.rotation.T @ turn, (place - camera.translation) @ camera.rotation))
    misses = np.array(
        [np.nansum(Bundle(cameras, offsets, body, tracks, times).errors(), axis=(0, 2)) for body in bodies]
    )
    best, each = np.where(posed, misses, np.inf).argmin(axis=0), np.arange(len(times))
    chosen = (np.array([getattr(body, name) for body in bodies])[best, each] for name in ("turns", "places"))
    return Bundle(cameras, offsets, RigidBody(corners, *chosen), tracks, times)
