"""The capture stage: clips in, with or without cameras; a take folder with motion and a report out."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..base.errors import InputError, listing
from ..base.files import require_writable
from ..base.progress import Announce, Schedule
from ..calibration.causes import moving_cameras
from ..calibration.up import about_guess, sampled_joints, up_of
from ..calibration.world import Reset, find_world
from ..evidence.markers.dots import is_vivid
from ..evidence.silhouettes.source import plates_of
from ..io.footage.frames import streaming, times_of
from ..io.measured_body import MeasuredBody
from ..io.takes.folder import Performer, TakeFolder
from ..io.takes.reopening import reopened
from ..model import keypoints as landmarks
from ..model.motion import Motion
from ..model.take import Take
from ..post.inspection.measure import measure
from ..solve import anatomy
from ..solve.anatomy import USUAL_HEIGHT
from ..solve.fit import Fit
from ..trackers import protocol
from ..trackers.monocular.tracker import from_one_clip
from ..trackers.multi_view import alignment
from ..trackers.particle import tracker as filtering
from ..trackers.points.following import BodyTracker, on_every_frame, pose_on_joints
from . import units
from .fixing import inspected
from .passes import CamerasDisagree, Evidence, detect_joints
from .report import joint_report, make_points_report, make_report
from .solving import Solved, solve
from .terms import fit_flow

POINTS_RATE = 60.0  # frames matched in each second by the points method; every renewal of a patch adds to its drift
OTHER_BODY = 0.08  # share by which a performer may seem larger or smaller than their measured body


def capture(take: Take, folder: TakeFolder, announce: Announce) -> dict[str, Any]:
    """Returns the report, and each performer's `inspections`. The cameras and offsets, which may be new, are in the
    folder's take."""
    take = reopened(take)
    take = replace(take, settings=replace(take.settings, silhouettes=False)) if len(take.clips) == 1 else take
    _require_feasible(take)
    require_writable(folder.path)
    folder.require_known_version()
    if take.settings.method == "points":
        return _by_points(take, folder, announce)
    body = MeasuredBody.read(Path(take.settings.body)) if take.settings.body else None
    schedule = _schedule(take, announce)
    evidence = Evidence(folder, schedule, plates_of(take))
    found = _found(take, evidence, schedule, body)
    if [clip.mirrored for clip in found.take.clips] != [clip.mirrored for clip in take.clips]:
        evidence.use_plates(plates_of(found.take))
    relinked, warnings = folder.relinked(found.take, [person.keypoints for person in found.people])
    found = replace(found, take=relinked, warnings=[*found.warnings, *warnings])
    solved = solve(found.take, found.performers(), evidence, schedule)
    return _deliver(found, solved, evidence, folder, rescale=not (take.cameras or body))


def _require_feasible(take: Take) -> None:
    settings, clips = take.settings, listing(clip.label for clip in take.clips)
    if len(take.clips) < 2 and (settings.method != "keypoints" or settings.has_several):
        raise InputError(f"{clips} is the only clip, which is enough for one performer by keypoints; add a camera.")
    if not take.cameras and settings.method != "keypoints":
        raise InputError(
            f"The {settings.method} method cannot calibrate {clips}; give a calibration, or capture with keypoints."
        )
    if not take.cameras and settings.has_several:
        raise InputError(f"Several people cannot calibrate {clips}; use a board, or a take of one of them alone.")
    if settings.has_several and settings.method in ("points", "markers"):
        raise InputError(f"The {settings.method} method follows one performer in {clips}; use keypoints or volume.")
    if settings.has_several and settings.body:
        raise InputError(f"{settings.body} is one performer's body, and {clips} has several; capture without it.")
    if settings.method == "markers" and not (settings.marker_colour and is_vivid(settings.marker_colour)):
        raise InputError(f"The markers in {clips} need a vivid colour to be found by; pick it from one of the dots.")


def _schedule(take: Take, announce: Announce) -> Schedule:
    settings, people = take.settings, len(take.settings.keep) or take.settings.performers
    costs = {"Watching": 1, "Tracking": people / take.stride, "Calibrating": 0.03, "Solving": 0.04, "Standing": 0.2}
    costs |= {
        "Checking": 0.1,
        "Surveying": 0.7,
        "Following": 1,
        "Polishing": 0.2,
        "Masking": 0.1 * (not settings.plates) + 0.001,
    }
    schedule = Schedule(
        announce, costs | {"Matching": people * (0.3 * settings.uses_matching + 0.2 * settings.uses_silhouettes)}
    )
    if len(take.clips) == 1:
        schedule.add("Watching", "Standing")
    elif settings.method == "keypoints":
        schedule.add("Tracking", "Calibrating", *["Watching", "Calibrating"] * (not take.cameras))
    else:
        schedule.add("Surveying", "Following", "Polishing")
    schedule.add(*["Solving"] * 3 * people, *["Masking"] * settings.uses_silhouettes)
    schedule.add(*["Matching"] * (settings.uses_matching or settings.uses_silhouettes))
    return schedule


def _found(take: Take, evidence: Evidence, schedule: Schedule, body: MeasuredBody | None) -> protocol.Found:
    """A camera that moves explains whatever else seems wrong with it."""
    find = _by_keypoints if take.settings.method == "keypoints" else _by_filter
    try:
        found = units.in_metres(take, body, lambda take, body: find(take, evidence, schedule, body))
    except CamerasDisagree as error:
        raise next((InputError(each.message) for each in moving_cameras(take, evidence.corners(take))), error) from None
    moving = moving_cameras(found.take, evidence.corners(found.take), [each.keypoints for each in found.people])
    names = {name for fault in moving for name in fault.clips}
    others = [fault for fault in found.faults if fault.corrected or not names & set(fault.clips)]
    return replace(found, faults=[*moving, *others])


def _by_keypoints(take: Take, evidence: Evidence, schedule: Schedule, body: MeasuredBody | None) -> protocol.Found:
    if len(take.clips) == 1:
        return from_one_clip(take, evidence, schedule, body.skeleton if body else None)
    if take.settings.has_several:
        aligned, everybody = alignment.among_several(take, evidence, schedule)
    else:
        aligned = (alignment.checked if take.cameras else alignment.from_performer)(take, evidence, schedule)
        aligned = _sized_to(body, aligned, rescale=not take.cameras) if body else aligned
        everybody = [aligned.keypoints]
    people = [protocol.Person(number, each, body.skeleton if body else None) for number, each in enumerate(everybody)]
    return protocol.Found(aligned.take, people, protocol.places_of(everybody), aligned.warnings, aligned.faults)


def _by_filter(take: Take, evidence: Evidence, schedule: Schedule, body: MeasuredBody | None) -> protocol.Found:
    people, places, doubts = filtering.find_people(take, evidence, schedule, body.skeleton if body else None)
    return protocol.Found(take, people, places, [*alignment.about_unsynced(take), *doubts])


def _deliver(
    found: protocol.Found, solved: list[Solved], evidence: Evidence, folder: TakeFolder, rescale: bool
) -> dict[str, Any]:
    take, motions = _levelled(found.take, [each.fit for each in solved], rescale)
    stride, reports, performers, inspections = take.stride, [], [], []
    for each, motion in zip(solved, motions, strict=True):
        number, doubts = each.person.number, [*found.warnings, *each.refined.warnings]
        reports.append(make_report(take, each.refined.keypoints, motion, stride, found.faults, doubts))
        reports[-1] |= {"silhouettes": each.refined.summary, "person": number + 1}
        table = measure(each.refined.keypoints, take.cameras, motion, stride, each.person.doubt)
        inspections.append(inspected(take, TakeFolder(folder.path, number), table))
        performers.append(Performer(motion, number, evidence.names_for(number), each.refined.shifts))
    report = joint_report(reports, protocol.roll_call(found.places, stride) if take.settings.has_several else [])
    report["warnings"] += protocol.about_absentees(take, len(found.places)) + _about_levelling(
        found.take, solved[0].fit
    )
    if rescale and not take.settings.height:
        clips = listing(clip.label for clip in take.clips)
        report["warnings"].append(
            f"The performer in {clips} is taken to be {USUAL_HEIGHT} m tall; give the true height."
        )
    folder.save(take, performers, report)
    return report | {"inspections": inspections}


def _sized_to(body: MeasuredBody, aligned: alignment.Aligned, rescale: bool) -> alignment.Aligned:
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


def _is_levelled(take: Take) -> bool:
    return take.settings.level or any(camera.provisional for camera in take.cameras)


def _about_levelling(take: Take, fit: Fit) -> list[str]:
    is_guess = _is_levelled(take) and not up_of(fit.motion(), fit.solved, take.cameras).stands
    return [about_guess(listing(clip.label for clip in take.clips))] if is_guess else []


def _levelled(take: Take, fits: list[Fit], rescale: bool = False) -> tuple[Take, list[Motion]]:
    """With the first performer upright on Z = 0, unless the calibration has a world of its own to keep."""
    motions = [fit.motion() for fit in fits]
    if not _is_levelled(take):
        return take, motions
    scale = (take.settings.height or USUAL_HEIGHT) / anatomy.height_of(fits[0].skeleton) if rescale else 1.0
    world = find_world(*sampled_joints(motions[0], fits[0].solved), take.cameras, Reset(scale=scale))
    return replace(take, cameras=[world.camera(camera) for camera in take.cameras]), list(map(world.motion, motions))


def _by_points(take: Take, folder: TakeFolder, announce: Announce) -> dict[str, Any]:
    schedule = Schedule(announce, {"Matching": 1, "Solving": 0.04})
    schedule.add("Matching", "Solving", "Solving")
    take, doubts = units.at_a_glance(take)
    progress = schedule.step("Matching")
    joints = {name: np.array(point) for name, point in (take.settings.joints or detect_joints(take)).items()}
    _require_in_view(take, joints)
    step = max(round(take.fps / POINTS_RATE), 1)
    with streaming(take.clips, progress, stride=step) as (footage, pool):
        first, fps = next(footage), take.fps / step
        tracker, times = BodyTracker(*pose_on_joints(joints, fps), take.cameras, first, fps), [times_of(first)]
        for frame, views in enumerate(footage, 1):
            times.append(times_of(views))
            if frame % step == 0:
                tracker.add(views, pool)
    fit, flow = tracker.result()
    fit = fit_flow(fit, flow, take.cameras, schedule.step("Solving")).with_planted_feet(schedule.step("Solving"))
    fit, flow = on_every_frame(fit, flow, step, len(times))
    take, (motion,) = _levelled(take, [fit])
    report = joint_report([make_points_report(take, flow, np.array(times), motion)], [])
    report["warnings"] += doubts
    folder.save(take, [Performer(motion)], report)
    return report


def _require_in_view(take: Take, joints: dict[str, Any]) -> None:
    limbs = landmarks.LIMB_NAMES
    views = np.sum([camera.sees(np.array([joints[name] for name in limbs])) for camera in take.cameras], axis=0)
    if (views < 2).sum() > len(limbs) / 2:
        clips = listing(clip.label for clip in take.clips)
        raise InputError(
            f"Most of the placed joints are out of view of {clips}; place them on the performer, in metres."
        )
