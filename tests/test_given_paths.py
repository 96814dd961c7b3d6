"""A lone camera that the animator gave, held against its background and its performer."""

import numpy as np
import pytest
from kinetrace.core.base.rotations import rotation_matrices
from kinetrace.core.calibration.focal import FocalPrior
from kinetrace.core.calibration.moving.features import FeatureTracks
from kinetrace.core.calibration.moving.path import path_as_given
from kinetrace.core.calibration.world import Similarity
from kinetrace.core.evidence.contacts.floor import Floor
from kinetrace.core.evidence.room import RoomEvidence
from kinetrace.core.model.keypoint_sets import BLAZEPOSE
from kinetrace.core.model.keypoints import SingleViewTrack
from kinetrace.core.trackers.monocular.matchmove import _given
from kinetrace.tools.scenery import ring
from synthetic import FPS, PERFORMER, points_of, shaken, shape_of, standing, take_of

TIMES, RNG = np.arange(60) / FPS, np.random.default_rng(0)
(STILL,), BODY = ring(1, size=(960, 540), radius=4), points_of(standing(len(TIMES)))
JOLTED = shaken(STILL, TIMES, turn=0.004, zoom=0.01).at(TIMES)
CIRCLE = rotation_matrices(np.outer(TIMES, [0, 0, 0.2]))
CAMERA = STILL.through(TIMES, JOLTED.rotation @ CIRCLE, JOLTED.translation, JOLTED.zooms)
ROOM = RNG.uniform([-3, -3, -2], [3, 3, 2], (300, 3)).clip([-9, -9, 0])  # half of it lies on the floor


def given(camera, room=ROOM):
    """What a capture makes of that camera, on footage from the true one."""
    posed = CAMERA.at(TIMES[:, None])
    features, samples = np.nonzero(posed.sees(room).T)
    pixels = posed.project(room)[samples, features] + np.random.default_rng(1).normal(0, 0.2, (len(samples), 2))
    path = path_as_given(FeatureTracks(TIMES, samples, features, pixels), camera)
    shapes = np.array([shape_of(each, CAMERA.at(time)) for each, time in zip(BODY, TIMES, strict=True)])
    track = SingleViewTrack(TIMES, posed.project(BODY), np.ones(BODY.shape[:2]), shapes, BLAZEPOSE)
    evidence = RoomEvidence(camera, 960, FocalPrior(camera.focal, 0.01, "calibration"))
    return _given(take_of([camera], len(TIMES)), path, evidence, track, PERFORMER)


@pytest.mark.parametrize(("tilt", "scale"), [(0, 1), (0.2, 1), (0, 0.7), (1.6, 40)])
def test_its_world_is_kept_only_if_it_is_level_and_in_metres(tilt, scale):
    world = Similarity(rotation_matrices(np.array([tilt, 0, 0])), scale, np.array([1.0, 2, 3]))
    move = given(world.camera(CAMERA))
    assert move.unit * scale == pytest.approx(1, abs=0.05)
    np.testing.assert_allclose(move.room.up, world.turn[:, 2], atol=0.01)
    assert (move.keeps_world(Floor(move.room.up, 0)), move.warnings) == ((tilt, scale) == (0, 1), [])


def test_one_that_is_a_frame_late_is_warned_of():
    (warning,) = given(CAMERA.since(1 / FPS)).warnings
    assert "does not follow its background in frames" in warning


def test_a_blank_background_leaves_the_scale_to_the_feet():
    move = given(CAMERA.scaled(3), np.zeros((0, 3)))
    assert (move.unit, move.warnings) == (pytest.approx(1 / 3, rel=0.1), [])
