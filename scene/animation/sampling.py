"""An armature's motion as the animator sees it: edits, NLA and constraints included."""

import math
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from typing import TypeVar

import bpy
import numpy as np

from ...core.base.arrays import Floats
from ...core.base.errors import InputError
from ...core.base.limits import MOST_CLIP_FRAMES
from ..objects import TAKE_KEY
from ..properties.take import KinetraceTake, scene_fps, stored_in
from . import keys, nla, timing

Result = TypeVar("Result")
Steps = Generator[float, None, Result]  # work that yields the share done, so that it can be watched and cancelled
FINEST_STEP = 1 / 16  # scene frames between samples; keys that are closer are not taken for a grid


def finished(steps: Steps[Result]) -> Result:
    """Run stepped work to its end, and return its result."""
    try:
        while True:
            next(steps)
    except StopIteration as stop:
        result: Result = stop.value
        return result


def within_shares(start: float, end: float, steps: Steps[Result]) -> Steps[Result]:
    """The same work, whose progress runs from `start` to `end`."""
    with closing(steps):
        try:
            while True:
                yield start + (end - start) * next(steps)
        except StopIteration as stop:
            result: Result = stop.value
            return result


@dataclass(frozen=True)
class Timing:
    """When a motion is sampled."""

    frames: Floats  # of the scene
    fps: float  # of those frames


@dataclass(frozen=True)
class Excerpt:
    """Which part of a motion to sample, and how often. Whatever is None is the motion's own."""

    first: float | None = None  # frames of the scene, both included
    last: float | None = None
    fps: float | None = None


WHOLE_MOTION = Excerpt()


def take_of(scene: bpy.types.Scene, rig: bpy.types.Object) -> KinetraceTake | None:
    """The take that a rig was captured in, if it is still in the scene."""
    return next((take for take in stored_in(scene).takes if take.uid == rig.get(TAKE_KEY)), None)


def timing_of(
    scene: bpy.types.Scene,
    rig: bpy.types.Object,
    others: Sequence[bpy.types.Object] = (),
    excerpt: Excerpt = WHOLE_MOTION,
) -> Timing:
    """When to sample a rig: over the `excerpt`, or else for as long as anything moves it or the `others`.

    A capture is sampled at its footage's frames, and other motion at its keys or else the scene's frames.
    """
    take, layers = take_of(scene, rig), nla.playing([rig, *others])
    moving = [layer for layer in nla.playing([rig]) if layer.span]
    main = max(moving, key=lambda layer: layer.key_count, default=None)
    if take:
        step, fps, whole = take.frame_step, take.clips[0].fps, (take.frame_start, timing.last_frame(take))
    else:
        step, whole = _key_step(main.curves if main else []), (scene.frame_start, scene.frame_end)
        fps = scene_fps(scene) / step
        fps = round(fps) if abs(fps / max(round(fps), 1) - 1) < 1e-4 else fps
    first, last = _span(scene, rig, layers) or whole
    anchor = main.span[0] if main and main.span else first  # so that the samples fall on its keys
    before, after = (math.ceil(gap / step - keys.SAME_FRAME) for gap in (anchor - first, last - anchor))
    frames = (anchor + step * np.arange(-before, after + 1)).clip(first, last)
    if (excerpt.first, excerpt.last) != (None, None):
        start, end = _ends(rig, excerpt, (first, last), any(layer.is_endless for layer in layers))
        before, after = (math.floor(gap / step + keys.SAME_FRAME) for gap in (anchor - start, end - anchor))
        frames = anchor + step * np.arange(-before, after + 1) if before + after >= 0 else np.array([start])
    return at_rate(Timing(frames, fps), excerpt.fps) if excerpt.fps else Timing(frames, fps)


def _ends(rig: bpy.types.Object, excerpt: Excerpt, moving: nla.Span, is_endless: bool) -> nla.Span:
    """The frames that were asked for, which may go on past the motion but must hold some of it."""
    first = moving[0] if excerpt.first is None else excerpt.first
    last = moving[1] if excerpt.last is None else excerpt.last
    if None not in (excerpt.first, excerpt.last) and first > last:
        raise InputError(f"The range {first:.0f}-{last:.0f} of {rig.name} ends before it starts; exchange the two.")
    if first > last or (not is_endless and (last < moving[0] or first > moving[1])):
        raise InputError(f"{rig.name} moves only in frames {moving[0]:.0f}-{moving[1]:.0f}; choose a range in those.")
    if last - first > MOST_CLIP_FRAMES:
        raise InputError(f"The range of {rig.name} is over {MOST_CLIP_FRAMES} frames long; choose a shorter one.")
    return first, last


def at_rate(when: Timing, fps: float) -> Timing:
    """The same motion at another rate, and at its true speed. It ends on the nearest frame."""
    counts = np.arange(round((len(when.frames) - 1) * fps / when.fps) + 1) * when.fps / fps
    return Timing(np.interp(counts, np.arange(len(when.frames)), when.frames), fps)


def _span(scene: bpy.types.Scene, rig: bpy.types.Object, layers: list[nla.Layer]) -> nla.Span | None:
    spans = [layer.span for layer in layers]
    is_driven = not any(spans) and nla.reads_the_frame(rig)
    if is_driven or any(layer.is_endless for layer in layers):
        spans.append((scene.frame_start, scene.frame_end))
    poses = (curve.range() for layer in nla.layers_of(rig) if layer.plays for curve in layer.curves)
    return nla.union(spans) or nla.union(poses)


def _key_step(curves: Sequence[bpy.types.FCurve]) -> float:
    """Motion from footage or a file of another rate than the scene's has its keys on a grid of its own."""
    densest = max(curves, key=lambda curve: len(curve.keyframe_points), default=None)
    times = keys.points(densest)[:, 0] if densest else np.zeros(0)
    gaps = np.diff(times)
    if len(gaps) < 3 or gaps.min() < FINEST_STEP:
        return 1.0
    counts = np.round(gaps / np.median(gaps[gaps < 1.5 * gaps.min()]))
    step = float(np.ptp(times) / counts.sum())
    is_grid = np.abs(gaps / step - counts).max() < 0.02 and np.median(counts) <= 4 and step < 3
    return step if is_grid and np.abs(times - times.round()).max() > 0.01 else 1.0


@contextmanager
def alone(items: Sequence[bpy.types.Object]) -> Iterator[bpy.types.Scene]:
    """Put the objects in a scene of their own, where Blender evaluates only what they depend on, and no other skin."""
    stage, disabled = _empty_scene(items), [item for item in items if item.hide_viewport]
    try:
        for item in items:
            stage.collection.objects.link(item)
        for item in disabled:  # Blender does not animate a disabled object
            item.hide_viewport = False
        yield stage
    finally:
        bpy.data.scenes.remove(stage)
        for item in disabled:
            item.hide_viewport = True


def _empty_scene(items: Sequence[bpy.types.Object]) -> bpy.types.Scene:
    """With the open scene's rate, and with all its properties if a driver reads the active scene."""
    scene, drivers = bpy.context.scene, (each for source in nla.sources_of(items) for each in nla.drivers_of(source))
    if any(variable.type == "CONTEXT_PROP" for driver in drivers for variable in driver.variables):
        stage = scene.copy()
        for held in (stage.collection.children, stage.collection.objects):
            for each in list(held):
                held.unlink(each)
        return stage
    stage = bpy.data.scenes.new("Sampling")
    stage.render.fps, stage.render.fps_base = scene.render.fps, scene.render.fps_base
    return stage


def graph_at(stage: bpy.types.Scene, frame: float) -> bpy.types.Depsgraph:
    """The scene, evaluated at a frame that need not be whole."""
    stage.frame_set(int(frame // 1), subframe=frame % 1)
    return stage.view_layers[0].depsgraph


def bone_matrices(posed: bpy.types.Object) -> Floats:
    """The world matrices (bones, 4, 4) of an evaluated armature."""
    every = np.empty((len(posed.pose.bones), 4, 4), np.float32)
    posed.pose.bones.foreach_get("matrix", every.ravel())
    return np.array(posed.matrix_world, np.float32) @ every.swapaxes(-1, -2)


def sampling(rig: bpy.types.Object, frames: Floats, bones: Sequence[int] | None = None) -> Steps[Floats]:
    """Read world matrices (frames, bones, 4, 4) in steps. `bones` index `rig.pose.bones`; the default is all."""
    chosen = np.arange(len(rig.pose.bones)) if bones is None else np.array(bones)
    matrices = np.empty((len(frames), len(chosen), 4, 4), np.float32)
    with alone([rig]) as stage:
        for at, frame in enumerate(frames):
            matrices[at] = bone_matrices(rig.evaluated_get(graph_at(stage, frame)))[chosen]
            yield at / len(frames)
    return matrices


def sample(rig: bpy.types.Object, frames: Floats, bones: Sequence[int] | None = None) -> Floats:
    """The result of `sampling`, read in one go."""
    return finished(sampling(rig, frames, bones))


def sampling_properties(rig: bpy.types.Object, frames: Floats, paths: Sequence[str]) -> Steps[Floats | None]:
    """Read numbers (frames, paths) as the whole stack plays them. The result is None unless it keys them all."""
    if not {curve.data_path for layer in nla.layers_of(rig) if layer.plays for curve in layer.curves} >= set(paths):
        return None
    values = np.empty((len(frames), len(paths)))
    with alone([rig]) as stage:
        for at, frame in enumerate(frames):
            posed = rig.evaluated_get(graph_at(stage, frame))
            try:
                values[at] = [posed.path_resolve(path) for path in paths]
            except ValueError:  # the action came from a rig that has the property
                return None
            yield at / len(frames)
    return values
