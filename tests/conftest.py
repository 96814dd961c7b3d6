import os
import shutil
from itertools import islice

import pytest
from kinetrace.core.evidence.detectors import runtimes
from kinetrace.core.evidence.detectors.tflite import write_model
from kinetrace.core.io.calibration import anipose
from kinetrace.core.io.footage.frames import open_clips, read_frames
from kinetrace.tools.fetch import fetch_demo
from kinetrace.tools.scenery import film, ring, write_video
from synthetic import BALL, TRIPLET, grey_frames

REAL_FRAMES = 6


def pytest_collection_modifyitems(config, items):
    """With KINETRACE_SLOW_HALF set to 0 or 1, every other slow test is left to the run that has the other number."""
    if half := os.environ.get("KINETRACE_SLOW_HALF"):
        others = [item for item in items if item.get_closest_marker("slow")][1 - int(half) :: 2]
        items[:] = [item for item in items if item not in others]
        config.hook.pytest_deselected(items=others)


@pytest.fixture
def use_runtime(monkeypatch):
    """Makes the networks that are loaded from then on run in floating point, on "litert" or on "opencv"."""

    def use(name):
        run = runtimes.on_opencv if name == "opencv" else lambda graph: runtimes.on_litert(write_model(graph))
        monkeypatch.setattr(runtimes, "load", lambda content, floating: run(floating()))

    return use


@pytest.fixture(scope="session")
def demo():
    return fetch_demo()


@pytest.fixture(scope="session")
def real_shoot(demo, tmp_path_factory):
    """The first frames of the real demo clip, under an awkward path."""
    folder = tmp_path_factory.mktemp("real") / "José 测试" / "take 1"
    for clip in open_clips([demo / "videos"]):
        images = [frame.image for frame in islice(read_frames(clip), REAL_FRAMES)]
        write_video(folder / "videos" / f"{clip.name}.avi", images, clip.fps)
    shutil.copy(demo / "calibration" / "Calib.qca.txt", folder)
    return folder


@pytest.fixture(scope="session")
def ball_shoot(tmp_path_factory):
    return film([BALL], TRIPLET, 20, tmp_path_factory.mktemp("ball"))


@pytest.fixture
def empty_shoot(tmp_path):
    """Two small clips of an empty room, and their calibration."""
    cameras = ring(2, size=(320, 180))
    for camera in cameras:
        write_video(tmp_path / "shoot" / f"{camera.name}.mp4", grey_frames(12, camera.size))
    (tmp_path / "shoot" / "calibration.toml").write_text(anipose.dumps(cameras))
    return tmp_path / "shoot"


@pytest.fixture(scope="session")
def _registered(tmp_path_factory):
    os.environ["BLENDER_USER_RESOURCES"] = str(tmp_path_factory.mktemp("profile"))
    import kinetrace

    kinetrace.register()
    yield
    kinetrace.unregister()


@pytest.fixture
def bpy(_registered):
    """Real Blender, with the add-on registered and an empty file open."""
    import bpy

    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    return bpy
