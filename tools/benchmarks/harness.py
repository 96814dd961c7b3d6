"""What the benchmarks share: running the command line, scoring, and holding figures to their targets."""

import json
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

FIVE_TAKES = ("walk", "dance", "kicks", "cartwheel", "table")
METRICS = ("mpjpe_mm", "mmta_pct", "bone_deg", "accel_mm", "slide_mm_s")


@dataclass
class Bench:
    shared: Path
    out: Path
    missed: int = 0
    _plain: dict[str, bool] = field(default_factory=dict)  # by folder: this run captured it with the defaults

    def fresh(self, name: str) -> Path:
        shutil.rmtree(self.out / name, ignore_errors=True)
        return self.out / name

    def capture(self, name: str, source: Path, *flags: object, calibrated: bool = True) -> tuple[Path, float]:
        """A fresh capture's folder, and the seconds that it took."""
        folder = self.fresh(name)
        self._plain[name] = calibrated and not flags
        calibration = ("--calibration", next(source.glob("calibration*"))) if calibrated else ()
        return folder, kinetrace("capture", source / "videos", *calibration, "--out", folder, *flags)

    def captured(self, name: str) -> Path:
        """One of the studio's takes, captured with the defaults unless this run has done so already."""
        return self.out / name if self._plain.get(name) else self.capture(name, self.studio(name))[0]

    def studio(self, name: str) -> Path:
        return self.shared / "data" / "studio" / name

    def score(self, source: Path, folder: Path, *flags: str) -> dict[str, float]:
        command = (self.shared / "tools" / "score.py", source / "truth.npz", folder / "performer1.bvh")
        return dict(json.loads(subprocess.check_output([sys.executable, *map(str, command), *flags])))

    def expect(self, what: str, value: float, most: float | None = None, least: float | None = None) -> None:
        met = (most is None or value <= most) and (least is None or value >= least)
        self.missed += not met
        bound = f"at most {most}" if least is None else f"at least {least}"
        print(f"{'ok    ' if met else 'MISSED'} {what}: {value:.5g} ({bound})", flush=True)

    def table(self, title: str, *flags: str, plates: bool = False) -> dict[str, dict[str, float]]:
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
    """(people, frames, 4, 3, 3), as `core.metrics` takes it."""
    with np.load(source / "truth.npz") as truth:
        joints = truth["positions"][:, :, [list(truth["names"]).index(name) for name in CHAIN_NAMES]]
    return joints.reshape(*joints.shape[:2], 4, 3, 3).astype(float)


def print_row(name: str, row: dict[str, float]) -> None:
    print(f"{name:<10}" + "".join(f"{row[metric]:>12.1f}" for metric in METRICS), flush=True)


def timed(*command: object) -> float:
    start = time.perf_counter()
    result = subprocess.run(list(map(str, command)), capture_output=True, text=True)
    if result.returncode:
        raise SystemExit(result.stderr)
    return time.perf_counter() - start


def kinetrace(*arguments: object) -> float:
    return timed(sys.executable, "-P", "-m", "kinetrace.cli", *arguments)


def report_of(folder: Path) -> dict[str, Any]:
    return dict(json.loads((folder / "report.json").read_text(encoding="utf-8")))
