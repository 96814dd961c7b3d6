"""A VRM's expressions, which are mixes of its shape keys, from our own import or from the VRM add-on's."""

import json
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import bpy

from ...core.io.motion import gltf
from ...core.post.face.face_map import Expressions

EXPRESSIONS_KEY = "kinetrace_expressions"  # on the shape keys of a VRM's mesh: its part of each expression, as JSON


def note_expressions(path: Path, meshes: Iterable[bpy.types.Mesh]) -> None:
    """Keep with the meshes that have just come from a file what Blender's importer drops of its expressions."""
    unused = sorted((mesh for mesh in meshes if mesh.shape_keys), key=lambda mesh: mesh.name)
    for name, count, expressions in gltf.vrm_expressions(path):
        alike = (each for each in unused if len(each.shape_keys.key_blocks) == count + 1)
        if mesh := next((each for each in alike if each.name[:50].startswith(name[:50])), None):
            unused.remove(mesh)
            keys = mesh.shape_keys.key_blocks.keys()[1:]
            named = {title: {keys[at]: value for at, value in mix.items()} for title, mix in expressions.items()}
            mesh.shape_keys[EXPRESSIONS_KEY] = json.dumps(named)


def expressions_of(rig: bpy.types.Object, bodies: Iterable[bpy.types.Object]) -> dict[str, Expressions]:
    """Each mesh's part of the expressions, by its name; nothing for a character that is no VRM."""
    found = defaultdict[str, Any](dict)
    for body in (each for each in bodies if EXPRESSIONS_KEY in each.data.shape_keys):
        found[body.name] = json.loads(body.data.shape_keys[EXPRESSIONS_KEY])
    try:
        for title, mesh, bind in _binds_of(rig.data.vrm_addon_extension):
            found[mesh.mesh_object_name].setdefault(title, {})[bind.index] = bind.weight
    except AttributeError:  # the add-on is not there, or is of a version that keeps them otherwise
        pass
    return dict(found)


def _binds_of(extension: Any) -> Iterator[tuple[str, Any, Any]]:
    for group in extension.vrm0.blend_shape_master.blend_shape_groups:
        title = group.name if group.preset_name == "unknown" else group.preset_name
        yield from ((title, bind.mesh, bind) for bind in group.binds)
    for title, expression in extension.vrm1.expressions.all_name_to_expression_dict().items():
        yield from ((title, bind.node, bind) for bind in expression.morph_target_binds)
