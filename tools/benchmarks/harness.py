"""What the benchmarks share: running the command line, scoring, and holding figures to their targets."""

import json
import os
import shutil
import subprocess
import sys
import time
from dataclasses import dataclass, field
from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np

from ...core.base.arrays import Points
from ...core.model.limbs import CHAIN_NAMES
from ...core.model.take import Settings, Take
from ...core.pipeline import stages

FIVE_TAKES = ("walk", "dance", "kicks", "cartwheel", "table")
METRICS = ("mpjpe_mm", "mmta_pct", "bone_deg", "accel_mm", "slide_mm_s")
_KINETRACE = (sys.executable, "-P", "-m", "kinetrace.cli")


@dataclass
class Bench:
    """One run of the benchmarks: where its data and its output are, and how many targets it has missed."""

    shared: Path
    out: Path
    missed: int = 0
    _plain: dict[str, bool] = field(default_factory=dict)  # by folder: this run captured it with the defaults

    def fresh(self, name: str) -> Path:
        """The path of an output folder, with whatever was there deleted."""
        shutil.rmtree(self.out / name, ignore_errors=True)
        return self.out / name

    def capture(self, name: str, source: Path, *flags: object, calibrated: bool = True) -> tuple[Path, float]:
        """Capture `source` afresh. Returns the take's folder, and the seconds that it took."""
        folder = self.fresh(name)
        self._plain[name] = calibrated and not flags
        calibration = ("--calibration", next(source.glob("calibration*"))) if calibrated else ()
        return folder, kinetrace("capture", source / "videos", *calibration, "--out", folder, *flags)

    def captured(self, name: str) -> Path:
        """One of the studio's takes, captured with the defaults unless this run has done so already."""
        return self.out / name if self._plain.get(name) else self.capture(name, self.studio(name))[0]

    def studio(self, name: str) -> Path:
        """The path of a rendered take in the benchmark data's folder `studio`."""
        return self.shared / "data" / "studio" / name

    def score(self, source: Path, folder: Path, *flags: str) -> dict[str, float]:
        """The figures that the benchmark data's scorer gives the first performer in `folder`."""
        command = (self.shared / "tools" / "score.py", source / "truth.npz", folder / "performer1.bvh")
        return dict(json.loads(subprocess.check_output([sys.executable, *map(str, command), *flags])))

    def expect(self, what: str, value: float, most: float | None = None, least: float | None = None) -> None:
        """Print a figure beside its target, and count it if it misses."""
        met = (most is None or value <= most) and (least is None or value >= least)
        self.missed += not met
        bound = f"at most {most}" if least is None else f"at least {least}"
        print(f"{'ok    ' if met else 'MISSED'} {what}: {value:.5g} ({bound})", flush=True)

    def table(self, title: str, *flags: str, plates: bool = False) -> dict[str, dict[str, float]]:
        """Capture and score the five takes with these flags. Returns a row for each, and their mean."""
        print(f"\n{title}\n{'take':<10}" + "".join(f"{metric:>12}" for metric in METRICS))
        rows = {}
        for name in FIVE_TAKES:
            source = self.studio(name)
            rows[name] = self.score(
                source,
                self.capture(
                    name + "".join(flags) + "-plates" * plates,
                    source,
                    *flags,
                    *["--plates", source / "plates"] * plates,
                )[0],
            )
            print_row(name, rows[name])
        rows["mean"] = {metric: fmean(row[metric] for row in rows.values()) for metric in METRICS}
        print_row("mean", rows["mean"])
        return rows


def truth_of(source: Path) -> Points:
    """A rendered take's true limb joints, (people, frames, 4, 3, 3), as `core.post.metrics` takes them."""
    with np.load(source / "truth.npz") as truth:
        joints = truth["positions"][:, :, [list(truth["names"]).index(name) for name in CHAIN_NAMES]]
    return joints.reshape(*joints.shape[:2], 4, 3, 3).astype(float)


def print_row(name: str, row: dict[str, float]) -> None:
    """Print one take's METRICS as a line of a table."""
    print(f"{name:<10}" + "".join(f"{row[metric]:>12.1f}" for metric in METRICS), flush=True)


def timed(*command: object) -> float:
    """Run a command and return its seconds. If it fails, exit with its message."""
    start = time.perf_counter()
    result = subprocess.run(list(map(str, command)), capture_output=True, text=True)
    if result.returncode:
        raise SystemExit(result.stderr)
    return time.perf_counter() - start


def cpu_seconds(*arguments: object) -> float:
    """As `kinetrace`, but returns the CPU seconds of the command and its workers, which other jobs do not change."""
    before = os.times()
    kinetrace(*arguments)
    after = os.times()
    return after.children_user + after.children_system - before.children_user - before.children_system


def kinetrace(*arguments: object) -> float:
    """Run Kinetrace's command line in a process of its own, and return its seconds."""
    return timed(*_KINETRACE, *arguments)


def capture_command(footage: Path, folder: Path, *flags: object) -> list[str]:
    """The command that captures this footage into `folder`, for those who run it in a way of their own."""
    return list(map(str, (*_KINETRACE, "capture", footage, "--out", folder, *flags)))


def report_of(folder: Path) -> dict[str, Any]:
    """The report that a stage left in `folder`."""
    return dict(json.loads((folder / "report.json").read_text(encoding="utf-8")))


def faults_of(folder: Path) -> list[str]:
    """A capture's warnings, without the true one that the five takes' hands are too small for their fingers."""
    return [each for each in report_of(folder)["warnings"] if "pixels long there" not in each]


def take_of(source: Path) -> Take:
    """A rendered take's clips, cameras and plates, for running parts of a capture in this process."""
    clips = stages.open_footage([source / "videos"])
    cameras = stages.open_calibration(source / "calibration.toml", clips).cameras
    return Take(clips, cameras, Settings(plates=str(source / "plates")))
