"""A performer who is filmed from the waist up, made by cropping a rendered take with FFmpeg."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ...core.base.arrays import Points, angle_between, length
from ...core.io.calibration import anipose
from ...core.io.calibration.reading import read_calibration
from ...core.io.takes.folder import TakeFolder
from ...core.model.camera import Camera
from ...core.model.limbs import TRUNK, directions_of, limbs_of
from .footage import H264, ffmpeg
from .harness import Bench, report_of, truth_of

ARMS, LEGS = slice(0, 2), slice(2, 4)  # among the limbs of the truth
WAIST = 0.1  # metres above the hips at which the pictures end
ROOM = 0.4  # metres that they leave above the shoulders and wrists, and beside them
# The hands drop out of the pictures too, and the detector misreads a few frames of a back without legs.
TRUE_WARNINGS = ("legs are not seen", "wrist is in fewer", "disagree about the pose")


def _window(camera: Camera, limbs: Points, waist: float) -> tuple[int, int, int, int]:
    """Left, top, width and height of the part of a picture that shows the upper body."""
    arms, hips = limbs[:, ARMS].reshape(-1, 3), limbs[:, LEGS, 0].mean(axis=1)
    pixels, room = camera.project(arms), ROOM * camera.focal / np.median(length(hips - camera.centre))
    start, end = (pixels.min(axis=0) - room).clip(0), np.minimum(pixels.max(axis=0) + room, camera.extent)
    end[1] = np.median(camera.project(hips + np.array([0, 0, waist]))[:, 1])
    (left, top), (width, height) = (2 * (each // 2).astype(int) for each in (start, end - start))
    return int(left), int(top), int(width), int(height)


def crop_take(source: Path, folder: Path, waist: float = WAIST, options: str = "") -> Path:
    """Write a copy of a rendered take whose pictures end `waist` metres above the hips, with its calibration."""
    cameras = []
    for camera in read_calibration(source / "calibration.toml"):
        left, top, width, height = _window(camera, truth_of(source)[0], waist)
        clip = Path("videos", f"{camera.name}.mp4")
        ffmpeg(source / clip, folder / clip, f"-vf crop={width}:{height}:{left}:{top}{options} {H264}")
        matrix = camera.matrix - np.outer([left, top, 0], [0, 0, 1])
        cameras.append(replace(camera, size=(width, height), matrix=matrix))
    (folder / "calibration.toml").write_text(anipose.dumps(cameras))
    return folder


def waist_up(bench: Bench) -> None:
    """Capture `gestures` from the waist up, and check the upper body, the height and the resting legs."""
    print("\n`gestures`, cropped at the waist")
    source = bench.studio("gestures")
    folder = bench.capture("waist-up", crop_take(source, bench.fresh("waist-up-footage")))[0]
    motion, report, truth = TakeFolder(folder).load_motion(), report_of(folder), truth_of(source)[0]
    limbs = limbs_of(motion)
    with np.load(source / "truth.npz") as stored:
        height = float(stored["heights"][0])
    lean = angle_between(*(directions_of(each)[:, TRUNK] for each in (limbs, truth)))
    bench.expect("shoulders, elbows and wrists, mm", 1000 * length(limbs - truth)[:, ARMS].mean(), most=40)
    bench.expect("the trunk's lean, degrees", np.degrees(lean).mean(), most=8)
    bench.expect("the height's error, %", 100 * abs(report["height_m"] / height - 1), most=7)
    bench.expect("planted soles", motion.contacts.sum(), most=0)
    others = [each for each in report["warnings"] if not any(words in each for words in TRUE_WARNINGS)]
    bench.expect("warnings about the legs", sum("legs are not seen" in each for each in report["warnings"]), least=1)
    bench.expect("warnings about cameras, units or other people", len(others), most=0)
