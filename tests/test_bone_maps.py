import json
from dataclasses import replace

import numpy as np
import pytest
from characters import LIMB_BONES, bones_of, build, dance, limb_error, performer, retarget
from driving import assert_refused
from kinetrace.core.post.retargeting.bone_map import BY_SHAPE, presets, recognise
from kinetrace.core.post.retargeting.parts import FINGERS, LIMBS, REQUIRED


def read(rig):
    from kinetrace.scene.rigs.armatures import read_armature

    return read_armature(rig)


def numbered(bones):
    return lambda name: f"j{list(bones).index(name) * 7 % 101}"


@pytest.mark.parametrize("prefix", ["", "mixamorig1:", "Bip01 ", "Char|rig_"])
def test_every_preset_is_known_by_its_names_with_any_prefix(bpy, prefix):
    armature = read(build(bpy, bones_of()))
    parts = {bone: part for part, bone in recognise(armature).bones.items()}
    for preset in presets():
        names = [
            prefix + preset.bones.get(parts.get(name), [f"extra{at}"])[0] for at, name in enumerate(armature.names)
        ]
        found = recognise(replace(armature, names=names))
        assert found.origin != BY_SHAPE, preset.name
        assert {part: parts[armature.names[names.index(found.bones[part])]] for part in REQUIRED} == {
            part: part for part in REQUIRED
        }


@pytest.mark.parametrize("seed", range(8))
def test_an_unknown_rig_is_known_by_its_shape(bpy, seed):
    rng = np.random.default_rng(seed)
    twist = [None, "in line", "beside"][seed % 3]
    bones = bones_of(rng.uniform(0, 90), int(rng.integers(1, 6)), twist, rng.uniform(0.5, 1), root=seed > 3)
    for side, x in (("l", 0.1), ("r", -0.1)):  # pigtails
        for n in range(4):
            bones[f"{side}{n}"] = (f"{side}{n - 1}" if n else "Head", (x, 0.1, 1.7 - 0.1 * n), (x, 0.1, 1.6 - 0.1 * n))
    rename = numbered(bones)
    found = recognise(read(build(bpy, bones, rename=rename, facing=rng.uniform(0, 360), turn=(90 * (seed % 2), 0, 0))))
    assert found.origin == BY_SHAPE
    assert [[found.bones[part] for part in limb] for limb in LIMBS] == [list(map(rename, limb)) for limb in LIMB_BONES]
    assert [found.bones[part] for part in ("hips", "head", "l_toe")] == list(
        map(rename, ["Hips", "Head", "LeftToeBase"])
    )


def test_what_is_no_humanoid_gets_the_parts_that_it_lacks(bpy):
    performer(bpy, dance(3))
    build(
        bpy,
        {
            name: row
            for name, row in bones_of().items()
            if "Left" not in name or ("Arm" not in name and "Hand" not in name)
        },
    )
    assert_refused(bpy, bpy.ops.kinetrace.retarget, "Character has no .* left upper arm, left forearm and left hand;")
    build(bpy, {f"b{n}": (f"b{n - 1}" if n else None, (0, 0, n), (0, 0, n + 1)) for n in range(9)}, name="Snake")
    assert_refused(bpy, bpy.ops.kinetrace.retarget, "Snake has no .* hips, head, left upper arm, .* and right foot;")


@pytest.mark.parametrize("animal", ["cat", "horse"])
def test_an_animal_is_refused_even_with_a_persons_names(bpy, animal):
    performer(bpy, dance(3))
    from kinetrace.tools import rigify

    rigify.enable()
    getattr(bpy.ops.object, f"armature_{animal}_metarig_add")()
    assert_refused(bpy, bpy.ops.kinetrace.retarget, "no bones that match a humanoid's")


def test_a_map_is_edited_saved_and_loaded(bpy, tmp_path):
    source, character = performer(bpy, dance()), build(bpy, bones_of(), rename="{}é".format)
    bpy.ops.kinetrace.detect_map()
    stored = bpy.context.scene.kinetrace.retarget.maps[character.name]
    stored.l_hand = "RightHandé"
    assert_refused(bpy, bpy.ops.kinetrace.retarget, "RightHandé of Character stands for two parts")
    assert_refused(bpy, bpy.ops.kinetrace.save_map, "stands for two parts", filepath=str(tmp_path / "ours"))
    assert not (tmp_path / "ours.json").exists()
    stored.l_hand, stored.r_toe = "LeftHandé", ""
    bpy.ops.kinetrace.save_map(filepath=str(tmp_path / "ours"))
    other = build(bpy, bones_of(arm_drop=40), rename="{}é".format)
    bpy.ops.kinetrace.load_map(filepath=str(tmp_path / "ours.json"))
    stored = bpy.context.scene.kinetrace.retarget.maps[other.name]
    assert (stored.origin, stored.l_toe, stored.r_toe) == (
        "ours",
        "LeftToeBaseé",
        "",
    )
    retarget(bpy, other, plant_feet=False)
    assert limb_error(source, other, 20, np.char.add(LIMB_BONES, "é")) < 0.1
    build(bpy, bones_of(), name="Third")
    assert_refused(bpy, bpy.ops.kinetrace.load_map, "names no bone of Third", filepath=str(tmp_path / "ours.json"))


@pytest.mark.parametrize(
    ("content", "message"),
    [([], "is not a bone map"), ({"bones": {"tail": "a"}}, "names tail"), ({"version": 2}, "a later Kinetrace")],
)
def test_a_bad_map_is_refused(bpy, tmp_path, content, message):
    build(bpy, bones_of())
    (tmp_path / "map.json").write_text(json.dumps(content))
    assert_refused(bpy, bpy.ops.kinetrace.load_map, message, filepath=str(tmp_path / "map.json"))


@pytest.mark.parametrize("spelling", ["mixamorig:{}_0{}", "{1:02}_{0}", "{}_JNT", "rig{1}:{0}", "{}.001", "{}1"])
def test_every_part_of_every_preset_is_known_when_its_names_are_numbered(spelling):
    for preset in presets():
        plain = preset.match([name for options in preset.bones.values() for name in options[:1]]).bones
        spelt = {part: spelling.format(name, at + 1) for at, (part, name) in enumerate(plain.items())}
        assert preset.match(list(spelt.values())).bones == spelt, preset.name


@pytest.mark.parametrize("arm_drop", [0, 60])
def test_fingers_whose_names_say_nothing_are_found_from_the_hand(bpy, arm_drop):
    bones = bones_of(arm_drop, fingers=True)
    by_name, rename = recognise(read(build(bpy, bones))).bones, numbered(bones)
    assert set(FINGERS) <= set(by_name)
    assert recognise(read(build(bpy, bones, rename=rename))).bones == {p: rename(name) for p, name in by_name.items()}


def test_parts_that_move_and_are_not_mapped_are_named(bpy):
    from kinetrace.scene.rigs.rig import select_only

    source, character = performer(bpy, dance(4)), build(bpy, bones_of(fingers=True))
    for frame, angle in ((1, 0), (4, 1)):
        for name in ("l_index1", "l_midtarsal"):
            source.pose.bones[name].rotation_quaternion = (np.cos(angle / 2), np.sin(angle / 2), 0, 0)
            source.pose.bones[name].keyframe_insert("rotation_quaternion", frame=frame)
    assert retarget(bpy, character, plant_feet=False) == ""
    for rig, opening in ((character, "The bone map of Character"), (source, "The source's bone map")):
        select_only(rig)
        bpy.ops.kinetrace.detect_map()
        for part in ("l_toe", *FINGERS):
            setattr(bpy.context.scene.kinetrace.retarget.map_of(rig), part, "")
        message = retarget(bpy, character)
        assert message.startswith(f"{opening} lacks its left toe")
        assert "left fingers" in message
        assert "right" not in message
        select_only(rig)
        bpy.ops.kinetrace.clear_map()


def test_a_map_with_a_slip_in_it_says_where(bpy, tmp_path):
    from kinetrace.scene.rigs.armatures import load_map

    character, path = build(bpy, bones_of()), tmp_path / "map.json"
    bpy.ops.kinetrace.save_map(filepath=str(path))
    text = path.read_text()
    for old, new, message in (
        ('"Hips",', '"Hips",,', "Line 5 of"),
        ('"LeftHand"', '"LeftHnad"', r"for LeftHnad \(left hand\)"),
        ('"LeftHand"', '"RightHand"', "RightHand of Character stands for two parts; .* in the file"),
        ('"neck"', '"head"', "has head twice"),
    ):
        path.write_text(text.replace(old, new))
        assert_refused(bpy, bpy.ops.kinetrace.load_map, message, filepath=str(path))
    path.write_text(text.replace("LeftToeBase", "LeftToeBsae"))
    assert "names LeftToeBsae (left toe), which Character has not" in load_map(character, path)[0]
