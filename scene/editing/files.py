"""The editing tools as the command line uses them, on a motion from a file."""

from argparse import Namespace
from pathlib import Path

import bpy

from ...core.base.errors import InputError
from ...core.io.motion import bvh
from ...core.post.retargeting.transfer import Options
from ..animation import face_weights, keys, nla, timing
from ..animation.sampling import finished, timing_of
from ..retarget import importing
from ..retarget.retargeting import retargeting
from . import tools
from .cleaning import cleaning
from .spans import default_span, require_editable


def open_motion(path: Path) -> bpy.types.Object:
    """Load a BVH or an animated character into an empty file, and return its armature."""
    if path.suffix.lower() in (".fbx", ".glb", ".gltf", ".vrm", ".blend"):
        return open_animated(path)
    if path.suffix.lower() != ".bvh":
        raise InputError(f"{path} is not a motion that can be read; give a .bvh, .fbx, .glb, .gltf or .blend file.")
    checked, scene = bvh.read(path), bpy.context.scene
    timing.set_scene_fps(scene, checked.fps)
    scene.frame_end = scene.frame_start
    return importing.import_bvh(scene, checked, path)


def open_animated(path: Path) -> bpy.types.Object:
    """Load a character, with any motion at its own rate, and return its armature."""
    rig = importing.open_character(path)
    if path.suffix.lower() in (".glb", ".gltf"):  # it has times and no rate, so its keys have to show that
        _play_at_own_rate(bpy.context.scene, rig)
    return rig


def _play_at_own_rate(scene: bpy.types.Scene, rig: bpy.types.Object) -> None:
    """Its first key then lies on frame 1."""
    when = timing_of(scene, rig)
    factor = when.fps / scene.render.fps
    for action in bpy.data.actions:
        keys.stretch(action, when.frames[0], factor)
        for curve in keys.curves(action):
            for attribute in ("co", "handle_left", "handle_right"):
                moved = keys.points(curve, attribute) + [1 - when.frames[0], 0]
                curve.keyframe_points.foreach_set(attribute, moved.astype("float32").ravel())
    timing.set_scene_fps(scene, when.fps)


def edit(scene: bpy.types.Scene, rig: bpy.types.Object, options: Namespace) -> tools.Told:
    """Carry out the command `loop`, `mirror`, `clean`, `join` or `layer`."""
    if options.command == "layer":
        return tools.add_layer(rig)
    require_editable(rig)
    span = (options.frames[0], options.frames[1]) if options.frames else default_span(scene, rig)
    if options.command == "loop":
        axis, travel = (each.upper().replace("-", "_") for each in (options.axis, options.root_motion))
        return finished(tools.looping(scene, rig, span, axis, travel, options.search))
    if options.command == "mirror":
        return finished(tools.mirroring(scene, rig, span))
    if options.command == "clean":
        face = face_weights.driven_bones(rig)  # smoothing that suits a body would wipe out the blinks
        bones = options.bones or [bone.name for bone in rig.pose.bones if bone.name not in face]
        seconds = None if options.fill else options.seconds
        return finished(cleaning(scene, rig, span, bones, seconds))
    action, about_next = retargeted_action(scene, rig, options.next.resolve())
    summary, warnings = finished(tools.joining(scene, rig, span, action, options.blend))
    return summary, [*about_next, *warnings]


def retargeted_action(scene: bpy.types.Scene, rig: bpy.types.Object, path: Path) -> tuple[bpy.types.Action, list[str]]:
    """A BVH's motion as an action for the armature, which goes on playing its own."""
    data = rig.animation_data_create()
    own, slot, poses = data.action, data.action_slot, [bone.matrix_basis.copy() for bone in rig.pose.bones]
    blending, base = (data.action_blend_type, data.action_influence), rig.pop(nla.BASE_KEY, None)
    with importing.borrowed(scene, [path]) as (source,):
        warnings = finished(retargeting(scene, source, rig, Options()))
    action, data.action = data.action, own
    data.action_blend_type, data.action_influence = blending
    if base is not None:  # without it, the new action has left the base strip alone
        rig[nla.BASE_KEY] = base
    if own:
        data.action_slot = slot
    for bone, pose in zip(rig.pose.bones, poses, strict=True):  # of the bones that only the new action keys
        bone.matrix_basis = pose
    action.name = path.stem
    return action, warnings
