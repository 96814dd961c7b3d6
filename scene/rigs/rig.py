"""The H-Anim armature and its mannequin, built from the joint table at any proportions."""

import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import bpy
import numpy as np

from ...core.base.arrays import Floats
from ...core.model.contacts import ALL_CONTACTS
from ...core.model.hands import FINGER_JOINTS
from ...core.model.joints import JOINTS, NAMES, Joint
from ...core.model.mannequin import Mannequin, make_mannequin
from ...core.model.motion import Motion
from ...core.model.skeleton import Skeleton
from ...core.post.toes import TOES
from ..animation import keys, steps
from .marks import CAPTURE_KEY, contact_channel

ASSET_FILE = Path(__file__).parents[2] / "assets" / "hanim_rig.blend"
ASSET_NAME = "H-Anim Rig"
PROPORTIONS_KEY = "kinetrace_proportions"
_DIGIT_CHANNELS = {(NAMES[joint], "rotation_quaternion") for joint in (*FINGER_JOINTS.ravel(), *np.ravel(TOES))}
_PALETTES = {"L": "THEME02", "R": "THEME04"}  # orange and blue
_GIRTH = 0.18  # metres from a bone to the farthest skin
CLAY = (0.72, 0.68, 0.62, 1.0)  # RGBA of the mannequin


def leave_modes() -> None:
    """Switch to Object Mode, if Blender is in another."""
    if bpy.context.mode != "OBJECT":
        bpy.ops.object.mode_set(mode="OBJECT")


def select_only(target: bpy.types.Object) -> None:
    """Make an object the active one, and the only one that is selected."""
    layer = bpy.context.view_layer
    layer.update()
    for other in list(layer.objects.selected):
        other.select_set(False)
    if target.name in layer.objects:
        target.select_set(True)
        layer.objects.active = target


@contextmanager
def editing(rig: bpy.types.Object) -> Iterator[bpy.types.ArmatureEditBones]:
    """Give the edit bones of a `rig` that is in no collection yet.

    Bones can be made only in edit mode, which needs a visible object.
    """
    leave_modes()
    visible = bpy.context.scene.collection
    visible.objects.link(rig)
    select_only(rig)
    with bpy.context.temp_override(active_object=rig, object=rig):
        bpy.ops.object.mode_set(mode="EDIT")
        try:
            yield rig.data.edit_bones
        finally:
            bpy.ops.object.mode_set(mode="OBJECT")
            visible.objects.unlink(rig)


def build_rig(name: str, skeleton: Skeleton, collection: bpy.types.Collection) -> bpy.types.Object:
    """Add an H-Anim armature with this skeleton's proportions and joint limits."""
    rig = bpy.data.objects.new(name, bpy.data.armatures.new(name))
    rig[PROPORTIONS_KEY] = dict(skeleton.proportions)
    rig.show_in_front, rig.data.display_type = True, "STICK"
    with editing(rig) as bones:
        for joint, head, tail, frame in zip(JOINTS, skeleton.heads, skeleton.tails, skeleton.frames, strict=True):
            bone = bones.new(joint.name)
            bone.head, bone.tail = head.tolist(), tail.tolist()
            bone.align_roll(frame[:, 2].tolist())
            bone.parent = bones[joint.parent] if joint.parent else None
    for joint in JOINTS:
        _dress_bone(rig, joint)
    collection.objects.link(rig)
    return rig


def _dress_bone(rig: bpy.types.Object, joint: Joint) -> None:
    bone, collections = rig.pose.bones[joint.name], rig.data.collections
    (collections.get(joint.collection) or collections.new(joint.collection)).assign(bone)
    bone.bone.color.palette = _PALETTES.get(joint.collection.rpartition(".")[2], "THEME09")
    bone.rotation_mode = "QUATERNION"
    if joint.parent is None:
        return
    bone.lock_location = (True,) * 3
    # IK limits are swing and twist, like ours. Limit Rotation constraints are Euler angles, and would bend good keys.
    for axis, (low, high) in zip("xyz", joint.limits, strict=True):
        setattr(bone, f"lock_ik_{axis}", low == high)
        setattr(bone, f"use_ik_limit_{axis}", True)
        setattr(bone, f"ik_min_{axis}", np.radians(low))
        setattr(bone, f"ik_max_{axis}", np.radians(high))


def build_mannequin(rig: bpy.types.Object, skeleton: Skeleton, collection: bpy.types.Collection) -> bpy.types.Object:
    """Add the plain figure that shows a rig's motion, skinned to it."""
    mesh = bpy.data.meshes.new(f"{rig.name} Mannequin")
    mesh.materials.append(bpy.data.materials.get("Mannequin") or _clay())
    body = bpy.data.objects.new(mesh.name, mesh)
    shape_mannequin(body, make_mannequin(skeleton))
    body.parent = rig
    skin = body.modifiers.new("Armature", "ARMATURE")
    skin.object, skin.use_deform_preserve_volume = rig, True
    collection.objects.link(body)
    return body


def shape_mannequin(body: bpy.types.Object, shape: Mannequin) -> None:
    """Give a mannequin these vertices, faces and weights, in place of any that it has."""
    body.shape_key_clear()
    body.vertex_groups.clear()
    body.data.clear_geometry()
    body.data.from_pydata([vertex.tolist() for vertex in shape.vertices], [], shape.faces)
    body.data.shade_smooth()
    for joint, weight, vertices in shape.weights:
        (body.vertex_groups.get(joint) or body.vertex_groups.new(name=joint)).add(vertices, weight, "ADD")


def is_mannequin(item: bpy.types.Object) -> bool:
    """Whether it is the mannequin of one of our rigs, with no modifier of the animator's."""
    is_ours = item.type == "MESH" and bool(item.parent) and PROPORTIONS_KEY in item.parent
    return is_ours and "Mannequin" in item.data.name and [each.type for each in item.modifiers] == ["ARMATURE"]


def _clay() -> bpy.types.Material:
    material = bpy.data.materials.new("Mannequin")
    material.diffuse_color = CLAY
    return material


def shader_of(material: bpy.types.Material) -> bpy.types.Node:
    """The Principled BSDF of a new material."""
    if material.node_tree is None:  # Blender 4.5
        material.use_nodes = True
    return next(node for node in material.node_tree.nodes if node.type == "BSDF_PRINCIPLED")


def channels_of(motion: Motion) -> keys.Channels:
    """The keys for the bones that a motion moves. The others stay free for the animator to pose."""
    skeleton = motion.skeleton
    channels = {(NAMES[0], "location"): (motion.root - skeleton.heads[0]) @ skeleton.frames[0]}
    for index, name in enumerate(NAMES):
        if index == 0 or motion.quaternions[:, index, 1:].any():
            channels[name, "rotation_quaternion"] = motion.quaternions[:, index]
    return channels


def animate(
    rig: bpy.types.Object, motion: Motion, frames: Floats, more: keys.Channels | None = None
) -> bpy.types.Action:
    """Key a motion and any `more` channels onto the rig, as a new action that is marked as its capture.

    A finger or toe that keeps still gets a single key, and a contact has keys only where it changes.
    """
    channels = {**channels_of(motion), **(more or {})}
    kept = {
        name: (frames == frames[0]) | (name not in _DIGIT_CHANNELS or np.ptp(values, axis=0).max() > keys.SAME_VALUE)
        for name, values in channels.items()
    }
    action = keys.bake(rig, rig.name, frames, channels, kept)
    for contact, is_made in zip(ALL_CONTACTS, motion.all_contacts.T, strict=True):
        steps.write_steps(rig, contact_channel(contact), frames, is_made, keys.active_bag(rig))
    action[CAPTURE_KEY] = rig[CAPTURE_KEY] = uuid.uuid4().hex
    return action


def distance_along(rig: bpy.types.Object, origin: Floats, ray: Floats) -> float | None:
    """How far along a ray it passes the bone that it comes nearest to; None if it misses the body."""
    ends = np.array([[rig.matrix_world @ bone.head, rig.matrix_world @ bone.tail] for bone in rig.pose.bones])
    points = np.linspace(ends[:, 0], ends[:, 1], 10).reshape(-1, 3) - origin
    misses = np.linalg.norm(np.cross(points, ray), axis=1)
    distance = float(points[misses.argmin()] @ ray)
    return distance if misses.min() < _GIRTH and distance > 2 * _GIRTH else None


def append_asset(collection: bpy.types.Collection) -> bpy.types.Object:
    """Add the shipped rig, with its mannequin, at the standard's proportions."""
    with bpy.data.libraries.load(str(ASSET_FILE)) as (_, wanted):
        wanted.collections = [ASSET_NAME]
    (added,) = wanted.collections
    added.asset_clear()
    added.use_fake_user = False
    collection.children.link(added)
    return next(member for member in added.objects if member.type == "ARMATURE")
