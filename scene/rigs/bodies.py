"""A measured performer as a skinned, textured mesh."""

import json
from pathlib import Path
from typing import Any

import bpy
import numpy as np

from ...core.base.arrays import Image, Points
from ...core.io.measured_body import MOST_RAISED, MeasuredBody, elevations
from ...core.model.joints import NAMES
from ...core.model.motion import Motion
from .. import naming
from ..animation import timing
from ..objects import enlist
from ..properties.take import KinetraceTake
from . import rig

MASKS_IMAGE = "Kinetrace Masks"


def build_body(armature: bpy.types.Object, body: MeasuredBody, collection: bpy.types.Collection) -> bpy.types.Object:
    """Add a measured body's textured mesh, skinned to the armature."""
    mesh = bpy.data.meshes.new(f"{armature.name} Body")
    mesh.from_pydata(body.vertices.tolist(), [], body.triangles.tolist())
    mesh.shade_smooth()
    mesh.uv_layers.new().uv.foreach_set("vector", body.uv.astype(np.float32).ravel())
    mesh.materials.append(_material(mesh.name, body.texture.astype(np.uint8).tobytes()))
    made = bpy.data.objects.new(mesh.name, mesh)
    for name, weights in zip(NAMES, body.weights.T, strict=True):
        if weights.any():
            group = made.vertex_groups.new(name=name)
            for vertex in np.flatnonzero(weights).tolist():
                group.add([vertex], float(weights[vertex]), "REPLACE")
    made.parent, made.modifiers.new("Armature", "ARMATURE").object = armature, armature
    made.shape_key_add(name="Basis")
    for side, lift, elevation in zip("lr", body.lifts, elevations(body.t_pose), strict=True):
        _follow_arm(made, f"{side}_shoulder", body.vertices + lift, elevation)
    collection.objects.link(made)
    return made


def _follow_arm(made: bpy.types.Object, bone: str, lifted: Points, in_t_pose: float) -> None:
    """A shape key that is 0 with the arm down, and 1 in the T-pose."""
    key = made.shape_key_add(name=f"{bone} lift", from_mix=False)
    key.data.foreach_set("co", lifted.astype(np.float32).ravel())
    key.slider_max = MOST_RAISED
    driver = key.driver_add("value").driver
    for name, index in (("x", 1), ("z", 3)):
        variable = driver.variables.new()
        variable.name, variable.targets[0].id = name, made.parent
        variable.targets[0].data_path = f'pose.bones["{bone}"].rotation_quaternion[{index}]'
    driver.expression = f"2 * (x * x + z * z) / {in_t_pose:.5f}"


def _material(name: str, jpeg: bytes) -> bpy.types.Material:
    image, material = bpy.data.images.new(name, 1, 1), bpy.data.materials.new(name)
    image.pack(data=jpeg, data_len=len(jpeg))
    image.source, image.filepath_raw = "FILE", f"//{bpy.path.clean_name(name)}.jpg"
    shader, texture = rig.shader_of(material), material.node_tree.nodes.new("ShaderNodeTexImage")
    texture.image, texture.location, shader.inputs["Roughness"].default_value = image, (-400, 300), 0.9
    material.node_tree.links.new(texture.outputs["Color"], shader.inputs["Base Color"])
    return material


def add_measured(
    take: KinetraceTake, collection: bpy.types.Collection, path: Path, result: dict[str, Any], name: str = ""
) -> bpy.types.Object:
    """Add the body at `path` on a rig of its own, posed where it was measured, and by default named after the take."""
    body = MeasuredBody.read(path)
    motion = Motion.from_arrays(body.skeleton, take.clips[0].fps, result)
    armature, first = (
        rig.build_rig(name or naming.title(take, "Measured"), body.skeleton, collection),
        result["frame"] - 1,
    )
    build_body(armature, body, collection)
    rig.animate(
        armature,
        motion,
        timing.showing_footage(take, np.arange(len(motion.root)) + first * ("arms_overlap" not in result)),
    )
    enlist(armature, take, "body")
    naming.note_names(take, [] if name else naming.with_dependants(armature))
    rig.select_only(armature)
    take.body_report = json.dumps({key: value for key, value in result.items() if key not in motion.arrays()})
    return armature


def set_masks_image(picture: Image) -> bpy.types.Image:
    """Put a BGR picture into the image that previews the masks, and return that."""
    height, width = picture.shape[:2]
    image = bpy.data.images.get(MASKS_IMAGE) or bpy.data.images.new(MASKS_IMAGE, width, height)
    image.scale(width, height)
    image.pixels.foreach_set(
        (np.dstack([picture[::-1, :, ::-1], np.full((height, width), 255)]) / 255).astype(np.float32).ravel()
    )
    image.update()
    return image
