"""MPEG-4 BAP and H-Anim X3D."""

from itertools import permutations
from xml.etree import ElementTree

import numpy as np
import pytest
from characters import bones_of, build, dance, heads, performer
from driving import assert_refused
from kinetrace.core.base.arrays import length, transform, unit
from kinetrace.core.base.errors import InputError
from kinetrace.core.base.rotations import about, from_eulers, to_eulers
from kinetrace.core.io.motion import bap
from kinetrace.core.io.motion.bap_parameters import CARSKY, DIALECTS, IDS, TRANSLATION
from kinetrace.core.model.joints import INDEX, NAMES
from kinetrace.core.model.skeleton import FROM_HANIM
from kinetrace.core.solve.dofs import COLUMN, X, Y, Z
from synthetic import motion_of, standing


def bap_file(path, frames, version="3.1", length=186):
    """`frames` maps a frame's number to its values by id."""
    lines = [f"{version} test 10 1", "# a comment", ""]
    for number, values in frames.items():
        lines.append(" ".join(str(int(each in values)) for each in range(1, length + 1)) + " ")
        lines.append(" ".join(map(str, [number, *(values[each] for each in sorted(values))])))
    path.write_text("\n".join(lines))
    return str(path)


def test_the_table_has_each_of_the_186_parameters_once():
    assert sorted([*TRANSLATION, *(each for ids in IDS.values() for each in ids.values())]) == list(range(1, 187))
    assert (len(CARSKY), IDS["vl3"]["Z"], IDS["vt6"]["Y"], IDS["r_shoulder"]["Z"]) == (31, 114, 88, 35)


@pytest.mark.parametrize("order", ["".join(axes) for axes in permutations("XYZ")])
def test_angles_run_smoothly_through_gimbal_lock(order):
    angles = np.column_stack([np.linspace(0.2, 4, 41), np.linspace(0, np.pi, 41), np.full(41, 0.7)])
    np.testing.assert_allclose(to_eulers(order, from_eulers(order, angles)), angles, atol=1e-5)


def raising_arms():
    """Through a T-pose exactly, and twisting through a right angle."""
    state = standing(13)
    for side in "lr":
        state.angles[:, COLUMN[f"{side}_elbow", X]] = -1
    motion = motion_of(state)
    half = np.linspace(0, np.pi / 3, 13) * 1.5
    for name, axis in (("l_shoulder", [0, -1, 0]), ("r_shoulder", [0, 0, 1])):
        motion.quaternions[:, INDEX[name]] = np.c_[
            np.cos(half), np.sin(half)[:, None] * (axis @ motion.skeleton.frames[INDEX[name]])
        ]
    return motion


@pytest.mark.parametrize("preset", [name for name, dialect in DIALECTS.items() if not dialect.fps])
@pytest.mark.parametrize("motion", [dance(13), raising_arms()], ids=["dance", "t-pose"])
def test_a_round_trip_keeps_every_joint_within_a_millimetre(bpy, tmp_path, motion, preset):
    rig = performer(bpy, motion)
    rig.pose.bones["l_index2"].rotation_quaternion = (0.9, 0, 0, 0.436)
    before, action = heads(rig, NAMES, 13), rig.animation_data.action
    bpy.ops.kinetrace.export_bap(filepath=str(tmp_path / "a"), preset=preset)
    bpy.ops.kinetrace.import_bap(filepath=str(tmp_path / "a.bap"))
    assert rig.animation_data.action != action
    assert length(heads(rig, NAMES, 13) - before).max() < 0.001


def test_carskys_31_hold_the_limbs_and_say_what_they_lose(bpy, tmp_path, capfd):
    state = standing(26)
    for (joint, axis), angle in {
        ("l_knee", X): 1,
        ("r_shoulder", Z): 0.8,
        ("vl5", X): 0.1,
        ("skullbase", Y): 0,
    }.items():
        state.angles[:, COLUMN[joint, axis]] += np.linspace(0, angle, 26)
    state.angles[:, COLUMN["r_ankle", X]] = 0.5
    rig, limbs = performer(bpy, motion_of(state)), ["l_ankle", "r_wrist", "l_elbow"]
    before = heads(rig, limbs, 26)
    bpy.ops.kinetrace.export_bap(filepath=str(tmp_path / "a.bap"), parameters="CARSKY", preset="CARSKY")
    said, lines = capfd.readouterr().out, (tmp_path / "a.bap").read_text().splitlines()
    assert "kbit/s" in said
    assert "r_metatarsal" in said
    assert (lines[0], len(lines[1].split()), len(lines[2].split())) == ("3.2 a.carsky 30 26", 186, 32)
    assert bap.read(tmp_path / "a.bap").values[-1, 10] == pytest.approx(-1 / np.pi * 1e5, rel=0.01)
    bpy.ops.kinetrace.import_bap(filepath=str(tmp_path / "a.bap"))
    assert length(heads(rig, limbs, 26) - before).max() < 0.003


def test_greta_gets_25_frames_a_second(bpy, tmp_path):
    performer(bpy, dance(13))
    bpy.ops.kinetrace.export_bap(filepath=str(tmp_path / "my take.bap"), preset="GRETA")
    assert (tmp_path / "my take.bap").read_text().startswith("3.1 my_take.greta 25 11\n")


def test_the_bit_rate_grows_with_what_there_is_to_say():
    still = bap.Stream("COMMON", 30, np.arange(600), np.full((600, 187), 5000))
    noisy = bap.Stream("COMMON", 30, np.arange(600), np.random.default_rng(0).integers(0, 16, (600, 187)) * 436)
    angles = CARSKY - set(TRANSLATION)
    assert bap.bit_rate(still, angles) < 200
    assert 4 < bap.bit_rate(noisy, angles) / 30 / len(angles) < 5.5  # 16 levels are 4 bits


@pytest.mark.parametrize(
    ("version", "right_angle", "sign"), [("3.1", 157080, 1), ("3.2", 50000, 1), ("3.1", 157080, -1)]
)
def test_a_sitting_file_sits_in_either_unit_and_sign(bpy, tmp_path, version, right_angle, sign):
    frames = {4: {}, 6: {10: sign * right_angle, 181: -400}, 9: {4: -sign * right_angle, 200: 7}}
    bpy.context.scene.render.fps = 20
    bpy.ops.kinetrace.import_bap(filepath=bap_file(tmp_path / "sit.bap", frames, version, length=295))
    assert bpy.context.object.animation_data.action.frame_range[:] == (1, 11)
    hip, knee, ankle = heads(bpy.context.object, ["l_hip", "l_knee", "l_ankle"], 11)[-1]
    assert hip[2] == pytest.approx(0.512, abs=0.001)
    assert unit(knee - hip)[1] < -0.99
    assert unit(ankle - knee)[2] < -0.95


def test_a_vertebra_that_the_rig_lacks_still_bends_it(bpy, tmp_path):
    bpy.ops.kinetrace.import_bap(filepath=bap_file(tmp_path / "bow.bap", {0: {IDS["vl4"]["X"]: 157080}}))
    assert heads(bpy.context.object, ["skullbase"], 1)[0, 0, 1] < -0.45


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("3.1 test 10", "HIERARCHY", "does not start with a version"),
        ("test 10", "test 0", "does not start with a version"),
        ("\n1 22", "\n1", "Line 7 .* has 0 values where its mask marks 1"),
        ("\n1 22", "\n1 x", "Line 7 .* other than numbers"),
        ("\n1 22", "\n0 22", "frame 0 after frame 0"),
        ("\n1 22", "", "ends at line 6"),
        ("\n0 0 0 1", "\n0 0 1", "Line 4 .* not a mask"),
    ],
)
def test_a_damaged_bap_is_refused(tmp_path, old, new, message):
    path = tmp_path / "a.bap"
    bap_file(path, {0: {4: 11}, 1: {4: 22}})
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        bap.read(path)


def test_only_an_hanim_rig_goes_out_as_bap(bpy, tmp_path):
    build(bpy, bones_of())
    assert_refused(bpy, bpy.ops.kinetrace.export_bap, "Character lacks HumanoidRoot", filepath=str(tmp_path / "a.bap"))


def test_x3d_played_by_the_standards_rules_is_the_rigs_motion(bpy, tmp_path):
    from kinetrace.scene.rigs.rig import build_mannequin
    from kinetrace.tools.round_trip import skin_at
    from synthetic import PERFORMER

    rig = performer(bpy, dance(6))
    build_mannequin(rig, PERFORMER, bpy.context.scene.collection).modifiers[0].use_deform_preserve_volume = False
    rig.name = 'A <b> & "c"'
    bpy.ops.kinetrace.export_x3d(filepath=str(tmp_path / "a"))
    document = ElementTree.parse(tmp_path / "a.x3d")
    assert document.find("head/meta").get("content") == rig.name
    assert float(document.find(".//TimeSensor").get("cycleInterval")) == pytest.approx(5 / 30)

    def numbers(node, field):
        return np.array(node.get(field, "").split(), float)

    def last(joint, field, default):
        route = document.find(f".//ROUTE[@toNode='{joint.get('DEF')}'][@toField='set_{field}']")
        track = None if route is None else document.find(f".//*[@DEF='{route.get('fromNode')}']")
        return np.array(default) if track is None else numbers(track, "keyValue")[-len(default) :]

    rest = numbers(document.find(".//Coordinate[@point]"), "point").reshape(-1, 3)
    skin, centres = np.zeros_like(rest), {}

    def play(joint, turn, shift):
        centre, (*axis, angle) = numbers(joint, "center"), last(joint, "rotation", [0, 0, 1, 0])
        centres[joint.get("name")] = turn @ (centre + last(joint, "translation", [0, 0, 0])) + shift
        turn = turn @ about(np.array(axis), angle)
        shift, held = centres[joint.get("name")] - turn @ centre, numbers(joint, "skinCoordIndex").astype(int)
        skin[held] += numbers(joint, "skinCoordWeight")[:, None] * (transform(turn, rest[held]) + shift)
        for child in joint.findall("HAnimJoint"):
            play(child, turn, shift)

    play(document.find(".//HAnimJoint[@containerField='skeleton']"), np.eye(3), np.zeros(3))
    np.testing.assert_allclose(
        np.array([centres[name] for name in NAMES]) @ FROM_HANIM.T, heads(rig, NAMES, 6)[-1], atol=1e-4
    )
    np.testing.assert_allclose(skin @ FROM_HANIM.T, skin_at(rig, 6), atol=1e-4)
