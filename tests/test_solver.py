from dataclasses import dataclass

import numpy as np
import pytest
from kinetrace.core.base.arrays import length
from kinetrace.core.base.rotations import rotation_matrices
from kinetrace.core.model import keypoint_sets
from kinetrace.core.model.joints import INDEX
from kinetrace.core.solve import lapack
from kinetrace.core.solve import optimise as optimiser
from kinetrace.core.solve.dofs import BONE, COLUMN, X, Z
from kinetrace.core.solve.kinematics import Pose, Sites, State
from kinetrace.core.solve.priors import priors
from kinetrace.core.solve.residuals import PointResiduals
from kinetrace.tools.scenery import ring
from scipy.linalg import toeplitz
from synthetic import FPS, PERFORMER, dancing, fit_to, hide, keypoints_of, limb_errors, motion_of, standing

CAMERAS = ring()


def solved(keypoints, cameras=CAMERAS):
    return fit_to(keypoints, cameras, FPS).motion()


def degrees_between(a, b):
    return np.degrees(2 * np.arccos(np.abs((a * b).sum(axis=-1)).clip(0, 1)))


@pytest.mark.parametrize("seed", range(3))
def test_noisy_keypoints_give_the_motion_and_the_bone_lengths(seed):
    state = dancing(60, seed)
    motion = solved(keypoints_of(state, CAMERAS, noise=3, seed=seed))
    assert limb_errors(motion, state).mean() < 0.008
    for part in ("thigh", "calf", "upperarm", "forearm"):
        assert motion.skeleton.proportions[part] == pytest.approx(PERFORMER.proportions[part], abs=0.015)
    ours, truth = motion.pose()[0], motion_of(state).pose()[0]
    for name in ("skullbase", "l_ankle", "r_ankle", "l_wrist", "r_wrist", "l_shoulder", "r_hip"):
        cosine = (np.einsum("tij,tij->t", ours[:, INDEX[name]], truth[:, INDEX[name]]) - 1) / 2
        assert np.degrees(np.arccos(cosine.clip(-1, 1))).mean() < 13, name


def test_wild_keypoints_do_not_pull_the_skeleton():
    state, rng = dancing(40), np.random.default_rng(0)
    keypoints = keypoints_of(state, CAMERAS, noise=2)
    keypoints.pixels[rng.random(keypoints.confidence.shape) < 0.1] += 80
    assert limb_errors(solved(keypoints), state).mean() < 0.008


def test_twist_stays_calm_on_straight_limbs():
    state = standing(60)
    for side in "lr":
        state.angles[:, COLUMN[f"{side}_knee", X]], state.angles[:, COLUMN[f"{side}_elbow", X]] = np.radians([-18, 8])
    quaternions = solved(keypoints_of(state, CAMERAS, noise=4)).quaternions
    limbs = quaternions[:, [INDEX[f"{side}_{name}"] for side in "lr" for name in ("shoulder", "hip")]]
    assert degrees_between(limbs[1:], limbs[:-1]).max() < 3


def test_a_knee_does_not_bend_backwards_whatever_the_keypoints_say():
    state = standing(10)
    state.angles[:, COLUMN["l_knee", X]] = np.radians(-45)
    w, x = solved(keypoints_of(state, CAMERAS)).quaternions[:, INDEX["l_knee"], :2].T
    assert np.degrees(2 * np.arctan2(x, w)).min() > -22.5


def test_a_somersault_with_the_arms_overhead():
    state = standing(60)
    state.angles[:, COLUMN["l_shoulder", X]] = 0
    state.angles[:, COLUMN["l_shoulder", Z]] = np.linspace(0, np.radians(-112), 60)
    state = State(state.root, rotation_matrices(np.linspace(0, 2 * np.pi, 60)[:, None] * [1, 0, 0]), state.angles)
    motion = solved(keypoints_of(state, CAMERAS, noise=2))
    assert limb_errors(motion, state).max() < 0.03
    assert (motion.quaternions[1:] * motion.quaternions[:-1]).sum(axis=-1).min() > 0.99


def test_windows_join_without_a_seam(monkeypatch):
    keypoints = keypoints_of(dancing(130), CAMERAS, noise=3)
    whole = solved(keypoints).pose()[1]
    monkeypatch.setattr(optimiser, "WINDOW_FRAMES", 70)
    monkeypatch.setattr(optimiser, "OVERLAP_FRAMES", 30)
    assert length(solved(keypoints).pose()[1] - whole).max() < 0.002


def test_the_number_of_cores_does_not_change_the_motion(monkeypatch):
    keypoints, found = keypoints_of(dancing(70), CAMERAS[:2], noise=3), []
    monkeypatch.setattr(optimiser, "WINDOW_FRAMES", 45)
    monkeypatch.setattr(optimiser, "OVERLAP_FRAMES", 15)
    for cores in (1, 8):
        monkeypatch.setattr(optimiser, "core_count", lambda cores=cores: cores)
        found.append(solved(keypoints, CAMERAS[:2]).quaternions)
    np.testing.assert_array_equal(*found)


@pytest.mark.parametrize("is_bare", [True, False])
@pytest.mark.parametrize("size", [2, 9])
def test_a_band_is_solved_or_refused_with_or_without_the_bare_routine(monkeypatch, is_bare, size):
    assert lapack._DPBSV
    monkeypatch.setattr(lapack, "_DPBSV", lapack._DPBSV if is_bare else None)
    dense, right = toeplitz(np.r_[4.0, 1, 0.5, np.zeros(size)][:size]), np.arange(1.0, size + 1)
    step = lapack.solve_band(np.tile([4, 1, 0.5], (size, 1)), right.copy())
    np.testing.assert_allclose(dense @ step, right)
    with pytest.raises(np.linalg.LinAlgError):
        lapack.solve_band(np.tile([1, 4, 0.5], (size, 1)), right)


def test_short_gaps_are_bridged_and_long_absences_hold_still():
    state = dancing(100)
    keypoints = keypoints_of(state, CAMERAS, noise=1)
    for gap in (slice(0, 20), slice(40, 44), slice(60, 85)):
        hide(keypoints, gap)
    motion = solved(keypoints)
    assert limb_errors(motion, state)[40:44].mean() < 0.015
    assert np.ptp(motion.root[:20], axis=0).max() == 0
    assert length(np.diff(motion.root, axis=0)).max() < 0.05


def test_a_view_filmed_between_frames_counts_at_its_own_time():
    state, late = dancing(40), np.arange(40) / FPS + 0.015
    keypoints, on_time = keypoints_of(state, CAMERAS), limb_errors(solved(keypoints_of(state, CAMERAS)), state)
    keypoints.pixels[:, 1:], keypoints.times[:, 1:] = (
        keypoints_of(dancing(40, times=late), CAMERAS).pixels[:, 1:],
        late[:, None],
    )
    assert limb_errors(solved(keypoints), state)[2:].mean() < on_time[2:].mean() + 0.0005


@pytest.mark.parametrize("frames", [1, 2, 3])
def test_the_shortest_takes(frames):
    state = dancing(frames)
    assert limb_errors(solved(keypoints_of(state, CAMERAS)), state).mean() < 0.015


def test_legs_that_no_camera_sees_get_a_usual_size_and_pose():
    keypoints = keypoints_of(standing(20), CAMERAS, noise=2)
    legs = keypoint_sets.both("knee", "ankle", "heel", "toe")
    keypoints.confidence[..., legs], keypoints.points[:, legs] = 0, 3.0
    motion = solved(keypoints)
    assert motion.skeleton.proportions["calf"] == pytest.approx(0.97, abs=0.05)
    assert motion.positions([INDEX["l_ankle"], INDEX["r_ankle"]])[..., 2].max() < 0.2


@dataclass
class HoldWrist:
    """The example term of docs/architecture.md."""

    target: np.ndarray

    def residuals(self, pose, frames):
        sites = Sites(np.array([BONE["l_wrist"]]), np.zeros((1, 3)))
        points = pose.locate(sites)
        return PointResiduals((points - self.target)[:, :, None] / 0.001, sites.bones, [points], [np.eye(3) / 0.001])


def test_a_new_term_needs_only_its_residuals():
    state, target = standing(5), np.array([0.3, -0.3, 1.2])
    terms = [HoldWrist(target), *priors(PERFORMER, FPS)]
    result = optimiser.optimise(PERFORMER, state, terms, [(0, 5)], lambda share: None)
    assert length(Pose(PERFORMER, result).heads[:, BONE["l_wrist"]] - target).max() < 0.001
