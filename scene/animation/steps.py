"""Properties that are either on or off. They are keyed only where they change, so an animator can drag their ends."""

import bpy
import numpy as np

from ...core.base.arrays import Floats, Mask
from . import keys


def read_steps(curve: bpy.types.FCurve, frames: Floats) -> Mask:
    """Whether a curve is on at these frames, whatever its keys' interpolation."""
    frames = frames + keys.SAME_FRAME  # a key that was rounded up still counts on its own frame
    if curve.modifiers or (keys.interpolations(curve) != keys.interpolation("CONSTANT")).any():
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
