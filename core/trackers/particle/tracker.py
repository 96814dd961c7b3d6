"""Finding the performers with no network: by their volume, or by their markers."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...base.arrays import Floats, length, runs
from ...base.errors import InputError, listing, name_frames
from ...base.hashing import fingerprint
from ...base.progress import Schedule
from ...evidence.silhouettes.masks import Background
from ...evidence.volume.capture_volume import CaptureVolume
from ...model.skeleton import Skeleton
from ...model.take import Take
from ...pipeline.passes import Evidence, inputs_of
from .. import protocol
from .marker_pass import FINEST, find_dots, target_of
from .sequence import TrackingTarget, follow
from .silhouette_pass import survey
from .smoothing import ParticleTrack, smooth

REVISION = 1  # raise it when a change makes stored traces stale
SEED = 0
POOR_FIT, UNCLEAR_FRONT = 2.5, 0.5  # of the filter's costs: above the usual, and of the back above the front
NOTICEABLE = 0.2  # seconds
APART = 1.0  # metres between two people
OFTEN = 0.1  # of the frames


@dataclass(frozen=True)
class Surveyed:
    """What the pass over the footage showed."""

    places: Floats  # (people, frames, 3) of their heads; NaN where they are absent
    failed: Floats  # (frames, cameras): the view's mask was left out


def find_people(
    take: Take, evidence: Evidence, schedule: Schedule, skeleton: Skeleton | None
) -> tuple[list[protocol.Person], list[Floats], list[str]]:
    """Those who are to be captured, everybody's places, and warnings."""
    settings, proportions = take.settings, skeleton and dict(skeleton.proportions)
    looks = settings.method, settings.marker_colour, vars(settings.thresholds), evidence.rooms
    inputs = fingerprint(
        REVISION, inputs_of(take), *looks, None if settings.has_several else settings.height, proportions
    )
    surveyed = evidence.stored(Surveyed, inputs)
    numbers = protocol.chosen(take, len(surveyed.places)) if surveyed else []
    traces = {number: evidence.stored(ParticleTrack, fingerprint(inputs, number), number) for number in numbers}
    if surveyed is None or None in traces.values():
        volume, targets, surveyed = _survey(take, schedule, evidence.plates)
        evidence.store(surveyed)
        traces = {
            number: evidence.stored(ParticleTrack, fingerprint(inputs, number), number)
            for number in protocol.chosen(take, len(targets))
        }
        missing = [number for number, trace in traces.items() if trace is None]
        schedule.add(*["Following", "Polishing"] * (len(missing) - 1))
        for number in missing:
            target = replace(
                targets[number], height=None if settings.has_several else settings.height, skeleton=skeleton
            )
            traces[number] = evidence.store(_trace(take, target, volume, schedule), number)
    found = {number: trace for number, trace in traces.items() if trace}
    people = [
        protocol.Person(at, each.keypoints(take.cameras, take.fps), each.skeleton, each.doubt)
        for at, each in found.items()
    ]
    warnings = [*_about_views(take, surveyed), *(text for each in found.values() for text in _about_trace(take, each))]
    warnings += _about_nearness(take, surveyed.places, list(found))
    return people, list(surveyed.places), list(dict.fromkeys(warnings))


def _survey(
    take: Take, schedule: Schedule, plates: list[Background] | None
) -> tuple[CaptureVolume, list[TrackingTarget], Surveyed]:
    if take.settings.method == "markers":
        volume = CaptureVolume(take.cameras, FINEST)
        dots = find_dots(take, volume, schedule.step("Surveying"))
        targets, failed = [target_of(volume, dots, take.fps)], np.zeros((len(dots), len(take.clips)), bool)
    else:
        seen = survey(take, plates, schedule.step("Surveying"))
        volume, failed = seen.volume, seen.failed
        targets = [TrackingTarget(each, seen.observations_at, len(failed), take.fps) for each in seen.people]
    if not targets or len(targets[0].locations) < min(NOTICEABLE * take.fps, len(failed)):
        raise _nobody(take)
    places = np.full((len(targets), len(failed), 3), np.nan)
    for path, target in zip(places, targets, strict=True):
        path[list(target.locations)] = volume.back.points(np.array([each.crown for each in target.locations.values()]))
    return volume, targets, Surveyed(places, failed)


def _trace(take: Take, target: TrackingTarget, volume: CaptureVolume, schedule: Schedule) -> ParticleTrack:
    followed = follow(target, schedule.step("Following"), np.random.default_rng(SEED))
    if followed is None:
        raise _nobody(take)
    return smooth(target, followed, volume.back, len(take.cameras), schedule.step("Polishing"))


def _nobody(take: Take) -> InputError:
    clips = listing(clip.label for clip in take.clips)
    if take.settings.method == "markers":
        return InputError(
            f"The dots of that colour in {clips} do not make a body; pick the colour again, and check the calibration."
        )
    return InputError(
        f"The silhouettes in {clips} do not make a body; preview the masks, and check the plates and the calibration."
    )


def _about_views(take: Take, surveyed: Surveyed) -> Iterator[str]:
    for clip, failed in zip(take.clips, surveyed.failed.T, strict=True):
        if failed.mean() > OFTEN:
            yield (
                f"The silhouettes in {clip.label} do not fit the others in {name_frames(runs(failed))}, and were left "
                "out there; check its plate, its sync and its calibration."
            )


def _about_nearness(take: Take, places: Floats, captured: list[int]) -> Iterator[str]:
    is_near = (length(places[captured, None] - places) < APART).sum(axis=1).max(axis=0) > 1
    if is_near.any():
        yield (
            f"People come close in {listing(clip.label for clip in take.clips)} in {name_frames(runs(is_near))}, where "
            "silhouettes mix up their limbs; capture with keypoints if you can."
        )


def _about_trace(take: Take, trace: ParticleTrack) -> Iterator[str]:
    clips = listing(clip.label for clip in take.clips)
    is_poor = np.convolve(trace.costs > POOR_FIT, np.ones(3))[1:-1] > 0
    if poor := [
        (start, stop) for start, stop in runs(is_poor) if stop - start >= min(NOTICEABLE * take.fps, len(is_poor))
    ]:
        yield f"The body fits {clips} badly in {name_frames(poor)}; look those frames over."
    if trace.margin < UNCLEAR_FRONT:
        yield f"Front and back are hard to tell apart in {clips}; check that the rig faces as the performer does."
