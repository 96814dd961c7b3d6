"""Captures from another tool's keypoints: OpenPose's for the real demo, and simulated ones with known truth."""

import json
import tarfile
from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.spatial.transform import Rotation

from ...core.base.arrays import Floats, Points, length, transform, transposed, unit
from ...core.base.rotations import arc
from ...core.io.takes.folder import TakeFolder
from ...core.model import joints
from ...core.model.camera import Camera
from ...core.model.hands import HANDS, LANDMARKS
from ...core.model.keypoint_sets import (
    HAND_COUNT,
    INDEX,
    LIMB_JOINTS,
    LIMB_NAMES,
    KeypointSet,
    importable_sets,
    load_set,
)
from ...core.solve.anatomy import completed
from ..fetch import fetch_demo
from .harness import METRICS, Bench, kinetrace, print_row, report_of, take_of

PIXEL_NOISE = 3.0  # pixels along each axis, added to every simulated keypoint
LOST_SHARE = 0.05  # of the simulated keypoints, which are written as OpenPose writes those that it does not find
HAND_NOISE = 0.004  # metres along each axis, in each of two errors of a landmark: one that flickers, and one that lasts
LASTING_FRAMES = 4.0  # the width of the Gaussian that smooths the lasting error
MISREAD_SHARE = 0.03  # of the simulated hands, which show another moment's fingers; as many change sides
LAST_PHALANX = 0.9  # its length against that of the one before; the truth has no fingertips
ALONE = ("--no-silhouettes", "--no-matching")  # so that the figures are those of the keypoints


def imported(bench: Bench) -> None:
    """Capture from OpenPose's real output, and then from simulated files in each set, and with hands."""
    _real_demo(bench)
    _simulated(bench)
    simulated_hands(bench, bench.studio("gestures"))


def _real_demo(bench: Bench) -> None:
    """It has no truth, so it is compared with the capture by the bundled detector."""
    demo, keypoints = fetch_demo(), bench.fresh("openpose-demo")
    with tarfile.open(bench.shared / "data" / "openpose-demo.tar.gz") as archive:
        archive.extractall(keypoints, filter="data")
    flags = ("--keypoints", keypoints, "--keypoint-set", "BODY_25B")
    own, one_clip = bench.capture("demo-own", demo), bench.fresh("demo-imported-one")
    captures = {
        "bundled detector": own,
        "OpenPose": bench.capture("demo-imported", demo, *flags),
        "OpenPose, keypoints alone": bench.capture("demo-imported-alone", demo, *flags, *ALONE),
        "OpenPose, no calibration": bench.capture("demo-imported-found", demo, *flags, calibrated=False),
        "OpenPose, one clip": (one_clip, kinetrace("capture", demo / "videos/cam01.mp4", *flags, "--out", one_clip)),
    }
    print(f"\nThe real demo\n{'':<28}{'frames':>8}{'apart_mm':>10}{'aligned_mm':>12}{'reproj_px':>11}{'seconds':>9}")
    ours = _limb_joints(own[0])
    for name, (folder, seconds) in captures.items():
        theirs, report = _limb_joints(folder)[: len(ours)], report_of(folder)  # a clip that syncs later adds a frame
        shares_world = not name.endswith(("calibration", "clip"))
        apart = f"{1000 * length(theirs - ours).mean():.1f}" if shares_world else "-"
        aligned = 1000 * length(_aligned(theirs, ours) - ours).mean()
        figures = f"{apart:>10}{aligned:>12.1f}{report['reprojection_px']:>11.1f}{seconds:>9.0f}"
        print(f"{name:<28}{report['frames_tracked']:>8}{figures}", flush=True)
    folder = captures["OpenPose"][0]
    bench.expect("frames tracked", report_of(folder)["frames_tracked"], least=100)
    bench.expect("mean distance from our own capture, mm", 1000 * length(_limb_joints(folder) - ours).mean(), most=50)


def _limb_joints(folder: Path) -> Points:
    return TakeFolder(folder).load_motion().positions([joints.INDEX[name] for name in LIMB_NAMES])


def _aligned(points: Points, target: Points) -> Points:
    """The points after the one rotation, scale and shift that brings the whole take nearest to `target`."""
    source, goal = (each.reshape(-1, 3) - each.mean(axis=(0, 1)) for each in (points, target))
    turned = Rotation.align_vectors(goal, source)[0].apply(source)
    return (turned * (turned * goal).sum() / (turned**2).sum()).reshape(points.shape) + target.mean(axis=(0, 1))


def _simulated(bench: Bench) -> None:
    """The files are made from the truth, so this tests the reading and the solve, and says nothing of any detector."""
    print(f"\nkicks, from simulated keypoints\n{'set':<10}" + "".join(f"{metric:>12}" for metric in METRICS))
    source, rng, worst = bench.studio("kicks"), np.random.default_rng(0), 0.0
    take = take_of(source)
    for key, keypoint_set in importable_sets().items():
        folder, points = bench.fresh(f"keypoints-{key}"), _true_keypoints(source, keypoint_set)
        for clip, camera in zip(take.clips, take.cameras, strict=True):
            write_openpose(folder / f"{clip.name}_json", _detected(points, camera, rng)[:, None], keypoint_set)
        row = bench.score(source, bench.capture(f"kicks-{key}", source, "--keypoints", folder, *ALONE)[0])
        print_row(keypoint_set.label[:10], row)
        worst = max(worst, row["mpjpe_mm"])
    bench.expect("worst set's mpjpe_mm", worst, most=15)


def simulated_hands(bench: Bench, source: Path) -> None:
    """Capture the fingers of a rendered take from files that have hands in arrays of their own, and in the pose."""
    print(f"\n{source.name}, from simulated hands\n{'set':<16}{'palm_deg':>10}{'curl_deg':>10}")
    take, rng, landmarks, rows = take_of(source), np.random.default_rng(0), _true_landmarks(source), []
    for keypoint_set in map(load_set, ("body_25", "coco_wholebody")):
        name = f"{source.name}-{keypoint_set.key}"
        folder, points = bench.fresh(f"keypoints-{name}"), _true_keypoints(source, keypoint_set)
        for clip, camera in zip(take.clips, take.cameras, strict=True):
            body, hands = _detected(points, camera, rng), _detected(_misread(landmarks, rng), camera, rng, noise=0)
            write_openpose(folder / f"{clip.name}_json", body[:, None], keypoint_set, hands[:, None])
        rows.append(bench.score(source, bench.capture(name, source, "--keypoints", folder, *ALONE)[0]))
        print(f"{keypoint_set.label:<16}{rows[-1]['palm_deg']:>10.1f}{rows[-1]['curl_deg']:>10.1f}", flush=True)
    bench.expect("worst set's palm_deg", max(row["palm_deg"] for row in rows), most=12)
    bench.expect("worst set's curl_deg", max(row["curl_deg"] for row in rows), most=13)


def _detected(points: Points, camera: Camera, rng: np.random.Generator, noise: float = PIXEL_NOISE) -> Floats:
    """The x, y and score of each point, with so many pixels of `noise`. Some are lost."""
    pixels = camera.project(points) + rng.normal(0, noise, (*points.shape[:-1], 2))
    found = camera.contains(pixels) & (rng.random(points.shape[:-1]) > LOST_SHARE)
    return np.concatenate([pixels, np.full((*found.shape, 1), 0.8)], axis=-1) * found[..., None]


def _misread(landmarks: Points, rng: np.random.Generator) -> Points:
    """Both hands as one view's detector might place them. Its score does not tell when it is wrong."""
    shapes = landmarks - landmarks[:, :, :1]
    is_wrong = rng.random(landmarks.shape[:2]) < MISREAD_SHARE
    hands = landmarks[:, :, :1] + np.where(is_wrong[..., None, None], rng.permutation(shapes), shapes)
    lasting = gaussian_filter1d(rng.normal(size=hands.shape), LASTING_FRAMES, axis=0)
    hands += HAND_NOISE * (lasting / lasting.std() + rng.normal(size=hands.shape))
    return np.where(rng.random((len(hands), 1, 1, 1)) < MISREAD_SHARE, hands[:, ::-1], hands)


def _true_landmarks(source: Path) -> Points:
    """(frames, 2, 21, 3). A last phalanx is in line with the one before it in the T-pose, and turns with its joint."""
    with np.load(source / "truth.npz") as truth:
        places, turns = (
            dict(zip(truth["names"], truth[name][0].swapaxes(0, 1), strict=True)) for name in ("positions", "rotations")
        )
    for digit in (f"{side}_{name}" for side in HANDS for name in joints.DIGITS):
        middle, last = f"{digit}2", f"{digit}3"
        along = transform(turns[last] @ transposed(turns[middle]), places[last] - places[middle])
        places[f"{digit}_tip"] = places[last] + LAST_PHALANX * along
    return np.array([[places[f"{side}_{name}"] for name in LANDMARKS] for side in HANDS], float).transpose(2, 0, 1, 3)


def _true_keypoints(source: Path, keypoint_set: KeypointSet) -> Points:
    """The truth has the limb joints and the feet's directions. The head and hands are put where they usually are."""
    with np.load(source / "truth.npz") as truth:
        true = dict(zip(truth["names"], truth["positions"][0].swapaxes(0, 1), strict=True))
    points = np.zeros((len(true["l_hip"]), len(keypoint_set), 3))
    points[:, LIMB_JOINTS] = np.stack([true[name] for name in LIMB_NAMES], axis=1)
    is_limb_joint = np.isin(np.arange(len(keypoint_set)), LIMB_JOINTS)
    for frame, pose in enumerate(points):
        pose[:] = completed(pose, is_limb_joint, keypoint_set)
        for side in "lr":
            foot = [at for at, site in enumerate(keypoint_set.sites) if site.joint == f"{side}_ankle"]
            ankle = pose[INDEX[f"{side}_ankle"]].copy()
            turn = arc(unit(pose[INDEX[f"{side}_toe"]] - ankle), unit(true[f"{side}_midtarsal"][frame] - ankle))
            pose[foot] = ankle + (pose[foot] - ankle) @ turn.T
    return points


def write_openpose(folder: Path, people: Floats, keypoint_set: KeypointSet, hands: Floats | None = None) -> None:
    """Write one clip's files as OpenPose does, from the x, y and score of (frames, people, keypoints) of the set.

    `hands` has the same for (frames, people, 2, 21) landmarks.
    """
    folder.mkdir(parents=True)
    rows = [keypoint_set.names.index(name) if name else -1 for name in keypoint_set.reported_names]
    written = np.zeros((*people.shape[:2], keypoint_set.pose_count + 2 * HAND_COUNT, 3))
    written[:, :, : len(rows)] = people[:, :, rows] * (np.array(rows) >= 0)[:, None]
    if hands is not None:
        written[:, :, list(keypoint_set.hand_rows)] = hands.reshape(*people.shape[:2], -1, 3)
    for frame, everybody in enumerate(written.round(3)):
        entries = []
        for person in everybody:
            pose, apart = np.split(person, [keypoint_set.pose_count])
            both_hands = np.split(apart if apart.any() else apart[:0], 2)
            arrays = zip(("pose", "hand_left", "hand_right"), (pose, *both_hands), strict=True)
            entries.append({f"{name}_keypoints_2d": values.ravel().tolist() for name, values in arrays})
        path = folder / f"{folder.name.removesuffix('_json')}_{frame:012d}_keypoints.json"
        path.write_text(json.dumps({"version": 1.3, "people": entries}), encoding="utf-8")
