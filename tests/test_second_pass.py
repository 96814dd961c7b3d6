"""The second pass over the footage: its threads, and what a capture that was killed keeps of it."""

import threading
from collections import defaultdict, deque
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from unittest.mock import Mock

import numpy as np
import pytest
from dummies import film
from kinetrace.core.base import threads
from kinetrace.core.base.progress import Schedule
from kinetrace.core.evidence.context import CaptureContext
from kinetrace.core.evidence.regions import PerformerRegion
from kinetrace.core.evidence.silhouettes import samples
from kinetrace.core.io.footage import video
from kinetrace.core.io.footage.frames import open_clips
from kinetrace.core.io.takes import checkpoints
from kinetrace.core.io.takes.cache import Cache
from kinetrace.core.io.takes.folder import TakeFolder
from kinetrace.core.model.take import Settings, Take
from kinetrace.core.pipeline.limb_evidence import find_limb_evidence
from kinetrace.core.solve.fit import Fit
from kinetrace.core.trackers.protocol import Person
from kinetrace.tools.scenery import ring
from synthetic import FPS, PERFORMER, keypoints_of, motion_of, points_of, standing, take_of

CAMERAS, FRAMES = ring(2, size=(320, 180), radius=3.2), 21


@pytest.fixture(scope="module")
def search(tmp_path_factory):
    """Runs the pass into a folder. It returns the arrays that were found, and how many frames were read."""
    state = standing(FRAMES)
    state.root[:, 0] += np.linspace(-0.5, 0.5, FRAMES)
    clips = open_clips([film(tmp_path_factory.mktemp("shoot"), CAMERAS, [motion_of(state)]) / "videos"])
    take, fit = Take(clips, CAMERAS, Settings(hands=False)), Fit(PERFORMER, state, FPS, np.ones(FRAMES, bool))

    def run(folder, killed_at=None, is_tracked=False):
        read = []

        def announce(step, _):
            read.extend([step] * (step == "Matching"))
            if killed_at and len(read) > killed_at:
                raise KeyboardInterrupt

        context = CaptureContext(Cache(TakeFolder(folder)), Schedule(announce, defaultdict(lambda: 1)))
        if is_tracked:
            with context.streaming(take, "Tracking") as (footage, _):
                deque(footage, maxlen=0)
        (found,) = find_limb_evidence(take, [Person(0, keypoints_of(state, CAMERAS))], [fit], context)
        assert found.flow.matched.any(axis=2).all()
        assert found.edges.found.any()
        return vars(found.flow) | vars(found.edges), len(read) - 1

    return run


def test_a_killed_pass_resumes_and_finds_what_a_whole_one_does(search, tmp_path, monkeypatch):
    monkeypatch.setattr(checkpoints, "CHECKPOINT_INTERVAL", 0)
    whole, read = search(tmp_path / "whole")
    with pytest.raises(KeyboardInterrupt):
        search(tmp_path / "killed", killed_at=19)
    resumed, read_again = search(tmp_path / "killed")
    assert (read, read_again) == (FRAMES, FRAMES - 16)
    np.testing.assert_equal(resumed, whole)
    assert not list(tmp_path.rglob("checkpoint*"))


def test_the_number_of_cores_does_not_change_what_is_found(search, tmp_path, monkeypatch):
    def with_cores(count):
        monkeypatch.setattr(threads.os, "sched_getaffinity", lambda _: range(count), raising=False)
        return search(tmp_path / str(count))[0]

    np.testing.assert_equal(with_cores(1), with_cores(8))


def test_frames_kept_from_the_first_pass_and_converting_only_the_performer_change_nothing(
    search, tmp_path, monkeypatch
):
    decoded_whole = search(tmp_path / "whole")[0]  # as no pass has followed the backgrounds' corners yet
    monkeypatch.setattr(samples, "frames_at", None)
    monkeypatch.setattr(video, "cropped", spy := Mock(wraps=video.cropped))
    np.testing.assert_equal(search(tmp_path / "kept", is_tracked=True)[0], decoded_whole)
    assert spy.call_count == FRAMES * len(CAMERAS)


@pytest.mark.parametrize(("rate", "offset"), [(30, 0), (25, 0.013), (60, -0.4)])
def test_a_region_holds_the_performer_in_every_picture_that_a_due_frame_uses(rate, offset):
    state, camera, due = standing(12), CAMERAS[0], np.arange(12) % 3 == 0
    state.root[:, 0] += np.linspace(-1, 1, 12)
    clip, points = replace(take_of([camera], 60).clips[0], fps=rate, offset=offset), points_of(state)
    region = PerformerRegion(camera, clip, [points], due, FPS)
    times = offset + np.arange(60) / rate
    for frame in np.flatnonzero(due):
        box, pixels = region(times[np.abs(times - frame / FPS).argmin()]), camera.project(points[frame])
        assert (pixels.clip(0, camera.extent) >= box[:2]).all()
        assert (pixels.clip(0, camera.extent) <= box[2:]).all()
        assert box[2] - box[0] < 0.6 * camera.size[0]
    assert region(1.5 / FPS) is None


def test_a_bounded_pool_holds_back_whoever_submits_faster_than_the_work_is_done():
    gate, done, most = threading.Event(), [], threads.core_count() + threads.WAITING_TASKS
    with ThreadPoolExecutor(2) as pool:
        backlog = threads.BoundedPool(pool)
        for _ in range(most):
            backlog.submit(lambda: done.append(gate.wait(10)))
        assert not done
        threading.Timer(0.05, gate.set).start()
        backlog.submit(int)
        assert done
        backlog.finish()
        assert done == [True] * most


def test_a_bounded_pool_raises_what_its_work_raised():
    with ThreadPoolExecutor(2) as pool:
        backlog = threads.BoundedPool(pool)
        backlog.submit(divmod, 1, 0)
        with pytest.raises(ZeroDivisionError):
            backlog.finish()
