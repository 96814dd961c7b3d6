"""Finding the person whom the animator has clicked."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from ...base.arrays import Floats, Pixels, Points
from ...base.errors import InputError
from ...io.footage.frames import Frame, frames_at
from ...model.camera import Camera
from ...model.clip import Clip
from ...model.keypoint_sets import LIMB_JOINTS
from ...model.pick import Pick
from ..detectors.crops import Crop
from ..detectors.interface import Detection, Detector
from .figures import distance_outside, joints_miss, scale_of, stand_apart
from .identity import clothes_apart, clothing_in
from .search import UPRIGHT_CROP, confirmed, detections_in, overlap
from .single_view import is_in_view

CLICK_REACH = 0.15  # metres by which a click may miss a figure; loose clothes and hair reach so far
CLICK_CROPS = (1.0, 0.6, 0.35, 0.2)  # of the picture's shorter side: the squares round a click that are searched
OTHER_CAMERA = 0.7  # of `clothes_apart`, by which one person may differ from another side and in another camera
SAME_PERSON = 0.25  # metres of `Picked.miss` within which a pose is of the person who was picked
PHANTOM_RATIO = 0.7  # of a person's size, under which somebody found within their outline is a part of them

_Who = TypeVar("_Who")


@dataclass(frozen=True, eq=False)
class Picked:
    """Somebody who was clicked."""

    pick: Pick
    person: Detection
    colours: Floats

    def likeness(self, person: Detection, frame: Frame) -> float:
        """How like this one somebody in any picture is, by their clothes, from 0 to 1."""
        return float(np.exp(-((clothes_apart(clothing_in(person, frame), self.colours) / OTHER_CAMERA) ** 2)))

    def miss(self, points: Points, camera: Camera) -> float:
        """The metres across the picture by which a pose misses this person; infinite for a pose that is not known."""
        return joints_miss(self.person, camera.project(points)) if np.isfinite(points[LIMB_JOINTS]).all() else np.inf


def picked_in(clip: Clip, pick: Pick, detector: Detector) -> Picked:
    """The person under a click in this clip. Raises InputError if there is nobody."""
    pick.require_within(clip)
    frame = next(frames_at(clip, np.array([pick.time(clip)])))
    person = frame and person_at(detector, frame, pick.pixel(clip), clip)
    if not (frame and person):
        raise InputError(
            f"Nobody was found at {pick.place(clip)}; click the performer's trunk, on a frame that shows them clearly."
        )
    return Picked(pick, person, clothing_in(person, frame))


def picked_first(people: Sequence[_Who], numbers: Sequence[int], places: Sequence[str]) -> list[_Who]:
    """The people, beginning with those of these `numbers`, who were clicked at these `places`."""
    for at, number in enumerate(numbers):
        if (first := numbers.index(number)) < at:
            raise InputError(f"The people at {places[first]} and at {places[at]} are the same; pick each person once.")
    return [*(people[number] for number in numbers), *(each for at, each in enumerate(people) if at not in numbers)]


def person_at(detector: Detector, frame: Frame, pixel: Pixels, clip: Clip) -> Detection | None:
    """The person whose figure lies under a pixel, if there is one."""

    def miss(person: Detection) -> float:
        return float(distance_outside(person, pixel[None])[0])

    for found in _candidates(detector, frame, pixel):
        hit = [each for each in found if miss(each) < CLICK_REACH and is_in_view(each, clip)]
        if real := [each for each in hit if not any(_is_part_of(each, other) for other in hit)]:
            return min(real, key=lambda each: max(miss(each), 0) - CLICK_REACH * each.visibility[LIMB_JOINTS].mean())
    return None


def _candidates(detector: Detector, frame: Frame, pixel: Pixels) -> Iterator[list[Detection]]:
    """Those whom any search finds, then those whose faces show near the pixel, and then whoever stands there."""
    squares = [Crop(pixel, UPRIGHT_CROP, share * min(frame.image.shape[:2])) for share in CLICK_CROPS]
    yield detections_in(detector, frame, 0)
    yield _in_crops(detector, frame, (crop for square in squares for crop in detector.detect(frame, square)))
    # A click is more often on the chest than on the hips, which are in the middle of a crop.
    lower = [Crop(pixel - 0.1 * each.width * each.up, each.up, each.width) for each in squares]
    yield _in_crops(detector, frame, lower)


def _in_crops(detector: Detector, frame: Frame, crops: Iterable[Crop]) -> list[Detection]:
    found: list[Detection] = []
    for crop in crops:
        if not any(overlap(crop, each.crop) for each in found) and (person := confirmed(detector, frame, crop)):
            found.append(person)
    return found


def _is_part_of(one: Detection, other: Detection) -> bool:
    return scale_of(one) < PHANTOM_RATIO * scale_of(other) and not stand_apart(one, other)
