"""BVH and FBX through Blender's own exporters.

They write whole frames at the scene's rate, and the BVH exporter knows only Z up. So the rig is
sampled as the animator sees it, edits and constraints included, and baked onto a stand-in that has
the right axes, in a scratch scene at the footage's rate.
"""

from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from io import StringIO
from pathlib import Path
from typing import Any

import addon_utils
import bpy
import numpy as np
from mathutils import Matrix

from ..core.arrays import Floats
from ..core.errors import InputError
from ..core.files import replacing
from ..core.skeleton.motion import to_quaternions
from ..core.skeleton.skeleton import FROM_HANIM
from . import keys, timing
from .rig import leave_modes

_STILL = 1e-5  # metres; a bone that shifts less needs no position channels


def export_bvh(scene: bpy.types.Scene, take: Any, path: Path) -> None:
    _require_exporter("io_anim_bvh", path)
    with replacing(path) as scratch, _stand_in(scene, take, FROM_HANIM.T) as (stage, only_root_moves):
        bpy.ops.export_anim.bvh(
            filepath=str(scratch),
            frame_start=stage.frame_start,
            frame_end=stage.frame_end,
            rotate_mode="ZXY",
            root_transform_only=only_root_moves,
        )


def export_fbx(scene: bpy.types.Scene, take: Any, path: Path) -> None:
    _require_exporter("io_scene_fbx", path)
    with replacing(path) as scratch, _stand_in(scene, take, np.eye(3), take.mannequin):
        bpy.ops.export_scene.fbx(
            filepath=str(scratch),
            add_leaf_bones=False,
            bake_anim_use_all_actions=False,
            bake_anim_use_nla_strips=False,
            bake_anim_simplify_factor=0,
        )


def _require_exporter(module: str, path: Path) -> None:
    if not addon_utils.check(module)[1] and not addon_utils.enable(module):
        raise InputError(f"{path} cannot be written without Blender's {module} add-on; install Blender again.")


def sample(scene: bpy.types.Scene, take: Any) -> Floats:
    """(frames, bones, 4, 4) world matrices at each frame of the footage."""
    rig, action = take.rig, keys.action_of(take.rig)
    first, last = action.frame_range if action else (take.frame_start, timing.last_frame(take))
    frames = first + take.frame_step * np.arange(round((last - first) / take.frame_step) + 1)
    matrices = np.empty((len(frames), len(rig.pose.bones), 4, 4), np.float32)
    was = scene.frame_current, scene.frame_subframe, rig.hide_viewport
    rig.hide_viewport = False  # Blender does not animate a disabled object
    try:
        for frame, row in zip(frames, matrices, strict=True):
            scene.frame_set(int(frame // 1), subframe=frame % 1)
            rig.pose.bones.foreach_get("matrix", row.ravel())
            row[:] = np.array(rig.matrix_world) @ row.swapaxes(-1, -2)
    finally:
        rig.hide_viewport = was[2]
        scene.frame_set(was[0], subframe=was[1])
    return matrices


def _channels(rig: bpy.types.Object, world: Floats, names: list[str]) -> keys.Channels:
    """The keys that put the bones of `rig` at the matrices `world`, which have no scale."""
    channels = {}
    for index, name in enumerate(names):
        bone = rig.data.bones[name]
        rest = np.array(bone.matrix_local)
        if bone.parent:
            rest = world[:, names.index(bone.parent.name)] @ np.linalg.solve(np.array(bone.parent.matrix_local), rest)
        basis = np.linalg.solve(rest, world[:, index])
        channels[name, "rotation_quaternion"] = to_quaternions(basis[:, :3, :3])
        if not bone.parent or np.abs(basis[:, :3, 3]).max() > _STILL:
            channels[name, "location"] = basis[:, :3, 3]
    return channels


@contextmanager
def _stand_in(
    scene: bpy.types.Scene, take: Any, axes: Floats, body: bpy.types.Object | None = None
) -> Iterator[tuple[bpy.types.Scene, bool]]:
    """Make the scratch scene the context's. Yields it, and whether only the root bone changes position."""
    leave_modes()
    world = sample(scene, take)
    world[..., :3, :] = axes @ world[..., :3, :]
    world[..., :3, :3] /= np.linalg.norm(world[..., :3, :3], axis=-2, keepdims=True)
    reshape = Matrix((axes * take.rig.matrix_world.median_scale).tolist()).to_4x4()
    stage = bpy.data.scenes.new(take.name)
    made = [stage]
    try:
        timing.set_scene_fps(stage, take.clips[0].fps)
        stage.frame_start, stage.frame_end = 0, len(world) - 1
        rig = bpy.data.objects.new("Skeleton", take.rig.data.copy())
        made += [rig, rig.data]
        rig.data.transform(reshape)
        rig.data.pose_position = "POSE"
        stage.collection.objects.link(rig)
        if body:
            made += _copy_body(body, rig, reshape, stage)
        layer = stage.view_layers[0]
        layer.update()
        channels = _channels(rig, world, take.rig.pose.bones.keys())
        made.append(keys.bake(rig, take.name, np.arange(len(world)), channels))
        only_root_moves = sum(attribute == "location" for _, attribute in channels) == 1
        context = bpy.context.temp_override(scene=stage, view_layer=layer, object=rig, active_object=rig)
        with context, redirect_stdout(StringIO()):  # the exporters chatter about the scratch file
            yield stage, only_root_moves
    finally:
        bpy.data.batch_remove(made)


def _copy_body(body: bpy.types.Object, rig: bpy.types.Object, reshape: Matrix, stage: bpy.types.Scene) -> list[Any]:
    copy = bpy.data.objects.new("Body", body.data.copy())  # the mesh carries its vertex groups
    copy.data.transform(reshape)
    copy.parent = rig
    copy.modifiers.new("Armature", "ARMATURE").object = rig
    stage.collection.objects.link(copy)
    return [copy, copy.data]
