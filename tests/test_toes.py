"""Toes that bend on the floor, and nowhere else."""

from dataclasses import replace

import numpy as np
import pytest
from feet import held, pitch_of, rocked, toe_tip, turns_in
from kinetrace.core.base.rotations import rotation_matrices
from kinetrace.core.calibration.world import Similarity
from kinetrace.core.post.toes import TOES, with_bent_toes
from synthetic import FPS


def bend_of(motion):
    return pitch_of(turns_in(motion, "l_ankle")) - pitch_of(turns_in(motion, "l_midtarsal"))


def leaving(degrees, rise):
    """On tiptoe until frame 24, and then that much higher on each frame."""
    motion = rocked(held(degrees))
    heights = rise * (np.arange(40) - 24).clip(0)
    return replace(
        motion, root=motion.root + np.outer(heights, [0, 0, 1]), contacts=motion.contacts & (heights == 0)[:, None]
    )


@pytest.mark.parametrize("degrees", [15, 45, 78])
def test_toes_stay_on_the_floor_as_the_heel_lifts(degrees):
    rigid = rocked(held(degrees))
    bent = with_bent_toes(rigid)
    assert toe_tip(rigid)[-1, 2] < -0.015
    assert np.abs(toe_tip(bent)[:, 2]).max() < 0.001
    assert np.ptp(toe_tip(bent)[:, 1]) < 0.015
    others = np.setdiff1d(np.arange(71), TOES)
    np.testing.assert_array_equal(bent.quaternions[:, others], rigid.quaternions[:, others])


def test_toes_are_straight_on_a_flat_foot_and_on_a_heel():
    assert np.abs(bend_of(with_bent_toes(rocked(held(-25))))).max() < 0.5


@pytest.mark.parametrize("rise", [0.01, 0.1])
def test_toes_straighten_smoothly_after_toe_off_and_stay_straight_in_the_air(rise):
    bent = with_bent_toes(leaving(60, rise))
    assert bend_of(bent)[24] > 45
    assert np.abs(np.diff(bend_of(bent)[24:])).max() * FPS < 600
    assert np.abs(bend_of(bent)[35:]).max() < 0.01
    assert toe_tip(bent)[:, 2].min() > -0.001


def test_the_floor_may_lie_anywhere_and_a_span_bends_as_the_whole_does():
    motion = leaving(50, 0.02)
    moved = Similarity(rotation_matrices(np.array([1.4, 0.3, 0])), 1.0, np.array([1.0, 2, 3]))
    expected = with_bent_toes(motion).quaternions[:, TOES]
    told = with_bent_toes(moved.motion(motion), moved.turn[:, 2])
    np.testing.assert_allclose(told.quaternions[:, TOES], expected, atol=1e-6)
    np.testing.assert_allclose(with_bent_toes(moved.motion(motion)).quaternions[:, TOES], expected, atol=0.04)
    np.testing.assert_allclose(
        with_bent_toes(told[20:30], moved.turn[:, 2]).quaternions[:, TOES], expected[20:30], atol=1e-6
    )


def test_a_foot_on_its_instep_and_one_with_no_floor_have_straight_toes():
    motion = rocked(held(70))[25:]
    prone = Similarity(rotation_matrices(np.array([np.pi / 2, 0, 0])), 1.0, np.zeros(3)).motion(motion)
    for each in (prone, replace(with_bent_toes(motion), contacts=np.zeros_like(motion.contacts))):
        assert not with_bent_toes(each, np.array([0, 0, 1.0])).quaternions[:, TOES, 1:].any()
