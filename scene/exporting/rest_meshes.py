"""Copies of a character's surfaces at rest, with their modifiers applied and their shape keys kept."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import bpy
import numpy as np

from ...core.base.arrays import Points
from ..animation.sampling import alone, graph_at
from ..rigs import armatures

SIMULATIONS = {"CLOTH", "SOFT_BODY"}
SLIDER_LIMIT = 10.0  # the farthest that Blender lets a shape key go


@contextmanager
def at_rest(items: Sequence[bpy.types.Object], frame: float) -> Iterator[bpy.types.Scene]:
    """A scene of the objects, with their armatures in Rest Position."""
    posed = [item.data for item in items if item.type == "ARMATURE" and item.data.pose_position == "POSE"]
    with alone(items) as stage:
        try:
            for data in posed:
                data.pose_position = "REST"
            graph_at(stage, frame)
            yield stage
        finally:
            for data in posed:
                data.pose_position = "POSE"


def rest_mesh(item: bpy.types.Object, stage: bpy.types.Scene) -> tuple[bpy.types.Mesh, dict[int, Points]]:
    """A new mesh with no shape keys, and how far each of the object's moves its vertices, counted after the basis."""
    twin, data = item.copy(), item.data.copy() if item.type == "MESH" else None
    try:
        twin.hide_viewport, twin.show_only_shape_key, twin.data = False, False, data or item.data
        for modifier in [each for each in twin.modifiers if each.type in {"ARMATURE", *SIMULATIONS}]:
            twin.modifiers.remove(modifier)
        blocks = _at_zero(data.shape_keys) if data and data.shape_keys else []
        stage.collection.objects.link(twin)
        graph = stage.view_layers[0].depsgraph
        graph.update()
        mesh = bpy.data.meshes.new_from_object(
            twin.evaluated_get(graph), preserve_all_data_layers=True, depsgraph=graph
        )
        basis, shapes = armatures.coordinates(mesh.vertices), {}
        for at, block in enumerate(blocks):
            if (shape := _shape(twin, block, basis, graph)) is not None:
                shapes[at] = shape.astype(np.float32)
        return mesh, shapes
    finally:
        bpy.data.batch_remove([twin, data] if data else [twin])


def _at_zero(shapes: bpy.types.Key) -> list[bpy.types.ShapeKey]:
    if not shapes.use_relative:  # they are a sequence, which no file has
        return []
    shapes.animation_data_clear()
    for block in shapes.key_blocks:
        block.slider_min, block.slider_max, block.mute, block.value = -SLIDER_LIMIT, SLIDER_LIMIT, False, 0
    return list(shapes.key_blocks[1:])


def _shape(
    twin: bpy.types.Object, block: bpy.types.ShapeKey, basis: Points, graph: bpy.types.Depsgraph
) -> Points | None:
    """None if a modifier makes other vertices of this shape."""
    if not (twin.modifiers or block.vertex_group):
        return armatures.coordinates(block.data) - armatures.coordinates(block.relative_key.data)
    block.value = 1
    graph.update()
    shape, block.value = armatures.coordinates(twin.evaluated_get(graph).data.vertices), 0
    return shape - basis if len(shape) == len(basis) else None
