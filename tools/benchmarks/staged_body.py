"""An avatar's joints and skin, read from its file, so that a staged motion fits that avatar exactly."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...core.base.arrays import Floats, Mask, Matrices, Points, length, transform

SIDES = {"Left": 1, "Right": -1}  # the sign of X
TRUNK = ("Hips", "Spine", "Spine1", "Spine2", "Neck", "Head")
LIMBS = (("Spine2", "Arm", "ForeArm", "Hand"), ("Hips", "UpLeg", "Leg", "Foot"))
PARENTS = dict(zip(TRUNK, ("", *TRUNK), strict=False)) | {
    side + bone: side + limb[at] if at else limb[0]
    for side in SIDES
    for limb in LIMBS
    for at, bone in enumerate(limb[1:])
}  # of the bones that the renderer drives
BONES = tuple(PARENTS)
SPACING = 0.008  # metres between the vertices that are kept; finer than a contact is judged
RAY_RADIUS = 0.03  # metres, about half a palm's width

Turns = dict[str, Matrices]  # by bone, (frames, 3, 3): the world rotation from the T-pose


@dataclass(frozen=True)
class Avatar:
    """An avatar in its T-pose, with Z up, facing -Y."""

    joints: dict[str, Points]
    vertices: Points
    weights: Floats  # (vertices, BONES)

    def part(self, *bones: str) -> Mask:
        """The vertices that mostly follow one of `bones`."""
        return np.isin(self.weights.argmax(axis=1), [BONES.index(bone) for bone in bones])

    def hit(self, point: Points, direction: Points, part: Mask) -> Points:
        """Where a ray from afar, through `point` along the unit `direction`, first meets that part of the skin."""
        offsets = self.vertices[part] - point
        near = offsets[length(np.cross(offsets, direction)) < RAY_RADIUS]
        return point + direction * (near @ direction).min()

    def heads(self, root: Points, turns: Turns) -> dict[str, Points]:
        """Where each bone begins on each frame, as far as its parent has a turn."""
        heads = {"Hips": root}
        for bone, parent in PARENTS.items():
            if parent in turns:
                heads[bone] = heads[parent] + transform(turns[parent], self.joints[bone] - self.joints[parent])
        return heads

    def skin(self, root: Points, turns: Turns, part: Mask) -> Points:
        """That part's vertices on each frame, (frames, vertices, 3)."""
        heads, weights, vertices = self.heads(root, turns), self.weights[part], self.vertices[part]
        posed = np.zeros((len(root), *vertices.shape))
        for bone in turns:
            shares = weights[:, BONES.index(bone)]
            moved = (vertices[shares > 0] - self.joints[bone]) @ turns[bone].swapaxes(1, 2) + heads[bone][:, None]
            posed[:, shares > 0] += shares[shares > 0, None] * moved
        return posed


def read_avatar(path: Path) -> Avatar:
    """Read a glTF avatar with Mixamo's bone names. This empties Blender's scene."""
    import bpy  # slow to load, and not needed for a take that is rendered already

    bpy.ops.wm.read_factory_settings(use_empty=True)
    bpy.ops.import_scene.gltf(filepath=str(path))
    rig = next(each for each in bpy.data.objects if each.type == "ARMATURE")
    body = max((each for each in bpy.data.objects if each.type == "MESH"), key=lambda each: len(each.data.vertices))
    posed = body.evaluated_get(bpy.context.evaluated_depsgraph_get()).data
    vertices = np.array([body.matrix_world @ vertex.co for vertex in posed.vertices])
    kept = np.unique(np.round(vertices / SPACING), axis=0, return_index=True)[1]
    driver = {
        bone.name: next(BONES.index(each.name) for each in (bone, *bone.parent_recursive) if each.name in BONES)
        for bone in rig.data.bones
    }
    weights = np.zeros((len(kept), len(BONES)))
    for row, index in zip(weights, kept, strict=True):
        for group in body.data.vertices[index].groups:
            row[driver[body.vertex_groups[group.group].name]] += group.weight
    joints = {bone.name: np.array(rig.matrix_world @ bone.head) for bone in rig.pose.bones}
    return Avatar(joints, vertices[kept], weights / weights.sum(axis=1, keepdims=True))
