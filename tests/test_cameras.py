from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np
import pytest
from kinetrace.core.base.arrays import length
from kinetrace.core.base.errors import InputError
from kinetrace.core.io.calibration.pairing import pair_cameras
from kinetrace.core.model.clip import Clip
from kinetrace.core.solve.triangulation import Rays, triangulate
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


# How much each term varies, among lenses from mild to absurd.
RADIAL, RATIONAL = [0.25, 0.15, 0.003, 0.003, 0.05], [0.6, 0.3, 0.003, 0.003, 0.05, 0.6, 0.3, 0.05]
LENSES = {
    "four terms": RADIAL[:4],
    "radial": RADIAL,
    "rational": RATIONAL,
    "tilted": [*RATIONAL, 0.003, 0.001, 0.003, 0.001, 0.01, 0.01],
    "fisheye": [0.1, 0.05, 0.02, 0.01],
}
PICTURE = np.stack(np.meshgrid(np.linspace(0, 1919, 25), np.linspace(0, 1079, 15)), axis=-1).reshape(-1, 2)


def lens(terms, focal=880.0, fisheye=False):
    matrix = np.array([[focal, 0, 950], [0, 1.01 * focal, 545], [0, 0, 1]])
    return replace(ring(1, (1920, 1080))[0], matrix=matrix, distortion=np.array(terms, float), fisheye=fisheye)


def through_opencv(camera, ideal):
    rays, zero = np.c_[ideal, np.ones(len(ideal))][:, None], np.zeros(3)
    model = cv2.fisheye if camera.fisheye else cv2
    return model.projectPoints(rays, zero, zero, camera.matrix, camera.distortion)[0][:, 0]


@pytest.mark.parametrize("kind", LENSES)
def test_the_lens_is_opencvs(kind):
    rng = np.random.default_rng(0)
    camera, ideal = lens(rng.normal(0, LENSES[kind]), fisheye=kind == "fisheye"), rng.uniform(-0.35, 0.35, (20, 2))
    np.testing.assert_allclose(camera.distort(ideal), through_opencv(camera, ideal), atol=1e-8)


@pytest.mark.parametrize("kind", LENSES)
def test_every_pixel_of_any_lens_comes_back(kind):
    rng = np.random.default_rng(1)
    for _ in range(40):
        camera = lens(rng.normal(0, LENSES[kind]), rng.uniform(450, 1600), kind == "fisheye")
        ideal = camera.normalise(PICTURE)
        assert length(camera.distort(ideal) - PICTURE).max() < 0.01


def test_a_lens_that_folds_within_the_picture_is_opencvs_up_to_there():
    camera, rim = lens([-0.25, 0.08, 0, 0, -0.012]), np.array([[1900.0, 545]])
    np.testing.assert_allclose(through_opencv(camera, camera.normalise(rim)), rim, atol=0.01)
    np.testing.assert_allclose(camera.project(camera.centre + 3 * camera.rays(PICTURE)), PICTURE, atol=0.01)


def test_a_pole_that_a_zero_cancels_does_not_end_a_rational_lens():
    for pole in np.linspace(0.1, 0.6, 40):
        above, below = np.convolve([1, -1 / (1.00001 * pole)], [1, -0.1]), np.array([1, -1 / pole, 0])
        camera, ideal = lens([*above[1:], 0, 0, 0, *below[1:], 0]), np.array([[0.95, 0.2]])
        np.testing.assert_allclose(camera.distort(ideal), through_opencv(camera, ideal), atol=1e-6)


def test_an_unseen_pixel_stays_unseen_beside_a_hard_one():
    ideal = lens([-0.25, 0.08, 0, 0, -0.012]).normalise(np.array([[np.nan, np.nan], [0, 0]]))
    assert np.isfinite(ideal).tolist() == [[False, False], [True, True]]


@pytest.mark.parametrize("kind", LENSES)
def test_a_turned_camera_sees_a_turned_picture(kind):
    camera = lens(np.random.default_rng(2).normal(0, LENSES[kind]) / 2, fisheye=kind == "fisheye")
    (x, y), size = camera.project(POINTS).T, camera.size
    for quarters in (1, 2, 3):
        x, y, size = size[1] - 1 - y, x, size[::-1]
        turned = camera.turned(quarters, camera.size)
        assert turned.size == size
        np.testing.assert_allclose(turned.project(POINTS), np.c_[x, y], atol=0.02)
