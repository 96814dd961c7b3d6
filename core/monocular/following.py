"""Holding on to one person through one clip."""

from bisect import bisect_right
from collections.abc import Iterable
from concurrent.futures import Executor
from dataclasses import dataclass, replace

import cv2
import numpy as np

from ..arrays import Image, length
from ..footage.clip import Clip
from ..footage.frames import Frame
from ..footage.rewinding import Reread
from ..keypoints.blazepose import Sighting
from ..keypoints.crops import Crop
from ..keypoints.landmarks import LIMB_JOINTS, MIRROR, SWAP_GROUPS
from ..keypoints.search import overlap, sightings_in
from ..keypoints.solo import (
    PLAIN,
    RIVAL_INTERVAL,
    RIVAL_MARGIN,
    SEARCH_INTERVAL,
    Solo,
    backtracked,
    is_in_view,
    prominence,
    solo_of,
)
from ..keypoints.studio import PoseNetwork

DISPUTED = 0.04  # of the crop's width: two looks that differ by this much are believed half as far
ON_STAGE = 0.4  # of the way from the middle to the side; who has been nearer than this is the performer
FLESH = 0.04  # of a crop's width: about 0.1 m, by which a body reaches beyond its landmarks
STRIDE, STRIDES_A_SECOND = 0.3, 1.5  # crop widths that somebody lost may have moved


@dataclass(frozen=True)
class BothWays:
    """The network errs differently on a picture's mirror image, so the mean of both is better, most of all in depth."""

    network: PoseNetwork
    pool: Executor

    def detect(self, image: Image, region: Crop) -> list[Crop]:
        return self.network.detect(image, region)

    def locate(self, image: Image, crop: Crop) -> Sighting | None:
        other = self.pool.submit(self._mirrored, image, crop)
        plain, mirrored = self.network.locate(image, crop), other.result()
        return _mean(plain, mirrored) if plain and mirrored else plain or mirrored

    def _mirrored(self, image: Image, crop: Crop) -> Sighting | None:
        across, flip = np.array([image.shape[1] - 1, 0]), np.array([-1, 1])

        def flipped(each: Crop) -> Crop:
            return Crop(across + flip * each.centre, flip * each.up, each.width)

        found = self.network.locate(cv2.flip(image, 1), flipped(crop))
        if found is None:
            return None
        pixels, shape = across + flip * found.pixels[MIRROR], found.shape[MIRROR] * [-1, 1, 1]
        return Sighting(pixels, found.visibility[MIRROR], flipped(found.crop), shape)


def _mean(one: Sighting, other: Sighting) -> Sighting:
    order = np.arange(len(MIRROR))
    for group in SWAP_GROUPS[1:]:
        straight, crossed = (length(one.pixels[group] - other.pixels[each]).sum() for each in (group, MIRROR[group]))
        order[group] = MIRROR[group] if crossed < straight / 2 else group
    dispute = length(one.pixels - other.pixels[order]) / (DISPUTED * one.crop.width)
    visibility = (one.visibility + other.visibility[order]) / 2 / (1 + dispute**2)
    pixels, shape = (one.pixels + other.pixels[order]) / 2, (one.shape + other.shape[order]) / 2
    return replace(one, pixels=pixels, visibility=visibility, shape=shape)


class SoloTracker:
    """`finder` searches, and `follower` looks where the performer last was."""

    def __init__(self, clip: Clip, finder: PoseNetwork, follower: PoseNetwork, reread: Reread) -> None:
        self._clip, self._finder, self._follower, self._reread = clip, finder, follower, reread
        self._looked: list[float] = []
        self._found: list[tuple[float, Sighting]] = []
        self._next_search, self._attempts, self._is_cast = -np.inf, 0, False
        self._bystanders: list[Crop] = []
        self.others_seen = False

    def follow(self, frames: Iterable[Frame | None]) -> Solo:
        crop: Crop | None = None
        for frame in filter(None, frames):
            sighting = self._follower.locate(frame.image, crop) if crop else None
            if (crop and not sighting) or (frame.time >= self._next_search and not (sighting and self._is_cast)):
                sighting = self._search(frame, sighting)
            if sighting:
                self._backtrack(sighting)
                self._found.append((frame.time, sighting))
                self._is_cast |= bool(abs(2 * sighting.crop.centre[0] / self._clip.size[0] - 1) < ON_STAGE)
            crop = sighting.crop if sighting else None
            self._looked.append(frame.time)
        return solo_of(self._found)

    def _backtrack(self, sighting: Sighting) -> None:
        missed = self._looked[bisect_right(self._looked, self._found[-1][0]) if self._found else 0 :]
        self._found += backtracked(self._clip, self._follower, sighting, self._reread(np.array(missed[::-1])))

    def _search(self, frame: Frame, current: Sighting | None) -> Sighting | None:
        people = sightings_in(self._finder, frame.image, self._attempts)
        crops = [each.crop for each in people]
        ranked = sorted(people, key=lambda each: -prominence(each, self._clip))
        self.others_seen |= any(
            is_in_view(each, self._clip, PLAIN) and _stand_apart(ranked[0], each) for each in ranked[1:]
        )
        if self._is_cast and self._found:
            people = [each for each in people if self._may_be_performer(each, frame.time)]
        best = max(people, key=lambda each: prominence(each, self._clip), default=None)
        if best and current:
            is_rival = prominence(best, self._clip) > RIVAL_MARGIN * prominence(current, self._clip)
            best = best if is_rival and not overlap(best.crop, current.crop) else None
            self._found = [] if best else self._found  # they were a bystander
        chosen = (self._follower.locate(frame.image, best.crop) if best else None) or current
        if chosen:
            self._bystanders = [each for each in crops if not _is_near(each, chosen.crop, STRIDE)]
        self._attempts = 0 if chosen else self._attempts + 1
        self._next_search = frame.time + (RIVAL_INTERVAL / 2 if chosen else SEARCH_INTERVAL)
        return chosen

    def _may_be_performer(self, sighting: Sighting, time: float) -> bool:
        then, last = self._found[-1]
        reach, ratio = STRIDE + STRIDES_A_SECOND * (time - then), sighting.crop.width / last.crop.width
        is_known = any(overlap(sighting.crop, each) for each in self._bystanders)
        return not is_known and _is_near(sighting.crop, last.crop, reach) and abs(np.log(ratio)) < min(reach + 0.2, 0.8)


def _is_near(one: Crop, other: Crop, widths: float) -> bool:
    return bool(length(one.centre - other.centre) < widths * other.width)


def _stand_apart(one: Sighting, other: Sighting) -> bool:
    """The network also finds a small person in a real one's legs or trunk."""
    small, large = sorted((one, other), key=lambda each: each.crop.width)
    outline = cv2.convexHull(large.pixels.astype(np.float32))
    outside = [-cv2.pointPolygonTest(outline, point, True) for point in small.pixels[LIMB_JOINTS].tolist()]
    return bool(np.median(outside) > FLESH * large.crop.width)
