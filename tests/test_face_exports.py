"""The face in files."""

import csv
from dataclasses import replace
from io import StringIO

import numpy as np
import pytest
from characters import performer, retarget, walk
from driving import assert_refused
from faces import character, expressions, grimacing, played, shape_values, with_face, with_keys
from kinetrace import cli
from kinetrace.core.base.errors import InputError
from kinetrace.core.io.motion import fap, live_link
from kinetrace.scene.rigs.rig import select_only
from kinetrace.tools.round_trip import reimported


def test_the_csv_has_the_columns_timecodes_and_signs_of_live_link_face():
    face = expressions(*[{"jawLeft": 0.25, "eyeLookOutLeft": 1, "eyeLookDownRight": 0.5}] * 32)
    face.head[:3] = 0.2 * np.eye(3)  # down, towards the left shoulder, to the left
    rows = list(csv.DictReader(StringIO(live_link.dumps(face))))
    names = list(rows[0])
    assert names[:3] == ["Timecode", "BlendShapeCount", "EyeBlinkLeft"]
    assert names[16:25:2] == ["JawForward", "JawLeft", "MouthClose", "MouthPucker", "MouthLeft"]
    assert names[53:58] == ["TongueOut", "HeadYaw", "HeadPitch", "HeadRoll", "LeftEyeYaw"]
    assert (len(names), len(rows), rows[31].pop("Timecode")) == (63, 32, "00:00:01:01.000")
    expected = {"BlendShapeCount": 61, "JawLeft": 0.25, "EyeLookOutLeft": 1, "EyeLookDownRight": 0.5}
    expected |= {"LeftEyeYaw": np.radians(30), "RightEyePitch": np.radians(15)}
    assert {name: float(text) for name, text in rows[31].items() if float(text)} == pytest.approx(expected, abs=1e-5)
    assert [rows[at][f"Head{angle}"] for at, angle in enumerate(("Pitch", "Roll", "Yaw"))] == ["-0.200000"] * 3


@pytest.mark.parametrize(("suffix", "preset"), [("fbx", "UNREAL"), ("glb", "BLENDER")])
def test_the_mannequin_takes_every_weight_into_a_file_that_can_be_a_source(bpy, tmp_path, suffix, preset):
    from kinetrace.scene.animation.sampling import finished, timing_of
    from kinetrace.scene.exporting.export import exporting

    face, path = grimacing(5), tmp_path / f"face.{suffix}"
    assert finished(exporting(bpy.context.scene, with_face(bpy, face, mannequin=True), path, preset)) == []
    rig = reimported(path)
    assert played(rig, timing_of(bpy.context.scene, rig).frames).weights == pytest.approx(face.weights, abs=1e-3)


def test_a_csv_is_read_back_though_a_phone_drops_a_frame(tmp_path):
    face, path = replace(grimacing(70), fps=60), tmp_path / "face.csv"
    lines = live_link.dumps(face).splitlines()
    path.write_text("\n".join(lines[:40] + lines[41:]))
    read = live_link.read(path, 30)
    assert (read.fps, live_link.read(path, 59.94).fps) == (60, 59.94)
    assert read.weights == pytest.approx(face.weights, abs=0.03)
    for text, message in (
        ("frame,error\n1,2", "has no columns"),
        (lines[0], "has no frames"),
        ("\n".join([*lines[:3], lines[3][:200]]), "Line 4 .* under 63 headings"),
        ("\n".join([lines[0], lines[9], lines[2]]), "Line 3 .* does not follow"),
        ("\n".join([lines[0], lines[1].replace(",0.", ",30.")]), "Line 2 .* no number from 0 to 1"),
    ):
        path.write_text(text)
        with pytest.raises(InputError, match=message):
            live_link.read(path, 30)


def test_faps_have_the_standards_ids_units_and_directions():
    poses = {"eyeBlinkRight": 1, "eyeSquintRight": 1}, {"jawOpen": 1}, {"mouthSmileRight": 1}, {"jawLeft": 1}
    face = expressions({}, *poses, {"eyeLookOutLeft": 1, "eyeLookUpRight": 1}, {"jawOpen": 1, "mouthClose": 1}, {})
    face.head[7] = 0, 0, 0.1
    header, *lines = fap.dumps("a take", face, with_head=True).splitlines()
    assert header == "2.1 a_take 30 8"
    ids = [0, *(at for at, bit in enumerate(lines[0].split(), 1) if bit == "1")]
    assert (len(lines[0].split()), ids[1]) == (68, 3)
    rows = [
        {at: int(text) for at, text in zip(ids, row.split(), strict=True) if at and int(text)} for row in lines[1::2]
    ]
    rest, blink, jaw, smile, aside, look, closed, turned = rows
    assert rest == {}
    assert (set(blink), blink[20] + blink[22]) == ({20, 22}, 1024)
    assert 700 < jaw[3] < 1080
    assert jaw[5] == jaw[52] < -700
    assert set(smile) == {7, 9, 11, 13, 40, 42, 54, 56, 58, 60}
    assert min(smile[7], smile[13]) > 100
    assert aside[15] < 0 < aside[6]
    assert (look[23], look[26], turned) == (52360, -52360, {49: 10000})
    assert closed[4] == -closed[5]


def test_the_operators_write_the_face_that_plays_and_refuse_a_rig_without(bpy, tmp_path):
    face, path = grimacing(9), tmp_path / "face.csv"
    rig = with_face(bpy, face)
    select_only(rig)
    skull = rig.pose.bones["skullbase"]
    skull.rotation_quaternion = np.cos(0.1), 0, np.sin(0.1), 0  # to the left
    bpy.ops.kinetrace.export_face_csv(filepath=str(path), first=3, last=7)
    assert live_link.read(path, 30).weights == pytest.approx(face.weights[2:7], abs=1e-5)
    assert float(next(csv.DictReader(StringIO(path.read_text())))["HeadYaw"]) == pytest.approx(-0.2, abs=0.01)
    bpy.ops.kinetrace.export_fap(filepath=str(tmp_path / "face"), fps=14.9)
    header, mask = (tmp_path / "face.fap").read_text().splitlines()[:2]
    assert (header, mask.split()[47:50]) == ("2.1 face 15 5", ["0"] * 3)
    select_only(performer(bpy, walk(3)))
    assert_refused(bpy, bpy.ops.kinetrace.export_fap, "plays no face", filepath=str(tmp_path / "none"))


@pytest.mark.parametrize("suffix", ["fbx", "glb"])
def test_each_named_clip_has_its_own_face_or_none(bpy, tmp_path, suffix):
    from kinetrace.scene.animation import keys

    rig, path, clips = character(bpy), tmp_path / f"clips.{suffix}", []
    with_keys(bpy, rig, "Face", ["jawOpen"])
    for name, weights in (("mute", None), ("gape", [0.2, 0.9, 0.4]), ("talk", [0.6, 0.1, 0.7])):
        with_face(bpy, expressions(*({"jawOpen": each} for each in weights))) if weights else performer(bpy, walk(3))
        retarget(bpy, rig, plant_feet=False, keep_contacts=False, clear_body=False)
        clips.append({"name": keys.action_of(rig).name, "clip": name})
    export = bpy.ops.kinetrace.export_fbx if suffix == "fbx" else bpy.ops.kinetrace.export_gltf
    export(filepath=str(path), armature=rig.name, actions=clips, preset="UNITY", humanoid=True)
    reimported(path)
    found = {
        action.name.rpartition("|")[2]: keys.points(curve)[:, 1].round(3).tolist()
        for action in bpy.data.actions
        for curve in keys.curves(action)
        if "jawOpen" in curve.data_path
    }
    assert not any(found.pop("mute", ()))
    assert found == {"gape": [0.2, 0.9, 0.4], "talk": [0.6, 0.1, 0.7]}


def test_the_command_line_takes_a_face_from_a_take_onto_a_character(bpy, tmp_path, capsys):
    face = grimacing(6)
    take, figure, out = (str(tmp_path / f"{name}.blend") for name in ("take", "character", "out"))
    body, weights = str(tmp_path / "body.bvh"), str(tmp_path / "face.csv")
    with_face(bpy, face)
    bpy.ops.wm.save_as_mainfile(filepath=take)
    for path in (body, weights, str(tmp_path / "face.fap"), str(tmp_path / "body.bap")):
        assert cli.main(["export", take, "--out", path]) == 0
    assert cli.main(["export", body, "--out", weights]) == cli.main(["export", take, "--out", body, "--head"]) == 2
    bpy.ops.wm.read_homefile(use_empty=True)
    bpy.context.scene.render.fps = 30
    with_keys(bpy, character(bpy), "Face", ["Grin"])
    bpy.ops.wm.save_as_mainfile(filepath=figure)
    (tmp_path / "map.json").write_text('{"shape_keys": [{"shape": "mouthSmileLeft", "key": "Grin", "gain": 0.5}]}')
    for command in (["retarget", body, figure, "--face", weights, "--no-clearing"], ["retarget-face", weights, figure]):
        assert cli.main([*command, "--face-map", str(tmp_path / "map.json"), "--out", out]) == 0
        bpy.ops.wm.open_mainfile(filepath=out)
        expected = {"Grin": 0.5 * face.weight("mouthSmileLeft")[5]}
        assert shape_values(bpy, bpy.data.objects["Face"], 6) == pytest.approx(expected, abs=1e-3)
    assert "add them in a --face-map" in capsys.readouterr().err
