"""The characters that the benchmarks retarget onto and export, each in a fresh Blender file."""

import time
from collections.abc import Callable
from contextlib import redirect_stdout
from io import StringIO
from pathlib import Path

import bpy
import numpy as np

from ... import addon
from ...core.base.arrays import Floats, Mask, Points
from ...core.post.retargeting.armature import carry
from ...core.post.retargeting.figure import Figure
from ...core.post.retargeting.parts import SIDES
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


def append_capture(path: Path) -> bpy.types.Object:
    """Add the first performer's rig from a take.blend, in which it has the name of its armature."""
    with bpy.data.libraries.load(str(path)) as (offered, wanted):
        wanted.objects = [min(offered.armatures)]
    bpy.context.scene.collection.objects.link(wanted.objects[0])
    return wanted.objects[0]


def shorten_legs(character: bpy.types.Object, share: float) -> None:
    """Squeeze bones and skin between the ankles and the hips, and lower all that is above."""
    if not share:
        return
    figure = armatures.read_figure(character)
    ankle, hip = figure.at["l_foot"][2], figure.at["l_thigh"][2]

    def squeezed(points: Points, _: Floats) -> Points:
        return points - np.outer(share * (points[:, 2].clip(ankle, hip) - ankle), [0, 0, 1])

    _reshape(character, squeezed)


def shorten_arms(character: bpy.types.Object, share: float) -> None:
    """Squeeze bones and skin between each shoulder and its wrist."""
    figure = armatures.read_figure(character)

    def squeezed(points: Points, weights: Floats) -> Points:
        for side in SIDES:
            shoulder = figure.at[f"{side}_upper_arm"]
            arm = figure.at[f"{side}_hand"] - shoulder
            along = ((points - shoulder) @ arm / (arm @ arm)).clip(0, 1)
            points = points - np.outer(share * along * (weights @ _below(figure, f"{side}_upper_arm")), arm)
        return points

    _reshape(character, squeezed)


def fatten(character: bpy.types.Object, share: float) -> None:
    """Swell the skin round the spine, by `share` at the belly and by less towards the knees and shoulders."""
    figure = armatures.read_figure(character)
    heights = [figure.at["l_shin"][2], *figure.pelvis[2] + figure.leg * np.array([0, 0.15, 0.3])]
    arms = _below(figure, "l_upper_arm") | _below(figure, "r_upper_arm")

    def swollen(points: Points, weights: Floats) -> Points:
        swelling = np.interp(points[:, 2], [*heights, figure.at["l_upper_arm"][2]], [0, 0.7, 1, 1, 0])
        return points + (share * swelling * (1 - weights @ arms))[:, None] * (points - figure.pelvis) * [1, 1, 0]

    _reshape(character, swollen, with_bones=False)


def _below(figure: Figure, part: str) -> Mask:
    lines = (figure.armature.lineage(figure.carriers.get(bone, bone)) for bone in range(len(figure.armature.names)))
    return np.array([figure.bones[part] in line for line in lines])


def _reshape(character: bpy.types.Object, move: Callable[[Points, Floats], Points], with_bones: bool = True) -> None:
    """`move` takes points in the world, and their weights on the bones."""
    names = character.pose.bones.keys()

    def moved(owner: bpy.types.Object, points: Points, weights: Floats) -> Points:
        matrix = np.array(owner.matrix_world)
        return carry(np.linalg.inv(matrix), move(carry(matrix, points), weights))

    for body in armatures.skinned_meshes(character):
        body.shape_key_clear()
        points = moved(body, armatures.coordinates(body.data.vertices), armatures.skin_weights(body, names))
        body.data.vertices.foreach_set("co", points.ravel())
    if not with_bones:
        return
    rig.select_only(character)
    bpy.ops.object.mode_set(mode="EDIT")
    bones = [character.data.edit_bones[name] for name in names]
    ends = [
        moved(character, np.array([getattr(b, end) for b in bones]), np.eye(len(bones))) for end in ("head", "tail")
    ]
    for bone, head, tail in zip(bones, *ends, strict=True):
        bone.head, bone.tail = head.tolist(), tail.tolist()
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


def retarget_onto(source: bpy.types.Object, character: bpy.types.Object, plant: bool, fit: bool = False) -> float:
    """Run the Retarget operator, and return its seconds. Without `fit`, the arms only copy the source's."""
    settings, start = bpy.context.scene.kinetrace.retarget, time.perf_counter()
    settings.source, settings.plant_feet = source, plant
    settings.keep_contacts = settings.clear_body = fit
    rig.select_only(character)
    with redirect_stdout(StringIO()):
        bpy.ops.kinetrace.retarget()
    return time.perf_counter() - start
