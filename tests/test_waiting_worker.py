"""The worker that stays between fixes. These stages are refused at once, which is an answer like any other."""

import time

import pytest
from kinetrace.core.base.errors import InputError
from kinetrace.core.io.takes.folder import TakeFolder
from kinetrace.core.io.takes.log_file import LOG_FILE
from kinetrace.core.pipeline import stages, worker_process
from kinetrace.core.pipeline.job import Job, WorkerCrash
from kinetrace.tools.scenery import ring
from synthetic import dancing, motion_of, take_of


@pytest.fixture(autouse=True)
def _nobody_waits():
    worker_process.end_waiting()
    yield
    worker_process.end_waiting()


def measuring(folder):
    folder.mkdir(exist_ok=True)
    (folder / LOG_FILE).touch()
    return stages.start_measuring(take_of(ring(), 5), TakeFolder(folder, 0), motion_of(dancing(5)))


def answered(job):
    with pytest.raises(InputError, match="does not hold the detections"):
        job.wait()
    return job._process


def test_a_worker_that_was_started_ahead_does_one_stage_after_another_until_it_crashes(tmp_path):
    worker_process.start_ahead()
    waiting, first = worker_process._waiting, measuring(tmp_path / "José 测试")
    assert answered(first) is waiting
    second = measuring(tmp_path / "b")
    first.close()  # which must leave the second alone
    assert answered(second) is waiting
    for name in ("José 测试", "b"):
        assert (tmp_path / name / LOG_FILE).read_text(encoding="utf-8").count("Refused") == 1
    with pytest.raises(WorkerCrash, match="KeyError: 'changed'"):
        Job("fix", folder=str(tmp_path / "b")).wait()
    assert (waiting.poll(), worker_process.take_waiting()) == (1, None)


def test_cancelling_ends_the_worker_and_so_does_a_long_stage(tmp_path):
    for interrupt in (lambda: measuring(tmp_path).close(), lambda: Job("footage").close()):
        worker_process.start_ahead()
        waiting = worker_process._waiting
        interrupt()
        assert waiting.poll() is not None
        assert worker_process.take_waiting() is None


def test_a_worker_that_ends_just_as_it_is_needed_is_replaced_and_an_idle_one_ends(tmp_path, monkeypatch):
    monkeypatch.setattr(worker_process, "IDLE_SECONDS", 0.2)
    worker_process.start_ahead()
    waiting, job = worker_process._waiting, measuring(tmp_path)
    waiting.kill()
    assert answered(job) is not waiting
    assert job._process.wait(60) == 0
    assert worker_process.take_waiting() is None


def test_a_waiting_worker_ends_with_its_parent():
    worker_process.start_ahead()
    worker_process._waiting.stdin.close()  # as the system does when a process dies
    assert worker_process._waiting.wait(60) == 1


def test_a_waiting_worker_ends_when_the_add_on_is_disabled(bpy):
    import kinetrace

    worker_process.start_ahead()
    waiting = worker_process._waiting
    kinetrace.unregister()
    kinetrace.register()
    assert waiting.poll() is not None


def test_a_worker_that_cannot_read_ahead_still_does_the_next_stage(tmp_path):
    worker_process.expect_pin(take_of(ring(), 5).clips[0].to_dict(), 30, 2)
    waiting = worker_process._waiting
    assert answered(measuring(tmp_path)) is waiting
    worker_process.expect_pin(take_of(ring(), 5).clips[0].to_dict(), 30, 2)
    time.sleep(0.2)  # or the next order would cancel it
    assert answered(measuring(tmp_path)) is waiting


def test_a_worker_that_was_started_for_a_capture_opens_footage_first_and_ends_with_the_capture(tmp_path):
    worker_process.start_ahead(worker_process.OPENING_STAGES)
    waiting = worker_process._waiting
    with pytest.raises(InputError):
        stages.open_footage([tmp_path])
    assert worker_process._waiting is waiting
    job = stages.start_capture(take_of(ring(), 5), tmp_path)
    with pytest.raises(InputError):
        job.wait()
    assert job._process is waiting
    assert waiting.poll() is not None
    assert worker_process.take_waiting("capture") is None
