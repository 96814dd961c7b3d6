import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from dataclasses import replace

import numpy as np
import pytest
from kinetrace.core.base.errors import InputError
from kinetrace.core.base.files import load_rows, replacing, write_csv, write_text
from kinetrace.core.io.takes.folder import Performer, TakeFolder
from kinetrace.core.io.takes.log_file import LOG_FILE, LONGEST_LOG, LogFile
from kinetrace.core.model.take import Settings, Take
from kinetrace.core.pipeline import stages
from kinetrace.core.pipeline.job import Job, WorkerCrash
from kinetrace.tools.scenery import ring
from synthetic import dancing, motion_of, take_of


@pytest.fixture
def saved(tmp_path):
    take = take_of(ring(), 5, quality="draft")
    take = replace(take, clips=[replace(clip, path=tmp_path / "project" / clip.path.name) for clip in take.clips])
    folder = TakeFolder(tmp_path / "project" / "take")
    folder.save(take, [Performer(motion_of(dancing(5)))], {"warnings": []})
    return folder


@pytest.fixture
def real_take(real_shoot):
    clips = stages.open_footage([real_shoot])
    return Take(clips, stages.open_calibration(real_shoot, clips).cameras, Settings())


def test_a_take_opens_after_its_project_has_moved(saved, tmp_path):
    shutil.move(tmp_path / "project", tmp_path / "moved")
    folder = TakeFolder(tmp_path / "moved" / "take")
    take = folder.load_take()
    assert (take.clips[1].path, take.settings.quality) == (tmp_path / "moved" / "cam2.mp4", "draft")
    np.testing.assert_allclose(take.cameras[1].centre, ring()[1].centre)
    np.testing.assert_allclose(folder.load_motion().pose()[1], motion_of(dancing(5)).pose()[1], atol=1e-6)


def test_a_take_from_a_later_release_is_refused(saved):
    (saved.path / "take.json").write_text(json.dumps({"version": 99}))
    with pytest.raises(InputError, match="later Kinetrace"):
        saved.require_known_version()


def test_damaged_or_pickled_arrays_count_as_absent(saved):
    (saved.path / "arrays" / "cut.npz").write_bytes(next((saved.path / "arrays").iterdir()).read_bytes()[:200])
    np.savez(saved.path / "arrays" / "pickled.npz", root=np.array([{}]))
    assert saved.load_arrays("cut") is saved.load_arrays("pickled") is None
    for name in ("cut", "pickled", "absent"):
        assert load_rows(saved.path / "arrays" / f"{name}.npz", slice(0, 1)) is None


@pytest.mark.parametrize("save", [np.savez, np.savez_compressed])
@pytest.mark.parametrize("order", "CF")
def test_some_rows_of_stored_arrays_are_those_of_the_whole(tmp_path, save, order):
    random = np.random.default_rng(0)
    whole = {"a": np.array(random.random((9, 2, 3)), np.float32, order=order), "longer": random.random(10) > 0.5}
    save(tmp_path / "a.npz", **whole)
    for rows in (slice(0, 4), slice(3, 9), slice(7, 30), slice(20, 30)):
        np.testing.assert_equal(load_rows(tmp_path / "a.npz", rows), {key: each[rows] for key, each in whole.items()})


def test_a_failed_write_leaves_the_old_file(tmp_path):
    def fill_the_disk():
        with replacing(tmp_path / "a.txt") as scratch:
            scratch.write_text("half")
            raise OSError(28, "No space left on device")

    (tmp_path / "a.txt").write_text("good")
    with pytest.raises(InputError, match=r"a\.txt cannot be written \(No space"):
        fill_the_disk()
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("a.txt", "good")]


@pytest.mark.slow
def test_tracking_runs_again_only_when_its_inputs_change(real_take, tmp_path):
    def steps(take):
        seen = set()
        stages.start_capture(take, tmp_path).wait(lambda status: seen.add(status.step))
        return seen

    assert "Tracking" in steps(real_take)
    assert "Tracking" not in steps(replace(real_take, settings=Settings(height=1.8)))
    assert "Tracking" in steps(replace(real_take, settings=Settings("draft")))
    assert len(list((tmp_path / "arrays").glob("tracked-*"))) == 1
    log = (tmp_path / "kinetrace.log").read_text()
    assert (log.count("stage capture"), f"numpy {np.__version__}" in log) == (3, True)
    passes = ["prepare", "track", "check_camera_motion", "relink_corrections", "fit_keypoints", "find_limb_evidence"]
    passes += ["fit_hands", "refine", "keep_contacts", "pose_extremities", "level_world", "solve_faces", "deliver"]
    assert re.findall(r" ([a-z]\w+) took \d", log) == 3 * [*passes, "capture"]


def test_a_crash_without_a_takes_folder_names_a_log_that_lasts(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    with pytest.raises(WorkerCrash, match=r"KeyError: 'paths'") as crash:
        Job("footage").wait()
    (log,) = tmp_path.iterdir()
    assert f"{log}." in str(crash.value)
    assert "stage footage" in log.read_text()


def test_a_refused_or_cancelled_capture_leaves_no_log_in_a_new_folder(real_take, tmp_path):
    with pytest.raises(InputError, match="cannot calibrate"):
        stages.start_capture(Take(real_take.clips, [], Settings(method="volume")), tmp_path / "a" / "b").wait()
    stages.start_capture(real_take, tmp_path / "c").close()
    assert not any(tmp_path.iterdir())


def test_a_worker_that_cannot_load_a_library_logs_to_the_same_file_every_time(tmp_path, monkeypatch):
    (tmp_path / "numpy.py").write_text("raise ImportError('no numpy')")
    monkeypatch.syspath_prepend(tmp_path)
    for _ in range(2):
        with pytest.raises(WorkerCrash, match=r"cannot load a library .*take.kinetrace\.log"):
            stages.start_capture(take_of(ring(), 5), tmp_path / "take").wait()
    assert (tmp_path / "take" / LOG_FILE).read_text().count("ImportError: no numpy") == 2


def test_a_log_is_kept_short_and_somebody_elses_is_left_alone(tmp_path):
    stage = "2026-01-01 10:00:00 Kinetrace, stage fix\n" + "a line\n" * 2000
    (tmp_path / LOG_FILE).write_text(stage * 100)
    LogFile(tmp_path)
    assert (tmp_path / LOG_FILE).read_text() == stage * (LONGEST_LOG // 2 // len(stage))
    (tmp_path / LOG_FILE).write_text("My notes on Kinetrace")
    with pytest.raises(InputError, match="does not exist"):
        stages.start_capture(take_of(ring(), 5), tmp_path).wait()
    assert (tmp_path / LOG_FILE).read_text() == "My notes on Kinetrace"


def test_a_killed_worker_is_reported_and_leaves_nothing_but_its_log(real_take, tmp_path):
    job = stages.start_capture(real_take, tmp_path / "take")
    job._process.kill()
    with pytest.raises(WorkerCrash, match=r"stopped unexpectedly .* the details are in .*take.kinetrace\.log"):
        job.wait()
    assert [path.name for path in (tmp_path / "take").iterdir()] == ["kinetrace.log"]


def test_the_worker_does_not_outlive_a_parent_that_dies(real_take, tmp_path):
    script = "import json, os, sys; from kinetrace.core.pipeline.job import Job\n"
    script += "job = Job('capture', **json.loads(sys.argv[1])); print(job._process.pid, flush=True); os._exit(1)"
    request = json.dumps({"take": real_take.to_dict(), "folder": str(tmp_path / "take")})
    pid = subprocess.run([sys.executable, "-P", "-c", script, request], capture_output=True, text=True).stdout.strip()
    for _ in range(600):
        state = subprocess.run(["ps", "-o", "stat=", "-p", pid], capture_output=True, text=True).stdout.strip()
        if state[:1] in ("", "Z"):
            break
        time.sleep(0.1)
    assert state[:1] in ("", "Z")
    assert [path.name for path in (tmp_path / "take").iterdir()] == ["kinetrace.log"]


@pytest.mark.slow
def test_a_capture_that_is_killed_keeps_the_last_take_and_the_next_one_resumes(real_take, tmp_path):
    stages.start_capture(replace(real_take, settings=Settings("draft")), tmp_path).wait()
    before, job, seen = TakeFolder(tmp_path).load_motion(), stages.start_capture(real_take, tmp_path), set()
    while not job.poll() and job.status.step in ("Starting", "Tracking"):
        time.sleep(0.01)
    job.close()
    assert TakeFolder(tmp_path).load_take().settings.quality == "draft"
    np.testing.assert_array_equal(TakeFolder(tmp_path).load_motion().root, before.root)
    stages.start_capture(real_take, tmp_path).wait(lambda status: seen.add(status.step))
    assert "Tracking" not in seen


def test_a_killed_writers_scratch_file_is_cleared_away(tmp_path):
    (tmp_path / ".a.123.txt").touch()
    os.utime(tmp_path / ".a.123.txt", (0, 0))
    write_text(tmp_path / "a.txt", "whole")
    assert [path.name for path in tmp_path.iterdir()] == ["a.txt"]


def test_names_stay_text_in_a_spreadsheet(tmp_path):
    write_csv(tmp_path / "a.csv", [["=1+1_mm", "-cam", "@a", "-1.5", -2, "cam"]])
    assert (tmp_path / "a.csv").read_text().strip() == "'=1+1_mm,'-cam,'@a,-1.5,-2,cam"
