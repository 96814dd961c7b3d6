"""An armature's motion as the animator sees it: edits, NLA and constraints included."""

from collections.abc import Generator, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

import bpy
import numpy as np

from ..core.arrays import Floats
from . import keys, timing
from .properties import TAKE_KEY, scene_fps

Result = TypeVar("Result")
Steps = Generator[float, None, Result]  # work that yields the share done, so that it can be watched and cancelled
FINEST_STEP = 1 / 16  # scene frames between samples


def finished(steps: Steps[Result]) -> Result:
    try:
        while True:
            next(steps)
    except StopIteration as stop:
        result: Result = stop.value
        return result


@dataclass(frozen=True)
class Timing:
    frames: Floats  # of the scene
    fps: float  # of those frames


def take_of(scene: bpy.types.Scene, rig: bpy.types.Object) -> Any:
    return next((take for take in scene.kinetrace.takes if take.uid == rig.get(TAKE_KEY)), None)


def timing_of(scene: bpy.types.Scene, rig: bpy.types.Object) -> Timing:
    """A capture is sampled at its footage's frames, and other motion at its keys or else the scene's frames."""
    take, span = take_of(scene, rig), _span(rig)
    if take:
        step, fps, span = take.frame_step, take.clips[0].fps, span or (take.frame_start, timing.last_frame(take))
    else:
        step, span = _key_step(keys.action_of(rig)), span or (scene.frame_start, scene.frame_end)
        fps = scene_fps(scene) / step
        fps = round(fps) if abs(fps / max(round(fps), 1) - 1) < 1e-4 else fps
    return Timing(span[0] + step * np.arange(round((span[1] - span[0]) / step) + 1), fps)


def _span(rig: bpy.types.Object) -> tuple[float, float] | None:
    action, tracks = keys.action_of(rig), rig.animation_data.nla_tracks if rig.animation_data else ()
    if action:
        return action.frame_range[0], action.frame_range[1]
    ends = [end for t in tracks if not t.mute for strip in t.strips for end in (strip.frame_start, strip.frame_end)]
    return (min(ends), max(ends)) if ends else None


def _key_step(action: bpy.types.Action | None) -> float:
    """Motion from footage or a file of another rate than the scene's has its keys on a grid of its own."""
    densest = max(keys.curves(action), key=lambda curve: len(curve.keyframe_points), default=None)
    times = keys.points(densest)[:, 0] if densest else np.zeros(0)
    gaps = np.diff(times)
    if len(gaps) < 3 or gaps.min() < FINEST_STEP:
        return 1.0
    counts = np.round(gaps / np.median(gaps[gaps < 1.5 * gaps.min()]))
    step = float(np.ptp(times) / counts.sum())
    is_grid = np.abs(gaps / step - counts).max() < 0.02 and np.median(counts) <= 4 and step < 3
    return step if is_grid and np.abs(times - times.round()).max() > 0.01 else 1.0


@contextmanager
def _alone(rig: bpy.types.Object) -> Iterator[bpy.types.Scene]:
    """In a scene of its own, Blender evaluates only what the rig depends on, and no skin."""
    stage, was_disabled = bpy.data.scenes.new("Sampling"), rig.hide_viewport
    try:
        stage.collection.objects.link(rig)
        if was_disabled:  # Blender does not animate a disabled object
            rig.hide_viewport = False
        yield stage
    finally:
        bpy.data.scenes.remove(stage)
        if was_disabled:
            rig.hide_viewport = True


def sampling(rig: bpy.types.Object, frames: Floats, bones: Sequence[int] | None = None) -> Steps[Floats]:
    """(frames, bones, 4, 4) world matrices. `bones` index `rig.pose.bones`; the default is all."""
    every = np.empty((len(rig.pose.bones), 4, 4), np.float32)
    chosen = np.arange(len(every)) if bones is None else np.array(bones)
    matrices = np.empty((len(frames), len(chosen), 4, 4), np.float32)
    with _alone(rig) as stage:
        for at, frame in enumerate(frames):
            stage.frame_set(int(frame // 1), subframe=frame % 1)
            posed = rig.evaluated_get(stage.view_layers[0].depsgraph)
            posed.pose.bones.foreach_get("matrix", every.ravel())
            matrices[at] = np.array(posed.matrix_world, np.float32) @ every[chosen].swapaxes(-1, -2)
            yield at / len(frames)
    return matrices


def sample(rig: bpy.types.Object, frames: Floats, bones: Sequence[int] | None = None) -> Floats:
    return finished(sampling(rig, frames, bones))
