"""The matching tools from the animator's side."""

import json

import numpy as np
import pytest
from conftest import REAL_FRAMES
from driving import assert_can_be_pinned, assert_refused, load
from kinetrace.core.base.arrays import length
from kinetrace.tools.scenery import FPS
from synthetic import BALL, TRIPLET, spot_on

SPOT = spot_on(BALL)


def place_at(bpy, item, frame):
    bpy.context.scene.frame_set(frame)
    return np.array(item.matrix_world.translation)


def test_a_tracked_point_is_keyed_in_scene_time_and_can_be_given_a_second_view(bpy, ball_shoot):
    load(bpy, ball_shoot)
    ops, scene, start = bpy.ops.kinetrace, bpy.context.scene, BALL.carry(SPOT, 0, 4 / 24)
    scene.frame_set(5)
    ops.track_point(clip=0, pixel=TRIPLET[0].project(start))
    point = bpy.context.view_layer.objects.active
    ops.track_point(clip=2, pixel=TRIPLET[2].project(start), add_view=True)
    assert [item for item in scene.objects if item.type == "EMPTY"] == [point]
    assert length(place_at(bpy, point, 13) - BALL.carry(SPOT, 0, 0.5)) < 0.003
    velocity = (BALL.carry(SPOT, 0, 0.501) - BALL.carry(SPOT, 0, 0.5)) * 1000
    assert length(np.array(point["velocity"]) - velocity) < 0.03
    assert_refused(bpy, ops.track_point, "was picked on frame 6", clip=1, pixel=(200, 150), add_view=True)
    ops.use_footage_rate()
    assert length(place_at(bpy, point, 16) - BALL.carry(SPOT, 0, 0.5)) < 0.003
    scene.frame_set(500)
    assert_refused(bpy, ops.track_point, "no footage at frame 500", pixel=(200, 150))


def test_one_uncalibrated_clip_is_tracked_in_2d(bpy, ball_shoot):
    from bpy_extras.object_utils import world_to_camera_view

    bpy.context.scene.render.fps = 30
    bpy.ops.kinetrace.import_footage(directory=str(ball_shoot), files=[{"name": "cam1.avi"}])
    bpy.ops.kinetrace.track_point(pixel=TRIPLET[0].project(SPOT))
    scene, point = bpy.context.scene, bpy.context.view_layer.objects.active
    scene.frame_set(20)
    x, y, _ = world_to_camera_view(scene, scene.camera, point.location)
    assert length([400 * x - 0.5, 300 * (1 - y) - 0.5] - TRIPLET[0].project(BALL.carry(SPOT, 0, 19 / FPS))) < 0.3


def shown_points(bpy, item):
    geometry = item.evaluated_get(bpy.context.evaluated_depsgraph_get()).evaluated_geometry()
    return len(geometry.pointcloud.points) if geometry.pointcloud else 0


def test_a_surface_is_shown_frame_by_frame_and_carries_key_points(bpy, ball_shoot):
    take, ops, scene = load(bpy, ball_shoot), bpy.ops.kinetrace, bpy.context.scene
    assert not ops.measure_surface.poll()
    scene.cursor.location = (0, 0, 1)
    ops.add_region()
    take.tools.frame_count, take.tools.spacing, take.tools.track_spacing = 8, 4, 8
    ops.measure_surface()
    cloud, paths = scene.objects["Surface Cloud"], take.tools.trajectories
    assert shown_points(bpy, cloud) == len(cloud.data.vertices) > 400
    ops.use_footage_rate()
    scene.frame_set(8)
    assert shown_points(bpy, cloud) == 0
    assert 80 < shown_points(bpy, paths) < len(paths.data.vertices) / 6

    scene.frame_set(4)
    ops.add_key_point()
    assert_refused(bpy, ops.follow_surface, "Key Point holds no trajectory")
    sphere = bpy.context.view_layer.objects.active
    sphere.location = BALL.carry(SPOT, 0, 3 / FPS)
    ops.follow_surface()
    for frame in (0, 7):
        assert length(place_at(bpy, sphere, frame + 1) - BALL.carry(SPOT, 0, frame / FPS)) < 0.004
    assert length(np.array(sphere["velocity"])) > 0.1


def test_the_points_method_starts_from_the_joints_as_the_animator_left_them(bpy, real_shoot, tmp_path):
    take, ops, scene = load(bpy, real_shoot), bpy.ops.kinetrace, bpy.context.scene
    take.method, take.folder = "points", str(tmp_path)
    scene.cursor.location = (40, 40, 0)
    ops.add_joints()
    assert_refused(bpy, ops.capture, "out of view")
    bpy.data.objects.remove(scene.objects["r_knee"])
    assert_refused(bpy, ops.capture, "lack r_knee")
    ops.detect_joints()
    scene.objects["l_wrist"].location.y += 0.05
    ops.capture()
    assert json.loads(take.report)["frames"] == REAL_FRAMES
    assert (take.rig.pose.bones["l_wrist"].head - scene.objects["l_wrist"].location).length == pytest.approx(
        0, abs=0.025
    )
    assert_can_be_pinned(bpy, take)
