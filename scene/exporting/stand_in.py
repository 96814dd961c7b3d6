"""A copy of a character, made to be exported.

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

from ...core.base.arrays import Floats, Indices
from ...core.base.errors import InputError, listing
from ...core.model.motion import to_quaternions
from ...core.post.retargeting.armature import carry, rigid
from ...core.post.retargeting.figure import Figure
from ...core.post.retargeting.parts import REQUIRED
from ...core.post.retargeting.transfer import t_pose
from ...core.post.skinning import TINY, blended, is_square, stretch_of, turn_and_scale
from ..animation import keys, timing
from ..objects import TAKE_KEY
from ..rigs import armatures
from ..rigs.rig import editing
from . import humanoid
from .joints import Joints, hierarchy_of
from .named_clips import split
from .recording import Recording
from .rest_meshes import SLIDER_LIMIT
from .skins import Shape, Skin, about_skins, assembled

LEAST_BONE_SHIFT = 1e-5  # of the armature's size; a bone that shifts less needs no position channels
REST_FRAME = -1  # of the scratch scene, whose motion starts on 0
_MIRROR = np.diag([-1.0, 1, 1, 1])


@dataclass(frozen=True)
class Layout:
    """The axes, unit and rest pose that an exported file has."""

    axes: Floats  # from Blender's to the file's
    unit: float = 1.0  # the file's, in a metre
    t_pose: bool = False
    name: str = "Skeleton"  # of the armature's object
    first_frame: bool = False  # is the rest pose, where it stands
    bones_only: bool = False  # no meshes, and no scale
    profile: humanoid.HumanoidProfile | None = None  # of the engine that will make a humanoid of it
    is_humanoid: bool = False  # its bones get that humanoid's names and parents
    single_root: bool = False
    shows_rest: bool = False  # on the scratch scene's current frame, which is before those that are written


@dataclass(frozen=True)
class StandIn:
    """The copy of a character that Blender's exporter is given."""

    stage: bpy.types.Scene
    only_root_moves: bool  # no other bone changes its position
    warnings: list[str]  # about skin that does not move as the original's, and what an engine will not accept


@contextmanager
def stand_in(made: Recording, layout: Layout, file: str = "") -> Iterator[StandIn]:
    """Build the copy in a scratch scene, which is the context's scene meanwhile. Warnings name the `file`."""
    with ExitStack() as restore, assembled(made) as (joints, skins):
        to_file = rigid(layout.unit * layout.axes, np.zeros(3), np.zeros(3))
        stretch = None if layout.bones_only else stretch_of(made.places[made.rig])
        to_inside = to_file @ np.linalg.inv(np.eye(4)[None] if stretch is None else stretch)
        place, posing = _rest_pose(made, joints, layout, stretch)
        skins = [_posed(each, posing, layout.first_frame) for each in skins]
        about_engine = _for_engine(made, joints, skins, layout, file)
        if layout.single_root:
            still = np.tile(np.eye(4), (len(made.when.frames), 1, 1))
            humanoid.add_single_root(joints, place, still if stretch is None else stretch @ still)
        order = humanoid.sort_parents_first(joints)
        posing = np.concatenate([posing, np.eye(4)[None]])[order]
        to_rest, skins = to_file @ place @ posing, [replace(s, joints=order.argsort()[s.joints]) for s in skins]
        with _stage(made, layout) as (stage, rig, scratch):
            _build_bones(rig, joints, to_rest)
            stage.collection.objects.link(rig)
            stage.view_layers[0].update()
            channels, moves = _keys(rig, joints, to_rest, to_inside, made.probes, not layout.bones_only)
            shifted = [rig.data.bones[name] for name, attribute in channels if attribute == "location"]
            if stretch is not None:
                channels |= _stretch(rig, to_file @ stretch @ np.linalg.inv(to_file))
            scratch.append(_bake(rig, stage, channels, layout.shows_rest))
            warnings = about_skins(skins, made, moves @ np.linalg.inv(posing), joints.size, file, _rebound(posing))
            names = ["Body"] if TAKE_KEY in made.rig and len(skins) == 1 else [each.source.name for each in skins]
            _borrow_names({rig: layout.name} | dict(zip((each.copy for each in skins), names, strict=True)), restore)
            for skin in skins:
                scratch += _bind(skin, rig, joints, to_file @ place, layout.first_frame)
                stage.collection.objects.link(skin.copy)
            for owner in (rig, *(skin.copy.data.shape_keys for skin in skins)):
                split(owner, made.clips)
            stage.frame_set(REST_FRAME if layout.shows_rest else 0)
            with redirect_stdout(StringIO()):  # the exporters chatter about the scratch file
                yield StandIn(stage, not any(bone.parent for bone in shifted), [*warnings, *about_engine])


def _for_engine(made: Recording, joints: Joints, skins: list[Skin], layout: Layout, file: str) -> list[str]:
    """Make the joints a humanoid's if that is asked for. Returns warnings about what the engine will not accept."""
    if layout.bones_only or not (layout.profile or layout.is_humanoid):
        return []
    figure = armatures.read_figure(made.rig)
    parts = humanoid.parts_in(joints, figure)
    if lacking := [figure.armature.names[figure.bones[part]] for part in REQUIRED if part not in parts]:
        return [f"{file} is no humanoid without {listing(lacking)}; turn on Deform for them, or map other bones."]
    if layout.is_humanoid:
        humanoid.make_humanoid(joints, parts, layout.profile or humanoid.UNITY)
    if not (profile := layout.profile):
        return []
    return [*humanoid.about_skeleton(joints, parts, figure, profile, file), *humanoid.about_influences(skins, profile)]


def _bake(
    rig: bpy.types.Object, stage: bpy.types.Scene, channels: dict[tuple[str, str], Floats], rests_first: bool
) -> bpy.types.Action:
    frames = np.arange(stage.frame_end + 1)
    if rests_first:
        frames = np.r_[REST_FRAME, frames]
        rests = {key: rig.path_resolve(keys.path_of(rig, *key))[:] for key in channels}
        channels = {key: np.vstack([rests[key], values]) for key, values in channels.items()}
    return keys.bake(rig, stage.name, frames, channels)


@contextmanager
def _stage(made: Recording, layout: Layout) -> Iterator[tuple[bpy.types.Scene, bpy.types.Object, list[Any]]]:
    """The scratch scene, an empty armature, and a list of what is removed with them."""
    stage, window = bpy.data.scenes.new(made.rig.name), bpy.context.window
    rig = bpy.data.objects.new(layout.name, bpy.data.armatures.new(layout.name))
    shown, scratch = (window.scene, window.view_layer) if window else None, [stage, rig, rig.data]
    try:
        timing.set_scene_fps(stage, made.when.fps)
        stage.frame_start, stage.frame_end = 0, len(made.when.frames) - 1
        stage.unit_settings.scale_length = 1 / layout.unit
        with bpy.context.temp_override(scene=stage, view_layer=stage.view_layers[0], object=rig, active_object=rig):
            yield stage, rig, scratch
    finally:
        if shown and window.scene == stage:  # the glTF exporter leaves it there, and Blender would crash
            window.scene, window.view_layer = shown
        bpy.data.batch_remove(scratch)


def _rest_pose(made: Recording, joints: Joints, layout: Layout, stretch: Floats | None) -> tuple[Floats, Floats]:
    """Where the armature rests, below any uneven scale, and each joint's move within it into the pose that is asked.

    A humanoid stands at the origin, facing forwards.
    """
    world = made.places[made.rig][0]
    place = world.copy() if stretch is None else np.linalg.solve(stretch[0], world)
    if layout.first_frame:
        posing = np.linalg.inv(world) @ joints.moves(np.zeros(1, int))[0]
        posing[np.abs(np.linalg.det(posing)) < TINY**2] = np.eye(4)  # nothing could grow out of no size
        return place, posing
    place[:3, 3], posing = 0, np.tile(np.eye(4), (len(joints), 1, 1))
    try:
        figure = armatures.read_figure(made.rig)
    except InputError:
        if layout.t_pose:
            raise
        return place, posing
    if layout.t_pose:
        posing = _t_pose(made.rig, figure, joints)
    if stretch is None:  # an uneven scale keeps its directions, so that the figure cannot be turned under it
        home = rigid(figure.upright.T, figure.origin, np.zeros(3)) @ figure.armature.matrix
        place = home if np.linalg.det(home) * np.linalg.det(place) > 0 else _MIRROR @ home
    return place, posing


def _t_pose(rig: bpy.types.Object, figure: Figure, joints: Joints) -> Floats:
    """What a bone carries goes with it."""
    armature, posing = replace(figure.armature, parents=hierarchy_of(rig)[0].parents), [np.eye(4)] * (len(joints) + 1)
    moves = {armature.names[bone]: move for bone, move in t_pose(Figure(armature, figure.bones)).items()}
    for at, joint in enumerate(joints):
        if at >= len(joints.own):
            posing[at] = posing[joint.parent]
        elif joint.name in moves:
            posing[at] = np.linalg.solve(armature.matrix, moves[joint.name] @ armature.matrix)
    return np.array(posing[:-1])


def _borrow_names(names: dict[bpy.types.Object, str], restore: ExitStack) -> None:
    """From whichever objects have them, so that the file has no ".001"."""
    for at, item in enumerate(names):
        item.name = f"~{at}"
    for item, name in names.items():
        holder = bpy.data.objects.get((name, None))
        if holder and holder not in names and holder.is_editable:
            holder.name = f"~{name}"
            restore.callback(setattr, holder, "name", name)
        item.name = name


def _build_bones(rig: bpy.types.Object, joints: Joints, to_rest: Floats) -> None:
    frames, tails = (
        to_rest @ np.array([each.rest for each in joints]),
        carry(to_rest, np.array([j.tail for j in joints])),
    )
    with editing(rig) as bones:
        for joint, frame, tail in zip(joints, frames, tails, strict=True):
            bone = bones.new(joint.name)
            bone.head, bone.tail = frame[:3, 3].tolist(), tail.tolist()
            bone.length = max(bone.length, 1e-4)  # Blender drops a bone that is shorter
            bone.align_roll(frame[:3, 2].tolist())
            bone.parent = bones[joints[joint.parent].name] if joint.parent >= 0 else None


def _posed(skin: Skin, posing: Floats, as_it_looks: bool) -> Skin:
    """In another rest pose. Blending twice loses volume twice, so a skin can be exact in only one pose.

    That is the new one if it is to be looked at. Else it is the old, which is nearer to where arms usually are.
    """
    moves = posing[skin.joints]
    warp = blended(skin.weights, moves) if as_it_looks else np.linalg.pinv(blended(skin.weights, np.linalg.inv(moves)))
    return replace(skin, place=warp @ skin.place)


def _rebound(posing: Floats) -> str:
    is_posed = np.abs(posing - np.eye(4)).max() > 0.01
    return "the same skin in another rest pose (the Blender preset keeps its own)" if is_posed else ""


def _bind(skin: Skin, rig: bpy.types.Object, joints: Joints, to_file: Floats, as_it_looks: bool) -> list[Any]:
    """Put the copy into the rest pose, on the rig. Returns the action of its shape keys, if they need one."""
    copy, moves, shapes = skin.copy, to_file @ skin.place, skin.shapes
    copy.data.name, points = copy.name, armatures.coordinates(copy.data.vertices)
    if as_it_looks:
        points += sum(shape.values[0] * shape.offsets for shape in shapes)
        shapes = [replace(each, values=each.values - each.values[0]) for each in shapes if np.ptp(each.values)]
    copy.data.transform(Matrix(moves[0].tolist()))  # which takes the normals along
    if np.linalg.det(moves[0]) < 0:
        copy.data.flip_normals()
    copy.data.vertices.foreach_set("co", carry(moves, points).astype(np.float32).ravel())
    copy.vertex_groups.clear()
    for joint, column in zip(skin.joints, skin.weights.T, strict=True):
        group, held = copy.vertex_groups.new(name=joints[joint].name), np.flatnonzero(column)
        for vertex, weight in zip(held.tolist(), column[held].tolist(), strict=True):
            group.add([vertex], weight, "REPLACE")
    copy.parent, copy.modifiers.new("Armature", "ARMATURE").object = rig, rig
    if shapes:
        copy.shape_key_add(name=skin.source.data.shape_keys.key_blocks[0].name, from_mix=False)
    for shape in shapes:
        block = copy.shape_key_add(name=shape.name, from_mix=False)
        block.data.foreach_set("co", carry(moves, points + shape.offsets).astype(np.float32).ravel())
        block.slider_min, block.slider_max = max(min(shape.values.min(), 0), -SLIDER_LIMIT), max(shape.values.max(), 1)
        block.value = shape.values[0]
    return _key_shapes(copy, [shape for shape in shapes if np.ptp(shape.values)])


def _key_shapes(copy: bpy.types.Object, shapes: list[Shape]) -> list[bpy.types.Action]:
    if not shapes:
        return []
    action, bag = keys.new_action(copy.data.shape_keys, copy.name)
    for shape in shapes:
        path = copy.data.shape_keys.key_blocks[shape.name].path_from_id("value")
        keys.add_curve(bag, path, 0, np.arange(len(shape.values)), shape.values)
    return [action]


def _stretch(rig: bpy.types.Object, matrices: Floats) -> dict[tuple[str, str], Floats]:
    """Give the armature's object its uneven scale. Returns its keys, if that turns or changes."""
    turns, scales = turn_and_scale(matrices[:, :3, :3])
    channels = {"location": matrices[:, :3, 3], "rotation_quaternion": to_quaternions(turns), "scale": scales}
    rig.rotation_mode = "QUATERNION"
    for attribute, values in channels.items():
        setattr(rig, attribute, values[0].tolist())
    return {("", attribute): values for attribute, values in channels.items() if np.ptp(matrices, axis=0).any()}


def _keys(
    rig: bpy.types.Object, joints: Joints, to_rest: Floats, to_inside: Floats, probes: Indices, scales: bool
) -> tuple[dict[tuple[str, str], Floats], Floats]:
    """The keys that move the stand-in's bones as the joints moved, and the joints' moves that they give on `probes`."""
    rests = np.array([rig.data.bones[joint.name].matrix_local for joint in joints])
    to_bones, to_world = np.linalg.solve(to_rest, rests), np.linalg.inv(to_inside)
    poses = [to_inside @ joint.moves() @ each for joint, each in zip(joints, to_bones, strict=True)]
    channels = _channels(joints, rests, poses, scales)
    return channels, np.stack([(to_world @ pose)[probes] for pose in poses], axis=1) @ np.linalg.inv(to_bones)


def _channels(joints: Joints, rests: Floats, poses: list[Floats], scales: bool) -> dict[tuple[str, str], Floats]:
    """The keys that give the poses. No file has room for shear, so `poses` are changed to what the keys give."""
    channels, still = {}, LEAST_BONE_SHIFT * max(1e-3, np.abs(rests[:, :3, 3]).max())
    may_stretch = _may_stretch(joints, poses)
    for at, (joint, pose) in enumerate(zip(joints, poses, strict=True)):
        socket = (
            rests[at] if joint.parent < 0 else poses[joint.parent] @ np.linalg.solve(rests[joint.parent], rests[at])
        )
        if not (scales and may_stretch[at] and is_square(np.linalg.solve(socket, pose)[:, :3, :3])):
            turns, sizes = turn_and_scale(pose[:, :3, :3])
            even = np.sign(sizes) * np.cbrt(np.abs(sizes.prod(axis=1, keepdims=True)))
            pose[:, :3, :3] = turns * even[:, None] if scales else turns
        basis = np.linalg.solve(socket, pose)
        turns, sizes = turn_and_scale(basis[:, :3, :3])
        basis[:, :3, :3] = turns * sizes[:, None]
        pose[:] = socket @ basis
        channels[joint.name, "rotation_quaternion"] = to_quaternions(turns)
        if joint.parent < 0 or np.abs(basis[:, :3, 3]).max() > still:
            channels[joint.name, "location"] = basis[:, :3, 3]
        if np.abs(sizes - 1).max() > 1e-4:
            channels[joint.name, "scale"] = sizes
    return channels


def _may_stretch(joints: Joints, poses: list[Floats]) -> list[bool]:
    """Whether each joint can keep an uneven scale: not if one below it would need shear to undo that."""
    allowed = [True] * len(joints)
    for at in reversed(range(len(joints))):
        if (parent := joints[at].parent) >= 0 and allowed[parent]:
            above, own = poses[parent][:, :3, :3], poses[at][:, :3, :3]
            is_flat = np.abs(np.linalg.det(above)).min() < 1e-12
            allowed[parent] = allowed[at] and not is_flat and is_square(np.linalg.solve(above, own))
    return allowed
