"""Finding the performers with no network: by their volume, or by their markers."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from . import cast
from .arrays import Floats, length, runs
from .errors import InputError, listing, name_frames
from .evidence import Evidence, inputs_of
from .markers.survey import FINEST, find_dots, lead_of
from .particles.polishing import Trace, polish
from .particles.tracing import Lead, follow
from .progress import Schedule
from .silhouettes.masks import Background
from .skeleton.skeleton import Skeleton
from .take import Take, fingerprint
from .volume.arena import Arena
from .volume.survey import survey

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
) -> tuple[list[cast.Person], list[Floats], list[str]]:
    """Those who are to be captured, everybody's places, and warnings."""
    settings, proportions = take.settings, skeleton and dict(skeleton.proportions)
    looks = settings.method, settings.marker_colour, vars(settings.thresholds), evidence.rooms
    inputs = fingerprint(
        REVISION, inputs_of(take), *looks, None if settings.has_several else settings.height, proportions
    )
    surveyed = evidence.stored(Surveyed, inputs)
    numbers = cast.chosen(take, len(surveyed.places)) if surveyed else []
    traces = {number: evidence.stored(Trace, fingerprint(inputs, number), number) for number in numbers}
    if surveyed is None or None in traces.values():
        arena, leads, surveyed = _survey(take, schedule, evidence.plates)
        evidence.store(surveyed)
        traces = {
            number: evidence.stored(Trace, fingerprint(inputs, number), number)
            for number in cast.chosen(take, len(leads))
        }
        missing = [number for number, trace in traces.items() if trace is None]
        schedule.add(*["Following", "Polishing"] * (len(missing) - 1))
        for number in missing:
            lead = replace(leads[number], height=None if settings.has_several else settings.height, skeleton=skeleton)
            traces[number] = evidence.store(_trace(take, lead, arena, schedule), number)
    found = {number: trace for number, trace in traces.items() if trace}
    people = [
        cast.Person(at, each.keypoints(take.cameras, take.fps), each.skeleton, each.doubt) for at, each in found.items()
    ]
    warnings = [*_about_views(take, surveyed), *(text for each in found.values() for text in _about_trace(take, each))]
    warnings += _about_nearness(take, surveyed.places, list(found))
    return people, list(surveyed.places), list(dict.fromkeys(warnings))


def _survey(take: Take, schedule: Schedule, plates: list[Background] | None) -> tuple[Arena, list[Lead], Surveyed]:
    if take.settings.method == "markers":
        arena = Arena(take.cameras, FINEST)
        dots = find_dots(take, arena, schedule.step("Surveying"))
        leads, failed = [lead_of(arena, dots, take.fps)], np.zeros((len(dots), len(take.clips)), bool)
    else:
        seen = survey(take, plates, schedule.step("Surveying"))
        arena, failed = seen.arena, seen.failed
        leads = [Lead(each, seen.witness_at, len(failed), take.fps) for each in seen.people]
    if not leads or len(leads[0].whereabouts) < min(NOTICEABLE * take.fps, len(failed)):
        raise _nobody(take)
    places = np.full((len(leads), len(failed), 3), np.nan)
    for path, lead in zip(places, leads, strict=True):
        path[list(lead.whereabouts)] = arena.back.points(np.array([each.crown for each in lead.whereabouts.values()]))
    return arena, leads, Surveyed(places, failed)


def _trace(take: Take, lead: Lead, arena: Arena, schedule: Schedule) -> Trace:
    followed = follow(lead, schedule.step("Following"), np.random.default_rng(SEED))
    if followed is None:
        raise _nobody(take)
    return polish(lead, followed, arena.back, len(take.cameras), schedule.step("Polishing"))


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


def _about_trace(take: Take, trace: Trace) -> Iterator[str]:
    clips = listing(clip.label for clip in take.clips)
    is_poor = np.convolve(trace.costs > POOR_FIT, np.ones(3))[1:-1] > 0
    if poor := [
        (start, stop) for start, stop in runs(is_poor) if stop - start >= min(NOTICEABLE * take.fps, len(is_poor))
    ]:
        yield f"The body fits {clips} badly in {name_frames(poor)}; look those frames over."
    if trace.margin < UNCLEAR_FRONT:
        yield f"Front and back are hard to tell apart in {clips}; check that the rig faces as the performer does."
