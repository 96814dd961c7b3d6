"""Finding the performers with no detector: by their volume, or by their markers."""

from abc import abstractmethod
from dataclasses import replace
from functools import cache as cache_once
from functools import partial

import numpy as np

from ...base.arrays import Mask
from ...base.errors import InputError
from ...base.hashing import fingerprint
from ...base.progress import Schedule
from ...evidence.context import CaptureContext
from ...evidence.markers.dots import is_vivid
from ...evidence.volume.capture_volume import CaptureVolume
from ...io.takes.cache import Arrays, footage_key
from ...model.skeleton import Skeleton
from ...model.take import Take
from .. import units
from ..multi_view.alignment import about_unsynced
from ..protocol import Person, Tracked, Tracker, chosen, require_calibration, require_one_performer
from .checks import (
    SHORTEST_STRETCH,
    about_nearness,
    about_track,
    about_views,
)
from .marker_pass import FINEST, find_dots, target_of
from .sequence import TrackingTarget, follow
from .silhouette_pass import survey
from .smoothing import ParticleTrack, smooth

PARTICLE_REVISION = 2  # raise it when a change makes the tracks that earlier releases cached stale
SEED = 0  # of the random numbers, so that a capture can be repeated

Targets = tuple[CaptureVolume, list[TrackingTarget], Mask]  # the mask is (frames, cameras): the view was left out


class _ParticleTracker(Tracker):
    """Only the observation model differs between volume and markers."""

    @abstractmethod
    def _observe(self, take: Take, context: CaptureContext) -> Targets:
        """One pass over the footage, which finds everybody and keeps what the filter needs of each frame."""

    @abstractmethod
    def _nobody(self, take: Take) -> InputError:
        """The error for evidence that does not make a body."""

    def steps(self, take: Take) -> list[str]:
        return ["Surveying", "Following", "Smoothing"]

    def track(self, take: Take, context: CaptureContext, skeleton: Skeleton | None) -> Tracked:
        return units.in_metres(take, skeleton, lambda take, skeleton: self._track(take, context, skeleton))

    def _track(self, take: Take, context: CaptureContext, skeleton: Skeleton | None) -> Tracked:
        settings, cache = take.settings, context.cache
        observed = cache_once(lambda: self._located(take, context))
        sizes = settings.stated_height, skeleton and dict(skeleton.proportions)
        model = settings.method, settings.marker_colour, context.masks_key(take)
        inputs = fingerprint(PARTICLE_REVISION, footage_key(take), model, sizes)
        surveyed = cache.get("surveyed", inputs, lambda: _survey_of(*observed()))
        numbers = chosen(take, len(surveyed["places"]))
        context.schedule.add(*["Following", "Smoothing"] * (len(numbers) - 1))

        def filtered(number: int) -> Arrays:
            volume, targets, _ = observed()
            target = replace(targets[number], height=settings.stated_height, skeleton=skeleton)
            return vars(self._filtered(take, target, volume, context.schedule))

        tracks = {
            number: ParticleTrack(**cache.get("trace", fingerprint(inputs, number), partial(filtered, number), number))
            for number in numbers
        }
        warnings = [*about_unsynced(take), *about_views(take, surveyed["failed"])]
        warnings += [text for each in tracks.values() for text in about_track(take, each)]
        warnings += about_nearness(take, surveyed["places"], numbers)
        people = [Person(number, each.keypoints(take), each.skeleton) for number, each in tracks.items()]
        return Tracked(take, people, list(surveyed["places"]), list(dict.fromkeys(warnings)))

    def _located(self, take: Take, context: CaptureContext) -> Targets:
        volume, targets, failed = self._observe(take, context)
        if not targets or len(targets[0].locations) < min(SHORTEST_STRETCH * take.fps, len(failed)):
            raise self._nobody(take)
        return volume, targets, failed

    def _filtered(self, take: Take, target: TrackingTarget, volume: CaptureVolume, schedule: Schedule) -> ParticleTrack:
        followed = follow(target, schedule.step("Following"), np.random.default_rng(SEED))
        if followed is None:
            raise self._nobody(take)
        return smooth(target, followed, volume.back, len(take.cameras), schedule.step("Smoothing"))


class VolumeTracker(_ParticleTracker):
    """Fits a body of cones into the silhouettes."""

    def prepared(self, take: Take) -> Take:
        require_calibration(take)
        return take

    def _observe(self, take: Take, context: CaptureContext) -> Targets:
        seen = survey(take, context.plates(take), context.streaming(take, "Surveying"))
        targets = [TrackingTarget(each, seen.observations_at, len(seen.failed), take.fps) for each in seen.people]
        return seen.volume, targets, seen.failed

    def _nobody(self, take: Take) -> InputError:
        return InputError(
            f"The silhouettes in {take.labels} do not make a body; preview the masks, and check the plates and the "
            "calibration."
        )


class MarkerTracker(_ParticleTracker):
    """Fits the same body to coloured dots on the performer."""

    def prepared(self, take: Take) -> Take:
        require_calibration(take)
        require_one_performer(take)
        if not (take.settings.marker_colour and is_vivid(take.settings.marker_colour)):
            raise InputError(
                f"The markers in {take.labels} need a vivid colour, or they cannot be found; pick it from a dot."
            )
        return take

    def _observe(self, take: Take, context: CaptureContext) -> Targets:
        volume = CaptureVolume(take.cameras, FINEST)
        dots = find_dots(take, volume, context.streaming(take, "Surveying"))
        return volume, [target_of(volume, dots, take.fps)], np.zeros((len(dots), len(take.clips)), bool)

    def _nobody(self, take: Take) -> InputError:
        return InputError(
            f"The dots of that colour in {take.labels} do not make a body; pick the colour again, and check the "
            "calibration."
        )


def _survey_of(volume: CaptureVolume, targets: list[TrackingTarget], failed: Mask) -> Arrays:
    """The `places` of everybody's head in each frame, NaN where they are absent; and the views that `failed`."""
    places = np.full((len(targets), len(failed), 3), np.nan)
    for path, target in zip(places, targets, strict=True):
        path[list(target.locations)] = volume.back.points(np.array([each.crown for each in target.locations.values()]))
    return {"places": places, "failed": failed}
