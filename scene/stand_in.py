"""A copy of an armature and its meshes, made to be exported.

Blender's exporters write whole frames at the scene's rate, keep the rest pose as it is, and cannot all turn
the axes. So the motion is sampled and baked onto a stand-in with the right axes, unit and rest pose, in a
scratch scene at the motion's own rate. The original is never touched.
"""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout
from dataclasses import dataclass, replace
from io import StringIO
from typing import Any

import bpy
import numpy as np
from mathutils import Matrix

from ..core.arrays import Floats, frame_along, length
from ..core.errors import InputError
from ..core.retarget.armature import Armature, carry, rigid
from ..core.retarget.controls import controls_of
from ..core.retarget.figure import Figure
from ..core.retarget.transfer import t_pose
from ..core.skeleton.motion import to_quaternions
from . import armatures, keys, timing
from .properties import TAKE_KEY
from .rig import editing, leave_modes
from .sampling import Steps, sampling, timing_of

STILL = 1e-5  # of the armature's size; a bone that shifts less needs no position channels


@dataclass(frozen=True)
class Layout:
    axes: Floats  # from Blender's to the file's
    unit: float = 1.0  # the file's, in a metre
    t_pose: bool = False
    name: str = "Skeleton"  # of the armature's object
    first_frame: bool = False  # is the rest pose, where it stands
    bones_only: bool = False  # no meshes, and no scale


@dataclass(frozen=True)
class Sampled:
    rig: bpy.types.Object
    armature: Armature  # with the hierarchy that is exported
    bones: list[int]  # to export, parents first
    fps: float
    world: Floats  # (frames, those bones, 4, 4)

    @property
    def names(self) -> list[str]:
        return [self.armature.names[bone] for bone in self.bones]


def sampled(scene: bpy.types.Scene, rig: bpy.types.Object) -> Steps[Sampled]:
    leave_modes()
    armature, when = armatures.read_armature(rig), timing_of(scene, rig)
    if not armature.names:
        raise InputError(f"{rig.name} has no bones; choose another armature.")
    bones = list(range(len(armature.names)))
    if controls_of(armature):
        armature, bones = _deform_hierarchy(armature, [b for b in bones if rig.pose.bones[b].bone.use_deform])
    bones = armature.parents_first(bones)
    return Sampled(rig, armature, bones, when.fps, (yield from sampling(rig, when.frames, bones)))


def _deform_hierarchy(armature: Armature, bones: list[int]) -> tuple[Armature, list[int]]:
    """Rigify hangs deform bones from its mechanisms, which no other program needs."""
    root, parents, kept = armature.index["root"], list(armature.parents), set(bones)
    for bone in kept - {root}:
        twins = (armature.index.get(armature.names[b].replace("ORG-", "DEF-", 1)) for b in armature.lineage(bone))
        parents[bone] = next((twin for twin in twins if twin is not None and twin in kept - {bone}), root)
    return replace(armature, parents=parents), [root, *bones]


@contextmanager
def stand_in(motion: Sampled, layout: Layout) -> Iterator[tuple[bpy.types.Scene, bool]]:
    """Make the scratch scene the context's. Yields it, and whether only root bones change position."""
    to_file = rigid(layout.unit * layout.axes, np.zeros(3), np.zeros(3))
    home, posing = _rest_pose(motion, layout)
    bodies = [] if layout.bones_only else _bodies(motion.rig)
    stage, window = bpy.data.scenes.new(motion.rig.name), bpy.context.window
    shown = (window.scene, window.view_layer) if window else None
    with ExitStack() as restore:
        made: list[Any] = [stage]
        try:
            timing.set_scene_fps(stage, motion.fps)
            stage.frame_start, stage.frame_end = 0, len(motion.world) - 1
            stage.unit_settings.scale_length = 1 / layout.unit
            rig = _named(layout.name, bpy.data.armatures.new(layout.name), made, restore)
            with bpy.context.temp_override(scene=stage, view_layer=stage.view_layers[0], object=rig, active_object=rig):
                _build_bones(rig, motion, to_file @ home @ posing)
                for body in bodies:
                    name = "Body" if TAKE_KEY in motion.rig and len(bodies) == 1 else body.name
                    copy = _named(name, _rest_mesh(body, stage, layout.first_frame), made, restore)
                    _bind(copy, body, rig, motion.armature.names, to_file @ home, posing)
                    stage.collection.objects.link(copy)
                stage.collection.objects.link(rig)
                stage.view_layers[0].update()
                channels = _channels(rig, motion, to_file, to_file @ home @ posing, not layout.bones_only)
                made.append(keys.bake(rig, stage.name, np.arange(len(motion.world)), channels))
                shifted = [rig.data.bones[name] for name, attribute in channels if attribute == "location"]
                with redirect_stdout(StringIO()):  # the exporters chatter about the scratch file
                    yield stage, not any(bone.parent for bone in shifted)
        finally:
            if shown and window.scene == stage:  # the glTF exporter leaves it there, and Blender would crash
                window.scene, window.view_layer = shown
            bpy.data.batch_remove(made)


def _rest_pose(motion: Sampled, layout: Layout) -> tuple[Floats, Floats]:
    """The move that stands a humanoid at the origin facing forwards, and each bone's into the T-pose if it is asked."""
    armature = motion.armature
    posing = np.tile(np.eye(4), (len(armature.names), 1, 1))
    if layout.first_frame:
        posing[motion.bones] = motion.world[0] @ np.linalg.inv(armature.rest[motion.bones])
        return np.eye(4), posing
    try:
        figure = armatures.read_figure(motion.rig)
    except InputError:
        if layout.t_pose:
            raise
        return rigid(np.eye(3), armature.matrix[:3, 3], np.zeros(3)), posing
    for bone, move in (t_pose(Figure(armature, figure.bones)) if layout.t_pose else {}).items():
        posing[bone] = move
    return rigid(figure.upright.T, figure.origin, np.zeros(3)), posing


def _bodies(rig: bpy.types.Object) -> list[bpy.types.Object]:
    held = [item for item in rig.children if item.type == "MESH" and item.parent_type == "BONE"]
    meshes = dict.fromkeys([*armatures.skinned_meshes(rig), *held])
    return [item for item in meshes if rig.hide_render or not item.hide_render]


def _named(name: str, data: Any, made: list[Any], restore: ExitStack) -> bpy.types.Object:
    """An object that borrows `name` from whichever has it, so that the file has no ".001"."""
    holder, made[len(made) :] = bpy.data.objects.get((name, None)), [bpy.data.objects.new(name, data), data]
    if holder and holder.is_editable:
        holder.name = f"~{name}"
        restore.callback(setattr, holder, "name", name)
        made[-2].name = name
    return made[-2]


def _build_bones(rig: bpy.types.Object, motion: Sampled, to_rest: Floats) -> None:
    armature = motion.armature
    frames, tails = to_rest @ armature.rest, carry(to_rest, armature.tails)
    with editing(rig) as bones:
        for index, name in zip(motion.bones, motion.names, strict=True):
            bone, parent = bones.new(name), armature.parents[index]
            bone.head, bone.tail = frames[index, :3, 3].tolist(), tails[index].tolist()
            bone.length = max(bone.length, 1e-4)  # Blender drops a bone that is shorter
            bone.align_roll(frames[index, :3, 2].tolist())
            bone.parent = bones[armature.names[parent]] if parent >= 0 else None


def _rest_mesh(body: bpy.types.Object, stage: bpy.types.Scene, as_it_looks: bool) -> bpy.types.Mesh:
    """With its other modifiers applied, unless that would lose shape keys that are wanted."""
    if not as_it_looks and (body.data.shape_keys or all(each.type == "ARMATURE" for each in body.modifiers)):
        mesh = body.data.copy()
        if mesh.shape_keys:
            mesh.shape_keys.animation_data_clear()
        return mesh
    twin = body.copy()
    try:
        twin.hide_viewport = False
        for modifier in [each for each in twin.modifiers if each.type == "ARMATURE"]:
            twin.modifiers.remove(modifier)
        stage.collection.objects.link(twin)
        graph = bpy.context.evaluated_depsgraph_get()
        return bpy.data.meshes.new_from_object(
            twin.evaluated_get(graph), preserve_all_data_layers=True, depsgraph=graph
        )
    finally:
        bpy.data.objects.remove(twin)


def _bind(
    copy: bpy.types.Object,
    body: bpy.types.Object,
    rig: bpy.types.Object,
    names: list[str],
    home: Floats,
    posing: Floats,
) -> None:
    mesh, place = copy.data, np.array(body.matrix_world)
    if body.parent_type == "BONE" and body.parent_bone in names:  # a prop, or an eye
        posed = body.parent.pose.bones[body.parent_bone]
        above = body.parent.matrix_world
        place = np.array(above @ posed.bone.matrix_local @ (above @ posed.matrix).inverted_safe()) @ place
        copy.vertex_groups.clear()
        copy.vertex_groups.new(name=body.parent_bone).add(range(len(mesh.vertices)), 1, "REPLACE")
    mesh.transform(Matrix((home @ place).tolist()), shape_keys=True)
    if np.linalg.det(place) < 0:
        mesh.flip_normals()
    if (posing != np.eye(4)).any():
        changes = (home @ posing @ np.linalg.inv(home) - np.eye(4)).reshape(-1, 16)
        moves = np.eye(4) + (armatures.skin_weights(copy, names) @ changes).reshape(-1, 4, 4)
        for points in [mesh.vertices, *(key.data for key in (mesh.shape_keys.key_blocks if mesh.shape_keys else ()))]:
            points.foreach_set("co", carry(moves, armatures.coordinates(points)).astype(np.float32).ravel())
    for index, slot in enumerate(body.material_slots[: len(mesh.materials)]):
        mesh.materials[index] = slot.material
    copy.parent = rig
    copy.modifiers.new("Armature", "ARMATURE").object = rig


def _channels(rig: bpy.types.Object, motion: Sampled, to_file: Floats, to_rest: Floats, scales: bool) -> keys.Channels:
    """The keys that move the stand-in's bones, and so its skin, as the original's moved."""
    channels, poses = {}, dict[str, Floats]()
    still = STILL * max(1e-3, *(bone.head_local.length for bone in rig.data.bones))
    for index, name, world in zip(motion.bones, motion.names, motion.world.swapaxes(0, 1), strict=True):
        bone, rest = rig.data.bones[name], np.array(rig.data.bones[name].matrix_local)
        pose = poses[name] = to_file @ world @ np.linalg.solve(to_rest[index] @ motion.armature.rest[index], rest)
        size = np.cbrt(np.linalg.det(pose[:, :3, :3])).clip(1e-4)[:, None, None] if scales else 1
        pose[:, :3, :3] = size * frame_along(pose[:, :3, 1], pose[:, :3, 0])  # no file has room for shear
        if bone.parent:
            rest = poses[bone.parent.name] @ np.linalg.solve(np.array(bone.parent.matrix_local), rest)
        basis = np.linalg.solve(rest, pose)
        size = length(basis[:, :3, :3].swapaxes(1, 2))
        channels[name, "rotation_quaternion"] = to_quaternions(basis[:, :3, :3] / size[:, None])
        if not bone.parent or np.abs(basis[:, :3, 3]).max() > still:
            channels[name, "location"] = basis[:, :3, 3]
        if np.abs(size - 1).max() > 1e-4:
            channels[name, "scale"] = size
    return channels
