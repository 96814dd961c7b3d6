"""A camera that the animator has matched to a clip, read as a calibration. Their object is never changed."""

import json

import bpy
import numpy as np

from ...core.base.arrays import Floats
from ...core.base.errors import InputError, listing
from ...core.base.hashing import digest_of
from ...core.model.camera import Camera
from ...core.model.clip import Clip
from ..animation import keys, nla, sampling
from ..footage import cameras, clips
from ..objects import is_in_scene
from ..properties.take import KinetraceClip, KinetraceTake

STEADY_SHIFT = 0.5  # pixels by which a camera's shift may change and count as constant
UNCHANGED = 1e-6  # by which a camera's matrices may differ, in single precision, while it stands still


def use_camera(
    scene: bpy.types.Scene, entry: KinetraceClip, clip: Clip, item: bpy.types.Object, start: int | None
) -> tuple[Camera, list[str]]:
    """Read an object as the clip's camera, and remember it. Returns the camera, on the take's clock, and warnings.

    `start` is the scene frame on which it matches the clip's first picture; None finds that.
    """
    camera, warnings, frames = _read_for(scene, entry, clip, item, start)
    entry.match_move = item
    _remember(scene, entry, frames, start)
    return camera, warnings


def as_edited(scene: bpy.types.Scene, take: KinetraceTake, own: list[Clip], stored: list[Camera]) -> list[Camera]:
    """The take's `stored` cameras, with the animator's read again if they have changed any of those since."""
    if not take.is_calibrated and (given := listing(each.name for each in take.clips if each.match_move)):
        raise InputError(
            f"Only {given} of {take.name} has a camera of yours; give every clip one, or import a calibration first."
        )
    given_in = {view: entry for view, entry in enumerate(take.clips) if _is_given(scene, entry)}
    if not any(_has_changed(scene, entry) for entry in given_in.values()):
        return stored
    fresh = {
        view: _read_for(scene, entry, own[view], entry.match_move, json.loads(entry.match_move_reading)["start"])[0]
        for view, entry in given_in.items()
    }
    return [fresh.get(view, camera) for view, camera in enumerate(stored)]


def note_captured(scene: bpy.types.Scene, take: KinetraceTake) -> None:
    """The capture has taken in the animator's edits, so the next one may keep the world that it ended with."""
    for entry in (each for each in take.clips if _is_given(scene, each)):
        reading = json.loads(entry.match_move_reading)
        _remember(scene, entry, np.array(reading["frames"]), reading["start"])


def _is_given(scene: bpy.types.Scene, entry: KinetraceClip) -> bool:
    return bool(entry.match_move_reading) and is_in_scene(entry.match_move, scene)


def _remember(scene: bpy.types.Scene, entry: KinetraceClip, frames: Floats, start: int | None) -> None:
    reading = {"frames": frames.tolist(), "start": start, "digest": _digest(scene, entry, frames)}
    entry.match_move_reading = json.dumps(reading)


def _has_changed(scene: bpy.types.Scene, entry: KinetraceClip) -> bool:
    reading = json.loads(entry.match_move_reading)
    return bool(reading["digest"] != _digest(scene, entry, np.array(reading["frames"])))


def _digest(scene: bpy.types.Scene, entry: KinetraceClip, frames: Floats) -> str:
    poses, lenses = _sampled(scene, entry.match_move, frames, (entry.size[0], entry.size[1]))
    return digest_of({"poses": poses, "lenses": lenses})


def _read_for(
    scene: bpy.types.Scene, entry: KinetraceClip, clip: Clip, item: bpy.types.Object, start: int | None
) -> tuple[Camera, list[str], Floats]:
    if any(item == each.camera for each in entry.take.clips):
        raise InputError(f"{item.name} is the take's own camera, which a capture keys anew; use a duplicate of it.")
    first, last = clips.frames_showing(entry, np.array([0, clip.frame_count - 1]) / clip.file_fps)
    movie = _movie_of(scene, item)
    if start is None and movie == entry.movie:  # it was matched to the footage as the take plays it
        frames = np.arange(np.floor(first), np.ceil(last) + 1)
        shown = clips.shown_pictures(entry, frames)
        frames, shown = (each[(shown >= 0) & (shown < clip.frame_count)] for each in (frames, shown))
        pictures, rows = np.unique(shown, return_index=True)
        frames = frames[rows]
    else:
        pictures = np.arange(clip.frame_count)
        frames = frames_of(scene, item, clip, round(first)) if start is None else start + pictures
    return *read(scene, item, clip, frames, pictures), frames


def frames_of(scene: bpy.types.Scene, item: bpy.types.Object, clip: Clip, usual_start: int) -> Floats:
    """The scene frame on which a camera matches each picture. Trackers go frame by frame, whatever the scene's rate."""
    if movie := _movie_of(scene, item):
        return np.arange(clip.frame_count) + float(movie.frame_start - movie.frame_offset)
    curves = (curve for layer in nla.playing([item]) if not layer.strip for curve in layer.curves)
    baked = next((curve for curve in curves if len(curve.keyframe_points) == clip.frame_count), None)
    return keys.points(baked)[:, 0] if baked else np.arange(clip.frame_count) + float(usual_start)


def read(
    scene: bpy.types.Scene, item: bpy.types.Object, clip: Clip, frames: Floats, pictures: Floats
) -> tuple[Camera, list[str]]:
    """The camera that an object is on the scene's `frames`, which show the clip's `pictures`; and warnings."""
    if item.type != "CAMERA" or item.data.type != "PERSP":
        raise InputError(f"{item.name} is not a perspective camera; choose the one that matches {clip.label}.")
    if clip.mirrored:
        raise InputError(f"{clip.label} is flipped back, so {item.name} would not match it; turn Mirrored off.")
    warnings = _about_span(scene, item, clip, frames, pictures)
    poses, lenses = _sampled(scene, item, frames, clip.size)
    if not (np.linalg.det(poses[:, :3, :3]) > 0).all():
        raise InputError(f"{item.name} is mirrored or flattened by its scale; give it and its parents a scale above 0.")
    if np.ptp(lenses[:, :2, 2], axis=0).max() > STEADY_SHIFT:
        raise InputError(f"The shift of {item.name} changes over time; solve {clip.label} with a constant one.")
    distortion, about_lens = _distortion(scene, item, clip)
    zooms, (rotations, translations) = lenses[:, 0, 0] / lenses[0, 0, 0], cameras.world_to_camera(poses)
    is_zooming = np.ptp(zooms) > UNCHANGED
    rows = slice(None if is_zooming or np.ptp(poses, axis=0).max() > UNCHANGED else 1)
    camera = Camera(item.name, clip.size, lenses[0], distortion, rotations[0], translations[0])
    times = clip.offset + pictures[rows] / clip.fps
    camera = camera.through(times, rotations[rows], translations[rows], zooms if is_zooming else None)
    return camera, [*warnings, *about_lens]


def _sampled(
    scene: bpy.types.Scene, item: bpy.types.Object, frames: Floats, size: tuple[int, int]
) -> tuple[Floats, Floats]:
    """Its world matrices, and its camera matrices for a picture of that size."""
    poses, lenses = [], []
    with sampling.alone([item]) as stage:
        stage.active_clip = scene.active_clip  # a Camera Solver constraint may follow that
        for frame in frames:
            graph = sampling.graph_at(stage, frame)
            posed = item.evaluated_get(graph)
            poses.append(np.array(posed.matrix_world))
            lenses.append(cameras.matrix_of(posed, graph, size))
    return np.array(poses), np.array(lenses)


def _solved_movie(scene: bpy.types.Scene, item: bpy.types.Object | None) -> bpy.types.MovieClip | None:
    """The clip whose solve moves an object, or one of its parents."""
    if item is None:
        return None
    solver = next((each for each in item.constraints if each.type == "CAMERA_SOLVER" and each.enabled), None)
    if solver is None:
        return _solved_movie(scene, item.parent)
    return scene.active_clip if solver.use_active_clip else solver.clip


def _movie_of(scene: bpy.types.Scene, item: bpy.types.Object) -> bpy.types.MovieClip | None:
    """The clip that a camera was solved from, or else the one behind it."""
    backgrounds = item.data.background_images if item.type == "CAMERA" else ()
    shown = (
        scene.active_clip if each.use_camera_clip else each.clip for each in backgrounds if each.source == "MOVIE_CLIP"
    )
    return _solved_movie(scene, item) or next(filter(None, shown), None)


def _about_span(
    scene: bpy.types.Scene, item: bpy.types.Object, clip: Clip, frames: Floats, pictures: Floats
) -> list[str]:
    """Beyond its keys or its solve a camera rests, and its motion would pass for the performer's."""
    movie = _solved_movie(scene, item)
    solved = [each.frame + movie.frame_start - 1 for each in movie.tracking.reconstruction.cameras] if movie else []
    layers = [*nla.playing([item]), *nla.layers_of(item.data)]
    if movie and not solved:
        raise InputError(f"{item.name} follows {movie.name}, which has no solve; use Solve Camera Motion first.")
    if not (span := nla.union([solved, *(layer.span for layer in layers)])):
        return []
    covered = pictures[(frames > span[0] - 1) & (frames < span[1] + 1)]
    if not len(covered):
        raise InputError(
            f"{item.name} moves in frames {span[0]:.0f}-{span[1]:.0f}, but {clip.label} is taken to lie in "
            f"{frames[0]:.0f}-{frames[-1]:.0f}; give the frame on which it starts."
        )
    warning = (
        f"{item.name} moves only in frames {covered[0] + 1:.0f}-{covered[-1] + 1:.0f} of {clip.label}, and rests in "
        "the others; if the camera did not, capture only those frames."
    )
    return [warning] if len(covered) < len(pictures) else []


def _distortion(scene: bpy.types.Scene, item: bpy.types.Object, clip: Clip) -> tuple[Floats, list[str]]:
    """Blender keeps a lens's distortion with the clip, and not with the camera."""
    movie = _movie_of(scene, item)
    if (terms := cameras.distortion_of(movie.tracking.camera) if movie else np.zeros(5)) is not None:
        return terms, []
    warning = (
        f"The lens distortion of {item.name} was left out, so joints near the edge of {clip.label} will be off; "
        "solve it with the Polynomial model."
    )
    return np.zeros(5), [warning]
