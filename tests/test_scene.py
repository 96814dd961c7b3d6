"""Cameras, rig, keys and exports in real Blender, from motion whose truth is known."""

from dataclasses import replace

import numpy as np
import pytest
from driving import load
from kinetrace.core.base.arrays import length
from kinetrace.core.io.calibration import anipose
from kinetrace.core.model.joints import JOINTS, NAMES
from kinetrace.core.model.mannequin import make_mannequin
from kinetrace.core.model.skeleton import FROM_HANIM, Skeleton
from kinetrace.tools.scenery import ring
from synthetic import dancing, motion_of

MOTION = motion_of(dancing(12, times=np.arange(12) * 0.5))  # fast, so that a frame's slip shows
TRUTH = MOTION.pose()[1]
REPORT = {"cameras": [], "warnings": [], "frames": 12, "height_m": 1.7}


def captured(bpy, shoot, scene_fps=30):
    from kinetrace.scene.animation import timing
    from kinetrace.scene.captured import performers, takes

    timing.set_scene_fps(bpy.context.scene, scene_fps)
    take = load(bpy, shoot)
    performers.set_capture(bpy.context.scene, take, takes.footage_of(take), {0: MOTION}, REPORT)
    return take


def positions(rig, frames):
    from kinetrace.tools.round_trip import joint_positions

    return joint_positions(rig, np.asarray(frames, float))


def test_blenders_camera_projects_as_the_calibrated_one_does(bpy, empty_shoot):
    from bpy_extras.object_utils import world_to_camera_view
    from mathutils import Vector

    take, camera = load(bpy, empty_shoot), replace(ring(2, (320, 180))[1], distortion=np.zeros(5))
    bpy.ops.kinetrace.look_through(index=1)
    bpy.context.view_layer.update()
    scene = bpy.context.scene
    assert scene.camera == take.clips[1].camera
    assert scene.camera.data.background_images[0].clip.filepath.endswith("cam2.mp4")
    seen = np.array([world_to_camera_view(scene, scene.camera, Vector(point))[:2] for point in TRUTH[0]])
    np.testing.assert_allclose([0, 180] + seen * [320, -180] - 0.5, camera.project(TRUTH[0]), atol=0.01)


def test_the_footage_is_straightened_with_the_calibrated_lens(bpy, empty_shoot):
    clip = load(bpy, empty_shoot).clips[0]
    lens = clip.movie.tracking.camera
    assert clip.camera.data.background_images[0].clip_user.use_render_undistorted
    assert lens.focal_length_pixels == pytest.approx(224)
    assert lens.principal_point_pixels[:] == pytest.approx((0.51 * 320 + 0.5, 0.52 * 180 - 0.5))
    assert (lens.brown_k1, lens.brown_k2) == pytest.approx((-0.06, 0.01), abs=1e-4)


@pytest.mark.parametrize("scene_fps", [30, 24, 59.94])
def test_keys_and_footage_are_right_in_time_at_any_scene_rate(bpy, empty_shoot, scene_fps):
    bpy.context.scene.frame_start = 101
    take, scene = captured(bpy, empty_shoot, scene_fps), bpy.context.scene
    assert scene.render.fps / scene.render.fps_base == pytest.approx(scene_fps)
    assert length(positions(take.rig, 101 + np.arange(12) / 30 * scene_fps) - TRUTH).max() < 1e-4
    scene.camera = take.clips[0].camera
    scene.frame_set(109)
    movie = take.clips[0].movie.evaluated_get(bpy.context.evaluated_depsgraph_get())
    assert 109 - movie.frame_start + movie.frame_offset == round(8 / scene_fps * 30)


def test_a_take_follows_a_change_of_the_scenes_rate(bpy, empty_shoot):
    take, scene = captured(bpy, empty_shoot, 24), bpy.context.scene
    scene.render.fps = 60
    bpy.ops.kinetrace.retime()
    assert length(positions(take.rig, 1 + 2 * np.arange(12)) - TRUTH).max() < 1e-4
    bpy.ops.kinetrace.use_footage_rate()
    assert (scene.render.fps, scene.frame_end) == (30, 12)
    assert length(positions(take.rig, 1 + np.arange(12)) - TRUTH).max() < 1e-4


@pytest.mark.parametrize("scene_fps", [30, 24])
@pytest.mark.parametrize("kind", ["bvh", "fbx"])
def test_exports_come_back_within_a_millimetre(bpy, empty_shoot, tmp_path, kind, scene_fps):
    from kinetrace.tools.round_trip import imported_positions

    captured(bpy, empty_shoot, scene_fps)
    bpy.context.scene.frame_set(4)
    before = [len(data) for data in (bpy.data.objects, bpy.data.actions, bpy.data.scenes, bpy.data.meshes)]
    getattr(bpy.ops.kinetrace, f"export_{kind}")(filepath=str(tmp_path / "out"))
    assert before == [len(data) for data in (bpy.data.objects, bpy.data.actions, bpy.data.scenes, bpy.data.meshes)]
    assert bpy.context.scene.frame_current == 4
    points, fps = imported_positions(tmp_path / f"out.{kind}")
    assert fps == pytest.approx(30, abs=0.001)
    assert length(points - TRUTH).max() < 0.001


@pytest.mark.parametrize("kind", ["bvh", "fbx"])
def test_exports_carry_the_animators_edits(bpy, empty_shoot, tmp_path, kind):
    from kinetrace.tools.round_trip import imported_positions

    rig = captured(bpy, empty_shoot).rig
    rig.location, rig.rotation_euler, rig.scale = (1, 2, 0), (1.5, 0, 0.7), (1.2,) * 3
    rig.pose.bones["l_index1"].rotation_quaternion = (0.8, 0, 0, 0.6)
    rig.pose.bones["r_hip"].location = (0, 0.05, 0)
    rig.pose.bones["skullbase"].constraints.new("DAMPED_TRACK").target = bpy.context.scene.camera
    edited = positions(rig, 1 + np.arange(12))
    rig.hide_set(True)
    getattr(bpy.ops.kinetrace, f"export_{kind}")(filepath=str(tmp_path / f"out.{kind}"))
    assert length(imported_positions(tmp_path / f"out.{kind}")[0] - edited).max() < 0.001


def test_bvh_is_y_up_with_the_roots_absolute_position(bpy, empty_shoot, tmp_path):
    captured(bpy, empty_shoot)
    bpy.ops.kinetrace.export_bvh(filepath=str(tmp_path / "out.bvh"))
    hierarchy, motion = (tmp_path / "out.bvh").read_text().split("MOTION")
    rows = np.loadtxt(motion.strip().splitlines()[2:])
    assert rows.shape == (12, 3 + 3 * 71)
    assert "ROOT HumanoidRoot" in hierarchy
    np.testing.assert_allclose(rows[:, :3] @ FROM_HANIM.T, MOTION.root, atol=1e-5)


def test_capturing_again_keeps_the_earlier_rig_and_action(bpy, empty_shoot):
    from kinetrace.scene.captured import performers, takes

    take = captured(bpy, empty_shoot)
    earlier = take.rig
    bpy.ops.object.mode_set(mode="POSE")
    bpy.context.view_layer.layer_collection.children[0].hide_viewport = True
    performers.set_capture(bpy.context.scene, take, takes.footage_of(take), {0: MOTION}, REPORT)
    assert earlier.hide_get()
    assert take.rig.animation_data.action not in (None, earlier.animation_data.action)


def test_the_shipped_asset_is_the_joint_table(bpy):
    from kinetrace.scene.rigs.rig import ASSET_FILE, ASSET_NAME

    with bpy.data.libraries.load(str(ASSET_FILE), assets_only=True) as (available, _):
        assert available.collections == [ASSET_NAME]
    bpy.ops.kinetrace.add_rig()
    rig, skeleton = bpy.context.active_object, Skeleton()
    for joint, head, frame in zip(JOINTS, skeleton.heads, skeleton.frames, strict=True):
        bone, posed = rig.data.bones[joint.name], rig.pose.bones[joint.name]
        np.testing.assert_allclose(np.array(bone.matrix_local)[:3], np.c_[frame, head], atol=1e-4)
        assert (bone.parent and bone.parent.name, bone.collections[0].name) == (joint.parent, joint.collection)
        limits = [(getattr(posed, f"ik_min_{axis}"), getattr(posed, f"ik_max_{axis}")) for axis in "xyz"]
        np.testing.assert_allclose(np.degrees(limits), joint.limits, atol=1e-3)
    (body,) = rig.children
    assert len(rig.data.bones) == len(NAMES)
    assert body.modifiers[0].object == rig
    np.testing.assert_allclose([v.co for v in body.data.vertices], make_mannequin(skeleton).vertices, atol=1e-5)


def test_a_deleted_camera_comes_back_with_the_calibration(bpy, empty_shoot):
    take = load(bpy, empty_shoot)
    bpy.data.objects.remove(take.clips[0].camera)
    with pytest.raises(RuntimeError, match="import the calibration again"):
        bpy.ops.kinetrace.look_through(index=0)
    bpy.ops.kinetrace.import_calibration(filepath=str(empty_shoot))
    np.testing.assert_allclose(take.clips[0].camera.location, ring(2)[0].centre, atol=1e-5)


def test_the_pairs_are_shown_when_they_come_from_order(bpy, empty_shoot):
    cameras = [replace(camera, name=name) for camera, name in zip(ring(2, (320, 180)), "BA", strict=True)]
    (empty_shoot / "calibration.toml").write_text(anipose.dumps(cameras))
    take = load(bpy, empty_shoot)
    assert ([clip.camera_name for clip in take.clips], take.pairing) == (["A", "B"], "order")


def test_removing_a_take_keeps_the_rig(bpy, empty_shoot):
    captured(bpy, empty_shoot)
    bpy.ops.kinetrace.remove_take()
    assert sorted(item.type for item in bpy.context.scene.objects) == ["ARMATURE", "MESH"]
    assert not bpy.data.movieclips
    assert not bpy.ops.kinetrace.capture.poll()
