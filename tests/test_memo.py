"""The network's remembered answers: a stopped capture catches up, and the best quality builds on a draft."""

from dataclasses import replace

import numpy as np
import pytest
from kinetrace.core.base.progress import Schedule
from kinetrace.core.evidence.context import CaptureContext
from kinetrace.core.evidence.detectors.blazepose import BlazePose
from kinetrace.core.evidence.detectors.crops import Crop
from kinetrace.core.io.takes import checkpoints
from kinetrace.core.io.takes.cache import Cache
from kinetrace.core.io.takes.folder import TakeFolder
from kinetrace.core.model.take import Settings, Take
from kinetrace.core.pipeline import stages
from kinetrace.core.trackers.monocular.watching import watched
from kinetrace.core.trackers.multi_view.detection import track_keypoints


class KilledError(Exception):
    pass


@pytest.fixture
def looks(monkeypatch):
    """One entry for each run of the network. The capture is killed when the list reaches `limit`."""

    class Looks(list):
        limit = np.inf

    made, infer = Looks(), BlazePose._infer

    def counted(self, picture):
        if len(made) >= made.limit:
            raise KilledError
        made.append(None)
        return infer(self, picture)

    monkeypatch.setattr(BlazePose, "_infer", counted)
    return made


@pytest.fixture(scope="module", params=[1, 2], ids=["one camera", "two cameras"])
def take(request, real_shoot):
    clips = stages.open_footage(sorted((real_shoot / "videos").iterdir()))
    cameras = stages.open_calibration(real_shoot / "Calib.qca.txt", clips).cameras
    return Take([clip.played_at(2) for clip in clips[: request.param]], cameras[: request.param], Settings())


def pixels_of(take, folder, looks):
    """The tracked keypoints, and how often the network ran for them."""
    looks.clear()
    context = CaptureContext(Cache(TakeFolder(folder)), Schedule(lambda *_: None, {"Tracking": 1, "Watching": 1}))
    with context.remembering(take):
        found = track_keypoints(take, context) if len(take.clips) > 1 else watched(take, context).tracks[0]
    return found.pixels, len(looks)


def test_earlier_work_is_not_done_again_and_changes_nothing(take, looks, tmp_path, monkeypatch):
    fresh, whole = pixels_of(take, tmp_path / "fresh", looks)

    _, drafted = pixels_of(replace(take, settings=Settings(quality="draft")), tmp_path / "drafted", looks)
    after_draft, added = pixels_of(take, tmp_path / "drafted", looks)
    np.testing.assert_array_equal(after_draft, fresh)
    assert 0 < added <= whole - drafted + len(take.clips)  # a draft's last frame may have another crop

    monkeypatch.setattr(checkpoints, "CHECKPOINT_INTERVAL", 0)
    looks.limit = whole - 2
    with pytest.raises(KilledError):
        pixels_of(take, tmp_path / "killed", looks)
    pieces = sorted((tmp_path / "killed" / "arrays").glob("checkpoint-*"), key=lambda path: path.stat().st_mtime_ns)
    pieces[-1].write_bytes(b"cut off")
    resumed, added = pixels_of(take, tmp_path / "killed", looks)
    np.testing.assert_array_equal(resumed, fresh)
    assert 0 < added <= 3


def test_nearly_the_same_crops_mostly_snap_to_one_and_none_moves_far():
    random, same = np.random.default_rng(0), []
    for _ in range(200):
        angle, width = random.uniform(-4, 4), random.uniform(40, 2000)
        crop = Crop(random.uniform(-100, 4000, 2), np.array([np.cos(angle), np.sin(angle)]), width)
        snapped, nudged = crop.snapped(), replace(crop, centre=crop.centre + 1e-4 * width).snapped()
        corners = np.array([[0.0, 0], [1, 1]])
        assert np.abs(snapped.to_image(corners) - crop.to_image(corners)).max() < 0.03 * width
        same.append((snapped.warp(256) == nudged.warp(256)).all())
    assert np.mean(same) > 0.95
