"""What a character's earlier animation would leave in a new action that does not key everything."""

from collections.abc import Collection

import bpy

from ...core.base.errors import listing
from . import nla

Channel = tuple[str, str]  # bone, or "" for the object; property
_REST = {
    "location": (0, 0, 0),
    "rotation_quaternion": (1, 0, 0, 0),
    "rotation_euler": (0, 0, 0),
    "rotation_axis_angle": (0, 0, 1, 0),
    "scale": (1, 1, 1),
}


def leftovers(
    rig: bpy.types.Object, keyed: Collection[Channel], action: bpy.types.Action | None
) -> tuple[dict[Channel, tuple[float, ...]], list[str]]:
    """The channels that the new action has to hold at rest, with their values; and warnings.

    The `action` that is replaced would leave its bones in the pose of the current frame. The NLA plays on below the new
    action, where it may be wanted for a face or for fingers, and drivers play over it.
    """
    channels = {bone.path_from_id(name): (bone.name, name) for bone in rig.pose.bones for name in _REST}
    channels |= {name: ("", name) for name in _REST}
    moved = {bone for bone, _ in keyed}
    replaced, below, strips = set[Channel](), set[Channel](), []
    for layer in nla.motion_layers(rig):
        own = {channels[curve.data_path] for curve in layer.curves if curve.data_path in channels}
        if layer.action == action:
            replaced |= own
        elif layer.plays:
            below |= own
            strips += [(layer.strip or layer.action).name] * any(bone not in moved for bone, _ in own)
        else:  # a strip that was muted has left its last pose behind
            replaced |= {(b, name) for b, name in own if b and getattr(rig.pose.bones[b], name)[:] != _REST[name]}
    held = {each for each in replaced - below if each[0]} | {each for each in below if each[0] in moved}
    warnings = []
    if shown := sorted({bone or "its object" for bone, _ in below if bone not in moved}):
        warnings.append(
            f"In the NLA of {rig.name}, {listing(strips)} still moves {listing(shown)}; mute it if it should not."
        )
    drivers = rig.animation_data.drivers if rig.animation_data else ()
    if driven := sorted(
        {channels[c.data_path][0] for c in drivers if channels.get(c.data_path) in keyed and not c.mute}
    ):
        warnings.append(f"Drivers on {listing(driven)} of {rig.name} override the new keys; mute them.")
    return {channel: _REST[channel[1]] for channel in sorted(held) if channel not in keyed}, warnings
