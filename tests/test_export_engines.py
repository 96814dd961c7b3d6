"""A character's actions as the clips of one file, and what game engines need of that file."""

from itertools import pairwise

import numpy as np
import pytest
from characters import bones_of, build
from driving import assert_refused, snapshot
from kinetrace import cli
from kinetrace.scene.animation import keys
from kinetrace.scene.animation.sampling import finished
from kinetrace.tools.round_trip import joint_positions, reimported
from test_export_range import json_of, travelling


def slide(rig, name, frames, metres, bone="Hips"):
    """A new action, which moves one bone along the scene's X."""
    along = np.linalg.inv(np.array(rig.data.bones[bone].matrix_local)[:3, :3])[:, 0]
    return keys.bake(rig, name, np.array(frames, float), {(bone, "location"): np.outer(metres, along)})


def with_actions(bpy):
    bpy.context.scene.render.fps, rig = 30, build(bpy, bones_of(arm_drop=50))
    slide(rig, "Walk", [1, 7], [0.1, 0.4])
    loop = slide(rig, "Idle", [11, 13, 16], [-0.1, -0.3, -0.1])
    loop.use_frame_range, loop.frame_range, loop.use_cyclic = True, (11, 16), True
    slide(rig, "Nod", [3, 5], [0.2, 0.3], "Head")
    bpy.context.scene.frame_set(4)
    return rig


def heads_in(bpy, path, fps=30):
    """Centimetres along X of the head at both ends of each clip, and the clip's number of frames."""
    rig, found = reimported(path, fps=fps), {}
    bpy.context.view_layer.objects.active = rig
    bpy.ops.object.mode_set(mode="EDIT")
    rig.data.edit_bones["Head"].use_connect = False  # the importer's guess would hide its shift
    bpy.ops.object.mode_set(mode="OBJECT")
    rig.animation_data.use_nla = False
    for action in bpy.data.actions:
        rig.animation_data.action, rig.animation_data.action_slot = action, action.slots[0]
        ends = joint_positions(rig, np.array(action.frame_range), ["Head"])[:, 0, 0]
        found[action.name.rpartition("|")[2]] = (*(100 * ends).round(1), round(np.ptp(action.frame_range)) + 1)
    return found


def export(bpy, rig, path, preset, as_humanoid=False):
    from kinetrace.scene.exporting.export import exporting

    return " ".join(finished(exporting(bpy.context.scene, rig, path, preset, as_humanoid=as_humanoid)))


def lineages(path):
    nodes = json_of(path)["nodes"]
    parents = {nodes[child]["name"]: node["name"] for node in nodes for child in node.get("children", ())}

    def above(name):
        return [parents[name], *above(parents[name])] if name in parents else []

    return {name: above(name) for name in parents}


def test_each_action_is_a_clip_by_itself_and_the_scene_stays_as_it_was(bpy, tmp_path):
    rig = with_actions(bpy)
    slide(build(bpy, bones_of(legs=0.7), "Other"), "Theirs", [1, 2], [0, 1])
    bpy.context.scene.frame_set(4)
    before = snapshot(bpy), joint_positions(rig, np.array([4.0]), ["Head"]).tolist()
    bpy.ops.kinetrace.export_fbx(filepath=str(tmp_path / "a.fbx"), armature=rig.name, clips="ACTIONS", preset="UNITY")
    assert (snapshot(bpy), joint_positions(rig, np.array([4.0]), ["Head"]).tolist()) == before
    assert rig.animation_data.action.name == "Nod"
    assert heads_in(bpy, tmp_path / "a.fbx") == {"Walk": (10, 40, 7), "Idle": (-10, -10, 6), "Nod": (20, 30, 3)}


def test_a_cancelled_export_gives_the_character_its_own_motion_back(bpy, tmp_path):
    from kinetrace.scene.editing.action_clips import from_actions
    from kinetrace.scene.exporting.export import exporting

    rig = with_actions(bpy)
    steps = exporting(bpy.context.scene, rig, tmp_path / "a.glb", clips=from_actions(rig, [("Walk", "")], None)[0])
    next(steps)
    bpy.context.scene.frame_set(4)  # as the viewport does between two steps
    steps.close()
    assert joint_positions(rig, np.array([5.0]), ["Head"])[0, 0, 0] == pytest.approx(0.3, abs=1e-5)


def test_a_loop_closes_at_any_rate_and_godot_knows_it_by_name(bpy, tmp_path):
    rig, rows = with_actions(bpy), [{"name": "Idle", "clip": "Rest"}, {"name": "Walk", "clip": ""}]
    options = {"filepath": str(tmp_path / "a.glb"), "armature": rig.name, "preset": "GODOT", "fps": 20}
    assert_refused(
        bpy, bpy.ops.kinetrace.export_gltf, "choose from Idle, Nod and", actions=[{"name": "x", "clip": ""}], **options
    )
    unticked = {"clips": "ACTIONS", "listed": [{"name": "Walk", "clip": "", "use": False}]}
    assert_refused(bpy, bpy.ops.kinetrace.export_gltf, "tick at least one", **unticked, **options)
    bpy.ops.kinetrace.export_gltf(actions=rows, **options)
    assert heads_in(bpy, tmp_path / "a.glb", 20) == {"Rest-loop": (-10, -10, 4), "Walk": (10, 40, 5)}


def test_a_clip_keeps_the_layers_above_its_action_and_the_actions_of_what_is_worn(bpy, tmp_path):
    from kinetrace.scene.editing.action_clips import from_actions, offered

    rig, other = with_actions(bpy), build(bpy, bones_of(legs=0.7), "Other")
    slide(other, "Theirs", [1, 2], [0, 1])
    rig.animation_data.nla_tracks.new().strips.new("Base", 1, bpy.data.actions["Walk"])
    rig.animation_data.action_blend_type = "COMBINE"
    coat = build(bpy, bones_of(arm_drop=50), "Coat", skinned=lambda name: name == "Head")
    coat.parent = rig
    slide(coat, "Coat Idle", [11, 16], [-0.1, -0.1])
    slide(coat, "Coat Walk", [1, 7], [0.1, 0.4])
    assert offered(rig) == {"Idle": True, "Theirs": False, "Walk": True}
    (idle, _), warnings = from_actions(rig, [("Idle", ""), ("Theirs", "")], None)
    assert [each.split(",")[0].split(";")[0] for each in warnings] == [
        "Theirs was made for Other",
        "Coat will move as in the timeline during Theirs",
    ]
    with idle.playing():
        assert coat.animation_data.action.name == "Coat Idle"
    bpy.ops.kinetrace.export_gltf(
        filepath=str(tmp_path / "a.glb"), armature=rig.name, actions=[{"name": "Walk", "clip": ""}]
    )
    assert heads_in(bpy, tmp_path / "a.glb") == {"Walk": (30, 70, 7)}


def test_the_clips_command_writes_actions_and_motions(bpy, tmp_path, capsys):
    travelling(bpy)
    bpy.ops.kinetrace.export_bvh(filepath=str(tmp_path / "second.bvh"), last=4)
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    with_actions(bpy)
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "hero.blend"))
    command = ["clips", str(tmp_path / "hero.blend"), "--out", str(tmp_path / "hero.glb")]
    assert cli.main([*command, "--action", "Run"]) == 2
    assert "has no action Run" in capsys.readouterr().err
    assert cli.main([*command, "--action", "Walk", "Go", "--motion", str(tmp_path / "second.bvh"), "--humanoid"]) == 0
    assert "LeftLowerArm" in lineages(tmp_path / "hero.glb")
    found = heads_in(bpy, tmp_path / "hero.glb")
    assert (found.pop("Go"), found.pop("second")[2], found) == ((10, 40, 7), 4, {})


def test_a_capture_gets_the_humanoids_bones(bpy, tmp_path):
    rig, path = travelling(bpy), tmp_path / "a.glb"
    assert "will not tell Godot which bone is the hips" in export(bpy, rig, path, "GODOT")
    assert export(bpy, rig, path, "GODOT", as_humanoid=True) == ""
    above = lineages(path)
    arm = ["Hips", "Spine", "Chest", "UpperChest", "LeftShoulder", "LeftUpperArm", "LeftLowerArm", "LeftHand"]
    leg = ["Hips", "RightUpperLeg", "RightLowerLeg", "RightFoot", "RightToes"]
    for chain in ([*arm, "LeftThumbMetacarpal", "LeftThumbDistal"], leg, ["UpperChest", "Neck", "Head"]):
        assert all(upper in above[lower] for upper, lower in pairwise(chain))
    assert "Neck" not in above["LeftShoulder"]


def loose_footed(bpy):
    """As rigs for IK are built: the feet are not below the legs, and have no parent at all."""
    bones = bones_of(arm_drop=50)
    rig = build(bpy, bones | {name: (None, *bones[name][1:]) for name in ("LeftFoot", "RightFoot")})
    slide(rig, "Walk", [1, 3], [0.1, 0.2])
    return rig


@pytest.mark.parametrize(("preset", "as_humanoid"), [("UNITY", True), ("UNREAL", False)])
def test_loose_feet_get_the_parents_that_an_engine_needs_and_move_as_before(bpy, tmp_path, preset, as_humanoid):
    rig, path, names = loose_footed(bpy), tmp_path / "a.glb", ["Head", "LeftFoot", "LeftHand"]
    before = joint_positions(rig, np.array([1.0, 3]), names)
    assert "needs LeftFoot below LeftLeg and RightFoot below RightLeg" in export(bpy, rig, path, "UNITY")
    assert "needs" not in export(bpy, rig, path, preset, as_humanoid)
    above = lineages(path)
    assert above["LeftFoot"][0] == ("LeftLowerLeg" if as_humanoid else "root")
    assert above["LeftFoot"][-2] == above["Head"][-2]
    assert joint_positions(reimported(path, fps=24), np.array([0.0, 2]), names) == pytest.approx(before, abs=1e-4)


def test_what_no_humanoid_can_be_made_of_is_named(bpy, tmp_path):
    bones = bones_of()
    rig = build(bpy, bones | {name: ("Hips", *bones[name][1:]) for name in ("LeftShoulder", "RightShoulder")})
    rig.scale = (100,) * 3
    for group in rig.children[0].vertex_groups[:6]:
        group.add([0], 1, "REPLACE")
    said = export(bpy, rig, tmp_path / "a.glb", "UNITY")
    assert all(words in said for words in ("needs a spine", "84 m long", "with 4 bones by default, and Character Skin"))


def test_the_nodes_of_an_engines_fbx_are_in_the_t_pose(bpy, tmp_path):
    export(bpy, with_actions(bpy), tmp_path / "a.fbx", "UNITY")
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    bpy.ops.import_scene.fbx(filepath=str(tmp_path / "a.fbx"), use_anim=False)
    rig = next(item for item in bpy.data.objects if item.type == "ARMATURE")
    head, shoulder, hand = joint_positions(rig, np.ones(1), ["Head", "LeftArm", "LeftHand"])[0]
    assert (head[0], *(hand - shoulder)) == pytest.approx((0, 0.54, 0, 0), abs=1e-4)
