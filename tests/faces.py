"""Faces with known weights, and rigs that have them."""

import numpy as np
from characters import bones_of, build, performer
from kinetrace.core.model.face import SHAPE_INDEX, FaceMotion
from kinetrace.core.model.face_anatomy import gaze_of
from synthetic import FPS, motion_of, standing


def expressions(*poses):
    """A face with one frame for each of these {shape: weight}."""
    face = FaceMotion.at_rest(len(poses), FPS)
    for row, pose in zip(face.weights, poses, strict=True):
        row[[SHAPE_INDEX[name] for name in pose]] = list(pose.values())
    face.gaze[:], face.observed[:] = gaze_of(face.weights), True
    return face


def grimacing(frames, seed=0):
    """Every shape moves, and none as another does."""
    face, rng = FaceMotion.at_rest(frames, FPS), np.random.default_rng(seed)
    face.weights[:] = 0.3 + 0.3 * np.sin(np.outer(np.arange(frames), rng.uniform(0.1, 0.4, 52)) + rng.uniform(0, 6, 52))
    face.gaze[:], face.observed[:] = gaze_of(face.weights), np.arange(frames) != 2
    return face


def with_face(bpy, face, motion=None, mannequin=False):
    """A performer's rig, which stands still unless it is given a motion."""
    from kinetrace.scene.rigs import rig
    from kinetrace.scene.rigs.face import key_face

    motion = motion or motion_of(standing(len(face)))
    made = performer(bpy, motion)
    if mannequin:
        rig.build_mannequin(made, motion.skeleton, bpy.context.scene.collection)
    key_face(made, face, 1.0 + np.arange(len(face)))
    return made


def played(rig, frames):
    """The face on these frames of the scene, or on so many from the first."""
    from kinetrace.scene.animation.sampling import Timing, finished
    from kinetrace.scene.rigs.face_reading import reading_face

    frames = 1.0 + np.arange(frames) if np.isscalar(frames) else np.array(frames, float)
    return finished(reading_face(rig, Timing(frames, FPS)))


def shape_values(bpy, body, frame):
    """Those of a mesh's shape keys that are not 0."""
    bpy.context.scene.frame_set(frame)
    blocks = body.data.shape_keys.evaluated_get(bpy.context.evaluated_depsgraph_get()).key_blocks[1:]
    return {block.name: round(block.value, 3) for block in blocks if abs(block.value) > 1e-3}


def with_keys(bpy, rig, name, keys, bone="Head", moves=0.02):
    """Give a character a further small mesh on a bone, with shape keys that each move all of it."""
    head = np.array(rig.data.bones[bone].head_local)
    body = bpy.data.objects.new(name, bpy.data.meshes.new(name))
    body.data.from_pydata((head + 0.012 / rig.scale[0] * np.eye(3)).tolist(), [], [(0, 1, 2)])
    body.vertex_groups.new(name=bone).add(range(3), 1, "REPLACE")
    body.parent, body.modifiers.new("Armature", "ARMATURE").object = rig, rig
    bpy.context.scene.collection.objects.link(body)
    for at, key in enumerate(["Basis", *keys]):
        block = body.shape_key_add(name=key, from_mix=False)
        block.value = 0
        for point in block.data if at else ():
            point.co.z += moves / rig.scale[0]
    return body


def character(bpy, **options):
    """One with a jaw and eyes, and with no shape keys yet."""
    bones = bones_of(40)
    level = bones["Head"][1][2]
    bones["CC_Base_JawRoot"] = ("Head", (0, 0, level + 0.02), (0, -0.09, level - 0.03))
    for side, x in (("Left", 0.03), ("Right", -0.03)):
        bones[f"{side}Eye"] = ("Head", (x, -0.08, level + 0.07), (x, -0.08, level + 0.09))
    return build(bpy, bones, skinned=lambda name: "Eye" not in name and "Jaw" not in name, **options)
