"""Properties that are either on or off. They are keyed only where they change, so an animator can drag their ends."""

import bpy
import numpy as np

from ...core.base.arrays import Floats, Mask
from . import keys


def _is_stepped(curve: bpy.types.FCurve) -> bool:
    return not (curve.modifiers or keys.interpolations(curve).any())  # "CONSTANT" is 0


def read_spans(curve: bpy.types.FCurve, first: float, stop: float) -> Floats:
    """The frames between those two at which a curve goes on, and off again: (spans, 2). It is quick for a long take."""
    if len(curve.keyframe_points) == 1:
        return np.array([[first, stop]] if curve.evaluate(first) > 0.5 else []).reshape(-1, 2)
    times, values = keys.points(curve).T
    if not _is_stepped(curve):
        times = np.arange(first, stop)
        values = keys.values_at(curve, times)
    is_on = np.concatenate([[False], values > 0.5, [False]])
    spans = np.concatenate([[first], times[1:], [stop]]).clip(first, stop)[is_on[1:] != is_on[:-1]].reshape(-1, 2)
    return spans[spans[:, 0] < spans[:, 1]]


def read_steps(curve: bpy.types.FCurve, frames: Floats) -> Mask:
    """Whether a curve is on at these frames, whatever its keys' interpolation."""
    frames = frames + keys.SAME_FRAME  # a key that was rounded up still counts on its own frame
    if not _is_stepped(curve):
        return keys.values_at(curve, frames) > 0.5
    times, values = keys.points(curve).T
    return values[(np.searchsorted(times, frames, "right") - 1).clip(0)] > 0.5


def write_steps(target: bpy.types.Object, channel: tuple[str, str], frames: Floats, is_on: Mask, bag: keys.Bag) -> None:
    """Key a bone's custom property from the first of `frames` to the last, and add it if the bone lacks it."""
    bone, name = target.pose.bones[channel[0]], channel[1].strip('["]')
    if name not in bone:
        bone[name] = 0.0
        bone.id_properties_ui(name).update(min=0.0, max=1.0, step=100, precision=0)
    path = keys.path_of(target, *channel)
    curve = bag.fcurves.find(path) or bag.fcurves.new(path)
    if not curve.group:
        curve.group = keys.group_of(bag, channel[0])
    times = keys.points(curve)[:, 0]
    for at in np.flatnonzero((times > frames[0] - keys.SAME_FRAME) & (times < frames[-1] + keys.SAME_FRAME))[::-1]:
        curve.keyframe_points.remove(curve.keyframe_points[int(at)], fast=True)
    for at in np.flatnonzero(np.r_[True, is_on[1:] != is_on[:-1]]):
        curve.keyframe_points.insert(frames[at], float(is_on[at]), options={"FAST"}).interpolation = "CONSTANT"
    curve.update()
