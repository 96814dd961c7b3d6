"""One pass over a take's footage for the volume method: every frame's masks, and who is where in them."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..arrays import Image, Mask, Points, length
from ..errors import InputError, listing
from ..footage.frames import streaming
from ..particles.tracing import Whereabouts
from ..progress import Progress
from ..silhouettes.masks import Background
from ..take import Take
from .arena import Arena
from .blobs import Blob, blobs_of
from .census import VOXEL, Census, Occupant
from .foreground import Foreground, Packed, flattened, median_rooms, samples_of
from .hull import Carver
from .likelihood import Silhouettes

PIXEL = 0.006  # metres on the performer
MOSTLY, LINGERING = 0.6, 0.45  # of the sampled frames: with somebody whole in them, and with somebody on one spot
SPOT = 0.35  # metres


@dataclass(frozen=True)
class Survey:
    arena: Arena
    masks: list[list[Packed | None]]
    people: list[dict[int, Whereabouts]]  # the most prominent first
    failed: Mask  # (frames, cameras): there was a picture, but its mask was of no use

    def witness_at(self, frame: int, middle: Points) -> Silhouettes:
        masks = [each.unpacked() if each else None for each in self.masks[frame]]
        crowns = sorted(
            (each[frame].crown for each in self.people if frame in each),
            key=lambda at: length((at - middle)[:2]).item(),
        )
        return Silhouettes(self.arena, masks, middle, crowns[1:])


def foreground_of(take: Take, arena: Arena, plates: Sequence[Background] | None, pool: Executor) -> Foreground:
    """Without plates, the room is known only if everybody keeps moving through it."""
    if plates:
        return Foreground(arena, flattened(plates, arena), take.settings.thresholds)
    samples = samples_of(take, arena, pool)
    foreground = Foreground(arena, median_rooms(samples, arena), take.settings.thresholds)
    if not _shows_passers_by(foreground, samples):
        raise InputError(
            f"The empty room cannot be told from {listing(clip.label for clip in take.clips)} alone; "
            "film it from each camera, and give those plates."
        )
    return foreground


def _shows_passers_by(foreground: Foreground, samples: Sequence[Sequence[Image]]) -> bool:
    carver, places = Carver(foreground.arena, VOXEL), []
    for images in zip(*samples, strict=False):
        hull = carver.carve([foreground.mask(*each) for each in enumerate(images)])
        places.append([blob.centroid[:2] for blob in blobs_of(hull) if blob.is_person])
    if sum(map(bool, places)) <= MOSTLY * len(places):
        return False
    spots = np.concatenate([each for each in places if each])
    return bool((length(spots[:, None] - spots) < SPOT).sum(axis=1).max() <= LINGERING * len(places))


def survey(take: Take, plates: Sequence[Background] | None, progress: Progress) -> Survey:
    arena, masks, failed = Arena(take.cameras, PIXEL), [], []
    census, whereabouts = Census(arena, take.fps), dict[Occupant, dict[int, Whereabouts]]()
    with streaming(take.clips, progress) as (footage, pool):
        foreground = foreground_of(take, arena, plates, pool)
        for frame, moment in enumerate(map(partial(foreground.of, pool=pool), footage)):
            left_out = census.add(frame, moment).left_out
            masks.append(
                [None if mask is None or view in left_out else Packed(mask) for view, mask in enumerate(moment.masks)]
            )
            failed.append(
                [mask is None and image is not None for mask, image in zip(masks[-1], moment.images, strict=True)]
            )
            for occupant in (each for each in census.present if not each.missed):
                whereabouts.setdefault(occupant, {})[frame] = whereabouts_of(occupant.blob)
    ranked = sorted(census.occupants(len(masks)), key=lambda each: -_prominence(each, arena))
    return Survey(arena, masks, _reunited([whereabouts[each] for each in ranked]), np.array(failed))


def whereabouts_of(blob: Blob) -> Whereabouts:
    heights = blob.points[:, 2]
    upper = blob.points[heights >= np.median(heights)]
    return Whereabouts(
        np.r_[np.median(upper[:, :2], axis=0), heights.max() + blob.side / 2], heights.min() - blob.side / 2
    )


def _prominence(occupant: Occupant, arena: Arena) -> float:
    return float((1 / (1 + length((np.array(list(occupant.path.values())) - arena.middle)[:, :2]))).sum())


def _reunited(tracks: list[dict[int, Whereabouts]]) -> list[dict[int, Whereabouts]]:
    """A track that never meets a more prominent one is taken for the same person, who had left."""
    people: list[dict[int, Whereabouts]] = []
    for track in tracks:
        absent = next((person for person in people if len(person.keys() & track.keys()) < 3), None)
        if absent is None:
            people.append(track)
        else:
            absent.update(track | absent)
    return people
