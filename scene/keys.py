"""Writing keys in bulk, through the layered actions that both Blender 4.5 and 5 have."""

from collections.abc import Iterator, Mapping

import bpy
import numpy as np

from ..core.arrays import Floats

Channels = Mapping[tuple[str, str], Floats]  # (bone, property): (frames, components)


def bake(rig: bpy.types.Object, name: str, frames: Floats, channels: Channels) -> bpy.types.Action:
    """Give `rig` a new action, with a key at each of `frames`."""
    action = bpy.data.actions.new(name)
    slot = action.slots.new("OBJECT", rig.name)
    bag = action.layers.new("Layer").strips.new(type="KEYFRAME").channelbag(slot, ensure=True)
    linear = np.full(
        len(frames), bpy.types.Keyframe.bl_rna.properties["interpolation"].enum_items["LINEAR"].value, np.int32
    )
    for (bone, attribute), values in channels.items():
        group = bag.groups.get(bone) or bag.groups.new(bone)
        for index, column in enumerate(values.T):
            curve = bag.fcurves.new(rig.pose.bones[bone].path_from_id(attribute), index=index)
            curve.group = group
            curve.keyframe_points.add(len(frames))
            curve.keyframe_points.foreach_set("co", np.column_stack([frames, column]).astype(np.float32).ravel())
            curve.keyframe_points.foreach_set("interpolation", linear)
            curve.update()
    animation = rig.animation_data_create()
    animation.action, animation.action_slot = action, slot
    return action


def action_of(rig: bpy.types.Object) -> bpy.types.Action | None:
    return rig.animation_data.action if rig.animation_data else None


def curves(action: bpy.types.Action | None) -> Iterator[bpy.types.FCurve]:
    for layer in action.layers if action else ():
        for strip in layer.strips:
            for bag in strip.channelbags:
                yield from bag.fcurves


def stretch(rig: bpy.types.Object, pivot: float, factor: float) -> None:
    """Scale the timing of the rig's keys about the frame `pivot`."""
    for curve in curves(action_of(rig)):
        points = np.empty(2 * len(curve.keyframe_points), np.float32)
        for attribute in ("co", "handle_left", "handle_right"):
            curve.keyframe_points.foreach_get(attribute, points)
            points[::2] = pivot + factor * (points[::2] - pivot)
            curve.keyframe_points.foreach_set(attribute, points)
        curve.update()
