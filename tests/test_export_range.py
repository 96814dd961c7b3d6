"""Exporting a part of a motion at a chosen rate, and leaving the scene's range to the animator."""

import json
import re
import struct

import numpy as np
import pytest
from characters import bones_of, build, dance, performer, retarget
from driving import assert_refused, load
from kinetrace import cli
from kinetrace.core.io.motion import bap, bvh


def travelling(bpy):
    """A rig that is 1 cm along X for each of the scene's frames, from 1 to 31, at 30 fps."""
    motion = dance(1)[np.zeros(31, int)]
    motion.root[:, 0] = 0.01 * np.arange(1, 32)
    rig = performer(bpy, motion)
    bpy.context.scene.render.fps, bpy.context.view_layer.objects.active = 30, rig
    rig.select_set(True)
    return rig


def frames_in_trc(path):
    """The scene frames that the rows show."""
    return np.array([float(row.split("\t")[2]) for row in path.read_text().splitlines()[5:] if row]) / 10


def json_of(path):
    glb = path.read_bytes()
    return json.loads(glb[20 : 20 + struct.unpack_from("<I", glb, 12)[0]])


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"first": 5, "last": 9}, [5, 6, 7, 8, 9]),
        ({"first": 29}, [29, 30, 31]),
        ({"last": 2}, [1, 2]),
        ({"first": 30, "last": 33}, [30, 31, 31, 31]),
        ({"first": 5, "last": 7, "fps": 60}, [5, 5.5, 6, 6.5, 7]),
        ({"first": 5, "last": 10, "fps": 24}, [5, 6.25, 7.5, 8.75, 10]),
        ({"first": 5, "last": 7, "use_range": False, "fps": 2}, [1, 16, 31]),
    ],
)
def test_a_file_holds_the_moments_that_were_asked_for(bpy, tmp_path, options, expected):
    travelling(bpy)
    bpy.ops.kinetrace.export_trc(filepath=str(tmp_path / "part.trc"), **options)
    assert frames_in_trc(tmp_path / "part.trc") == pytest.approx(expected, abs=0.01)


def test_every_format_takes_a_range_and_a_rate(bpy, tmp_path):
    travelling(bpy)
    for name, suffix in (("bvh", "bvh"), ("bap", "bap"), ("x3d", "x3d"), ("gltf", "glb"), ("fbx", "fbx")):
        export = getattr(bpy.ops.kinetrace, f"export_{name}")
        export(filepath=str(tmp_path / f"part.{suffix}"), first=11, last=17, fps=10)
    written = bvh.read(tmp_path / "part.bvh")
    assert (written.frames, written.fps) == (3, pytest.approx(10))
    stream = bap.read(tmp_path / "part.bap")
    assert (len(stream.values), stream.fps) == (3, 10)
    assert float(re.search('cycleInterval="(.*?)"', (tmp_path / "part.x3d").read_text())[1]) == pytest.approx(0.2)
    gltf = json_of(tmp_path / "part.glb")
    times = [gltf["accessors"][each["input"]] for each in gltf["animations"][0]["samplers"]]
    assert max((each["count"], each["max"][0]) for each in times) == (3, pytest.approx(0.2))
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    bpy.ops.import_scene.fbx(filepath=str(tmp_path / "part.fbx"))
    assert (bpy.context.scene.render.fps, *bpy.data.actions[0].frame_range) == (10, 1, 3)
    rig = next(item for item in bpy.data.objects if item.type == "ARMATURE")
    bpy.context.scene.frame_set(3)
    assert (rig.matrix_world @ rig.pose.bones[0].head).x == pytest.approx(0.17, abs=1e-3)


def test_a_range_or_a_rate_that_cannot_be_is_refused(bpy, tmp_path):
    travelling(bpy)
    export, path = bpy.ops.kinetrace.export_bap, str(tmp_path / "part.bap")
    assert_refused(bpy, export, "ends before it starts", filepath=path, first=9, last=5)
    assert_refused(bpy, export, "moves only in frames 1-31", filepath=path, first=40)
    assert_refused(bpy, export, "moves only in frames 1-31", filepath=path, first=-9, last=0)
    assert_refused(bpy, export, "frames long", filepath=path, last=10**9)
    assert_refused(bpy, export, "give 1 or more", filepath=path, fps=0.01)
    assert_refused(bpy, export, "plays only 25 fps", filepath=path, fps=30, preset="GRETA")
    assert not list(tmp_path.iterdir())


def test_markers_divide_a_file_into_named_clips(bpy, tmp_path):
    travelling(bpy)
    markers, ops = bpy.context.scene.timeline_markers, bpy.ops.kinetrace
    assert_refused(bpy, ops.export_fbx, "no named marker", filepath=str(tmp_path / "a.fbx"), clips="MARKERS")
    for name, frame in (("Run", 28), ("Walk", 4), ("Walk", 11)):
        markers.new(name, frame=frame)
    assert_refused(bpy, ops.export_fbx, "clips called Walk", filepath=str(tmp_path / "a.fbx"), clips="MARKERS")
    markers[2].name = ""
    ops.export_gltf(filepath=str(tmp_path / "a.glb"), clips="MARKERS")
    gltf = json_of(tmp_path / "a.glb")
    times = {each["name"]: gltf["accessors"][each["samplers"][0]["input"]] for each in gltf["animations"]}
    assert {name: (each["min"][0], round(30 * each["max"][0])) for name, each in times.items()} == {
        "Walk": (0, 6),
        "Run": (0, 3),
    }
    ops.export_fbx(filepath=str(tmp_path / "a.fbx"), clips="MARKERS")
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    bpy.ops.import_scene.fbx(filepath=str(tmp_path / "a.fbx"))
    rig, shown = next(item for item in bpy.data.objects if item.type == "ARMATURE"), {}
    for action in bpy.data.actions:
        rig.animation_data.action, rig.animation_data.action_slot = action, action.slots[0]
        for frame in action.frame_range:
            bpy.context.scene.frame_set(round(frame))
            place = rig.matrix_world @ rig.pose.bones[0].head
            shown.setdefault(action.name.rpartition("|")[2], []).append(round(100 * place.x, 1))
    assert shown == {"Walk": [4, 10], "Run": [28, 31]}


def test_retargeting_keys_only_its_range_and_on_the_same_frames(bpy):
    travelling(bpy)
    scene, character = bpy.context.scene, build(bpy, bones_of(arm_drop=50))
    scene.use_preview_range, scene.frame_preview_start, scene.frame_preview_end = True, 21, 24
    scene.kinetrace.retarget.use_range = True
    retarget(bpy, character, plant_feet=False)
    assert tuple(character.animation_data.action.frame_range) == (21, 24)


def test_the_retarget_command_takes_a_range_and_a_rate(bpy, tmp_path, capsys):
    travelling(bpy)
    bpy.ops.kinetrace.export_bvh(filepath=str(tmp_path / "motion.bvh"))
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    bpy.ops.kinetrace.add_rig()
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "character.blend"))  # at 24 fps
    command = ["retarget", str(tmp_path / "motion.bvh"), str(tmp_path / "character.blend"), "--no-planting"]
    command += ["--out", str(tmp_path / "out.trc"), "--export-fps", "15", "--frames"]
    assert cli.main([*command, "11", "32"]) == 2
    assert "from 1 to 31" in capsys.readouterr().err
    assert cli.main([*command, "11", "17"]) == 0
    shown = frames_in_trc(tmp_path / "out.trc")
    assert 2 * shown / np.diff(shown).mean() == pytest.approx([11, 13, 15, 17], abs=0.3)
    assert cli.main([*command[:-1], "--clip", "Walk", "1", "9"]) == 2
    assert "cannot hold named clips" in capsys.readouterr().err
    clips = ["--clip", "Walk", "1", "9", "--clip", "Stop", "7", "11"]
    assert cli.main([*command[:-1], "--out", str(tmp_path / "out.glb"), *clips]) == 0
    gltf = json_of(tmp_path / "out.glb")
    ends = {each["name"]: gltf["accessors"][each["samplers"][0]["input"]]["max"][0] for each in gltf["animations"]}
    assert ends == pytest.approx({"Walk": 4 / 15, "Stop": 2 / 15})


def test_the_scenes_range_follows_the_footage_until_it_is_set(bpy, empty_shoot):
    scene = bpy.context.scene
    scene.render.fps = 30
    load(bpy, empty_shoot)
    assert scene.frame_end == 12
    scene.render.fps *= 2
    bpy.ops.kinetrace.retime()
    assert scene.frame_end == 23
    scene.frame_end = 8
    bpy.ops.kinetrace.use_footage_rate()
    load(bpy, empty_shoot)
    assert (scene.frame_start, scene.frame_end) == (1, 8)
