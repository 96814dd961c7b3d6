"""One pass over a take's footage for the volume method: every frame's masks, and who is where in them."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...base.arrays import Image, Mask, Points, length
from ...base.errors import InputError, listing
from ...evidence.silhouettes.masks import Background
from ...evidence.volume.blobs import Blob, blobs_of
from ...evidence.volume.capture_volume import CaptureVolume
from ...evidence.volume.foreground import Foreground, Packed, flattened, median_rooms, samples_of
from ...evidence.volume.hull import Carver
from ...io.footage.frames import Stream
from ...model.take import Take
from ..occupancy.multi_object import OCCUPANCY_VOXEL, MultiObjectTracker, Occupant
from .sequence import Location
from .silhouette_model import Silhouettes

PIXEL = 0.006  # metres on the performer
MOSTLY, LINGERING = 0.6, 0.45  # of the sampled frames: with somebody whole in them, and with somebody on one spot
SPOT = 0.35  # metres


@dataclass(frozen=True)
class Survey:
    volume: CaptureVolume
    masks: list[list[Packed | None]]
    people: list[dict[int, Location]]  # the most prominent first
    failed: Mask  # (frames, cameras): there was a picture, but its mask was of no use

    def observations_at(self, frame: int, middle: Points) -> Silhouettes:
        masks = [each.unpacked() if each else None for each in self.masks[frame]]
        crowns = sorted(
            (each[frame].crown for each in self.people if frame in each),
            key=lambda at: length((at - middle)[:2]).item(),
        )
        return Silhouettes(self.volume, masks, middle, crowns[1:])


def foreground_of(take: Take, volume: CaptureVolume, plates: Sequence[Background] | None, pool: Executor) -> Foreground:
    """Without plates, the room is known only if everybody keeps moving through it."""
    if plates:
        return Foreground(volume, flattened(plates, volume), take.settings.thresholds)
    samples = samples_of(take, volume, pool)
    foreground = Foreground(volume, median_rooms(samples, volume), take.settings.thresholds)
    if not _shows_passers_by(foreground, samples):
        raise InputError(
            f"The empty room cannot be told from {listing(clip.label for clip in take.clips)} alone; "
            "film it from each camera, and give those plates."
        )
    return foreground


def _shows_passers_by(foreground: Foreground, samples: Sequence[Sequence[Image]]) -> bool:
    carver, places = Carver(foreground.volume, OCCUPANCY_VOXEL), []
    for images in zip(*samples, strict=False):
        hull = carver.carve([foreground.mask(*each) for each in enumerate(images)])
        places.append([blob.centroid[:2] for blob in blobs_of(hull) if blob.is_person])
    if sum(map(bool, places)) <= MOSTLY * len(places):
        return False
    spots = np.concatenate([each for each in places if each])
    return bool((length(spots[:, None] - spots) < SPOT).sum(axis=1).max() <= LINGERING * len(places))


def survey(take: Take, plates: Sequence[Background] | None, stream: Stream) -> Survey:
    volume, masks, failed = CaptureVolume(take.cameras, PIXEL), [], []
    census, locations = MultiObjectTracker(volume, take.fps), dict[Occupant, dict[int, Location]]()
    with stream as (footage, pool):
        foreground = foreground_of(take, volume, plates, pool)
        for frame, moment in enumerate(map(partial(foreground.of, pool=pool), footage)):
            left_out = census.add(frame, moment).left_out
            masks.append(
                [None if mask is None or view in left_out else Packed(mask) for view, mask in enumerate(moment.masks)]
            )
            failed.append(
                [mask is None and image is not None for mask, image in zip(masks[-1], moment.images, strict=True)]
            )
            for occupant in (each for each in census.present if not each.missed):
                locations.setdefault(occupant, {})[frame] = whereabouts_of(occupant.blob)
    ranked = sorted(census.occupants(len(masks)), key=lambda each: -_prominence(each, volume))
    return Survey(volume, masks, _reunited([locations[each] for each in ranked]), np.array(failed))


def whereabouts_of(blob: Blob) -> Location:
    heights = blob.points[:, 2]
    upper = blob.points[heights >= np.median(heights)]
    return Location(
        np.r_[np.median(upper[:, :2], axis=0), heights.max() + blob.side / 2], heights.min() - blob.side / 2
    )


def _prominence(occupant: Occupant, volume: CaptureVolume) -> float:
    return float((1 / (1 + length((np.array(list(occupant.path.values())) - volume.middle)[:, :2]))).sum())


def _reunited(tracks: list[dict[int, Location]]) -> list[dict[int, Location]]:
    """A track that never meets a more prominent one is taken for the same person, who had left."""
    people: list[dict[int, Location]] = []
    for track in tracks:
        absent = next((person for person in people if len(person.keys() & track.keys()) < 3), None)
        if absent is None:
            people.append(track)
        else:
            absent.update(track | absent)
    return people
