"""Reading any armature of the scene, with its skin and its bone map."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import bpy
import numpy as np

from ...core.base.arrays import Floats, Indices, Points, length, unit
from ...core.base.errors import InputError, listing
from ...core.model.skeleton import FROM_HANIM
from ...core.post.retargeting.armature import Armature, carry
from ...core.post.retargeting.bone_map import BY_SHAPE, BoneMap, Preset, recognise, resolve
from ...core.post.retargeting.figure import Figure
from ...core.post.retargeting.parts import PARTS, in_words
from ...core.post.retargeting.twins import counterparts
from ..properties.group import Items
from ..properties.retargeting import BVH_KEY
from ..properties.take import stored_in

FEWEST_PUPPET_PARTS = 8  # bones with meshes parented to them, from which on these are the body
UNEVEN_SCALE = 0.01  # share by which an object's scales may differ unremarked


def skinned_meshes(rig: bpy.types.Object) -> list[bpy.types.Object]:
    """The scene's meshes that an armature deforms."""

    def is_skinned(item: bpy.types.Object) -> bool:
        by_modifier = any(modifier.type == "ARMATURE" and modifier.object == rig for modifier in item.modifiers)
        return by_modifier or (item.parent == rig and item.parent_type == "ARMATURE")

    return [item for item in bpy.context.scene.objects if item.type == "MESH" and is_skinned(item)]


def coordinates(points: bpy.types.bpy_prop_collection) -> Points:
    """The positions of a mesh's vertices, or of a shape key's."""
    flat = np.empty(3 * len(points), np.float32)
    points.foreach_get("co", flat)
    return flat.reshape(-1, 3).astype(float)


def skin_weights(body: bpy.types.Object, names: list[str], chosen: Indices | None = None) -> Floats:
    """The weights (vertices, names) of these groups. A row sums to 1, or to 0 if no bone holds the vertex."""
    columns = {group.index: names.index(group.name) for group in body.vertex_groups if group.name in names}
    vertices = body.data.vertices if chosen is None else [body.data.vertices[index] for index in chosen]
    weights = np.zeros((len(vertices), len(names)), np.float32)
    for row, vertex in zip(weights, vertices, strict=True):
        for member in vertex.groups:
            if member.group in columns:
                row[columns[member.group]] = member.weight
    return weights / weights.sum(axis=1, keepdims=True).clip(1e-9)


def is_uneven(rig: bpy.types.Object) -> bool:
    """Whether the object is scaled by different amounts along its axes."""
    scales = length(np.array(rig.matrix_world)[:3, :3].T)
    return bool(np.ptp(scales) > UNEVEN_SCALE * scales.max())


def even_matrix(rig: bpy.types.Object) -> Floats:
    """The object's world matrix with one scale for all axes, under which a turned bone keeps its length."""
    matrix = np.array(rig.matrix_world)
    left, scales, right = np.linalg.svd(matrix[:3, :3])
    if not scales[2] > 1e-6 * scales[0]:
        raise InputError(f"{rig.name} is flattened by its scale; give it one that is not 0.")
    matrix[:3, :3] = left @ right * np.cbrt(scales.prod())
    return matrix


def evening(rig: bpy.types.Object) -> Floats:
    """The move that takes the world to the one in which the object has its `even_matrix`."""
    return even_matrix(rig) @ np.linalg.inv(np.array(rig.matrix_world))


def own_axes(rig: bpy.types.Object) -> Floats:
    """The directions that Up Axis names: those of a BVH's file, and else the scene's."""
    return unit(even_matrix(rig)[:3, :3].T).T @ FROM_HANIM if BVH_KEY in rig else np.eye(3)


def read_armature(rig: bpy.types.Object, with_skin: bool = False, worn: Sequence[bpy.types.Object] = ()) -> Armature:
    """An armature at rest, as core has it.

    The bones are in the order of `rig.pose.bones`. The skin of the `worn` armatures counts as its own.
    """
    bpy.context.view_layer.update()
    posed, matrix = list(rig.pose.bones), even_matrix(rig)
    bones, index = [each.bone for each in posed], {each.name: at for at, each in enumerate(posed)}
    armature = Armature(
        name=rig.name,
        names=list(index),
        parents=[index[bone.parent.name] if bone.parent else -1 for bone in bones],
        matrix=matrix,
        rest=matrix @ np.array([bone.matrix_local for bone in bones]).reshape(-1, 4, 4),
        tails=carry(matrix, np.array([bone.tail_local for bone in bones]).reshape(-1, 3)),
        connected=np.array([bone.use_connect for bone in bones]),
        hinged=np.array([not bone.use_inherit_rotation for bone in bones]),
        local_location=np.array([bone.use_local_location for bone in bones]),
        constrained=np.array([any(c.enabled and c.influence for c in bone.constraints) for bone in posed], bool),
        stretch=np.linalg.inv(evening(rig))[:3, :3],
    )
    return _with_skin(armature, rig, worn) if with_skin and bones else armature


def _with_skin(armature: Armature, rig: bpy.types.Object, worn: Sequence[bpy.types.Object]) -> Armature:
    meshes = [(mesh, owner) for owner in (rig, *worn) for mesh in _meshes_on(owner)]
    skin = [carry(evening(rig) @ rest_matrix(mesh), coordinates(mesh.data.vertices)) for mesh, _ in meshes]
    starts = np.cumsum([0, *map(len, skin)])
    handed_on = {other: _handing_on(read_armature(other), armature) for other in worn}

    def weights(mesh: bpy.types.Object, owner: bpy.types.Object, chosen: Indices) -> Floats:
        names = owner.pose.bones.keys()
        if _is_on_a_bone(mesh):
            own = np.tile(np.array(names) == mesh.parent_bone, (len(chosen), 1)).astype(np.float32)
        else:
            own = skin_weights(mesh, names, chosen)
        return own if owner == rig else own @ handed_on[owner]

    def weights_of(chosen: Indices) -> Floats:
        """`chosen` is sorted, and counts through the meshes."""
        parts = zip(meshes, np.split(chosen, chosen.searchsorted(starts[1:-1])), starts, strict=False)
        return np.vstack([weights(*mesh, part - start) for mesh, part, start in parts])

    faces = [_triangles(mesh.data) + start for (mesh, _), start in zip(meshes, starts, strict=False)]
    triangles = np.vstack([armature.triangles, *faces])
    return replace(armature, skin=np.vstack([armature.skin, *skin]), triangles=triangles, weights_of=weights_of)


def _triangles(mesh: bpy.types.Mesh) -> Indices:
    corners = np.empty(3 * len(mesh.loop_triangles), np.int32)
    mesh.loop_triangles.foreach_get("vertices", corners)
    return corners.reshape(-1, 3)


def _is_on_a_bone(item: bpy.types.Object) -> bool:
    is_held = item.parent_type == "BONE" and item.parent and item.parent_bone in item.parent.pose.bones
    return bool(is_held) and not item.find_armature()


def _meshes_on(rig: bpy.types.Object) -> list[bpy.types.Object]:
    """A robot or a puppet has a mesh on each bone, and no weights. Beside skin, such a mesh is a prop."""
    rigid = [item for item in rig.children if item.type == "MESH" and _is_on_a_bone(item)]
    return skinned_meshes(rig) + rigid * (len({item.parent_bone for item in rigid}) >= FEWEST_PUPPET_PARTS)


def rest_matrix(mesh: bpy.types.Object) -> Floats:
    """A mesh's world matrix, with the bone that it may hang from at rest."""
    if not _is_on_a_bone(mesh):
        return np.array(mesh.matrix_world)
    above, posed = mesh.parent.matrix_world, mesh.parent.pose.bones[mesh.parent_bone]
    return np.array(above @ posed.bone.matrix_local @ (above @ posed.matrix).inverted_safe() @ mesh.matrix_world)


def _handing_on(other: Armature, main: Armature) -> Floats:
    """(its bones, the main one's): 1 where a bone moves with another."""
    leaders, table = counterparts(other, main), np.zeros((len(other.names), len(main.names)), np.float32)
    for bone, row in enumerate(table):
        row[[leaders[each] for each in other.lineage(bone) if each in leaders][:1]] = 1
    return table


def stored_map(rig: bpy.types.Object) -> BoneMap | None:
    """The bone map that the scene holds for an armature, if any."""
    stored = stored_in(bpy.context.scene).retarget.map_of(rig)
    if stored is None:
        return None
    return BoneMap(stored.origin, {part: getattr(stored, part) for part in PARTS if getattr(stored, part)})


def forget_map(maps: Items[Any], rig: bpy.types.Object) -> None:
    """Remove an armature's entry from the scene's bone maps or face maps, and those of armatures that are gone."""
    for at in reversed(range(len(maps))):  # a map would keep its deleted armature in the file
        if maps[at].rig in (None, rig) or maps[at].rig.name not in bpy.context.scene.objects:
            maps.remove(at)


def store_map(rig: bpy.types.Object, bone_map: BoneMap | None) -> None:
    """Keep an armature's bone map in the scene; None forgets it."""
    maps = stored_in(bpy.context.scene).retarget.maps
    forget_map(maps, rig)
    if bone_map:
        stored = maps.add()
        stored.rig, stored.name, stored.origin = rig, rig.name, bone_map.origin
        for part, bone in bone_map.bones.items():
            setattr(stored, part, bone)


def load_map(rig: bpy.types.Object, path: Path, is_source: bool = False) -> list[str]:
    """Store the file's map for the armature. Returns warnings."""
    preset = Preset.read(path)
    found = preset.match(rig.pose.bones.keys())
    lost = {part: f"{names[0]} ({in_words(part)})" for part, names in preset.bones.items() if part not in found.bones}
    if found.missing:
        lacking = listing(lost.get(part, in_words(part)) for part in found.missing)
        raise InputError(f"{path} names no bone of {rig.name} for {lacking}; correct it, or choose this rig's map.")
    loaded = BoneMap(path.stem, found.bones)
    try:
        figure_by(read_armature(rig), loaded, is_source)
    except InputError as error:
        raise InputError(f"{path} does not fit: {str(error).replace('under Bone Map', 'in the file')}") from error
    store_map(rig, loaded)
    unmatched = f"{path} names {listing(lost.values())}, which {rig.name} has not; correct the names to move these."
    return [unmatched] * bool(lost)


def figure_by(armature: Armature, bone_map: BoneMap, is_source: bool) -> Figure:
    """The armature as a humanoid, by this bone map. Raises InputError for a map that Retarget could not use."""
    return Figure(armature, resolve(armature, bone_map), is_source)


def find_map(rig: bpy.types.Object, armature: Armature, is_source: bool) -> BoneMap:
    """Recognise a bone map. A source whose names and rest pose say nothing is known by the pose that it is in."""
    found = recognise(armature, must_stand=not is_source)
    if not is_source or not armature.names or (not found.missing and found.origin != BY_SHAPE):
        return found
    matrices = armature.matrix @ np.array([bone.matrix for bone in rig.pose.bones])
    posed = replace(armature, rest=matrices, tails=carry(armature.matrix, np.array([b.tail for b in rig.pose.bones])))
    return next((each for each in map(recognise, (armature, posed)) if not each.missing), found)


def read_figure(rig: bpy.types.Object, is_source: bool = False, worn: Sequence[bpy.types.Object] = ()) -> Figure:
    """The armature as a humanoid, by the bone map that is stored for it, else by the one that is recognised."""
    armature = read_armature(rig, not is_source, worn)
    bone_map = stored_map(rig) or find_map(rig, armature, is_source)
    if bone_map.missing and not is_source and not (unposed := recognise(armature, must_stand=False)).missing:
        figure_by(armature, unposed, is_source)  # if it is the rest pose that is at fault, this says so
    return figure_by(armature, bone_map, is_source)
