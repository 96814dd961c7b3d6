"""A character's separate actions, as the named clips of one exported file."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

import bpy
import numpy as np

from ...core.base.errors import InputError, listing
from ..animation import face_weights, nla
from ..animation.character import parts_of
from ..animation.sampling import Excerpt
from ..exporting.named_clips import NamedClip
from ..retarget.retargeting import TRAVEL_KEY
from .reading import bone_of, moves_bones_of

SAME_BUILD = 1e-3  # of an armature's size; the bones of two copies of it rest nearer to each other


def _layer(action: bpy.types.Action, rig: bpy.types.Object) -> nla.Layer:
    """With the armature's own slot, or else the first that is for its bones."""
    slots = sorted(action.slots, key=lambda slot: not _is_slot_of(slot, rig))
    layers = (nla.Layer(action, slot) for slot in slots)
    return next((each for each in layers if moves_bones_of(each, rig)), nla.Layer(action, None))


def _is_slot_of(slot: Any, owner: Any) -> bool:
    """An object that has been renamed still remembers the name of the slot that it played last."""
    is_named = slot.name_display == owner.name and slot.target_id_type == owner.id_type
    return bool(is_named or (owner.animation_data and slot.identifier == owner.animation_data.last_slot_identifier))


def _players(action: bpy.types.Action) -> list[bpy.types.Object]:
    rigs = (item for item in bpy.data.objects if item.type == "ARMATURE")
    return [rig for rig in rigs if any(layer.action == action for layer in nla.layers_of(rig))]


def offered(rig: bpy.types.Object) -> dict[str, bool]:
    """The actions that can be clips of this armature, by name, and whether each was made for it."""
    rigs = [item for item in bpy.data.objects if item.type == "ARMATURE"]
    added = {layer.action for each in rigs for layer in nla.layers_of(each) if not layer.replaces}
    worn = [item for item in parts_of(rig)[1:] if item.type == "ARMATURE"]
    found = {}
    for action in bpy.data.actions:
        if action not in added and not action.is_runtime_data and (layer := _layer(action, rig)).slot:
            players = _players(action)
            is_own = rig in players if players else _is_slot_of(layer.slot, rig)
            if is_own or not any(each in players or _is_slot_of(layer.slot, each) for each in worn):
                found[action.name] = is_own
    return found


def from_actions(
    rig: bpy.types.Object, chosen: Sequence[tuple[str, str]], fps: float | None
) -> tuple[list[NamedClip], list[str]]:
    """A clip for each (action, clip's name), or for all the armature's own actions if none is chosen; and warnings."""
    if any(each.animation_data.use_tweak_mode for each in _animated(rig)):
        raise InputError(f"An NLA strip of {rig.name} is being edited; leave tweak mode first.")
    known = offered(rig)
    chosen = chosen or [(name, "") for name, is_own in known.items() if is_own]
    if not chosen:
        raise InputError(f"{rig.name} has no actions of its own; retarget a motion onto it, or choose the actions.")
    if unknown := [name for name, _ in chosen if name not in known]:
        remedy = f"choose from {listing(known)}" if known else "retarget a motion onto it first"
        raise InputError(f"{rig.name} has no action {listing(unknown)} that moves its bones; {remedy}.")
    layers = [_layer(bpy.data.actions[name], rig) for name, _ in chosen]
    clips = [_clip(rig, layer, name, fps) for layer, (_, name) in zip(layers, chosen, strict=True)]
    return clips, [*_about_builds(rig, layers), *_about_other_parts(rig, layers)]


def _clip(rig: bpy.types.Object, layer: nla.Layer, name: str, fps: float | None) -> NamedClip:
    name, base = name or layer.action.name, _as_base(rig, layer.action)
    first, last = (base or layer).span or (None, None)
    excerpt, is_loop = Excerpt(first, last, fps), layer.action.use_cyclic or layer.is_endless
    return NamedClip(name, excerpt, is_loop) if base else NamedClip(name, excerpt, is_loop, partial(_alone, rig, layer))


def _as_base(rig: bpy.types.Object, action: bpy.types.Action) -> nla.Layer | None:
    """Its layer, if it plays now with nothing but additive layers above it, which then belong to its clip."""
    bases = [layer for layer in nla.layers_of(rig) if layer.plays and layer.replaces and layer.curves]
    return bases[0] if [each.action for each in bases] == [action] else None


def _animated(rig: bpy.types.Object) -> list[Any]:
    """The parts of the character, and their shape keys, that have or had animation."""
    owners = (each for item in parts_of(rig) for each in (item, getattr(item.data, "shape_keys", None)))
    return [each for each in dict.fromkeys(owners) if each and each.animation_data]


def _counterpart(owner: Any, rig: bpy.types.Object, layer: nla.Layer) -> nla.Layer | None:
    """What another part plays along with an action: its own slot in that, or the action that was made with it."""
    if slot := next((each for each in layer.action.slots if each != layer.slot and _is_slot_of(each, owner)), None):
        return nla.Layer(layer.action, slot)
    name = layer.action.name
    for own in (name, name.removeprefix(f"{rig.name} ")):
        if (action := bpy.data.actions.get(f"{owner.name} {own}")) and action.slots:
            return nla.Layer(action, action.slots[0])
    return None


@contextmanager
def _alone(rig: bpy.types.Object, layer: nla.Layer) -> Iterator[None]:
    """Have the character play only this action meanwhile. Its meshes and props would not follow a copy."""
    with ExitStack() as restore:
        if not rig.animation_data:
            rig.animation_data_create()
            restore.callback(rig.animation_data_clear)
        for owner in _animated(rig):
            if own := layer if owner == rig else _counterpart(owner, rig, layer):
                _play(owner, own, restore)
        yield


def _play(owner: Any, layer: nla.Layer, restore: ExitStack) -> None:
    """What only the present motion poses goes to rest."""
    data, played = owner.animation_data, [curve for each in nla.layers_of(owner) if each.plays for curve in each.curves]
    for path in {curve.data_path for curve in layer.curves}:  # the viewport writes what it plays into the originals
        _keep(owner, path, restore)
    if getattr(owner, "pose", None):
        for bone in filter(None, {bone_of(owner, curve.data_path) for curve in played}):
            for name in ("location", "rotation_quaternion", "rotation_euler", "rotation_axis_angle", "scale"):
                _keep(owner, bone.path_from_id(name), restore)
            bone.matrix_basis = np.eye(4).tolist()
        for path in ("delta_location", *face_weights.PATHS.values()):
            _keep(owner, path, restore)
        face_weights.relax(owner)
        owner.delta_location = owner.get(TRAVEL_KEY, owner.delta_location)
    if data.action:
        restore.callback(setattr, data, "action_slot", data.action_slot)
    wanted = {"use_nla": False, "action": layer.action, "action_blend_type": "REPLACE", "action_influence": 1}
    for name, value in {"last_slot_identifier": data.last_slot_identifier, **wanted}.items():
        restore.callback(setattr, data, name, getattr(data, name))
        setattr(data, name, value)
    data.action_slot = layer.slot


def _keep(owner: Any, path: str, restore: ExitStack) -> None:
    """Have a property put back to its present value."""
    is_custom = path.endswith('"]')
    head, _, name = path.removesuffix('"]').rpartition('["' if is_custom else ".")
    try:
        holder, name = owner.path_resolve(head) if head else owner, bpy.utils.unescape_identifier(name)
        value = holder[name] if is_custom else getattr(holder, name)
    except (ValueError, KeyError, AttributeError):  # the action came from a rig that has the property
        return
    put = holder.__setitem__ if is_custom else partial(setattr, holder)
    restore.callback(put, name, value[:] if hasattr(value, "__len__") else value)


def _about_builds(rig: bpy.types.Object, layers: list[nla.Layer]) -> Iterator[str]:
    for action in dict.fromkeys(layer.action for layer in layers):
        players = _players(action)
        if players and not any(_is_built_alike(rig, each) for each in players):
            yield (
                f"{action.name} was made for {players[0].name}, whose bones rest elsewhere, so feet and hands may be "
                f"off in its clip; retarget {players[0].name} onto {rig.name}, and choose that action."
            )


def _is_built_alike(rig: bpy.types.Object, other: bpy.types.Object) -> bool:
    shared = [name for name in rig.data.bones.keys() if name in other.data.bones]  # noqa: SIM118
    ours, theirs = (np.array([each.data.bones[name].matrix_local for name in shared]) for each in (rig, other))
    return bool(shared) and np.allclose(ours, theirs, atol=SAME_BUILD * max(np.abs(ours).max(), 1))


def _about_other_parts(rig: bpy.types.Object, layers: list[nla.Layer]) -> Iterator[str]:
    others = [layer for layer in layers if not _as_base(rig, layer.action)]
    for owner in _animated(rig):
        shows = getattr(owner, "type", "") != "EMPTY" or owner.children
        if owner != rig and shows and any(each.plays and each.span for each in nla.layers_of(owner)):
            name = owner.name if isinstance(owner, bpy.types.Object) else f"The shape keys of {owner.user.name}"
            if lacking := [each.action.name for each in others if not _counterpart(owner, rig, each)]:
                yield (
                    f"{name} will move as in the timeline during {listing(lacking)}; "
                    "to change that, add a slot to each action, or mute the present animation."
                )
