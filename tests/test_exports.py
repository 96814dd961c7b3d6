"""Characters out and in again, and the retarget command."""

import subprocess
import sys

import numpy as np
import pytest
from characters import LIMB_BONES, bones_of, build, dance, heads, performer, retarget, walk
from kinetrace.core.base.arrays import length, unit
from kinetrace.core.base.errors import InputError
from kinetrace.core.io.motion import bvh
from kinetrace.core.model.skeleton import FROM_HANIM

BVH = """HIERARCHY
ROOT Hips
{
  OFFSET 0 0 0
  CHANNELS 6 Xposition Yposition Zposition Zrotation Xrotation Yrotation
  End Site
  {
    OFFSET 0 1 0
  }
}
MOTION
Frames: 2
Frame Time: 0.008333
0 0 0 0 0 0
1 2 3 4 5 6
"""


def animated(bpy):
    performer(bpy, dance(8))
    character = build(bpy, bones_of(arm_drop=50), turn=(90, 0, 0), scale=0.01, facing=120)
    retarget(bpy, character)
    return character


def inventory(bpy):
    kinds = ("objects", "meshes", "armatures", "actions", "scenes", "shape_keys")
    return [getattr(bpy.data, kind).keys() for kind in kinds], bpy.context.view_layer.objects.active.name


@pytest.mark.parametrize(
    ("kind", "preset"),
    [("fbx", "BLENDER"), ("fbx", "UNITY"), ("fbx", "UNREAL"), ("fbx", "MAYA"), ("gltf", "UNITY"), ("bvh", "MAYA")],
)
def test_a_character_comes_back_with_its_height_travel_and_duration(bpy, tmp_path, kind, preset):
    from kinetrace.tools.round_trip import Record, reimported

    character = animated(bpy)
    for name in ("Basis", "Smile"):
        character.children[0].shape_key_add(name=name)
    names = character.pose.bones.keys()
    before, held = Record.of(character, names), inventory(bpy)
    getattr(bpy.ops.kinetrace, f"export_{kind}")(filepath=str(tmp_path / "out"), preset=preset)
    assert inventory(bpy) == held
    (path,) = tmp_path.iterdir()
    back = reimported(path, scale=0.01)
    after = Record.of(back, names)
    assert sorted(back.pose.bones.keys()) == sorted(names)  # no leaf bones
    assert after.seconds == pytest.approx(before.seconds, abs=1e-4)
    assert length(after.joints - before.joints).max() < 0.001
    if kind != "bvh":
        assert after.height == pytest.approx(before.height, abs=0.001)
        assert (back.children[0].name, len(back.children[0].data.shape_keys.key_blocks)) == ("Character Skin", 2)
    back.data.pose_position = "REST"
    arm = unit(np.diff(heads(back, LIMB_BONES[0], 1)[0], axis=0))
    np.testing.assert_allclose(arm[:, 0], np.cos(np.radians(50 * (preset == "BLENDER"))), atol=1e-3)


@pytest.mark.parametrize(("preset", "up", "centimetres"), [("UNITY", 1, 100), ("UNREAL", 2, 1), ("MAYA", 1, 1)])
def test_an_fbx_is_in_its_programs_axes_and_unit_with_a_plain_top_node(bpy, tmp_path, preset, up, centimetres):
    from io_scene_fbx import parse_fbx

    def settings(node):
        table = next(each for each in node.elems if each.id == b"Properties70")
        return {each.props[0].decode(): each.props[4:] for each in table.elems}

    animated(bpy)
    bpy.ops.kinetrace.export_fbx(filepath=str(tmp_path / "out.fbx"), preset=preset)
    sections = {each.id: each for each in parse_fbx.parse(str(tmp_path / "out.fbx"))[0].elems}
    header = settings(sections[b"GlobalSettings"])
    assert (header["UpAxis"], header["UnitScaleFactor"]) == ([up], [pytest.approx(centimetres)])
    top = settings(
        next(each for each in sections[b"Objects"].elems if each.id == b"Model" and each.props[2] == b"Null")
    )
    np.testing.assert_allclose(
        [top.get("Lcl Rotation", [0] * 3), top.get("Lcl Scaling", [1] * 3)], [[0] * 3, [1] * 3], atol=1e-4
    )


def test_modifiers_and_props_on_bones_come_along(bpy, tmp_path):
    from kinetrace.tools.round_trip import reimported, skin_at

    character = animated(bpy)
    character.children[0].modifiers.new("Double", "SOLIDIFY").thickness = 0
    count = len(skin_at(character, 3))
    bpy.ops.mesh.primitive_cube_add(size=0.1)
    sword = bpy.context.object
    sword.parent, sword.parent_type, sword.parent_bone, sword.scale = character, "BONE", "LeftHand", (100,) * 3
    bpy.context.scene.frame_set(5)
    expected = np.array(sword.matrix_world.translation)
    bpy.ops.kinetrace.export_fbx(filepath=str(tmp_path / "out.fbx"), preset="UNITY")  # of the selected prop's armature
    back = reimported(tmp_path / "out.fbx")
    assert len(skin_at(back, 5)) == count + 8
    bpy.data.objects.remove(bpy.data.objects["Character Skin"])
    np.testing.assert_allclose(skin_at(back, 5).mean(axis=0), expected, atol=1e-3)


def test_trc_has_every_joint_y_up_in_millimetres(bpy, tmp_path):
    character = animated(bpy)
    character.data.bones["Head"].name = "=Big\tHead"
    bpy.ops.kinetrace.export_trc(filepath=str(tmp_path / "out"))
    rows = [line.split("\t") for line in (tmp_path / "out.trc").read_text().splitlines()]
    header, names = dict(zip(rows[1], rows[2], strict=True)), rows[3][2::3]
    assert [header[key] for key in ("DataRate", "NumFrames", "NumMarkers", "Units")] == ["30", "8", "22", "mm"]
    table = np.array(rows[6:], float)
    np.testing.assert_allclose(table[:, :2], np.c_[1:9, np.arange(8) / 30], atol=1e-6)
    head = table[:, 2:].reshape(8, -1, 3)[:, names.index("_Big_Head")] @ FROM_HANIM.T / 1000
    np.testing.assert_allclose(head, heads(character, ["=Big\tHead"], 8)[:, 0], atol=1e-5)


@pytest.mark.parametrize(
    "spoil", [str.lower, lambda text: text.replace("\n", "\r\n\r\n"), lambda text: text.replace("\n{", " {")]
)
def test_a_bvh_is_read_however_it_was_saved(bpy, tmp_path, spoil):
    (tmp_path / "a.bvh").write_text(spoil(BVH), encoding="utf-16", newline="")
    bpy.ops.kinetrace.import_bvh(filepath=str(tmp_path / "a.bvh"))
    assert bpy.context.object.animation_data.action.frame_range[:] == pytest.approx((1, 1 + 24 / 120))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("HIERARCHY", "", "lacks a BVH's"),
        ("Frames: 2", "Frames: 9", "holds 2 of its 9 frames"),
        ("4 5 6", "4 5", "Frame 2 .* not a row of 6"),
        ("4 5 6", "4 nan 6", "Frame 2"),
        ("0.008333", "0", "Frame Time of 0"),
        ("OFFSET 0 1 0", "OFFSET 0 1,5 0", "damaged near OFFSET"),
        ("  }\n", "", "damaged near its end"),
    ],
)
def test_a_damaged_bvh_is_refused(tmp_path, old, new, message):
    (tmp_path / "a.bvh").write_text(BVH.replace(old, new))
    with pytest.raises(InputError, match=message):
        bvh.read(tmp_path / "a.bvh")


def command(*arguments):
    line = [sys.executable, "-P", "-m", "kinetrace.cli", "retarget", *map(str, arguments)]
    return subprocess.run(line, capture_output=True, text=True, timeout=120)


def test_the_command_puts_a_bvh_on_a_character(bpy, tmp_path):
    from kinetrace.tools.round_trip import Record, reimported

    performer(bpy, walk())
    bpy.ops.kinetrace.export_bvh(filepath=str(tmp_path / "walk.bvh"))
    (tmp_path / "stick.bvh").write_text(BVH)
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    build(bpy, bones_of(legs=0.42))
    bpy.ops.export_scene.gltf(filepath=str(tmp_path / "hero.glb"))
    assert command(tmp_path / "walk.bvh", tmp_path / "hero.glb", "--out", tmp_path / "hero.blend").returncode == 0
    assert command(tmp_path / "walk.bvh", tmp_path / "hero.blend", "--out", tmp_path / "new" / "a.fbx").returncode == 0
    back = Record.of(reimported(tmp_path / "new" / "a.fbx"), ["Hips"])
    assert (back.seconds, np.ptp(back.joints[..., 1])) == pytest.approx((65 / 30, 0.99), abs=0.02)
    for motion, out, message in (
        ("walk.bvh", "hero.glb", "also an input"),
        ("stick.bvh", "b.glb", "stick has no bones"),
    ):
        result = command(tmp_path / motion, tmp_path / "hero.glb", "--out", tmp_path / out)
        assert (result.returncode, result.stderr.count("\n"), message in result.stderr) == (2, 1, True)
