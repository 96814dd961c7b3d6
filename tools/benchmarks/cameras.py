"""The benchmarks of calibration and sync."""

import shutil
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from ...core.base.arrays import Floats, Points, length
from ...core.calibration import wand as wands
from ...core.calibration.board import Board
from ...core.calibration.tracks import Track, sample, shared_moments
from ...core.io.calibration import anipose
from ...core.io.calibration.pairing import pair_cameras
from ...core.io.calibration.reading import read_calibration
from ...core.io.footage.frames import open_clips, read_frames
from ...core.model.camera import Camera
from ...core.pipeline.calibrate import Target, find_tracks
from ...core.solve.triangulation import Rays
from .. import scenery, targets
from ..fetch import fetch_demo
from .harness import Bench, faults_of, kinetrace, report_of

CALISCOPE_BOARD = "charuco:4x5:0.054:0.0405:DICT_4X4_1000"
WAND = 0.5


def performer(bench: Bench) -> None:
    """Score calibration and sync from the performer alone, on a rendered take and on the real demo."""
    print("\nphones, from the clips and the height alone")
    source = bench.studio("phones")
    truth = np.load(source / "truth.npz")
    folder, _ = bench.capture("phones", source, "--height", truth["heights"][0], calibrated=False)
    report, figures = report_of(folder), bench.score(source, folder, "--align", "rig")
    offsets = np.array([camera["offset_s"] for camera in report["cameras"]])
    bench.expect("worst offset, frames", np.abs(offsets - truth["camera_starts"]).max() * report["fps"], most=0.3)
    for metric, most in (("mpjpe_mm", 35), ("scale_error_pct", 2), ("tilt_deg", 1.5)):
        bench.expect(metric, figures[metric], most=most)
    print("\nThe real demo without its calibration")
    folder, _ = bench.capture("demo-uncalibrated", fetch_demo(), calibrated=False)
    errors = targets.rotation_errors(read_calibration(folder), read_calibration(fetch_demo() / "calibration"))
    bench.expect("mean rotation between cameras, degrees from Qualisys's", errors.mean(), most=2.5)


def board(bench: Bench) -> None:
    """Score calibration from a ChArUco board on real footage, against Caliscope's."""
    for source in sorted(path for path in (bench.shared / "data" / "caliscope").iterdir() if path.is_dir()):
        print(f"\nCaliscope's {source.name}: corners triangulated with each calibration")
        path, clips = bench.out / f"{source.name}.toml", open_clips([source / "videos"])
        kinetrace("calibrate", source / "videos", "--board", CALISCOPE_BOARD, "--out", path)
        tracks = find_tracks(clips, Target(CALISCOPE_BOARD), lambda step, done: None)
        (points, ours), (_, theirs) = (
            _reconstruct(tracks, pair_cameras(clips, read_calibration(each), each).cameras)
            for each in (path, source / "camera_array.toml")
        )
        bench.expect("RMS reprojection against Caliscope's, px", ours, most=round(theirs, 3))
        bench.expect(
            "mean error of a square, mm",
            1000 * _square_errors(points, Board.parse(CALISCOPE_BOARD)).mean(),
            most=1,
        )


def wand(bench: Bench) -> None:
    """Score calibration from a rendered wand."""
    print("\nA rendered wand: four cameras, 20 s")
    truth, path = scenery.ring(), bench.out / "wand.toml"
    footage = targets.film_wand(WAND, truth, 600, bench.out / "wand")
    kinetrace("calibrate", footage, "--wand", WAND, "--out", path)
    cameras = read_calibration(path)
    bench.expect("worst rotation between cameras, degrees", targets.rotation_errors(cameras, truth).max(), most=0.1)
    tracks = find_tracks(open_clips([footage]), Target(wand=WAND), lambda step, done: None)
    ends = _reconstruct(wands.in_order(tracks, cameras, np.zeros(len(cameras)), np.arange(600) / scenery.FPS), cameras)[
        0
    ]
    bench.expect(
        "mean error of the wand's length, mm", 1000 * np.nanmean(np.abs(length(ends[:, 0] - ends[:, 1]) - WAND)), most=1
    )


def _spoilt(source: Path, folder: Path, fault: str) -> Path:
    shutil.rmtree(folder, ignore_errors=True)
    (folder / "videos").mkdir(parents=True)
    clips, cameras = open_clips([source / "videos"]), read_calibration(source)
    names = [clip.path.name for clip in clips]
    if fault == "exchanged":
        names[1], names[2] = names[2], names[1]
    for clip, name in zip(clips, names, strict=True):
        shutil.copyfile(clip.path, folder / "videos" / name)
    if fault == "sync":  # at its old length, so that nothing but the motion gives it away
        images = [frame.image for frame in islice(read_frames(clips[1]), 5, None)]
        scenery.write_video(folder / "videos" / names[1], images + images[-1:] * 5, clips[1].fps)
    if fault == "knocked":
        turn = Rotation.from_euler("y", 3, degrees=True).as_matrix()
        cameras[1] = replace(cameras[1], rotation=turn @ cameras[1].rotation, translation=turn @ cameras[1].translation)
    (folder / "calibration.toml").write_text(anipose.dumps(cameras))
    return folder


def faults(bench: Bench) -> None:
    """Check that a knocked camera, a late clip and two exchanged clips are each named."""
    print("\ndance, spoilt in three ways")
    source = bench.studio("dance")
    bench.expect("warnings on the untouched take", len(faults_of(bench.capture("untouched", source)[0])), most=0)
    for fault, clips in (("knocked", ["cam02"]), ("sync", ["cam02"]), ("exchanged", ["cam02", "cam03"])):
        folder, _ = bench.capture(fault, _spoilt(source, bench.out / f"{fault}-input", fault), "--repair")
        found = report_of(folder)["faults"]
        print("      ", *(each["message"] for each in found))
        bench.expect(
            f"{fault}: named, and nothing else", [(f["kind"], f["clips"]) for f in found] == [(fault, clips)], least=1
        )
        print(f"       mpjpe_mm once corrected: {bench.score(source, folder)['mpjpe_mm']}")


def _reconstruct(tracks: Sequence[Track], cameras: Sequence[Camera]) -> tuple[Points, float]:
    """The points that two cameras see, frame by frame (NaN for the rest), and their RMS reprojection in pixels."""
    offsets = np.zeros(len(cameras))
    pixels, _, precision = sample(tracks, offsets, shared_moments(tracks, offsets, 10**4))
    seen = (precision > 0) & ((precision > 0).sum(axis=0) >= 2)
    points = Rays.through(cameras, pixels, 1.0 * seen).intersect(1.0 * seen, np.zeros(3))
    errors = length(np.array([camera.project(points) for camera in cameras]) - pixels)[seen]
    return np.where(seen.any(axis=0)[..., None], points, np.nan), float(np.sqrt(np.mean(errors**2)))


def _square_errors(points: Points, board: Board) -> Floats:
    """Metres, for each side of each square that was reconstructed."""
    grid = points.reshape(len(points), board.rows - 1, board.columns - 1, 3)
    sides = np.concatenate([length(np.diff(grid, axis=axis)).ravel() for axis in (1, 2)])
    return np.abs(sides[np.isfinite(sides)] - board.square)
