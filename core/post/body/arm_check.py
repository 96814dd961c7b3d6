"""A check of the body against footage: its arms follow the outline through the front clip."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...base.arrays import Floats, Image, fill_gaps, runs, unit
from ...base.errors import name_frames
from ...base.files import write_csv
from ...base.progress import Progress
from ...calibration.world import Similarity
from ...evidence.placed import PlacedSites
from ...evidence.silhouettes.masks import Background
from ...evidence.silhouettes.source import detector_mask, whole_mask
from ...io.footage.frames import frames_at
from ...model.keypoint_sets import BODY, INDEX
from ...model.motion import Motion
from ...model.take import Take
from ...solve.anatomy import keypoint_sites
from ...solve.fit import Fit
from ...solve.kinematics import paths
from .joints import SIDES, Anatomy
from .model import Model, overlap, posed
from .planar import joint_angles, track_arm
from .stance import Stance
from .views import UprightView

CHECKED_FRAMES = 12  # in which the posed body is held against the mask; each costs drawing the whole mesh
HELD_SIGMA = 0.002  # metres by which a keypoint that is not on an arm may leave the T-pose
ARM_SIGMA = 0.005  # metres by which an arm's joint may miss its place in the outline
HAND_SIGMA = 0.02  # the same for a hand's keypoints, which are only put along the hand
LOST_SIGMA = 0.1  # the same in a frame where the arm was lost, and is interpolated
KNUCKLE_REACH = 0.09  # metres from the wrist to where a hand's keypoints are put


class FrontFootage:
    """Other frames of the front camera, in the stance's frame."""

    def __init__(self, take: Take, stance: Stance, plates: Sequence[Background], use_detector: bool) -> None:
        self.take, self.stance, self._use_detector = take, stance, use_detector
        self.index = [clip.label for clip in take.clips].index(stance.front.name)
        world, self._plate = stance.to_world, plates[self.index]
        self._camera = Similarity(world.turn.T, 1.0, -world.shift @ world.turn).camera(take.cameras[self.index])

    def view(self, image: Image) -> UprightView:
        """One of the front camera's images with its mask, turned upright."""
        person = detector_mask(self.take, self.index, image) if self._use_detector else None
        mask, up = whole_mask(self.take, image, self._plate, person), np.eye(3)[2]
        return UprightView.aimed(self.stance.front.name, self._camera, image, mask, 0.6 * self.stance.height * up, up)


@dataclass(frozen=True)
class ArmCheck:
    """The arms as they were followed through the front clip, and how well the body fits them."""

    arms: Floats  # (frames, 2, 4, 2), as `track_arm` gives them; NaN where one is lost
    motion: Motion
    overlap: float  # of the posed body with the footage
    warnings: list[str]

    def write_angles(self, anatomy: Anatomy, path: Path) -> None:
        """Write each frame's shoulder, elbow and wrist angles as CSV, in degrees. A lost arm's cells are empty."""
        rests = [
            np.array([anatomy.joints[f"{name}_{part}"][[0, 2]] for part in ("shoulder", "elbow")]) for name in SIDES
        ]
        rows: list[Sequence[object]] = [
            ["frame", *(f"{name}_{joint}_deg" for name in SIDES for joint in ("shoulder", "elbow", "wrist"))]
        ]
        for frame, both in enumerate(self.arms, 1):
            angles = np.degrees([joint_angles(*each) for each in zip(both, rests, SIDES.values(), strict=True)])
            rows.append([frame, *("" if np.isnan(angle) else f"{angle:.1f}" for angle in angles.ravel())])
        write_csv(path, rows)


def check_arms(front: FrontFootage, anatomy: Anatomy, model: Model, progress: Progress) -> ArmCheck:
    """Follow the arms through the front clip, pose the body on them, and compare it with the masks."""
    arms, views = _follow(front, anatomy, progress)
    motion, lost = _posed_on(model, arms, front.take.fps), runs(np.isnan(arms).any(axis=(1, 2, 3)))
    scores = [overlap(view, posed(model.body, motion, frame), model.body.triangles) for frame, view in views.items()]
    warning = (
        f"An arm is not clear of the body in {name_frames(lost)} of {front.stance.front.name}; "
        "its pose there is interpolated."
    )
    return ArmCheck(arms, motion, float(np.mean(scores)), [warning] if lost else [])


def _follow(front: FrontFootage, anatomy: Anatomy, progress: Progress) -> tuple[Floats, dict[int, UprightView]]:
    """The arms in every frame, and the views of a few."""
    clip, fps, stance = front.take.clips[front.index], front.take.fps, front.stance
    count, views = max(round(clip.end * fps), 1), {}
    arms = np.full((count, len(SIDES), 4, 2), np.nan)
    for frame, shown in enumerate(frames_at(clip, np.arange(count) / fps)):
        progress(frame / count)
        if not shown:
            continue
        view = front.view(shown.image)
        mask = view.on(stance.mid_plane)
        for side, name in enumerate(SIDES):
            if mask.any() and (arm := track_arm(stance, anatomy, name, mask)) is not None:
                arms[frame, side] = arm
        if frame % (count // CHECKED_FRAMES + 1) == 0:
            views[frame] = view
    return arms, views


def _posed_on(model: Model, arms: Floats, fps: float) -> Motion:
    """The rest of the body keeps its T-pose."""
    skeleton, frames = model.body.skeleton, len(arms)
    sites, state = keypoint_sites(skeleton), model.state[np.zeros(frames, int)]
    targets, sigma = paths(skeleton, state, sites), np.full((frames, len(BODY)), HELD_SIGMA)
    for name, arm in zip(SIDES, arms.swapaxes(0, 1), strict=True):
        known = np.isfinite(arm[:, 0, 0])
        if not known.any():
            continue
        shoulder, elbow, wrist, tip = fill_gaps(arm, known).swapaxes(0, 1)
        hand = dict.fromkeys(("index", "pinky", "thumb"), wrist + KNUCKLE_REACH * unit(tip - wrist))
        for part, place in ({"shoulder": shoulder, "elbow": elbow, "wrist": wrist} | hand).items():
            keypoint = INDEX[f"{name}_{part}"]
            targets[:, keypoint, [0, 2]] = place
            sigma[:, keypoint] = np.where(known, HAND_SIGMA if part in hand else ARM_SIGMA, LOST_SIGMA)
    fit = Fit(skeleton, state, fps, np.ones(frames, bool))
    return fit.with_evidence(PlacedSites(sites, targets, sigma), lambda _: None).motion()
