"""Retargeting in real Blender, judged by where Blender puts the bones and the skin."""

from dataclasses import replace

import numpy as np
import pytest
from characters import LIMB_BONES, bones_of, build, dance, heads, limb_error, performer, retarget, turns_of, walk
from driving import assert_refused
from kinetrace.core.base.arrays import length, transposed
from kinetrace.core.base.rotations import rotation_vectors
from kinetrace.core.solve.dofs import COLUMN, Y
from synthetic import FPS, motion_of, standing

FEET = ["LeftFoot", "LeftToeBase", "RightFoot", "RightToeBase"]


def degrees(turns):
    return np.degrees(length(rotation_vectors(turns)))


def key_count(rig):
    from kinetrace.scene.animation import keys

    return sum(len(curve.keyframe_points) for curve in keys.curves(rig.animation_data.action))


def slide(rig, motion, names=FEET):
    """m/s at worst: of the ankle while the whole foot is planted, and of the toe joint while the ball is."""
    planted = motion.contacts.copy()
    planted[:, ::2] &= planted[:, 1::2]
    speeds = FPS * length(np.diff(heads(rig, names, len(planted)), axis=0))
    return speeds[planted[1:] & planted[:-1]].max()


@pytest.mark.parametrize(
    ("shape", "placing"),
    [
        ({}, {"turn": (90, 0, 0), "scale": 0.01}),
        ({"arm_drop": 45, "spine": 1, "root": True}, {"facing": 180}),
        ({"arm_drop": 88, "spine": 6, "twist": "in line"}, {"facing": 37, "turn": (0, 0, 90)}),
        ({"twist": "beside", "legs": 0.5}, {"scale": 3}),
    ],
)
def test_limbs_and_trunk_follow_the_source_whatever_the_rest_pose(bpy, shape, placing):
    source, character = performer(bpy, dance()), build(bpy, bones_of(**shape), **placing)
    rest = [np.array(bone.matrix_local) for bone in character.data.bones]
    assert retarget(bpy, character, plant_feet=False) == ""
    assert limb_error(source, character, 20) < 0.1
    np.testing.assert_array_equal([bone.matrix_local for bone in character.data.bones], rest)
    for theirs, ours in (("Hips", "HumanoidRoot"), ("Head", "skullbase")):
        offset = transposed(turns_of(bpy, source, ours, 20)) @ turns_of(bpy, character, theirs, 20)
        assert degrees(offset) == pytest.approx(placing.get("facing", 0), abs=0.5)


def test_every_rotation_mode_and_inheritance_is_kept_and_works(bpy):
    source, character = performer(bpy, dance()), build(bpy, bones_of(root=True))
    modes = ["XYZ", "ZXY", "AXIS_ANGLE", "YXZ", "QUATERNION"] * 9
    for at, (bone, mode) in enumerate(zip(character.pose.bones, modes, strict=False)):
        bone.rotation_mode, bone.bone.use_inherit_rotation, bone.bone.use_local_location = mode, at % 3 > 0, at > 1
        bone.location, bone.rotation_euler = (0.1, 0, 0), (0.3, 0.2, 0)  # left over from other work
    retarget(bpy, character, plant_feet=False, root_motion="ROOT")
    assert limb_error(source, character, 20) < 0.1
    assert [bone.rotation_mode for bone in character.pose.bones] == modes[: len(character.pose.bones)]
    ratio = heads(character, LIMB_BONES[2:], 20)[:, :, 0].mean(axis=1) / heads(source, ["sacroiliac"], 20)[:, 0].clip(
        0.2
    )
    assert ratio[5, :2] == pytest.approx(0.84 / 0.864, abs=0.03)


def test_limbs_hung_from_other_bones_still_hold_together(bpy):
    bones = bones_of(root=True)
    for name, parent in (
        ("LeftUpLeg", "Spine"),
        ("RightUpLeg", "Spine"),
        ("LeftShoulder", "Neck"),
        ("LeftFoot", "Root"),
    ):
        bones[name] = (parent, *bones[name][1:])
    source, character = performer(bpy, dance()), build(bpy, bones)
    retarget(bpy, character, plant_feet=False)
    assert limb_error(source, character, 20) < 0.1
    for pair in (["Hips", "LeftUpLeg"], ["Spine2", "LeftShoulder"], ["LeftLeg", "LeftFoot"]):
        assert np.ptp(length(np.diff(heads(character, pair, 20), axis=1))) < 1e-4


@pytest.mark.parametrize(
    ("twist", "shares"), [(None, {"": 0.5}), ("beside", {"": 0, "Twist": 0.5}), ("in line", {"": 0, "Twist": 1})]
)
def test_a_forearms_twist_is_shared_out(bpy, twist, shares):
    state = standing(2)
    state.angles[1, COLUMN["l_elbow", Y]] = np.radians(90)
    performer(bpy, motion_of(state))
    character = build(bpy, bones_of(twist=twist))
    retarget(bpy, character, plant_feet=False)
    for name, share in {"LeftHand": 1, **{f"LeftForeArm{end}": share for end, share in shares.items()}}.items():
        before, after = turns_of(bpy, character, name, 2)
        assert degrees(after @ before.T) == pytest.approx(90 * share, abs=2)


def test_a_sole_that_crosses_the_mid_plane_is_kept_whole(bpy):
    from kinetrace.scene.rigs import armatures

    apart = bones_of()
    together = {
        name: (parent, *(np.multiply(end, [0.2, 1, 1]) if end[2] < 0.1 else end for end in ends))
        for name, (parent, *ends) in apart.items()
    }
    wide, narrow = (armatures.read_figure(build(bpy, bones)).soles["l"].tread for bones in (apart, together))
    assert np.ptp(narrow[:, 0]) == pytest.approx(np.ptp(wide[:, 0]), abs=0.002)


@pytest.mark.parametrize("shape", [{}, {"legs": 0.55, "twist": "in line"}])
def test_planted_feet_stay_put_and_above_the_floor(bpy, shape):
    from kinetrace.tools.round_trip import skin_at

    motion = walk()
    performer(bpy, motion)
    character = build(bpy, bones_of(**shape))
    character.location = (1, 2, 0.5)
    retarget(bpy, character, plant_feet=False)
    assert slide(character, motion) > 0.1
    assert retarget(bpy, character, plant_feet=True) == ""
    assert slide(character, motion) < 0.005
    lowest = np.array([skin_at(character, frame)[:, 2].min() for frame in range(1, 67)])
    assert lowest.min() > 0.499
    assert lowest[motion.contacts.any(axis=1)].max() < 0.52
    assert length(np.diff(heads(character, ["LeftLeg", "LeftFoot"], 66), 2, axis=0)).max() < 0.06  # nothing pops


def test_a_hard_lock_stops_a_foot_swivelling_on_its_ball(bpy):
    state = standing(30)
    state.angles[:, COLUMN["l_hip", Y]] = np.linspace(-0.3, 0.3, 30)
    performer(bpy, replace(motion_of(state), contacts=np.tile([False, True, True, True], (30, 1))))
    character, swivels = build(bpy, bones_of()), []
    for lock in (False, True):
        retarget(bpy, character, lock_feet=lock)
        turns = turns_of(bpy, character, "LeftFoot", 30)
        swivels.append(np.degrees(np.ptp(np.arctan2(turns[:, 1, 0], turns[:, 0, 0]))))
    assert swivels == [pytest.approx(34, abs=4), pytest.approx(0, abs=0.01)]


@pytest.mark.parametrize("slow_motion", [1, 5])
def test_contacts_are_detected_in_a_plain_bvh(bpy, tmp_path, slow_motion):
    motion = walk()
    performer(bpy, motion)
    first = build(bpy, bones_of(), scale=0.01)
    retarget(bpy, first)
    bpy.ops.kinetrace.export_bvh(filepath=str(tmp_path / "walk.bvh"), armature=first.name, preset="MAYA")
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    bpy.context.scene.render.fps = 30 // slow_motion
    bpy.ops.import_anim.bvh(filepath=str(tmp_path / "walk.bvh"))
    character = build(bpy, bones_of(legs=0.6))
    assert retarget(bpy, character) == ""  # the only other armature that moves is the source
    surely = motion.contacts & np.roll(motion.contacts, 2, axis=0) & np.roll(motion.contacts, -2, axis=0)
    assert slide(character, replace(motion, contacts=surely)) < 0.01
    assert np.ptp(heads(character, ["LeftFoot"], 66)[..., 1]) > 1


def test_travel_is_scaled_by_the_legs_and_goes_where_it_is_asked(bpy):
    source, rooted, rootless = performer(bpy, walk()), *(build(bpy, bones_of(legs=0.42, root=r)) for r in (True, False))
    travel = np.ptp(heads(source, ["l_hip"], 66)[..., 1]) * 0.42 / 0.876
    for mode, hips, root in (("HIPS", travel, 0), ("ROOT", travel, travel), ("IN_PLACE", 0, 0)):
        for character in (rootless, rooted):
            retarget(bpy, character, root_motion=mode)
            assert np.ptp(heads(character, ["Hips"], 66)[..., 1]) == pytest.approx(hips, abs=0.02)
        assert np.ptp(heads(rooted, ["Root"], 66)[..., 1]) == pytest.approx(root, abs=0.02)
        assert rootless.matrix_world.translation.length == pytest.approx(root, abs=0.05)


def test_smoothing_takes_out_jitter_and_keeps_the_motion(bpy):
    motion = walk()
    performer(bpy, replace(motion, root=motion.root + np.random.default_rng(0).normal(0, 0.01, (66, 3))))
    character, paths = build(bpy, bones_of()), []
    for smoothing in (0, 0.6):
        retarget(bpy, character, smoothing=smoothing, plant_feet=False)
        paths.append(heads(character, ["Head"], 66))
    raw, smooth = (length(np.diff(path, 2, axis=0)).mean() for path in paths)
    assert smooth < raw / 8
    assert length(paths[0] - paths[1]).max() < 0.05


@pytest.mark.parametrize("mode", ["QUATERNION", "ZXY"])
def test_reduced_keys_keep_every_joint_within_the_tolerance(bpy, mode):
    from synthetic import dancing

    performer(bpy, motion_of(dancing(90, times=np.arange(90) / 60), fps=60))
    character = build(bpy, bones_of(), turn=(90, 0, 0), scale=0.01)
    for bone in character.pose.bones:
        bone.rotation_mode = mode
    retarget(bpy, character, plant_feet=False)
    every, exact = key_count(character), heads(character, character.pose.bones.keys(), 90)
    retarget(bpy, character, reduce_keys=True, tolerance=0.01)
    assert key_count(character) < every / 3
    assert length(heads(character, character.pose.bones.keys(), 90) - exact).max() < 0.0101


def test_an_earlier_action_is_kept_and_survives_saving(bpy, tmp_path):
    performer(bpy, dance())
    character = build(bpy, bones_of())
    character.pose.bones["Head"].keyframe_insert("rotation_quaternion")
    character.animation_data.action.name = "Character Performer"
    retarget(bpy, character)
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "a.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "a.blend"))
    assert bpy.data.actions["Character Performer"].frame_range[:] == (1, 1)
    assert bpy.data.objects["Character"].animation_data.action.frame_range[:] == (1, 20)


def test_cancelling_changes_nothing(bpy):
    from kinetrace.core.post.retargeting.transfer import Options
    from kinetrace.scene.retarget.retargeting import retargeting

    source, character = performer(bpy, dance()), build(bpy, bones_of())
    steps = retargeting(bpy.context.scene, source, character, Options())
    assert next(steps) < next(steps) < 1
    steps.close()
    assert (character.animation_data, len(bpy.data.scenes)) == (None, 1)


def test_a_library_override_keeps_its_action_and_its_map(bpy, tmp_path):
    from kinetrace.scene.rigs.rig import select_only

    build(bpy, bones_of())
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "library.blend"))
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    with bpy.data.libraries.load(str(tmp_path / "library.blend"), link=True) as (_, wanted):
        wanted.objects = ["Character"]
    bpy.context.scene.collection.objects.link(wanted.objects[0])
    performer(bpy, dance())
    select_only(wanted.objects[0])
    assert_refused(bpy, bpy.ops.kinetrace.retarget, "Character is linked")
    override = wanted.objects[0].override_hierarchy_create(
        bpy.context.scene, bpy.context.view_layer, do_fully_editable=True
    )
    retarget(bpy, override, plant_feet=False)
    bpy.ops.kinetrace.detect_map()
    bpy.ops.kinetrace.export_fbx(filepath=str(tmp_path / "out.fbx"), preset="UNITY")
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "shot.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "shot.blend"))
    override = bpy.data.objects["Character", None]
    assert limb_error(bpy.data.objects["Performer"], override, 20) < 0.1
    assert bpy.context.scene.kinetrace.retarget.map_of(override).l_hand == "LeftHand"


def test_rigify_holds_the_pose_in_fk_and_in_ik(bpy, tmp_path):
    from kinetrace.scene.animation import keys
    from kinetrace.tools import rigify
    from kinetrace.tools.round_trip import reimported

    rigify.enable()
    bpy.ops.object.armature_basic_human_metarig_add()
    bpy.ops.pose.rigify_generate()
    rig, motion = bpy.context.object, walk()
    limbs = (("upper_arm", "forearm", "hand"), ("thigh", "shin", "foot"))
    names = [[f"DEF-{bone}.{side}" for bone in limb] for limb in limbs for side in "LR"]
    performer(bpy, motion)
    retarget(bpy, rig, root_motion="ROOT")
    assert slide(rig, motion, [f"DEF-{bone}.{side}" for side in "LR" for bone in ("foot", "toe")]) < 0.01
    source = performer(bpy, dance())
    assert retarget(bpy, rig, plant_feet=False) == ""
    assert limb_error(source, rig, 20, names) < 0.5
    expected = heads(rig, names, 20)
    bpy.ops.kinetrace.export_fbx(filepath=str(tmp_path / "out.fbx"), armature=rig.name, preset="UNREAL")
    for curve in (curve for curve in keys.curves(rig.animation_data.action) if "IK_FK" in curve.data_path):
        curve.keyframe_points[0].co.y = 0
    assert limb_error(source, rig, 20, names) < 3
    back = reimported(tmp_path / "out.fbx")
    assert all(name.startswith(("root", "DEF-")) for name in back.data.bones.keys())  # noqa: SIM118
    assert back.data.bones["DEF-upper_arm.L"].parent.name == "DEF-shoulder.L"
    assert length(heads(back, names, 20) - expected).max() < 0.002


def test_doubtful_results_are_named(bpy):
    source, character = performer(bpy, dance()), build(bpy, bones_of())
    source.rotation_euler.x, character.scale.z, character.pose.bones["Head"].scale = np.pi / 2, 1.2, (2, 2, 2)
    character.pose.bones["LeftArm"].constraints.new("LIMIT_ROTATION")
    character.animation_data_create().nla_tracks.new().is_solo = True
    message = retarget(bpy, character)
    assert "plays solo" in message
    for phrase in ("Performer is hardly ever upright", "scaled unevenly", "Constraints on LeftArm", "scale of Head"):
        assert phrase in message


def test_a_source_that_does_not_move_is_refused(bpy):
    bpy.context.scene.kinetrace.retarget.source = build(bpy, bones_of(), name="Statue")
    build(bpy, bones_of())
    assert_refused(bpy, bpy.ops.kinetrace.retarget, "Statue shows no motion")
