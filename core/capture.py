"""The capture stage: clips in, with or without cameras; a take folder with motion and a report out."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from . import alignment
from .body.body import Body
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
from .silhouettes.refining import refine
from .silhouettes.source import plates_of
from .skeleton.joints import JOINTS
from .skeleton.motion import Motion
from .solve import anatomy
from .solve.fit import Fit
from .solve.solver import fit_flow, fit_keypoints, with_flow
from .take import Take, TakeFolder

USUAL_HEIGHT = 1.72  # metres
OTHER_BODY = 0.08  # share by which a performer may seem larger or smaller than their measured body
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
    settings, plates = take.settings, plates_of(take)
    body = Body.read(Path(settings.body)) if settings.body else None
    costs = {
        "Watching": 1,
        "Tracking": 1 / stride,
        "Masking": 0.1 * (not plates) + 0.001,
        "Calibrating": 0.03,
        "Solving": 0.04,
    }
    schedule = Schedule(announce, costs | {"Matching": 0.3 * settings.matching + 0.2 * settings.uses_silhouettes})
    schedule.add("Tracking", "Calibrating", "Solving", "Solving", *["Masking"] * settings.uses_silhouettes)
    schedule.add(*["Matching", "Solving"] * (settings.matching or settings.uses_silhouettes))
    schedule.add(*["Watching", "Calibrating"] * (not is_calibrated))
    evidence = Evidence(folder, schedule)
    aligned = (alignment.checked if is_calibrated else alignment.from_performer)(take, evidence, schedule)
    aligned = _sized_to(body, aligned, rescale=not is_calibrated) if body else aligned
    take, corrected, skeleton = aligned.take, correct(aligned.take, aligned.keypoints), body.skeleton if body else None
    fit = fit_keypoints(
        corrected.keypoints, take.cameras, take.fps, schedule.step("Solving"), corrected.terms, skeleton
    )
    flow, edges = evidence.on_the_body(take, fit, plates)
    refined = refine(take, fit, corrected, edges, keeps_bones=bool(skeleton))
    keypoints, fit = (
        refined.keypoints,
        refined.fit if flow is None else with_flow(refined.fit, corrected.trusted(flow), take.cameras),
    )
    fit = fit.solved_again(schedule.step("Solving")) if flow or refined.shifts is not None else fit
    take, motion = _finished(take, fit, schedule, rescale=not (is_calibrated or body))
    report = make_report(take, keypoints, motion, stride, aligned.faults, [*aligned.doubts, *refined.warnings])
    report["silhouettes"] = refined.summary
    if not (is_calibrated or take.settings.height or body):
        clips = listing(clip.label for clip in take.clips)
        report["warnings"].append(
            f"The performer in {clips} is taken to be {USUAL_HEIGHT} m tall; give the true height."
        )
    inspection = inspected(take, folder, measure(keypoints, take.cameras, motion, stride))
    folder.save(take, evidence.names, motion, report, refined.shifts)
    return report | {"inspection": inspection}


def _sized_to(body: Body, aligned: alignment.Aligned, rescale: bool) -> alignment.Aligned:
    """A measured body gives cameras that were found their scale, and checks that of any others."""
    take, keypoints = aligned.take, aligned.keypoints
    seen = anatomy.measure(keypoints.points[keypoints.found], keypoints.well_seen[keypoints.found])
    ours, theirs = (
        sum(each.proportions[part] for part in ("thigh", "calf", "torso", "upperarm", "forearm"))
        for each in (body.skeleton, seen)
    )
    if rescale:
        cameras = [replace(camera, translation=camera.translation * ours / theirs) for camera in take.cameras]
        return replace(
            aligned,
            take=replace(take, cameras=cameras),
            keypoints=replace(keypoints, points=keypoints.points * ours / theirs),
        )
    if abs(theirs / ours - 1) > OTHER_BODY:
        clips = listing(clip.label for clip in take.clips)
        raise InputError(
            f"The performer in {clips} is {theirs / ours:.0%} of the size of {take.settings.body}; "
            "choose their own body, or none."
        )
    return aligned


def _finished(take: Take, fit: Fit, schedule: Schedule, rescale: bool = False) -> tuple[Take, Motion]:
    """With planted feet; and upright on Z = 0, unless the calibration has a world of its own to keep."""
    motion = fit.with_planted_feet(schedule.step("Solving")).motion()
    if not (take.settings.level or any(camera.provisional for camera in take.cameras)):
        return take, motion
    scale = (take.settings.height or USUAL_HEIGHT) / anatomy.height_of(motion.skeleton) if rescale else 1.0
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
