"""Which armature a button means."""

import bpy

from ..animation import nla
from ..animation.character import wearer_of
from ..objects import TAKE_KEY, is_in_scene
from ..properties.retargeting import BVH_KEY
from ..properties.take import active_take, stored_in
from .marks import PREVIEW_KEY


def armature_of(item: bpy.types.Object | None) -> bpy.types.Object | None:
    """The armature that an object stands for: a click usually selects a mesh, or something worn or held."""
    if item is None or item.type == "ARMATURE":
        return item
    return item.find_armature() or wearer_of(item)


def active_armature(context: bpy.types.Context) -> bpy.types.Object | None:
    """The armature that the active object stands for."""
    return armature_of(context.view_layer.objects.active)


def _capture(context: bpy.types.Context) -> bpy.types.Object | None:
    take = active_take(context.scene)
    return (
        next((each for each in (take.rig, take.face_rig) if is_in_scene(each, context.scene)), None) if take else None
    )


def _others(context: bpy.types.Context) -> list[bpy.types.Object]:
    found = dict.fromkeys(map(armature_of, context.view_layer.objects.selected))
    return [item for item in found if item and item != active_armature(context)]


def motion_source(context: bpy.types.Context) -> bpy.types.Object | None:
    """The armature to retarget from: the chosen one, else the capture, else the only other one that moves.

    Of several that move, it is the one that is selected too.
    """
    chosen = stored_in(context.scene).retarget.source
    if chosen and chosen.name in context.scene.objects:
        return chosen
    if _capture(context):
        return _capture(context)
    for candidates in (_others(context), context.scene.objects):
        rigs = [item for item in candidates if item.type == "ARMATURE" and item != active_armature(context)]
        rigs = [item for item in rigs if PREVIEW_KEY not in item]
        if len(moving := [item for item in rigs if any(each.plays for each in nla.layers_of(item))]) == 1:
            return moving[0]
    return None


def character(context: bpy.types.Context) -> bpy.types.Object | None:
    """The armature to retarget onto: a selected one that is not the source of the motion."""
    source = motion_source(context)
    return next((item for item in (active_armature(context), *_others(context)) if item and item != source), None)


def selected_character(context: bpy.types.Context) -> bpy.types.Object | None:
    """The armature that a capture can go straight onto: a selected one that is no capture and no imported BVH."""
    selected, active = context.view_layer.objects.selected, context.view_layer.objects.active
    rigs = map(armature_of, sorted(selected, key=lambda item: item != active))
    return next((rig for rig in rigs if rig and TAKE_KEY not in rig and BVH_KEY not in rig), None)


def to_score(context: bpy.types.Context) -> list[bpy.types.Object]:
    """The armatures to score: the chosen one, else the rigs of the active take's performers."""
    chosen, take = stored_in(context.scene).inspect.subject, active_take(context.scene)
    rigs = [chosen] if chosen or not take else [each.rig for each in take.performers] or [take.rig]
    return [rig for rig in rigs if rig and rig.name in context.scene.objects]


def named(scene: bpy.types.Scene, name: str) -> bpy.types.Object | None:
    """The object of that name, or else the rig of the active take's performer of that name."""
    take = active_take(scene)
    rigs = (
        each.rig for each in (take.performers if take else ()) if each.name == name and is_in_scene(each.rig, scene)
    )
    return scene.objects.get(name) or next(rigs, None)


def to_export(context: bpy.types.Context, prefer_selected: bool) -> bpy.types.Object | None:
    """The armature to export: the capture or the selected one, whichever is preferred and there."""
    selected = active_armature(context)
    return selected if selected and prefer_selected else _capture(context) or selected
