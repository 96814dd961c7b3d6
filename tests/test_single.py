"""One camera: depth, the floor, and spans of a take that only one camera sees."""

import json
from dataclasses import replace

import cv2
import numpy as np
import pytest
from conftest import REAL_FRAMES
from kinetrace.core.base.arrays import angle_between, length, unit
from kinetrace.core.evidence.detectors.choice import bundled_detector
from kinetrace.core.evidence.detectors.crops import Crop
from kinetrace.core.evidence.detectors.flip_average import FlipAveraged
from kinetrace.core.evidence.keypoints.tilts import TiltTerm, lengths_of, middles_of, tilts_of
from kinetrace.core.io.calibration.reading import read_calibration
from kinetrace.core.io.footage.frames import open_clips, read_frames
from kinetrace.core.io.takes.folder import TakeFolder
from kinetrace.core.model.keypoint_sets import BLAZEPOSE, LIMB_JOINTS, SHOULDERS, both
from kinetrace.core.model.keypoints import SingleViewTrack
from kinetrace.core.pipeline.report import make_report
from kinetrace.core.pipeline.terms import solve_with_contacts
from kinetrace.core.solve.anatomy import height_of
from kinetrace.core.solve.kinematics import Pose
from kinetrace.core.trackers.monocular import flips
from kinetrace.core.trackers.monocular.bridging import bridged
from kinetrace.core.trackers.monocular.following import SingleViewFollower
from kinetrace.core.trackers.monocular.standing import MonocularView, stand
from kinetrace.tools.scenery import ring
from synthetic import (
    FPS,
    PERFORMER,
    Person,
    Stage,
    dancing,
    evidence_of,
    fit_to,
    hide,
    keypoints_of,
    limb_errors,
    lying,
    phantom_in,
    points_of,
    shape_of,
    standing,
    take_of,
)
from test_cli import kinetrace

CAMERAS = ring(2, size=(480, 270))
CAMERA, STATE = CAMERAS[0], dancing(30, seed=3)
TRUTH = points_of(STATE)


def stood(points):
    rng = np.random.default_rng(0)
    shapes = np.array([shape_of(each, CAMERA) for each in points]) + rng.normal(0, 0.03, points.shape)
    pixels = CAMERA.project(points) + rng.normal(0, 0.7, (30, 33, 2))
    view = MonocularView(
        SingleViewTrack(np.arange(30) / FPS, pixels, np.ones((30, 33)), shapes, BLAZEPOSE), CAMERA, PERFORMER, 30, FPS
    )
    return stand(view, None, None, lambda _: None)


def test_the_true_posture_is_among_candidates_that_all_look_alike():
    for limb, chain in enumerate(flips.CHAINS):
        joints = TRUTH[:, chain[:3]]
        found = flips.candidates(joints, CAMERA.centre, lengths_of(PERFORMER)[2 * limb :])
        assert length(CAMERA.project(found) - CAMERA.project(joints)[:, None]).max() < 1e-6
        assert length(found - joints[:, None]).max(axis=2).min(axis=1).max() < 1e-5


def test_a_brief_wrong_hunch_does_not_flip_a_limb():
    priors = tilts_of(TRUTH, CAMERA.centre)
    priors[14:16, :4] *= -1

    def costs(tilts, links):
        return 2 * np.log1p(((tilts - priors[:, None, links]) / 0.4) ** 2).sum(axis=2)

    chosen = flips.choose(TRUTH, CAMERA.centre, lengths_of(PERFORMER), np.arange(30) / FPS, costs)
    assert length(chosen - TRUTH)[14:16, LIMB_JOINTS].max() < 0.06


def test_the_true_pose_satisfies_the_tilts_of_its_limbs():
    term = TiltTerm(PERFORMER, unit(middles_of(TRUTH) - CAMERA.centre), tilts_of(TRUTH, CAMERA.centre), np.ones(1))
    assert np.abs(term.residuals(Pose(PERFORMER, STATE), slice(None)).values[:, :8]).max() < 1e-3


def test_a_standing_performer_shows_the_floor_and_keeps_their_feet_on_it():
    points = points_of(standing(30))
    view, fit, floor = stood(points)
    evidence = replace(evidence_of(view.keypoints(view.landmarks(fit)), [CAMERA]), floor=floor)
    found = view.landmarks(solve_with_contacts(fit, evidence, lambda _: None))
    assert np.degrees(angle_between(floor.up, np.array([0, 0, 1.0]))) < 4
    assert length(found - points).mean() < 0.06
    assert length(np.diff(found[:, both("heel", "toe")], axis=0)).mean() * FPS < 0.03


def test_one_view_keeps_to_its_performer_when_a_bystander_is_all_that_is_left():
    performer = TRUTH.copy()
    performer[10:20] = np.nan
    aside = 1.9 * CAMERA.rotation[0, :2]
    stage = Stage([CAMERA], [Person(performer), Person(points_of(standing(30, aside)), (200, 90, 30))])
    tracker = SingleViewFollower(take_of([CAMERA], 30).clips[0], stage, stage.reread)
    view_track = tracker.follow(stage.views(frame)[0] for frame in range(30))
    assert tracker.others_seen
    assert view_track.times[-1] == pytest.approx(29 / FPS)
    assert length(view_track.pixels - CAMERA.project(TRUTH[np.rint(view_track.times * FPS).astype(int)])).max() < 1


@pytest.mark.parametrize("gap", [slice(5, 26), slice(0, 20)], ids=["between", "at the start"])
def test_a_span_that_one_camera_sees_is_carried_and_named(tmp_path, gap):
    stage = Stage(CAMERAS, [Person(TRUTH)])
    for frame in range(30):
        for camera, view in zip(CAMERAS, stage.views(frame), strict=True):
            (tmp_path / camera.name).mkdir(exist_ok=True)
            cv2.imwrite(str(tmp_path / camera.name / f"{frame:02}.png"), view.image)
    take, keypoints = replace(take_of(CAMERAS, 30), clips=open_clips([tmp_path])), keypoints_of(STATE, CAMERAS)
    hide(keypoints, gap)
    whole = bridged(take, keypoints, stage)
    assert whole.alone[gap].all()
    motion = fit_to(whole, CAMERAS).motion()
    assert limb_errors(motion, STATE)[gap].mean() < 0.1
    assert any(
        f"frames {gap.start + 1}-{gap.stop}, so depth" in each for each in make_report(take, whole, motion)["warnings"]
    )


def test_one_real_clip_gives_an_upright_rig_whose_depth_is_doubted(bpy, real_shoot, tmp_path):
    from kinetrace.scene.captured import inspecting, takes

    bpy.ops.kinetrace.import_footage(directory=str(real_shoot / "videos"), files=[{"name": "cam04.avi"}])
    take = bpy.context.scene.kinetrace.takes[0]
    take.folder, take.height = str(tmp_path), 1.8
    bpy.ops.kinetrace.capture()
    report, bones = json.loads(take.report), take.rig.pose.bones
    assert (report["frames_tracked"], report["height_m"]) == (REAL_FRAMES, pytest.approx(1.8))
    assert report["reprojection_px"] < 15
    assert bones["skullbase"].head.z > 1.4
    assert abs(min(bones[f"{side}_metatarsal"].head.z for side in "lr")) < 0.08
    assert np.nanmin(inspecting.error_table_of(take).errors) >= 0.059
    pixel = takes.footage_of(take).cameras[0].project(np.array(bones["l_wrist"].head)) + [0, 40]
    bpy.ops.kinetrace.pin_joint(joint="l_wrist", pixel=pixel, frame=1)
    assert length(takes.footage_of(take).cameras[0].project(np.array(bones["l_wrist"].head)) - pixel) < 5


@pytest.mark.slow
def test_one_calibrated_clip_keeps_the_calibrations_world(real_shoot, tmp_path):
    result = kinetrace("capture", real_shoot / "videos" / "cam02.avi", "--calibration", real_shoot, "--out", tmp_path)
    assert result.returncode == 0, result.stderr
    take, motion = TakeFolder(tmp_path).load_take(), TakeFolder(tmp_path).load_motion()
    np.testing.assert_allclose(take.cameras[0].centre, read_calibration(real_shoot)[1].centre)
    assert abs(motion.pose()[1][..., 2].min()) < 0.06
    assert 1.55 < height_of(motion.skeleton) < 1.9


def test_one_view_follows_backwards_from_a_late_first_sighting():
    stage = Stage([CAMERA], [Person(TRUTH)], unnoticed=range(17))
    tracker = SingleViewFollower(take_of([CAMERA], 30).clips[0], stage, stage.reread)
    view_track = tracker.follow(stage.views(frame)[0] for frame in range(30))
    assert stage.looks.index(17) < len(stage.looks) - 17
    assert length(view_track.pixels - CAMERA.project(TRUTH)).max() < 1


def test_a_small_person_in_the_performers_legs_is_nobody_else_to_one_view():
    stage = Stage([CAMERA], [Person(TRUTH), Person(phantom_in(TRUTH))])
    tracker = SingleViewFollower(take_of([CAMERA], 30).clips[0], stage, stage.reread)
    tracker.follow(stage.views(frame)[0] for frame in range(30))
    assert not tracker.others_seen


def test_one_view_leaves_a_performer_who_lies_on_the_floor_there():
    points = points_of(lying(30))
    view, fit, floor = stood(points)
    assert floor.is_guess
    assert np.degrees(angle_between(floor.up, np.array([0, 0, 1.0]))) < 10
    assert 0 < floor.height(view.landmarks(fit)[:, SHOULDERS]).mean() < 0.25


def test_a_mirrored_look_agrees_with_the_plain_one_on_sides_and_depths(demo):
    frame, plain = next(read_frames(open_clips([demo / "videos"])[0])), bundled_detector()
    seen = plain.locate(frame, plain.locate(frame, Crop(np.array([540.0, 800]), np.array([0.0, -1]), 1300)).crop)
    both_ways = FlipAveraged(plain)
    mirrored, mean = both_ways._mirrored(frame, seen.crop), both_ways.locate(frame, seen.crop)
    assert 0 < length(mirrored.pixels - seen.pixels)[LIMB_JOINTS].mean() < 0.015 * seen.crop.width
    assert length(mirrored.shape - seen.shape)[LIMB_JOINTS].mean() < 0.12
    assert length(mean.pixels - seen.pixels)[LIMB_JOINTS].mean() < 0.015 * seen.crop.width
