"""The objects that belong to a take: marking, finding, adding and hiding them."""

from collections.abc import Iterator

import bpy

from .properties.take import KinetraceTake, stored_in

TAKE_KEY, ROLE_KEY = "kinetrace_take", "kinetrace_role"  # custom properties of the objects that a take makes


def enlist(target: bpy.types.Object, take: KinetraceTake, role: str) -> None:
    """Mark an object as the take's, with a role by which `members` finds it."""
    target[TAKE_KEY], target[ROLE_KEY] = take.uid, role


def members(scene: bpy.types.Scene, take: KinetraceTake, role: str | None = None) -> list[bpy.types.Object]:
    """The take's objects, copies that the animator made of them included."""
    return [item for item in scene.objects if item.get(TAKE_KEY) == take.uid and role in (None, item.get(ROLE_KEY))]


def collection_of(scene: bpy.types.Scene, take: KinetraceTake) -> bpy.types.Collection:
    """The collection that the take's new objects go into: its own, or the scene's if that was deleted."""
    return take.collection if take.collection in scene.collection.children_recursive else scene.collection


def is_in_scene(target: bpy.types.Object | None, scene: bpy.types.Scene) -> bool:
    """Whether the object is still in the scene.

    Deleting an object in the viewport only unlinks it while a take still points to it.
    """
    return target is not None and scene.objects.get(target.name) == target


def put_away(target: bpy.types.Object | None, scene: bpy.types.Scene) -> None:
    """Hide an object in the viewport and in renders, if it is in the scene."""
    if target and is_in_scene(target, scene):
        target.hide_render = True
        if target.name in bpy.context.view_layer.objects:
            target.hide_set(True)


def is_hidden_mannequin(item: bpy.types.Object) -> bool:
    """Whether it is a take's mannequin that has been switched off, which also keeps it out of renders."""
    owners = (each for take in stored_in(bpy.context.scene).takes for each in (take, *take.performers))
    return bool(item.hide_viewport) and any(each.mannequin == item for each in owners)


def show_only(scene: bpy.types.Scene, shown: KinetraceTake) -> None:
    """Hide the other takes' collections, in the viewport and in renders. Their rigs still play, for scripts."""
    for take in (each for each in stored_in(scene).takes if each.collection):
        holds_shown = shown.collection in (take.collection, *take.collection.children_recursive)
        take.collection.hide_render = not holds_shown
        for layer in (each for view in scene.view_layers for each in _below(view.layer_collection)):
            if layer.collection == take.collection:
                layer.hide_viewport = not holds_shown


def _below(layer: bpy.types.LayerCollection) -> Iterator[bpy.types.LayerCollection]:
    for child in layer.children:
        yield child
        yield from _below(child)


def add_empty(
    scene: bpy.types.Scene, take: KinetraceTake, role: str, name: str, shape: str, size: float
) -> bpy.types.Object:
    """Add an empty to the take's collection, as a member with this role."""
    empty = bpy.data.objects.new(name, None)
    empty.empty_display_type, empty.empty_display_size, empty.show_in_front = shape, size, True
    enlist(empty, take, role)
    collection_of(scene, take).objects.link(empty)
    return empty
