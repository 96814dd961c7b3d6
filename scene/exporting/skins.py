"""A character as a file can hold it: one skeleton, and meshes that are skinned to it.

However a thing is attached, what counts is how it was seen to move. A rigid one goes to the joint that moves as it
does, or gets a joint of its own. One that follows a surface, a cage or a lattice gets the weights that fit best.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import bpy
import numpy as np

from ...core.base.arrays import Floats, Indices, Points, length
from ...core.base.errors import listing
from ...core.post.retargeting.armature import carry
from ...core.post.skinning import fit_weights, skinned
from ..animation.character import deformers_of, skinning_armatures
from ..rigs import armatures
from .joints import RIGID_TOLERANCE, Joints
from .recording import MOST_NAMED, Recording
from .rest_meshes import SIMULATIONS, at_rest, rest_mesh

SKIN_TOLERANCE = 0.003  # of the character's size that skin may be off without a warning; 5 mm on a person
Columns = dict[int, Floats]  # joint: its weight on each vertex


@dataclass(frozen=True)
class Shape:
    """A shape key: how far it moves each vertex, and its value over time."""

    name: str
    offsets: Points
    values: Floats  # on each frame


@dataclass(frozen=True)
class Skin:
    """One mesh of the character, as a copy that is weighted to the exported joints."""

    source: bpy.types.Object
    copy: bpy.types.Object  # in no scene; its mesh is at rest, in the source's own space
    shapes: list[Shape]
    place: Floats  # from there to the main armature's: one move, or one for each vertex
    joints: Indices
    weights: Floats  # (vertices, those joints)

    def points(self, frame: int | None = None) -> Points:
        """Its vertices at rest in the main armature's space, with the shape keys of a frame or with none."""
        points = armatures.coordinates(self.copy.data.vertices)
        for shape in self.shapes if frame is not None else ():
            if shape.values[frame]:
                points += shape.values[frame] * shape.offsets
        return carry(self.place, points)


@contextmanager
def assembled(made: Recording) -> Iterator[tuple[Joints, list[Skin]]]:
    """Give a recorded character's one skeleton, and its skins. Their meshes last as long as the context."""
    binder, scratch = _Binder(made), list[Any]()
    try:
        placed = [*made.bones, *filter(_is_bent_otherwise, made.bodies)]
        with at_rest(placed, made.when.frames[0]) as stage:
            graph = stage.view_layers[0].depsgraph
            rests = {item: np.array(item.evaluated_get(graph).matrix_world) for item in placed}
            loose = [_loose_skin(item, made, stage, scratch) for item in made.bodies]
        binder.add_armatures({item: np.linalg.pinv(rests[made.rig]) @ rest for item, rest in rests.items()})
        yield binder.joints, [binder.bind(skin) for skin in loose if skin.copy.data.polygons]
    finally:
        bpy.data.batch_remove(scratch)


def _loose_skin(item: bpy.types.Object, made: Recording, stage: bpy.types.Scene, scratch: list[Any]) -> Skin:
    mesh, offsets = rest_mesh(item, stage)
    scratch += [copy := bpy.data.objects.new("Copy", mesh), mesh]
    for index, slot in enumerate(item.material_slots[: len(mesh.materials)]):
        if slot.link == "OBJECT":
            mesh.materials[index] = slot.material
    names = item.data.shape_keys.key_blocks.keys()[1:] if offsets else []
    shapes = [Shape(names[at], each, made.shapes[item][:, at]) for at, each in offsets.items()]
    return Skin(item, copy, shapes, np.eye(4), np.zeros(0, int), np.zeros((len(mesh.vertices), 0)))


class _Binder:
    def __init__(self, made: Recording) -> None:
        self._made, self.joints = made, Joints(made.rig, made.bones[made.rig], made.probes)
        self._bones = {made.rig: self.joints.own}
        self._rests: dict[bpy.types.Object, Floats] = {}
        self._adrift: list[tuple[bpy.types.Object, Floats, dict[str, int]]] = []

    def add_armatures(self, rests: dict[bpy.types.Object, Floats]) -> None:
        self._rests = rests
        for rig, world in self._made.bones.items():
            if rig not in self._bones:
                self._bones[rig] = self.joints.add_armature(rig, rests[rig], world)

    def bind(self, skin: Skin) -> Skin:
        if not _is_bent_otherwise(skin.source) or not _is_comparable(skin, self._made):
            return self._as_rigged(skin)
        count, moves = len(self.joints), self.joints.moves(self._made.probes)
        fitted, rigged = self._fitted(replace(skin, place=self._rests[skin.source]), moves), self._as_rigged(skin)
        moves = self.joints.moves(self._made.probes)
        if (
            _misses(rigged, self._made, moves).max()
            < _misses(fitted, self._made, moves).max() + RIGID_TOLERANCE * self.joints.size
        ):
            return rigged
        del self.joints[count:]
        self._adrift = [each for each in self._adrift if max(each[2].values()) < count]
        return fitted

    def _as_rigged(self, skin: Skin) -> Skin:
        """By its vertex groups. What they do not hold goes with the object."""
        item, columns, place = skin.source, Columns(), skin.place
        for rig in (each for each in dict.fromkeys(skinning_armatures(item)) if each in self._bones):
            within = np.linalg.pinv(self._made.places[rig]) @ self._made.places[item]
            place, bones = place if columns else self._rests[rig] @ within[0], self._bones_for(rig, within)
            names = [name for name in bones if name in skin.copy.vertex_groups and rig.data.bones[name].use_deform]
            for name, column in zip(names, armatures.skin_weights(skin.copy, names).T, strict=True):
                columns[bones[name]] = columns.get(bones[name], 0) + column
        total = sum(columns.values(), np.zeros(len(skin.weights)))
        if not (is_held := total > 0).all():
            points = armatures.coordinates(skin.copy.data.vertices)[~is_held]
            corners = np.array(list(product(*zip(points.min(axis=0), points.max(axis=0), strict=True))))
            path, named = self._made.places[item], list(self._named_joints(item))
            joint, place = self.joints.carrier(item.name, path, corners, named, place if is_held.any() else None)
            columns[joint] = columns.get(joint, 0) + ~is_held
        weights = np.column_stack(list(columns.values())) / np.where(is_held, total, 1)[:, None]
        return replace(skin, place=place, joints=np.array(list(columns)), weights=weights)

    def _bones_for(self, rig: bpy.types.Object, within: Floats) -> dict[str, int]:
        """A mesh that moves relative to its armature, as one without a parent may, is bent by bones that do too."""
        drift = within @ np.linalg.pinv(within[0])
        if np.abs(self._made.places[rig] @ (drift - np.eye(4))).max() < RIGID_TOLERANCE * self.joints.size:
            return self._bones[rig]
        for other, theirs, bones in self._adrift:
            if other == rig and np.allclose(drift, theirs, atol=1e-4):
                return bones
        rests = np.array([each.bone.matrix_local for each in rig.pose.bones])
        world = self._made.bones[rig] @ np.linalg.inv(rests) @ drift[:, None] @ rests
        self._adrift.append((rig, drift, self.joints.add_armature(rig, self._rests[rig], world, self._bones[rig])))
        return self._adrift[-1][2]

    def _named_joints(self, item: bpy.types.Object | None) -> Iterator[int]:
        """Those that it or its parents are attached to by name."""
        while item:
            links = [each for constraint in item.constraints for each in getattr(constraint, "targets", [constraint])]
            pairs = [(getattr(each, "target", None), getattr(each, "subtarget", "")) for each in links]
            pairs.append((item.parent, item.parent_bone if item.parent_type == "BONE" else ""))
            yield from (self._bones[rig][bone] for rig, bone in pairs if bone in self._bones.get(rig, ()))
            item = item.parent

    def _fitted(self, skin: Skin, moves: Floats) -> Skin:
        rest, seen = np.array([skin.points(frame) for frame in self._made.probes]), self._made.seen[skin.source]
        heads, tails = np.array([each.rest[:3, 3] for each in self.joints]), np.array([j.tail for j in self.joints])
        weights = fit_weights(rest, np.array(seen), moves, heads, tails)
        used = np.flatnonzero(weights.any(axis=0))
        return replace(skin, joints=used, weights=weights[:, used])


def _is_bent_otherwise(item: bpy.types.Object) -> bool:
    """Than by the vertex groups of one armature."""
    skins = [each for each in item.modifiers if each.type == "ARMATURE" and each.show_viewport]
    is_plain = all(each.use_vertex_groups and not (each.use_bone_envelopes or each.vertex_group) for each in skins)
    has_nodes = not skins and any(each.type == "NODES" for each in item.modifiers)
    return len(skins) > 1 or not is_plain or has_nodes or len(list(deformers_of(item))) > len(skins)


def _is_comparable(skin: Skin, made: Recording) -> bool:
    return {len(points) for points in made.seen.get(skin.source, ())} == {len(skin.weights)}


def _misses(skin: Skin, made: Recording, moves: Floats) -> Floats:
    """On each probe, how far its worst vertex is from the viewport's."""
    probes = zip(made.probes, moves[:, skin.joints], made.seen[skin.source], strict=True)
    return np.array([length(skinned(skin.points(at), skin.weights, each) - seen).max() for at, each, seen in probes])


def about_skins(
    skins: list[Skin], made: Recording, moves: Floats, size: float, file: str, limits: str = ""
) -> list[str]:
    """Warnings that name the meshes which the file's `moves`, on the probes, do not put where the viewport does."""
    skins = [each for each in skins if each.source in made.seen]
    changing = [each.source.name for each in skins if not _is_comparable(each, made) or _simulations(each.source)]
    checked = [each for each in skins if each.source.name not in changing]
    misses = {each.source: _misses(each, made, moves) for each in checked}
    warnings = []
    if off := [item for item, miss in misses.items() if miss.max() > SKIN_TOLERANCE * size]:
        worst = np.max([misses[item] for item in off], axis=0)
        causes = dict.fromkeys(cause for item in off for cause in _causes(item))
        warnings.append(
            f"{file} has {listing((item.name for item in off), MOST_NAMED)} up to {1000 * worst.max():.0f} mm from "
            f"the viewport, in frame {made.when.frames[made.probes[worst.argmax()]]:.0f}: it cannot hold "
            f"{listing(filter(None, [*causes, limits])) or 'the shear of an uneven scale'}. "
            "Where that shows, Blender's Alembic export has the exact shape."
        )
    if changing:
        warnings.append(
            f"{file} has {listing(changing, MOST_NAMED)} skinned as at rest: it cannot hold a simulation, "
            "or a mesh whose vertices come and go. For those, export Alembic from Blender."
        )
    return warnings


def _simulations(item: bpy.types.Object) -> bool:
    return any(each.type in SIMULATIONS and each.show_viewport for each in item.modifiers)


def _causes(item: bpy.types.Object) -> Iterator[str]:
    rigs, is_skinned = skinning_armatures(item), False
    for modifier in (each for each in item.modifiers if each.show_viewport):
        if modifier.type == "ARMATURE":
            is_skinned = True
            yield from ["Preserve Volume"] * modifier.use_deform_preserve_volume
            yield from ["bone envelopes"] * modifier.use_bone_envelopes
        elif is_skinned or not rigs:
            yield f"the modifier {modifier.name}"
    if len(rigs) > 1:
        yield "one Armature modifier after another"
    if any(bone.use_deform and bone.bbone_segments > 1 for rig in rigs for bone in rig.data.bones):
        yield "bendy bones"
    if (shapes := getattr(item.data, "shape_keys", None)) and not (shapes.use_relative and item.type == "MESH"):
        yield "its kind of shape keys"
