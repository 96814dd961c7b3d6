"""Characters with further armatures or chains, with any scale, and with animation of their own."""

import json
from pathlib import Path

import numpy as np
import pytest
from characters import LIMB_BONES, bones_of, build, dance, heads, limb_error, performer, retarget, turns_of, walk
from kinetrace.core.base.arrays import length
from kinetrace.core.base.errors import InputError

LEG_BONES = ("UpLeg", "Leg", "Foot", "ToeBase")


def is_leg(name):
    return name.endswith(LEG_BONES)


def skin(rig, frames):
    from kinetrace.tools.round_trip import skin_at

    return np.array([skin_at(rig, frame) for frame in frames])


@pytest.mark.parametrize(
    ("tie", "root_motion"), [("none", "HIPS"), ("none", "ROOT"), ("child", "ROOT"), ("parent", "ROOT")]
)
def test_a_second_armature_moves_with_the_first(bpy, tie, root_motion):
    performer(bpy, walk(12))
    whole = build(bpy, bones_of(), name="Whole")
    retarget(bpy, whole, root_motion=root_motion)
    expected = skin(whole, (1, 12))[:, np.repeat([is_leg(name) for name in bones_of()], 8)]
    bpy.data.batch_remove([whole, *whole.children])
    body = build(bpy, bones_of(), name="Body", skinned=lambda name: not is_leg(name))
    trousers = build(bpy, bones_of(), name="Trousers", rename="x{}y".format, seed=1, skinned=is_leg)
    trousers.parent, body.parent = body if tie == "child" else None, trousers if tie == "parent" else None
    for _ in range(2):
        assert retarget(bpy, body) == ""
        assert length(skin(trousers, (1, 12)) - expected).max() < 0.001


def test_armatures_that_cannot_follow_are_named(bpy):
    from kinetrace.scene.retarget.companions import about_others

    performer(bpy, dance(3))
    body = build(bpy, bones_of(), name="Body")
    build(bpy, bones_of(arm_drop=45), name="Coat", skinned=lambda name: "Arm" in name).parent = body
    build(bpy, {"Hair": (None, (0, 0.05, 1.7), (0, 0.1, 1.4))}, name="Wig")
    message = retarget(bpy, body, plant_feet=False)
    assert "LeftForeArm and RightForeArm of Coat lie on no bone of Body" in message
    assert "Body moves without Wig" in message
    assert "Body gets the motion and Wig not" in about_others(body, Path("a.glb"))[0]


@pytest.mark.parametrize("offset", [0, 0.06])
def test_the_chain_that_holds_the_skin_moves_or_is_named(bpy, offset):
    bones, source = bones_of(), performer(bpy, dance(6))
    for name, (parent, *ends) in list(bones.items()):
        if is_leg(name):
            bones[f"{name}D"] = (parent + "D" * is_leg(parent), *np.add(ends, [0, offset, 0]))
    character = build(bpy, bones, skinned=lambda name: not is_leg(name))
    message = retarget(bpy, character, plant_feet=False)
    if offset:
        assert "No skin of Character follows LeftUpLeg (left thigh), LeftLeg" in message
    else:
        assert message == ""
        assert limb_error(source, character, 6, [*LIMB_BONES[:2], *np.char.add(LIMB_BONES[2:], "D")]) < 0.1


def test_a_second_chain_may_have_fingers_that_the_source_does_not_move(bpy):
    performer(bpy, dance(3))
    bones = bones_of(fingers=True)
    for name, (parent, *ends) in list(bones.items()):
        if "Hand" in name:
            bones[f"{name}D"] = (parent + "D" * ("Hand" in parent), *ends)
    character = build(bpy, bones, skinned=lambda name: "Hand" not in name or name.endswith("D"))
    assert retarget(bpy, character, plant_feet=False) == ""
    tips = heads(character, ["LeftHandIndex3", "LeftHandIndex3D"], 3)
    assert length(tips[:, 0] - tips[:, 1]).max() < 1e-4


@pytest.mark.parametrize("scale", [(-1, 1, 1), (1, -2, 1), (1.3, 0.8, 1.1), (-1, 1, 1.4)])
def test_a_characters_scale_does_not_change_the_pose(bpy, scale):
    source, character = performer(bpy, dance(8)), build(bpy, bones_of(arm_drop=30))
    character.scale = scale
    message = retarget(bpy, character, plant_feet=False)
    as_seen = [LIMB_BONES[at] for at in (1, 0, 3, 2)] if np.prod(scale) < 0 else LIMB_BONES
    assert limb_error(source, character, 8, as_seen) < 0.1
    assert ("scaled unevenly" in message) == (np.ptp(np.abs(scale)) > 0)
    motion = walk(30)
    performer(bpy, motion)
    retarget(bpy, character, plant_feet=True)
    assert skin(character, range(1, 31, 3))[..., 2].min() == pytest.approx(0, abs=0.002)
    planted = motion.contacts[1:, 1] & motion.contacts[:-1, 1]
    toe = heads(character, [as_seen[2][2].replace("Foot", "ToeBase")], 30)
    assert length(np.diff(toe, axis=0))[planted].max() < 0.001


def test_a_mirrored_source_gives_the_motion_that_it_shows(bpy):
    source, character = performer(bpy, dance(8)), build(bpy, bones_of())
    source.scale.x = -1
    assert retarget(bpy, character, plant_feet=False) == ""
    assert limb_error(source, character, 8, [LIMB_BONES[at] for at in (1, 0, 3, 2)]) < 0.1


def pose_a_finger(character):
    finger, head = character.pose.bones["LeftHandIndex1"], character.pose.bones["Head"]
    for frame, size in ((1, 1), (8, 2)):
        finger.rotation_quaternion, head.scale, head.location = (1, size, 0, 0), (size,) * 3, (0, size, 0)
        for bone, channel in ((finger, "rotation_quaternion"), (head, "scale"), (head, "location")):
            bone.keyframe_insert(channel, frame=frame)
    return finger


def test_an_earlier_action_leaves_no_pose_behind(bpy):
    performer(bpy, dance(8))
    character = build(bpy, bones_of(fingers=True))
    finger, earlier = pose_a_finger(character), character.animation_data.action
    retarget(bpy, character, plant_feet=False)
    new = character.animation_data.action
    for action in (earlier, new):
        character.animation_data.action = action
        bpy.context.scene.frame_set(4)
    assert finger.rotation_quaternion[:] == (1, 0, 0, 0)


def test_a_muted_strip_leaves_no_pose_behind(bpy):
    performer(bpy, dance(3))
    character = build(bpy, bones_of(fingers=True))
    finger, data = pose_a_finger(character), character.animation_data
    data.nla_tracks.new().strips.new("Wave", 1, data.action).mute, data.action = True, None
    assert "NLA" not in retarget(bpy, character, plant_feet=False)
    assert finger.rotation_quaternion[:] == (1, 0, 0, 0)


def test_the_characters_own_nla_and_blending_do_not_change_the_body(bpy):
    source, character = performer(bpy, dance(8)), build(bpy, bones_of(fingers=True))
    pose_a_finger(character)
    data = character.animation_data
    data.nla_tracks.new().strips.new("Wave", 1, data.action)
    data.action, data.action_blend_type, data.action_influence = None, "ADD", 0.3
    bpy.context.scene.frame_set(1)
    assert "Wave still moves LeftHandIndex1" in retarget(bpy, character, plant_feet=False)
    assert limb_error(source, character, 8) < 0.1
    np.testing.assert_allclose(turns_of(bpy, character, "Head", 8), turns_of(bpy, source, "skullbase", 8), atol=0.01)


@pytest.mark.parametrize("binary", [False, True])
def test_an_extension_that_blender_lacks_is_named(bpy, tmp_path, binary):
    from kinetrace.scene.retarget.importing import open_character

    needed = ["KHR_mesh_quantization", "KHR_texture_basisu"]
    text = json.dumps({"asset": {"version": "2.0"}, "extensionsUsed": needed, "extensionsRequired": needed}).encode()
    path = tmp_path / ("a.glb" if binary else "a.gltf")
    header = b"glTF" + np.array([2, len(text) + 20, len(text)], "<u4").tobytes() + b"JSON"
    path.write_bytes(header * binary + text)
    with pytest.raises(InputError, match=r"needs KTX2 \(Basis Universal\) textures \(KHR_texture_basisu\), which"):
        open_character(path)


def test_skin_that_stays_behind_is_named_and_fixed_but_a_pedestal_is_left(bpy):
    from kinetrace.scene.rigs.armatures import coordinates

    rig = build(bpy, bones_of(root=True))
    (body,), boot = rig.children, 8 * (list(bones_of()).index("LeftFoot"))
    body.vertex_groups.new(name="Root").add([boot], 0.2, "REPLACE")
    body.vertex_groups["LeftFoot"].remove([boot + 5])
    pedestal = range(8 * list(bones_of()).index("RightToeBase"), len(body.data.vertices))
    for at in pedestal:
        body.data.vertices[at].co.x -= 1
    body.vertex_groups["RightToeBase"].remove(pedestal)
    body.vertex_groups["Root"].add(pedestal, 1, "REPLACE")

    def skin():
        bpy.context.scene.frame_set(30)
        return coordinates(body.evaluated_get(bpy.context.evaluated_depsgraph_get()).data.vertices)

    performer(bpy, walk(30))
    assert "Character Skin is weighted to Root, which the body leaves behind" in retarget(bpy, rig, clear_body=False)
    assert np.ptp(skin()[boot : boot + 8], axis=0).max() > 0.5
    bpy.ops.kinetrace.fix_weights()
    assert np.ptp(skin()[boot : boot + 8], axis=0).max() < 0.25
    np.testing.assert_allclose(skin()[pedestal], coordinates(body.data.vertices)[pedestal], atol=1e-5)
    assert "Fix Weights" not in bpy.context.scene.kinetrace.retarget.message + retarget(bpy, rig)
