"""A take in the scene: adding its footage, its calibration and its capture, and reading it back for a stage."""

import json
import os
import uuid
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import bpy
import numpy as np

from ..core.cameras.camera import Camera
from ..core.cameras.pairing import Pairing
from ..core.errors import InputError
from ..core.footage.clip import Clip
from ..core.skeleton.motion import Motion
from ..core.take import Settings, Take
from . import cameras, rig, timing

_GENERIC_FOLDERS = {"videos", "video", "clips", "footage", "synchronized_videos"}


def add_take(scene: bpy.types.Scene, clips: Sequence[Clip]) -> Any:
    movies = _load_movies(clips)
    takes = scene.kinetrace.takes
    collection = bpy.data.collections.new(_take_name(clips))
    scene.collection.children.link(collection)
    take = takes.add()
    take.name, take.uid, take.collection = collection.name, uuid.uuid4().hex, collection
    take.frame_start = scene.frame_start
    scene.kinetrace.active_index = len(takes) - 1
    _add_clips(scene, take, clips, movies)
    return take


def extend_take(scene: bpy.types.Scene, take: Any, clips: Sequence[Clip]) -> None:
    present = {clip.path for clip in clips_of(take)}
    for clip in clips:
        if clip.path in present:
            raise InputError(f"{clip.path} is in the take already; choose another camera's clip.")
    _add_clips(scene, take, clips, _load_movies(clips))


def _take_name(clips: Sequence[Clip]) -> str:
    shared = [folder for folder in clips[0].path.parents if all(folder in clip.path.parents for clip in clips)]
    return next((f.name for f in shared if f.name and f.name.lower() not in _GENERIC_FOLDERS), "Take")


def _load_movies(clips: Sequence[Clip]) -> list[bpy.types.MovieClip]:
    movies: list[bpy.types.MovieClip] = []
    for clip in clips:
        try:
            movies.append(bpy.data.movieclips.load(str(clip.path)))
        except RuntimeError as error:
            bpy.data.batch_remove(movies)
            raise InputError(
                f"Blender cannot open {clip.path}; check its permissions, or convert it to H.264."
            ) from error
        movies[-1].filepath = stored_path(clip.path)
    return movies


def _add_clips(scene: bpy.types.Scene, take: Any, clips: Sequence[Clip], movies: Sequence[bpy.types.MovieClip]) -> None:
    for clip, movie in zip(clips, movies, strict=True):
        name = f"{clip.path.parent.name}_{clip.name}" if clip.name in take.clips else clip.name
        entry = take.clips.add()
        entry.name, entry.movie = name, movie
        entry.size, entry.fps, entry.frame_count = clip.size, clip.fps, clip.frame_count
        _ensure_camera(scene, take, entry)
    timing.time_to_scene(scene, take)
    cameras.look_through(scene, take, take.clips[0])


def _ensure_camera(scene: bpy.types.Scene, take: Any, clip: Any) -> None:
    if not is_in_scene(clip.camera, scene):
        clip.camera = cameras.add_camera(clip.name, clip.movie, take.clips.find(clip.name))
        _collection(scene, take).objects.link(clip.camera)


def _collection(scene: bpy.types.Scene, take: Any) -> bpy.types.Collection:
    return take.collection if take.collection in scene.collection.children_recursive else scene.collection


def is_in_scene(target: bpy.types.Object | None, scene: bpy.types.Scene) -> bool:
    """Deleting an object in the viewport only unlinks it while a take still points to it."""
    return target is not None and scene.objects.get(target.name) == target


def stored_path(path: Path, start: Path | None = None) -> str:
    """Relative to `start`, else to the .blend file if there is one."""
    try:
        return str(bpy.path.relpath(str(path), start=start and str(start))) if start or bpy.data.filepath else str(path)
    except ValueError:  # on another Windows drive
        return str(path)


def resolve(path: str) -> Path:
    return Path(os.path.abspath(bpy.path.native_pathsep(bpy.path.abspath(path))))


def clips_of(take: Any) -> list[Clip]:
    for clip in take.clips:
        if clip.movie is None:
            raise InputError(f"The clip {clip.name} was deleted from this file; import the footage again.")
    return [
        Clip(clip.name, resolve(clip.movie.filepath), (clip.size[0], clip.size[1]), clip.fps, clip.frame_count)
        for clip in take.clips
    ]


def set_calibration(scene: bpy.types.Scene, take: Any, pairing: Pairing) -> None:
    take.paired_by_name = pairing.by_name
    for clip, camera in zip(take.clips, pairing.cameras, strict=True):
        clip.calibration, clip.camera_name, clip.error = json.dumps(camera.to_dict()), camera.name, -1
        _ensure_camera(scene, take, clip)
        cameras.calibrate(clip.camera, clip.movie, camera)


def to_core(take: Any) -> Take:
    calibrated = [Camera.from_dict(json.loads(clip.calibration)) for clip in take.clips]
    return Take(clips_of(take), calibrated, Settings(take.quality))


def folder_of(take: Any) -> Path:
    if take.folder:
        return resolve(take.folder)
    home = resolve("//kinetrace") if bpy.data.filepath else Path(bpy.utils.user_resource("DATAFILES", path="kinetrace"))
    return home / f"{bpy.path.clean_name(take.name)}-{take.uid[:6]}"


def set_capture(scene: bpy.types.Scene, take: Any, motion: Motion, report: dict[str, Any]) -> None:
    """Add a rig with the motion. An earlier capture may hold the animator's edits, so it is only hidden."""
    timing.time_to_scene(scene, take)
    rig.leave_modes()
    for earlier in (take.rig, take.mannequin):
        if is_in_scene(earlier, scene):
            earlier.hide_render = True
            if earlier.name in bpy.context.view_layer.objects:
                earlier.hide_set(True)
    collection = _collection(scene, take)
    take.rig = rig.build_rig("performer1", motion.skeleton, collection)
    take.mannequin = rig.build_mannequin(take.rig, motion.skeleton, collection)
    rig.animate(take.rig, motion, take.frame_start + take.frame_step * np.arange(len(motion.root)))
    rig.select_only(take.rig)
    take.report = json.dumps(report)
    for clip, figures in zip(take.clips, report["cameras"], strict=False):
        clip.error = -1 if figures["reprojection_px"] is None else figures["reprojection_px"]
    scene.frame_set(scene.frame_current)


def remove_take(scene: bpy.types.Scene, take: Any) -> None:
    """Remove the take's cameras and clips. Its rigs are the animator's work, and stay."""
    cameras_ = [clip.camera for clip in take.clips if clip.camera]
    doomed = [*cameras_, *(camera.data for camera in cameras_), *(clip.movie for clip in take.clips if clip.movie)]
    collection, state = take.collection, scene.kinetrace
    state.takes.remove(next(index for index, other in enumerate(state.takes) if other == take))
    state.active_index = max(len(state.takes) - 1, 0)
    bpy.data.batch_remove(doomed)
    if collection and not collection.all_objects:
        bpy.data.collections.remove(collection)
