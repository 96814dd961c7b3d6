"""How far exported joints land from the rig's, once Blender has imported them into an empty scene."""

from pathlib import Path

import bpy
import numpy as np

from ..core.arrays import Floats, Points, length
from ..core.skeleton.joints import NAMES


def joint_positions(rig: bpy.types.Object, frames: Floats) -> Points:
    rows = []
    for frame in frames:
        bpy.context.scene.frame_set(int(frame // 1), subframe=frame % 1)
        rows.append([rig.matrix_world @ rig.pose.bones[name].head for name in NAMES])
    return np.array(rows)


def imported_positions(path: Path) -> tuple[Points, float]:
    """The joints on every frame of a BVH or FBX, and its frame rate. This replaces the open file."""
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    if path.suffix == ".bvh":
        bpy.ops.import_anim.bvh(filepath=str(path), update_scene_fps=True)
    else:
        bpy.ops.import_scene.fbx(filepath=str(path))
    rig = next(item for item in bpy.data.objects if item.type == "ARMATURE")
    first, last = rig.animation_data.action.frame_range
    render = bpy.context.scene.render
    return joint_positions(rig, np.arange(round(first), round(last) + 1)), render.fps / render.fps_base


def worst_errors(folder: Path) -> dict[str, float]:
    """Metres, for each export that `kinetrace capture` left in `folder`."""
    bpy.ops.wm.open_mainfile(filepath=str(folder / "take.blend"))
    scene = bpy.context.scene
    expected = joint_positions(bpy.data.objects["performer1"], np.arange(scene.frame_start, scene.frame_end + 1))
    exports = {kind: imported_positions(folder / f"performer1.{kind}")[0] for kind in ("bvh", "fbx")}
    return {kind: float(length(points - expected).max()) for kind, points in exports.items()}
