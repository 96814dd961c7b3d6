from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np
import pytest
from kinetrace.core.arrays import length
from kinetrace.core.cameras.pairing import pair_cameras
from kinetrace.core.cameras.triangulation import Rays, triangulate
from kinetrace.core.errors import InputError
from kinetrace.core.footage.clip import Clip
from kinetrace.tools.scenery import ring

POINTS = np.random.default_rng(0).uniform([-0.8, -0.8, 0.1], [0.8, 0.8, 1.8], (50, 3))


def rays_to(points, cameras):
    directions = np.array([camera.rays(camera.project(points)) for camera in cameras])
    return Rays(np.array([camera.centre for camera in cameras]), directions, np.ones(directions.shape[:-1]))


@pytest.mark.parametrize(
    "lens",
    [{}, {"distortion": np.array([-0.3, 0.08, 0, 0])}, {"fisheye": True, "distortion": np.array([-0.1, 0.02, 0, 0])}],
)
def test_a_ray_through_a_projection_meets_its_point(lens):
    rays = rays_to(POINTS, [replace(camera, **lens) for camera in ring()])
    assert rays.distances(POINTS).max() < 1e-5


def test_points_far_outside_the_view_do_not_fold_back_into_it():
    camera = replace(ring()[0], distortion=np.array([-0.06, 0, 0, 0]))
    sideways = np.array([[x, 0, 1] for x in np.linspace(1, 8, 50)])
    assert not camera.sees((sideways - camera.translation) @ camera.rotation).any()
    assert not camera.sees(2 * camera.centre - POINTS).any()


@pytest.mark.parametrize("count", [4, 16, 64])
def test_triangulation_ignores_a_quarter_of_wrong_rays(count):
    rays, wrong = rays_to(POINTS, ring(count)), rays_to(POINTS + [0.2, -0.2, 0.4], ring(count))
    rays.directions[::4] = wrong.directions[::4]
    assert length(triangulate(rays) - POINTS).max() < 0.002


def test_a_point_on_one_ray_keeps_the_depth_of_its_guess():
    rays = rays_to(POINTS, ring())
    rays.weights[1:] = 0
    found = triangulate(rays, POINTS + 0.02)
    assert rays.distances(found)[0].max() < 1e-4
    assert length(found - POINTS).max() < 0.04


def pair(clip_names, camera_names, size=(1280, 720), **changes):
    clips = [Clip(name, Path(f"{name}.mp4"), size, 30, 10) for name in clip_names]
    cameras = [replace(c, name=name, **changes) for c, name in zip(ring(len(camera_names)), camera_names, strict=True)]
    return pair_cameras(clips, cameras, Path("rig.toml"))


@pytest.mark.parametrize(
    ("clips", "cameras", "expected", "by_name"),
    [
        (["Left", "Right"], ["right", "left"], ["left", "right"], True),
        (["cam1", "cam10", "cam2"], ["cam_10", "cam_02", "cam_01"], ["cam_01", "cam_10", "cam_02"], True),
        (["take3_cam2", "take3_cam1"], ["cam1", "cam2"], ["cam2", "cam1"], True),
        (["camera2", "camera4"], ["1", "2", "3", "4"], ["2", "4"], True),
        (["cam01", "cam02"], ["int_cam02_img", "int_cam01_img"], ["int_cam01_img", "int_cam02_img"], True),
        (["IMG_10", "IMG_9"], ["B", "A"], ["B", "A"], False),
        (["cam1", "cam2", "cam3"], ["cam0", "cam1", "cam2"], ["cam0", "cam1", "cam2"], False),
    ],
)
def test_pairing(clips, cameras, expected, by_name):
    pairing = pair(clips, cameras)
    assert ([camera.name for camera in pairing.cameras], pairing.by_name) == (expected, by_name)


def test_other_cameras_are_refused():
    with pytest.raises(InputError, match=r"rig.toml has 3 cameras \(A, B and C\).*cam1.mp4 and cam2.mp4"):
        pair(["cam1", "cam2"], "ABC")


@pytest.mark.parametrize("size", [(640, 360), (720, 1280), (1280, 960)])
def test_another_image_size_is_refused_whether_or_not_the_format_states_one(size):
    with pytest.raises(InputError, match=f"a.mp4 is {size[0]}x{size[1]}, but rig.toml has camera a at 1280x720"):
        pair("ab", "ab", size)
    clips = [Clip("cam1", Path("cam1.mp4"), size, 30, 10)]
    with pytest.raises(InputError, match="at about"):
        pair_cameras(clips, [replace(ring(1)[0], size=None)], Path("intri.yml"))


def test_codec_padding_is_the_same_image_size():
    assert pair("ab", "ab", (1272, 720)).cameras[0].size == (1272, 720)


def test_a_proxy_gets_its_calibration_scaled_and_a_turned_clip_is_named():
    (camera,), point = ring(1), np.array([0.3, 0.2, 1.4])
    clip = Clip("cam1", Path("cam1.mp4"), (640, 360), 30, 9)
    with pytest.raises(InputError, match="--proxies"):
        pair_cameras([clip], [camera], "a.toml")
    (scaled,) = pair_cameras([clip], [camera], "a.toml", proxies=True).cameras
    np.testing.assert_allclose(scaled.project(point) + 0.5, (camera.project(point) + 0.5) / 2)
    with pytest.raises(InputError, match="turned by 90 degrees"):
        pair_cameras([replace(clip, size=(720, 1280))], [camera], "a.toml")


@pytest.mark.parametrize("terms", [4, 5])
def test_the_lens_is_opencvs(terms):
    rng = np.random.default_rng(terms)
    camera, ideal = replace(ring(1)[0], distortion=rng.normal(0, 0.02, terms)), rng.uniform(-0.35, 0.35, (20, 2))
    expected = cv2.projectPoints(np.c_[ideal, np.ones(20)], np.zeros(3), np.zeros(3), camera.matrix, camera.distortion)
    np.testing.assert_allclose(camera.distort(ideal), expected[0][:, 0], atol=1e-8)
