"""One pass over a take's footage for the volume method: every frame's masks, and who is where in them."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...base.arrays import Image, Mask, Points, length
from ...base.errors import InputError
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

SILHOUETTE_PIXEL = 0.006  # metres on the performer; it trades the outline's detail for the memory of a take's masks
LEAST_PRESENT = 0.6  # share of the sampled frames that must show somebody whole, or the room is not known
MOST_LINGERING = 0.45  # share of them with somebody in one place; with more, they become part of the room
SAME_PLACE_RADIUS = 0.35  # metres across the floor that count as one place


@dataclass(frozen=True)
class Survey:
    """What one pass over the footage keeps: every frame's masks, and where each person is."""

    volume: CaptureVolume
    masks: list[list[Packed | None]]
    people: list[dict[int, Location]]  # the most prominent first
    failed: Mask  # (frames, cameras): there was a picture, but its mask was of no use

    def observations_at(self, frame: int, middle: Points) -> Silhouettes:
        """One frame's silhouettes, as the observation model of the person nearest to `middle`."""
        masks = [each.unpacked() if each else None for each in self.masks[frame]]
        crowns = sorted(
            (each[frame].crown for each in self.people if frame in each),
            key=lambda at: length((at - middle)[:2]).item(),
        )
        return Silhouettes(self.volume, masks, middle, crowns[1:])


def foreground_of(take: Take, volume: CaptureVolume, plates: Sequence[Background] | None, pool: Executor) -> Foreground:
    """What tells the people from the room. Without plates, the room is known only if everybody keeps moving."""
    if plates:
        return Foreground(volume, flattened(plates, volume), take.settings.thresholds)
    samples = samples_of(take, volume, pool)
    foreground = Foreground(volume, median_rooms(samples, volume), take.settings.thresholds)
    if not _shows_passers_by(foreground, samples):
        raise InputError(
            f"The empty room cannot be worked out from {take.labels} alone; "
            "film it with each camera, and give those plates."
        )
    return foreground


def _shows_passers_by(foreground: Foreground, samples: Sequence[Sequence[Image]]) -> bool:
    carver, places = Carver(foreground.volume, OCCUPANCY_VOXEL), []
    for images in zip(*samples, strict=False):
        hull = carver.carve([foreground.mask(*each) for each in enumerate(images)])
        places.append([blob.centroid[:2] for blob in blobs_of(hull) if blob.is_person])
    if sum(map(bool, places)) <= LEAST_PRESENT * len(places):
        return False
    centroids = np.concatenate([each for each in places if each])
    neighbours = (length(centroids[:, None] - centroids) < SAME_PLACE_RADIUS).sum(axis=1)
    return bool(neighbours.max() <= MOST_LINGERING * len(places))


def survey(take: Take, plates: Sequence[Background] | None, stream: Stream) -> Survey:
    """Mask every frame, and track everybody's blob through them."""
    volume, masks, failed = CaptureVolume(take.cameras, SILHOUETTE_PIXEL), [], []
    tracker, locations = MultiObjectTracker(volume, take.fps), dict[Occupant, dict[int, Location]]()
    with stream as (footage, pool):
        foreground = foreground_of(take, volume, plates, pool)
        for frame, moment in enumerate(map(partial(foreground.of, pool=pool), footage)):
            left_out = tracker.add(frame, moment).left_out
            masks.append(
                [None if mask is None or view in left_out else Packed(mask) for view, mask in enumerate(moment.masks)]
            )
            failed.append(
                [mask is None and image is not None for mask, image in zip(masks[-1], moment.images, strict=True)]
            )
            for occupant in (each for each in tracker.present if not each.missed):
                locations.setdefault(occupant, {})[frame] = location_of(occupant.blob)
    ranked = sorted(tracker.occupants(len(masks)), key=lambda each: -_prominence(each, volume))
    return Survey(volume, masks, _reunited([locations[each] for each in ranked]), np.array(failed))


def location_of(blob: Blob) -> Location:
    """The top and the bottom of a blob. The top is put over its upper half, which is mostly trunk."""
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
