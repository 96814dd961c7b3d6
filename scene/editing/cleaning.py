"""Smoothing or filling in some bones' keys over some frames, in the action that has them."""

from collections.abc import Sequence

import bpy
import numpy as np

from ...core.base.arrays import Floats
from ...core.base.errors import InputError, listing
from ...core.model.face_anatomy import FACE_JOINTS, shapes_of
from ...core.post.editing.cleaning import cleaned
from ..animation import face_weights, keys, nla
from ..animation.sampling import Steps
from .reading import POSE_CHANNELS
from .spans import motion_timing, require_editable, within


def cleaning(
    scene: bpy.types.Scene, rig: bpy.types.Object, span: nla.Span, bones: Sequence[str], seconds: float | None
) -> Steps[tuple[str, list[str]]]:
    """Smooth the bones over that many `seconds`, or fill them in if that is None. Returns a summary, and warnings."""
    require_editable(rig)
    layer, channels = _keyed(rig, bones)
    whole = motion_timing(scene, rig)
    frames = within(rig, whole, span, fewest=1).frames
    start = int(whole.frames.searchsorted(frames[0]))
    stop = start + len(frames)
    if not seconds and (start == 0 or stop == len(whole.frames)):
        raise InputError(
            f"Frames {span[0]:g} to {span[1]:g} reach an end of the motion of {rig.name}, so there is nothing to fill "
            "them in from; choose a span with good frames on both sides."
        )
    results = []
    for at, channel in enumerate(channels):
        values = keys.read(rig, *channel, whole.frames, layer.bag)
        new = cleaned(values, channel[1], start, stop, whole.fps, seconds)
        results.append((values, new if channel[0] else new.clip(0, 1)))
        yield at / len(channels)
    edges = whole.frames[[row for row in (start - 1, stop) if 0 <= row < len(whole.frames)]]
    for channel, (old, new) in zip(channels, results, strict=True):
        keys.splice(rig, channel, frames, new[start:stop], edges, layer.bag)
        if stop < len(new):
            _continue(rig, layer, channel, whole.frames[stop], old[stop], new[stop])
    scene.frame_set(scene.frame_current)
    done = list(dict.fromkeys(bone or "the face" for bone, _ in channels))
    verb = "Smoothed" if seconds else "Filled in"
    return f"{verb} {listing(done)} on frames {frames[0]:.0f} to {frames[-1]:.0f} of {layer.action.name}", []


def _keyed(rig: bpy.types.Object, bones: Sequence[str]) -> tuple[nla.Layer, list[tuple[str, str]]]:
    """The layer with most of these bones' keys, and their channels that move in it.

    The keys of a joint of the face are the weights of its part of that.
    """
    if not bones:
        raise InputError(f"No bone of {rig.name} is selected; select the bones to clean in Pose Mode.")
    if unknown := [bone for bone in bones if bone not in rig.pose.bones]:
        raise InputError(f"{rig.name} has no bone called {listing(unknown)}; check the names.")
    paths = {keys.path_of(rig, bone, name): (bone, name) for bone in bones for name in (*POSE_CHANNELS, "scale")}
    shapes = (shape for bone in bones if bone in FACE_JOINTS for shape in shapes_of(bone))
    paths |= {face_weights.PATHS[shape]: ("", face_weights.PATHS[shape]) for shape in shapes}

    def moving(layer: nla.Layer) -> list[bpy.types.FCurve]:
        return [each for each in layer.curves if each.data_path in paths and len(each.keyframe_points) > 1]

    layers = (layer for layer in nla.motion_layers(rig) if layer.plays)
    layer = max(layers, key=lambda each: sum(len(curve.keyframe_points) for curve in moving(each)))
    if not moving(layer):
        raise InputError(f"No keys move {listing(bones)} of {rig.name}; select bones that are animated.")
    if not layer.is_in_step:
        raise InputError(f"The strip of {layer.action.name} is moved or scaled; make it the active action to clean it.")
    if layer.action.library:
        raise InputError(f"{layer.action.name} is linked and cannot be edited; make it local first.")
    return layer, list(dict.fromkeys(paths[curve.data_path] for curve in moving(layer)))


def _continue(
    rig: bpy.types.Object, layer: nla.Layer, channel: tuple[str, str], frame: float, old: Floats, new: Floats
) -> None:
    """Give the keys from `frame` on the values that go on from the span's. Their poses stay the same."""
    is_negated = channel[1] == "rotation_quaternion" and old @ new < 0
    turns = (new - old) * (channel[1] == "rotation_euler")
    for index in np.flatnonzero(is_negated | (np.abs(turns) > np.pi)):
        curve = layer.bag.fcurves.find(keys.path_of(rig, *channel), index=int(index))
        later = keys.points(curve)[:, 0] > frame - keys.SAME_FRAME
        for attribute in ("co", "handle_left", "handle_right"):
            points = keys.points(curve, attribute)
            points[later, 1] = -points[later, 1] if is_negated else points[later, 1] + turns[index]
            curve.keyframe_points.foreach_set(attribute, points.astype(np.float32).ravel())
        curve.update()
