"""Add Layer: whatever changes the motion changes only the base, and the hand-made keys still show."""

from dataclasses import replace

import numpy as np
import pytest
from characters import bones_of, build, dance, heads, performer, retarget, turns_of, walk
from kinetrace.core.base.arrays import length, transposed
from layering import add_layer, in_editor, keys_of, push_down
from test_scene import MOTION, REPORT, captured, positions

FRAMES = 1 + np.arange(12)
TAILED = bones_of() | {"Tail": ("Hips", (0, 0.1, 0.9), (0, 0.4, 0.9))}


def key_by_hand(bpy, rig, name, frame=5):
    """Turn a bone by 0.4 radians from the pose that it shows, and key that."""
    from mathutils import Quaternion

    bpy.context.scene.frame_set(frame)
    bone = rig.pose.bones[name]
    bone.rotation_quaternion = bone.rotation_quaternion @ Quaternion((1, 0, 0), 0.4)
    bone.keyframe_insert("rotation_quaternion", frame=frame)
    return rig.animation_data.action


def added_turn(bpy, rig, name):
    """The radians by which the active layer turns a bone, on each of a few frames."""
    both, rig.animation_data.action_influence = turns_of(bpy, rig, name, 10), 0
    base, rig.animation_data.action_influence = turns_of(bpy, rig, name, 10), 1
    return np.arccos(((np.trace(transposed(base) @ both, axis1=1, axis2=2) - 1) / 2).clip(-1, 1))


def capture_again(bpy, motion):
    from kinetrace.scene.captured import performers, takes

    take = bpy.context.scene.kinetrace.takes[0]
    performers.set_capture(bpy.context.scene, take, takes.footage_of(take), {0: motion}, REPORT)
    return take.rig


@pytest.fixture
def character(bpy):
    """It walks, under a layer that turns its head, and a tail that the walk has no keys for."""
    performer(bpy, walk())
    rig = build(bpy, TAILED)
    retarget(bpy, rig, clear_body=False)
    assert bpy.ops.kinetrace.add_layer() == {"FINISHED"}
    key_by_hand(bpy, rig, "Head")
    key_by_hand(bpy, rig, "Tail", frame=90)
    return rig


@pytest.mark.parametrize("scene_fps", [30, 24])
def test_the_button_changes_no_pose_and_does_nothing_twice(bpy, empty_shoot, scene_fps):
    rig = captured(bpy, empty_shoot, scene_fps).rig
    before, capture = positions(rig, FRAMES - 1.5), rig.animation_data.action
    for _ in range(2):
        assert bpy.ops.kinetrace.add_layer() == {"FINISHED"}
    (track,), data = rig.animation_data.nla_tracks, rig.animation_data
    assert (track.strips[0].action, data.action_blend_type, len(bpy.data.actions)) == (capture, "COMBINE", 2)
    assert length(positions(rig, FRAMES - 1.5) - before).max() < 1e-4


def test_hand_keys_outlast_a_fix_a_new_capture_and_reopening_and_are_exported(bpy, empty_shoot, tmp_path):
    from kinetrace.scene.captured import fixing
    from kinetrace.tools.round_trip import imported_positions

    take = captured(bpy, empty_shoot)
    bpy.ops.kinetrace.add_layer()
    by_hand = keys_of(key_by_hand(bpy, take.rig, "r_elbow"))
    result = {**MOTION.arrays(), "root": MOTION.root + [0, 0, 0.1], "solved": np.arange(12) >= 4}
    fixing.write_fix(bpy.context.scene, take, 0, result)
    np.testing.assert_allclose(added_turn(bpy, take.rig, "r_elbow"), 0.4, atol=1e-3)
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "a.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "a.blend"))
    rig = capture_again(bpy, replace(MOTION, root=MOTION.root + [1, 0, 0]))
    assert keys_of(rig.animation_data.action) == by_hand
    np.testing.assert_allclose(added_turn(bpy, rig, "r_elbow"), 0.4, atol=1e-3)
    shown = positions(rig, FRAMES)
    np.testing.assert_allclose(shown[:, 0], MOTION.root + [1, 0, 0], atol=1e-4)
    assert fixing.fixable(bpy.context.scene.kinetrace.takes[0]).strip
    bpy.ops.kinetrace.export_fbx(filepath=str(tmp_path / "a.fbx"))
    assert length(imported_positions(tmp_path / "a.fbx")[0] - shown).max() < 0.001


def test_a_new_capture_takes_over_a_stack_made_by_hand_even_in_tweak_mode(bpy, empty_shoot):
    rig = captured(bpy, empty_shoot).rig
    push_down(rig).select = False
    layer = add_layer(rig, "r_elbow", (2, 6))
    bpy.ops.kinetrace.add_layer()
    assert rig.animation_data.action == layer
    strip = push_down(rig, 4)
    strip.blend_type, strip.scale, strip.use_animated_influence = "COMBINE", 1.5, True
    for frame, strip.influence in ((4, 0.2), (10, 0.9)):
        strip.keyframe_insert("influence", frame=frame)
    bpy.ops.kinetrace.add_layer()
    key_by_hand(bpy, rig, "l_elbow")
    shown = positions(rig, FRAMES)
    rig.animation_data.nla_tracks.active = rig.animation_data.nla_tracks[1]
    in_editor(bpy, bpy.ops.nla.tweakmode_enter)
    with pytest.raises(RuntimeError, match="leave tweak mode"):
        bpy.ops.kinetrace.add_layer()
    assert length(positions(capture_again(bpy, MOTION), FRAMES) - shown).max() < 1e-4


def test_a_new_retarget_goes_into_the_base_however_that_was_left(bpy, character):
    data, plain = character.animation_data, build(bpy, TAILED, name="Plain")
    layer, (strip,) = data.action, data.nla_tracks[0].strips
    by_hand, earlier = keys_of(layer), strip.action
    strip.name, strip.frame_start_ui, strip.scale, data.nla_tracks[0].mute = "Mine", 30, 2, True
    bpy.context.view_layer.objects.active = character
    with pytest.raises(RuntimeError, match="unmute it"):
        bpy.ops.kinetrace.mirror_motion()
    performer(bpy, dance())
    retarget(bpy, plain, plant_feet=False)
    (warning,) = retarget(bpy, character).splitlines()
    assert "unmute it to see the motion" in warning
    data.nla_tracks[0].mute = False
    assert (data.action, keys_of(layer), len(data.nla_tracks), earlier.use_fake_user) == (layer, by_hand, 1, True)
    assert length(heads(character, ["LeftHand"], 20) - heads(plain, ["LeftHand"], 20)).max() < 1e-4
    np.testing.assert_allclose(added_turn(bpy, character, "Head"), 0.4, atol=1e-3)


@pytest.mark.parametrize("tool", ["make_loop", "mirror_motion", "join_motion", "clean_span"])
def test_an_editing_tool_does_to_the_base_what_it_would_without_the_layer(bpy, character, tool):
    from kinetrace.scene.animation import keys

    plain = build(bpy, TAILED, name="Plain")
    retarget(bpy, plain)
    layer = character.animation_data.action
    by_hand = keys_of(layer)
    settings = {"join_motion": {"action": keys.action_of(plain).name}, "clean_span": {"bones": [{"name": "LeftLeg"}]}}
    for bpy.context.view_layer.objects.active in (plain, character):
        assert getattr(bpy.ops.kinetrace, tool)(**settings.get(tool, {})) == {"FINISHED"}
    assert (character.animation_data.action, keys_of(layer)) == (layer, by_hand)
    assert keys.action_of(character).frame_range == keys.action_of(plain).frame_range
    for name in ("Head", "Tail"):
        np.testing.assert_allclose(added_turn(bpy, character, name), 0.4, atol=1e-3)
    character.animation_data.action_influence = 0
    for name in ("Head", "Tail", "LeftLeg"):
        np.testing.assert_allclose(turns_of(bpy, character, name, 28), turns_of(bpy, plain, name, 28), atol=1e-4)


def test_hand_keys_stay_out_of_the_clips_of_other_actions(bpy, character):
    from kinetrace.scene.animation import keys
    from kinetrace.scene.editing.action_clips import from_actions

    earlier = keys.action_of(character).name
    retarget(bpy, character)
    (clip,), _ = from_actions(character, [(earlier, "")], None)
    assert character.pose.bones["Tail"].rotation_quaternion.angle == pytest.approx(0.4, abs=1e-3)
    with clip.playing():
        assert character.pose.bones["Tail"].rotation_quaternion.angle == 0


def test_the_command_line_adds_a_layer_and_joins_under_it(bpy, tmp_path, capsys):
    from kinetrace import cli

    motion, layered, joined = (str(tmp_path / name) for name in ("walk.bvh", "layered.blend", "joined.blend"))
    bpy.ops.kinetrace.export_bvh(filepath=motion, armature=performer(bpy, walk(45)).name)
    assert cli.main(["layer", motion, "--out", str(tmp_path / "a.fbx")]) == 2
    assert "not the name of a .blend file" in capsys.readouterr().err
    assert cli.main(["layer", motion, "--out", layered]) == cli.main(["join", layered, motion, "--out", joined]) == 0
    data = bpy.data.objects["walk"].animation_data
    assert (data.action.name, data.action_blend_type) == ("walk Layer", "COMBINE")
    assert data.nla_tracks[0].strips[0].action.name.startswith("walk + walk")
