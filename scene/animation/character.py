"""Which objects make up a character: its armatures, their skin, and whatever is attached to them."""

from collections.abc import Iterable, Iterator
from typing import Any

import bpy
import numpy as np

from ..objects import TAKE_KEY

SAME_BONE_GAP = 0.01  # of a skeleton's size; copies of it that came through a file differ by far less
SAME_BONE_SHARE = 0.7  # of the smaller skeleton's bones must coincide; it may have some bones of its own
COPY_TOLERANCE = 0.02  # of a mesh's size; avatars that were made from one template differ by less
FEWEST_BONES = 15  # of a humanoid: three in its trunk, and three in each limb
_ATTACHING = {
    "CLAMP_TO",
    "LIMIT_DISTANCE",
    "CHILD_OF",
    "COPY_TRANSFORMS",
    "COPY_LOCATION",
    "ARMATURE",
    "FOLLOW_PATH",
    "SHRINKWRAP",
    "TRANSFORM",
}
_COPYING = {"ACTION", "COPY_ROTATION", "COPY_SCALE", "PIVOT"}  # they follow a bone, but stay where they are
_DEFORMING = {
    "ARMATURE": "object",
    "CURVE": "object",
    "HOOK": "object",
    "LATTICE": "object",
    "MESH_DEFORM": "object",
    "SHRINKWRAP": "target",
    "SURFACE_DEFORM": "target",
}


def parts_of(rig: bpy.types.Object) -> list[bpy.types.Object]:
    """Every object of the scene that belongs to the character of this armature, the armature first."""
    carriers = {item: set(carriers_of(item)) - {item} for item in bpy.context.scene.objects}
    own = _with_followers([rig], carriers)
    others = [item for item in carriers if item.type == "ARMATURE" and item not in own and TAKE_KEY not in item]
    for other in (other for other in others if TAKE_KEY not in rig and _is_same_skeleton(rig, other)):
        theirs = [item for item in _with_followers([other], carriers) if item not in own]
        if _completes(theirs, own):
            own += theirs
    # A mesh may be skinned to a second armature, such as a face's, that nothing else ties to the first.
    shared = [each for item in own for each in skinning_armatures(item) if each in carriers]
    return _with_followers([*own, *shared], carriers)


def loosely_tied(parts: list[bpy.types.Object]) -> list[bpy.types.Object]:
    """Objects that may be meant as part of the character, though no armature carries them.

    They carry it, share a parent with it, turn with one of its bones, or read it in geometry nodes.
    """
    top, own = parts[0], set(parts)
    while top.parent:
        top = top.parent
    others = [item for item in bpy.context.scene.objects if item not in own and TAKE_KEY not in item]
    tied = {top, *top.children_recursive}
    tied |= {item for item in others if own & {*targets_of(c for c in item.constraints if c.type in _COPYING)}}
    if with_nodes := {item for item in others if any(each.type == "NODES" for each in item.modifiers)}:
        tied |= with_nodes & _users(parts)
    return [item for item in others if item in tied and not wearer_of(item)]


def _users(items: list[bpy.types.Object]) -> set[Any]:
    """Whatever refers to them, itself or through node groups."""
    users, found = bpy.data.user_map(value_types={"OBJECT", "NODETREE"}), list[Any](items)
    for each in found:  # which grows meanwhile
        found += [user for user in users.get(each, ()) if isinstance(user, bpy.types.NodeTree) and user not in found]
    return {user for each in found for user in users.get(each, ())}


def wearer_of(item: bpy.types.Object) -> bpy.types.Object | None:
    """The nearest armature that carries it, through whatever lies between."""
    found = [item]
    for each in found:  # which grows meanwhile
        found += [carrier for carrier in carriers_of(each) if carrier not in found]
    return next((each for each in found[1:] if each.type == "ARMATURE"), None)


def armatures_of(rig: bpy.types.Object) -> list[bpy.types.Object]:
    """All the armatures of the character, this one first."""
    return [item for item in parts_of(rig) if item.type == "ARMATURE"]


def shaped_meshes(rig: bpy.types.Object) -> list[bpy.types.Object]:
    """The character's meshes that have shape keys."""
    return [item for item in parts_of(rig) if item.type == "MESH" and item.data.shape_keys]


def skinning_armatures(item: bpy.types.Object) -> list[bpy.types.Object]:
    """The armatures that deform an object in the viewport."""
    found = [each.object for each in item.modifiers if each.type == "ARMATURE" and each.show_viewport and each.object]
    return [item.parent, *found] if item.parent and item.parent_type == "ARMATURE" else found


def carriers_of(item: bpy.types.Object) -> Iterator[bpy.types.Object]:
    """The objects that take it along when they move. One that it only points at is none of them."""
    if item.parent:
        yield item.parent
    yield from targets_of(each for each in item.constraints if each.type in _ATTACHING)
    yield from deformers_of(item)
    for curve in item.animation_data.drivers if item.animation_data else ():
        if curve.data_path in ("location", "delta_location") and not curve.mute:
            targets = (target.id for variable in curve.driver.variables for target in variable.targets)
            yield from (each for each in targets if isinstance(each, bpy.types.Object))
    if item.type == "ARMATURE":
        yield from (each for each in _leaders(item) if not _is_retargeted(item, each))
    if item.type == "CURVES" and item.data.surface:
        yield item.data.surface


def deformers_of(item: bpy.types.Object) -> Iterator[bpy.types.Object]:
    """The objects that its modifiers bend it by."""
    for modifier in item.modifiers:
        if modifier.show_viewport and (target := getattr(modifier, _DEFORMING.get(modifier.type, ""), None)):
            yield target


def targets_of(constraints: Iterable[Any]) -> Iterator[bpy.types.Object]:
    """The objects that these constraints point to, leaving out constraints that are switched off."""
    for constraint in (each for each in constraints if each.enabled):
        found = [getattr(constraint, name, None) for name in ("target", "pole_target", "space_object")]
        yield from filter(None, [*found, *(each.target for each in getattr(constraint, "targets", ()))])


def _leaders(rig: bpy.types.Object) -> list[bpy.types.Object]:
    """Those that carry most of its bones, as a control rig does. A partner whose hand it holds does not."""
    own = {
        bone.name: set(targets_of(each for each in bone.constraints if each.type in _ATTACHING)) - {rig}
        for bone in (rig.pose.bones if rig.pose else ())
    }
    if not any(own.values()):
        return []
    led = [own[bone.name].union(*(own[above.name] for above in bone.parent_recursive)) for bone in rig.pose.bones]
    return [each for each in set().union(*led) if 2 * sum(each in leaders for leaders in led) > len(led)]


def _is_retargeted(rig: bpy.types.Object, leader: bpy.types.Object) -> bool:
    """A whole figure of another build that follows a capture by constraints is a character of its own."""
    return TAKE_KEY in leader and len(rig.data.bones) >= FEWEST_BONES and not _is_same_skeleton(rig, leader)


def _with_followers(
    items: list[bpy.types.Object], carriers: dict[bpy.types.Object, set[bpy.types.Object]]
) -> list[bpy.types.Object]:
    found = dict.fromkeys(items)
    while more := [item for item in carriers if item not in found and not carriers[item].isdisjoint(found)]:
        found |= dict.fromkeys(more)
    return list(found)


def _is_same_skeleton(rig: bpy.types.Object, other: bpy.types.Object) -> bool:
    """Whether most bones of the smaller rest where bones of the other do, whatever their names."""
    few, many = sorted((_rest_heads(each) for each in (rig, other)), key=len)
    if len(few) < 2:
        return False
    gaps = np.linalg.norm(few[:, None] - many, axis=-1).min(axis=1)
    return bool((gaps < SAME_BONE_GAP * np.ptp(many, axis=0).max()).mean() > SAME_BONE_SHARE)


def _rest_heads(rig: bpy.types.Object) -> np.ndarray:
    return np.array([rig.matrix_world @ bone.head_local for bone in rig.data.bones]).reshape(-1, 3)


def _completes(theirs: list[bpy.types.Object], ours: list[bpy.types.Object]) -> bool:
    """Whether they are more of one character, and not a second copy of it that stands on the same spot."""
    shown = [item for item in theirs if item.type == "MESH" and item.visible_get()]
    body = max(shown, key=lambda item: len(item.data.vertices), default=None)
    return body is not None and not any(_is_copy(body, item) for item in ours if item.type == "MESH")


def _is_copy(body: bpy.types.Object, other: bpy.types.Object) -> bool:
    if len(body.data.vertices) != len(other.data.vertices) or not body.data.vertices:
        return False
    step = len(body.data.vertices) // 50 + 1
    ours, theirs = (
        np.array([item.matrix_world @ item.data.vertices[at].co for at in range(0, len(item.data.vertices), step)])
        for item in (body, other)
    )
    return bool(np.abs(ours - theirs).mean() <= COPY_TOLERANCE * np.ptp(ours, axis=0).max())
