"""One clip with several people: whether each is kept to, and whether they end up at their right places."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from ...core.base.arrays import Indices, Mask, Pixels, length
from ...core.evidence.detectors.choice import bundled_detector
from ...core.io.calibration.reading import read_calibration
from ...core.io.footage.frames import open_clips, read_frames
from ...core.io.footage.rewinding import views_backwards
from ...core.io.takes.folder import TakeFolder
from ...core.model.keypoint_sets import BODY, LIMB_JOINTS, LIMB_NAMES
from ...core.model.keypoints import Keypoints
from ...core.model.limbs import limbs_of, pelvis_of
from ...core.trackers.monocular.following import SingleViewFollower
from . import passers_by
from .harness import Bench, kinetrace, report_of, truth_of

TUNING_SCENES = ("passer", "meeting", "twins", "salsa1", "salsa4")
REPORTED_SCENES = ("dancer", "overtaking", "street", "sisters", "salsa2", "salsa3")
PLAINLY_NEARER = 0.7  # of the distance to the next person's joints, under which a detection is one person's


def company(bench: Bench) -> None:
    """Score takes on which nothing was chosen."""
    switches, wrong, observed = _table(bench, REPORTED_SCENES)
    bench.expect("identity switches", switches, most=0)
    bench.expect("frames taken from somebody else, %", wrong, most=1)
    bench.expect("frames observed, %", observed, least=85)


def company_tuning(bench: Bench) -> None:
    """Score the takes on which the thresholds were chosen."""
    _table(bench, TUNING_SCENES)


def _table(bench: Bench, names: tuple[str, ...]) -> tuple[int, float, float]:
    print("\nOne clip, with everybody picked. `alone` is the switches when only one person is followed.")
    print(
        f"{'take':<12}{'alone':>7}{'switches':>10}{'wrong':>7}{'observed':>10}{'doubts':>8}{'apart_mm':>10}{'size_pct':>10}"
    )
    rows = np.array([_row(bench, name) for name in names])
    switches, wrong, observed, frames = rows.sum(axis=0)
    return int(switches), 100 * wrong / frames, 100 * observed / frames


def _row(bench: Bench, name: str) -> tuple[int, int, int, int]:
    is_salsa = name.startswith("salsa")
    source, view = (bench.studio("salsa"), int(name[-1]) - 1) if is_salsa else (passers_by.rendered(bench, name), 0)
    video, folder = source / "videos" / f"cam{view + 1:02}.mp4", bench.fresh(f"company-{name}")
    pixels, shown = _true_pixels(source, view)
    with np.load(source / "truth.npz") as truth:
        heights = truth["heights"]
    picks = [word for at in range(len(pixels)) for word in ("--pick", video.stem, *_clearest(pixels, shown, at))]
    kinetrace("capture", video, "--height", heights[0], "--no-hands", "--no-face", "--out", folder, *picks)
    switches = wrong = observed = 0
    for person in range(len(pixels)):
        keypoints = Keypoints.from_arrays(TakeFolder(folder, person).load_evidence("keypoints") or {})
        rows = np.flatnonzero(keypoints.found & shown[person])
        whose = _whose(keypoints.pixels[rows, 0], pixels[:, rows])
        switches, wrong, observed = (
            switches + _switches(whose),
            wrong + (whose[whose >= 0] != person).sum(),
            observed + len(rows),
        )
    report = report_of(folder)
    sizes = np.array([each["height_m"] for each in report["performers"]]) / heights
    doubts = sum("mixed up" in each for each in report["warnings"])
    print(
        f"{name:<12}{_switches_alone(video, pixels):>7}{switches:>10}{wrong:>7}"
        f"{100 * observed / shown.sum():>9.0f}%{doubts:>8}"
        f"{1000 * _error_apart(source, folder, shown):>10.0f}{100 * np.abs(sizes[1:] / sizes[0] - 1).max():>10.1f}",
        flush=True,
    )
    return switches, int(wrong), observed, int(shown.sum())


def _true_pixels(source: Path, view: int) -> tuple[Pixels, Mask]:
    """Everybody's limb joints in the clip, (people, frames, 12, 2), and whether they are all within its picture."""
    camera = read_calibration(source / "calibration.toml")[view]
    with np.load(source / "truth.npz") as truth:
        joints = truth["positions"][:, :, [list(truth["names"]).index(name) for name in LIMB_NAMES]].astype(float)
        poses = truth.get(f"{camera.name}_poses", [np.c_[camera.rotation, camera.translation]] * joints.shape[1])
    cameras = [replace(camera, rotation=pose[:, :3], translation=pose[:, 3]) for pose in poses]
    pixels = np.stack([each.project(joints[:, at]) for at, each in enumerate(cameras)], axis=1)
    return pixels, camera.contains(pixels).all(axis=-1)


def _clearest(pixels: Pixels, shown: Mask, person: int) -> tuple[int, int, int]:
    """Where an animator would click: on the trunk, in the frame in which the others are furthest away."""
    trunks = pixels[:, :, [at for at, name in enumerate(LIMB_NAMES) if name[2:] in ("shoulder", "hip")]].mean(axis=2)
    frame = int((np.delete(length(trunks - trunks[person]), person, axis=0).min(axis=0) * shown[person]).argmax())
    return frame + 1, round(trunks[person, frame, 0]), round(trunks[person, frame, 1])


def _whose(found: Pixels, truth: Pixels) -> Indices:
    """Whom each detection is plainly of, or -1."""
    orders = LIMB_JOINTS, BODY.mirror[LIMB_JOINTS]
    misses = np.minimum(*(length(truth - found[:, order]) for order in orders)).mean(axis=-1)
    nearest, second = np.sort(misses, axis=0)[:2]
    return np.where(nearest < PLAINLY_NEARER * second, misses.argmin(axis=0), -1)


def _switches(whose: Indices) -> int:
    return int(np.count_nonzero(np.diff(whose[whose >= 0])))


def _switches_alone(video: Path, pixels: Pixels) -> int:
    (clip,), detector = open_clips([video]), bundled_detector()
    track = SingleViewFollower(clip, detector, partial(views_backwards, [clip])).follow(read_frames(clip))
    return _switches(_whose(track.pixels, pixels[:, np.rint(track.times * clip.fps).astype(int)]))


def _error_apart(source: Path, folder: Path, shown: Mask) -> float:
    """The mean error in metres of the distance from the first performer's pelvis to each of the others'."""
    ours = pelvis_of(np.array(list(map(limbs_of, TakeFolder(folder).load_motions().values()))))
    theirs = pelvis_of(truth_of(source))
    return float(np.abs(length(ours[1:] - ours[0]) - length(theirs[1:] - theirs[0]))[shown[1:] & shown[0]].mean())
