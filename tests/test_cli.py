import json
import subprocess
import sys
from dataclasses import replace

import cv2
import numpy as np
import pytest
from conftest import REAL_FRAMES
from kinetrace.core.io.calibration import anipose
from kinetrace.core.io.calibration.reading import read_calibration
from kinetrace.core.io.takes.folder import TakeFolder
from kinetrace.scene import paths
from kinetrace.tools.preview import COLOURS, TILE, write_preview


def kinetrace(*arguments, cwd=None):
    command = [sys.executable, "-P", "-m", "kinetrace.cli", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=300, cwd=cwd)


def assert_one_sentence(result, message):
    assert result.returncode == 2
    (line,) = result.stderr.splitlines()
    assert message in line


def test_capture_writes_the_whole_project(bpy, real_shoot, tmp_path):
    from kinetrace.tools.round_trip import worst_errors

    result = kinetrace("capture", "videos", "--calibration", ".", "--out", tmp_path, cwd=real_shoot)
    assert result.returncode == 0, result.stderr
    report = json.loads((tmp_path / "report.json").read_text())
    assert (report["frames"], report["fps"], report["warnings"]) == (REAL_FRAMES, 60, [])
    whole, passes = report["passes"].pop("capture"), report["passes"]
    assert 0 < passes["track"]["cpu_s"] < whole["cpu_s"]
    assert 0 < passes["fit_keypoints"]["wall_s"] < whole["wall_s"] - passes["track"]["wall_s"]
    for ours, theirs in zip(read_calibration(tmp_path / "calibration.toml"), read_calibration(real_shoot), strict=True):
        np.testing.assert_allclose(ours.centre, theirs.centre, atol=1e-9)
    assert max(worst_errors(tmp_path).values()) < 0.001
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "take.blend"))
    assert all(movie.filepath.startswith("//") for movie in bpy.data.movieclips)
    assert {paths.resolve(movie.filepath) for movie in bpy.data.movieclips} == set((real_shoot / "videos").iterdir())

    folder = TakeFolder(tmp_path)
    write_preview(folder.load_take(), folder.load_motion(), [2], tmp_path / "skeleton.png")
    tiles = cv2.imread(str(tmp_path / "skeleton.png")).reshape(TILE[1], 4, TILE[0], 3)
    assert (tiles == COLOURS["l_"]).all(axis=-1).sum(axis=(0, 2)).min() > 300


@pytest.mark.slow
def test_exchanged_cameras_do_not_pass_in_silence(real_shoot, tmp_path):
    cameras = read_calibration(real_shoot)
    cameras[0], cameras[2] = replace(cameras[2], name="cam01"), replace(cameras[0], name="cam03")
    (tmp_path / "wrong.toml").write_text(anipose.dumps(cameras))
    result = kinetrace("capture", real_shoot, "--calibration", tmp_path / "wrong.toml", "--out", tmp_path / "out")
    assert "paired with" in result.stderr
    assert "cam01.avi" in result.stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["cam1.mp4", "cam9.mp4", "--calibration", "."], "cam9.mp4 does not exist"),
        (["cam1.mp4", "--calibration", ".", "--method", "volume"], "cam1.mp4 is the only clip"),
        (["cam1.mp4"], "Nobody was found in cam1.mp4"),
        (["."], "Nobody was found"),
        ([".", "--offsets", "0"], "one offset for each"),
        ([".", "--calibration", "gone.toml"], "gone.toml does not exist"),
        ([".", "--calibration", "."], "Nobody was found"),
        ([".", "--calibration", ".", "--out", "cam1.mp4/out"], "cannot be written"),
        ([".", "--performers", "2"], "cannot be calibrated from several people"),
        ([".", "--method", "markers"], "need each other"),
        ([".", "--height", "-1"], "not a number above 0"),
    ],
)
def test_bad_input_gets_one_sentence_and_status_two(empty_shoot, arguments, message):
    assert_one_sentence(kinetrace("capture", "--out", "out", *arguments, cwd=empty_shoot), message)
    assert not (empty_shoot / "out").exists()


@pytest.mark.slow
def test_a_batch_goes_on_past_a_bad_take_and_says_so_in_its_status(real_shoot, empty_shoot, tmp_path):
    result = kinetrace("batch", empty_shoot, real_shoot, "--out", tmp_path / "all", "--quality", "draft")
    assert result.returncode == 2
    bad, good = json.loads((tmp_path / "all" / "batch.json").read_text(encoding="utf-8"))
    assert (bad["status"], good["status"], good["take"]) == (2, 0, "take 1")
    assert "Nobody was found" in bad["error"]
    assert (tmp_path / "all" / "take 1" / "performer1.bvh").exists()
