"""A part of a take: what it costs, and that the markers method captures it too."""

import shutil
from pathlib import Path

import cv2
import numpy as np

from ...core.base.arrays import length
from ...core.io.footage.frames import read_frames
from ...core.io.takes.folder import TakeFolder
from ...core.model.limbs import limbs_of
from ..scenery import write_video
from .cost import LOOP, repeated
from .harness import Bench, cpu_seconds, take_of, truth_of
from .markers import marks_of

LONG_TAKE = 5 * LOOP  # frames; the last LOOP of them start just before the second key frame, where seeking helps least
DOTTED_PART = (101, 130)  # frames of `kicks`, counted from 1
DRAWN_DOT = (40, 224, 32)  # BGR


def part(bench: Bench) -> None:
    """Time a draft of a late part against the whole take and against clips of just those frames; and try markers."""
    print(f"\nCPU seconds of a draft: all {LONG_TAKE} frames, the last {LOOP}, and clips of only {LOOP} frames")
    short = _drafts(bench, repeated(bench, 1, LOOP))
    source = repeated(bench, 1, LONG_TAKE)
    whole, late = _drafts(bench, source), _drafts(bench, source, "--frames", LONG_TAKE - LOOP + 1, LONG_TAKE)
    for name in whole:
        print(f"       {name}: {whole[name]:.1f}, {late[name]:.1f}, {short[name]:.1f}")
        bench.expect(f"{name}: the part over clips of its length", late[name] / short[name], most=1.25)
    _markers(bench)


def _drafts(bench: Bench, source: Path, *flags: object) -> dict[str, float]:
    takes = {
        "one camera": [source / "videos" / "cam1.mp4"],
        "four cameras": [source / "videos", "--calibration", source / "calibration.toml", "--offsets", *"0000"],
    }
    draft = "--quality", "draft", *flags
    return {name: cpu_seconds("capture", *own, *draft, "--out", bench.fresh("part")) for name, own in takes.items()}


def _markers(bench: Bench) -> None:
    print("\n--method markers on frames {}-{} of `kicks`, with a dot drawn on each true joint".format(*DOTTED_PART))
    flags = "--method", "markers", "--marker-colour", bytes(DRAWN_DOT[::-1]).hex(), "--frames", *DOTTED_PART
    folder = bench.capture("dotted-part", _with_dots(bench, bench.studio("kicks")), *flags)[0]
    found = limbs_of(TakeFolder(folder).load_motion())
    truth = truth_of(bench.studio("kicks"))[0, DOTTED_PART[0] - 1 : DOTTED_PART[1]]
    bench.expect("mpjpe_mm", 1000 * length(found - truth).mean(), most=30)


def _with_dots(bench: Bench, source: Path) -> Path:
    take, folder = take_of(source), bench.fresh("drawn-dots")
    with np.load(source / "truth.npz") as truth:
        marks = marks_of(list(truth["names"]), truth["positions"][0], truth["rotations"][0])
    for clip, camera in zip(take.clips, take.cameras, strict=True):
        images = [frame.image for frame in read_frames(clip)]
        for image, pixels in zip(images, camera.project(marks), strict=True):
            for pixel in np.round(16 * pixels).astype(int).tolist():
                cv2.circle(image, pixel, 16 * 4, DRAWN_DOT, -1, cv2.LINE_AA, 4)
        write_video(folder / "videos" / f"{clip.name}.mp4", images)
    shutil.copy(source / "calibration.toml", folder)
    return folder
