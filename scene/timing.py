"""Keeping footage and keys in step with real time, whatever the scene's frame rate."""

import math
from typing import Any

import bpy

from . import keys
from .properties import scene_fps


def last_frame(take: Any) -> float:
    return float(take.frame_start + (take.clips[0].frame_count - 1) * take.frame_step)


def time_to_scene(scene: bpy.types.Scene, take: Any) -> None:
    """Play the take, footage and keys alike, at its true speed at the scene's present rate."""
    stretch = scene_fps(scene) / take.scene_fps if take.scene_fps else 1.0
    if take.rig and abs(stretch - 1) > 1e-6:
        keys.stretch(take.rig, take.frame_start, stretch)
    take.scene_fps = scene_fps(scene)
    for clip in take.clips:
        if clip.movie:
            _pace(clip.movie, take.frame_start, clip.fps / take.scene_fps)
    # Other animation may need the frames after the take's end.
    own = keys.action_of(take.rig) if take.rig else None
    is_alone = all(action == own for action in bpy.data.actions) and len(scene.kinetrace.takes) == 1
    scene.frame_end = max(math.ceil(last_frame(take) - 1e-3), 0 if is_alone else scene.frame_end)


def _pace(movie: bpy.types.MovieClip, start: int, speed: float) -> None:
    """Blender shows one frame of a clip for each of the scene's; a driver skips or repeats frames."""
    movie.driver_remove("frame_offset")
    movie.frame_start, movie.frame_offset = start, 0
    if abs(speed - 1) > 1e-5:
        # Simple expressions need no permission to run scripts.
        expression = f"floor((frame - {start}) * {speed:.9f} + 0.5) - floor(frame - {start})"
        movie.driver_add("frame_offset").driver.expression = expression


def set_scene_fps(scene: bpy.types.Scene, fps: float) -> None:
    scene.render.fps = max(round(fps), 1)
    scene.render.fps_base = scene.render.fps / fps
