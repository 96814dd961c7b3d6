"""People as they lie in one picture: what each covers, and how far apart they are. No camera is needed.

Lengths are in metres at the person's own distance, which the width of their crop gives well enough.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import cv2
import numpy as np

from ...base.arrays import Floats, Image, Mask, Pixels, length, share_along
from ...io.footage.frames import Frame
from ...model.keypoint_sets import BODY, LIMB_JOINTS, both
from ..detectors.interface import Detection
from .occlusion import ENDS, RADII, SPARE_MARGIN, WIPE_MARGIN, painted_over

CROP_METRES = 2.5  # across the crop of an adult
FLESH = 0.1  # metres by which a body reaches beyond its keypoints
_FEET = both("ankle", "heel", "toe")


def scale_of(person: Detection) -> float:
    """The pixels in a metre, where this person is."""
    return person.crop.width / CROP_METRES


def shifted(person: Detection, by: Pixels) -> Detection:
    """The same pose somewhere else in the picture."""
    return replace(person, pixels=person.pixels + by, crop=replace(person.crop, centre=person.crop.centre + by))


def distance_outside(person: Detection, pixels: Pixels) -> Floats:
    """The metres by which each of (n, 2) pixels lies outside the person's figure; negative within it."""
    parts, points = person.pixels[ENDS], pixels[:, None]
    nearest = parts[:, 0] + share_along(parts, points)[..., None] * (parts[:, 1] - parts[:, 0])
    return (length(points - nearest) / scale_of(person) - RADII).min(axis=1)


def covered(person: Detection, others: Sequence[Detection]) -> Mask:
    """Which of the person's keypoints lie within the figure of one of the `others`."""
    return np.any(
        [np.zeros(len(person.pixels), bool), *(distance_outside(each, person.pixels) < 0 for each in others)], 0
    )


def covered_share(person: Detection, others: Sequence[Detection]) -> float:
    """The share of the person's limb joints that are `covered`."""
    return float(covered(person, others)[LIMB_JOINTS].mean())


def joints_miss(person: Detection, pixels: Pixels) -> float:
    """The metres from the person's limb joints to those among other keypoints, whichever side is taken for the left."""
    orders = LIMB_JOINTS, BODY.mirror[LIMB_JOINTS]
    misses = np.minimum(*(length(person.pixels[LIMB_JOINTS] - pixels[order]) for order in orders))
    return float(np.median(misses)) / scale_of(person)


def pose_distance(one: Detection, other: Detection) -> float:
    """The `joints_miss` between two detections, at the smaller one's distance."""
    small, large = sorted((one, other), key=scale_of)
    return joints_miss(small, large.pixels)


def clearance(one: Detection, other: Detection) -> float:
    """The metres of picture between two people; negative if they overlap."""
    return float(distance_outside(one, other.pixels[: len(BODY)]).min())


def nearness(person: Detection) -> float:
    """A number that is larger for whoever is nearer the camera, since they look larger and stand lower."""
    return float(person.pixels[_FEET, 1].max()) + scale_of(person) / 2


def in_front_of(person: Detection, people: Iterable[Detection]) -> list[Detection]:
    """Those of the `people` who are nearer the camera than this one."""
    return [each for each in people if nearness(each) > nearness(person)]


def stand_apart(one: Detection, other: Detection) -> bool:
    """Whether they are two people. The network also finds a small person in a real one's legs or trunk."""
    small, large = sorted((one, other), key=scale_of)
    outline = cv2.convexHull(large.pixels.astype(np.float32))
    outside = [-cv2.pointPolygonTest(outline, point, True) for point in small.pixels[LIMB_JOINTS].tolist()]
    return bool(np.median(outside) > FLESH * scale_of(large))


def without(frame: Frame, others: Sequence[Detection], spared: Sequence[Detection] = ()) -> Frame:
    """The frame with the `others` painted over, except where the `spared` are."""
    if not others:
        return frame
    return painted_over(frame, _mask(frame, others, WIPE_MARGIN), _mask(frame, spared, SPARE_MARGIN))


def _mask(frame: Frame, people: Sequence[Detection], margin: float) -> Image:
    mask = np.zeros(frame.image.shape[:2], np.uint8)
    for person in people:
        widths = (2 * (RADII + margin) * scale_of(person)).clip(1, 2000).astype(int).tolist()
        for (start, end), width in zip(person.pixels.clip(-1e4, 1e4).astype(int)[ENDS].tolist(), widths, strict=True):
            cv2.line(mask, start, end, (255,), width)
    return mask
