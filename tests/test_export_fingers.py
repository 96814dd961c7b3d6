"""Moving fingers and bent toes in every format."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from characters import bones_of, build, dance, performer, retarget
from kinetrace.core.base.arrays import length, transposed
from kinetrace.core.io.motion import bap_coding
from kinetrace.core.io.motion.bap_parameters import DIALECTS, PARAMETER_COUNT
from kinetrace.core.io.motion.hanim import Animation
from kinetrace.core.model.hands import CARRIERS, TIPS
from kinetrace.core.model.joints import INDEX
from kinetrace.core.model.skeleton import FROM_HANIM, Skeleton
from kinetrace.tools.gestures import GESTURES, gesturing, with_measured_hands

FRAMES = len(GESTURES)


@cache
def captured():
    motion = dance(FRAMES)
    motion, half = (
        gesturing(replace(motion, skeleton=with_measured_hands(motion.skeleton))),
        np.linspace(0, 0.5, FRAMES),
    )
    motion.quaternions[:, INDEX["l_midtarsal"], :2] = np.c_[np.cos(half), -np.sin(half)]
    return motion


def tips_of(turns, joints):
    """The fingertips, given each bone's rotation from rest and its head."""
    skeleton, last = captured().skeleton, CARRIERS[:, TIPS].ravel()
    return joints[:, last] + (turns[:, last] @ (skeleton.tails - skeleton.heads)[last, :, None])[..., 0]


def true_pose():
    frames, joints = captured().pose()
    return frames @ transposed(captured().skeleton.frames), joints


@pytest.mark.parametrize(("kind", "preset"), [("bvh", "BLENDER"), ("fbx", "UNREAL"), ("glb", "UNITY")])
def test_a_captures_fingers_come_back_and_reach_a_character(bpy, tmp_path, kind, preset):
    from kinetrace.scene.animation import sampling
    from kinetrace.scene.exporting.export import exporting
    from kinetrace.tools.round_trip import joint_positions, reimported

    def on_a_character(source):
        character = build(bpy, bones_of(fingers=True))
        retarget(bpy, character, source=source, plant_feet=False)
        names = [name for name in character.pose.bones.keys() if "LeftHand" in name]  # noqa: SIM118
        joints = joint_positions(character, sampling.timing_of(bpy.context.scene, source).frames, names)
        return joints - joints[:, :1]

    rig = performer(bpy, captured())
    sampling.finished(exporting(bpy.context.scene, rig, tmp_path / f"a.{kind}", preset))
    expected = on_a_character(rig)
    back = reimported(tmp_path / f"a.{kind}")
    joints = joint_positions(back, sampling.timing_of(bpy.context.scene, back).frames)
    assert length(joints - true_pose()[1]).max() < 1e-4
    # Only a BVH says where the fingertips are, so the others agree only while the thumb is far from the fingers.
    frames = slice(None) if kind == "bvh" else GESTURES.index("flat")
    assert length(on_a_character(back) - expected)[frames].max() < 0.001


@pytest.mark.parametrize("dialect", ["COMMON", "VISAGE", "CARSKY"])
def test_bap_holds_the_fingertips_and_the_ball_of_the_foot(dialect):
    (turns, joints), rules = true_pose(), DIALECTS[dialect]
    animation = Animation.from_world(captured().skeleton.heads, 30, captured().root, turns)
    values = bap_coding.encode(animation, bap_coding.RIG, rules)
    our_turns, ours = bap_coding.decode(values, animation.centres, 30, rules).pose()
    our_turns, ours = FROM_HANIM @ our_turns @ FROM_HANIM.T, ours @ FROM_HANIM.T
    assert length(ours - joints).max() < 0.001
    assert length(tips_of(our_turns, ours) - tips_of(turns, joints)).max() < 0.002
    assert abs(values[-1, 22]) * rules.unit == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize(("dialect", "right"), [("COMMON", 1), ("VISAGE", -1)])
def test_a_players_finger_flexion_curls_both_hands_towards_the_palm(dialect, right):
    values, centres = np.zeros((1, PARAMETER_COUNT + 1)), Skeleton().heads @ FROM_HANIM
    values[0, [161, 162]] = -1e5, right * 1e5  # index1_flexion
    posed = bap_coding.decode(values, centres, 30, DIALECTS[dialect]).pose()[1][0]
    tips = [INDEX["l_index3"], INDEX["r_index3"]]
    assert (np.abs(posed[tips, 0]) < np.abs(centres[tips, 0]) - 0.04).all()
