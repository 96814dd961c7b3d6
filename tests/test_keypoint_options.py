"""The flags and the sidebar's fields for another tool's keypoints reach the capture, and are kept."""

import json
from pathlib import Path

import pytest
from driving import load
from kinetrace import cli
from kinetrace.cli import parser
from kinetrace.commands import batch, capturing
from kinetrace.core.model.take import Settings


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("capture clips --keypoints pose --method volume", "--method volume does not use keypoints"),
        ("capture clips --keypoints pose --method points", "--method points does not use keypoints"),
        ("batch walk --keypoints pose --method markers", "--method markers does not use keypoints"),
        ("compare clips --reference a.bvh --keypoints pose --postures silhouettes", "does not use keypoints"),
        ("capture clips --keypoint-set coco_17", "add that, or leave --keypoint-set out"),
        ("capture clips --keypoints pose --keypoint-set coco_99", "coco_99"),
        ("batch walk run --keypoints {folder}", "only one take"),
    ],
)
def test_keypoints_that_could_not_be_used_are_refused_in_one_sentence(tmp_path, capsys, arguments, message):
    words = [word.format(folder=tmp_path) for word in arguments.split()]
    assert cli.main([*words, "--out", str(tmp_path / "out")]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert not (tmp_path / "out").exists()


def test_a_batch_finds_the_keypoints_inside_each_take(tmp_path):
    takes, seen = [tmp_path / "walk", tmp_path / "run"], []
    flags = ["--keypoints", "pose", "--keypoint-set", "COCO-17", "--out", str(tmp_path / "out")]

    def capture(options):
        seen.append(capturing._settings(options))
        return []

    assert batch.capture_all(parser().parse_args(["batch", *map(str, takes), *flags]), capture) == 0
    assert [(Path(each.keypoints), each.keypoint_set) for each in seen] == [(t / "pose", "coco_17") for t in takes]


def test_the_fields_reach_the_capture_and_move_with_the_project(bpy, empty_shoot, tmp_path):
    from kinetrace.scene.captured import takes

    def chosen():
        settings = takes.to_core(bpy.context.scene, bpy.context.scene.kinetrace.takes[0], False, []).settings
        return settings.keypoints, settings.keypoint_set

    project = tmp_path / "project"
    (project / "shots").mkdir(parents=True)
    take = load(bpy, empty_shoot)
    assert chosen() == ("", "")
    take.keypoints = str(project / "pose")
    assert chosen() == (str(project / "pose"), "")
    take.keypoint_set, take.method = "coco_17", "volume"
    assert chosen() == ("", "")
    take.method = "keypoints"
    for path in (project / "first.blend", project / "shots" / "second.blend"):
        bpy.ops.wm.save_as_mainfile(filepath=str(path))
    moved = project.rename(tmp_path / "moved")
    for path in (moved / "first.blend", moved / "shots" / "second.blend"):
        bpy.ops.wm.open_mainfile(filepath=str(path))
        assert chosen() == (str(moved / "pose"), "coco_17")


def test_the_command_lines_settings_fill_the_fields(bpy, tmp_path):
    from kinetrace.scene.captured import takes

    take = bpy.context.scene.kinetrace.takes.add()
    takes.set_settings(take, Settings(keypoints=str(tmp_path / "pose"), keypoint_set="coco_17"), tmp_path)
    assert (take.keypoints, take.keypoint_set) == ("//pose", "coco_17")
    takes.set_settings(take, Settings(), tmp_path)
    assert (take.keypoints, take.keypoint_set) == ("", "AUTO")


def test_a_further_set_is_one_file_and_changes_no_stored_number(bpy, tmp_path, monkeypatch):
    from kinetrace.core.model import keypoint_sets
    from kinetrace.scene.properties.take import keypoint_set_items

    before = {item[0]: item[3] for item in keypoint_set_items()}
    for path in keypoint_sets.SETS_FOLDER.glob("*.json"):
        (tmp_path / path.name).write_bytes(path.read_bytes())
    further = json.loads((tmp_path / "coco_17.json").read_text()) | {"label": "Another"}
    (tmp_path / "another.json").write_text(json.dumps(further))
    monkeypatch.setattr(keypoint_sets, "SETS_FOLDER", tmp_path)
    after = {item[0]: item[3] for item in keypoint_set_items()}
    assert after == before | {"another": after["another"]}
    assert len(set(after.values())) == len(after)
