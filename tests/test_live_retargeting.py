"""A character that remembers its source: Update in place, and sliders whose keys are those that Update makes."""

import numpy as np
import pytest
from characters import LIMB_BONES, acting, bones_of, build, dance, heads, performer, retarget, turns_of, walk
from kinetrace.core.base.arrays import angle_between, length, runs, transposed
from kinetrace.core.base.rotations import rotation_vectors
from layering import in_editor, keys_of, push_down
from test_hand_keys import added_turn, capture_again, key_by_hand
from test_scene import MOTION, captured

WALK = walk(40)
RIGIFY_LIMBS = [
    [f"DEF-{bone}.{side}" for bone in limb]
    for limb in (("upper_arm", "forearm", "hand"), ("thigh", "shin", "foot"))
    for side in "LR"
]


def memory(bpy, at=0):
    return bpy.context.scene.kinetrace.characters[at]


def is_stale(bpy, at=0):
    from kinetrace.scene.retarget import remembered

    return remembered.is_stale(bpy.context.scene, memory(bpy, at))


def update(bpy, **properties):
    assert bpy.ops.kinetrace.update_retarget(**properties) == {"FINISHED"}


def offset(bpy, part, *degrees):
    bpy.ops.kinetrace.add_offset(part=part)
    memory(bpy).offsets[part].rotation = np.radians(degrees)


def reopen(bpy, path):
    from kinetrace.scene.retarget import sliders

    bpy.ops.wm.save_as_mainfile(filepath=str(path))
    bpy.ops.wm.open_mainfile(filepath=str(path))
    sliders._adjusters.clear()
    return memory(bpy).rig


def made(bpy, kind):
    """A character, and the names of its limbs' bones."""
    from kinetrace.tools import rigify

    if kind == "rigify":
        rigify.enable()
        bpy.ops.object.armature_basic_human_metarig_add()
        bpy.ops.pose.rigify_generate()
        return bpy.context.object, RIGIFY_LIMBS
    bones = bones_of(40, twist="beside", root=kind != "plain")
    if kind == "odd":  # thighs that hang from the spine, feet that hang from the root, and Euler angles
        for side in ("Left", "Right"):
            bones[f"{side}UpLeg"] = ("Spine", *bones[f"{side}UpLeg"][1:])
            bones[f"{side}Foot"] = ("Root", *bones[f"{side}Foot"][1:])
    rig = build(bpy, bones, **({"turn": (90, 0, 0), "scale": 0.01, "facing": 70} if kind == "odd" else {}))
    for bone in rig.pose.bones if kind == "odd" else ():
        bone.rotation_mode = "ZXY"
    return rig, LIMB_BONES


@pytest.mark.parametrize(
    ("kind", "travel"), [("plain", "ROOT"), ("odd", "HIPS"), pytest.param("rigify", "ROOT", marks=pytest.mark.slow)]
)
def test_sliders_move_what_they_say_and_update_keys_the_same(bpy, kind, travel):
    from kinetrace.scene.animation import keys

    rig, limbs = made(bpy, kind)
    performer(bpy, WALK)
    retarget(bpy, rig, root_motion=travel, clear_body=False)
    plain, character = heads(rig, limbs, 40), memory(bpy)
    for character.stance_width in (-0.1, 0.1, 0.3):
        shifts = heads(rig, limbs, 40)[:, 2:, 2] - plain[:, 2:, 2]
        for foot, down in enumerate(WALK.contacts.reshape(-1, 2, 2).any(axis=2).T):
            assert max(np.ptp(shifts[start:stop, foot], axis=0).max() for start, stop in runs(down)) < 5e-4
            np.testing.assert_allclose(
                shifts[down, foot], [[(0.5 - foot) * character.stance_width, 0, 0]] * down.sum(), atol=1e-3
            )
        assert shifts[..., 2].min() > -5e-4
    wide = heads(rig, limbs, 40)
    offset(bpy, "hips", 8, 0, 0)
    tilted, planted = heads(rig, limbs, 40), WALK.contacts.reshape(-1, 2, 2).any(axis=2)
    assert length(tilted - wide)[:, 2:, 2][planted].max() < 1e-3
    assert (tilted - wide)[:, :2, 0, 1].max() < -0.04
    character.arm_spacing = np.radians(20)
    arms = [np.diff(each[:, :2, :2], axis=2)[:, :, 0] for each in (tilted, heads(rig, limbs, 40))]
    np.testing.assert_allclose(np.degrees(angle_between(*arms)), 20, atol=2)
    assert ((arms[1] - arms[0])[..., 0] * [1, -1]).min() > 0.05
    offset(bpy, "chest", 0, 0, 15)
    offset(bpy, "l_forearm", 30, 0, 0)
    shown = heads(rig, limbs, 40)
    np.testing.assert_allclose(length(np.diff(shown, axis=2)), length(np.diff(plain, axis=2)), atol=1e-3)
    assert (character.message, is_stale(bpy)) == ("", False)
    update(bpy)
    assert length(heads(rig, limbs, 40) - shown).max() < 2e-4
    if kind == "rigify":
        switches = [bone for bone in rig.pose.bones if "IK_FK" in bone]
        for curve in (curve for curve in keys.curves(character.action) if "IK_FK" in curve.data_path):
            curve.mute = True
        for bone in switches:
            bone["IK_FK"] = 0.0
        assert length(heads(rig, limbs, 40) - shown)[:, :, 2].max() < 0.01
        for bone in switches:
            bone["IK_FK"] = 1.0
    character.arm_spacing = character.stance_width = 0
    for part in character.offsets.keys():  # noqa: SIM118
        bpy.ops.kinetrace.remove_offset(part=part)
    assert length(heads(rig, limbs, 40) - plain).max() < 2e-4


def test_equal_offsets_turn_left_and_right_as_mirror_images_and_show_at_once(bpy):
    rig = build(bpy, bones_of(fingers=True))
    acting(bpy, [{}], frames=3)
    retarget(bpy, rig, clear_body=False)
    tips = [rig.pose.bones[f"{side}{name}"] for side in ("Left", "Right") for name in ("HandIndex3", "ToeBase")]
    for part in ("clavicle", "upper_arm", "hand", "index2", "thigh", "foot"):
        before = np.array([bone.tail for bone in tips])
        for side in "lr":
            offset(bpy, f"{side}_{part}", 10, 20, 30)
        bpy.context.view_layer.update()
        after = np.array([bone.tail for bone in tips])
        np.testing.assert_allclose(after[:2] * [-1, 1, 1], after[2:], atol=1e-4)
        assert length(after - before).max() > 0.01


def test_arm_spacing_leaves_hands_that_touch(bpy):
    from kinetrace.scene.animation import keys, steps
    from kinetrace.scene.rigs.marks import contact_channel

    source = performer(bpy, WALK)
    steps.write_steps(
        source, contact_channel("l_hand_body"), 1.0 + np.arange(40), np.arange(40) < 10, keys.active_bag(source)
    )
    rig = build(bpy, bones_of())
    retarget(bpy, rig)
    before = heads(rig, ["LeftHand", "RightHand"], 40)
    memory(bpy).arm_spacing = 0.4
    moved = length(heads(rig, ["LeftHand", "RightHand"], 40) - before)
    assert moved[:10, 0].max() < 1e-4 < 0.15 < min(moved[30:, 0].min(), moved[:, 1].min())
    assert np.abs(np.diff(moved[:, 0])).max() < 0.04


def test_update_follows_a_fix_and_a_new_capture_in_place_under_hand_keys(bpy, empty_shoot, tmp_path):
    from kinetrace.scene.captured import fixing
    from kinetrace.tools.round_trip import Record, reimported

    take, rig = captured(bpy, empty_shoot), build(bpy, bones_of())
    retarget(bpy, rig, plant_feet=False, clear_body=False)
    bpy.context.scene.kinetrace.retarget.root_motion = "IN_PLACE"  # for some other character
    for bpy.context.view_layer.objects.active in (take.rig, rig):
        bpy.ops.kinetrace.add_layer()
    key_by_hand(bpy, rig, "Head")
    action, count, before = memory(bpy).action, len(bpy.data.actions), heads(rig, ["Hips"], 12)
    assert not is_stale(bpy)
    result = {**MOTION.arrays(), "root": MOTION.root + [0.5, 0, 0], "solved": np.arange(12) >= 4}
    fixing.write_fix(bpy.context.scene, take, 0, result)
    assert is_stale(bpy)
    update(bpy)
    assert (memory(bpy).action, len(bpy.data.actions), is_stale(bpy)) == (action, count, False)
    np.testing.assert_array_equal((heads(rig, ["Hips"], 12) - before)[:, 0, 0] > 0.4, result["solved"])
    memory(bpy).arm_spacing = 0.3
    rig, shown = reopen(bpy, tmp_path / "a.blend"), heads(memory(bpy).rig, LIMB_BONES, 12)
    assert not is_stale(bpy)
    for memory(bpy).arm_spacing in (-0.2, 0.3):
        assert (length(heads(rig, LIMB_BONES, 12) - shown).max() < 1e-4) == (memory(bpy).arm_spacing > 0)
    assert capture_again(bpy, dance(20)) == memory(bpy).settings.source
    assert is_stale(bpy)
    update(bpy)  # with the new rig selected, as a capture leaves it
    (strip,) = rig.animation_data.nla_tracks[0].strips
    assert (strip.action, strip.frame_end, len(bpy.data.actions)) == (memory(bpy).action, 20, count + 1)
    np.testing.assert_allclose(added_turn(bpy, rig, "Head"), 0.4, atol=1e-3)
    memory(bpy).stance_width = 0.1
    shown = heads(rig, np.ravel(LIMB_BONES), 20)
    bpy.ops.kinetrace.export_gltf(filepath=str(tmp_path / "a.glb"), armature=rig.name)
    assert length(Record.of(reimported(tmp_path / "a.glb"), list(np.ravel(LIMB_BONES))).joints - shown).max() < 1e-3


def test_each_character_has_its_own_source_and_settings(bpy):
    first, second = build(bpy, bones_of()), build(bpy, bones_of(), name="Second")
    source = performer(bpy, WALK)
    retarget(bpy, first, root_motion="IN_PLACE", use_range=True, first=5, last=20, clear_body=False)
    performer(bpy, dance(6))
    retarget(bpy, second, root_motion="HIPS", use_range=False)
    before = [keys_of(memory(bpy, at).action) for at in (0, 1)]
    update(bpy, armature=first.name)
    assert [keys_of(memory(bpy, at).action) for at in (0, 1)] == before
    push_down(first, 105)
    memory(bpy).settings.first = 2
    assert [is_stale(bpy, at) for at in (0, 1)] == [True, False]
    update(bpy, armature=first.name)
    (strip,) = first.animation_data.nla_tracks[0].strips
    assert (strip.frame_start, strip.frame_end, first.animation_data.action) == (102, 120, None)
    first.animation_data.nla_tracks.active = first.animation_data.nla_tracks[0]
    bpy.context.view_layer.objects.active = first
    in_editor(bpy, bpy.ops.nla.tweakmode_enter)
    with pytest.raises(RuntimeError, match="leave tweak mode"):
        update(bpy)
    bpy.context.scene.collection.objects.unlink(source)
    with pytest.raises(
        RuntimeError, match="Performer, which Character took its motion from, is no longer in the scene"
    ):
        update(bpy)
    with pytest.raises(RuntimeError, match="Nobody has not been retargeted"):
        update(bpy, armature="Nobody")


def test_sliders_keep_cleaned_and_retimed_keys_and_say_what_they_cannot_do(bpy):
    from kinetrace.scene.animation import keys, timing

    performer(bpy, WALK)
    rig = build(bpy, bones_of())
    retarget(bpy, rig, clear_body=False)
    character = memory(bpy)
    bpy.ops.kinetrace.clean_span(method="FILL", first=10, last=30, bones=[{"name": "LeftLeg"}])
    cleaned, character.stance_width = heads(rig, LIMB_BONES, 40), 2
    assert "cannot reach its planted feet in frames" in character.message
    timing.use_rate(bpy.context.scene, 60)
    character.stance_width = 0
    assert length(heads(rig, LIMB_BONES, 79)[::2] - cleaned).max() < 2e-4
    with pytest.raises(RuntimeError, match="Character has no left thumb1"):
        bpy.ops.kinetrace.add_offset(part="l_thumb1")
    for curve in (each for each in keys.curves(character.action) if len(each.keyframe_points) > 1):
        curve.keyframe_points.remove(curve.keyframe_points[-1])
    character.arm_spacing = 0.1
    assert "has been cut or lengthened" in character.message
    bpy.ops.kinetrace.mirror_motion()
    update(bpy)
    assert "Mirrored is kept, but not updated" in bpy.context.scene.kinetrace.retarget.message
    assert (rig.animation_data.action, character.message) == (character.action, "")


def test_a_second_armature_follows_the_sliders_and_reduced_keys_keep_their_tolerance(bpy):
    rig = build(bpy, bones_of(), skinned=lambda name: "Leg" not in name)
    trousers = build(bpy, bones_of(), name="Trousers", seed=1, skinned=lambda name: "Leg" in name)
    performer(bpy, WALK)
    retarget(bpy, rig, clear_body=False)
    character, count = memory(bpy), len(bpy.data.actions)
    character.stance_width = 0.2
    shown, dense = heads(rig, LIMB_BONES, 40), sum(map(len, keys_of(character.action)))
    assert length(heads(trousers, LIMB_BONES, 40) - shown).max() < 1e-4
    character.settings.reduce_keys, character.settings.tolerance = True, 0.02
    update(bpy)
    assert max(length(heads(each, LIMB_BONES, 40) - shown).max() for each in (rig, trousers)) < 0.02
    assert (len(bpy.data.actions), sum(map(len, keys_of(character.action))) < 0.7 * dense) == (count, True)


def test_the_command_line_has_the_sliders(bpy, tmp_path, capsys):
    from kinetrace import cli

    bpy.ops.kinetrace.export_bvh(filepath=str(tmp_path / "walk.bvh"), armature=performer(bpy, WALK).name)
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    build(bpy, bones_of())
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "in.blend"))
    command = [
        "retarget",
        *(str(tmp_path / name) for name in ("walk.bvh", "in.blend")),
        "--out",
        str(tmp_path / "a.blend"),
    ]
    for bad, said in (
        ("tail 1 2 3", "names no part"),
        ("head 1 nan 3", "three numbers"),
        ("l_index1 1 2 3", "has no left"),
    ):
        assert cli.main([*command, "--offset", *bad.split()]) == 2
        assert said in capsys.readouterr().err
    assert cli.main([*command, *"--arm-spacing 10 --stance-width 0.2 --offset head -25 0 0".split()]) == 0  # noqa: SIM905
    rig, character = reopen(bpy, tmp_path / "a.blend"), memory(bpy)
    ends, head = heads(rig, ["LeftFoot", "LeftHand"], 30), turns_of(bpy, rig, "Head", 30)
    character.arm_spacing = character.stance_width = character.offsets["head"].rotation[0] = 0
    moved = (ends - heads(rig, ["LeftFoot", "LeftHand"], 30))[..., 0]
    np.testing.assert_allclose(np.median(moved, axis=0), [0.1, 0.09], atol=0.01)
    nod = rotation_vectors(transposed(turns_of(bpy, rig, "Head", 30)) @ head)
    np.testing.assert_allclose(np.degrees(nod), [[-25, 0, 0]] * 30, atol=0.01)


def test_warnings_count_frames_from_the_start_of_the_motion_and_not_of_the_range(bpy):
    performer(bpy, WALK)
    retarget(bpy, build(bpy, bones_of()), use_range=True, first=21, last=30, clear_body=False)
    memory(bpy).stance_width = 3
    assert "in frames 21-" in memory(bpy).message
