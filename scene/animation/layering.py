"""A motion in a base strip under additive layers of hand-made keys: making that stack, and changing its base."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import bpy

from ...core.base.errors import InputError
from . import nla

# In an order in which none undoes another.
_STRIP_SETTINGS = (
    *("action_frame_end", "action_frame_start", "repeat", "scale", "frame_start_raw", "frame_end_raw"),
    *("blend_type", "extrapolation", "blend_in", "blend_out", "use_reverse", "use_sync_length"),
    *("influence", "use_animated_influence", "use_animated_time"),
)


def empty_action(owner: Any, name: str) -> nla.Layer:
    """A new action with a slot for the owner, which does not play it yet."""
    action = bpy.data.actions.new(name)
    slot = action.slots.new(owner.id_type, owner.name)
    action.layers.new("Layer").strips.new(type="KEYFRAME").channelbag(slot, ensure=True)
    return nla.Layer(action, slot)


def play(owner: Any, motion: nla.Layer) -> None:
    """Make an action the owner's motion: in its base strip if it has one, and else on top of its stack."""
    data = owner.animation_data_create()
    if data.use_tweak_mode:
        data.use_tweak_mode = False
    if (earlier := nla.motion_of(owner)) and earlier.action != motion.action:
        earlier.action.use_fake_user = True  # or saving would drop it
    if earlier and earlier.strip:
        earlier.strip.action, earlier.strip.action_slot = motion.action, motion.slot
        _put_in_step(earlier.strip)
    else:
        _activate(data, motion, "REPLACE")


def play_on_track(owner: Any, motion: nla.Layer, name: str) -> None:
    """Play an action on an NLA track, in place of any of this name: over all motions, and under additive layers."""
    tracks = owner.animation_data_create().nla_tracks
    if earlier := tracks.get(name):
        for action in filter(None, (strip.action for strip in earlier.strips)):
            action.use_fake_user = True  # or saving would drop it
        tracks.remove(earlier)
    replacing = [each for each in tracks if any(strip.blend_type == "REPLACE" for strip in each.strips)]
    _on_track(tracks.new(prev=replacing[-1]) if replacing else tracks.new(), motion, name)


def _on_track(track: bpy.types.NlaTrack, motion: nla.Layer, name: str) -> bpy.types.NlaStrip:
    strip = track.strips.new(name, 0, motion.action)
    track.name, strip.action_slot, strip.extrapolation, strip.use_sync_length = name, motion.slot, "HOLD", True
    _put_in_step(strip)
    return strip


def push_down(owner: Any, until: float) -> None:
    """Make the active action a strip. A loop goes on `until` that frame."""
    strip = _push_down(owner.animation_data)
    if strip.action.use_cyclic and until > strip.frame_end:
        strip.use_sync_length = False
        _show(strip, (strip.frame_start, until), strip.frame_start)


def _activate(data: bpy.types.AnimData, layer: nla.Layer, blend: str) -> None:
    data.action, data.action_slot = layer.action, layer.slot
    data.action_blend_type, data.action_influence, data.action_extrapolation = blend, 1, "HOLD"


def _put_in_step(strip: bpy.types.NlaStrip) -> None:
    """Have a strip play the whole of its action, each key on the frame where it lies."""
    strip.repeat, strip.scale, strip.use_reverse, strip.use_animated_time = 1, 1, False, False
    _show(strip, strip.action.frame_range, strip.action.frame_range[0])


def _show(strip: bpy.types.NlaStrip, keyed: nla.Span, start: float) -> None:
    """Have a strip play these frames of its action from `start`, at the speed that it has."""
    first, last = keyed[0], keyed[1] if keyed[1] > keyed[0] else keyed[0] + 1
    strip.action_frame_end = max(last, strip.action_frame_end)  # neither end may pass the other
    strip.action_frame_start, strip.action_frame_end = first, last
    strip.frame_start_raw, strip.frame_end_raw = start, start + (last - first) * strip.scale * strip.repeat


@contextmanager
def rekeying(owner: Any, action: bpy.types.Action) -> Iterator[None]:
    """While an action gets new keys. Strips that had all of it then have all of it again, wherever they were moved."""
    first, last = action.frame_range
    strips = [layer.strip for layer in nla.layers_of(owner) if layer.strip and layer.action == action]
    yield
    for strip in strips:
        was_whole = strip.action_frame_start < first + nla.IN_STEP and strip.action_frame_end > last - nla.IN_STEP
        if was_whole and tuple(action.frame_range) != (first, last):
            shift = (action.frame_range[0] - strip.action_frame_start) * strip.scale
            _show(strip, action.frame_range, strip.frame_start + shift)


def add_layer(rig: bpy.types.Object) -> tuple[str, list[str]]:
    """Put the armature's motion in a strip, under a layer that takes new keys. Returns a summary, and warnings.

    Whatever of this the animator has done already stays as it is.
    """
    data, layers = rig.animation_data, nla.layers_of(rig)
    if not data.use_nla and data.nla_tracks:
        raise InputError(f"The NLA of {rig.name} is switched off; tick its box in the NLA editor first.")
    if not any(layer.replaces and layer.curves for layer in layers):
        raise InputError(f"{rig.name} has only additive layers; set the Blending of its motion to Replace first.")
    if data.action and nla.base_of(rig):
        return f"{rig.name} has the layer {data.action.name} already", []
    data.use_nla = True
    if data.action and layers[-1].replaces:
        rig[nla.BASE_KEY] = _push_down(data).name
    rig[nla.BASE_KEY] = rig.get(nla.BASE_KEY, "")
    if not data.action:
        _activate(data, empty_action(rig, f"{rig.name} Layer"), "COMBINE")
    return f"Keys that you set on {rig.name} now go into {data.action.name}", about_base(rig)


def _push_down(data: bpy.types.AnimData) -> bpy.types.NlaStrip:
    motion, data.action = nla.Layer(data.action, data.action_slot), None
    return _on_track(data.nla_tracks.new(), motion, "Base")


def about_base(rig: bpy.types.Object) -> list[str]:
    """Warnings if the base strip does not show all that its action would by itself."""
    if not (base := nla.base_of(rig)):
        return []
    if not base.plays:
        return [f"The NLA strip of {base.action.name} on {rig.name} does not play; unmute it to see the motion."]
    if base.action.use_cyclic and base.strip.repeat == 1:
        return [f"In its NLA strip the loop {base.action.name} plays once; for more laps, raise the strip's Repeat."]
    return []


@contextmanager
def without_hand_keys(rig: bpy.types.Object) -> Iterator[bpy.types.Object]:
    """The armature, or if it has hand-made keys over a base, a passing copy that plays none of them."""
    keyed = {curve.data_path.rpartition(".")[0] for layer in nla.hand_layers(rig) for curve in layer.curves}
    if not keyed:
        yield rig
        return
    copy = rig.copy()
    try:
        for layer in nla.hand_layers(copy):
            if layer.strip:
                layer.strip.mute = True
        copy.animation_data.action = None
        for bone in (bone for bone in copy.pose.bones if bone.path_from_id() in keyed):
            bone.matrix_basis.identity()
        yield copy
    finally:
        bpy.data.objects.remove(copy)


def hand_on(earlier: bpy.types.Object, rig: bpy.types.Object) -> None:
    """Give a new rig the layers of hand-made keys that an earlier one has. They then share those actions."""
    if not nla.base_of(earlier):
        return
    data, theirs = rig.animation_data, earlier.animation_data
    rig[nla.BASE_KEY], data.action_blend_type = _push_down(data).name, "COMBINE"
    for layer in nla.hand_layers(earlier):
        if layer.strip:
            _copy_strip(layer, data.nla_tracks.new())
        else:
            _activate(data, layer, theirs.action_blend_type)
            data.action_influence, data.action_extrapolation = theirs.action_influence, theirs.action_extrapolation


def _copy_strip(layer: nla.Layer, track: bpy.types.NlaTrack) -> None:
    track.name, track.mute = layer.action.name, not layer.plays
    strip = track.strips.new(layer.strip.name, 0, layer.action)
    strip.action_slot, strip.action_frame_start = layer.slot, min(layer.strip.action_frame_start, 0)
    for name in _STRIP_SETTINGS:
        setattr(strip, name, getattr(layer.strip, name))
    for theirs in layer.strip.fcurves:  # of its influence and its time
        if curve := strip.fcurves.find(theirs.data_path):
            curve.keyframe_points.clear()
            for key in theirs.keyframe_points:
                curve.keyframe_points.insert(*key.co).interpolation = key.interpolation
