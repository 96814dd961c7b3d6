"""The stage that measures the performer's body from a T-pose."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from ..base.arrays import Image, Mask, Points, runs
from ..base.errors import InputError, listing
from ..base.files import require_writable, write_csv
from ..base.progress import Announce, step
from ..evidence.detectors import runtimes
from ..evidence.keypoints.fusion import TriangulatedPose
from ..evidence.silhouettes.masks import Background
from ..evidence.silhouettes.preview import SMALLEST_SILHOUETTE, images_at, masks_of
from ..evidence.silhouettes.source import find_performer, plates_of, whole_mask
from ..io.footage.frames import frames_at
from ..io.measured_body import FILE
from ..io.takes import ledger
from ..io.takes.reopening import reopened
from ..model.clip import take_end
from ..model.keypoint_sets import BLAZEPOSE, SHOULDERS, both, middle
from ..model.keypoints import CLEARLY_SEEN
from ..model.take import Take
from ..post.body.arm_check import FrontFootage, check_arms
from ..post.body.joints import find_anatomy
from ..post.body.model import build_model, overlap, posed
from ..post.body.stance import Stance, find_stance
from ..solve.fit import Fit
from ..trackers import units

T_POSE_SAMPLES = 24  # frames of a clip among which the T-pose is sought; it is held for seconds
POOR_OVERLAP = 0.8  # intersection over union of the body and a silhouette, under which the view is named


@dataclass(frozen=True)
class BodyRequest:
    """Where to save the body, and how to measure it."""

    folder: str
    frame: int | None = None  # of the T-pose; the default is where the silhouettes are widest
    bent_frame: int | None = None  # in which elbows and wrists are bent
    network: bool = True  # whether it helps with the masks and the joints
    track_arms: bool = False


def measure_body(take: Take, request: BodyRequest, announce: Announce) -> dict[str, Any]:
    """Save the body and its measurements in the request's folder, and return its motion, `cameras` and a report."""
    take, folder = take if take.clips[0].stills else reopened(take), Path(request.folder)
    require_writable(folder)
    announce("Masking", 0)
    take, about_unit = units.by_detections(take) if request.network else (take, [])
    plates = _plates(take)
    frame = _widest_frame(take, plates) if request.frame is None else request.frame
    images = images_at(take, frame)
    person = find_performer(take, images) if request.network else None
    masks = masks_of(take, images, plates, person.points if person else None, use_detector=person is not None)
    take, about_unit = (take, about_unit) if request.network else units.by_silhouettes(take, masks)
    announce("Finding joints", 0.3)
    stance, warnings = _stance(take, images, masks, person)
    front, bent = FrontFootage(take, stance, plates, use_detector=person is not None), None
    if request.bent_frame is not None:
        bent = front.view(images_at(take, request.bent_frame)[front.index]).on(stance.mid_plane)
    anatomy = find_anatomy(stance, _in_stance(person, stance) if person else {}, bent)
    announce("Modelling", 0.45)
    model = build_model(stance, anatomy, take.fps)
    body, motion = model.body, Fit(model.body.skeleton, model.state, take.fps, np.ones(1, bool)).motion()
    overlaps = {view.name: overlap(view, posed(body, motion, 0), body.triangles) for view in stance.views}
    if poor := listing(name for name, each in overlaps.items() if each < POOR_OVERLAP):
        warnings.append(f"The body fits the silhouette in {poor} poorly; preview the masks, and check the calibration.")
    warnings += [*about_unit, *runtimes.warnings()]
    report = {"frame": frame + 1, "measurements": body.measurements, "overlap": overlaps}
    if request.track_arms:
        check = check_arms(front, anatomy, model, step(announce, "Tracking arms", 0.6, 1))
        motion, report, warnings = check.motion, report | {"arms_overlap": check.overlap}, warnings + check.warnings
    rows = [(name, round(1000 * metres)) for name, metres in body.measurements.items()]
    with ledger.writing(folder, FILE, "measurements.csv", *["arms.csv"] * request.track_arms) as renamed:
        body.write(folder / FILE)
        write_csv(folder / "measurements.csv", [("measure", "mm"), *rows])
        if request.track_arms:
            check.write_angles(anatomy, folder / "arms.csv")
    cameras = [camera.to_dict() for camera in take.cameras]
    return report | {"warnings": warnings + renamed, "cameras": cameras} | stance.to_world.motion(motion).arrays()


def _plates(take: Take) -> Sequence[Background]:
    plates = plates_of(take)
    if plates is None or len(take.clips) < 2:
        clips = take.labels
        raise InputError(
            f"{clips} cannot be measured as it is; give two cameras or more, and plates of the empty room."
        )
    return plates


def _widest_frame(take: Take, plates: Sequence[Background]) -> int:
    frames = np.unique(np.linspace(0, max(take_end(take.clips) * take.fps - 1, 0), T_POSE_SAMPLES).round().astype(int))
    widths = np.zeros((len(take.clips), len(frames)))
    for clip, plate, row in zip(take.clips, plates, widths, strict=True):
        size = tuple(np.round(np.array(clip.size) * 480 / max(clip.size)).astype(int).tolist())
        room = Background(cv2.resize(plate.image, size, interpolation=cv2.INTER_AREA))
        for at, shown in enumerate(frames_at(clip, frames / take.fps)):
            if shown:
                small = cv2.resize(shown.image, size, interpolation=cv2.INTER_AREA)
                row[at] = _width(whole_mask(take, small, room, None))
    is_held = widths.max(axis=0) > 0.95 * widths.max()
    start, stop = max(runs(is_held), key=lambda run: run[1] - run[0], default=(0, 1))
    return int(frames[(start + stop - 1) // 2])


def _width(mask: Mask) -> float:
    """Its spread across, over its spread along."""
    if mask.mean() <= 5 * SMALLEST_SILHOUETTE:
        return 0
    across, along = np.linalg.eigvalsh(np.cov(np.argwhere(mask).T))
    return float(across / max(along, 1))


def _in_stance(person: TriangulatedPose, stance: Stance) -> dict[str, Points]:
    return dict(zip(BLAZEPOSE.names, (person.points - stance.to_world.shift) @ stance.to_world.turn, strict=True))


def _clear_hands(person: TriangulatedPose) -> list[Points]:
    knuckles = np.reshape(both("index", "pinky"), (2, 2)).T
    clear_views = (person.confidence > CLEARLY_SEEN).sum(axis=0)
    return [person.points[hand].mean(axis=0) for hand in knuckles if clear_views[hand[0]] >= 2]


def _stance(
    take: Take, images: Sequence[Image], masks: Sequence[Mask], person: TriangulatedPose | None
) -> tuple[Stance, list[str]]:
    """From the views that show the whole performer."""
    is_whole = [
        mask.mean() > SMALLEST_SILHOUETTE and not (mask[[0, -1]].any() or mask[:, [0, -1]].any()) for mask in masks
    ]
    views = np.flatnonzero(is_whole)
    cut = listing(clip.label for clip, whole in zip(take.clips, is_whole, strict=True) if not whole)
    if len(views) < 2:
        raise InputError(
            f"No whole silhouette shows in {cut}; keep hands, head and feet in the picture, and preview the masks."
        )
    names, cameras = [take.clips[view].label for view in views], [take.cameras[view] for view in views]
    images, masks = [images[view] for view in views], [masks[view] for view in views]
    hands = _clear_hands(person) if person else []
    shoulders = middle(person.points, SHOULDERS) if person else None
    stance = find_stance(names, cameras, images, masks, hands, shoulders)
    return stance, [f"No whole silhouette shows in {cut}, which was left out."] if cut else []
