"""What a capture costs in time and memory: against the peer, and as takes get longer and cameras more."""

import resource
import shutil
import subprocess
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np

from ...core.io.calibration import anipose
from ...core.io.calibration.reading import read_calibration
from ...core.io.takes.folder import TakeFolder
from ...core.model.camera import Camera
from ...core.model.take import Settings
from ...core.pipeline.capture import capture
from ..fetch import CACHE, MODELS, fetch_demo, pip
from .footage import H264, ffmpeg
from .harness import Bench, take_of, timed

PEER = "mediapipe==0.10.21"
BODY_ONLY = ("--no-hands", "--no-face")  # the peer's detection has neither
LOOP = 60  # frames of `walk`, played forwards and then backwards, that long takes repeat


def peer_python() -> Path:
    """The Python of an environment that has the peer, which is installed on first use."""
    home = CACHE / "peer"
    python = home / "bin" / "python"
    if not (home / "installed").exists():
        subprocess.run([sys.executable, "-m", "venv", str(home)], check=True)
        pip("install", PEER, python=python)
        shutil.copy(MODELS / "pose_landmark_heavy.tflite", next(home.glob("lib/*/*/mediapipe/modules/pose_landmark")))
        timed(python, "-c", "import mediapipe")  # its first import builds caches, which is no part of its speed
        (home / "installed").touch()
    return python


def _against_the_peer(bench: Bench, source: Path) -> dict[str, float]:
    """The time of each quality from clips to files, over that of the peer's detection alone."""
    peer = timed(peer_python(), bench.shared / "tools" / "peer_detect.py", source, bench.out / "peer.npz")
    ours = {
        quality: bench.capture("timed", source, "--quality", quality, *BODY_ONLY)[1] for quality in ("best", "draft")
    }
    print(
        f"{source.name}: peer {peer:.1f} s",
        *(f"{q} {each:.1f} s, {each / peer:.2f}" for q, each in ours.items()),
        sep="; ",
    )
    return {quality: seconds / peer for quality, seconds in ours.items()}


def speed(bench: Bench) -> None:
    """Time whole captures against the peer's detection alone."""
    if sys.version_info >= (3, 13):
        print("The peer has no wheel for this Python; run KINETRACE_PYTHON=3.11 ./run bench speed.")
        return
    print("\nSpeed on equal work: at 30 fps, the peer and best both run the network on every frame")
    for name in ("kicks", "dance"):
        _against_the_peer(bench, bench.studio(name))
    print("\nSpeed on the real demo: at 60 fps, best runs the network on fewer frames than the peer")
    ratios = _against_the_peer(bench, fetch_demo())
    for quality, most in (("best", 0.7), ("draft", 0.3)):
        bench.expect(f"{quality} over the peer's", ratios[quality], most=most)


def repeated(bench: Bench, copies: int, frames: int) -> Path:
    """`walk` played forwards and backwards for that long, by that many copies of each camera."""
    source, folder, cameras = bench.studio("walk"), bench.fresh("repeated"), list[Camera]()
    there_and_back = (
        "-filter_complex trim=end_frame=30,split[a][b];[b]reverse[r];[a][r]concat,loop=-1:60,setpts=N/30/TB"
    )
    for camera in read_calibration(source / "calibration.toml") * copies:
        cameras.append(replace(camera, name=f"cam{len(cameras) + 1}"))
        out = folder / "videos" / f"{cameras[-1].name}.mp4"
        ffmpeg(source / "videos" / f"{camera.name}.mp4", out, f"{there_and_back} -frames:v {frames} {H264}")
    (folder / "calibration.toml").write_text(anipose.dumps(cameras))
    return folder


def scaling(bench: Bench) -> None:
    """Check that time grows about in step with the frames and the cameras."""
    print("\nWhat more frames and more cameras cost")
    short, long, wide = (bench.capture("scaled", repeated(bench, *each))[1] for each in ((1, 30), (1, 300), (4, 30)))
    bench.expect("300 frames over 30", long / short, most=11)
    bench.expect("16 cameras over 4", wide / short, most=4.5)


class _Looped(TakeFolder):
    """Its evidence is a short take's, over and over. Detecting five minutes would take the benchmark an hour."""

    def __init__(self, path: Path, short: TakeFolder, frames: int) -> None:
        super().__init__(path)
        self._short, self._frames = short, frames

    def load_arrays(self, name: str) -> dict[str, Any] | None:
        kind = name.partition("-")[0]
        rows = np.arange(self._frames - (kind == "flow")) % LOOP
        stored = self._short.load_evidence(kind) if kind in ("tracked", "flow", "edges") else None
        arrays = {key: each if key in ("set", "names") else each[rows] for key, each in (stored or {}).items()}
        return arrays | ({"times": np.tile(np.arange(self._frames)[:, None] / 30, 4)} if "times" in arrays else {})


def _solve_long(source: Path, short: Path, out: Path) -> dict[str, Any]:
    take = replace(take_of(source), settings=Settings())
    return capture(take, _Looped(out, TakeFolder(short), take.clips[0].frame_count), lambda *_: None)


def _write_long(out: Path, report: dict[str, Any]) -> None:
    from ...project import write_project

    write_project(out, None, report)


def _peak(work: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    """The result, and the gigabytes that its process took."""
    return work(*arguments), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def memory(bench: Bench) -> None:
    """Measure the peak memory of the worker and of Blender on a five-minute take."""
    print("\nMemory on five minutes from four cameras")
    short, out = bench.capture("scaled", repeated(bench, 1, LOOP + 1))[0], bench.fresh("long")
    source = repeated(bench, 1, LOOP)
    for clip in list((source / "videos").iterdir()):
        ffmpeg(clip.rename(bench.out / "loop.mp4"), clip, "-c copy", "-stream_loop", str(9000 // LOOP - 1))
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        report, solving = pool.submit(_peak, _solve_long, source, short, out).result()
        bench.expect("the worker's peak, GB", solving, most=1.5)
        bench.expect("Blender's peak, GB", pool.submit(_peak, _write_long, out, report).result()[1], most=1.5)
