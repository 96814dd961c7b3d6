"""What several cameras make of the verticals that each sees in the room."""

from dataclasses import replace

import numpy as np
import pytest
from kinetrace.core.base.arrays import angle_between
from kinetrace.core.base.rotations import rotation_matrices
from kinetrace.core.calibration import performer
from kinetrace.core.calibration.focal import FocalPrior
from kinetrace.core.calibration.footfalls import Z
from kinetrace.core.calibration.plumb import agreeing, lined_up
from kinetrace.core.calibration.up import LinedUp, up_of
from kinetrace.core.calibration.vanishing import Vertical
from kinetrace.tools.scenery import ring
from kinetrace.tools.targets import rotation_errors
from synthetic import dancing, keypoints_of, lying, motion_of, standing, take_of

CAMERAS = ring(3)


def tipped(degrees):
    return rotation_matrices(np.radians([degrees, 0, 0]))


def seen_by(camera, up=Z):
    up = camera.rotation @ up
    return Vertical(up, camera.focal, np.linalg.svd(up[None])[2][1:], np.diag([0.005, 0.005, 0.02]) ** 2)


def test_the_room_places_cameras_that_a_performer_on_the_spot_leaves_loose():
    cameras = [replace(each, matrix=np.c_[each.matrix[:, :2], [639.5, 359.5, 1]]) for each in CAMERAS]
    state, clips = standing(30), take_of(cameras, 30).clips
    keypoints = keypoints_of(replace(state, angles=0.8 * state.angles + 0.2 * dancing(30).angles), cameras, noise=1)
    keypoints.pixels[:] += np.random.default_rng(0).normal(0, 4, keypoints.pixels.shape[1:])  # errors that persist
    given = performer.keypoint_tracks(keypoints, clips), cameras, np.zeros(3), clips
    lenses = [FocalPrior(each.focal, 0.02, "lines") for each in cameras]
    alone, tied = (performer.fine_bundle(*given, *room).cameras for room in ((), (lenses, list(map(seen_by, cameras)))))
    assert rotation_errors(tied, cameras).mean() < 0.7 * rotation_errors(alone, cameras).mean()
    assert [each.focal for each in tied] == pytest.approx([each.focal for each in cameras], rel=0.03)


def test_a_camera_that_took_a_slope_for_the_floor_is_outvoted():
    verticals = [seen_by(CAMERAS[0]), seen_by(CAMERAS[1], tipped(20) @ Z), seen_by(CAMERAS[2])]
    assert list(map(bool, agreeing(CAMERAS, verticals))) == [True, False, True]
    assert lined_up(CAMERAS, verticals).direction == pytest.approx(Z, abs=1e-6)
    assert lined_up(CAMERAS, [*verticals[:2], None]) is None  # either may be the wrong one


@pytest.mark.parametrize("state", [standing(10), lying(10)], ids=["standing", "lying"])
def test_the_lines_level_the_world_unless_they_are_a_walls(state):
    def up_with(lined):
        return up_of(
            motion_of(state), np.ones(10, bool), CAMERAS, lined and LinedUp(tipped(lined) @ Z, 0.005)
        ).direction

    assert np.degrees(angle_between(up_with(4), tipped(4) @ Z)) < 0.5
    assert up_with(90) == pytest.approx(up_with(None))
