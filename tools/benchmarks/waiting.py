"""What the animator sees while a capture runs: how soon the first keys come, and how true the time left is."""

import os
import time
from pathlib import Path

import bpy
import numpy as np

from ...operators import background
from ...scene.captured import preview
from ...scene.properties.take import required_take
from ..watching import watched_capture
from .characters import new_file
from .cost import FIVE_MINUTES, repeated
from .footage import ffmpeg
from .harness import Bench

FRESH_FRAMES = 600  # before a long take repeats itself, since the network's answers to a picture are remembered
FIRST_SIGHT = 10.0  # seconds from pressing Capture, by which there must be keys on a rig
SETUPS = {"four cameras": (4, True), "four cameras, no calibration": (4, False), "one clip": (1, False)}


def waiting(bench: Bench) -> None:
    """Time the first keys of long takes, and hold the time left against the clock on short ones."""
    os.environ["BLENDER_USER_RESOURCES"] = str(bench.fresh("profile"))
    print("\nFrom pressing Capture to the first keys, on five minutes of footage")
    source = repeated(bench, 1, FRESH_FRAMES)
    for clip in list((source / "videos").iterdir()):
        loops = str(FIVE_MINUTES // FRESH_FRAMES - 1)
        ffmpeg(clip.rename(bench.out / "loop.mp4"), clip, "-c copy", "-stream_loop", loops)
    for name, setup in SETUPS.items():
        _open(bench, source, *setup)
        _first_keys(bench, name)
    print("\nThe time left that is shown, against what was left")
    for name, setup in SETUPS.items():
        _open(bench, bench.studio("dance"), *setup)
        _time_left(name)


def _open(bench: Bench, source: Path, clips: int, is_calibrated: bool) -> None:
    new_file()
    files = [{"name": each.name} for each in sorted((source / "videos").iterdir())[:clips]]
    bpy.ops.kinetrace.import_footage(directory=str(source / "videos"), files=files)
    if is_calibrated:
        bpy.ops.kinetrace.import_calibration(filepath=str(source / "calibration.toml"))
    required_take(bpy.context.scene).folder = str(bench.fresh("waiting"))
    bpy.context.view_layer.update()


def _first_keys(bench: Bench, name: str) -> None:
    scene, start = bpy.context.scene, time.perf_counter()
    with watched_capture() as run_until:
        run_until(lambda: len(preview.spans(scene)))
        bench.expect(f"{name}: seconds", time.perf_counter() - start, most=FIRST_SIGHT)
        run_until(lambda: time.perf_counter() - start >= FIRST_SIGHT)
        shown = np.ptp(preview.spans(scene), axis=1).sum() / scene.render.fps
        print(f"       after {time.perf_counter() - start:.0f} s, the preview has {shown:.1f} s of the take")


def _time_left(name: str) -> None:
    said: list[tuple[float, float]] = []

    def note() -> None:
        if (status := background.status("KINETRACE_OT_watched_capture")) and status.seconds_left is not None:
            said.append((time.perf_counter(), status.seconds_left))

    start = time.perf_counter()
    with watched_capture() as run_until:
        run_until(note)
    (times, lefts), end = np.transpose(said), time.perf_counter()
    errors = np.abs(times + lefts - end) / (end - start)
    print(
        f"{name}: {end - start:.0f} s, first shown after {times[0] - start:.0f} s; off by {np.median(errors):.0%} of "
        f"the whole time as a rule, and by {errors.max():.0%} at worst"
    )
