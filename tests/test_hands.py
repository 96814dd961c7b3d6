"""Capturing palms and fingers from landmarks whose truth is known, and the bundled networks on real footage."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from kinetrace.core.base.arrays import length, transposed
from kinetrace.core.base.rotations import rotation_vectors
from kinetrace.core.evidence.detectors.crops import Crop
from kinetrace.core.evidence.detectors.hand_landmarks import HandDetection, HandLandmarker
from kinetrace.core.evidence.hands import collector
from kinetrace.core.evidence.hands.attribution import attributed, on_clock
from kinetrace.core.evidence.hands.collector import HandCollector
from kinetrace.core.evidence.hands.fitting import closed
from kinetrace.core.evidence.hands.predicted import WRISTS, PredictedHands
from kinetrace.core.evidence.hands.shapes import Shapes, ShapeTerm
from kinetrace.core.io.footage.frames import Frame, open_clips, read_frames
from kinetrace.core.model.corrections import EVERY_VIEW, Correction
from kinetrace.core.model.hand_poses import HAND_POSES
from kinetrace.core.model.hands import TIPS, HandKeypoints, landmarks_of
from kinetrace.core.pipeline.hands import finger_angles, hands_report, solve_hands, with_fingers
from kinetrace.core.pipeline.terms import solve
from kinetrace.core.solve.dofs import COLUMN, Y, Z
from kinetrace.core.solve.fit import Fit
from kinetrace.core.solve.hand import kinematics
from kinetrace.core.solve.hand.kinematics import HandModel, HandState, PosedHand, angles_of_pose
from kinetrace.core.solve.hand.priors import FIST_SHARES, RELAXED, CoupledFingers, UsualSizes
from kinetrace.core.solve.hand.proportions import with_usual_fingers
from kinetrace.core.solve.kinematics import Pose
from kinetrace.tools.scenery import ring
from synthetic import FPS, PERFORMER, carried, dancing, evidence_of, keypoints_of, points_of, standing, take_of

SKELETON, FRAMES = with_usual_fingers(PERFORMER), 60
CURLS = FIST_SHARES.any(axis=0)


def lens(camera, zoom):
    matrix = camera.matrix * [[zoom], [zoom], [1]]
    return replace(camera, matrix=matrix, size=tuple(round(zoom * side) for side in camera.size))


CAMERAS = [lens(camera, 2.5) for camera in ring(3)]


def gesturing(frames=FRAMES):
    """The left hand points and the right makes a fist, and then both open."""
    share = (0.5 + 0.5 * np.cos(np.arange(frames) / 9))[:, None, None]
    return share * np.array([angles_of_pose("point"), angles_of_pose("fist")]) + (1 - share) * angles_of_pose("flat")


def fit_of(state, fps=FPS):
    return Fit(SKELETON, state, fps, np.ones(len(state), bool))


def landmarks(fit, angles):
    return landmarks_of(fit.skeleton, *with_fingers(fit.motion(), angles).pose())


def filmed(points, cameras=CAMERAS, noise=0.003, depths=False):
    """Detections of landmarks, each view with its own noise in metres."""
    rng, hands = np.random.default_rng(0), HandKeypoints.empty(len(points), len(cameras))
    hands.confidence[:], hands.times[:] = 1, np.arange(len(points))[:, None] / FPS
    for view, camera in enumerate(cameras):
        camera, seen = camera.at(hands.times[:, view, None, None]), points + rng.normal(0, noise, points.shape)
        hands.pixels[:, view], away = camera.project(seen), camera.to_camera(seen)[..., 2]
        if depths:
            hands.depths[:, view] = (away - away[..., :1] + rng.normal(0, 0.01, away.shape)) * camera.focal / away
    return hands


def captured(hands, fit, cameras=CAMERAS, corrections=(), **settings):
    take = replace(take_of(cameras, FRAMES, **settings), corrections=list(corrections))
    solved = solve_hands(take, hands, PredictedHands.of(fit), fit.skeleton)
    return solved, finger_angles(take, solved, fit)[0]


def degrees_off(angles, truth):
    return np.degrees(np.abs(angles - truth)[..., CURLS].mean(axis=-1))


FIT, ANGLES = fit_of(dancing(FRAMES, seed=2)), gesturing()
TRUTH = landmarks(FIT, ANGLES)


@pytest.mark.parametrize("hand", [0, 1])
def test_a_hands_own_kinematics_agree_with_the_skeletons(hand):
    angles = np.random.default_rng(hand).uniform(kinematics.FINGER_LOWER, kinematics.FINGER_UPPER, ANGLES.shape)
    predicted = PredictedHands.of(FIT)
    state = replace(HandState.posed(angles[:, hand]), palm=predicted.palms[:, hand])
    points = PosedHand(HandModel.of(SKELETON, hand), state).points + predicted.wrists[:, hand, None]
    np.testing.assert_allclose(points, landmarks(FIT, angles)[:, hand], atol=1e-9)


@pytest.mark.parametrize("hand", [0, 1])
def test_the_jacobians_of_a_hand_equal_finite_differences(hand):
    rng, model, frames = np.random.default_rng(hand), HandModel.of(SKELETON, hand), slice(0, 2)
    state = HandState.posed(ANGLES[frames, hand]).moved(rng.normal(0, 0.2, (2, kinematics.HAND_UNKNOWNS)))
    shapes = Shapes.of(filmed(TRUTH, depths=True), hand, PredictedHands.of(FIT), CAMERAS)
    # The robust shift of a view is held during a step, so the views here are too unsure for it to matter.
    for term in (ShapeTerm(replace(shapes, whitening=1e-5 * shapes.whitening)), UsualSizes(0.1), CoupledFingers()):

        def values(step, term=term):
            return term.residuals(PosedHand(model, state.moved(np.tile(step, (2, 1)))), frames).values

        steps = 1e-5 * np.eye(kinematics.HAND_UNKNOWNS)
        numeric = np.stack([values(step) - values(-step) for step in steps], axis=-1) / 2e-5
        analytic = np.broadcast_to(term.residuals(PosedHand(model, state), frames).jacobian(), numeric.shape)
        np.testing.assert_allclose(analytic, numeric, atol=1e-4 * np.abs(numeric).max())


def test_every_pose_is_within_the_joints_limits_and_closing_keeps_it_there():
    for angles in map(angles_of_pose, HAND_POSES):
        for each in (angles, closed(angles)):
            np.testing.assert_allclose(each.clip(kinematics.FINGER_LOWER, kinematics.FINGER_UPPER), each)
    assert degrees_off(closed(angles_of_pose("flat")), angles_of_pose("flat")) < 0.1


@pytest.mark.parametrize("quality", ["best", "draft"])
def test_fingers_are_found_although_a_camera_moves_and_another_is_three_centimetres_out(quality):
    cameras = [carried(CAMERAS[0]), *CAMERAS[1:]]
    hands = filmed(TRUTH, [*cameras[:2], replace(cameras[2], translation=cameras[2].translation + 0.02)])
    solved, angles = captured(hands, FIT, cameras, quality=quality)
    assert solved.observed.all()
    assert degrees_off(angles, ANGLES).mean() < 5


def test_one_camera_finds_the_fingers_by_the_networks_depths():
    solved, angles = captured(filmed(TRUTH, CAMERAS[:1], depths=True), FIT, CAMERAS[:1])
    assert degrees_off(angles, ANGLES).mean() < 10
    assert solved.size is None


def test_two_views_measure_the_hand():
    larger = replace(FIT, skeleton=with_usual_fingers(PERFORMER, 1.08))
    assert captured(filmed(landmarks(larger, ANGLES)), FIT)[0].size == pytest.approx(1.08, abs=0.03)


def test_a_confident_view_of_other_fingers_is_outvoted():
    hands = filmed(TRUTH)
    hands.pixels[:, 0] = filmed(landmarks(FIT, ANGLES[:, ::-1][np.arange(FRAMES) - 28])).pixels[:, 0]
    assert degrees_off(captured(hands, FIT)[1], ANGLES).mean() < 8


def test_a_hidden_hand_holds_then_relaxes_and_a_glimpse_does_not_twitch_it():
    fit, fist = fit_of(standing(130)), np.tile(angles_of_pose("fist"), (130, 2, 1))
    hands = filmed(landmarks(fit, fist))
    hands.confidence[np.r_[20:64, 66:110], :, 0] = 0
    solved, angles = captured(hands, fit)
    assert (solved.observed[:, 0].sum(), solved.observed[:, 1].all()) == (40, True)
    assert degrees_off(angles[20:28, 0], angles[19, 0]).max() < 1
    np.testing.assert_allclose(angles[52:78, 0], np.tile(RELAXED, (26, 1)))
    assert np.degrees(np.abs(np.diff(angles[:, 0], axis=0)).max()) < 8


@pytest.mark.parametrize("views", [1, 3])
def test_fingers_that_the_network_guesses_anew_in_every_picture_do_not_flail(views):
    """A glove, or something that the hand holds, leaves the network sure of fingers that it cannot see."""
    rng, hands = np.random.default_rng(1), filmed(TRUTH, CAMERAS[:views], depths=True)
    for view in range(views):
        guesses = angles_of_pose("fist") * (rng.random((FRAMES, 2, 5)) @ (FIST_SHARES[1:] > 0))
        wrong = filmed(landmarks(FIT, guesses + RELAXED * ~CURLS), CAMERAS[:views], depths=True)
        hands.pixels[:, view], hands.depths[:, view] = wrong.pixels[:, view], wrong.depths[:, view]
    solved, angles = captured(hands, FIT, CAMERAS[:views])
    assert solved.observed.mean() < 0.1
    assert degrees_off(angles[1:], angles[:-1]).mean() < 0.5


def collected(monkeypatch, shown, cameras):
    """What a collector finds if its network gives these detections, and the frames in which that was asked."""
    searched, gathering = set(), HandCollector(take_of(cameras, FRAMES), FIT, points_of(FIT.state), [])

    def detect(at, hand, *_):
        searched.add(at[0])
        return HandDetection(shown.pixels[(*at, hand)], shown.depths[(*at, hand)], 1.0, float(hand))

    monkeypatch.setattr(collector, "_detect", detect)
    with ThreadPoolExecutor(3) as pool:
        for frame in range(FRAMES):
            gathering.add(frame, [Frame(frame / FPS, (frame, view)) for view in range(len(cameras))], pool)
    return gathering.hand_detections, searched


def test_a_hand_is_searched_for_in_every_other_frame_but_in_all_while_it_changes_quickly(monkeypatch):
    shut = (np.arange(FRAMES) >= 31)[:, None, None] * np.ones((2, 1))
    shown = filmed(landmarks(FIT, np.where(shut, angles_of_pose("fist"), angles_of_pose("flat"))), noise=0, depths=True)
    found, searched = collected(monkeypatch, shown, CAMERAS)
    assert {*range(0, FRAMES, 2), 31} <= searched
    assert len(searched) < 0.65 * FRAMES
    assert found.views.any(axis=1).all()
    assert length(found.pixels - shown.pixels)[found.views].max() < 4


def test_filling_frames_in_does_not_make_guessed_fingers_seem_steady(monkeypatch):
    rng = np.random.default_rng(1)
    guesses = angles_of_pose("fist") * (rng.random((FRAMES, 2, 5)) @ (FIST_SHARES[1:] > 0))
    monkeypatch.setattr(collector, "UNCHANGED_HAND", np.inf)
    shown = filmed(landmarks(FIT, guesses + RELAXED * ~CURLS), CAMERAS[:1], depths=True)
    found, searched = collected(monkeypatch, shown, CAMERAS[:1])
    assert len(searched) < 0.65 * FRAMES
    assert captured(found, FIT, CAMERAS[:1])[0].observed.mean() < 0.1


def test_a_quick_wiggle_of_the_fingers_is_no_flailing():
    share = (0.35 + 0.25 * np.sin(2 * np.pi * 4 * np.arange(FRAMES) / FPS))[:, None, None]
    truth = np.where(CURLS, share * angles_of_pose("fist"), RELAXED) * np.ones((2, 1))
    solved, angles = captured(filmed(landmarks(FIT, truth)), FIT)
    assert solved.observed.all()
    assert np.corrcoef(angles[..., CURLS].mean(axis=(1, 2)), share.ravel())[0, 1] > 0.95


def test_a_small_hand_gives_its_palm_but_no_fingers_and_the_warning_says_how_large_it_must_be():
    cameras = [lens(camera, 0.8) for camera in ring(3)]
    solved, angles = captured(filmed(TRUTH, cameras, depths=True), FIT, cameras)
    assert (solved.has_palms, solved.observed.any()) == (True, False)
    np.testing.assert_allclose(angles, np.broadcast_to(RELAXED, angles.shape))
    report, (warning,) = hands_report(take_of(cameras, FRAMES), solved, FIT)
    assert report["left"]["frames"] == 0
    assert "at least 50 pixels long" in warning
    partly = replace(solved, legible=np.arange(FRAMES)[:, None] < [10, 10])
    assert "left relaxed in many frames" in hands_report(take_of(cameras, FRAMES), partly, FIT)[1][0]
    assert "must be bare, sharp, in view" in hands_report(take_of(CAMERAS, FRAMES), None, FIT)[1][0]
    assert hands_report(take_of(cameras, FRAMES, hands=False), None, FIT) == (None, [])


def test_a_muted_camera_gives_no_hand():
    mute = Correction("mute", 1, 10, 19)
    seen = captured(filmed(TRUTH), FIT, corrections=[mute])[0].believed.views
    assert (seen[10:20, 1].any(), seen[:10, 1].all(), seen[10:20, 0].all()) == (False, True, True)


def test_palms_turn_the_forearm_and_bend_the_wrist_that_the_bodys_keypoints_miss():
    state = dancing(20, seed=2)
    keypoints = keypoints_of(state, CAMERAS, noise=3)
    truth = fit_of(state[np.arange(20)])
    truth.state.angles[:, [COLUMN["l_elbow", Y], COLUMN["l_wrist", Z]]] = np.radians([-80, 50])
    hands = captured(filmed(landmarks(truth, ANGLES[:20])), fit_of(state))[0]
    solved = solve(fit_of(state), replace(evidence_of(keypoints, CAMERAS), palms=hands.palms), lambda _: None)
    before, after, true = (Pose(SKELETON, each).frames[:, WRISTS[0]] for each in (state, solved.state, truth.state))
    assert np.degrees(length(rotation_vectors(before @ transposed(true)))).mean() > 70
    assert np.degrees(length(rotation_vectors(after @ transposed(true)))).mean() < 6


def test_a_hand_that_both_crops_show_or_that_is_somebody_elses_goes_to_its_owner_alone():
    beside = fit_of(replace(FIT.state, root=FIT.state.root + [0, 0, 0.09]))
    ours, theirs = filmed(TRUTH), filmed(landmarks(beside, ANGLES))
    ours.pixels[:10, :, 0], ours.pixels[10:20, :, 0] = ours.pixels[:10, :, 1], theirs.pixels[10:20, :, 0]
    ours, theirs = attributed([ours, theirs], [PredictedHands.of(each) for each in (FIT, beside)], CAMERAS)
    assert not ours.views[:20, :, 0].any()
    assert min(ours.views[20:].mean(), ours.views[:, :, 1].mean(), theirs.views.mean()) > 0.95


def test_a_view_that_was_filmed_late_is_brought_to_its_frames_time():
    late = fit_of(dancing(FRAMES, seed=2, times=(np.arange(FRAMES) + 0.45) / FPS))
    hands, exact = filmed(landmarks(late, ANGLES), noise=0), filmed(TRUTH, noise=0)
    moved = on_clock(replace(hands, times=hands.times + 0.45 / FPS), PredictedHands.of(FIT), CAMERAS)
    before, after = (length(each.pixels - exact.pixels)[..., 9].mean() for each in (hands, moved))
    assert after < before / 5
    np.testing.assert_allclose(moved.times, exact.times)


def test_a_pin_bends_one_finger_for_a_while_and_one_out_of_reach_is_named():
    target = landmarks(FIT, np.broadcast_to(angles_of_pose("flat"), ANGLES.shape))[30, 0, TIPS[1]]
    pins = [Correction("pin", view, 30, 30, "l_index_tip", *CAMERAS[view].project(target)) for view in (0, 1)]
    fist = Correction("hand", EVERY_VIEW, 0, FRAMES - 1, "l_fist")
    angles, warnings = finger_angles(replace(take_of(CAMERAS, FRAMES), corrections=[fist, *pins]), None, FIT)
    assert (length(landmarks(FIT, angles)[30, 0, TIPS[1]] - target) < 0.003, warnings) == (True, [])
    moved = np.abs(angles[:, 0] - angles_of_pose("fist")) > 1e-9
    assert (np.ptp(np.flatnonzero(moved.any(axis=1))) < FPS, moved[:, ~kinematics.MOVES[TIPS[1]]].any()) == (
        True,
        False,
    )
    far = replace(pins[0], y=pins[0].y - 200)
    (warning,) = finger_angles(replace(take_of(CAMERAS, FRAMES), corrections=[far]), None, FIT)[1]
    assert "The left index finger cannot reach its pin in frame 31" in warning


def test_no_footage_is_needed_to_know_that_hands_are_too_small_or_behind_somebody():
    def has_work(cameras, others=()):
        return HandCollector(take_of(cameras, FRAMES), fit_of(standing(2)), points_of(standing(2)), others).has_work

    near = [CAMERAS[0]] * 2
    wall = [
        points_of(standing(2, place=0.15 * near[0].centre[:2] + [x, y])) for x in (-0.2, 0, 0.2) for y in (-0.2, 0, 0.2)
    ]
    assert (has_work(near), has_work([lens(near[0], 0.25)]), has_work(near, wall)) == (True, False, False)
    assert has_work(near[:1], wall), "one camera cannot tell what is in front"


def test_both_runtimes_find_the_same_real_hand_from_a_rough_crop(demo, use_runtime):
    image, found = next(read_frames(open_clips([demo / "videos"])[1], since=0.55)).image, []
    for runtime in ("litert", "opencv"):
        use_runtime(runtime)
        found.append(HandLandmarker().locate(image, Crop(np.array([710.0, 925]), np.array([0.3, 0.95]), 120)))
    litert, opencv = found
    assert (litert.presence > 0.9, litert.rightness < 0.5) == (True, True)
    assert length(litert.pixels[0] - [703, 882]) < 8
    assert length(litert.pixels - opencv.pixels).max() < 0.2
    np.testing.assert_allclose([*opencv.depths, opencv.presence], [*litert.depths, litert.presence], atol=0.02)
