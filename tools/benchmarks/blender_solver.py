"""Blender's own motion tracker and camera solver, as a baseline for the path of a hand-held camera."""

import time
from dataclasses import dataclass
from pathlib import Path

import bpy
import numpy as np

from ...core.base.arrays import Floats, Matrices, length

DETECT_EVERY = 15  # frames; features leave the picture as the camera pans
FEATURE_GAP = 60  # pixels between features
FEATURE_THRESHOLD = 0.003  # of Blender's corner detector; its default of 0.5 finds too few in a plain room
SHORTEST_TRACK = 8  # frames
WORST_TRACK = 1.0  # pixels of mean reprojection error, above which a track is deleted before the second solve
_FROM_BLENDER = np.diag([1.0, -1.0, -1.0])


@dataclass(frozen=True)
class BlenderSolve:
    """What Blender made of a clip."""

    rotations: Matrices  # world to camera in OpenCV's axes, for each frame; NaN where it has none
    focal: float  # pixels; it solves one for the whole clip
    tracks: int
    error: float  # pixels
    seconds: tuple[float, float]  # of the processors, for tracking and for solving


def solve_in_blender(path: Path, performer: Floats, focal: float) -> BlenderSolve:
    """Detect, track, solve, clean up and solve again, as an animator would. This replaces the open file.

    `performer` is a box (left, top, right, bottom) for each frame; tracks end where they enter it. `focal` is a
    first guess in pixels, which is refined along with the radial distortion.
    """
    bpy.ops.wm.read_factory_settings(use_empty=True)
    movie, window = bpy.data.movieclips.load(str(path)), bpy.context.window_manager.windows[0]
    area, tracking = window.screen.areas[0], movie.tracking
    area.type = "CLIP_EDITOR"
    area.spaces.active.clip, bpy.context.scene.frame_end = movie, len(performer)
    tracking.camera.focal_length_pixels, tracking.settings.use_keyframe_selection = focal, True
    tracking.settings.refine_intrinsics_focal_length = tracking.settings.refine_intrinsics_radial_distortion = True
    start = time.process_time()
    with bpy.context.temp_override(window=window, area=area):
        _track(movie, performer)
        tracked = time.process_time()
        bpy.ops.clip.solve_camera()
        _delete(movie, [each for each in tracking.tracks if each.average_error > WORST_TRACK])
        bpy.ops.clip.solve_camera()
    rotations = np.full((len(performer), 3, 3), np.nan)
    for each in tracking.reconstruction.cameras:
        rotations[each.frame - 1] = (np.array(each.matrix)[:3, :3] @ _FROM_BLENDER).T
    figures = tracking.camera.focal_length_pixels, len(tracking.tracks), tracking.reconstruction.average_error
    return BlenderSolve(rotations, *figures, (tracked - start, time.process_time() - tracked))


def _track(movie: bpy.types.MovieClip, performer: Floats) -> None:
    settings, tracks = movie.tracking.settings, movie.tracking.tracks
    settings.default_motion_model, settings.default_pattern_match, settings.default_margin = "Affine", "KEYFRAME", 12
    for frame in range(1, len(performer), DETECT_EVERY):
        bpy.context.scene.frame_set(frame)
        bpy.context.space_data.clip_user.frame_current = frame
        live = [marker for each in tracks if (marker := each.markers.find_frame(frame)) and not marker.mute]
        earlier = np.reshape([_pixel(movie, marker) for marker in live], (-1, 2))
        bpy.ops.clip.detect_features(threshold=FEATURE_THRESHOLD, min_distance=FEATURE_GAP)
        for each in tracks:
            is_new = each.select and (length(earlier - _pixel(movie, each.markers[0])) > FEATURE_GAP / 2).all()
            each.select = bool(is_new)
        bpy.ops.clip.track_markers(sequence=True)
        for each in (each for each in tracks if each.select):
            _end_at_performer(movie, each, performer)
    _delete(movie, [each for each in tracks if sum(not marker.mute for marker in each.markers) < SHORTEST_TRACK])


def _pixel(movie: bpy.types.MovieClip, marker: bpy.types.MovieTrackingMarker) -> Floats:
    return np.array([marker.co[0], 1 - marker.co[1]]) * movie.size


def _end_at_performer(movie: bpy.types.MovieClip, track: bpy.types.MovieTrackingTrack, performer: Floats) -> None:
    has_met = False
    for marker in (each for each in track.markers if 0 < each.frame <= len(performer)):
        pixel, box = _pixel(movie, marker), performer[marker.frame - 1]
        has_met = has_met or bool(((pixel > box[:2]) & (pixel < box[2:])).all())
        marker.mute = marker.mute or has_met


def _delete(movie: bpy.types.MovieClip, doomed: list[bpy.types.MovieTrackingTrack]) -> None:
    for each in movie.tracking.tracks:
        each.select = each in doomed
    bpy.ops.clip.delete_track()
