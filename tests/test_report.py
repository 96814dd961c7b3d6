import numpy as np
import pytest
from kinetrace.core.base.rotations import rotation_matrices
from kinetrace.core.calibration.world import Similarity
from kinetrace.core.model.keypoint_sets import INDEX
from kinetrace.core.pipeline.report import make_report
from kinetrace.core.solve.kinematics import State
from kinetrace.tools.scenery import ring
from synthetic import dancing, hide, keypoints_of, lying, motion_of, take_of

CAMERAS, STATE = ring(), dancing(60)


@pytest.fixture
def keypoints():
    return keypoints_of(STATE, CAMERAS, noise=2)


def warnings(keypoints, take=None, state=STATE):
    return make_report(take or take_of(CAMERAS, 60), keypoints, motion_of(state))["warnings"]


def test_a_sound_take_has_its_figures_and_no_warning(keypoints):
    report = make_report(take_of(CAMERAS, 60, height=1.7), keypoints, motion_of(STATE))
    assert report["warnings"] == []
    assert report["reprojection_px"] == pytest.approx(2 * np.sqrt(np.pi / 2), rel=0.05)
    assert [camera["frames_used"] for camera in report["cameras"]] == [60] * 4


def test_a_camera_that_misses_is_named(keypoints):
    keypoints.pixels[:, 2] += 10
    (warning,) = warnings(keypoints)
    assert warning.startswith("cam3.mp4 misses the solved joints by about 6")


@pytest.mark.parametrize(("rejected", "message"), [(True, "disagrees"), (False, "shows the performer in none")])
def test_a_camera_that_was_of_no_use_is_named(keypoints, rejected, message):
    keypoints.confidence[:, 1], keypoints.rejected[:, 1] = 0, rejected
    (warning,) = warnings(keypoints)
    assert warning.startswith(f"cam2.mp4 {message}")


def test_lost_frames_are_named_but_skipped_ones_are_not(keypoints):
    hide(keypoints, slice(1, None, 2))
    assert warnings(keypoints, take_of(CAMERAS, 60, quality="draft")) == []
    hide(keypoints, slice(10, 20))
    (warning,) = warnings(keypoints, take_of(CAMERAS, 60, quality="draft"))
    assert "frames 10-20" in warning


def test_a_limb_out_of_view_is_named(keypoints):
    keypoints.confidence[20:45, 1:, INDEX["r_ankle"]] = 0
    (warning,) = warnings(keypoints)
    assert "right ankle" in warning
    assert "frames 21-45" in warning


def test_frames_that_fit_badly_are_named(keypoints):
    keypoints.pixels[30:34] += 30
    (warning,) = warnings(keypoints)
    assert "frames 31-34" in warning


def test_a_truncated_clip_is_named(keypoints):
    keypoints.times[30:, 0] = np.nan
    (warning,) = warnings(keypoints)
    assert warning.startswith("cam1.mp4 stops after 1.0 s")


def test_a_wrong_scale_is_noticed(keypoints):
    (warning,) = warnings(keypoints, take_of(CAMERAS, 60, height=1.4))
    assert "not 1.40 m" in warning


def test_a_world_that_is_not_z_up_is_noticed():
    turn = rotation_matrices(np.array([np.pi / 2, 0, 0]))
    state, cameras = (
        State(STATE.root @ turn.T, turn @ STATE.heading, STATE.angles),
        list(map(Similarity(turn, 1, np.zeros(3)).camera, CAMERAS)),
    )
    (warning,) = warnings(keypoints_of(state, cameras), take_of(cameras, 60), state=state)
    assert "Reset World" in warning


def test_a_performer_on_the_floor_does_not_put_the_calibration_in_doubt():
    assert warnings(keypoints_of(lying(60), CAMERAS), state=lying(60)) == []
