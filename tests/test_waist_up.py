"""A performer who is filmed from the waist up: the upper body is captured, and the legs rest."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np
import pytest
from kinetrace.core.base.arrays import angle_between, length
from kinetrace.core.base.rotations import rotation_matrices
from kinetrace.core.calibration import performer, playback
from kinetrace.core.calibration.footfalls import Z
from kinetrace.core.calibration.world import Similarity
from kinetrace.core.evidence.detectors.crops import crop_around
from kinetrace.core.evidence.detectors.interface import Detection
from kinetrace.core.evidence.keypoints.fusion import fuse
from kinetrace.core.evidence.keypoints.identity import Identity, off_centre
from kinetrace.core.evidence.keypoints.multi_view import MultiViewDetector
from kinetrace.core.evidence.keypoints.search import search
from kinetrace.core.evidence.keypoints.single_view import is_in_view
from kinetrace.core.evidence.keypoints.stand_ins import unseen, with_stand_ins
from kinetrace.core.model.framing import ANKLES, KNEES, UPPER_BODY, carried_by
from kinetrace.core.model.keypoint_sets import BLAZEPOSE, EARS, HIPS, SHOULDERS, middle
from kinetrace.core.model.keypoints import Keypoints, SingleViewTrack
from kinetrace.core.pipeline.report import make_report
from kinetrace.core.pipeline.terms import solve_with_contacts
from kinetrace.core.solve.anatomy import height_of, skeleton_of
from kinetrace.core.solve.dofs import COLUMN
from kinetrace.core.trackers import units
from kinetrace.core.trackers.monocular.standing import MonocularView, stand
from kinetrace.core.trackers.multi_view.following import keypoints_of as gathered
from kinetrace.core.trackers.protocol import Tracked
from kinetrace.tools.scenery import aimed_camera, ring
from synthetic import (
    FPS,
    PERFORMER,
    Person,
    Stage,
    dancing,
    evidence_of,
    fit_to,
    keypoints_of,
    limb_errors,
    points_of,
    shape_of,
    standing,
    take_of,
)

FRAMES, LEGS = 30, carried_by(BLAZEPOSE, "knee", "ankle")


def webcams(height=1.45):
    places = ((-0.8, -1.1), (0, -1.3), (0.9, -1))
    target = np.array([0, 0, height])
    return [aimed_camera(f"cam{n}", np.r_[at, height], target, (480, 270), 360) for n, at in enumerate(places, 1)]


def gesturing(frames=FRAMES, drop=0.0):
    state = standing(frames)
    state.root[:, 2] -= drop
    for side in "lr":
        state.angles[:, COLUMN[f"{side}_elbow", 0]] = -2 + 0.2 * np.sin(np.arange(frames) / 5)
    return state


def detected(points, camera, rng):
    """As the network does, it draws the hips up, and imagines legs that it is not sure of."""
    points = points.copy()
    points[HIPS] += 0.2 * (middle(points, SHOULDERS) - middle(points, HIPS))
    points[LEGS] += rng.normal(0, 0.25, (len(LEGS), 3))
    visibility = np.where(np.isin(range(33), LEGS), 0.05, 1.0)
    return Detection(camera.project(points), visibility, crop_around(points, camera), shape_of(points, camera))


def fused(state, cameras):
    rng = np.random.default_rng(0)
    return [fuse([detected(each, camera, rng) for camera in cameras], cameras, BLAZEPOSE) for each in points_of(state)]


def tracked(state, cameras):
    times = [[frame / FPS] * len(cameras) for frame in range(len(state))]
    return with_stand_ins(gathered(fused(state, cameras), times, BLAZEPOSE, FPS), cameras, FPS)


def watched(state, camera):
    rng = np.random.default_rng(0)
    seen = [detected(each, camera, rng) for each in points_of(state)]
    arrays = (np.array([getattr(each, name) for each in seen]) for name in ("pixels", "visibility", "shape"))
    return SingleViewTrack(np.arange(len(state)) / FPS, *arrays, BLAZEPOSE)


def lean_of_legs(points, up=Z):
    return np.degrees(angle_between(middle(points, HIPS) - middle(points, ANKLES), up)).max()


CAMERAS, STATE = webcams(), gesturing()


@pytest.fixture(scope="module")
def captured():
    keypoints = tracked(STATE, CAMERAS)
    fit = solve_with_contacts(fit_to(keypoints, CAMERAS), evidence_of(keypoints, CAMERAS), lambda _: None)
    return keypoints, fit.motion()


def test_imagined_legs_reject_no_view_and_hips_that_are_drawn_up_shrink_no_crop():
    (body,), truth = fused(STATE[:1], CAMERAS), points_of(STATE)[0]
    assert body.views.all()
    assert length(body.points - truth)[UPPER_BODY].max() < 0.005
    assert length(body.hips - middle(truth, HIPS)) < 0.05
    assert off_centre(body) < 0.1
    assert crop_around(body.points, CAMERAS[1]).width == pytest.approx(crop_around(truth, CAMERAS[1]).width, rel=0.12)


def test_the_upper_body_and_the_height_are_right_and_the_legs_stand_still(captured):
    _, motion = captured
    errors = limb_errors(motion, STATE)
    assert errors[:, :6].mean() < 0.01
    assert errors[:, 6:].max() < 0.13
    assert np.ptp(errors[:, 8:], axis=0).max() < 0.02
    assert height_of(motion.skeleton) == pytest.approx(height_of(PERFORMER), rel=0.05)


def test_unseen_feet_are_not_planted(captured):
    assert not captured[1].contacts.any()


def test_one_warning_says_that_the_legs_were_not_seen(captured):
    (warning,) = make_report(take_of(CAMERAS, FRAMES), *captured)["warnings"]
    assert warning.startswith("The legs are not seen in cam1.mp4, cam2.mp4 and cam3.mp4 in frames 1-30")


def test_a_fix_finds_the_stand_ins_among_the_stored_keypoints(captured):
    assert unseen(Keypoints.from_arrays(captured[0].to_arrays()).during(slice(5, 9), FPS), ANKLES).all()


def test_hips_at_the_height_of_a_chair_get_seated_legs():
    points = tracked(gesturing(5, drop=0.37), webcams(1.08)).points
    thighs = points[:, KNEES] - points[:, HIPS]
    assert np.degrees(angle_between(thighs, np.array([0, -1, 0]))).max() < 20
    assert np.abs(points[:, carried_by(BLAZEPOSE, "ankle"), 2].min(axis=1)).max() < 0.02


@pytest.mark.parametrize("turn", [0.3, np.pi / 2])
def test_legs_hang_along_the_true_vertical_in_a_tilted_world(turn):
    world = Similarity(rotation_matrices(np.array([0, turn, 0])), 1, np.array([0, 0, -1.3]))
    cameras, rng = [world.camera(camera) for camera in CAMERAS], np.random.default_rng(0)
    body = fuse([detected(points_of(STATE)[0], camera, rng) for camera in CAMERAS], cameras, BLAZEPOSE)
    points = with_stand_ins(gathered([body], [[0, 0, 0]], BLAZEPOSE, FPS), cameras, FPS).points
    assert lean_of_legs(points, world.turn @ Z) < 3


def test_legs_that_leave_the_pictures_ease_to_rest_and_a_glimpse_does_not_wake_them():
    state = standing(75)
    state.angles[:, COLUMN["l_hip", 0]] -= 0.6
    keypoints, truth = keypoints_of(state, ring()), points_of(state)
    keypoints.confidence[20:, :, LEGS], keypoints.points[20:, LEGS] = 0.15, 5
    keypoints.confidence[50:53, 0, LEGS] = 0.9
    result = with_stand_ins(keypoints, ring(), FPS)
    np.testing.assert_array_equal(unseen(result, ANKLES), np.arange(75) >= 20)
    np.testing.assert_allclose(result.points[:20], truth[:20])
    assert not result.confidence[20:, :, LEGS].any()
    assert length(np.diff(result.points[:, ANKLES], axis=0)).max() * FPS < 2
    assert lean_of_legs(result.points[40:]) < 3


def test_a_whole_body_is_left_as_it_is_though_one_leg_is_hidden_or_both_for_a_moment():
    keypoints = keypoints_of(dancing(FRAMES), ring())
    keypoints.confidence[..., ANKLES[0]] = keypoints.confidence[10:13, :, LEGS] = 0.15
    assert with_stand_ins(keypoints, ring(), FPS) is keypoints


def test_one_camera_captures_the_upper_body_on_calm_legs():
    view = MonocularView(watched(STATE, CAMERAS[1]), CAMERAS[1], PERFORMER, FRAMES, FPS)
    assert is_in_view(
        detected(points_of(standing(1))[0], view.camera, np.random.default_rng(0)), take_of(CAMERAS, 1).clips[1]
    )
    view, fit, floor = stand(view, None, None, lambda _: None)
    points, truth = view.landmarks(fit), points_of(STATE)
    assert view.camera.focal == CAMERAS[1].focal
    assert np.degrees(angle_between(floor.up, Z)) < 6
    assert length(points - truth - middle(points - truth, SHOULDERS)[:, None])[:, :6].mean() < 0.04
    assert lean_of_legs(points, floor.up) < 6
    assert length(np.diff(points[:, ANKLES], axis=0)).max() * FPS < 0.3


def test_resting_feet_say_nothing_about_the_unit_of_one_camera():
    world = Similarity(np.eye(3), 1, np.array([0, 0, -1.19]))  # the origin is a board on the desk
    keypoints = tracked(STATE[:10], CAMERAS)
    keypoints = replace(keypoints, points=world.points(keypoints.points))
    take = take_of([world.camera(CAMERAS[1])], 10)
    found = Tracked.of(take, [keypoints], skeleton_of(keypoints))
    assert units.from_one_view(take, None, lambda *_: found) is found


def test_calibration_ties_no_bone_to_a_joint_that_no_camera_saw():
    tracks = performer.single_view_tracks([watched(STATE, each) for each in CAMERAS], take_of(CAMERAS, FRAMES).clips)
    bundle = performer.bundle_of(tracks, CAMERAS, np.zeros(3))
    assert set(np.array(performer.USED)[bundle.structure.ends].ravel()) == set(UPPER_BODY)
    assert np.nanmax(bundle.errors()) < 1


@dataclass
class _CloseStage(Stage):
    def detect(self, shown, region):
        return [crop for crop, _ in self._framed(shown.image)[2]]


@pytest.mark.parametrize("order", [1, -1])
def test_a_small_body_under_the_performers_head_is_nobody(order):
    points = points_of(STATE[:1])
    head = middle(points, EARS)[:, None]
    stage = _CloseStage(ring(size=(480, 270)), [Person(points), Person(head + 0.4 * (points - head))][::order])
    with ThreadPoolExecutor(1) as pool:
        (person,) = search(MultiViewDetector(stage.cameras, stage, pool), stage.views(0), 0).people
    assert length(person.points - points[0]).max() < 0.01


def test_the_performer_is_known_again_by_the_upper_body_alone():
    stage = Stage(ring(size=(480, 270)), [Person(points_of(STATE[:1]))])
    seen = [Detection(camera.project(points_of(STATE)[0]), np.ones(33), None) for camera in stage.cameras]
    whole, identity, views = fuse(seen, stage.cameras, BLAZEPOSE), Identity(), stage.views(0)
    identity.learn(whole, views)
    upper = replace(whole, pixels=whole.pixels.copy(), confidence=whole.confidence.copy())
    upper.pixels[:, LEGS], upper.confidence[:, LEGS] = 1000, 0
    assert identity.unlikeness(upper, views) < 0.1


def test_slow_webcams_whose_frames_fall_between_each_other_are_placed():
    tracks = [replace(watched(STATE, each), times=np.arange(FRAMES) / 6) for each in CAMERAS]
    clips = [replace(clip, fps=6) for clip in take_of(CAMERAS, FRAMES).clips]
    first, *_, last = performer.first_cameras(tracks, clips, np.array([0, 0.04, 0.08]))
    found, true = (angle_between(a.rotation[2], b.rotation[2]) for a, b in ((first, last), CAMERAS[::2]))
    assert np.degrees(abs(found - true)) < 15


@pytest.mark.parametrize(("miss", "speed"), [(0.012, 1), (0.06, 0.5)])
def test_clips_that_fit_are_not_cut_short_to_fit_a_still_performer_better(monkeypatch, miss, speed):
    clips, tracks = take_of(CAMERAS, FRAMES).clips, [watched(STATE[:2], each) for each in CAMERAS]
    monkeypatch.setattr(playback, "_suggested", lambda *_: [(*[playback.AS_READ] * 2, playback.Playback(speed=0.5))])
    found = playback.find_playbacks(
        tracks, clips, lambda _, clips: np.full(3, 0.005 if clips[2].speed == 0.5 else miss), True
    )
    assert [each.speed for each in found] == [1, 1, speed]
