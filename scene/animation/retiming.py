"""Stretching whole NLA stacks in time, so that they keep their true speed at another frame rate."""

from collections.abc import Iterator, Sequence
from typing import Any

import bpy

from ..objects import TAKE_KEY
from . import keys, nla, scene_range
from .character import parts_of

Objects = Sequence[bpy.types.Object]
CLOCK_KEY = "kinetrace_clock"  # on a retargeted or imported armature: the take that it keeps time with, or ""


def timed_by(scene: bpy.types.Scene, uid: str) -> list[bpy.types.Object]:
    """A take's objects, the characters that it was retargeted onto, and all that is attached to them."""
    own = [item for item in scene.objects if item.get(TAKE_KEY) == uid]
    sources = [item.name for item in own if item.type == "ARMATURE"]
    followers = [item for item in scene.objects if item.get(CLOCK_KEY) == uid or _is_named_after(item, sources)]
    return _with_parts([*own, *followers], uid)


def without_take(scene: bpy.types.Scene, uids: Sequence[str]) -> list[bpy.types.Object]:
    """Motion from files and from takes that were removed, with the characters that have it."""
    return _with_parts([item for item in scene.objects if _clock_of(item) not in (None, *uids)], None)


def _clock_of(item: bpy.types.Object) -> str | None:
    clock: str | None = item.get(TAKE_KEY, item.get(CLOCK_KEY))
    return clock


def _is_named_after(item: bpy.types.Object, sources: list[str]) -> bool:
    """In older files, only the name of its action says where a character's motion came from."""
    if item.type != "ARMATURE" or _clock_of(item) is not None:
        return False
    names = {
        name for layer in nla.layers_of(item) for name in (layer.action.name, layer.action.name.rpartition(".")[0])
    }
    return any(f"{item.name} {source}" in names for source in sources)


def _with_parts(items: list[bpy.types.Object], uid: str | None) -> list[bpy.types.Object]:
    """What they hold and wear, and the controls that their bones follow, unless those keep another clock."""
    parts = [part for item in items if item.type == "ARMATURE" for part in parts_of(item)]
    controls = [each for each in nla.sources_of(parts) if isinstance(each, bpy.types.Object) and each.type == "EMPTY"]
    return list(dict.fromkeys([*items, *(each for each in (*parts, *controls) if _clock_of(each) in (None, uid))]))


def stretch(scene: bpy.types.Scene, items: Objects, pivot: float, factor: float, claimed: Objects) -> None:
    """Scale the timing of their keys and strips about the frame `pivot`.

    Two takes may share a prop or a layer's action, so those of `claimed` are left to whoever stretches that.
    """
    theirs = _animated(claimed)
    owners = [owner for owner in _animated(items) if owner not in theirs and owner.is_editable]
    actions, shared = ({layer.action for owner in each for layer in nla.layers_of(owner)} for each in (owners, theirs))
    for action in (each for each in actions - shared if each.is_editable):
        keys.stretch(action, pivot, factor)
    for owner in owners:
        for track in owner.animation_data.nla_tracks:
            _stretch_strips(list(_nested(track.strips)), pivot, factor)
        if span := nla.union(layer.span for layer in nla.layers_of(owner) if layer.plays):
            scene_range.lengthen(scene, span[1])


def _animated(items: Objects) -> list[Any]:
    """The objects and their shape keys."""
    owners = dict.fromkeys(each for item in items for each in (item, getattr(item.data, "shape_keys", None)))
    return [each for each in owners if each and each.animation_data]


def _nested(strips: Any) -> Iterator[Any]:
    """A meta strip comes after those in it."""
    for strip in strips:
        yield from _nested(strip.strips)
        yield strip


def _stretch_strips(strips: list[Any], pivot: float, factor: float) -> None:
    def moved(*frames: float) -> list[float]:
        return [pivot + factor * (frame - pivot) for frame in frames]

    # A strip that grows pushes its neighbours along, so all are noted first and placed last.
    places = [(*moved(each.frame_start, each.frame_end), each.blend_in, each.blend_out) for each in strips]
    for strip in (each for each in strips if each.action):
        if strip.action.is_editable:
            first, last = moved(strip.action_frame_start, strip.action_frame_end)
            strip.action_frame_end = max(last, strip.action_frame_end)  # neither end may pass the other
            strip.action_frame_start, strip.action_frame_end = first, last
        else:
            strip.scale *= factor
    for strip, (first, last, fade_in, fade_out) in zip(strips, places, strict=True):
        strip.frame_start_raw, strip.frame_end_raw = first, last
        if fade_in or fade_out:
            strip.blend_in = 0
            strip.blend_out, strip.blend_in = factor * fade_out, factor * fade_in
        for curve in strip.fcurves:
            keys.stretch_curves([curve], pivot, factor, in_value=curve.data_path == "strip_time")
