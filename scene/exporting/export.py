"""BVH, FBX and glTF through Blender's own exporters, and TRC and the face, for any armature."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import addon_utils
import bpy
import numpy as np

from ...core.base.errors import InputError
from ...core.base.files import replacing, require_writable, write_text
from ...core.io.motion import trc
from ...core.io.motion.formats import OF_FACE, WITH_CLIPS
from ...core.model.skeleton import FROM_HANIM
from ...core.post.skinning import stretch_of
from ..animation import keys
from ..animation.sampling import WHOLE_MOTION, Excerpt, Steps
from . import humanoid
from .face import exporting_face
from .named_clips import NamedClip, require_fit_names, with_loop_suffix
from .recording import Recording, left_out, left_out_of_bones, recording
from .skins import assembled
from .stand_in import Layout, stand_in

_Y_UP, _Z_UP = FROM_HANIM.T, np.eye(3)


@dataclass(frozen=True)
class ExportPreset:
    """What one program needs of an exported file."""

    layout: Layout
    fbx: dict[str, object]
    whole_rate: bool = False  # the program drops an animation that is no whole number of frames at a whole rate
    shears: bool = True  # it shears a bone that turns under an uneven scale, as Blender does
    names_loops: bool = False  # it knows a loop by its name


# The stand-in has the program's axes already, so that the file's top node is neither turned nor scaled.
_AS_IT_IS = {"use_space_transform": False, "apply_scale_options": "FBX_SCALE_ALL"}
PRESETS = {
    "BLENDER": ExportPreset(Layout(_Z_UP), {}),
    "POSED": ExportPreset(Layout(_Z_UP, first_frame=True), {}),
    "UNITY": ExportPreset(Layout(_Y_UP, 1, True, profile=humanoid.UNITY), _AS_IT_IS),
    "GODOT": ExportPreset(Layout(_Y_UP, 1, True, profile=humanoid.GODOT), _AS_IT_IS, names_loops=True),
    # Unreal makes a root bone of the armature's node, unless it has this name.
    "UNREAL": ExportPreset(
        Layout(_Z_UP, 100, True, "Armature", single_root=True),
        _AS_IT_IS | {"axis_forward": "Y", "axis_up": "Z", "mesh_smooth_type": "FACE"},
        whole_rate=True,
        shears=False,
    ),
    "MAYA": ExportPreset(Layout(_Y_UP, 100, True), _AS_IT_IS),
}


def require_add_on(module: str, path: Path) -> None:
    """Enable the add-on of Blender's that reads or writes this file."""
    if not addon_utils.check(module)[1] and not addon_utils.enable(module):
        raise InputError(f"{path} needs Blender's {module} add-on; install Blender again.")


def _write_bvh(made: Recording, path: Path, preset: ExportPreset) -> list[str]:
    require_add_on("io_anim_bvh", path)
    layout = replace(preset.layout, axes=_Y_UP, bones_only=True, single_root=False)
    with replacing(path) as scratch, stand_in(made, layout) as copy:
        for bone in bpy.context.object.data.bones:
            bone.name = "_".join(bone.name.replace("{", "(").replace("}", ")").split())  # BVH splits on spaces
        bpy.ops.export_anim.bvh(
            filepath=str(scratch),
            frame_start=copy.stage.frame_start,
            frame_end=copy.stage.frame_end,
            rotate_mode="ZXY",
            root_transform_only=copy.only_root_moves,
        )
    return left_out_of_bones(made, path.name)


def _write_fbx(made: Recording, path: Path, preset: ExportPreset) -> list[str]:
    """Its nodes get the pose of the current frame, which engines take for the rest pose."""
    require_add_on("io_scene_fbx", path)
    layout = replace(preset.layout, shows_rest=preset.layout.t_pose)
    with replacing(path) as scratch, stand_in(made, layout, path.name) as copy:
        bpy.ops.export_scene.fbx(
            filepath=str(scratch),
            add_leaf_bones=False,
            bake_anim_use_all_actions=False,
            bake_anim_use_nla_strips=bool(made.clips),
            bake_anim_simplify_factor=0,
            path_mode="COPY",
            embed_textures=True,
            **preset.fbx,
        )
    return [*left_out(made, path.name), *copy.warnings, *_about_shear(made, path, preset)]


def _write_glb(made: Recording, path: Path, preset: ExportPreset) -> list[str]:
    """glTF is Y up and in metres, whoever reads it."""
    require_add_on("io_scene_gltf2", path)
    layout, name = replace(preset.layout, axes=_Z_UP, unit=1), made.rig.name
    with replacing(path) as scratch, stand_in(made, layout, path.name) as copy:
        bpy.ops.export_scene.gltf(
            filepath=str(scratch),
            export_format="GLB",
            use_active_scene=True,
            export_all_influences=True,
            export_animation_mode="NLA_TRACKS" if made.clips else "ACTIVE_ACTIONS",
            export_anim_slide_to_zero=bool(made.clips),
            export_nla_strips_merged_animation_name=name,
        )
    return [*left_out(made, path.name), *copy.warnings, *_about_shear(made, path, preset)]


def _write_trc(made: Recording, path: Path, preset: ExportPreset) -> list[str]:
    with assembled(made) as (joints, _):
        places = np.stack([joint.world[:, :3, 3] for joint in joints], axis=1)
    write_text(path, trc.dumps(path.name, [joint.name for joint in joints], places, made.when.fps))
    return left_out_of_bones(made, path.name)


def _about_shear(made: Recording, path: Path, preset: ExportPreset) -> list[str]:
    if stretch_of(made.places[made.rig]) is None:
        return []
    kept = f"{path.name} keeps the uneven scale of {made.rig.name}"
    if preset.layout.profile == humanoid.GODOT:
        return [f"{kept}, which Godot's humanoid must not have; apply the scale first."]
    return [] if preset.shears else [f"{kept}, which Unreal cannot play; apply the scale first."]


WRITERS: dict[str, Callable[[Recording, Path, ExportPreset], list[str]]] = {
    ".bvh": _write_bvh,
    ".fbx": _write_fbx,
    ".glb": _write_glb,
    ".trc": _write_trc,
}


def exporting(
    scene: bpy.types.Scene,
    rig: bpy.types.Object,
    path: Path,
    preset: str = "BLENDER",
    excerpt: Excerpt = WHOLE_MOTION,
    clips: Sequence[NamedClip] = (),
    as_humanoid: bool = False,
) -> Steps[list[str]]:
    """Write the whole character of `rig`, in the format that the path's suffix names. Returns warnings.

    An FBX or glTF file can hold several `clips`, which then replace the `excerpt`. With `as_humanoid`, its
    bones get the names and parents that game engines look for.
    """
    if path.suffix.lower() in OF_FACE:
        return (yield from exporting_face(scene, rig, path, excerpt))
    require_writable(path.parent)
    suffix, chosen = path.suffix.lower(), PRESETS[preset]
    chosen, has_skin = replace(chosen, layout=replace(chosen.layout, is_humanoid=as_humanoid)), suffix in WITH_CLIPS
    if chosen.names_loops and has_skin:
        is_lap = (excerpt.first, excerpt.last) == (None, None) and getattr(keys.action_of(rig), "use_cyclic", False)
        clips = list(map(with_loop_suffix, clips or [NamedClip(rig.name, excerpt, True)] * is_lap))
    require_fit_names(clips, path.name)
    made = yield from recording(scene, rig, has_skin, excerpt, chosen.whole_rate, clips)
    return WRITERS[suffix](made, path, chosen)
