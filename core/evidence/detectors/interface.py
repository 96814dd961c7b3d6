"""What a detector is: something that finds people in a frame, and their keypoints."""

from dataclasses import dataclass
from typing import Protocol

from ...base.arrays import Floats, Pixels, Points
from ...io.footage.frames import Frame
from ...model.keypoint_sets import KeypointSet
from .crops import Crop


@dataclass(frozen=True)
class Detection:
    """One person in one frame. The arrays are in the order of the detector's keypoint set."""

    pixels: Pixels  # (keypoints, 2)
    visibility: Floats  # (keypoints,), from 0 to 1; exactly 0 for a keypoint that was not reported at all
    crop: Crop  # that frames the person, and in which the next frame is searched
    shape: Points | None = None  # (keypoints, 3): a guess in metres about the hips, with x right, y down and z away


class Detector(Protocol):
    """Threads share one detector, each with its own camera's frames."""

    @property
    def keypoint_set(self) -> KeypointSet:
        """The keypoints that it reports."""

    @property
    def key(self) -> str:
        """A part of the name of whatever is cached from it, which changes whenever its detections would."""

    def detect(self, frame: Frame, region: Crop) -> list[Crop]:
        """A crop for each person in a region of the frame, the likeliest first."""

    def locate(self, frame: Frame, crop: Crop) -> Detection | None:
        """The keypoints of the person whom `crop` frames, if there is one."""
