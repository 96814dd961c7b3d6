"""Writing keys in bulk, through the layered actions that both Blender 4.5 and 5 have."""

from collections.abc import Iterator, Mapping

import bpy
import numpy as np

from ..core.arrays import Floats

Channels = Mapping[tuple[str, str], Floats]  # (bone, or "" for the object; property): (frames, components)


def bake(target: bpy.types.Object, name: str, frames: Floats, channels: Channels) -> bpy.types.Action:
    """Give `target` a new action, with a key at each of `frames`."""
    action = bpy.data.actions.new(name)
    slot = action.slots.new("OBJECT", target.name)
    bag = action.layers.new("Layer").strips.new(type="KEYFRAME").channelbag(slot, ensure=True)
    linear = bpy.types.Keyframe.bl_rna.properties["interpolation"].enum_items["LINEAR"].value
    for (bone, attribute), values in channels.items():
        group = bag.groups.get(bone or "Object") or bag.groups.new(bone or "Object")
        owner = target.pose.bones[bone].path_from_id() if bone else ""
        path = f"{owner}.{attribute}" if owner and not attribute.startswith("[") else owner + attribute
        for index, column in enumerate(values.T):
            curve = bag.fcurves.new(path, index=index)
            curve.group = group
            curve.keyframe_points.add(len(frames))
            curve.keyframe_points.foreach_set("co", np.column_stack([frames, column]).astype(np.float32).ravel())
            curve.keyframe_points.foreach_set("interpolation", np.full(len(frames), linear, np.int32))
            curve.update()
    animation = target.animation_data_create()
    animation.action, animation.action_slot = action, slot
    return action


def action_of(target: bpy.types.Object) -> bpy.types.Action | None:
    return target.animation_data.action if target.animation_data else None


def curves(action: bpy.types.Action | None) -> Iterator[bpy.types.FCurve]:
    for layer in action.layers if action else ():
        for strip in layer.strips:
            for bag in strip.channelbags:
                yield from bag.fcurves


def stretch(action: bpy.types.Action | None, pivot: float, factor: float) -> None:
    """Scale the timing of the keys about the frame `pivot`."""
    for curve in curves(action):
        points = np.empty(2 * len(curve.keyframe_points), np.float32)
        for attribute in ("co", "handle_left", "handle_right"):
            curve.keyframe_points.foreach_get(attribute, points)
            points[::2] = pivot + factor * (points[::2] - pivot)
            curve.keyframe_points.foreach_set(attribute, points)
        curve.update()
