"""The characters that the benchmarks retarget onto and export, each in a fresh Blender file."""

import time
from contextlib import redirect_stdout
from io import StringIO
from pathlib import Path

import bpy
import numpy as np

from ... import addon
from ...core.base.arrays import (
    Points,
)
from ...core.post.retargeting.armature import carry
from ...scene.retarget import importing
from ...scene.rigs import armatures, rig
from .. import rigify
from .harness import Bench

RIGIFY = Path("Rigify")


def add_rigify(shorter: float = 0) -> bpy.types.Object:
    """Generate a Rigify human, with its legs shortened by the share `shorter`."""
    with redirect_stdout(StringIO()):
        rigify.enable()
        bpy.ops.object.armature_human_metarig_add()
        metarig = bpy.context.object
        shorten_legs(metarig, shorter)  # a generated rig's bones cannot be edited
        bpy.ops.pose.rigify_generate()
    bpy.data.objects.remove(metarig)
    return bpy.context.object


def shorten_legs(character: bpy.types.Object, share: float) -> None:
    """Squeeze bones and skin between the ankles and the hips, and lower all that is above."""
    if not share:
        return
    figure = armatures.read_figure(character)
    ankle, hip = figure.at["l_foot"][2], figure.at["l_thigh"][2]

    def squeezed(owner: bpy.types.Object, points: Points) -> Points:
        world = carry(np.array(owner.matrix_world), points)
        world[..., 2] -= share * (world[..., 2].clip(ankle, hip) - ankle)
        return carry(np.array(owner.matrix_world.inverted()), world)

    for body in armatures.skinned_meshes(character):
        body.shape_key_clear()
        body.data.vertices.foreach_set("co", squeezed(body, armatures.coordinates(body.data.vertices)).ravel())
    rig.select_only(character)
    bpy.ops.object.mode_set(mode="EDIT")
    bones = character.data.edit_bones
    for bone, ends in zip(bones, squeezed(character, np.array([(b.head, b.tail) for b in bones])), strict=True):
        bone.head, bone.tail = ends.tolist()
    bpy.ops.object.mode_set(mode="OBJECT")


def new_file() -> None:
    """Start an empty Blender file at 30 frames a second, with the add-on registered."""
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    if not hasattr(bpy.types.Scene, "kinetrace"):
        addon.register()
    bpy.context.scene.render.fps = 30


def character_files(bench: Bench) -> list[Path]:
    """The benchmark data's characters, and RIGIFY, which stands for a generated one."""
    return [*sorted((bench.shared / "data" / "characters").glob("*/*.*")), RIGIFY]


def load_character(path: Path, shorter: float = 0) -> bpy.types.Object:
    """Open one of the `character_files` in a new file, with its legs shortened by the share `shorter`."""
    new_file()
    if path == RIGIFY:
        return add_rigify(shorter)
    character = importing.open_character(path)
    shorten_legs(character, shorter)
    return character


def retarget_onto(source: bpy.types.Object, character: bpy.types.Object, plant: bool) -> float:
    """Run the Retarget operator, and return its seconds."""
    settings, start = bpy.context.scene.kinetrace.retarget, time.perf_counter()
    settings.source, settings.plant_feet = source, plant
    rig.select_only(character)
    with redirect_stdout(StringIO()):
        bpy.ops.kinetrace.retarget()
    return time.perf_counter() - start
