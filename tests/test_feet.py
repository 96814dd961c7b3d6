"""Feet on their heels, balls and edges: in a capture's contacts, and on a character."""

from dataclasses import replace

import numpy as np
import pytest
from characters import bones_of, build, heads, performer, retarget, turns_of
from feet import held, pitch_of, rocked, rocking, turns_in
from kinetrace.core.base.arrays import length
from kinetrace.core.base.rotations import about
from kinetrace.core.calibration.footfalls import Z
from kinetrace.core.evidence.contacts.feet import without_raised_ends
from kinetrace.core.model.joints import INDEX
from kinetrace.core.model.keypoint_sets import both
from kinetrace.core.model.motion import to_quaternions
from kinetrace.core.pipeline.terms import solve_with_contacts
from kinetrace.core.post.toes import with_bent_toes
from kinetrace.tools.scenery import ring
from synthetic import PERFORMER, evidence_of, fit_to, keypoints_of

CAMERAS = ring(4)


def all_planted(motion):
    return replace(motion, contacts=np.ones_like(motion.contacts))


def with_heels(bones):
    """A foot's own box of skin slopes down from the ankle, and leaves the heel bare."""
    sides = (("Left", 0.1), ("Right", -0.1))
    return bones | {f"{side}Heel": (f"{side}Foot", (x, 0.04, 0.04), (x, -0.03, 0.04)) for side, x in sides}


def on_character(bpy, motion, bones=None, is_keyed=True):
    """The character, and the lowest point of its skin on the last frame."""
    from kinetrace.tools.round_trip import skin_at

    performer(bpy, motion if is_keyed else replace(motion, contacts=np.zeros_like(motion.contacts)))
    character = build(bpy, with_heels(bones or bones_of()))
    assert retarget(bpy, character) == ""
    return character, skin_at(character, len(motion.root))[:, 2].min()


@pytest.mark.parametrize(("degrees", "planted"), [(-20, [1, 0]), (-3, [1, 1]), (10, [1, 1]), (25, [0, 1])])
def test_a_capture_plants_only_the_end_of_a_foot_that_touches(degrees, planted):
    keypoints = keypoints_of(rocking(np.full(12, degrees)), CAMERAS, noise=1)
    fit = solve_with_contacts(fit_to(keypoints, CAMERAS), evidence_of(keypoints, CAMERAS), lambda _: None)
    motion = without_raised_ends(fit.motion(), keypoints)
    assert pitch_of(turns_in(motion, "l_ankle")) == pytest.approx(degrees, abs=3)
    assert motion.contacts.mean(axis=0).tolist() == 2 * planted


@pytest.mark.parametrize(("views", "degrees", "is_flat"), [(0, -30, True), (1, -11, True), (1, -20, False)])
def test_a_foot_that_few_cameras_see_is_taken_to_be_flat(views, degrees, is_flat):
    keypoints = keypoints_of(rocking(np.full(12, degrees)), CAMERAS)
    keypoints.confidence[:, views:, both("toe")] = 0
    motion = without_raised_ends(all_planted(rocked(np.full(12, degrees))), keypoints, Z)
    assert motion.contacts[:, 1].tolist() == [is_flat] * 12


def test_a_still_heel_that_seemed_too_high_is_planted_if_the_foot_is_flat():
    on_balls = rocked(np.full(12, 9))
    assert not on_balls.contacts[:, 0].any()
    assert without_raised_ends(on_balls, keypoints_of(rocking(np.full(12, 9)), CAMERAS), Z).contacts.all()


def test_a_heel_that_rises_slowly_is_let_go_early():
    degrees = np.linspace(0, 30, 61)
    motion = without_raised_ends(all_planted(rocked(degrees)), keypoints_of(rocking(degrees), CAMERAS), Z)
    assert 4 < degrees[motion.contacts[:, 0]].max() < 9


@pytest.mark.parametrize("is_keyed", [True, False], ids=["capture", "other source"])
@pytest.mark.parametrize(
    "degrees", [np.full(20, -25), held(-20), held(25, before=16, frames=200)], ids=["always", "heel", "tiptoe"]
)
def test_a_character_keeps_a_stand_on_heel_or_ball_however_long(bpy, degrees, is_keyed):
    character, lowest = on_character(bpy, rocked(degrees), is_keyed=is_keyed)
    pitch = pitch_of(turns_of(bpy, character, "LeftFoot", len(degrees)))
    assert pitch[[0, -1]] == pytest.approx(degrees[[0, -1]], abs=2)
    assert np.abs(pitch - degrees).max() < 9
    assert abs(lowest) < 0.002


def test_a_captures_steady_error_in_pitch_is_taken_out(bpy):
    motion = rocked(9 + held(-25))
    motion.contacts[:12] = True
    character, _ = on_character(bpy, motion)
    assert pitch_of(turns_of(bpy, character, "LeftFoot", 40))[[0, -1]] == pytest.approx([0, -25], abs=1)


@pytest.mark.parametrize(("joint", "degrees", "kept"), [("l_ankle", 10, 0), ("l_ankle", 26, 26), ("l_hip", -26, 0)])
def test_a_foot_stays_on_its_edge_but_a_slight_roll_and_the_shins_lean_are_levelled(bpy, joint, degrees, kept):
    motion, rest = rocked(np.zeros(30)), PERFORMER.frames[INDEX[joint]]
    rolls = about(np.array([0, 1.0, 0]), np.radians(held(degrees, frames=30)))
    motion.quaternions[:, INDEX[joint]] = to_quaternions(rest.T @ rolls @ rest)
    character, lowest = on_character(bpy, motion)
    roll = -np.degrees(np.arcsin(turns_of(bpy, character, "LeftFoot", 30)[:, 2, 0]))
    assert roll[-1] == pytest.approx(kept, abs=1)
    assert abs(lowest) < 0.001


@pytest.mark.parametrize("bends", [with_bent_toes, lambda motion: motion], ids=["bent", "rigid"])
def test_a_characters_toes_lie_on_the_floor_and_straighten_smoothly_in_the_air(bpy, bends):
    motion, heights = rocked(held(50)), 0.04 * (np.arange(40) - 26).clip(0)
    contacts = motion.contacts & (heights == 0)[:, None]
    character, _ = on_character(bpy, bends(replace(motion, root=motion.root + np.outer(heights, Z), contacts=contacts)))
    foot, toes = (pitch_of(turns_of(bpy, character, name, 40)) for name in ("LeftFoot", "LeftToeBase"))
    assert foot[26] == pytest.approx(50, abs=1)
    assert np.abs(toes[:27]).max() < 2
    assert length(np.ptp(heads(character, ["LeftToeBase"], 27), axis=0)) < 0.002
    assert np.abs(np.diff(toes)).max() < 18
    assert toes[34:] == pytest.approx(foot[34:], abs=0.1)


def test_a_character_without_toes_rolls_over_the_tips_of_its_feet(bpy):
    bones = {name: bone for name, bone in bones_of().items() if "Toe" not in name}
    character, lowest = on_character(bpy, with_bent_toes(rocked(held(45))), bones)
    assert pitch_of(turns_of(bpy, character, "LeftFoot", 40))[-1] == pytest.approx(45, abs=1)
    assert abs(lowest) < 0.002


def test_a_captures_toes_that_are_slightly_up_do_not_lessen_its_heel_stand(bpy):
    motion = rocked(-5 + held(-10))
    motion.contacts[:12] = True
    character, _ = on_character(bpy, motion)
    assert pitch_of(turns_of(bpy, character, "LeftFoot", 40))[[0, -1]] == pytest.approx([0, -15], abs=1)
