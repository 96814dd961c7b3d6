"""What the corrector of depth gains on motions and people that it never saw."""

from pathlib import Path

import numpy as np

from ...core.base.arrays import Points, length
from ...core.base.rotations import fit_similarity
from ...core.calibration.network import usual_camera
from ...core.evidence.detectors.choice import bundled_detector
from ...core.evidence.keypoints.single_view import track_single_view
from ...core.model.camera import Camera
from ...core.model.clip import Clip
from ...core.model.keypoint_sets import LIMB_JOINTS, LIMB_NAMES
from ...core.model.keypoints import SingleViewTrack
from ...core.pipeline import stages
from ...core.solve.anatomy import USUAL_HEIGHT
from ...core.trackers.monocular.correcting import corrected
from ...core.trackers.monocular.lifting import build_of
from ...core.trackers.monocular.standing import MonocularView, stand
from .harness import Bench

# Their motions are not in the training, though the three avatars gave its model of the detector's errors.
UNSEEN_MOTIONS = ("walk", "kicks", "dance", "golf")
REAL_PEOPLE = ("walk", "squat")


def _solved_error(view_track: SingleViewTrack, clip: Clip, camera: Camera, truth: Points) -> float:
    """Millimetres between the true joints and those that the tracker solves, with each frame aligned."""
    view = MonocularView(view_track, camera, build_of(view_track, camera, USUAL_HEIGHT), len(truth), clip.fps)
    stood, fit, _ = stand(view, None, None, lambda _: None)
    true = truth[view.rows]
    return 1e3 * float(length(fit_similarity(stood.landmarks(fit)[:, LIMB_JOINTS], true) - true).mean())


def _compared(folder: Path, video: str) -> tuple[float, float]:
    """The error of one clip's detections, with the network's depths and with the corrector's."""
    (clip,) = stages.open_footage([folder / video])
    with np.load(folder / "truth.npz") as file:
        truth = file["positions"][0][:, [list(file["names"]).index(name) for name in LIMB_NAMES]].astype(float)
    camera, view_track = (
        usual_camera(clip.name, clip.size),
        track_single_view(clip, bundled_detector(), lambda *_: None),
    )
    before, after = (_solved_error(each, clip, camera, truth) for each in (view_track, corrected(view_track, camera)))
    print(f"{folder.parent.name + '/' + folder.name:<16}{before:>10.1f}{after:>11.1f}", flush=True)
    return before, after


def likely_poses(bench: Bench) -> None:
    """Solve the same detections with and without the corrector, before any contact, and with a guessed lens."""
    print(f"\nOne camera's mpjpe_mm, with each frame aligned\n{'clip':<16}{'network':>10}{'corrected':>11}")
    rendered = np.array([_compared(bench.studio(name), "videos/cam01.mp4") for name in UNSEEN_MOTIONS])
    real = np.array([_compared(bench.shared / "data" / "markers" / name, "video.mp4") for name in REAL_PEOPLE])
    for what, rows in (("unseen motions", rendered), ("real people", real)):
        bench.expect(f"{what}: corrected over network", rows[:, 1].mean() / rows[:, 0].mean(), most=0.9)
    bench.expect("the worst clip's", max(after / before for before, after in (*rendered, *real)), most=1.05)
