"""Loops, mirroring, cleaning and joining, as Blender plays their results."""

from dataclasses import replace

import numpy as np
import pytest
from characters import bones_of, build, dance, heads, performer, retarget, walk
from driving import assert_refused
from kinetrace import cli
from kinetrace.core.base.arrays import length, runs
from kinetrace.core.base.rotations import about
from kinetrace.core.model.motion import to_matrices, to_quaternions
from kinetrace.core.post.editing.cleaning import cleaned
from kinetrace.core.post.editing.loops import closed
from kinetrace.core.post.editing.mirroring import other_side
from kinetrace.scene.animation import keys
from kinetrace.scene.animation.sampling import finished, sample
from kinetrace.scene.editing import tools
from kinetrace.scene.rigs.rig import build_mannequin, select_only
from kinetrace.tools.benchmarks.loops import measure_loop

JOINTS = [f"{side}_{joint}" for side in "lr" for joint in ("hip", "knee", "ankle", "shoulder", "elbow", "wrist")]
BONES = [f"{side}{bone}" for side in ("Left", "Right") for bone in ("UpLeg", "Leg", "Foot", "Hand", "HandIndex3")]
STRIDE = 30  # frames of `walk`


def wandering(frames=50, heading=0.7, turning=0.0):
    """The walk, away from the origin and never quite the same twice. It turns by so many radians in a stride."""
    motion, times = walk(frames), np.arange(frames) / STRIDE
    turns, frame = about(np.array([0, 0, 1.0]), heading + turning * times), motion.skeleton.frames[0]
    steps = np.einsum("fij,fj->fi", turns, np.diff(motion.root, axis=0, prepend=motion.root[:1]))
    sway = 0.03 * np.sin(2 * np.pi * times)[:, None] * turns[:, :, 0]
    quaternions = motion.quaternions.copy()
    leaning = about(np.array([1.0, 0, 0]), 0.04 * times)
    quaternions[:, 0] = to_quaternions(frame.T @ turns @ leaning @ frame @ to_matrices(quaternions[:, 0]))
    return replace(motion, root=motion.root[0] + [2, 1, 0] + steps.cumsum(axis=0) + sway, quaternions=quaternions)


def selected(bpy, motion):
    rig = performer(bpy, motion)
    select_only(rig)
    return rig


def on_character(bpy, motion, travel="HIPS", **shape):
    performer(bpy, motion)
    character = build(bpy, bones_of(fingers=True, **shape), turn=(90, 0, 0), scale=0.01)
    retarget(bpy, character, root_motion=travel, keep_contacts=False, clear_body=False)
    return character


def contact(rig, side, frames):
    return keys.read(rig, f"{side}_ankle", '["heel_contact"]', 1.0 + np.arange(frames))[:, 0]


@pytest.mark.parametrize("seed", range(3))
def test_closing_leaves_no_jump_in_value_or_speed(seed):
    times, (a, b, c) = np.linspace(0, 1, 41), np.random.default_rng(seed).normal(size=(3, 5))
    values = closed(np.outer(np.sin(6 * times), a) + np.outer(times**2, b) + c, 30)
    accelerations = np.abs(np.diff(np.vstack([values[-2:-1], values]), 2, axis=0))
    assert values[0] == pytest.approx(values[-1])
    assert (accelerations[0] <= accelerations[1:].max(axis=0)).all()


def test_a_loop_is_one_stride_with_a_smooth_seam_and_still_feet(bpy):
    rig = selected(bpy, wandering())
    build_mannequin(rig, walk(2).skeleton, bpy.context.scene.collection)  # which shows where the soles are
    source = rig.animation_data.action
    before = [keys.points(curve) for curve in keys.curves(source)]
    figures = measure_loop(rig)
    assert rig.animation_data.action.frame_range[:] == (1, 1 + STRIDE)
    assert figures["seam"] <= min(figures["cycle"], figures["source"])
    assert figures["most"] < 5
    assert figures["planted"] > 0.3
    hips = heads(rig, ["l_hip"], 2 * STRIDE + 1)[::STRIDE, 0]
    assert np.diff(hips, axis=0) == pytest.approx(np.array([[0, -0.95, 0]] * 2), abs=0.01)
    assert contact(rig, "l", 2 * STRIDE)[:STRIDE].tolist() == contact(rig, "l", 2 * STRIDE)[STRIDE:].tolist()
    assert 0.2 < contact(rig, "l", STRIDE).mean() < 0.6
    assert source.use_fake_user
    assert all(map(np.array_equal, before, map(keys.points, keys.curves(source))))


def test_a_loop_in_place_faces_its_axis_sways_and_is_one_undo_step(bpy):
    selected(bpy, wandering())
    bpy.ops.ed.undo_push(message="Before")
    assert bpy.ops.kinetrace.make_loop("EXEC_DEFAULT", True, axis="X") == {"FINISHED"}
    left, right = heads(bpy.data.objects["Performer"], ["l_hip", "r_hip"], STRIDE + 1).swapaxes(0, 1)
    assert (left - right).mean(axis=0)[:2] == pytest.approx([0, length(left - right).mean()], abs=0.01)
    assert np.ptp(left, axis=0)[:2] == pytest.approx([0, 0.06], abs=0.01)
    assert length((left + right).mean(axis=0)[:2]) < 0.05
    bpy.ops.ed.undo()
    assert [action.name for action in bpy.data.actions] == ["Performer"]


@pytest.mark.parametrize("travel", ["ROOT", "HIPS"])
def test_the_root_follows_a_curve_and_the_hips_straighten_it(bpy, travel):
    character = on_character(bpy, wandering(turning=0.6), "ROOT", root=True)
    bpy.ops.kinetrace.make_loop(root_motion=travel)
    ends = np.array(character.animation_data.action.frame_range)
    for bone in ("Root", "Hips"):
        first, last = sample(character, ends, [character.pose.bones.find(bone)])[:, 0]
        move = last @ np.linalg.inv(first)
        assert np.arctan2(move[1, 0], move[0, 0]) == pytest.approx(0.6 * (travel == "ROOT"), abs=0.03)
        assert length((last - first)[:3, 3]) == pytest.approx(0.9 * (travel == "ROOT" or bone == "Hips"), abs=0.1)


def test_a_span_without_a_cycle_is_warned_of_and_defaults_to_the_preview_range(bpy):
    rig, scene = selected(bpy, wandering()), bpy.context.scene
    source = rig.animation_data.action
    assert finished(tools.looping(scene, rig, (1, 50), "X", "HIPS", True))[1] == []
    rig.animation_data.action = source
    assert "no convincing cycle" in finished(tools.looping(scene, rig, (5, 22), "X", "HIPS", True))[1][0]
    rig.animation_data.action = source
    scene.use_preview_range, scene.frame_preview_start, scene.frame_preview_end = True, 10, 38
    bpy.ops.kinetrace.make_loop(search=False)
    assert rig.animation_data.action.frame_range[:] == (1, 29)


def test_sides_are_found_in_names():
    names = {"mixamorig:LeftArm": "mixamorig:RightArm", "Bip01 R Calf": "Bip01 L Calf", "lThigh": "rThigh"}
    names |= {"toe_ik.L": "toe_ik.R", "ball_l": "ball_r", "Lower": "Lower", "bright": "bright"}
    assert {name: other_side(name) for name in names} == names


def test_a_mirrored_capture_has_its_contacts_exchanged_and_is_not_taken_for_the_capture(bpy):
    from kinetrace.scene.captured.actions import captured_uses

    rig = selected(bpy, wandering(20))
    before, left = heads(rig, JOINTS, 20), contact(rig, "l", 20)
    bpy.ops.kinetrace.mirror_motion()
    assert heads(rig, JOINTS, 20) == pytest.approx(np.roll(before, 6, axis=1) * [-1, 1, 1], abs=1e-4)
    assert contact(rig, "r", 20).tolist() == left.tolist() != contact(rig, "l", 20).tolist()
    take = bpy.context.scene.kinetrace.takes.add()
    clip = take.clips.add()
    clip.fps, clip.frame_count = 30, 20
    assert captured_uses(take, rig) == []


def test_mirroring_takes_fingers_and_the_objects_travel_along_whatever_the_rolls(bpy):
    character = on_character(bpy, wandering(12), "ROOT")
    finger = character.pose.bones["LeftHandIndex1"]
    for frame, bend in ((1, 0.0), (12, 0.5)):
        finger.rotation_quaternion = (1, bend, 0, bend)
        finger.keyframe_insert("rotation_quaternion", frame=frame)
    before = heads(character, BONES, 12)
    bpy.ops.kinetrace.mirror_motion()
    assert heads(character, BONES, 12) == pytest.approx(np.roll(before, 5, axis=1) * [-1, 1, 1], abs=1e-4)


@pytest.mark.parametrize("method", ["SMOOTH", "FILL"])
def test_cleaning_mends_only_the_selected_bone_in_the_span(bpy, method):
    rig, frames = selected(bpy, walk(40)), 1.0 + np.arange(40)
    truth, channel = heads(rig, JOINTS, 40), ("l_hip", "rotation_quaternion")
    noisy = keys.read(rig, *channel, frames)
    noisy[4:9, 1] += 0.08 * (-1) ** np.arange(5)
    noisy[6:] *= -1  # the same poses
    keys.replace(rig, frames, {channel: noisy})
    before = heads(rig, JOINTS, 40)
    for bone in rig.pose.bones:
        (bone if hasattr(bone, "select") else bone.bone).select = bone.name == "l_hip"
    bpy.ops.kinetrace.clean_span(method=method, first=3, last=11)
    after = heads(rig, JOINTS, 40)
    assert length(after - truth).max() < 0.25 * length(before - truth).max()
    after[2:11, 1:3] = before[2:11, 1:3]
    assert after == pytest.approx(before, abs=1e-5)
    assert length(np.diff(keys.read(rig, *channel, frames), axis=0)).max() < 0.2


def test_filling_takes_euler_angles_the_short_way():
    truth = np.outer(np.linspace(3, 3.4, 20), [1, 0, 0])
    assert cleaned((truth + np.pi) % (2 * np.pi) - np.pi, "rotation_euler", 4, 12, 30, None) == pytest.approx(truth)


def test_a_joined_walk_goes_on_from_where_the_first_ends(bpy):
    later = selected(bpy, wandering(45, heading=-2)).animation_data.action
    rig = selected(bpy, wandering(45))
    before = heads(rig, JOINTS, 45)
    bpy.ops.kinetrace.join_motion(action=later.name)
    count = round(rig.animation_data.action.frame_range[1])
    after = heads(rig, JOINTS, count)
    assert count > 70
    assert len(bpy.data.objects) == 2
    assert after[:8] == pytest.approx(before[:8], abs=1e-4)
    strides = (after[STRIDE:] - after[:-STRIDE])[:, 0]
    assert np.abs(strides - (before[STRIDE] - before[0])[0]).max() < 0.08
    assert length(np.diff(after, 2, axis=0)).max() < 1.5 * length(np.diff(before, 2, axis=0)).max()
    assert np.diff([start for start, _ in runs(contact(rig, "r", count) > 0.5)]) == pytest.approx(STRIDE, abs=1)


def test_a_cancelled_join_leaves_nothing_behind(bpy):
    rig = selected(bpy, walk(20))
    steps = tools.joining(bpy.context.scene, rig, (1, 20), rig.animation_data.action, 0.1)
    next(steps)
    steps.close()
    assert [len(each) for each in (bpy.data.objects, bpy.data.actions, bpy.data.scenes)] == [1, 1, 1]


def test_a_worn_armature_follows_the_new_action(bpy):
    performer(bpy, wandering(8))
    character, coat = (build(bpy, bones_of(), name=name, seed=seed) for seed, name in enumerate(("Body", "Coat")))
    coat.parent = character
    retarget(bpy, character, keep_contacts=False, clear_body=False)
    bpy.ops.kinetrace.mirror_motion()
    assert heads(coat, BONES[:4], 8) == pytest.approx(heads(character, BONES[:4], 8), abs=1e-4)


def test_bad_input_is_refused_and_changes_nothing(bpy):
    ops = bpy.ops.kinetrace
    assert not ops.make_loop.poll()
    select_only(build(bpy, bones_of()))
    assert_refused(bpy, ops.mirror_motion, "no motion of its own")
    lying = selected(bpy, walk(40))
    lying.rotation_euler.x = np.pi / 2
    assert_refused(bpy, ops.make_loop, "does not have Z up")
    bpy.data.batch_remove([lying, lying.animation_data.action])
    selected(bpy, dance(8))
    foreign = bpy.data.actions.new("Door")
    assert_refused(bpy, ops.make_loop, "none of the motion", first=50, last=90)
    assert_refused(bpy, ops.make_loop, "too little", first=2, last=4)
    assert_refused(bpy, ops.clean_span, "no bone called tail", bones=[{"name": "tail"}])
    assert_refused(bpy, ops.clean_span, "nothing to fill", bones=[{"name": "l_hip"}], method="FILL")
    assert_refused(bpy, ops.join_motion, "no action called Run", action="Run")
    assert_refused(bpy, ops.join_motion, "does not move the bones", action=foreign.name)
    assert_refused(bpy, ops.join_motion, "too short for a blend", action="Performer")
    assert (len(bpy.data.actions), len(bpy.data.objects)) == (2, 3)


@pytest.mark.slow
def test_the_command_line_chains_the_tools(bpy, tmp_path, capsys):
    from kinetrace.core.io.motion import bvh

    selected(bpy, wandering(40))
    paths = [str(tmp_path / f"{name}.bvh") for name in ("walk", "mirrored", "joined", "cleaned", "loop")]
    bpy.ops.kinetrace.export_bvh(filepath=paths[0])
    commands = ["mirror"], ["join", paths[0]], ["clean", "--fill", "--frames", "5", "8"], ["loop", "--axis", "x"]
    for (command, *more), source, out in zip(commands, paths, paths[1:], strict=False):
        assert cli.main([command, source, *more, "--out", out]) == 0
    assert f"Frames: {STRIDE + 1}" in bvh.read(tmp_path / "loop.bvh").text
    assert cli.main(["loop", paths[0], "--frames", "70", "90", "--out", paths[1]]) == 2
    assert "walk.bvh: Frames 70 to 90 hold none" in capsys.readouterr().err
