"""Points and surfaces, on rendered footage with exact truth."""

from dataclasses import replace

import numpy as np
import pytest
from kinetrace.core.base.arrays import length, unit
from kinetrace.core.base.errors import InputError
from kinetrace.core.evidence.matching.trajectories import (
    Limits,
    Trajectories,
    follow_key_point,
    like_neighbours,
    rates,
    smooth_velocity,
)
from kinetrace.core.io.footage.frames import open_clips
from kinetrace.core.model.take import Settings, Take
from kinetrace.core.pipeline.surface_tracking import PointRequest, SurfaceRequest, measure_surface, track_point
from kinetrace.tools.scenery import FPS, Ellipsoid, distances, film, triplet
from synthetic import BALL, BOX, TRIPLET, spot_on

SPOT = spot_on(BALL)


def shoot(folder, things, cameras=TRIPLET, frames=20):
    return Take(open_clips([film(things, cameras, frames, folder)]), cameras, Settings())


def track(take, marks=None, frame=0, spot=SPOT):
    marks = marks or [(0, *take.cameras[0].project(BALL.carry(spot, 0, frame / FPS)))]
    result = track_point(take, PointRequest(marks, frame, 2.0), lambda step, done: None)
    truth = np.array([BALL.carry(spot, 0, (frame + row) / FPS) for row in range(len(result["path"]))])
    return result["path"], truth, result["warnings"]


@pytest.fixture
def ball(ball_shoot):
    return Take(open_clips([ball_shoot]), TRIPLET, Settings())


@pytest.mark.parametrize("frame", [0, 8])
def test_one_click_is_found_in_the_other_views_and_tracked(ball, frame):
    path, truth, warnings = track(ball, frame=frame)
    assert (len(path), warnings) == (20 - frame, [])
    assert length(path - truth).max() < 0.003


def test_views_far_apart_still_find_each_other(tmp_path):
    path, truth, warnings = track(shoot(tmp_path, [BALL], triplet((400, 300), baseline=1.2), 10))
    assert warnings == []
    assert length(path - truth).max() < 0.003


def test_views_that_lose_the_point_get_it_back_from_the_others(tmp_path):
    passing = Ellipsoid((-0.45, -1.0, 1.03), (0.025, 0.02, 0.3), velocity=(0.75, 0, 0), seed=3)
    path, truth, warnings = track(shoot(tmp_path, [replace(BALL), passing], frames=32))
    assert (len(path), warnings) == (32, [])
    assert length(path - truth).max() < 0.006


def test_a_point_hidden_from_every_view_is_picked_up_again(tmp_path):
    passing = Ellipsoid((-0.5, -0.3, 1.03), (0.1, 0.02, 0.3), velocity=(1.8, 0, 0), seed=3)
    path, truth, warnings = track(shoot(tmp_path, [BALL, passing]))
    assert np.isnan(path[8]).all()
    assert "is hidden in frames 9-1" in warnings[-1]
    assert length(path - truth)[-4:].max() < 0.005


def test_a_point_that_stays_hidden_ends_with_a_warning(tmp_path):
    cover = Ellipsoid((-1.1, -0.3, 1.03), (0.8, 0.02, 0.4), velocity=(1.5, 0, 0), seed=3)
    path, _, warnings = track(shoot(tmp_path, [BALL, cover]))
    assert np.isnan(path[10:]).all()
    assert "is lost after frame" in warnings[-1]


def test_one_camera_tracks_in_the_image(ball):
    path, truth, warnings = track(Take(ball.clips[:1], TRIPLET[:1], Settings()))
    assert warnings == []
    assert length(TRIPLET[0].project(path) - TRIPLET[0].project(truth)).max() < 0.3
    assert length(path - TRIPLET[0].centre) == pytest.approx(2, abs=0.01)


def test_no_depth_is_invented_when_the_other_views_show_something_else(ball, tmp_path):
    other = shoot(tmp_path, [replace(BALL, seed=7)], frames=20)
    (warning,) = track(replace(ball, clips=[ball.clips[0], *other.clips[1:]]))[2]
    assert "its depth is a guess" in warning


def test_bad_clicks_are_refused(ball):
    with pytest.raises(InputError, match="too plain"):
        track(ball, [(0, 15, 15)])
    with pytest.raises(InputError, match=r"outside cam1\.avi"):
        track(ball, [(0, -40, 15)])
    with pytest.raises(InputError, match="are not on one point"):
        track(ball, [(0, *TRIPLET[0].project(SPOT)), (1, *(TRIPLET[1].project(SPOT) + [0, 35]))])
    with pytest.raises(InputError, match="has no frame 51"):
        track(ball, [(0, 200, 150)], frame=50)


def test_smoothing_takes_out_noise_and_keeps_the_path():
    times = np.arange(60)[:, None] / FPS
    truth = np.sin(times * [2, 3, 4])
    noisy = truth + np.random.default_rng(0).normal(0, 0.003, truth.shape)
    noisy[30] = np.nan
    errors = [path - truth for path in (noisy, smooth_velocity(noisy, 7))]
    assert np.nanstd(np.diff(errors[1], axis=0)) < 0.5 * np.nanstd(np.diff(errors[0], axis=0))
    assert np.nanstd(errors[1]) < np.nanstd(errors[0])
    assert np.isnan(errors[1][:, 0]).sum() == 1


def surface(take, frame_count=1, **request):
    return measure_surface(take, SurfaceRequest(0, BOX.tolist(), 0, frame_count, **request), lambda step, done: None)


def depth_errors(cloud):
    rays = cloud - TRIPLET[0].centre
    return np.abs(length(rays) - distances([BALL], TRIPLET[0], unit(rays), 0)[0])


def test_the_cloud_covers_the_surface_and_lies_on_it(ball):
    cloud = surface(ball)["cloud"]
    assert len(cloud) > 2000  # the ball covers about 2500 cells
    assert np.median(depth_errors(cloud)) < 0.002  # a pixel of disparity is 10 mm here
    assert np.percentile(np.abs(length((cloud - BALL.centre) / BALL.radii) - 1), 99) < 0.06


def test_a_calibration_that_is_a_pixel_off_still_gives_a_cloud(ball):
    shifted = replace(TRIPLET[1], matrix=TRIPLET[1].matrix + [[0, 0, 0], [0, 0, 1.0], [0, 0, 0]])
    assert len(surface(replace(ball, cameras=[TRIPLET[0], shifted, TRIPLET[2]]))["cloud"]) > 1800


@pytest.mark.slow
def test_trajectories_follow_the_surface_are_refilled_and_carry_a_key_point(ball):
    result = surface(ball, 20, spacing=8, track_spacing=7)
    paths = Trajectories(*(result[name] for name in ("track", "frame", "position", "step")))
    moving = np.isfinite(paths.step[:, 0])
    truth = np.array(
        [BALL.carry(p, f / FPS, (f + 1) / FPS) - p for p, f in zip(paths.position, paths.frame, strict=True)]
    )
    assert (np.percentile(length(paths.step - truth)[moving], [50, 90]) < [0.001, 0.003]).all()
    counts = np.bincount(paths.frame)
    assert counts[-1] > 0.8 * counts[0] > 100
    assert paths.track.max() > counts[0]
    frames, centres = follow_key_point(paths, BALL.carry(SPOT, 0, 10 / FPS), 0.04, 10)
    assert frames.tolist() == list(range(20))
    assert length(centres - [BALL.carry(SPOT, 0, frame / FPS) for frame in frames]).max() < 0.005


def test_a_surface_needs_neighbouring_cameras_and_something_to_match(ball):
    with pytest.raises(InputError, match=r"No camera stands within 35 degrees of cam1\.avi"):
        surface(replace(ball, cameras=triplet((400, 300), baseline=2)))
    empty = np.diag([0.05, 0.05, 0.05, 1])
    empty[:3, 3] = 0.6, 0, 1.4
    with pytest.raises(InputError, match="Nothing in the region matches"):
        measure_surface(ball, SurfaceRequest(0, empty.tolist(), 0), lambda step, done: None)


def test_the_first_filter_limits_speed_and_acceleration():
    steps = np.array([[0.1, 0, 0], [0.5, 0, 0], [0.1, 0, 0], [0.1, 0, 0]])
    earlier = np.array([[0.1, 0, 0], [0.5, 0, 0], [-0.1, 0, 0], [np.nan] * 3])
    assert Limits(30, 10, 150).allow(steps, earlier).tolist() == [True, False, False, True]


def test_the_second_filter_drops_steps_unlike_their_neighbours():
    points = np.random.default_rng(0).uniform(0, 0.07, (20, 3))
    points[10:] += 0.4
    steps = np.repeat([[0.01, 0, 0], [0, -0.02, 0]], 10, axis=0)
    steps[3], steps[15] = (0, 0.01, 0), (0, -0.2, 0)
    assert np.flatnonzero(~like_neighbours(points, steps)).tolist() == [3, 15]


def test_velocity_and_acceleration_of_a_fall():
    times = np.arange(10) / FPS
    velocity, acceleration = rates(-4.9 * times[:, None] ** 2 * [0, 0, 1], times)
    np.testing.assert_allclose(velocity[1:-1, 2], -9.8 * times[1:-1])
    np.testing.assert_allclose(acceleration[2:-2, 2], -9.8)
