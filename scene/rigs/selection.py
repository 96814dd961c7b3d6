"""Which armature a button means."""

import bpy

from ..animation import nla
from ..animation.character import wearer_of
from ..properties.take import active_take, stored_in


def armature_of(item: bpy.types.Object | None) -> bpy.types.Object | None:
    """A click on a character usually selects its mesh, or something that it wears or holds."""
    if item is None or item.type == "ARMATURE":
        return item
    return item.find_armature() or wearer_of(item)


def active_armature(context: bpy.types.Context) -> bpy.types.Object | None:
    return armature_of(context.view_layer.objects.active)


def _capture(context: bpy.types.Context) -> bpy.types.Object | None:
    take = active_take(context.scene)
    return take.rig if take and take.has_rig else None


def _others(context: bpy.types.Context) -> list[bpy.types.Object]:
    found = dict.fromkeys(map(armature_of, context.view_layer.objects.selected))
    return [item for item in found if item and item != active_armature(context)]


def motion_source(context: bpy.types.Context) -> bpy.types.Object | None:
    """The chosen one; else the take's capture; else the only other armature that moves, or that is selected too."""
    chosen = stored_in(context.scene).retarget.source
    if chosen and chosen.name in context.scene.objects:
        return chosen
    if _capture(context):
        return _capture(context)
    for candidates in (_others(context), context.scene.objects):
        rigs = [item for item in candidates if item.type == "ARMATURE" and item != active_armature(context)]
        if len(moving := [item for item in rigs if any(each.plays for each in nla.layers_of(item))]) == 1:
            return moving[0]
    return None


def character(context: bpy.types.Context) -> bpy.types.Object | None:
    source = motion_source(context)
    return next((item for item in (active_armature(context), *_others(context)) if item and item != source), None)


def to_score(context: bpy.types.Context) -> list[bpy.types.Object]:
    chosen, take = stored_in(context.scene).inspect.subject, active_take(context.scene)
    rigs = [chosen] if chosen or not take else [each.rig for each in take.performers] or [take.rig]
    return [rig for rig in rigs if rig and rig.name in context.scene.objects]


def to_export(context: bpy.types.Context, prefer_selected: bool) -> bpy.types.Object | None:
    selected = active_armature(context)
    return selected if selected and prefer_selected else _capture(context) or selected
