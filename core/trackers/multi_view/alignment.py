"""Getting a take's cameras and clocks right before its motion is solved, and saying what was wrong with them."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from ...base.arrays import Floats, length
from ...base.errors import listing
from ...calibration import performer
from ...calibration.bundle import TURN, Bundle
from ...calibration.causes import may_be_misplayed, played_right
from ...calibration.diagnosis import LEAST_RETIMING, Diagnosis, diagnose
from ...calibration.plumb import agreeing
from ...calibration.sync import motion_offsets
from ...calibration.tracks import Track
from ...evidence.context import CaptureContext
from ...evidence.room import RoomEvidence, room_in_view
from ...model.camera import each_at
from ...model.clip import Clip
from ...model.fault import Fault
from ...model.keypoints import Keypoints, SingleViewTrack
from ...model.take import Take
from ...solve.triangulation import Rays, triangulate
from ..protocol import CamerasDisagree
from .detection import track_each_view, track_keypoints

LEAST_USED = 0.7  # share of the frames; a camera that agrees in fewer is examined on its own
REPORTED_RETIMING = 0.75  # frames by which an offset must change for the user to be told
# The uncertainty of a camera's direction that is warned of. True errors are about twice it.
LOOSE_DIRECTION = np.radians(1.5)
MOST_LENGTH_DIFFERENCE = 2.5  # frames; clips that differ more in length were not started together


@dataclass(frozen=True)
class Aligned:
    """A take with its cameras and offsets put right, the performer's keypoints in it, and what was wrong."""

    take: Take
    keypoints: Keypoints
    faults: list[Fault] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    rooms: list[RoomEvidence] = field(default_factory=list)  # if the cameras had to be found


def retimed(take: Take, offsets: Floats, noticeable: float = 0.0) -> Take:
    """The take with these offsets, wherever they differ from its own by more than `noticeable` frames."""

    def retime(clip: Clip, offset: float) -> Clip:
        frames = abs(offset - clip.offset) * clip.fps
        sync = "sound" if clip.sync == "sound" and frames < 2 else "motion"
        return replace(clip, offset=float(offset), sync=sync) if frames > noticeable else clip

    return take.with_clips(list(map(retime, take.clips, offsets)))


def synced_by(take: Take, *kinds: str) -> list[int]:
    """The views after the first whose offsets come from any of these sources."""
    return [view for view, clip in enumerate(take.clips) if view > 0 and clip.sync in kinds]


def about_timing(take: Take, unclear: Sequence[int]) -> Iterator[str]:
    """A warning about the views whose sync is `unclear`."""
    if unclear:
        yield (
            f"The motion in {listing(take.clips[view].label for view in unclear)} is too slight or repetitive to be "
            "sure of the sync; check the offsets, and clap at the start of the next take."
        )


def retriangulated(keypoints: Keypoints, before: Take, after: Take) -> Keypoints:
    """The same detections on slightly other clocks, triangulated by slightly other cameras."""
    found, points = keypoints.found, keypoints.points.copy()
    times: Floats = keypoints.times + after.offsets - before.offsets
    posed = each_at(after.cameras, times[found, None])
    rays = Rays.through(posed, keypoints.pixels[found].swapaxes(0, 1), keypoints.confidence[found].swapaxes(0, 1))
    points[found] = triangulate(rays, points[found])
    return replace(keypoints, points=points, times=times)


def from_performer(take: Take, context: CaptureContext) -> Aligned:
    """Find the cameras and the offsets from the performer alone.

    Each view on its own gives rough cameras; those let the views check each other, which gives good ones.
    """
    view_tracks = track_each_view(take, context)
    context.schedule.step("Calibrating")
    performer.require_detections(view_tracks, take.clips)
    take, view_tracks, faults = played_right(take, view_tracks)
    offsets, unclear = motion_offsets(view_tracks, take.offsets, synced_by(take, "assumed"))
    rooms = [room_in_view(take, view, context, track) for view, track in enumerate(view_tracks)]
    cameras = performer.first_cameras(view_tracks, take.clips, offsets, [room.camera for room in rooms])
    bundle = performer.rough_bundle(performer.single_view_tracks(view_tracks, take.clips), cameras, offsets, take.clips)
    rough = replace(retimed(take, bundle.offsets), cameras=bundle.cameras)
    try:
        keypoints = track_keypoints(rough, context)
    except CamerasDisagree as error:
        if take.settings.picks:  # its message names the pick
            raise
        raise CamerasDisagree(
            f"No camera positions fit {take.labels}; check that the clips show the same take, filmed by fixed cameras."
        ) from error
    context.schedule.step("Calibrating")
    tracks = performer.keypoint_tracks(keypoints, rough.clips)
    lenses, verticals = [room.lens for room in rooms], agreeing(rough.cameras, [room.vertical for room in rooms])
    bundle = performer.fine_bundle(tracks, rough.cameras, rough.offsets, rough.clips, lenses, verticals)
    take = replace(retimed(rough, bundle.offsets), cameras=[replace(c, provisional=True) for c in bundle.cameras])
    warnings = [*about_timing(take, unclear), *about_looseness(take, bundle)]
    return Aligned(take, retriangulated(keypoints, rough, take), faults, warnings, rooms)


def about_looseness(take: Take, bundle: Bundle) -> Iterator[str]:
    """A warning about the cameras whose directions the bundle hardly fixes."""
    assert bundle.deviations is not None
    uncertainty = length(bundle.deviations[:, TURN])
    if loose := [clip.label for clip, each in zip(take.clips, uncertainty, strict=True) if each > LOOSE_DIRECTION]:
        yield (
            f"The performer moves too little to locate the cameras of {listing(loose)} well; calibrate from a take "
            "that crosses the whole floor, or from a board, and reuse that."
        )


def views_agree(take: Take, keypoints: Keypoints, least: float = LEAST_USED) -> bool:
    """Whether every view was used in at `least` that share of its frames."""
    is_filmed = np.isfinite(keypoints.times[:: take.stride])
    used = keypoints.confidence[:: take.stride].any(axis=2)
    return bool((used.sum(axis=0) >= least * is_filmed.sum(axis=0)).all())


def _started_apart(take: Take) -> bool:
    lengths = [clip.duration for clip in take.clips]
    frames = np.ptp(lengths) * min(clip.fps for clip in take.clips)
    return bool(synced_by(take, "assumed")) and frames > MOST_LENGTH_DIFFERENCE


def checked(take: Take, context: CaptureContext) -> Aligned:
    """Track the performer with given cameras, and check those and the clips against the result.

    Timing, pairing, mirroring and speed are always corrected. A camera is moved only if the settings ask for it.
    """
    keypoints = None
    if not _started_apart(take):
        with suppress(CamerasDisagree):
            keypoints = track_keypoints(take, context)
    if keypoints is None or not views_agree(take, keypoints):
        return _checked_alone(take, keypoints, context)
    if may_be_misplayed(take, keypoints):
        context.schedule.add("Watching")
        if (replayed := played_right(take, track_each_view(take, context, in_sync=True)))[2]:
            return _diagnosed_alone(*replayed, keypoints, context)
    context.schedule.step("Calibrating")
    corrected, faults = diagnosed(take, performer.keypoint_tracks(keypoints, take.clips), [take.offsets])
    return _tracked(take, corrected, keypoints, context, faults, [])


def _checked_alone(take: Take, keypoints: Keypoints | None, context: CaptureContext) -> Aligned:
    """Views that do not agree are each followed by themselves, and then compared."""
    context.schedule.add("Watching", "Tracking")
    view_tracks = track_each_view(take, context)
    context.schedule.step("Calibrating")
    return _diagnosed_alone(*played_right(take, view_tracks), keypoints, context)


def _diagnosed_alone(
    take: Take,
    view_tracks: list[SingleViewTrack],
    causes: list[Fault],
    keypoints: Keypoints | None,
    context: CaptureContext,
) -> Aligned:
    by_motion, unclear = motion_offsets(view_tracks, take.offsets, synced_by(take, "assumed", "sound", "motion"))
    corrected, faults = diagnosed(
        take, performer.single_view_tracks(view_tracks, take.clips), [take.offsets, by_motion]
    )
    warnings = list(about_timing(take, [view for view in unclear if corrected.clips[view].sync == "motion"]))
    return _tracked(take, corrected, keypoints, context, [*causes, *faults], warnings)


def _tracked(
    take: Take,
    corrected: Take,
    keypoints: Keypoints | None,
    context: CaptureContext,
    faults: list[Fault],
    warnings: list[str],
) -> Aligned:
    """`keypoints` are those of `take`, and are kept unless a fault has been corrected since."""
    if keypoints is not None and not any(fault.corrected for fault in faults):
        return Aligned(corrected, keypoints.delayed(corrected.offsets - take.offsets), faults, warnings)
    try:
        return Aligned(corrected, track_keypoints(corrected, context), faults, warnings)
    except CamerasDisagree as error:
        raise next((CamerasDisagree(fault.message) for fault in faults if not fault.corrected), error) from None


def about_unsynced(take: Take) -> list[str]:
    """A warning if the clips seem not to have started together, for the trackers that cannot sync them.

    Only one performer's keypoints can find offsets of more than a few frames.
    """
    clips = take.labels
    message = f"{clips} differ in length, so they may not have started together; check the offsets, or sync by sound."
    return [message] if _started_apart(take) else []


def diagnosed(take: Take, tracks: list[Track], timings: list[Floats]) -> tuple[Take, list[Fault]]:
    """The take with what may be corrected put right, and the faults found. `timings` are offsets to start from."""
    diagnosis = diagnose(tracks, take.cameras, take.clips, timings)
    corrected = retimed(take, diagnosis.offsets, LEAST_RETIMING * take.stride)
    faults = [*about_sync(take, corrected.offsets), *_faults(take, diagnosis)]
    return replace(corrected, cameras=diagnosis.corrected if take.settings.repair else diagnosis.paired), faults


def about_sync(take: Take, offsets: Floats) -> Iterator[Fault]:
    """A fault for each clip whose offset has been corrected by enough to tell the user."""
    for clip, offset in zip(take.clips, offsets, strict=True):
        if abs(frames := (offset - clip.offset) * clip.fps) > REPORTED_RETIMING:
            when = f"{abs(frames):.1f} frames {'later' if frames > 0 else 'earlier'}"
            message = f"{clip.label} is out of sync: it starts {when} than its offset said; that was corrected."
            yield Fault("sync", [clip.name], True, message)


def _faults(take: Take, diagnosis: Diagnosis) -> Iterator[Fault]:
    clips, repaired = take.clips, take.settings.repair
    remedy = "that was repaired from the performer" if repaired else "use Repair Cameras, or --repair"
    if diagnosis.exchanged:
        pairs = listing(
            f"{clips[view].label} fits camera {take.cameras[other].name}" for view, other in diagnosis.exchanged
        )
        names = [clips[view].name for view, _ in diagnosis.exchanged]
        yield Fault("exchanged", names, True, f"Clips were paired with the wrong cameras: {pairs}; that was corrected.")
    for view, degrees in diagnosis.knocked.items():
        suspects = clips if len(clips) == 2 else [clips[view]]  # of two cameras, either may be the one that moved
        labels = " or ".join(clip.label for clip in suspects)
        message = f"The camera of {labels} has moved by about {degrees:.1f} degrees since it was calibrated; {remedy}."
        yield Fault("knocked", [clip.name for clip in suspects], repaired, message)
