"""A face on the H-Anim rig. Its joints and the mannequin's features are added with it, so a body alone has none."""

import bpy
import numpy as np

from ...core.base.arrays import Floats
from ...core.model.face import ARKIT_SHAPES, FaceMotion
from ...core.model.face_anatomy import FACE_JOINTS, JAW, JAW_THRUST
from ...core.model.joints import INDEX
from ...core.model.mannequin import make_mannequin
from ...core.model.mannequin_face import COLOURS, make_faced_mannequin
from ...core.model.skeleton import Skeleton
from ..animation import face_weights, keys
from . import rig as rigs

_BONES = "Face"  # the name of their collection
_TINTS = {"lips": (0.55, 0.16, 0.14), "dark": (0.03, 0.02, 0.02), "white": (0.95, 0.95, 0.95), "iris": (0.05, 0.2, 0.4)}


def key_face(rig: bpy.types.Object, face: FaceMotion | None, frames: Floats, bag: keys.Bag | None = None) -> None:
    """Key a face on the scene's `frames`, in place of any earlier one; None takes the face away.

    The keys go into `bag`, or else into the rig's motion. Those of the body, the head's included, stay as they are.
    """
    if face is None:
        if face_weights.has_properties(rig):
            _remove(rig, bag or keys.active_bag(rig))
        return
    face_weights.write(rig, bag or keys.active_bag(rig), frames, face.weights, face.observed)
    add_face(rig)


def add_face(rig: bpy.types.Object) -> None:
    """Give an H-Anim rig that has the weights whatever it lacks of the face's joints and the mannequin's features."""
    skeleton = _skeleton(rig)
    if JAW not in rig.data.bones and "skullbase" in rig.data.bones:
        _edit_bones(rig, skeleton)
        _drive_bones(rig, skeleton)
    for body in filter(rigs.is_mannequin, rig.children):
        if not body.data.shape_keys:
            _add_features(body, skeleton)
    rig.update_tag()


def _skeleton(rig: bpy.types.Object) -> Skeleton:
    return Skeleton(rig[rigs.PROPORTIONS_KEY].to_dict()) if rigs.PROPORTIONS_KEY in rig else Skeleton()


def _edit_bones(rig: bpy.types.Object, skeleton: Skeleton | None) -> None:
    """Add the joints, or without a skeleton remove them. A passing object is edited, as the rig may be hidden."""
    layer, twin = bpy.context.view_layer, bpy.data.objects.new("Face", rig.data)
    active, selected = layer.objects.active, list(layer.objects.selected)
    try:
        with rigs.editing(twin) as bones:
            for name in (each for each in FACE_JOINTS if each in bones):
                bones.remove(bones[name])
            if skeleton:
                _add_bones(bones, skeleton)
    finally:
        bpy.data.objects.remove(twin)
        layer.update()
        layer.objects.active = active
        for item in selected:
            item.select_set(True)


def _add_bones(bones: bpy.types.ArmatureEditBones, skeleton: Skeleton) -> None:
    """Each points forwards, with X to the left and Z down."""
    moved = bones["skullbase"].head[:] - skeleton.heads[INDEX["skullbase"]]
    for name, joint in FACE_JOINTS.items():
        head, tail = (skeleton.rest_point("skullbase", each) + moved for each in (joint.centre, joint.tail))
        bone = bones.new(name)
        bone.head, bone.tail, bone.parent = head.tolist(), tail.tolist(), bones["skullbase"]
        bone.align_roll(np.cross([1, 0, 0], tail - head).tolist())


def _drive_bones(rig: bpy.types.Object, skeleton: Skeleton) -> None:
    collection = rig.data.collections.get(_BONES) or rig.data.collections.new(_BONES)
    collection.is_visible = False  # they are drawn in front, and would cover the eyes
    for name, joint in FACE_JOINTS.items():
        bone = rig.pose.bones[name]
        collection.assign(bone)
        bone.rotation_mode, bone.lock_location, bone.lock_rotation = "XYZ", (True,) * 3, (True,) * 3
        face_weights.drive(bone.driver_add("rotation_euler", 0), rig, joint.pitch)
        if joint.yaw:
            face_weights.drive(bone.driver_add("rotation_euler", 2), rig, {s: -angle for s, angle in joint.yaw.items()})
    jaw, thrust = rig.pose.bones[JAW], JAW_THRUST * skeleton.proportions["head"]
    for axis in (1, 2):
        face_weights.drive(
            jaw.driver_add("location", axis), rig, {"jawForward": -thrust * jaw.bone.matrix_local[1][axis]}
        )


def _add_features(body: bpy.types.Object, skeleton: Skeleton) -> None:
    made = make_faced_mannequin(skeleton)
    rigs.shape_mannequin(body, made.mesh)
    for colour in COLOURS[1:]:
        body.data.materials.append(_material(body.parent, colour))
    body.data.polygons.foreach_set("material_index", made.materials.astype(np.int32))
    body.shape_key_add(name="Basis")
    for name, points in zip(ARKIT_SHAPES, (made.shapes + made.mesh.vertices).astype(np.float32), strict=True):
        block = body.shape_key_add(name=name, from_mix=False)
        block.data.foreach_set("co", points.ravel())
        face_weights.drive(block.driver_add("value"), body.parent, {name: 1})


def _material(rig: bpy.types.Object, colour: str) -> bpy.types.Material:
    """In the viewport it fades nearly to clay while the face is unobserved. Renders and exports keep its colour."""
    material, tint = bpy.data.materials.new(f"Mannequin {colour.title()}"), _TINTS[colour]
    rigs.shader_of(material).inputs["Base Color"].default_value = material.diffuse_color = (*tint, 1)
    for channel, (own, clay) in enumerate(zip(tint, rigs.CLAY, strict=False)):
        pale = 0.8 * clay
        face_weights.drive(
            material.driver_add("diffuse_color", channel), rig, {face_weights.OBSERVED: own - pale}, pale
        )
    return material


def _remove(rig: bpy.types.Object, bag: keys.Bag) -> None:
    for curve in [each for each in bag.fcurves if each.data_path in face_weights.PATHS.values()]:
        bag.fcurves.remove(curve)
    for curve in [each for each in rig.animation_data.drivers if face_weights.is_ours(each.driver)]:
        rig.animation_data.drivers.remove(curve)
    for body in (each for each in rig.children if rigs.is_mannequin(each) and each.data.shape_keys):
        rigs.shape_mannequin(body, make_mannequin(_skeleton(rig)))
        tints = [body.data.materials.pop() for _ in body.data.materials[1:]]
        bpy.data.batch_remove([each for each in tints if each and not each.users])
    _edit_bones(rig, None)
    if collection := rig.data.collections.get(_BONES):
        rig.data.collections.remove(collection)
    for name in face_weights.PATHS:
        del rig[name]
