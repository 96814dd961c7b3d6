"""Measure accuracy and speed. Every capture goes through the command line, from clips to files.

The benchmark data is a folder with data/studio/ (rendered takes and their truth) and tools/ (the
scorer and the peer). It is not part of the repository.
"""

import argparse
import json
import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean
from typing import Any

from .fetch import CACHE, MODELS, ROOT, fetch_demo, pip

FIVE_TAKES = ("walk", "dance", "kicks", "cartwheel", "table")
METRICS = ("mpjpe_mm", "mmta_pct", "bone_deg", "accel_mm", "slide_mm_s")
PEER = "mediapipe==0.10.21"


@dataclass
class Bench:
    shared: Path
    out: Path
    missed: int = 0

    def capture(self, name: str, source: Path, *flags: str) -> tuple[Path, float]:
        """A fresh capture's folder, and the seconds that it took."""
        folder = self.out / name
        shutil.rmtree(folder, ignore_errors=True)
        calibration = next(source.glob("calibration*"))
        arguments = ("capture", source / "videos", "--calibration", calibration, "--out", folder, *flags)
        return folder, _timed(sys.executable, "-m", "kinetrace.cli", *arguments)

    def score(self, source: Path, folder: Path) -> dict[str, float]:
        command = (self.shared / "tools" / "score.py", source / "truth.npz", folder / "performer1.bvh")
        return dict(json.loads(subprocess.check_output([sys.executable, *map(str, command)])))

    def expect(self, what: str, value: float, most: float | None = None, least: float | None = None) -> None:
        met = (most is None or value <= most) and (least is None or value >= least)
        self.missed += not met
        bound = f"at most {most}" if least is None else f"at least {least}"
        print(f"{'ok    ' if met else 'MISSED'} {what}: {value:.4g} ({bound})", flush=True)

    def table(self, title: str, *flags: str) -> dict[str, dict[str, float]]:
        print(f"\n{title}\n{'take':<10}" + "".join(f"{metric:>12}" for metric in METRICS))
        rows = {}
        for name in FIVE_TAKES:
            source = self.shared / "data" / "studio" / name
            rows[name] = self.score(source, self.capture(name, source, *flags)[0])
            _print_row(name, rows[name])
        rows["mean"] = {metric: fmean(row[metric] for row in rows.values()) for metric in METRICS}
        _print_row("mean", rows["mean"])
        return rows


def _print_row(name: str, row: dict[str, float]) -> None:
    print(f"{name:<10}" + "".join(f"{row[metric]:>12.1f}" for metric in METRICS), flush=True)


def _timed(*command: object) -> float:
    start = time.perf_counter()
    result = subprocess.run(list(map(str, command)), capture_output=True, text=True)
    if result.returncode:
        raise SystemExit(result.stderr)
    return time.perf_counter() - start


def five_takes(bench: Bench) -> None:
    mean = bench.table("The five takes")["mean"]
    bench.expect("mean mpjpe_mm", mean["mpjpe_mm"], most=29)
    bench.expect("mean mmta_pct", mean["mmta_pct"], least=98)
    bench.expect("mean accel_mm", mean["accel_mm"], most=8.6)


def draft(bench: Bench) -> None:
    bench.table("The five takes, --quality draft", "--quality", "draft")


def demo(bench: Bench) -> None:
    from .round_trip import worst_errors

    print("\nThe real demo")
    folder, _ = bench.capture("demo", fetch_demo())
    report: dict[str, Any] = json.loads((folder / "report.json").read_text(encoding="utf-8"))
    bench.expect("frames tracked", report["frames_tracked"], least=100)
    bench.expect("mean reprojection of the limb joints, px", report["reprojection_px"], most=16)
    for kind, error in worst_errors(folder).items():
        bench.expect(f"worst joint of the re-imported {kind}, mm", 1000 * error, most=1)


def _peer_python() -> Path:
    home = CACHE / "peer"
    python = home / "bin" / "python"
    if not (home / "installed").exists():
        subprocess.run([sys.executable, "-m", "venv", str(home)], check=True)
        pip("install", PEER, python=python)
        shutil.copy(MODELS / "pose_landmark_heavy.tflite", next(home.glob("lib/*/*/mediapipe/modules/pose_landmark")))
        (home / "installed").touch()
    return python


def speed(bench: Bench) -> None:
    print("\nSpeed on the real demo, from clips to files, against the peer's detection alone")
    if sys.version_info >= (3, 13):
        print("The peer has no wheel for this Python; run KINETRACE_PYTHON=3.11 ./run bench speed.")
        return
    peer = _timed(_peer_python(), bench.shared / "tools" / "peer_detect.py", fetch_demo(), bench.out / "peer.npz")
    print(f"peer   {peer:5.1f} s")
    for quality in ("best", "draft"):
        seconds = bench.capture(f"demo-{quality}", fetch_demo(), "--quality", quality)[1]
        print(f"{quality:<6} {seconds:5.1f} s, {seconds / peer:.2f} of the peer's", flush=True)


SUITES: dict[str, Callable[[Bench], None]] = {"takes": five_takes, "draft": draft, "demo": demo, "speed": speed}


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="./run bench", description=__doc__)
    parser.add_argument("suites", nargs="*", metavar="SUITE", help=f"any of {', '.join(SUITES)} (default: all)")
    parser.add_argument("--shared", type=Path, default=ROOT.parent / "shared", help="the benchmark data")
    parser.add_argument("--out", type=Path, default=ROOT / "out" / "bench")
    options = parser.parse_args(arguments)
    if unknown := set(options.suites) - set(SUITES):
        parser.error(f"there is no suite {unknown.pop()}")
    if options.suites != ["demo"] and not (options.shared / "tools" / "score.py").exists():
        parser.error(f"{options.shared} does not hold the benchmark data; give its folder with --shared")
    options.out.mkdir(parents=True, exist_ok=True)
    bench = Bench(options.shared.resolve(), options.out.resolve())
    for name in options.suites or SUITES:
        SUITES[name](bench)
    return 1 if bench.missed else 0


if __name__ == "__main__":
    sys.exit(main())
