"""The capture stage: clips in, with or without cameras; a take folder with motion and a report out."""

from dataclasses import replace
from typing import Any

import numpy as np

from . import alignment
from .calibration.world import Reset, find_world
from .errors import InputError, listing
from .evidence import Evidence, detect_joints
from .files import require_writable
from .fixing import inspected
from .footage.frames import streaming
from .inspection.correcting import correct
from .inspection.measure import measure
from .keypoints import landmarks
from .matching.body_tracker import BodyTracker, pose_on_joints
from .progress import Announce, Schedule
from .report import make_points_report, make_report
from .skeleton.joints import JOINTS
from .skeleton.motion import Motion
from .solve.anatomy import height_of
from .solve.fit import Fit
from .solve.solver import fit_flow, fit_keypoints
from .take import Take, TakeFolder

USUAL_HEIGHT = 1.72  # metres
MOST_POSES = 3000  # from which the floor is found


def capture(take: Take, folder: TakeFolder, announce: Announce) -> dict[str, Any]:
    """Returns the report and the `inspection`. The cameras and offsets, which may be new, are in the folder's take."""
    take = take.reopened()
    if len(take.clips) < 2:
        raise InputError(f"{take.clips[0].label} is the only clip; give the clips of two cameras or more.")
    require_writable(folder.path)
    folder.require_known_version()
    return (_by_points if take.settings.method == "points" else _by_keypoints)(take, folder, announce)


def _by_keypoints(take: Take, folder: TakeFolder, announce: Announce) -> dict[str, Any]:
    stride, is_calibrated = take.stride, bool(take.cameras)
    costs = {"Watching": 1, "Tracking": 1 / stride, "Matching": 0.3, "Calibrating": 0.03, "Solving": 0.04}
    schedule = Schedule(announce, costs)
    schedule.add("Tracking", "Calibrating", "Solving", "Solving", *["Matching", "Solving"] * take.settings.matching)
    schedule.add(*["Watching", "Calibrating"] * (not is_calibrated))
    evidence = Evidence(folder, schedule)
    aligned = (alignment.checked if is_calibrated else alignment.from_performer)(take, evidence, schedule)
    take, corrected = aligned.take, correct(aligned.take, aligned.keypoints)
    keypoints = corrected.keypoints
    fit = fit_keypoints(keypoints, take.cameras, take.fps, schedule.step("Solving"), corrected.terms)
    if take.settings.matching:
        fit = fit_flow(fit, corrected.trusted(evidence.flow(take, fit)), take.cameras, schedule.step("Solving"))
    take, motion = _finished(take, fit, schedule, rescale=not is_calibrated)
    report = make_report(take, keypoints, motion, stride, aligned.faults, aligned.doubts)
    if not is_calibrated and not take.settings.height:
        clips = listing(clip.label for clip in take.clips)
        report["warnings"].append(
            f"The performer in {clips} is taken to be {USUAL_HEIGHT} m tall; give the true height."
        )
    inspection = inspected(take, folder, measure(keypoints, take.cameras, motion, stride))
    folder.save(take, evidence.names, motion, report)
    return report | {"inspection": inspection}


def _finished(take: Take, fit: Fit, schedule: Schedule, rescale: bool = False) -> tuple[Take, Motion]:
    """With planted feet; and upright on Z = 0, unless the calibration has a world of its own to keep."""
    motion = fit.with_planted_feet(schedule.step("Solving")).motion()
    if not (take.settings.level or any(camera.provisional for camera in take.cameras)):
        return take, motion
    scale = (take.settings.height or USUAL_HEIGHT) / height_of(motion.skeleton) if rescale else 1.0
    step = max(len(motion.root) // MOST_POSES, 1)
    rows = np.flatnonzero(fit.solved)[::step]
    joints = replace(motion, root=motion.root[rows], quaternions=motion.quaternions[rows]).positions(
        list(range(len(JOINTS)))
    )
    world = find_world(joints, take.fps / step, take.cameras, Reset(scale=scale))
    return replace(take, cameras=[world.camera(camera) for camera in take.cameras]), world.motion(motion)


def _by_points(take: Take, folder: TakeFolder, announce: Announce) -> dict[str, Any]:
    if not take.cameras:
        clips = listing(clip.label for clip in take.clips)
        raise InputError(f"The points method cannot calibrate {clips}; give a calibration, or capture with keypoints.")
    schedule = Schedule(announce, {"Matching": 1, "Solving": 0.04})
    schedule.add("Matching", "Solving", "Solving")
    progress = schedule.step("Matching")
    joints = {name: np.array(point) for name, point in (take.settings.joints or detect_joints(take)).items()}
    _require_in_view(take, joints)
    with streaming(take.clips, progress) as (footage, pool):
        tracker = BodyTracker(*pose_on_joints(joints, take.fps), take.cameras, next(footage), take.fps)
        for views in footage:
            tracker.add(views, pool)
    fit, flow = tracker.result()
    take, motion = _finished(take, fit_flow(fit, flow, take.cameras, schedule.step("Solving")), schedule)
    report = make_points_report(take, flow, np.array(tracker.times), motion)
    folder.save(take, {}, motion, report)
    return report


def _require_in_view(take: Take, joints: dict[str, Any]) -> None:
    limbs = landmarks.LIMB_NAMES
    views = np.sum([camera.sees(np.array([joints[name] for name in limbs])) for camera in take.cameras], axis=0)
    if (views < 2).sum() > len(limbs) / 2:
        clips = listing(clip.label for clip in take.clips)
        raise InputError(
            f"Most of the placed joints are out of view of {clips}; place them on the performer, in metres."
        )
