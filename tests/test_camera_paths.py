"""A camera that moves goes through the same code as one that stands still."""

import json
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from kinetrace.core.base.arrays import unit
from kinetrace.core.base.errors import InputError
from kinetrace.core.base.rotations import rotation_matrices
from kinetrace.core.calibration.world import Similarity
from kinetrace.core.evidence.keypoints.multi_view import MultiViewDetector
from kinetrace.core.evidence.matching.collector import FlowCollector
from kinetrace.core.evidence.pins.correcting import correct
from kinetrace.core.evidence.pins.propagation import PinFootage, matched_path
from kinetrace.core.evidence.pins.term import PinnedSites
from kinetrace.core.model.camera import Camera, cameras_at
from kinetrace.core.model.corrections import Correction
from kinetrace.core.model.keypoint_sets import BLAZEPOSE
from kinetrace.core.pipeline.report import make_report
from kinetrace.core.pipeline.terms import solve
from kinetrace.core.post.inspection.measure import measure
from kinetrace.core.solve.anatomy import keypoint_sites
from kinetrace.core.solve.kinematics import Pose
from kinetrace.core.trackers.choice import tracker_of
from kinetrace.core.trackers.multi_view.following import PerformerFollower
from kinetrace.tools.scenery import ring
from scipy.ndimage import gaussian_filter
from synthetic import (
    FPS,
    PERFORMER,
    Person,
    Stage,
    carried,
    dancing,
    evidence_of,
    film_body,
    fit_to,
    hide,
    keypoints_of,
    limb_errors,
    motion_of,
    points_of,
    shaken,
    take_of,
)

FIXED = ring(3, size=(480, 480), radius=2.6)
CAMERAS, STATE = [carried(FIXED[0], zoom=0.3), carried(FIXED[1]), FIXED[2]], dancing(20)
TIMES = np.arange(20) / FPS


def test_many_times_at_once_equal_one_at_a_time_in_any_world_and_after_saving():
    camera, points = CAMERAS[0], points_of(STATE)
    pixels = np.array([camera.at(time).project(each) for time, each in zip(TIMES, points, strict=True)])
    assert np.abs(pixels - camera.project(points))[-1].mean() > 5
    world = Similarity(rotation_matrices(np.array([0.3, -1, 2])), 1.7, np.array([1.0, 2, 3]))
    moved = Camera.from_dict(json.loads(json.dumps(world.camera(camera).to_dict())))
    np.testing.assert_allclose(moved.at(TIMES[:, None]).project(world.points(points)), pixels, atol=1e-6)
    np.testing.assert_allclose(camera.since(0.2).at(0.1).centre, camera.at(0.3).centre)


@pytest.mark.parametrize("zoom", [0.2, 3])
def test_a_zoom_scales_the_bent_picture_about_the_principal_point(zoom):
    bent = replace(FIXED[0], distortion=np.array([-0.1, 0.02, 0.001, 0.002, 0]))
    camera, points, middle = carried(bent, zoom), points_of(STATE), bent.matrix[:2, 2]
    posed, factors = camera.at(TIMES[:, None]), 1 + (zoom - 1) * TIMES[:, None] / 4
    pixels, plain = posed.project(points), carried(bent).at(TIMES[:, None]).project(points)
    np.testing.assert_allclose(pixels - middle, factors[..., None] * (plain - middle), atol=1e-6)
    np.testing.assert_allclose(posed.focal, factors * bent.focal)
    np.testing.assert_allclose(posed.rays(pixels), unit(points - posed.centre), atol=1e-5)
    turned = camera.turned(1, (480, 480)).at(TIMES[:, None]).project(points)
    np.testing.assert_allclose(turned, np.stack([479 - pixels[..., 1], pixels[..., 0]], axis=-1), atol=1e-6)


def test_a_camera_goes_through_the_poses_that_it_is_given():
    rng = np.random.default_rng(0)
    rotations, translations = rotation_matrices(rng.normal(0, 2, (20, 3))), rng.normal(size=(20, 3))
    camera = Camera.from_dict(FIXED[0].through(TIMES, rotations, translations, 1 + TIMES, solved=True).to_dict())
    np.testing.assert_allclose(camera.at(TIMES).rotation, rotations, atol=1e-9)
    np.testing.assert_allclose(camera.at(TIMES).translation, translations, atol=1e-9)
    assert camera.path.solved
    assert camera.at(0.5).focal == pytest.approx(1.5 * FIXED[0].focal)


def test_tracking_solving_and_inspecting_follow_the_cameras():
    stage = Stage(CAMERAS, [Person(points_of(STATE))])
    with ThreadPoolExecutor(1) as pool:
        follower = PerformerFollower(MultiViewDetector(CAMERAS, stage, pool), FPS, stage.reread)
        for frame in range(20):
            follower.add(stage.views(frame))
    keypoints = follower.keypoints()
    assert keypoints.views.all()
    motion = fit_to(keypoints, CAMERAS).motion()
    assert limb_errors(motion, STATE).mean() < 0.005
    assert limb_errors(fit_to(keypoints, FIXED).motion(), STATE).mean() > 0.05
    assert np.nanmean(measure(keypoints, CAMERAS, motion, 1).misses) < 0.01
    assert make_report(take_of(CAMERAS, 20), keypoints, motion)["warnings"] == []


def test_matched_patches_measure_the_body_and_not_the_camera():
    state = STATE[:3]
    footage = [film_body(state[[frame]], cameras_at(CAMERAS, time))[0] for frame, time in enumerate(TIMES[:3])]
    keypoints = keypoints_of(state, CAMERAS)
    fit = fit_to(keypoints, CAMERAS)
    with ThreadPoolExecutor(2) as pool:
        collector = FlowCollector(fit, CAMERAS)
        for frame, views in enumerate(footage):
            collector.add(frame, [replace(view, time=frame / FPS) for view in views], pool)
    evidence = evidence_of(keypoints, CAMERAS).with_flow(collector.flow, fit)
    assert evidence.flow.matched[:, 0].mean() > 0.6 * evidence.flow.matched[:, 2].mean() > 0.1
    assert limb_errors(solve(fit, evidence, lambda _: None).motion(), state).mean() < 0.006


def test_a_span_late_in_the_take_is_corrected_with_the_cameras_as_they_stood_then():
    take = replace(take_of(CAMERAS, 20), corrections=[Correction("mute", 2, 12, 19)])
    late = correct(take, keypoints_of(STATE, CAMERAS).during(slice(10, 20), FPS), 10).keypoints
    assert not late.views[2:, 2].any()
    np.testing.assert_allclose(late.points, points_of(STATE)[10:], atol=1e-4)


@pytest.mark.parametrize("method", ["points", "volume"])
def test_the_methods_that_need_a_still_background_name_the_cameras_that_move(method):
    take = take_of(CAMERAS, 20, method=method)
    with pytest.raises(InputError, match=r"camera of cam1\.mp4 and cam2\.mp4 moves"):
        tracker_of(take).prepared(take)


def test_a_shake_between_two_detections_is_no_error():
    cameras = [shaken(FIXED[0], TIMES, zoom=0.03), *FIXED[1:]]
    keypoints = keypoints_of(STATE, cameras)
    hide(keypoints, slice(1, None, 2))
    table = measure(keypoints, cameras, motion_of(STATE), 2)
    assert table.pixel_misses[:-1, :, 0].max() < 1
    assert np.nanmax(table.misses[:-1]) < 0.01


def test_a_pin_is_on_the_ray_of_the_camera_as_it_stood_for_that_picture():
    camera, late = shaken(FIXED[0], TIMES + 0.4 / FPS), TIMES[:, None] + 0.4 / FPS
    pixels = camera.at(late).project(points_of(STATE))[:, None]
    term = PinnedSites(keypoint_sites(PERFORMER, BLAZEPOSE), [camera], pixels, np.ones((20, len(BLAZEPOSE), 1)), late)
    assert np.abs(term.residuals(Pose(PERFORMER, STATE), slice(0, 20)).values).max() < 1e-5


def test_a_pin_is_followed_through_a_shake_while_the_detector_is_lost():
    rng = np.random.default_rng(0)
    texture = gaussian_filter(rng.normal(128, 200, (200, 200)), 2).astype(np.float32)
    pan = np.vstack([[0, 0], rng.integers(-30, 30, (7, 2))])
    images, lost = [np.roll(texture, each, axis=(1, 0)) for each in pan], np.full((8, 2), np.nan)
    footage, pin = PinFootage(images, lost, lost, 0.3, 0.004, FPS, pan.astype(float)), np.array([100.0, 100])
    np.testing.assert_allclose(list(matched_path(footage, list(range(8)), pin)), pin + pan, atol=0.2)
    assert len(list(matched_path(replace(footage, pan=None), list(range(8)), pin))) < 3
