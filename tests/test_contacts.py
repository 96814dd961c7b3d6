"""Finding what carries a body and what it touches, and solving with that, against known truth."""

from dataclasses import replace

import numpy as np
import pytest
from kinetrace.core.base.arrays import length, unit
from kinetrace.core.base.rotations import rotation_matrices
from kinetrace.core.calibration.footfalls import Z
from kinetrace.core.evidence.contacts.balance import FALL_SIGMA, GRAVITY, acceleration_of, centre_of_mass, mass_sites
from kinetrace.core.evidence.contacts.floor import HAND_POINTS, SOLE_POINTS, Floor, bearing_sites, flesh_under
from kinetrace.core.evidence.contacts.sight import Sight
from kinetrace.core.evidence.contacts.support import Support
from kinetrace.core.evidence.contacts.touches import Touches
from kinetrace.core.evidence.matching.limb_flow import Flow
from kinetrace.core.evidence.placed import PlacedSites
from kinetrace.core.model.contacts import ALL_CONTACTS
from kinetrace.core.model.keypoint_sets import HIPS, INDEX, middle
from kinetrace.core.pipeline.terms import solve_with_contacts
from kinetrace.core.solve.collisions import Obstacles, SelfCollisions
from kinetrace.core.solve.dofs import COLUMN, X
from kinetrace.core.solve.fit import Fit
from kinetrace.core.solve.flesh import Flesh, nearest_between
from kinetrace.core.solve.kinematics import Pose, State, paths
from kinetrace.tools.scenery import ring
from synthetic import FPS, PERFORMER, evidence_of, fit_to, keypoints_of, lying, points_of, standing

CAMERAS, FRAMES = ring(), 24
FRONT = min(CAMERAS, key=lambda camera: camera.centre[1])
LEFT_ARM, LEFT_LEG = (
    [INDEX[f"l_{name}"] for name in names]
    for names in (("wrist", "pinky", "index", "thumb"), ("knee", "ankle", "heel", "toe"))
)
ON_FEET = {"l_heel", "l_ball", "r_heel", "r_ball"}


def as_fit(state):
    return Fit(PERFORMER, state, FPS, np.ones(len(state), bool))


def bearings(state):
    return paths(PERFORMER, state, bearing_sites(PERFORMER))


def heights(state):
    return bearings(state)[..., 2] - flesh_under(PERFORMER)


def bent(turn=0.0, **degrees):
    """Both sides' joints bent by these degrees, the whole body pitched forwards by `turn`, and set on the floor."""
    state = standing(FRAMES)
    for joint, angle in degrees.items():
        state.angles[:, [COLUMN[f"{side}_{joint}", X] for side in "lr"]] += np.radians(angle)
    state.heading[:] = rotation_matrices(np.radians([turn, 0, 0]))
    state.root[:, 2] -= heights(state).min()
    return state


def reaching(palms):
    """Standing, with the palms at (frames, 2, 3)."""
    state = standing(len(palms))
    targets = bearings(state)
    targets[:, HAND_POINTS] = palms
    sigma = np.full(targets.shape[:2], 0.002)
    sigma[:, 11:] = np.inf  # shoulders and elbows are free
    state.angles[:, [COLUMN[f"{side}_elbow", X] for side in "lr"]] -= 1
    term = PlacedSites(bearing_sites(PERFORMER), targets, sigma)
    return (
        replace(as_fit(state), evidence=(SelfCollisions(PERFORMER),), acceleration=1e3)
        .with_evidence(term, lambda _: None)
        .state
    )


def captured(state, cameras, misjudge=lambda points, rays: None, **known):
    """The fits before and after the contacts. `misjudge` moves the points along the first camera's rays."""
    keypoints = keypoints_of(state, cameras, noise=0.5)
    misjudge(keypoints.points, unit(keypoints.points - cameras[0].centre))
    evidence, fit = evidence_of(keypoints, cameras), fit_to(keypoints, cameras, skeleton=PERFORMER)
    return fit, solve_with_contacts(fit, replace(evidence, floor=Floor(Z, 0), **known), lambda _: None)


def further(keypoints, metres):
    def misjudge(points, rays):
        points[:, keypoints] += metres * rays[:, keypoints]

    return misjudge


def mostly(fit, frames=slice(None)):
    return {name for name, share in zip(ALL_CONTACTS, fit.contacts[frames].mean(axis=0), strict=True) if share > 0.5}


def palm_gap(fit):
    return length(np.diff(bearings(fit.state)[:, HAND_POINTS], axis=1))[:, 0]


@pytest.mark.parametrize(
    ("state", "some", "none"),
    [
        pytest.param(bent(), ON_FEET, set(ALL_CONTACTS) - ON_FEET, id="standing"),
        pytest.param(bent(knee=90, ankle=40), {"l_knee", "r_knee"}, {"seat", "l_hand", "back"}, id="kneeling"),
        pytest.param(bent(hip=-85, knee=85), {"seat", *ON_FEET}, {"l_knee", "back"}, id="on a chair"),
        pytest.param(bent(40, hip=-125, knee=115, ankle=-30), ON_FEET, {"seat", "l_knee"}, id="squatting"),
        pytest.param(lying(FRAMES), {"seat", "back"}, {"hands", "l_ball"}, id="lying"),
    ],
)
def test_what_carries_a_body_is_found(state, some, none):
    found = mostly(captured(state, CAMERAS)[1])
    assert some <= found
    assert not none & found


def test_a_handstand_rests_on_the_hands_and_not_on_the_still_feet():
    state = reaching(np.tile([[0.25, -0.05, 1.95], [-0.25, -0.05, 1.95]], (FRAMES, 1, 1)))
    turn = rotation_matrices(np.array([np.pi, 0, 0]))
    state = State(state.root @ turn.T, turn @ state.heading, state.angles)
    state.root[:, 2] -= heights(state).min()
    assert mostly(captured(state, CAMERAS)[1]) == {"l_hand", "r_hand"}


@pytest.mark.parametrize("cameras", [CAMERAS, [FRONT]], ids=["four cameras", "one"])
def test_feet_on_a_step_are_planted_and_stay_up_there(cameras):
    state = standing(FRAMES)
    state.root[:, 2] += 0.2
    fit = captured(state, cameras)[1]
    assert mostly(fit) == ON_FEET
    assert heights(fit.state)[:, SOLE_POINTS] == pytest.approx(0.2, abs=0.02)


def test_a_foot_that_one_camera_leaves_hanging_comes_down():
    before, after = captured(standing(FRAMES), [FRONT], further(LEFT_LEG, -0.15))
    assert np.ptp(heights(before.state)[:, SOLE_POINTS], axis=1).mean() > 0.03
    assert np.abs(heights(after.state)[:, SOLE_POINTS]).max() < 0.012


def test_a_body_that_one_camera_leans_over_is_drawn_over_its_feet():
    def leaning(points, rays):
        points += 0.35 * (points[..., 2:] - 0.9) * rays

    def overhang(fit):
        centre = centre_of_mass(paths(PERFORMER, fit.state, mass_sites(PERFORMER)))
        return length((centre - bearings(fit.state)[:, SOLE_POINTS].mean(axis=1))[:, :2]).mean()

    before, after = captured(standing(FRAMES), [FRONT], leaning)
    assert overhang(before) > 0.08
    assert overhang(after) < 0.04


def jumping(gravity):
    state, times = standing(40), (np.arange(40) - 20) / FPS
    state.root[:, 2] += (0.4 - gravity * times**2 / 2).clip(0)
    return state


def test_a_jump_falls_by_gravity_and_is_not_pulled_to_the_floor():
    def off_parabola(fit):
        centre = centre_of_mass(paths(PERFORMER, fit.state, mass_sites(PERFORMER)))
        return length(acceleration_of(centre, 0.02, FPS)[16:25] + GRAVITY * Z).mean()

    before, after = captured(state := jumping(GRAVITY), [FRONT])
    assert not after.contacts[15:26].any()
    assert off_parabola(after) < min(0.6 * off_parabola(before), FALL_SIGMA)
    assert length(after.state.root - state.root)[15:26].max() < 0.04


@pytest.mark.parametrize(("gravity", "flies"), [(GRAVITY, True), (GRAVITY / 4, False)], ids=["real time", "slowed"])
def test_only_a_jump_in_real_time_is_held_to_gravity(gravity, flies):
    fit = as_fit(state := jumping(gravity))
    sight = Sight.of(fit, keypoints_of(state, CAMERAS), CAMERAS)
    assert Support.of(fit, sight, Floor(Z, 0), np.zeros((40, 10), int)).flies[20] == flies


def swinging():
    swing = np.outer(np.sin(np.linspace(-1.3, 1.3, FRAMES)), [0.2, 0, 0.1])[:, None]
    return reaching(swing + [[0.03, -0.3, 1.15], [-0.03, -0.3, 1.15]])


def test_hands_that_move_as_one_in_the_picture_come_together_in_depth():
    before, after = captured(swinging(), [FRONT], further(LEFT_ARM, 0.3))
    assert palm_gap(before).mean() > 0.2
    assert "hands" in mostly(after)
    assert palm_gap(after).max() < 0.1


def test_an_arm_that_is_stuck_away_from_a_touch_starts_again_from_the_frames_round_it():
    stuck = swinging()
    stuck.angles[8:14, COLUMN["l_shoulder", X]] += 1.2
    touches = Touches(np.ones((FRAMES, 3), bool), *np.full((2, FRAMES, 3), 0.06))
    assert palm_gap(as_fit(stuck)).max() > 0.3
    assert palm_gap(touches.restarted(as_fit(stuck))).max() < 0.08


def test_hands_stay_joined_while_the_detector_briefly_loses_one():
    times = np.arange(60) / FPS
    apart = 0.03 + 0.075 * (np.abs(times - 1) < 0.2)
    palms = np.array([[[x, -0.3, 1.15], [-x, -0.3, 1.15]] for x in apart])
    fit = captured(reaching(palms), [FRONT])[1]
    assert fit.contacts[:, ALL_CONTACTS.index("hands")].all()


@pytest.mark.parametrize(("way", "is_clap"), [(np.abs, True), (np.positive, False)], ids=["clap", "pass"])
def test_one_camera_tells_a_clap_from_hands_that_pass_each_other(way, is_clap):
    apart = 0.025 * is_clap + 0.2 * way(np.sin(np.linspace(-3, 3, 25).clip(-1.5, 1.5)))
    depth = 0 if is_clap else 0.08
    palms = np.array([[[x, -0.3 - depth, 1.2], [-x, -0.3 + depth, 1.2]] for x in apart])
    assert captured(reaching(palms), [FRONT])[1].contacts[:, ALL_CONTACTS.index("hands")].any() == is_clap


def test_a_hand_on_the_chest_stays_on_it_and_one_before_the_chest_is_left():
    state = reaching(np.tile([[0.05, -0.115, 1.28], [-0.1, -0.4, 1.28]], (FRAMES, 1, 1)))
    before, after = captured(state, [FRONT], further(LEFT_ARM, -0.1))
    errors = [length(bearings(fit.state) - bearings(state))[:, HAND_POINTS].mean(axis=0) for fit in (before, after)]
    assert mostly(after) == {"l_hand_body", *ON_FEET}
    assert errors[1][0] < 0.6 * errors[0][0]
    assert errors[1][1] < 0.04


def test_a_forearm_that_one_camera_puts_in_the_trunk_comes_out():
    state = reaching(np.tile([[-0.05, -0.25, 1.1], [-0.3, 0, 0.85]], (FRAMES, 1, 1)))
    before, after = captured(state, [FRONT], further(LEFT_ARM, 0.2))
    depths = [SelfCollisions(PERFORMER).depths(Pose(PERFORMER, fit.state))[0].max() for fit in (before, after)]
    assert depths[0] > 0.03
    assert depths[1] < 0.005


def test_one_performer_does_not_stand_in_another():
    other, flesh = Obstacles.of([as_fit(standing(FRAMES, (0, 0.3)))]), Flesh(PERFORMER)

    def overlap(fit):
        ours, theirs = nearest_between(fit.in_pieces(flesh.axes)[:, :, None], other.axes[:, None])
        return (flesh.radii[:, None] + other.radii - length(ours - theirs)).max()

    def leaning(points, rays):
        points += 0.4 * (points[..., 2:] - middle(points, HIPS)[:, None, 2:]).clip(0) * rays

    before, after = captured(standing(FRAMES, (0, 0.13)), [FRONT], leaning, obstacles=other)
    assert overlap(before) > 0.05
    assert overlap(after) < 0.03


def test_the_nearest_points_of_two_segments_beat_any_others_on_them():
    rng = np.random.default_rng(0)
    ours, theirs = rng.normal(size=(2, 300, 2, 3))
    theirs[:50] = ours[:50] + rng.normal(size=(50, 1, 3))  # parallel
    theirs[50:60, 1] = theirs[50:60, 0]  # a point
    shares = np.linspace(0, 1, 21)[:, None, None]
    a, b = ((1 - shares) * each[:, 0] + shares * each[:, 1] for each in (ours, theirs))
    gaps = length(np.subtract(*nearest_between(ours, theirs)))
    assert (gaps <= length(a[:, None] - b).min(axis=(0, 1)) + 1e-9).all()


def test_a_flow_that_was_stored_with_fewer_slots_keeps_its_matches():
    stored = {name: np.ones_like(values[:, :, :110]) for name, values in vars(Flow.empty(3, 2)).items()}
    flow = Flow.from_arrays(stored)
    assert flow.matched[:, :, :110].all()
    assert not flow.matched[:, :, 110:].any()


def test_contacts_leave_a_motion_that_four_cameras_see_as_it_is():
    state = bent(hip=-85, knee=85)
    before, after = captured(state, CAMERAS)
    assert length(points_of(after.state) - points_of(before.state)).max() < 0.008
