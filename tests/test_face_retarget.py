"""A face on characters: their shape keys by any name, their bones, and the map."""

import json
import struct

import numpy as np
import pytest
from characters import performer, retarget, turns_of, walk
from driving import assert_refused
from faces import character, expressions, grimacing, played, shape_values, with_face, with_keys
from kinetrace.core.base.rotations import rotation_vectors
from kinetrace.core.model.face import ARKIT_SHAPES
from kinetrace.core.post.face.face_map import recognise_links
from kinetrace.scene.animation import keys
from kinetrace.scene.retarget import remembered
from kinetrace.scene.rigs.rig import append_asset, select_only

QUICKLY = {"plant_feet": False, "keep_contacts": False, "clear_body": False}
POSES = (
    {},
    {"eyeBlinkLeft": 1, "jawOpen": 0.5},
    {"eyeLookOutLeft": 1, "eyeLookInRight": 1, "mouthSmileRight": 0.8},
    {"cheekPuff": 0.5, "jawOpen": 0.5, "mouthClose": 0.25},
)


def links(*names):
    return {(link.key, link.shape): link.gain for link in recognise_links({"Face": names}, {})[0]}


def sided(name, left, right):
    stem = name.removesuffix("Left").removesuffix("Right")
    return name if stem == name else (left if name.endswith("Left") else right).format(stem)


@pytest.mark.parametrize(
    "spell",
    [
        str,
        str.upper,
        str.lower,
        lambda name: sided(name, "{}_L", "{}_R"),
        lambda name: sided(name[0].upper() + name[1:], "{}.L", "{}.R"),
        lambda name: sided(name, "l_{}", "r_{}"),
        lambda name: sided(name, "{} left.001", "{} right.001"),
        lambda name: "blendShape1." + name,
        lambda name: "A07_" + "".join(f"_{each}" if each.isupper() else each for each in name).title(),
    ],
)
def test_arkit_names_are_known_however_they_are_spelt(spell):
    assert links(*map(spell, ARKIT_SHAPES)) == {(spell(name), name): 1 for name in ARKIT_SHAPES}


def test_a_shape_is_shown_once_by_the_keys_that_suit_it_best():
    found = links("jawOpen", "fix_jawOpen", "mouthOpen", "Fcl_MTH_A", "blink", "Blink_L", "Blink_R", "Fcl_EYE_Angry")
    assert found == {("jawOpen", "jawOpen"): 1, ("Blink_L", "eyeBlinkLeft"): 1, ("Blink_R", "eyeBlinkRight"): 1}
    assert links("cheekPuff_L", "cheekPuff_R") == {("cheekPuff_L", "cheekPuff"): 1, ("cheekPuff_R", "cheekPuff"): 1}
    assert links("mouthSmile") == {("mouthSmile", "mouthSmileLeft"): 0.5, ("mouthSmile", "mouthSmileRight"): 0.5}


def degrees_in_head(bpy, rig, bone, head="Head"):
    """About the world's axes, for a head that rests upright."""
    turns = turns_of(bpy, rig, head, len(POSES)).swapaxes(1, 2) @ turns_of(bpy, rig, bone, len(POSES))
    return np.degrees(rotation_vectors(turns))


def test_every_mesh_follows_and_no_bone_repeats_a_key(bpy):
    rig = character(bpy, turn=(90, 0, 0), scale=0.01)
    lids = with_keys(bpy, rig, "Lids", ["EyeBlink.L", "eyeLookOut_L", "eyeLookIn_R", "mouthSmile_R", "Fat"])
    teeth = with_keys(bpy, rig, "Teeth", ["JawOpen"], "CC_Base_JawRoot")
    with_keys(bpy, rig, "Left Eyeball", [], "LeftEye")
    with_keys(bpy, rig, "Right Eyeball", ["eyeLookInRight"], "RightEye")
    with_face(bpy, expressions(*POSES))
    assert retarget(bpy, rig, **QUICKLY).startswith("Nothing on Character shows cheekPuff and mouthClose;")
    assert (shape_values(bpy, lids, 2), shape_values(bpy, teeth, 2)) == ({"EyeBlink.L": 1}, {"JawOpen": 0.5})
    assert shape_values(bpy, lids, 3) == {"eyeLookOut_L": 1, "eyeLookIn_R": 1, "mouthSmile_R": 0.8}
    bpy.context.scene.kinetrace.characters[0].arm_spacing = 0.2
    assert degrees_in_head(bpy, rig, "LeftEye")[2] == pytest.approx([0, 0, 30], abs=0.1)
    assert np.abs([degrees_in_head(bpy, rig, bone) for bone in ("RightEye", "CC_Base_JawRoot")]).max() < 0.1


def test_a_mirrored_character_winks_on_the_side_that_is_seen(bpy):
    rig = character(bpy)
    lids, rig.scale.x = with_keys(bpy, rig, "Lids", ["eyeBlinkLeft", "eyeBlinkRight"]), -1
    with_face(bpy, expressions(*POSES))
    retarget(bpy, rig, **QUICKLY)
    assert shape_values(bpy, lids, 2) == {"eyeBlinkRight": 1}
    assert degrees_in_head(bpy, rig, "LeftEye")[2] == pytest.approx([0, 0, 30], abs=0.1)
    assert degrees_in_head(bpy, rig, "CC_Base_JawRoot")[:, 0] == pytest.approx([0, 8, 0, 4], abs=0.1)


def test_the_map_is_edited_live_kept_in_the_file_and_saved(bpy, tmp_path):
    rig, path = character(bpy), tmp_path / "face.json"
    with_keys(bpy, rig, "Face", ["Gape", "eyeBlinkLeft"])
    with_face(bpy, expressions(*POSES))
    select_only(rig)
    bpy.ops.kinetrace.detect_face_map()
    retarget(bpy, rig, **QUICKLY)
    state = bpy.context.scene.kinetrace
    stored = state.retarget.face_maps[0]
    stored.links[0].gain = 0.7
    assert not remembered.is_stale(bpy.context.scene, state.characters[0])
    bpy.ops.kinetrace.add_shape_link()
    stored.links[1].shape, stored.links[1].key, stored.links[1].gain = "jawOpen", "Gape", 1.5
    assert remembered.is_stale(bpy.context.scene, state.characters[0])
    bpy.ops.kinetrace.update_retarget()
    assert np.abs(degrees_in_head(bpy, rig, "CC_Base_JawRoot")).max() < 0.1
    bpy.ops.kinetrace.save_face_map(filepath=str(path))
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "face.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "face.blend"), use_scripts=False)
    body = bpy.data.objects["Face"]
    assert shape_values(bpy, body, 2) == {"eyeBlinkLeft": 0.7, "Gape": 0.75}
    bpy.ops.kinetrace.remove_shape_link()
    assert shape_values(bpy, body, 2) == {"eyeBlinkLeft": 0.7}
    bpy.ops.kinetrace.clear_face_map()
    assert shape_values(bpy, body, 2) == {"eyeBlinkLeft": 1}
    bpy.ops.kinetrace.load_face_map(filepath=str(path))
    assert shape_values(bpy, body, 2) == {"eyeBlinkLeft": 0.7, "Gape": 0.75}

    for row, message in (
        ({"shape": "smirk", "key": "Gape"}, "names smirk"),
        ({"shape": "jawOpen", "key": "Gape", "gain": float("nan")}, "a gain beyond"),
        ({"shape": "jawOpen", "key": 3}, "is not a face map"),
        ({"shape": "jawOpen", "key": "Other"}, "names no shape key or bone"),
    ):
        path.write_text(json.dumps({"shape_keys": [row]}))
        assert_refused(bpy, bpy.ops.kinetrace.load_face_map, message, filepath=str(path))


def test_the_animators_own_drivers_stay_and_the_keys_are_theirs_without_the_face(bpy):
    rig = character(bpy)
    body = with_keys(bpy, rig, "Face", ["eyeBlinkLeft", "mouthSmileRight"])
    body.data.shape_keys.key_blocks["mouthSmileRight"].driver_add("value").driver.expression = "0.25"
    with_face(bpy, expressions(*POSES))
    assert "mouthSmileRight of Character have drivers of their own" in retarget(bpy, rig, **QUICKLY)
    assert shape_values(bpy, body, 2) == {"eyeBlinkLeft": 1, "mouthSmileRight": 0.25}
    assert retarget(bpy, rig, use_face=False) == ""
    assert shape_values(bpy, body, 2) == {"mouthSmileRight": 0.25}
    assert len(body.data.shape_keys.animation_data.drivers) == 1
    assert np.abs(degrees_in_head(bpy, rig, "CC_Base_JawRoot")).max() < 0.1


def test_a_face_alone_joins_the_body_that_plays_and_moves_with_its_strip(bpy):
    rig = character(bpy)
    body = with_keys(bpy, rig, "Face", ["eyeBlinkLeft"])
    performer(bpy, walk(8))
    retarget(bpy, rig, **QUICKLY)
    assert_refused(bpy, bpy.ops.kinetrace.retarget_face, "Performer plays no face")
    action, legs = keys.action_of(rig), turns_of(bpy, rig, "LeftLeg", 8)
    with_face(bpy, expressions(*POSES))
    select_only(rig)
    bpy.ops.kinetrace.retarget_face()
    assert keys.action_of(rig) == action
    keys.fill(rig, keys.first_bag(action), np.ones(1), {("LeftEye", "rotation_quaternion"): np.eye(4)[:1]})
    bpy.ops.kinetrace.retarget_face()
    assert "is now an NLA strip under the new face" in bpy.context.scene.kinetrace.retarget.message
    (below,), (strip,) = (track.strips for track in rig.animation_data.nla_tracks)
    assert below.action == action
    assert turns_of(bpy, rig, "LeftLeg", 8) == pytest.approx(legs, abs=1e-5)
    assert degrees_in_head(bpy, rig, "LeftEye")[2, 2] == pytest.approx(30, abs=0.5)
    strip.frame_start_ui += 3
    assert [shape_values(bpy, body, frame) for frame in (2, 5)] == [{}, {"eyeBlinkLeft": 1}]
    bpy.ops.kinetrace.add_layer()
    assert "plays over the new one" in retarget(bpy, rig)


def test_a_moved_source_a_range_and_fewer_keys_give_the_face_that_plays(bpy):
    rig, face = append_asset(bpy.context.scene.collection), grimacing(20)
    source = with_face(bpy, face)
    select_only(source)
    bpy.ops.kinetrace.add_layer()
    source.animation_data.nla_tracks[0].strips[0].frame_start_ui += 10
    assert retarget(bpy, rig, use_range=True, first=13, last=30, reduce_keys=True, **QUICKLY) == ""
    assert played(rig, range(13, 31)).weights == pytest.approx(face.weights[2:], abs=0.0101)
    assert len(keys.first_bag(keys.action_of(rig)).fcurves.find('["jawOpen"]').keyframe_points) < 18
    assert len(shape_values(bpy, rig.children[0], 20)) > 45


def test_a_character_that_is_sized_by_its_top_bone_keeps_its_size(bpy):
    from kinetrace.tools.round_trip import skin_at

    rig = character(bpy, scale=0.01)
    rig.scale, rig.pose.bones["Hips"].scale = (1, 1, 1), (0.01, 0.01, 0.01)
    before = np.ptp(skin_at(rig, 1)[:, 2])
    performer(bpy, walk(5))
    assert retarget(bpy, rig, **QUICKLY) == ""
    assert np.ptp(skin_at(rig, 1)[:, 2]) == pytest.approx(before, rel=0.05)


@pytest.mark.parametrize("version", [0, 1])
def test_a_vrm_shows_the_face_through_its_expressions(bpy, tmp_path, version):
    path, rig = tmp_path / "toon.glb", character(bpy)
    with_keys(bpy, rig, "Face", ["one", "two", "three"])
    bpy.ops.export_scene.gltf(filepath=str(path))
    data = path.read_bytes()
    size = struct.unpack_from("<I", data, 12)[0]
    document = json.loads(data[20 : 20 + size])
    node = next(at for at, each in enumerate(document["nodes"]) if each["name"] == "Face")
    mesh = document["nodes"][node]["mesh"]
    del document["meshes"][mesh]["extras"]
    mixes = {("blink_l", "blinkLeft"): {2: 1}, ("a", "aa"): {0: 0.5, 1: 1}}
    groups = [
        {
            "name": "?",
            "presetName": names[0],
            "binds": [{"mesh": mesh, "index": i, "weight": 100 * mix[i]} for i in mix],
        }
        for names, mix in mixes.items()
    ]
    preset = {
        names[1]: {"morphTargetBinds": [{"node": node, "index": i, "weight": mix[i]} for i in mix]}
        for names, mix in mixes.items()
    }
    both = (
        {"VRM": {"blendShapeMaster": {"blendShapeGroups": groups}}},
        {"VRMC_vrm": {"expressions": {"preset": preset}}},
    )
    text = json.dumps(document | {"extensions": both[version]}).encode()
    text += b" " * (-len(text) % 4)
    chunks = struct.pack("<I", len(text)) + b"JSON" + text + data[20 + size :]
    (path := path.with_suffix(".vrm")).write_bytes(data[:8] + struct.pack("<I", 12 + len(chunks)) + chunks)

    bpy.ops.wm.read_homefile(use_empty=True)
    bpy.ops.kinetrace.import_character(filepath=str(path))
    rig = bpy.data.objects["Character"]
    with_face(bpy, expressions(*POSES))
    retarget(bpy, rig, **QUICKLY)
    assert shape_values(bpy, bpy.data.objects["Face"], 2) == {"target_0": 0.25, "target_1": 0.5, "target_2": 1}
    assert degrees_in_head(bpy, rig, "LeftEye")[2, 2] == pytest.approx(10, abs=0.1)


@pytest.mark.slow
def test_rigify_controls_close_an_eye_open_the_jaw_look_and_smile(bpy):
    from kinetrace.tools import rigify

    rigify.enable()
    bpy.ops.object.armature_human_metarig_add()
    bpy.ops.object.mode_set(mode="EDIT")
    bones = bpy.context.object.data.edit_bones
    for bone in [each for each in bones if each.name.startswith(("palm", "f_", "thumb", "breast"))]:  # for speed
        bones.remove(bone)
    bpy.ops.object.mode_set(mode="OBJECT")
    bpy.ops.pose.rigify_generate()
    rig = bpy.context.object
    with_face(bpy, expressions(*POSES))
    assert retarget(bpy, rig, **QUICKLY) == ""

    def gap(frame, start, end):
        bpy.context.scene.frame_set(frame)
        return (rig.pose.bones[f"DEF-{end}"].head - rig.pose.bones[f"DEF-{start}"].head).length

    lids = [gap(2, f"lid.T.{side}.002", f"lid.B.{side}.002") for side in "LR"]
    assert lids[0] < 0.001 < 0.015 < lids[1]
    assert gap(2, "lip.T.L", "lip.B.L") > gap(1, "lip.T.L", "lip.B.L") + 0.008
    assert degrees_in_head(bpy, rig, "ORG-eye.R", "head")[2] == pytest.approx([0, 0, 30], abs=1)
    corners = [gap(3, f"cheek.B.{side}", "nose") - gap(1, f"cheek.B.{side}", "nose") for side in "LR"]
    assert corners[0] == pytest.approx(0, abs=1e-4)
    assert corners[1] < -0.003
