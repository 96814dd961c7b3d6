"""Fingers, thumbs and the forearm's twist on characters, measured on the bones as Blender poses them."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from characters import bones_of, build, dance, performer, retarget, turns_of
from kinetrace.core.base.arrays import angle_between, length, transposed, unit
from kinetrace.core.base.rotations import about, rotation_vectors
from kinetrace.core.model.hand_poses import HAND_POSES, pose_angles
from kinetrace.core.model.hands import FINGER_JOINTS, TIPS, landmarks_of
from kinetrace.core.model.joints import JOINTS
from kinetrace.core.post.retargeting.bone_map import presets, recognise
from kinetrace.core.post.retargeting.parts import FINGERS
from kinetrace.core.solve.dofs import COLUMN, X, Y
from kinetrace.tools.gestures import GESTURES, PINCH_GAP, gesturing
from synthetic import motion_of, standing, with_hand_pose

FIST, FLAT, PINCH, RELAXED = (GESTURES.index(name) for name in ("fist", "flat", "pinch", "relaxed"))
ROW = ("Index", "Middle", "Ring", "Pinky")
SIDES = {"Left": 1, "Right": -1}


@cache
def gestures():
    return gesturing(dance(len(GESTURES)))


def with_hands(row=ROW, count=3, arm_drop=0, curl=0, metacarpals=False, ends=False, supine=0, twist=None):
    """The bones of a character with hands of a person's shape, and the true hinge of each digit's first bone."""
    bones, hinges = bones_of(arm_drop, twist=twist), {}
    for side, x in SIDES.items():
        _, wrist, tail = bones[f"{side}Hand"]
        out = unit(tail - wrist)
        ahead = about(out, np.radians(x * supine)) @ [0, -1, 0]
        axes = np.array([x * np.cross(out, ahead), out, ahead])  # to the palm, the knuckles and the thumb
        digits = {"Thumb": ((0.022, 0.028, 0.027), (0.4, 0.8, 0.45), (0.2, 0.3, -1), (0.04, 0.034, 0.028)[-count:])}
        for name, across in zip(row, np.linspace(0.024, -0.042, len(row)) * (len(row) > 1), strict=True):
            sizes = (0.042, 0.026, 0.024) if count == 3 else (0.042, 0.05)
            digits[name] = (0, 0.092 - 0.2 * abs(across), across), (0, 1, 4 * across), (1, 0, 0), sizes
        for name, (start, way, bends, sizes) in digits.items():
            parent, head, way = f"{side}Hand", wrist + start @ axes, unit(way @ axes)
            hinge = hinges[side + name] = unit(np.cross(way, bends @ axes))
            head = head + (name == "Thumb" and count == 2) * 0.04 * way
            if metacarpals and name != "Thumb":
                bones[f"{side}Palm{name}"], parent = (parent, 0.7 * wrist + 0.3 * head, head), f"{side}Palm{name}"
            for number, size in enumerate([*sizes, *[0.01] * ends], 1):
                way = about(hinge, np.radians(curl / 2 if name == "Thumb" else curl)) @ way
                bones[f"{side}Hand{name}{number}"] = (parent, head, head + size * way)
                parent, head = f"{side}Hand{name}{number}", head + size * way
    return bones, hinges


def digit_points(bpy, rig, names):
    """The joints and the tip of a chain of bones, on each gesture."""
    rows = []
    for frame in range(len(GESTURES)):
        bpy.context.scene.frame_set(frame + 1)
        bones = [rig.pose.bones[name] for name in names]
        rows.append([rig.matrix_world @ point for point in (*(bone.head for bone in bones), bones[-1].tail)])
    return np.array(rows)


def to_line(point, line):
    return length(np.linspace(line[:-1], line[1:], 20) - point).min()


def degrees_off(ours, theirs):
    return np.degrees(angle_between(np.diff(ours, axis=-2), np.diff(theirs, axis=-2)))


HANDS = {
    "flat": {},
    "curled, in an A-pose": {"arm_drop": 50, "curl": 40},
    "clenched": {"curl": 70, "ends": True},
    "metacarpals and end bones": {"metacarpals": True, "ends": True, "arm_drop": 80},
    "four digits": {"row": ("Index", "Middle", "Pinky"), "curl": 10},
    "three digits": {"row": ("Index", "Ring"), "metacarpals": True},
    "two phalanges": {"count": 2},
    "two phalanges and end bones": {"count": 2, "ends": True, "row": ("Index", "Middle", "Pinky")},
}


@pytest.mark.parametrize("shape", HANDS.values(), ids=HANDS)
def test_a_hand_that_is_read_by_its_shape_makes_every_gesture(bpy, shape):
    (bones, hinges), count, row = with_hands(**shape), shape.get("count", 3), shape.get("row", ROW)
    names = {name: f"b{at * 7 % 101}" for at, name in enumerate(bones)}
    performer(bpy, gestures())
    character = build(bpy, bones, rename=names.get, skinned=lambda name: not name.endswith(str(count + 1)))
    assert retarget(bpy, character, plant_feet=False) == ""
    truth = landmarks_of(gestures().skeleton, *gestures().pose())[:, :, 1:].reshape(-1, 2, 5, 4, 3)
    for side, theirs in zip(SIDES, truth.swapaxes(0, 1), strict=True):
        chains = {digit: [names[f"{side}Hand{digit}{n + 1}"] for n in range(count)] for digit in ("Thumb", *row)}
        ours = {digit: digit_points(bpy, character, chain) for digit, chain in chains.items()}
        for digit in row:
            wanted = theirs[:, 1 + ROW.index(digit), [0, 1, 2, 3] if count == 3 else [0, 1, 3]]
            assert degrees_off(ours[digit], wanted)[[RELAXED, FLAT]].max() < 1.5
            assert degrees_off(ours[digit], wanted)[FIST].max() < 15
        assert degrees_off(ours["Thumb"][:, -3:], theirs[:, 0, 1:])[[RELAXED, FLAT]].max() < 1.5
        tip, thickness = ours["Thumb"][:, -1], min(3 / (len(row) - 1), 1.7)  # fewer fingers fill the same width
        assert length(tip - ours["Index"][:, -1])[PINCH] == pytest.approx(PINCH_GAP * thickness, abs=0.004)
        assert 0.012 < min(to_line(tip[FIST], ours[digit][FIST]) for digit in row) / thickness < 0.028
        for digit, chain in chains.items():
            turns = np.array([turns_of(bpy, character, name, len(GESTURES)) for name in chain])
            bends = rotation_vectors(transposed(turns[:-1]) @ turns[1:])
            assert np.degrees(length(np.cross(bends, hinges[side + digit]))).max() < 16, digit


def test_a_mitten_closes(bpy):
    bones, _ = with_hands(row=("Middle",))
    performer(bpy, gestures())
    character = build(bpy, bones, rename=lambda name: f"b{list(bones).index(name)}")
    assert retarget(bpy, character, plant_feet=False) == ""
    points = digit_points(bpy, character, [f"b{list(bones).index(f'RightHandMiddle{n}')}" for n in "123"])
    assert length(points[FIST, -1] - points[FIST, 0]) < 0.05 < 0.09 < length(points[FLAT, -1] - points[FLAT, 0])


def test_every_preset_has_its_fingers_and_so_has_a_capture_without_names(bpy):
    from kinetrace.scene.rigs.armatures import read_armature

    armature = read_armature(build(bpy, with_hands()[0]))
    parts = {bone: part for part, bone in recognise(armature).bones.items()}
    for preset in presets():
        names = [preset.bones.get(parts.get(name), [f"extra{at}"])[0] for at, name in enumerate(armature.names)]
        found = recognise(replace(armature, names=names)).bones
        assert [parts[armature.names[names.index(found[part])]] for part in FINGERS] == list(FINGERS), preset.name
    hanim = read_armature(performer(bpy, dance(2)))
    found = recognise(
        replace(hanim, names=[f"x_{n}" if n[2:-1] in "thumb index middle ring pinky" else n for n in hanim.names])
    )
    assert [found.bones[part] for part in FINGERS] == [f"x_{part}" for part in FINGERS]


@pytest.mark.parametrize("is_relaxed", [True, False])
def test_relaxed_fingers_are_keyed_and_those_at_rest_are_left_to_the_animator(bpy, is_relaxed):
    from kinetrace.scene.animation import keys

    performer(bpy, with_hand_pose(dance(3), "relaxed") if is_relaxed else dance(3))
    character = build(bpy, with_hands()[0])
    retarget(bpy, character, plant_feet=False)
    curves = [curve for curve in keys.curves(character.animation_data.action) if "HandRing2" in curve.data_path]
    assert {len(curve.keyframe_points) for curve in curves} == ({1} if is_relaxed else set())
    bend = np.degrees(character.pose.bones["LeftHandRing2"].rotation_quaternion.angle)
    assert bend == pytest.approx(34 * is_relaxed, abs=3)


def test_a_hand_like_the_sources_copies_it_exactly(bpy):
    performer(bpy, gestures())
    first, second = (build(bpy, with_hands(arm_drop=drop)[0], seed=drop) for drop in (0, 60))
    retarget(bpy, first, plant_feet=False)
    retarget(bpy, second, source=first)
    for digit in ("Thumb", "Index"):
        ours, theirs = (digit_points(bpy, rig, [f"RightHand{digit}{n}" for n in "123"]) for rig in (first, second))
        assert degrees_off(ours, theirs).max() < 0.1


def twisted_arms(degrees):
    state = standing(len(degrees))
    state.angles[:, COLUMN["l_elbow", X]], state.angles[:, COLUMN["l_elbow", Y]] = -1, np.radians(degrees)
    return motion_of(state)


def degrees_between(bpy, rig, above, below, frames):
    turns = [turns_of(bpy, rig, name, frames) for name in (above, below)]
    return np.degrees(length(rotation_vectors(transposed(turns[0]) @ turns[1])))


@pytest.mark.parametrize("supine", [-90, 0, 90])
def test_the_wrist_takes_half_of_the_twist_however_the_palm_rests(bpy, supine):
    performer(bpy, twisted_arms([-100, -50, 50, 100]))
    character = build(bpy, with_hands(supine=supine)[0])
    retarget(bpy, character, plant_feet=False)
    at_wrist = degrees_between(bpy, character, "LeftForeArm", "LeftHand", 4)
    assert at_wrist == pytest.approx(np.abs(np.array([-100, -50, 50, 100]) - supine) / 2, abs=5)


def test_bipeds_twist_bones_follow_the_forearm_that_they_lie_beside(bpy):
    bones = with_hands()[0]
    _, elbow, wrist = bones["LeftForeArm"]
    bones["L ForeTwist"] = ("LeftArm", elbow, (elbow + wrist) / 2)
    bones["L ForeTwist1"] = ("L ForeTwist", (elbow + wrist) / 2, wrist)
    performer(bpy, twisted_arms([0, 90]))
    character = build(bpy, bones)
    retarget(bpy, character, plant_feet=False)
    assert degrees_between(bpy, character, "LeftForeArm", "L ForeTwist", 2) == pytest.approx([0, 0], abs=0.1)
    assert degrees_between(bpy, character, "LeftForeArm", "L ForeTwist1", 2) == pytest.approx([0, 45], abs=4)


def test_the_hand_poses_keep_the_joints_limits_and_a_fists_thumb_lies_outside_its_fingers():
    limits = np.radians([[JOINTS[joint].limits for joint in hand] for hand in FINGER_JOINTS])
    for angles in map(pose_angles, HAND_POSES):
        assert (angles.clip(limits[..., 0], limits[..., 1]) == angles).all()
    for hand in landmarks_of(gestures().skeleton, *gestures().pose())[FIST]:
        tip, middle = hand[TIPS[0]], hand[9:13]
        assert 0.016 < to_line(tip, middle) < 0.022  # the radii of a finger and of a tip, so that they just touch
        assert length(tip - middle[0]) > length(middle[1] - middle[0])
