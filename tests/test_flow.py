"""Matched patches and planted feet in the solver, and capture by matching alone."""

import json
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from kinetrace.core.base.arrays import length
from kinetrace.core.base.errors import InputError
from kinetrace.core.base.rotations import rotation_matrices
from kinetrace.core.calibration.footfalls import detect_contacts
from kinetrace.core.evidence.contacts.feet import sole_sites
from kinetrace.core.evidence.matching.collector import FlowCollector
from kinetrace.core.evidence.matching.flow_term import FlowTerm, without_strays
from kinetrace.core.evidence.matching.limb_flow import Flow
from kinetrace.core.io.placed_joints import REQUIRED, read_joints
from kinetrace.core.model import keypoint_sets
from kinetrace.core.model.camera import CameraPath
from kinetrace.core.pipeline.terms import solve, solve_with_contacts
from kinetrace.core.solve import optimise
from kinetrace.core.solve.anatomy import keypoint_sites
from kinetrace.core.solve.capsules import SLOT_BONES, Capsules
from kinetrace.core.solve.dofs import BONE, COLUMN, Y
from kinetrace.core.solve.fit import Fit
from kinetrace.core.solve.kinematics import Pose, State, paths
from kinetrace.core.trackers.points.tracker import PointsTracker
from kinetrace.tools.scenery import ring
from synthetic import (
    FPS,
    PERFORMER,
    dancing,
    evidence_of,
    film_body,
    fit_to,
    hide,
    keypoints_of,
    limb_errors,
    motion_of,
    points_of,
    standing,
    take_of,
)

CAMERAS = ring(size=(480, 480), radius=2.2)


def quiet(share):
    pass


def wandering(state, pixels=2.5):
    """Keypoints whose errors change slowly, as the network's do, so that smoothing cannot remove them."""
    keypoints, rng = keypoints_of(state, CAMERAS), np.random.default_rng(0)
    phases = rng.uniform(0, 7, keypoints.pixels.shape[1:])
    keypoints.pixels[:] += pixels * np.sin(phases + 0.5 * np.arange(len(state))[:, None, None, None])
    return keypoints


def flow_of(fit, footage):
    with ThreadPoolExecutor(2) as pool:
        watcher = FlowCollector(fit, CAMERAS)
        for frame, views in enumerate(footage):
            watcher.add(frame, views, pool)
    return watcher.flow


def with_flow(keypoints, fit, flow):
    return solve(fit, evidence_of(keypoints, CAMERAS).with_flow(flow, fit), quiet)


def planted(keypoints, fit, flow=None):
    return solve_with_contacts(fit, evidence_of(keypoints, CAMERAS).with_flow(flow, fit), quiet)


def velocity_error(fit, state):
    truth = points_of(state)[:, keypoint_sets.LIMB_JOINTS]
    found = paths(fit.skeleton, fit.state, keypoint_sites(fit.skeleton))
    return length(np.diff(found[:, keypoint_sets.LIMB_JOINTS] - truth, axis=0)).mean() * FPS


@pytest.fixture(scope="module")
def dance():
    state = dancing(14)
    return state, film_body(state, CAMERAS)


def test_matching_steadies_wandering_keypoints(dance):
    state, footage = dance
    fit = fit_to(wandering(state), CAMERAS, FPS)
    steadied = with_flow(wandering(state), fit, flow_of(fit, footage))
    assert velocity_error(steadied, state) < 0.5 * velocity_error(fit, state)


def test_matching_sees_a_straight_arm_twist_which_keypoints_cannot():
    state, column = standing(12), COLUMN["l_shoulder", Y]
    state.angles[:, [COLUMN["l_shoulder", 0], COLUMN["l_shoulder", 2]]] = 0
    state.angles[:, COLUMN["l_elbow", 0]], state.angles[:, column] = np.radians(7.7), np.linspace(-0.3, 0.3, 12)
    keypoints = keypoints_of(state, CAMERAS)
    keypoints.confidence[..., keypoint_sets.both("pinky", "index", "thumb")] = 0
    fit = fit_to(keypoints, CAMERAS, FPS)
    steadied = with_flow(keypoints, fit, flow_of(fit, film_body(state, CAMERAS)))
    turned = [each.state.angles[-1, column] - each.state.angles[0, column] for each in (fit, steadied)]
    assert abs(turned[0]) < 0.1
    assert turned[1] > 0.3


def test_furniture_in_front_of_the_body_does_not_hold_it_back(dance):
    state, footage = dance
    frozen = [
        [replace(view, image=footage[0][at].image) if at < 2 else view for at, view in enumerate(row)]
        for row in footage
    ]
    fit = fit_to(keypoints := keypoints_of(state, CAMERAS), CAMERAS)
    assert limb_errors(with_flow(keypoints, fit, flow_of(fit, frozen)).motion(), state).mean() < 0.01


def test_a_pan_does_not_excuse_patches_that_stay_on_the_room():
    state, times = standing(13), np.arange(13) / FPS
    state.root[:, 2] += 0.2 * times
    camera = replace(CAMERAS[0], path=CameraPath(times, np.outer(times - 0.2, [0, 1.5, 0]), np.zeros((13, 3))))
    fit, flow = Fit(PERFORMER, state, FPS, np.ones(13, bool)), Flow.empty(12, 1)
    flow.covariance[:] = 1e-8 * np.eye(2)
    term = FlowTerm(flow, [camera], FPS)
    points, start, end = term.projected(Pose(PERFORMER, state), slice(0, 12))
    flow.shifts[:] = end[0] - start[0]
    assert without_strays(flow, fit, [camera]).matched.all()
    flow.shifts[:] = term.seen_later(points[0], slice(0, 12))[0] - start[0]
    assert not without_strays(flow, fit, [camera]).matched[6].any()


def test_every_term_works_in_windows_and_across_an_absence(monkeypatch):
    state = standing(150)
    keypoints, flow = keypoints_of(state, CAMERAS, noise=1), Flow.empty(149, len(CAMERAS))
    flow.covariance[:] = 1e-8 * np.eye(2)
    hide(keypoints, slice(20, 50))
    monkeypatch.setattr(optimise, "WINDOW_FRAMES", 60)
    monkeypatch.setattr(optimise, "OVERLAP_FRAMES", 20)
    motion = planted(keypoints, with_flow(keypoints, fit_to(keypoints, CAMERAS), flow), flow).motion()
    assert limb_errors(motion, state).max() < 0.01
    np.testing.assert_array_equal(motion.contacts.all(axis=1), keypoints.found)


def test_a_limb_behind_the_body_gets_no_patches():
    in_sight = Capsules(PERFORMER).facing(Pose(PERFORMER, standing(1)), np.array([4.0, 0, 1.1]))[1][0]
    assert in_sight[BONE["l_shoulder"] == SLOT_BONES].mean() > 0.7
    assert not in_sight[BONE["r_shoulder"] == SLOT_BONES].any()


def hopping():
    """Standing, a hop forwards through frames 20 to 32, and standing again."""
    state, share = standing(52), ((np.arange(52) - 20) / 12).clip(0, 1)
    state.root[:, 1:] += np.column_stack([-0.5 * share, 0.8 * share * (1 - share)])
    return state


@pytest.mark.parametrize("tilt", [0, np.pi / 2], ids=["z up", "y up"])
def test_contacts_are_found_wherever_the_floor_is(tilt):
    state, turn = hopping(), rotation_matrices(np.array([tilt, 0, 0]))
    state = State(state.root @ turn.T + [0, 2, 3], turn @ state.heading, state.angles)
    contacts = detect_contacts(paths(PERFORMER, state, sole_sites(PERFORMER)), state.root, np.ones(52, bool), FPS)
    assert contacts[:19].all()
    assert contacts[34:].all()
    assert not contacts[21:32].any()


def test_a_foot_held_still_in_the_air_is_not_planted():
    state = standing(20)
    state.angles[:, COLUMN["l_knee", 0]] = 1.2
    contacts = detect_contacts(paths(PERFORMER, state, sole_sites(PERFORMER)), state.root, np.ones(20, bool), FPS)
    assert contacts.mean(axis=0).tolist() == [0, 0, 1, 1]


def test_planted_feet_stop_trembling_but_a_real_slide_stays():
    def sole_speed(fit):
        return length(np.diff(paths(fit.skeleton, fit.state, sole_sites(fit.skeleton)), axis=0)).mean() * FPS

    fit = fit_to(keypoints := keypoints_of(standing(40), CAMERAS, noise=1), CAMERAS, FPS)
    assert sole_speed(planted(keypoints, fit)) < 0.4 * sole_speed(fit)
    sliding = standing(40)
    sliding.root[:, 0] += 0.15 * np.arange(40) / FPS
    fit = fit_to(keypoints := keypoints_of(sliding, CAMERAS), CAMERAS, FPS)
    assert sole_speed(planted(keypoints, fit)) == pytest.approx(0.15, rel=0.1)


def track_by_points(state, footage):
    """The tracker's pose and its warnings. The footage stands in for the clips."""
    names = (*REQUIRED, "nose", "l_ear", "r_ear", "l_toe", "r_toe")
    placed = {name: points_of(state)[0, keypoint_sets.INDEX[name]].tolist() for name in names}

    @contextmanager
    def streaming(*_):
        with ThreadPoolExecutor(2) as pool:
            yield iter(footage), pool

    take = take_of(CAMERAS, len(footage), method="points", joints=placed)
    tracked = PointsTracker().track(take, SimpleNamespace(streaming=streaming), None)
    return tracked.people[0].keypoints, tracked.warnings


def test_a_body_is_followed_by_matching_alone(dance):
    state, footage = dance
    keypoints, warnings = track_by_points(state, footage)
    assert length(np.ptp(motion_of(state).pose()[1], axis=0)).max() > 0.3
    assert limb_errors(fit_to(keypoints, CAMERAS).motion(), state)[-1].max() < 0.03
    assert not any("loses its grip" in warning for warning in warnings)


def test_matching_alone_says_where_it_lost_the_body(dance):
    state, footage = dance
    blank = [[replace(view, image=0 * view.image) for view in row] for row in footage[4:8]]
    keypoints, warnings = track_by_points(state, footage[:4] + blank)
    assert any("loses its grip on the left forearm" in warning and "at frame 5" in warning for warning in warnings)
    wrist = keypoints.uncertainty[:, keypoint_sets.INDEX["l_wrist"]]
    assert wrist[3] == wrist[0] < wrist[-1] / 3


JOINTS = {name: [0.1, 0.2, 1.0] for name in REQUIRED}


def test_a_joints_file_is_read_as_editors_save_it(tmp_path):
    (tmp_path / "j.json").write_text(json.dumps(JOINTS, indent=1).upper(), encoding="utf-16", newline="\r\n")
    assert read_joints(tmp_path / "j.json") == JOINTS


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[1, 2]", "not a list of joints"),
        (json.dumps(JOINTS | {"tail": [0, 0, 0]}), "unknown joints tail"),
        (json.dumps(JOINTS | {"l_hip": [0, 0]}), "no position for l_hip"),
        (json.dumps(JOINTS | {"L_hip": [0, 0, 0]}), "places l_hip twice"),
        (json.dumps(dict(list(JOINTS.items())[1:])), "lacks l_shoulder"),
    ],
    ids=lambda value: value[-12:],
)
def test_a_bad_joints_file_is_named(tmp_path, text, message):
    (tmp_path / "j.json").write_text(text)
    with pytest.raises(InputError, match=f"j.json .*{message}"):
        read_joints(tmp_path / "j.json")
