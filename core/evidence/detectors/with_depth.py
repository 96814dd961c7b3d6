"""A detector of 2D keypoints, with the 3D shape that another one guesses for the same person."""

from dataclasses import dataclass, replace

import numpy as np

from ...base.arrays import length
from ...io.footage.frames import Frame
from ...model.keypoint_sets import BODY, LIMB_JOINTS, KeypointSet
from ...solve.anatomy import completed
from .crops import Crop
from .interface import Detection, Detector

DETECTORS_AGREE = 0.06  # crop widths, about 0.15 m: two detectors whose median limb joint is nearer describe one person


@dataclass(frozen=True)
class WithDepth:
    """The keypoints and their confidence stay the detector's. The network adds only the shape."""

    detector: Detector
    network: Detector

    @property
    def keypoint_set(self) -> KeypointSet:
        """The keypoints that the detector reports."""
        return self.detector.keypoint_set

    @property
    def key(self) -> str:
        """Changes when either of the two does."""
        return f"{self.detector.key}-depth-{self.network.key}"

    def detect(self, frame: Frame, region: Crop) -> list[Crop]:
        """The crops that the detector finds."""
        return self.detector.detect(frame, region)

    def locate(self, frame: Frame, crop: Crop) -> Detection | None:
        """The detector's person with a shape, if the network sees that person too."""
        found = self.detector.locate(frame, crop)
        guess = found and self.network.locate(frame, found.crop)
        if not found or not guess or guess.shape is None:
            return None
        order, count = _matching_sides(found, guess), len(BODY)
        if not _are_alike(found, guess, order):
            return None
        pixels, shape = found.pixels.copy(), np.zeros((len(found.pixels), 3))
        # What the detector lacks gets no confidence, but a first pose is better for the network's idea of it.
        pixels[:count] = np.where(found.visibility[:count, None] > 0, pixels[:count], guess.pixels[order])
        shape[:count] = guess.shape[order]
        return replace(found, pixels=pixels, shape=completed(shape, np.arange(len(shape)) < count, self.keypoint_set))


def _matching_sides(found: Detection, guess: Detection) -> list[int]:
    """For each body keypoint of `found`, that of `guess`: the two may disagree about which side is the left."""
    order = np.arange(len(BODY))
    for group in BODY.groups.values():
        straight, crossed = (
            length(found.pixels[group] - guess.pixels[each]) @ found.visibility[group]
            for each in (group, BODY.mirror[group])
        )
        order[group] = BODY.mirror[group] if crossed < straight / 2 else group
    return list(order)


def _are_alike(found: Detection, guess: Detection, order: list[int]) -> bool:
    misses = length(found.pixels[LIMB_JOINTS] - guess.pixels[order][LIMB_JOINTS])
    return bool(np.median(misses[found.visibility[LIMB_JOINTS] > 0]) < DETECTORS_AGREE * found.crop.width)
