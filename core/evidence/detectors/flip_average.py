"""Test-time augmentation: a detector's answer for a frame, averaged with that for its mirror image."""

from dataclasses import dataclass, replace

import numpy as np

from ...base.arrays import length
from ...io.footage.frames import Frame
from ...model.keypoint_sets import KeypointSet
from .crops import Crop
from .interface import Detection, Detector

DISPUTED = 0.04  # of the crop's width: two detections that differ by this much are believed half as far


@dataclass(frozen=True)
class FlipAveraged:
    """The network errs differently on a picture's mirror image, so the mean of both is better, most of all in depth."""

    detector: Detector

    @property
    def keypoint_set(self) -> KeypointSet:
        """The keypoints that the detector reports."""
        return self.detector.keypoint_set

    @property
    def key(self) -> str:
        """A key that differs from the detector's own, since the detections do."""
        return f"{self.detector.key}-flip-averaged"

    def detect(self, frame: Frame, region: Crop) -> list[Crop]:
        """The crops that the detector finds in the frame as it is."""
        return self.detector.detect(frame, region)

    def locate(self, frame: Frame, crop: Crop) -> Detection | None:
        """The mean of both detections, or the only one."""
        plain = self.detector.locate(frame, crop)
        mirrored = self._mirrored(frame, plain.crop if plain else crop)
        return _mean(plain, mirrored, self.keypoint_set) if plain and mirrored else plain or mirrored

    def _mirrored(self, frame: Frame, crop: Crop) -> Detection | None:
        found, mirror = self.detector.locate(frame, replace(crop, is_mirrored=True)), self.keypoint_set.mirror
        if found is None:
            return None
        shape = None if found.shape is None else found.shape[mirror]
        return Detection(found.pixels[mirror], found.visibility[mirror], found.crop, shape)


def _mean(one: Detection, other: Detection, keypoint_set: KeypointSet) -> Detection:
    mirror, order = keypoint_set.mirror, np.arange(len(keypoint_set))
    for group in (keypoint_set.groups[name] for name in ("arms", "legs")):
        straight, crossed = (length(one.pixels[group] - other.pixels[each]).sum() for each in (group, mirror[group]))
        order[group] = mirror[group] if crossed < straight / 2 else group
    dispute = length(one.pixels - other.pixels[order]) / (DISPUTED * one.crop.width)
    visibility = (one.visibility + other.visibility[order]) / 2 / (1 + dispute**2)
    shape = None if one.shape is None or other.shape is None else (one.shape + other.shape[order]) / 2
    return replace(one, pixels=(one.pixels + other.pixels[order]) / 2, visibility=visibility, shape=shape)
