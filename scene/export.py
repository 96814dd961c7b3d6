"""BVH, FBX and glTF through Blender's own exporters, and TRC, for any armature."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import addon_utils
import bpy
import numpy as np

from ..core.errors import InputError
from ..core.files import replacing, require_writable, write_text
from ..core.formats import trc
from ..core.skeleton.skeleton import FROM_HANIM
from .sampling import Steps
from .stand_in import Layout, Sampled, sampled, stand_in

_Y_UP, _Z_UP = FROM_HANIM.T, np.eye(3)


@dataclass(frozen=True)
class Preset:
    layout: Layout
    fbx: dict[str, object]


# The stand-in has the program's axes already, so that the file's top node is neither turned nor scaled.
_AS_IT_IS = {"use_space_transform": False, "apply_scale_options": "FBX_SCALE_ALL"}
PRESETS = {
    "BLENDER": Preset(Layout(_Z_UP), {}),
    "POSED": Preset(Layout(_Z_UP, first_frame=True), {}),
    "UNITY": Preset(Layout(_Y_UP, 1, True), _AS_IT_IS),
    # Unreal makes a root bone of the armature's node, unless it has this name.
    "UNREAL": Preset(
        Layout(_Z_UP, 100, True, "Armature"),
        _AS_IT_IS | {"axis_forward": "Y", "axis_up": "Z", "mesh_smooth_type": "FACE"},
    ),
    "MAYA": Preset(Layout(_Y_UP, 100, True), _AS_IT_IS),
}


def require_add_on(module: str, path: Path) -> None:
    if not addon_utils.check(module)[1] and not addon_utils.enable(module):
        raise InputError(f"{path} needs Blender's {module} add-on; install Blender again.")


def _write_bvh(motion: Sampled, path: Path, preset: Preset) -> None:
    require_add_on("io_anim_bvh", path)
    layout = replace(preset.layout, axes=_Y_UP, bones_only=True)
    with replacing(path) as scratch, stand_in(motion, layout) as (stage, only_root_moves):
        for bone in bpy.context.object.data.bones:
            bone.name = "_".join(bone.name.replace("{", "(").replace("}", ")").split())  # BVH splits on spaces
        bpy.ops.export_anim.bvh(
            filepath=str(scratch),
            frame_start=stage.frame_start,
            frame_end=stage.frame_end,
            rotate_mode="ZXY",
            root_transform_only=only_root_moves,
        )


def _write_fbx(motion: Sampled, path: Path, preset: Preset) -> None:
    require_add_on("io_scene_fbx", path)
    with replacing(path) as scratch, stand_in(motion, preset.layout):
        bpy.ops.export_scene.fbx(
            filepath=str(scratch),
            add_leaf_bones=False,
            bake_anim_use_all_actions=False,
            bake_anim_use_nla_strips=False,
            bake_anim_simplify_factor=0,
            path_mode="COPY",
            embed_textures=True,
            **preset.fbx,
        )


def _write_glb(motion: Sampled, path: Path, preset: Preset) -> None:
    """glTF is Y up and in metres, whoever reads it."""
    require_add_on("io_scene_gltf2", path)
    with replacing(path) as scratch, stand_in(motion, replace(preset.layout, axes=_Z_UP, unit=1)):
        bpy.ops.export_scene.gltf(
            filepath=str(scratch),
            export_format="GLB",
            use_active_scene=True,
            export_animation_mode="ACTIVE_ACTIONS",
            export_nla_strips_merged_animation_name=motion.rig.name,
        )


def _write_trc(motion: Sampled, path: Path, _: Preset) -> None:
    write_text(path, trc.dumps(path.name, motion.names, motion.world[..., :3, 3], motion.fps))


WRITERS: dict[str, Callable[[Sampled, Path, Preset], None]] = {
    ".bvh": _write_bvh,
    ".fbx": _write_fbx,
    ".glb": _write_glb,
    ".trc": _write_trc,
}


def exporting(scene: bpy.types.Scene, rig: bpy.types.Object, path: Path, preset: str = "BLENDER") -> Steps[None]:
    """In the format that the path's suffix names."""
    require_writable(path.parent)
    motion = yield from sampled(scene, rig)
    WRITERS[path.suffix.lower()](motion, path, PRESETS[preset])
