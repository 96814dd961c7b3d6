"""One camera that is carried, pans or zooms, against the same motion before a tripod."""

import os
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from ...core.base.arrays import Floats, Matrices, length, transposed
from ...core.calibration.camera_motion import CornerTracker, movement_of
from ...core.calibration.network import usual_camera
from ...core.io.calibration.reading import read_calibration
from ...core.io.footage.frames import open_clips, read_frames
from ...core.io.takes.folder import TakeFolder
from ...core.model.camera import Camera
from ...core.model.joints import INDEX
from . import warps
from .harness import Bench, kinetrace, report_of, timed, truth_of
from .renders import WALK, render, studio_spec

KICKS = "bvh-cmu/mb/86_01_jumps_kicks_punches.bvh"
# Each with its seed, seconds, the camera's angle and speed in m/s, the avatar, the motion and where in it to start.
CARRIED = {
    "stroll": (81, 2.7, 100, 0.6, "Hispanic_M_1_Util", WALK, 0.1),
    "sparring": (82, 4, 10, -1.2, "Black_F_1_Casual", KICKS, 28),
}
_FIGURES = ("mpjpe_mm", "slide_mm_s", "float_mm")


def turn_errors(found: Matrices, true: Matrices) -> Floats:
    """The degrees by which a camera's rotation from its first frame is off, on the frames that were solved."""
    solved = np.isfinite(found).all(axis=(1, 2))
    ours, theirs = (each[solved] @ each[solved][0].T for each in (found, true))
    return np.degrees(Rotation.from_matrix(ours @ transposed(theirs)).magnitude())


def true_camera(source: Path, view: int = 0) -> Camera:
    """A camera of a rendered take in which it is carried."""
    with np.load(source / "truth.npz") as truth:
        poses, fps = truth[f"cam{view + 1:02}_poses"], float(truth["fps"])
    lens = read_calibration(source / "calibration.toml")[view]
    return lens.through(np.arange(len(poses)) / fps, poses[..., :3], poses[..., 3])


def _spec(name: str) -> dict[str, Any]:
    seed, seconds, angle, speed, avatar, motion, start = CARRIED[name]
    actor = {"avatar": f"characters/valid/{avatar}.glb", "motion": motion, "start": start}
    spec = {"seed": seed, "seconds": seconds, "angles": [angle], "height": [1.3, 1.6], "carried": {"1": speed}}
    return spec | {"actors": [actor]}


def _row(bench: Bench, name: str, clip: Path, source: Path, turns: bool = False) -> dict[str, float]:
    """Capture a clip, and print its figures in the world. With `turns`, the camera's rotation is scored too."""
    kinetrace("capture", clip, "--no-hands", "--out", folder := bench.fresh(f"handheld-{name}"))
    row, camera = bench.score(source, folder, "--align", "world"), TakeFolder(folder).load_take().cameras[0]
    line = f"{name:<24}" + "".join(f"{row[each] or np.nan:>12.1f}" for each in _FIGURES)
    if turns and (path := true_camera(source).path):
        true = true_camera(source).at(path.times).rotation
        row["turn_deg"] = float(turn_errors(camera.at(path.times).rotation + 0 * true, true).mean())
    print(line + f"{row.get('turn_deg', np.nan):>12.2f}", flush=True)
    for warning in (each for each in report_of(folder)["warnings"] if each.startswith(("The background", "The cam"))):
        print(f"    {warning}")
    return row


def _heading(title: str) -> None:
    print(f"\n{title}\n{'':<24}" + "".join(f"{each:>12}" for each in (*_FIGURES, "turn_deg")))


def _against_tripod(bench: Bench, name: str, source: Path, spec: dict[str, Any]) -> tuple[dict[str, float], float]:
    """A carried take's figures, and its joint error over that of the same take before a fixed camera."""
    tripod = render(bench, f"{name}-tripod", spec | {"carried": {}})
    row = _row(bench, name, source / "videos", source, turns=True)
    return row, row["mpjpe_mm"] / _row(bench, tripod.name, tripod / "videos", tripod)["mpjpe_mm"]


def handheld(bench: Bench) -> None:
    """Score carried cameras."""
    _heading("One carried camera, with no calibration")
    row, ratio = _against_tripod(bench, "handheld", bench.studio("handheld"), studio_spec(bench, "handheld"))
    ratios = [_against_tripod(bench, name, render(bench, name, _spec(name)), _spec(name))[1] for name in CARRIED]
    bench.expect("handheld's mpjpe_mm in the world", row["mpjpe_mm"], most=150)
    bench.expect("that over a fixed camera's", ratio, most=1.3)
    bench.expect("the same on the worst of the other takes", max(ratios), most=1.3)
    bench.expect("handheld's slide_mm_s", row["slide_mm_s"], most=100)
    bench.expect("degrees by which its camera's rotation is off", row["turn_deg"], most=0.5)


def hindrances(bench: Bench) -> None:
    """Measure what a rolling shutter, stabilisation and a blank background cost a carried camera."""
    _heading("`sparring`, as a phone or a bare room would change it")
    source = render(bench, "sparring", _spec("sparring"))
    camera, joints, clip = true_camera(source), truth_of(source)[0].reshape(-1, 12, 3), source / "videos/cam01.mp4"
    changes: dict[str, warps.Warp] = {
        "encoded again": lambda _, image: image,
        "rolling shutter": warps.rolling(camera),
        "stabilised": warps.stabilised(camera),
        "blank for 0.5 s": warps.blanked(camera, joints, 1.5, 2),
        "blank for 2 s": warps.blanked(camera, joints, 1, 3),
    }
    for name, warp in changes.items():
        changed = warps.warped(clip, bench.out / "warped" / "cam01.mp4", warp)
        _row(bench, name, changed, source, turns=name != "stabilised")


def panning(bench: Bench) -> None:
    """Score cameras that only turn or zoom: the real phone clips warped, and a golfer whose feet stand still."""
    _heading("Real phone clips, with shake and zoom added")
    for source in (bench.shared / "data" / "markers" / name for name in ("walk", "squat")):
        _row(bench, source.name, source / "video.mp4", source)
        shaken = warps.warped(source / "video.mp4", bench.out / "warped" / "video.mp4", warps.shaken(2, 0.2))
        _row(bench, f"{source.name}, shaken", shaken, source)
    print("\nA standing golfer, as drafts")
    cases = bench.out / "golfer"
    timed(sys.executable, bench.shared / "cases/moving-camera/make.py", bench.shared / "data", cases)
    for name in ("still", "handheld", "zoom"):
        folder, flags = bench.fresh(f"golfer-{name}"), ("--height", 1.78, "--quality", "draft")
        seconds = _processor_seconds("capture", cases / name / "videos", *flags, "--out", folder)
        ankles = TakeFolder(folder).load_motion().positions([INDEX["l_ankle"], INDEX["r_ankle"]]).mean(axis=1)
        bench.expect(f"{name}: metres that the feet travel", float(length(np.ptp(ankles, axis=0))), most=0.15)
        if name == "still":
            bench.expect("the motion test's share of its time", _motion_test(cases / name / "videos") / seconds, 0.05)


def _processor_seconds(*arguments: object) -> float:
    before = os.times()
    kinetrace(*arguments)
    return sum(os.times()[2:4]) - sum(before[2:4])


def _motion_test(videos: Path) -> float:
    """The processor seconds that following a clip's corners takes, apart from decoding."""
    frames, tracker = list(read_frames(open_clips([videos])[0])), CornerTracker()
    start = time.process_time()
    for frame in frames:
        tracker.add(frame)
    movement_of(tracker.corners(), [])
    return time.process_time() - start


def blender_solver(bench: Bench) -> None:
    """Solve `handheld` with Blender's own camera solver, which is told where the performer truly is."""
    from .blender_solver import solve_in_blender  # it loads Blender

    source = bench.studio("handheld")
    camera, joints = true_camera(source), truth_of(source)[0].reshape(-1, 12, 3)
    assert camera.path
    pixels = camera.at(camera.path.times[:, None]).project(joints)
    margin = 0.2 * np.ptp(pixels, axis=1).max(axis=1, keepdims=True)
    boxes = np.hstack([pixels.min(axis=1) - margin, pixels.max(axis=1) + margin])
    found = solve_in_blender(source / "videos/cam01.mp4", boxes, usual_camera("", (1280, 720)).focal)
    errors = turn_errors(found.rotations, camera.at(camera.path.times).rotation)
    print(
        f"\nBlender's solver: {len(errors)} frames, rotation off by {errors.mean():.2f} degrees, focal length "
        f"{found.focal:.0f} pixels for {camera.focal:.0f}, {sum(found.seconds):.0f} processor seconds"
    )
