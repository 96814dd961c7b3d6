"""Giving an armature an edited motion, as a new action."""

import bpy
import numpy as np

from ...core.base.arrays import Floats
from ...core.post.editing.animation import Property, RigMotion, is_face_weight, is_switch
from ...core.post.retargeting.curves import BoneCurves
from ..animation import face_weights, keys, nla
from ..animation.timing import follow
from ..retarget.companions import companions_of, following
from ..retarget.retargeting import TRAVEL_KEY
from ..rigs import armatures
from ..rigs.marks import CAPTURE_KEY
from .reading import POSE_CHANNELS, Reading, bone_of, figure_of, is_object_channel, played_curves, value_of


def write_action(
    rig: bpy.types.Object, read: Reading, animation: RigMotion, frames: Floats, name: str
) -> list[bpy.types.Action]:
    """Key the animation on the armature, and on those that it wears. Returns their new actions, its own first."""
    armature, posed = read.rig.armature, rig.pose.bones
    bases, unit_length = armature.bases(animation.moves), read.rig.leg / armature.scale
    played = {curve.data_path for curve in played_curves(rig)}
    curves = {
        bone: BoneCurves.of(basis, posed[bone].rotation_mode, unit_length)
        for bone, basis in bases.items()
        if any(posed[bone].path_from_id(channel) in played for channel in POSE_CHANNELS)
        or not _stays(posed[bone], basis, unit_length)
    }
    worn = companions_of(rig)
    actions = [_bake(rig, name, frames, curves, animation.properties)]
    for other in worn:
        other.delta_location = other.get(TRAVEL_KEY, other.delta_location)
        curves = following(other, armatures.read_armature(other), rig, figure_of(rig), frames, 0)
        actions.append(_bake(other, f"{other.name} {name}", frames, curves, {}))
        follow(other, rig)
    return actions


def _stays(bone: bpy.types.PoseBone, basis: tuple[Floats, Floats], unit_length: float) -> bool:
    """Whether the bone already has this pose throughout, and so stays free for the animator."""
    now = np.array(bone.matrix_basis)
    return bool(max(np.abs(basis[0] - now[:3, :3]).max(), np.abs(basis[1] - now[:3, 3]).max() / unit_length) < 1e-4)


def _bake(
    rig: bpy.types.Object, name: str, frames: Floats, curves: dict[int, BoneCurves], properties: dict[Property, Floats]
) -> bpy.types.Action:
    """The bones now have any travel that the object had, so the object is keyed to stay where it is."""
    rig.delta_location = rig.get(TRAVEL_KEY, rig.delta_location)
    still = {(curve.data_path, curve.array_index) for curve in played_curves(rig) if is_object_channel(curve.data_path)}
    properties = properties | {key: np.full(len(frames), value_of(rig, key)) for key in sorted(still)}
    earlier = nla.motion_of(rig)
    action = keys.bake_curves(rig, name, frames, keys.bone_channels(rig, curves))
    if earlier and earlier.slot:  # Blender finds a slot by its name when the animator goes back to the earlier action
        action.slots[0].name_display = earlier.slot.name_display
    bag = keys.active_bag(rig)
    for (path, index), values in properties.items():
        is_stepped = (is_switch(values) and not is_face_weight((path, index))) or not np.ptp(values)
        kept = np.r_[True, values[1:] != values[:-1]] | (not is_stepped)
        kept[-1] |= kept.sum() > 1  # a curve repeats from its first key to its last
        curve, bone = keys.add_curve(bag, path, index, frames[kept], values[kept]), bone_of(rig, path)
        curve.group = keys.group_of(
            bag, bone.name if bone else face_weights.GROUP * (path in face_weights.PATHS.values())
        )
        for key in curve.keyframe_points if is_stepped else ():
            key.interpolation = "CONSTANT"
    action[CAPTURE_KEY] = ""  # it no longer fits the footage, so no fix may take it for the capture
    return action


def make_cyclic(action: bpy.types.Action, frames: Floats, goes_on: bool) -> None:
    """Have an action repeat. If it `goes_on`, each lap starts where the one before ended."""
    action.use_frame_range, action.frame_range, action.use_cyclic = True, (frames[0], frames[-1]), True
    for curve in (each for each in keys.curves(action) if len(each.keyframe_points) > 1):
        cycles = curve.modifiers.new("CYCLES")
        if goes_on and curve.data_path.endswith("location"):
            cycles.mode_before = cycles.mode_after = "REPEAT_OFFSET"
