"""Who is where, for the keypoint tracker. It only ever proposes: a wrong background costs looks, and no more."""

from collections.abc import Sequence
from concurrent.futures import Executor

from ..footage.frames import Views
from ..keypoints.crowd import Spot
from ..silhouettes.masks import Background
from ..take import Take
from .arena import UP, Arena
from .census import Census
from .foreground import Foreground, flattened, median_rooms, samples_of

PIXEL = 0.012  # metres on a performer


class Spotter:
    def __init__(self, take: Take, plates: Sequence[Background] | None, pool: Executor) -> None:
        arena, self._pool, self._frame = Arena(take.cameras, PIXEL), pool, 0
        rooms = flattened(plates, arena) if plates else median_rooms(samples_of(take, arena, pool), arena)
        self._foreground = Foreground(arena, rooms, take.settings.thresholds)
        self._census, self._back = Census(arena, take.fps / take.stride), arena.back

    def __call__(self, views: Views) -> list[Spot]:
        self._census.add(self._frame, self._foreground.of(views, self._pool))
        self._frame += 1
        present = (each for each in self._census.present if not each.missed)
        return [
            Spot(each.number, self._back.points(each.centroid), self._back.turn @ UP, each.blob.box[2])
            for each in present
        ]
