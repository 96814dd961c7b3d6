"""Several cameras of which some are carried or knocked, against the same take before tripods."""

import shutil
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...core.base.arrays import length, transposed
from ...core.base.rotations import rotation_vectors
from ...core.io.calibration.reading import read_calibration
from ...core.io.takes.folder import TakeFolder
from ...core.model.camera import Camera
from . import warps
from .handheld import true_camera
from .harness import METRICS, Bench, faults_of
from .renders import render, studio_spec

CARRYING_SPEEDS = {"1": -0.3, "2": 0.5}  # m/s at which the first two cameras of `dance` walk round it
KNOCK_TIME, KNOCK_TURN = 2.0, np.radians([1.5, 4, 1])


def _shoot(bench: Bench, clips: Sequence[Path], calibration: Path) -> Path:
    folder = bench.fresh("carried-shoot")
    (folder / "videos").mkdir(parents=True)
    for clip in clips:
        shutil.copy(clip, folder / "videos")
    shutil.copy(calibration, folder)
    return folder


def _camera_errors(found: Camera, true: Camera) -> tuple[float, float]:
    """The mean error of a path's rotation in degrees, and of its position in millimetres."""
    assert found.path
    ours, theirs = (each.at(found.path.times) for each in (found, true))
    turns = length(rotation_vectors(ours.rotation @ transposed(theirs.rotation)))
    return float(np.degrees(turns.mean())), float(1000 * length(ours.centre - theirs.centre).mean())


def carried(bench: Bench) -> None:
    """Score `dance` with one of four cameras carried, and from two cameras that are knocked or carried."""
    dance, spec = bench.studio("dance"), studio_spec(bench, "dance")
    hands = render(bench, "dance-carried", spec | {"angles": spec["angles"][:2], "carried": CARRYING_SPEEDS})
    fixed, moving = (sorted((each / "videos").iterdir()) for each in (dance, hands))
    tripod = read_calibration(dance / "calibration.toml")[1]
    jolted = warps.knocked(tripod, KNOCK_TIME, KNOCK_TURN)
    knocked = warps.warped(fixed[1], bench.out / "warped" / fixed[1].name, warps.turning(jolted))

    def row(name: str, clips: Sequence[Path], true: Camera | None = None, calibrated: bool = True) -> float:
        source, flags = _shoot(bench, clips, dance / "calibration.toml"), () if calibrated else ("--align", "rig")
        folder = bench.capture(f"carried-{name.replace(' ', '-')}", source, calibrated=calibrated)[0]
        figures = bench.score(dance, folder, *flags)
        errors = _camera_errors(TakeFolder(folder).load_take().cameras[1], true) if true else ()
        print(f"{name:<28}" + "".join(f"{each:>12.2f}" for each in (*map(figures.get, METRICS), *errors)), flush=True)
        print("".join(f"    {each}\n" for each in faults_of(folder)), end="")
        return figures["mpjpe_mm"]

    print(f"\n{'Cameras of dance':<28}" + "".join(f"{each:>12}" for each in (*METRICS, "turn_deg", "place_mm")))
    one = row("one of four carried", [fixed[0], moving[1], *fixed[2:]], true_camera(hands, 1))
    row("that one left out", [fixed[0], *fixed[2:]])
    row("two fixed", fixed[:2])
    row("one of two knocked", [fixed[0], knocked], jolted)
    row("two fixed uncalibrated", fixed[:2], calibrated=False)
    row("two carried uncalibrated", moving, calibrated=False)
    bench.expect("mpjpe_mm that carrying one of four adds", one - row("four fixed", fixed), most=3)
