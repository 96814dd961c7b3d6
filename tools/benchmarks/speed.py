"""How long a capture takes: against the peer, pass by pass, on one core and on two, and after earlier work."""

import compileall
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

from ..fetch import CACHE, MODELS, ROOT, fetch_demo, pip
from .cost import repeated
from .harness import Bench, capture_command, report_of, timed

PEER = "mediapipe==0.10.21"
BODY_ONLY = ("--no-hands", "--no-face")  # the peer's detection has neither
MOST_RATIOS = {"best": 0.5, "draft": 0.15}  # of the peer's time
LONE_CLIP = 600  # frames: twenty seconds
_PASSES = {
    "tracking": ("prepare", "track", "check_camera_motion", "relink_corrections"),
    "second pass": ("find_limb_evidence",),
    "solving": ("fit_keypoints", "fit_hands", "refine", "keep_contacts", "pose_extremities", "level_world", "deliver"),
}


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


def _compile() -> None:
    """An installed add-on is compiled, and so is the peer."""
    for folder in ("core", "scene", "commands", "operators", "panels"):
        compileall.compile_dir(ROOT / folder, quiet=1)


def print_passes(folder: Path, seconds: float) -> None:
    """Print each pass's time, and the share of its work that is serial, as Amdahl's law gives it on two cores."""
    passes = report_of(folder)["passes"]
    for title, names in _PASSES.items():
        wall, busy = (sum(passes[name][kind] for name in names if name in passes) for kind in ("wall_s", "cpu_s"))
        serial = min(max(2 * wall / busy - 1, 0), 1) if busy > 0.05 else 0
        print(f"       {title}: {wall:.1f} s, {busy:.1f} CPU-s, {serial:.0%} serial")
    print(f"       starting, and writing the files: {seconds - passes['capture']['wall_s']:.1f} s")


def _against(bench: Bench, source: Path, peer: float, most: float, *flags: str) -> None:
    folder, seconds = bench.capture("timed", source, *flags)
    bench.expect(f"{source.name} {' '.join(flags)}: {seconds:.1f} s over the peer's {peer:.1f}", seconds / peer, most)
    print_passes(folder, seconds)


def _body_against_the_peer(bench: Bench, source: Path, ratios: dict[str, float]) -> None:
    peer = timed(peer_python(), bench.shared / "tools" / "peer_detect.py", source, bench.out / "peer.npz")
    for quality, most in ratios.items():
        _against(bench, source, peer, most, "--quality", quality, *BODY_ONLY)


def speed(bench: Bench) -> None:
    """Time whole captures against the peer's detection alone."""
    if sys.version_info >= (3, 13):
        print("The peer has no wheel for this Python; run KINETRACE_PYTHON=3.11 ./run bench speed.")
        return
    _compile()
    print("\nSpeed on equal work: at 30 fps, the peer and best both run the network on every frame")
    for name in ("kicks", "dance"):
        _body_against_the_peer(bench, bench.studio(name), MOST_RATIOS)
    print("\nSpeed with hands")
    peer = timed(peer_python(), bench.shared / "tools" / "peer_hands.py", bench.studio("gestures"))
    _against(bench, bench.studio("gestures"), peer, MOST_RATIOS["best"], "--quality", "best")
    print("\nSpeed on the real demo: at 60 fps, best runs the network on fewer frames than the peer")
    _body_against_the_peer(bench, fetch_demo(), {"best": 0.7, "draft": 0.3})


def cores(bench: Bench) -> None:
    """Time one clip of twenty seconds on one core and on two."""
    print("\nOne clip of 20 s, on one core and on two")
    _compile()
    clip, usable = repeated(bench, 1, LONE_CLIP) / "videos" / "cam1.mp4", sorted(os.sched_getaffinity(0))
    seconds = []
    for count in (1, 2):
        pinned, folder = ("taskset", "-c", ",".join(map(str, usable[:count]))), bench.fresh("timed")
        seconds.append(timed(*pinned, *capture_command(clip, folder)))
    bench.expect(f"{seconds[0]:.1f} s over {seconds[1]:.1f} s", seconds[0] / seconds[1], least=1.8)
    print_passes(folder, seconds[1])


def reuse(bench: Bench) -> None:
    """Time the tracking of the best quality afresh, after a draft, and after a capture that was killed in it."""
    print("\nWhat earlier work saves of the tracking of 20 s from four cameras")
    _compile()
    source = repeated(bench, 1, LONE_CLIP)

    def command(folder: Path, *flags: str) -> list[str]:
        return capture_command(source / "videos", folder, "--calibration", source / "calibration.toml", *flags)

    def tracking(folder: Path) -> float:
        timed(*command(folder, *BODY_ONLY, "--no-matching", "--no-silhouettes"))
        return float(report_of(folder)["passes"]["track"]["wall_s"])

    whole = tracking(bench.fresh("timed"))
    timed(*command(folder := bench.fresh("timed"), "--quality", "draft", *BODY_ONLY))
    bench.expect(f"after a draft, over {whole:.1f} s", tracking(folder) / whole, most=0.75)
    killed = subprocess.Popen(
        command(folder := bench.fresh("timed")), stderr=subprocess.DEVNULL, start_new_session=True
    )
    time.sleep(0.9 * whole)
    os.killpg(killed.pid, 9)
    killed.wait()
    bench.expect("after being killed at nine tenths of that time", tracking(folder) / whole, most=0.75)
