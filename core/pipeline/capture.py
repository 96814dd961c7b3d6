"""The capture stage: clips in, with or without cameras; a take folder with motion and a report out."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from ..base.errors import InputError
from ..base.files import require_writable
from ..base.progress import Announce
from ..calibration.camera_motion import moving_cameras
from ..calibration.cuts import cut_clips
from ..evidence.context import CaptureContext
from ..evidence.preview import Preview
from ..io.measured_body import MeasuredBody
from ..io.takes.cache import Cache
from ..io.takes.folder import TakeFolder
from ..io.takes.reopening import reopened
from ..model.reference import Reference
from ..model.skeleton import Skeleton
from ..model.take import Take
from ..trackers.choice import tracker_of
from ..trackers.protocol import CamerasDisagree, Tracked, Tracker
from .delivery import deliver, level_world
from .face import follow_close_ups, solve_faces
from .limb_evidence import find_limb_evidence
from .log import logged
from .picks import about_other_picks, with_picks_checked
from .solving import fit_hands, fit_keypoints, keep_contacts, pose_extremities, refine
from .step_costs import schedule_of


def capture(
    take: Take,
    folder: TakeFolder,
    announce: Announce,
    reference: Reference | None = None,
    finds_cuts: bool = False,
    preview: Preview | None = None,
) -> dict[str, Any]:
    """Capture a take into its folder, and return the report with each performer's `inspections`.

    The cameras and offsets, which may be new, are in the folder's take. With a `reference` motion, the postures come
    from one clip's silhouettes. With `finds_cuts`, a cut in the only clip raises CutSeen.
    """
    tracker = tracker_of(take, reference)
    take, skeleton = prepare(take, tracker, folder)
    context = CaptureContext(Cache(folder), schedule_of(take, tracker, announce), finds_cuts, preview)
    close_ups = follow_close_ups(take, context)
    tracked = track(take, tracker, context, skeleton)
    context.schedule.skip(*tracker.steps(take))
    tracked = check_camera_motion(tracked, context)
    tracked = check_cuts(tracked, context)
    tracked = relink_corrections(tracked, folder)
    solutions = fit_keypoints(tracked, context)
    context.preview.add_fits(tracked.take, [each.fit for each in solutions])
    found = find_limb_evidence(
        tracked.take, [each.person for each in solutions], [each.fit for each in solutions], context
    )
    context.schedule.skip("Masking", "Matching")
    solutions = fit_hands(tracked.take, solutions, found, context)
    solutions = refine(tracked.take, solutions, found, context)
    solutions = keep_contacts(tracked, solutions, context)
    finished = pose_extremities(tracked.take, solutions)
    tracked, world = level_world(tracked, solutions[0], has_scale=bool(take.cameras or skeleton))
    faces = solve_faces(tracked.take, finished, found, close_ups, context.cache)
    return deliver(tracked, finished, faces, world, context.cache, folder)


@logged
def prepare(take: Take, tracker: Tracker, folder: TakeFolder) -> tuple[Take, Skeleton | None]:
    """Refuse what cannot be captured before any long work. Returns the take, and its measured skeleton if any."""
    take = take.without_solved_paths() if take.settings.camera == "fixed" else take  # so that no tracker refuses it
    take = with_picks_checked(tracker.prepared(reopened(take))).without_solved_paths()
    settings = take.settings
    if settings.has_several and settings.body:
        raise InputError(f"{settings.body} is one performer's body, and {take.labels} has several; capture without it.")
    require_writable(folder.path)
    folder.require_known_version()
    return take, MeasuredBody.read(Path(settings.body)).skeleton if settings.body else None


@logged
def track(take: Take, tracker: Tracker, context: CaptureContext, skeleton: Skeleton | None) -> Tracked:
    """Find the people. If the cameras agree on nobody, a cut or a moving camera is the likelier cause."""
    context.plates(take)  # plates that cannot be read are refused before the tracking, not after it
    try:
        with context.remembering(take):
            return tracker.track(take, context, skeleton)
    except CamerasDisagree as error:
        moving = moving_cameras(take, context.corners(take))
        causes = cut_clips(take, list(map(context.cuts.times, take.clips))) or moving
        raise (InputError(causes[0].message) if causes else error) from None


@logged
def check_camera_motion(tracked: Tracked, context: CaptureContext) -> Tracked:
    """Name the cameras that move and were taken for still. That explains whatever else seems wrong with them."""
    take = tracked.take
    known = {take.clips[view].name for view in take.moving_views}
    known |= {name for fault in tracked.faults if fault.kind == "moving" for name in fault.clips}
    moving = moving_cameras(take, context.corners(take), [each.keypoints for each in tracked.people])
    moving = [fault for fault in moving if not known & set(fault.clips)]
    names = {name for fault in moving for name in fault.clips}
    others = [fault for fault in tracked.faults if fault.corrected or not names & set(fault.clips)]
    return replace(tracked, faults=[*moving, *others])


def check_cuts(tracked: Tracked, context: CaptureContext) -> Tracked:
    """Name those of several clips that have cuts, in place of what a cut is mistaken for. A knock can be repaired."""
    cut = cut_clips(tracked.take, list(map(context.cuts.times, tracked.take.clips)))
    names = {name for fault in cut for name in fault.clips}
    others = [each for each in tracked.faults if each.corrected or each.kind == "knocked" or not names & {*each.clips}]
    return replace(tracked, faults=[*cut, *others])


@logged
def relink_corrections(tracked: Tracked, folder: TakeFolder) -> Tracked:
    """Keep the animator's corrections that were made on this footage, and warn of the others."""
    take, warnings = folder.relinked(tracked.take, [person.keypoints for person in tracked.people])
    return replace(tracked, take=take, warnings=[*tracked.warnings, *warnings, *about_other_picks(take, folder)])
