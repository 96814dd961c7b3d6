"""Sources with any rest pose and any up axis, and motions on the floor."""

import numpy as np
import pytest
from characters import acting, bones_of, build, dance, heads, performer, retarget, walk
from driving import assert_refused
from kinetrace.core.base.arrays import length, transposed
from kinetrace.core.base.rotations import rotation_matrices, rotation_vectors
from kinetrace.core.model.skeleton import FROM_HANIM

WATCHED = ("LeftFoot", "RightFoot", "Hips", "Spine2", "Head", "LeftHand", "RightHand", "LeftHandIndex2")
LYING = {"Hips": (-90, 0, 0)}


def from_bvh(bpy, character, path, frames, **settings):
    """The turns of the watched bones, and the warnings."""
    from kinetrace.scene.animation.sampling import sample

    bpy.ops.kinetrace.import_bvh(filepath=str(path))
    message = retarget(bpy, character, plant_feet=False, **settings)
    bones = list(map(character.pose.bones.find, WATCHED))
    posed = sample(character, 1.0 + np.arange(frames), bones)
    moves = posed @ np.linalg.inv([character.pose.bones[at].bone.matrix_local for at in bones])
    return moves[..., :3, :3].swapaxes(0, 1), message


def worst_degrees(ours, theirs):
    return np.degrees(length(rotation_vectors(ours @ transposed(theirs)))).max()


def animated(bpy, motion, **shape):
    """A rig with Mixamo's names that performs the motion, and bends a finger."""
    performer(bpy, motion)
    rig = build(bpy, bones_of(**shape), name="Actor")
    retarget(bpy, rig, plant_feet=False)
    for bone in (bone for bone in rig.pose.bones if "Index1" in bone.name):
        bone.rotation_quaternion = (1, 0.3, 0, 0)
        bone.keyframe_insert("rotation_quaternion")
    rig.location.x = 3
    return rig


@pytest.mark.parametrize(
    ("axes", "fingers", "within", "is_guessed"),
    [("along_x", False, 1, False), ("along_x", True, 3, False), ("at_random", True, 15, True)],
)
def test_trunk_head_hands_and_feet_do_not_depend_on_the_rest_pose(bpy, tmp_path, axes, fingers, within, is_guessed):
    from kinetrace.tools import rest_poses

    actor, character = animated(bpy, dance(), fingers=fingers), build(bpy, bones_of(30, fingers=True))
    control, _ = from_bvh(bpy, character, rest_poses.write_bvh(actor, tmp_path / "a.bvh"), 20)
    path = rest_poses.write_bvh(actor, tmp_path / "b.bvh", getattr(rest_poses, axes))
    turns, message = from_bvh(bpy, character, path, 20)
    assert worst_degrees(turns[2:], control[2:]) < within
    assert worst_degrees(turns[:2], control[:2]) < 8  # no foot stands flat in this dance, to show how it is built
    assert ("check their twist" in message) == is_guessed


def test_a_neck_that_stays_bent_does_not_bend_the_chest(bpy, tmp_path):
    from kinetrace.scene.rigs.rig import editing
    from kinetrace.tools.rest_poses import along_x, write_bvh

    actor, character = acting(bpy, [{"Neck": (35, 0, 0)}], 3), build(bpy, bones_of(fingers=True))
    bpy.context.scene.collection.objects.unlink(actor)
    with editing(actor) as bones:  # as in CMU's files, the neck starts where the chest does
        bones["Spine2"].translate(bones["Neck"].head - bones["Spine2"].head)
        bones["Head"].head.z += 0.03
    bpy.context.scene.collection.objects.link(actor)
    turns, _ = from_bvh(bpy, character, write_bvh(actor, tmp_path / "a.bvh", along_x), 3)
    assert worst_degrees(turns[WATCHED.index("Spine2")], np.eye(3)) < 1


def test_a_source_with_neither_names_nor_a_rest_pose_is_known_by_its_motion(bpy, tmp_path):
    from kinetrace.tools.rest_poses import along_x, write_bvh

    actor, character = animated(bpy, walk(10)), build(bpy, bones_of(fingers=True))
    control, _ = from_bvh(bpy, character, write_bvh(actor, tmp_path / "a.bvh", along_x), 10)
    for at, bone in enumerate(list(actor.data.bones)):
        bone.name = f"j{at}"
    assert worst_degrees(from_bvh(bpy, character, write_bvh(actor, tmp_path / "b.bvh", along_x), 10)[0], control) < 1


def test_a_skeleton_whose_rest_pose_is_no_pose_is_refused_as_the_character(bpy, tmp_path):
    from kinetrace.tools.rest_poses import along_x, write_bvh

    actor = animated(bpy, walk(3))
    bpy.ops.kinetrace.import_bvh(filepath=str(write_bvh(actor, tmp_path / "rod.bvh", along_x)))
    bpy.context.scene.kinetrace.retarget.source = actor
    bpy.context.view_layer.objects.active = bpy.data.objects["rod"]
    assert_refused(bpy, bpy.ops.kinetrace.retarget, "The legs of rod point up at rest")


@pytest.mark.parametrize(("turn", "axis"), [((0, 0, 0), "Z"), ((0, -90, 0), "X"), ((-90, 0, 0), "-Y")])
def test_a_walk_is_stood_up_whichever_axis_is_up(bpy, tmp_path, turn, axis):
    from kinetrace.tools.rest_poses import write_bvh

    actor, character = animated(bpy, walk(45)), build(bpy, bones_of(fingers=True))
    path = write_bvh(actor, tmp_path / "a.bvh", world=rotation_matrices(np.radians(turn)))
    turns, message = from_bvh(bpy, character, path, 45)
    assert f"stood up with {axis} up" in message
    assert turns[2, :, 2, 2].min() > 0.99
    chosen, message = from_bvh(bpy, character, path, 45, up_axis=axis.replace("-", "NEGATIVE_"))
    assert (worst_degrees(chosen, turns), message) == (pytest.approx(0, abs=0.1), "")
    assert from_bvh(bpy, character, path, 45, up_axis="Y")[0][2, :, 2, 2].max() < 0.1


def test_someone_who_lies_down_stays_lying_and_a_doubt_names_the_option(bpy):
    source, character = acting(bpy, [LYING, LYING | {"UpLeg": (-20, 0, 0)}]), build(bpy, bones_of())
    assert retarget(bpy, character) == ""
    assert heads(character, ["Head"], 16)[..., 2].max() < 0.2
    source = acting(bpy, [{}, {"Arm": (-60, 0, 0)}])
    source.rotation_euler.x = -np.pi / 2  # laid down on purpose, or made with Y up
    assert "if Y should be up, set Up Axis to Y (--up y)" in retarget(bpy, character)
    assert heads(character, ["Head"], 16)[..., 2].max() < 0.2


def resting_with_y_up(figure, _):
    """Whichever way is up in the motion, so that only the root is turned."""
    return np.tile(FROM_HANIM, (len(figure.armature.names), 1, 1))


@pytest.mark.parametrize("pose", [{}, LYING], ids=["standing", "lying"])
def test_a_motion_on_the_spot_finds_its_floor_with_z_up(bpy, tmp_path, pose):
    from kinetrace.tools import rest_poses

    actor, character = acting(bpy, [pose, pose | {"Arm": (-20, 0, 0)}], 2), build(bpy, bones_of(fingers=True))
    actor.location = 1, -2, 0.06 * bool(pose)
    control, message = from_bvh(bpy, character, rest_poses.write_bvh(actor, tmp_path / "a.bvh"), 4)
    assert message == ""
    axes = rest_poses.as_it_is if pose else resting_with_y_up
    turns, message = from_bvh(bpy, character, rest_poses.write_bvh(actor, tmp_path / "b.bvh", axes, np.eye(3)), 4)
    assert "stood up with Z up" in message
    assert worst_degrees(turns, control) < 1


def stout(bpy):
    """Its trunk is thicker, its arms are longer and its legs are shorter than the source's."""
    character = build(bpy, bones_of(legs=0.65))
    for vertex in character.children[0].data.vertices[:32]:
        vertex.co.xy *= 3.5
    return character


@pytest.mark.parametrize(
    ("pose", "bearing"),
    [
        (LYING, "Spine"),
        ({"Hips": (90, 0, 0), "Foot": (70, 0, 0)}, "Spine"),
        ({"UpLeg": (-90, 0, 0), "Arm": (-60, 0, 0)}, "UpLeg"),
        ({"Leg": (90, 0, 0), "Foot": (70, 0, 0)}, "Leg"),
        ({"Hips": (75, 0, 0), "Arm": (-75, 0, 0)}, "Hand"),
        ({"Hips": (180, 0, 0), "Arm": (-180, 0, 0)}, "Hand"),
    ],
    ids=["back", "front", "sitting", "kneeling", "push-up", "handstand"],
)
@pytest.mark.parametrize("before", [[], [{}]], ids=["throughout", "after standing"])
def test_skin_rests_on_the_floor(bpy, pose, bearing, before):
    from kinetrace.tools.round_trip import skin_at

    acting(bpy, [*before, pose], frames=20)
    character = stout(bpy)
    retarget(bpy, character)
    heights = skin_at(character, 20 * len(before) + 18)[:, 2].reshape(-1, 8).min(axis=1)
    assert heights.min() == pytest.approx(0, abs=0.004)
    groups = character.children[0].vertex_groups
    assert min(heights[group.index] for group in groups if bearing in group.name) < 0.02


def test_hair_that_hangs_to_the_floor_does_not_bear_its_owner(bpy):
    acting(bpy, [{}, {"Hips": (0, 0, 20)}])
    character = build(bpy, bones_of(legs=0.3))
    for vertex in character.children[0].data.vertices[40:48]:  # the head's, which may be any size
        vertex.co = (vertex.co.x, 0.3, 0.012)
    retarget(bpy, character)
    assert heads(character, ["Hips"], 16)[..., 2] == pytest.approx(0.43, abs=0.002)


def test_a_tail_does_not_lift_its_owner(bpy):
    acting(bpy, [{}, {"Spine": (20, 0, 0)}])
    character = build(bpy, bones_of() | {"Tail": ("Hips", (0, 0.1, 0.9), (0, 0.4, 0.5))})
    for vertex in character.children[0].data.vertices[-4:]:
        vertex.co.z = -0.2
    assert retarget(bpy, character) == ""
    assert heads(character, ["Hips"], 16)[..., 2] == pytest.approx(0.97, abs=0.015)
