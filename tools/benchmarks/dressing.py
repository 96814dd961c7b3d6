"""Sticking coloured dots on one of the benchmark's avatars."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import bpy  # isort: skip (the module bmesh exists only once this has loaded)
import bmesh
import numpy as np
from mathutils import Matrix, Vector
from mathutils.bvhtree import BVHTree

SWATCH = 1 / 64  # of the texture's side, in its corner
LIFT = 0.012  # metres from the skin to the middle of a dot
DEEPEST = 0.2  # metres from a joint to its skin; in other directions lies more of the body
_ROUND_AN_ARM, _ROUND_A_LEG = ((0, 1, 0), (0, -1, 0), (0, 0, 1), (0, 0, -1)), ((0, 1, 0), (0, -1, 0), (1, 0, 0))
_WAYS: dict[str, Any] = dict.fromkeys(("Arm", "ForeArm", "Hand"), _ROUND_AN_ARM) | {"ToeBase": ((0, 0, 1),)}
_WAYS |= dict.fromkeys(("UpLeg", "Leg", "Foot"), _ROUND_A_LEG)


def _places(rig: Any, skin: BVHTree) -> Iterator[tuple[str, Vector]]:
    """In the avatar's T-pose."""
    rays = [("Head", (0, 0, 1))]
    for side, sign in (("Left", 1), ("Right", -1)):
        rays += [(side + bone, (sign * x, y, z)) for bone, ways in _WAYS.items() for x, y, z in ways]
    for bone, way in rays:
        reach = 2 * DEEPEST if bone == "Head" else DEEPEST
        outside = rig.matrix_world @ rig.data.bones[bone].head_local + reach * Vector(way)
        place, normal, *_ = skin.ray_cast(outside, -Vector(way), reach)
        if place and normal.dot(Vector(way)) > 0:
            yield bone, place + LIFT * Vector(way)


def _paint_swatch(body: Any, colour: tuple[float, float, float]) -> None:
    nodes = body.data.materials[0].node_tree.nodes
    image = nodes["Principled BSDF"].inputs["Base Color"].links[0].from_node.image
    pixels = np.empty((image.size[1], image.size[0], 4), np.float32)
    image.pixels.foreach_get(pixels.ravel())
    side = round(SWATCH * len(pixels))
    pixels[:side, :side] = (*colour, 1)
    image.pixels.foreach_set(pixels.ravel())
    image.pack()


def add_dots(avatar: Path, out: Path, colour: tuple[float, float, float], radius: float) -> None:
    """Export to `out` a copy of the avatar that wears balls of that colour round its joints."""
    bpy.ops.wm.read_homefile(use_empty=True)
    bpy.ops.import_scene.gltf(filepath=str(avatar))
    rig = next(each for each in bpy.data.objects if each.type == "ARMATURE")
    body = max((each for each in bpy.data.objects if each.type == "MESH"), key=lambda each: len(each.data.vertices))
    _paint_swatch(body, colour)
    body.shape_key_clear()
    mesh = bmesh.new()
    mesh.from_mesh(body.data)
    mesh.transform(body.matrix_world)
    weights, uv = mesh.verts.layers.deform.active, mesh.loops.layers.uv[0]
    for bone, place in list(_places(rig, BVHTree.FromBMesh(mesh))):
        ball = bmesh.ops.create_icosphere(mesh, subdivisions=2, radius=radius, matrix=Matrix.Translation(place))
        for vertex in ball["verts"]:
            vertex[weights][body.vertex_groups[bone].index] = 1
            for corner in vertex.link_loops:
                corner[uv].uv = SWATCH / 2, SWATCH / 2
    mesh.transform(body.matrix_world.inverted())
    mesh.to_mesh(body.data)
    bpy.ops.export_scene.gltf(filepath=str(out))
