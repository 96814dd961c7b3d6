"""The last passes of a capture: levelling its world, and saving it with its report and its errors."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..base.hashing import digest_of
from ..calibration.plumb import lined_up
from ..calibration.up import about_guess, sampled_joints
from ..calibration.world import Reset, Similarity, find_world
from ..evidence.silhouettes.outlines import summary_of
from ..io.takes.cache import Cache
from ..io.takes.folder import Performer, TakeFolder
from ..model.keypoints import Keypoints
from ..model.take import Take
from ..post.inspection.measure import measure
from ..solve.anatomy import USUAL_HEIGHT, height_of
from ..trackers.protocol import Person, Tracked
from .face import SolvedFace
from .fixing import inspected
from .local_solve import keyed_floor
from .log import logged, pass_times
from .performers import about_absentees, roll_call
from .report import joint_report, make_report
from .solving import Finished, Solution


@logged
def level_world(tracked: Tracked, first: Solution, has_scale: bool) -> tuple[Tracked, Similarity | None]:
    """Stand the first performer upright on Z = 0, unless the calibration has a world of its own to keep.

    Returns the tracking with its cameras in the new world, and the move that leads there, if there is one.
    """
    take, fit, warnings, world = tracked.take, first.fit, list(tracked.warnings), None
    if take.is_levelled:
        scale = 1.0 if has_scale else (take.settings.height or USUAL_HEIGHT) / height_of(fit.skeleton)
        lined = lined_up(take.cameras, [room.vertical for room in tracked.rooms])
        world = find_world(*sampled_joints(fit.motion(), fit.solved), take.cameras, Reset(scale=scale), lined)
        take = replace(take, cameras=[world.camera(camera) for camera in take.cameras])
        warnings += [] if first.stands or (lined and lined.if_near(world.turn[2])) else [about_guess(take.labels)]
    if not (has_scale or take.settings.height):
        warnings.append(f"The performer in {take.labels} is taken to be {USUAL_HEIGHT} m tall; give the true height.")
    return replace(tracked, take=take, warnings=list(dict.fromkeys(warnings))), world


@logged
def deliver(
    tracked: Tracked,
    finished: list[Finished],
    faces: dict[int, SolvedFace],
    world: Similarity | None,
    cache: Cache,
    folder: TakeFolder,
) -> dict[str, Any]:
    """Measure the errors, write the report and save the take. Returns the report, with the `inspections`."""
    take, reports, performers, inspections = tracked.take, [], [], []
    for each, motion, hands, landmarks in finished:
        number, keypoints = each.person.number, each.evidence.keypoints
        motion = world.motion(motion) if world else motion
        face = faces.get(number)
        warnings = [*tracked.warnings, *each.warnings, *(face.warnings if face else ())]
        report = make_report(take, keypoints, motion, tracked.faults, warnings, tracked.rooms)
        details = {"silhouettes": each.build and summary_of(each.build), "hands": hands, "person": number + 1}
        reports.append(report | details | {"face": face and face.summary})
        table = measure(keypoints, take.cameras, motion, take.stride, landmarks)
        inspections.append(inspected(take, TakeFolder(folder.path, number), table))
        kept = _keep_keypoints(take, each.person, world, cache)
        floor, shifts = keyed_floor(motion, kept, take.cameras), each.build.shifts if each.build else None
        plane = np.append(floor.up, floor.level) if floor else None
        performers.append(Performer(motion, number, cache.names_for(number), shifts, plane))
    people = roll_call(tracked.places, take.stride, take.skipped) if take.settings.has_several else []
    report = joint_report(reports, people)
    report["warnings"] += about_absentees(take, len(tracked.places))
    report["passes"] = pass_times()
    folder.save(take, performers, report)
    return report | {"inspections": inspections}


def _keep_keypoints(take: Take, person: Person, world: Similarity | None, cache: Cache) -> Keypoints:
    """A fix starts from these: one performer's, without corrections, in the capture's world, on the clips' clocks."""
    keypoints = replace(person.keypoints, points=world.points(person.keypoints.points)) if world else person.keypoints
    arrays = keypoints.delayed(-take.offsets).to_arrays()
    cache.get("keypoints", digest_of(arrays), lambda: arrays, person.number)
    return keypoints
