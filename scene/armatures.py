"""Reading any armature of the scene, with its skin and its bone map."""

from pathlib import Path

import bpy
import numpy as np

from ..core.arrays import Floats, Indices, Points, length, unit
from ..core.errors import InputError, listing
from ..core.retarget.armature import Armature, carry
from ..core.retarget.bone_map import BoneMap, Preset, recognise, resolve
from ..core.retarget.figure import Figure
from ..core.retarget.parts import PARTS, in_words
from ..core.skeleton.skeleton import FROM_HANIM

BVH_KEY = "kinetrace_bvh"  # on an armature that we imported, whose axes are named as in its file
UNEVEN = 0.01  # share by which an object's scales may differ unremarked


def skinned_meshes(rig: bpy.types.Object) -> list[bpy.types.Object]:
    def is_skinned(item: bpy.types.Object) -> bool:
        by_modifier = any(modifier.type == "ARMATURE" and modifier.object == rig for modifier in item.modifiers)
        return by_modifier or (item.parent == rig and item.parent_type == "ARMATURE")

    return [item for item in bpy.context.scene.objects if item.type == "MESH" and is_skinned(item)]


def coordinates(points: bpy.types.bpy_prop_collection) -> Points:
    """Of a mesh's vertices, or of a shape key."""
    flat = np.empty(3 * len(points), np.float32)
    points.foreach_get("co", flat)
    return flat.reshape(-1, 3).astype(float)


def skin_weights(body: bpy.types.Object, names: list[str], chosen: Indices | None = None) -> Floats:
    """(vertices, names), each row summing to 1, or to 0 if no bone holds the vertex."""
    columns = {group.index: names.index(group.name) for group in body.vertex_groups if group.name in names}
    vertices = body.data.vertices if chosen is None else [body.data.vertices[index] for index in chosen]
    weights = np.zeros((len(vertices), len(names)), np.float32)
    for row, vertex in zip(weights, vertices, strict=True):
        for member in vertex.groups:
            if member.group in columns:
                row[columns[member.group]] = member.weight
    return weights / weights.sum(axis=1, keepdims=True).clip(1e-9)


def is_uneven(rig: bpy.types.Object) -> bool:
    scales = length(np.array(rig.matrix_world)[:3, :3].T)
    return bool(np.ptp(scales) > UNEVEN * scales.max())


def even_matrix(rig: bpy.types.Object) -> Floats:
    """The object's world matrix with one scale for all axes, under which a turned bone keeps its length."""
    matrix = np.array(rig.matrix_world)
    if not np.linalg.det(matrix[:3, :3]) > 0:
        raise InputError(f"{rig.name} is mirrored or flattened by its scale; apply its scale first.")
    left, scales, right = np.linalg.svd(matrix[:3, :3])
    matrix[:3, :3] = left @ right * np.cbrt(scales.prod())
    return matrix


def own_axes(rig: bpy.types.Object) -> Floats:
    """The directions that Up Axis names: those of a BVH's file, and else the scene's."""
    return unit(even_matrix(rig)[:3, :3].T).T @ FROM_HANIM if BVH_KEY in rig else np.eye(3)


def read_armature(rig: bpy.types.Object, with_skin: bool = False) -> Armature:
    """The bones are in the order of `rig.pose.bones`."""
    bpy.context.view_layer.update()
    posed, matrix = list(rig.pose.bones), even_matrix(rig)
    bones, index = [each.bone for each in posed], {each.name: at for at, each in enumerate(posed)}
    meshes = skinned_meshes(rig) if with_skin else []
    skin = [carry(np.array(mesh.matrix_world), coordinates(mesh.data.vertices)) for mesh in meshes]

    def weights_of(chosen: Indices) -> Floats:
        """`chosen` is sorted, and counts through the meshes."""
        starts = np.cumsum([0, *map(len, skin)])
        parts = zip(meshes, np.split(chosen, chosen.searchsorted(starts[1:-1])), starts, strict=False)
        return np.vstack([skin_weights(mesh, list(index), part - start) for mesh, part, start in parts])

    return Armature(
        name=rig.name,
        names=list(index),
        parents=[index[bone.parent.name] if bone.parent else -1 for bone in bones],
        matrix=matrix,
        rest=matrix @ np.array([bone.matrix_local for bone in bones]).reshape(-1, 4, 4),
        tails=carry(matrix, np.array([bone.tail_local for bone in bones]).reshape(-1, 3)),
        connected=np.array([bone.use_connect for bone in bones]),
        hinged=np.array([not bone.use_inherit_rotation for bone in bones]),
        local_location=np.array([bone.use_local_location for bone in bones]),
        constrained=np.array([any(each.enabled and each.influence for each in bone.constraints) for bone in posed]),
        skin=np.vstack([np.zeros((0, 3)), *skin]),
        weights_of=weights_of,
    )


def stored_map(rig: bpy.types.Object) -> BoneMap | None:
    stored = bpy.context.scene.kinetrace.retarget.map_of(rig)
    if stored is None:
        return None
    return BoneMap(stored.origin, {part: getattr(stored, part) for part in PARTS if getattr(stored, part)})


def store_map(rig: bpy.types.Object, bone_map: BoneMap | None) -> None:
    scene = bpy.context.scene
    maps = scene.kinetrace.retarget.maps
    for at in reversed(range(len(maps))):  # a map would keep its deleted armature in the file
        if maps[at].rig in (None, rig) or maps[at].rig.name not in scene.objects:
            maps.remove(at)
    if bone_map:
        stored = maps.add()
        stored.rig, stored.name, stored.origin = rig, rig.name, bone_map.origin
        for part, bone in bone_map.bones.items():
            setattr(stored, part, bone)


def load_map(rig: bpy.types.Object, path: Path) -> list[str]:
    """Store the file's map for the armature. Returns warnings."""
    preset = Preset.read(path)
    found = preset.match(rig.pose.bones.keys())
    lost = {part: f"{names[0]} ({in_words(part)})" for part, names in preset.bones.items() if part not in found.bones}
    if found.missing:
        lacking = listing(lost.get(part, in_words(part)) for part in found.missing)
        raise InputError(f"{path} names no bone of {rig.name} for {lacking}; correct it, or choose this rig's map.")
    loaded = BoneMap(path.stem, found.bones)
    try:
        figure_by(read_armature(rig), loaded)
    except InputError as error:
        raise InputError(f"{path} does not fit: {str(error).replace('under Bone Map', 'in the file')}") from error
    store_map(rig, loaded)
    unmatched = f"{path} names {listing(lost.values())}, which {rig.name} has not; correct the names to move these."
    return [unmatched] * bool(lost)


def figure_by(armature: Armature, bone_map: BoneMap) -> Figure:
    """Raises InputError for a map that Retarget could not use."""
    return Figure(armature, resolve(armature, bone_map))


def read_figure(rig: bpy.types.Object, is_source: bool = False) -> Figure:
    """By the map that the armature holds, else by the one that is recognised."""
    armature = read_armature(rig, with_skin=not is_source)
    return Figure(
        armature, resolve(armature, stored_map(rig) or recognise(armature, must_stand=not is_source)), is_source
    )
