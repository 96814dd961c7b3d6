"""One camera: capture, comparison, and belief propagation."""

import csv
import time
from itertools import combinations
from pathlib import Path
from statistics import fmean

import numpy as np

from ...core.base.arrays import Points, angle_between, unit
from ...core.base.rotations import rotation_matrices
from ...core.model.limbs import TRUNK, directions_of, rebuilt
from ...core.trackers.outline import puppet
from ...core.trackers.outline.belief import descend, propagate
from ...core.trackers.outline.posing import bone_lengths
from ...core.trackers.outline.postures import TO_CAMERA
from ...core.trackers.particle.cone_body import ConeBody
from .harness import Bench, kinetrace, report_of, truth_of

MEDIAPIPE = {"walk": 64.8, "kicks": 82.7, "dance": 114.1, "golf": 89.7}  # its own 3D output, scored alike
GOLF, OTHER = "bvh-cmu/daz/64_01_golf_swing.bvh", "bvh-cmu/mb/05_06_dance.bvh"
PIXEL, PERTURBED = 1 / 120, np.radians(20)  # as in the paper's test
_ALONE = ("pose_mm", "mpjpe_mm", "float_mm", "slide_mm_s", "hands_mm")


def _first_clip(bench: Bench, name: str) -> Path:
    return bench.studio(name) / "videos" / "cam01.mp4"


def _captured_alone(bench: Bench, name: str, clip: Path, source: Path) -> dict[str, float]:
    """A clip's figures in the world, with `pose_mm` for the joint error when each frame is aligned."""
    kinetrace("capture", clip, "--out", folder := bench.fresh(f"{name}-single"))
    row = bench.score(source, folder, "--align", "world")
    row["pose_mm"] = bench.score(source, folder, "--align", "pose")["mpjpe_mm"]
    print(f"{name:<10}" + "".join(f"{row[each] or np.nan:>12.1f}" for each in _ALONE), flush=True)
    return row


def _heading(title: str) -> None:
    print(f"\n{title}\n{'take':<10}" + "".join(f"{each:>12}" for each in _ALONE))


def single(bench: Bench) -> None:
    """Score capture from one rendered camera, against MediaPipe's own 3D output."""
    _heading("The first camera alone, with no calibration")
    rows = {name: _captured_alone(bench, name, _first_clip(bench, name), bench.studio(name)) for name in MEDIAPIPE}
    bench.expect("mean pose_mm", fmean(row["pose_mm"] for row in rows.values()), most=58)
    bench.expect("worst take's over MediaPipe's", max(rows[name]["pose_mm"] / MEDIAPIPE[name] for name in rows), most=1)
    bench.expect("golf's hands_mm", rows["golf"]["hands_mm"], most=60)


def phone(bench: Bench) -> None:
    """Score capture from one real phone, against markers. No weight is chosen on these clips."""
    _heading("Real phone clips, with no calibration")
    sources = [bench.shared / "data" / "markers" / name for name in ("walk", "squat")]
    rows = [_captured_alone(bench, f"real-{source.name}", source / "video.mp4", source) for source in sources]
    bench.expect("mean pose_mm", fmean(row["pose_mm"] for row in rows), most=45)
    bench.expect("mean mpjpe_mm in the world", fmean(row["mpjpe_mm"] for row in rows), most=60)
    bench.expect("worst float_mm", max(row["float_mm"] for row in rows), most=20)


def _golf(bench: Bench, folder: Path, *flags: object) -> tuple[float, dict[str, float]]:
    """The warp's mean error in frames, and each limb bone's mean degrees."""
    kinetrace(
        "compare", _first_clip(bench, "golf"), "--reference", bench.shared / "data" / GOLF, "--out", folder, *flags
    )
    with (
        (folder / "comparison.csv").open(encoding="utf-8") as file,
        np.load(bench.studio("golf") / "truth.npz") as truth,
    ):
        rows, true_times, fps = list(csv.DictReader(file)), truth["motion_times"].ravel(), float(truth["fps"])
    columns = {name: np.array([float(row[name]) for row in rows]) for name in rows[0]}
    means = {name[:-4]: each.mean() for name, each in columns.items() if name[1] == "_"}
    print("      ", ", ".join(f"{name} {mean:.1f}" for name, mean in means.items()))
    return fps * np.abs(columns["reference_time_s"] - true_times).mean(), means


def comparison(bench: Bench) -> None:
    """Check the time warp and the verdict on a golf swing that differs from its reference in one arm."""
    print("\ngolf against its reference")
    warp, means = _golf(bench, folder := bench.fresh("golf-compared"))
    bench.expect("mean error of the warp, frames", warp, most=2)
    bench.expect(
        "the left forearm's rank",
        1 + [b["joint"] for b in report_of(folder)["comparison"]["bones"]].index("l_elbow"),
        most=1,
    )
    bench.expect(
        "mean of the other limb bones, degrees", fmean(m for name, m in means.items() if name != "l_elbow"), most=10
    )
    kinetrace("compare", _first_clip(bench, "golf"), "--reference", bench.shared / "data" / OTHER, "--out", folder)
    bench.expect(
        "warnings about a dance as its reference",
        sum("does not look like" in each for each in report_of(folder)["warnings"]),
        least=1,
    )


def outline(bench: Bench) -> None:
    """Score the time warp when postures come from silhouettes alone."""
    for title, flags in (("a plate", ["--plates", bench.studio("golf") / "plates"]), ("GrabCut", [])):
        print(f"\ngolf against its reference, from silhouettes by {title}")
        warp = _golf(bench, bench.fresh("golf-outline"), "--postures", "silhouettes", *flags)[0]
        print(f"       mean error of the warp {warp:.1f} frames")


def registered(truth: Points, rng: np.random.Generator) -> tuple[float, float]:
    """Degrees from a posture (4, 3, 3) to its perturbed start, and to the best of the candidates found from there."""
    lengths, true = bone_lengths(ConeBody.usual(1.63).skeleton), directions_of(truth)[0]
    turns = rotation_matrices(rng.uniform(-PERTURBED, PERTURBED, (TRUNK + 1, 3)))
    perturbed = (turns[np.arange(len(true)).clip(0, TRUNK)] @ true[..., None])[..., 0]
    posture, start = (puppet.with_head(rebuilt(each[None], lengths))[0] for each in (true, perturbed))
    labels = puppet.draw(posture, (320, 320), PIXEL).astype(int)
    edges = (labels != np.roll(labels, 1, 0)) | (labels != np.roll(labels, 1, 1))
    seen = puppet.Outline.of(labels > 0, edges, PIXEL)
    found = directions_of(descend(seen, propagate(seen, start, rng), start)[0][:12])[0]
    flips = [list(each) for count in range(3) for each in combinations(range(TRUNK), count)]  # 37; the paper has 50
    candidates = np.tile(found, (len(flips), 1, 1))
    for candidate, flipped in zip(candidates, flips, strict=True):
        candidate[flipped, 2] *= -1
    return np.degrees(angle_between(perturbed, true).mean()), np.degrees(
        angle_between(unit(candidates), true).mean(axis=1).min()
    )


def belief(bench: Bench) -> None:
    """Score belief propagation on rendered postures, as the paper tests it."""
    postures = np.concatenate([truth_of(bench.studio(name))[0, ::8] for name in ("dance", "kicks", "golf")])
    print(f"\nBelief propagation on {len(postures)} rendered postures")
    rng, started = np.random.default_rng(0), time.perf_counter()
    before, after = np.mean([registered(each @ TO_CAMERA.T, rng) for each in postures], axis=0)
    bench.expect(f"the best candidate's mean error in degrees, from {before:.1f} at the start", after, most=7)
    bench.expect("seconds a frame", (time.perf_counter() - started) / len(postures), most=5)
