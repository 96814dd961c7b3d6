"""The stages that work on masks: measuring the performer's body from a T-pose, and showing the masks."""

import csv
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from .arrays import Floats, Image, Mask, Points, fill_gaps, runs, unit
from .body.body import FILE
from .body.joints import SIDES, Anatomy, find_anatomy
from .body.model import Model, build_model, overlap, posed
from .body.planar import joint_angles, track_arm
from .body.stance import Stance, find_stance
from .body.views import View
from .calibration.world import Similarity
from .errors import InputError, listing, name_frames
from .files import replacing, require_writable
from .footage.clip import take_end
from .footage.frames import frames_at, thread_count
from .keypoints import landmarks
from .keypoints.consensus import Body
from .progress import Announce, Progress, step
from .silhouettes.masks import Background
from .silhouettes.source import estimated_backgrounds, find_performer, likelihood, plates_of, whole_mask
from .skeleton.motion import Motion
from .solve.anatomy import landmark_sites
from .solve.fit import Fit
from .solve.kinematics import paths
from .solve.placed import PlacedSites
from .take import Take

LOOKS = 24  # frames of a clip in which the T-pose is looked for
SMALLEST = 0.002  # of a picture; a smaller silhouette is noise
POOR_OVERLAP = 0.8
PREVIEW_WIDTH = 1920


@dataclass(frozen=True)
class BodyRequest:
    folder: str
    frame: int | None = None  # of the T-pose; the default is where the silhouettes are widest
    bent_frame: int | None = None  # in which elbows and wrists are bent
    network: bool = True  # whether it helps with the masks and the joints
    track_arms: bool = False


def _images(take: Take, frame: int) -> list[Image]:
    shown = [next(frames_at(clip, np.array([frame / take.fps]))) for clip in take.clips]
    if lacking := [clip.label for clip, each in zip(take.clips, shown, strict=True) if each is None]:
        raise InputError(f"There is no frame {frame + 1} in {listing(lacking)}; choose one that all the clips have.")
    return [each.image for each in shown if each]


def _masks(
    take: Take, images: Sequence[Image], rooms: Sequence[Background], marks: Points | None, network: bool
) -> list[Mask]:
    def mask(view: int) -> Mask:
        return whole_mask(
            take, images[view], rooms[view], likelihood(take, view, images[view], marks) if network else None
        )

    with ThreadPoolExecutor(thread_count(take.clips)) as pool:
        return list(pool.map(mask, range(len(images))))


def _widest_frame(take: Take, plates: Sequence[Background]) -> int:
    frames = np.unique(np.linspace(0, max(take_end(take.clips) * take.fps - 1, 0), LOOKS).round().astype(int))
    widths = np.zeros((len(take.clips), len(frames)))
    for clip, plate, row in zip(take.clips, plates, widths, strict=True):
        size = tuple(np.round(np.array(clip.size) * 480 / max(clip.size)).astype(int).tolist())
        room = Background(cv2.resize(plate.image, size, interpolation=cv2.INTER_AREA))
        for at, shown in enumerate(frames_at(clip, frames / take.fps)):
            if (
                shown
                and (
                    mask := whole_mask(take, cv2.resize(shown.image, size, interpolation=cv2.INTER_AREA), room, None)
                ).any()
            ):
                spread = np.linalg.eigvalsh(np.cov(np.argwhere(mask).T))
                row[at] = spread[0] / spread[1].clip(1) * (mask.mean() > 5 * SMALLEST)
    is_held = widths.max(axis=0) > 0.95 * widths.max()
    start, stop = max(runs(is_held), key=lambda run: run[1] - run[0], default=(0, 1))
    return int(frames[(start + stop - 1) // 2])


def measure_body(take: Take, request: BodyRequest, announce: Announce) -> dict[str, Any]:
    """Saves the body and its measurements in the request's folder. Returns its motion, in the world, and a report."""
    take, folder = take if take.clips[0].stills else take.reopened(), Path(request.folder)
    require_writable(folder)
    announce("Masking", 0)
    plates = plates_of(take)
    if plates is None or len(take.clips) < 2:
        clips = listing(clip.label for clip in take.clips)
        raise InputError(
            f"{clips} cannot be measured as it is; give two cameras or more, and plates of the empty room."
        )
    frame = _widest_frame(take, plates) if request.frame is None else request.frame
    images = _images(take, frame)
    person = find_performer(take, images) if request.network else None
    marks = person.points if person else None
    masks = _masks(take, images, plates, marks, marks is not None)
    announce("Finding joints", 0.3)
    stance, warnings = _stance(take, images, masks, _clear_hands(person) if person else [])
    in_frame = (
        {}
        if marks is None
        else dict(zip(landmarks.NAMES, (marks - stance.to_world.shift) @ stance.to_world.turn, strict=True))
    )
    front = _FrontFilm(take, stance, plates, marks is not None)
    bent = (
        None
        if request.bent_frame is None
        else front.view(_images(take, request.bent_frame)[front.index]).on(stance.mid_plane)
    )
    anatomy = find_anatomy(stance, in_frame, bent)
    announce("Modelling", 0.45)
    model = build_model(stance, anatomy, take.fps)
    motion = Fit(model.body.skeleton, model.state, take.fps, np.ones(1, bool)).motion()
    overlaps = {view.name: overlap(view, posed(model.body, motion, 0), model.body.triangles) for view in stance.views}
    if poor := [name for name, each in overlaps.items() if each < POOR_OVERLAP]:
        warnings.append(
            f"The body fits the silhouette in {listing(poor)} poorly; preview the masks, and check the calibration."
        )
    report = {"frame": frame + 1, "measurements": model.body.measurements, "overlap": overlaps, "warnings": warnings}
    if request.track_arms:
        motion = _follow_arms(front, anatomy, model, folder, report, step(announce, "Tracking arms", 0.6, 1))
    model.body.write(folder / FILE)
    _write_table(
        folder / "measurements.csv",
        [("measure", "mm"), *((k, round(1000 * v)) for k, v in model.body.measurements.items())],
    )
    return report | stance.to_world.motion(motion).arrays()


def _clear_hands(person: Body) -> list[Points]:
    knuckles = np.reshape(landmarks.both("index", "pinky"), (2, 2)).T
    return [person.points[hand].mean(axis=0) for hand in knuckles if (person.confidence[:, hand[0]] > 0.5).sum() >= 2]


def _stance(
    take: Take, images: Sequence[Image], masks: Sequence[Mask], hands: list[Points]
) -> tuple[Stance, list[str]]:
    """From the views that show the whole performer."""
    is_whole = [mask.mean() > SMALLEST and not (mask[[0, -1]].any() or mask[:, [0, -1]].any()) for mask in masks]
    views, cut = (
        np.flatnonzero(is_whole),
        listing(clip.label for clip, whole in zip(take.clips, is_whole, strict=True) if not whole),
    )
    if len(views) < 2:
        raise InputError(
            f"No whole silhouette shows in {cut}; keep hands, head and feet in the picture, and preview the masks."
        )
    names, cameras = [take.clips[view].label for view in views], [take.cameras[view] for view in views]
    images, masks = [images[view] for view in views], [masks[view] for view in views]
    return find_stance(names, cameras, images, masks, hands), [
        f"No whole silhouette shows in {cut}, which was left out."
    ] * bool(cut)


class _FrontFilm:
    """Other frames of the front camera, in the stance's frame."""

    def __init__(self, take: Take, stance: Stance, plates: Sequence[Background], network: bool) -> None:
        self.take, self.stance, self._network = take, stance, network
        self.index = [clip.label for clip in take.clips].index(stance.front.name)
        world, self._plate = stance.to_world, plates[self.index]
        self._camera = Similarity(world.turn.T, 1.0, -world.shift @ world.turn).camera(take.cameras[self.index])

    def view(self, image: Image) -> View:
        mask = whole_mask(
            self.take, image, self._plate, likelihood(self.take, self.index, image) if self._network else None
        )
        return View.aimed(
            self.stance.front.name, self._camera, image, mask, np.array([0, 0, 0.6 * self.stance.height]), np.eye(3)[2]
        )


def _follow_arms(
    front: _FrontFilm, anatomy: Anatomy, model: Model, folder: Path, report: dict[str, Any], progress: Progress
) -> Motion:
    """Adds to the report how well the posed body covers the footage, and writes the arms' angles."""
    take, stance, arms = front.take, front.stance, []
    checks: dict[int, View] = {}
    count = max(round(take.clips[front.index].end * take.fps), 1)
    for frame, shown in enumerate(frames_at(take.clips[front.index], np.arange(count) / take.fps)):
        view = front.view(shown.image) if shown else None
        mask = view.on(stance.mid_plane) if view else None
        found = [track_arm(stance, anatomy, name, mask) if mask is not None and mask.any() else None for name in SIDES]
        arms.append([np.full((4, 2), np.nan) if each is None else each for each in found])
        checks |= {frame: view} if view and frame % (count // 12 + 1) == 0 else {}
        progress(frame / count)
    motion, lost = _posed_on(model, np.array(arms), take.fps), np.isnan(arms).any(axis=(1, 2, 3))
    scores = [overlap(view, posed(model.body, motion, frame), model.body.triangles) for frame, view in checks.items()]
    report["arms_overlap"] = float(np.mean(scores))
    if lost.any():
        report["warnings"].append(
            f"An arm is not clear of the body in {name_frames(runs(lost))} of {stance.front.name}; it is filled in."
        )
    rests = [np.array([anatomy.joints[f"{name}_{joint}"][[0, 2]] for joint in ("shoulder", "elbow")]) for name in SIDES]
    angles = [
        np.degrees([joint_angles(*each) for each in zip(row, rests, SIDES.values(), strict=True)]).ravel()
        for row in arms
    ]
    header = ["frame", *(f"{name}_{joint}_deg" for name in SIDES for joint in ("shoulder", "elbow", "wrist"))]
    _write_table(
        folder / "arms.csv",
        [header, *([at, *("" if np.isnan(x) else f"{x:.1f}" for x in row)] for at, row in enumerate(angles, 1))],
    )
    return motion


def _posed_on(model: Model, arms: Floats, fps: float) -> Motion:
    """`arms` is (frames, 2, 4, 2). The rest of the body keeps its T-pose."""
    skeleton, frames = model.body.skeleton, len(arms)
    sites, state = landmark_sites(skeleton), model.state[np.zeros(frames, int)]
    targets, sigma = paths(skeleton, state, sites), np.full((frames, landmarks.COUNT), 0.002)
    for name, arm in zip(SIDES, arms.swapaxes(0, 1), strict=True):
        known = np.isfinite(arm[:, 0, 0])
        if known.any():
            shoulder, elbow, wrist, tip = fill_gaps(arm, known).swapaxes(0, 1)
            knuckles = wrist + 0.09 * unit(tip - wrist)
            for part, place in (
                ("shoulder", shoulder),
                ("elbow", elbow),
                ("wrist", wrist),
                *((each, knuckles) for each in ("index", "pinky", "thumb")),
            ):
                mark = landmarks.INDEX[f"{name}_{part}"]
                targets[:, mark, [0, 2]], sigma[:, mark] = (
                    place,
                    np.where(known, 0.02 if place is knuckles else 0.005, 0.1),
                )
    return (
        Fit(skeleton, state, fps, np.ones(frames, bool))
        .with_evidence(PlacedSites(sites, targets, sigma), lambda _: None)
        .motion()
    )


def _write_table(path: Path, rows: Sequence[Sequence[object]]) -> None:
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows(rows)


def preview_masks(take: Take, frame: int, announce: Announce) -> dict[str, Any]:
    """`picture` has every view at `frame`, with the room dimmed and the outline drawn."""
    take = take.reopened()
    announce("Masking", 0)
    rooms, images = plates_of(take) or estimated_backgrounds(take), _images(take, frame)
    masks, tiles = _masks(take, images, rooms, None, network=True), []
    aspect = take.clips[0].size[0] / take.clips[0].size[1]
    columns = min(int(np.ceil(np.sqrt(len(images) * 1.7 / aspect) - 0.1)), len(images))
    size = PREVIEW_WIDTH // columns, round(PREVIEW_WIDTH // columns / aspect)
    for image, mask in zip(images, masks, strict=True):
        tile = np.where(mask[..., None], image, image // 3)
        cv2.drawContours(
            tile,
            cv2.findContours(mask.astype(np.uint8), cv2.RETR_LIST, cv2.CHAIN_APPROX_NONE)[0],
            -1,
            (90, 250, 255),
            max(len(tile) // size[1], 1),
        )
        tiles.append(cv2.resize(tile, size, interpolation=cv2.INTER_AREA))
    tiles += [0 * tiles[0]] * (-len(tiles) % columns)
    picture = np.vstack([np.hstack(tiles[at : at + columns]) for at in range(0, len(tiles), columns)])
    empty = listing(clip.label for clip, mask in zip(take.clips, masks, strict=True) if mask.mean() < SMALLEST)
    return {"picture": picture, "warnings": [f"Nobody shows in {empty} at frame {frame + 1}."] * bool(empty)}
