"""Naming objects and actions after their take. Whatever the animator has renamed is theirs, and keeps its name."""

import re
from collections.abc import Iterable, Iterator

import bpy

from .properties.take import KinetraceTake

NAME_KEY = "kinetrace_name"  # on whatever we named: its take, how that began the name, and the whole name
STEM_BYTES = 40  # of a take's name; Blender 4.5 cuts a name at 63, and "performer1 Mannequin" must still fit
EARLIER = "(earlier)"
_KINDS = ("collections", "objects", "armatures", "meshes", "cameras", "actions")


def title(take: KinetraceTake, part: str = "") -> str:
    """The name for a part of the take, or for its only rig."""
    return f"{take.name.encode()[:STEM_BYTES].decode(errors='ignore').strip() or 'Take'} {part}".strip()


def note_names(take: KinetraceTake, items: Iterable[bpy.types.ID]) -> None:
    """Remember which of these have just been given names that start with the take's `title`."""
    for item in (each for each in items if each.name.startswith(title(take))):
        item[NAME_KEY] = {"take": take.uid, "stem": title(take), "name": item.name}


def with_dependants(item: bpy.types.Object) -> Iterator[bpy.types.ID]:
    """An object and its children, with their data and their actions."""
    for each in (item, *item.children):
        animation = each.animation_data
        strips = [strip for track in animation.nla_tracks for strip in track.strips] if animation else []
        actions = dict.fromkeys(user.action for user in filter(None, (animation, *strips)))
        yield from filter(None, (each, each.data, *actions))


def follow_take(take: KinetraceTake) -> None:
    """Give the take's new name to all that was named after it."""
    for item in [each for kind in _KINDS for each in getattr(bpy.data, kind) if _is_named_after(take, each)]:
        item.name = title(take, _part(item))
        note_names(take, [item])


def free_names(take: KinetraceTake, rig: bpy.types.Object) -> None:
    """Mark the rig of an earlier capture as such, so that the new one gets the plain names."""
    for item in list(with_dependants(rig)):
        if _is_named_after(take, item) and not _part(item).endswith(EARLIER):
            item.name = title(take, f"{_part(item)} {EARLIER}".strip())
            note_names(take, [item])


def hand_name_on(take: KinetraceTake, earlier: bpy.types.Object, made: bpy.types.Object) -> None:
    """Give a new capture's rig the name that the animator gave the earlier one."""
    if earlier.is_editable and not _is_named_after(take, earlier):
        name = earlier.name
        earlier.rename(f"{name} {EARLIER}")
        made.rename(name, mode="ALWAYS")  # the earlier name may have been too long to change
        del made[NAME_KEY]


def _is_named_after(take: KinetraceTake, item: bpy.types.ID) -> bool:
    noted = item.get(NAME_KEY)
    return bool(noted and item.is_editable and (noted["take"], noted["name"]) == (take.uid, item.name))


def _part(item: bpy.types.ID) -> str:
    """What follows the take's name, without the number by which Blender tells equal names apart."""
    return re.sub(r"\.\d{3,}$", "", item.name.removeprefix(item[NAME_KEY]["stem"])).strip()
