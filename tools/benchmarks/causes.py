"""Whether what is wrong with footage is named, and whether sound footage is left in peace."""

import shutil
from pathlib import Path
from typing import Any

import numpy as np

from ...core.base.arrays import length
from ...core.io.takes.folder import TakeFolder
from ...core.model.limbs import limbs_of
from .footage import H264, ffmpeg
from .harness import Bench, kinetrace, report_of, truth_of

FRAMES = 90  # of `kicks`
# For each case: FFmpeg's options for the second clip, and the fault that must be named.
SPOILT = {
    "mirrored": ("-vf hflip", "mirrored"),
    "at a quarter of the speed": ("-vf setpts=4*PTS -r 7.5", "speed"),
    "panning": ("-vf pad=1400:720,crop=1280:720:n/2:0", "moving"),
}
OTHERS = "More than one person"


def _spoilt(bench: Bench, options: str) -> Path:
    source, folder = bench.studio("kicks"), bench.fresh("spoilt")
    for name in ("cam01.mp4", "cam02.mp4", "cam03.mp4"):
        own = options if name == "cam02.mp4" else ""
        ffmpeg(source / "videos" / name, folder / "videos" / name, f"{own} -frames:v {FRAMES} {H264}")
    shutil.copy(source / "calibration.toml", folder)
    return folder


def _named(report: dict[str, Any]) -> list[tuple[str, list[str]]]:
    return [(fault["kind"], fault["clips"]) for fault in report["faults"]]


def causes(bench: Bench) -> None:
    """Check that a mirrored, slowed or panning clip is named, and that sound footage gets no such warning."""
    print("\nThree cameras of kicks as a draft, with the second spoilt")
    truth = truth_of(bench.studio("kicks"))[0]
    for case, (options, kind) in SPOILT.items():
        source = _spoilt(bench, options)
        flags = ("--camera", "fixed") if kind == "moving" else ()  # or else it would be followed
        folder = bench.capture("cause", source, "--quality", "draft", *flags)[0]
        limbs = limbs_of(TakeFolder(folder).load_motion())
        error = 1000 * length(limbs - truth[: len(limbs)]).mean()
        bench.expect(f"{case} ({error:.0f} mm): named", _named(report_of(folder)) == [(kind, ["cam02"])], least=1)
        if kind != "moving":
            folder = bench.capture("cause", source, "--quality", "draft", calibrated=False)[0]
            bench.expect("the same with no calibration", _named(report_of(folder)) == [(kind, ["cam02"])], least=1)
    _alone(bench)


def _alone(bench: Bench) -> None:
    print("\nOne person, as drafts")
    data, out = bench.shared / "data", bench.out / "alone"
    shoots: dict[str, tuple[object, ...]] = {
        "gestures": (bench.studio("gestures") / "videos", "--calibration", bench.studio("gestures")),
        "markers/walk": (data / "markers/walk/video.mp4",),
        "opencap": (data / "opencap", "--calibration", data / "opencap"),
        "handheld": (bench.studio("handheld") / "videos",),
    }
    for name, arguments in shoots.items():
        kinetrace("capture", *arguments, "--quality", "draft", "--out", bench.fresh(out.name))
        report = report_of(out)
        moves = "moving" in dict(_named(report)) or bool(TakeFolder(out).load_take().moving_views)
        bench.expect(f"{name}: warnings of another person", sum(OTHERS in w for w in report["warnings"]), most=0)
        bench.expect(
            f"{name}: the camera is rightly called {'moving' if moves else 'still'}",
            moves == (name == "handheld"),
            least=1,
        )
        if name == "markers/walk":
            bench.expect(f"{name}: frames missed", report["frames"] - report["frames_tracked"], most=0)
    _lying(bench)


def _lying(bench: Bench) -> None:
    source = bench.shared / "cases" / "lying-stood-upright" / "built"
    print("\nA performer on the floor, with no calibration")
    for name, footage in (("three cameras", source / "videos"), ("one camera", source / "videos" / "cam04.mp4")):
        kinetrace("capture", footage, "--height", 1.78, "--quality", "draft", "--out", bench.fresh("lying"))
        heights = limbs_of(TakeFolder(bench.out / "lying").load_motion())[..., 2]
        error = 1000 * np.abs(heights - truth_of(source)[0][..., 2]).mean()
        bench.expect(f"{name}: mean error in the joints' heights, mm", error, most=150)
