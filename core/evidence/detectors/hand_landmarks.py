"""MediaPipe's network for a hand's landmarks."""

from dataclasses import dataclass

import numpy as np

from ...base.arrays import Floats, Image, Pixels, unit
from .crops import Crop
from .network import Network

HAND_MODEL = "hand_landmark_full.tflite"
HAND_SIDE = 224  # pixels across the landmark model's input
_FRAMED = [0, 1, 2, 3, 5, 6, 9, 10, 13, 14, 17, 18]  # the landmarks that size a crop; curling hardly moves them


@dataclass(frozen=True)
class HandDetection:
    """One hand in one picture."""

    pixels: Pixels  # (21, 2)
    depths: Floats  # (21,): a guess, in pixels beyond the wrist
    presence: float  # the probability that there is a hand; it stays high when the fingers are wrong
    rightness: float  # the probability that it is a right hand


def hand_crop(pixels: Pixels, least: float) -> Crop:
    """The crop round a hand's landmarks that the network was trained on, but no narrower than `least` pixels."""
    up = unit(pixels[[5, 9, 9, 13]].mean(axis=0) - pixels[0] + 1e-9)
    axes = Crop(pixels[0], up, least).axes
    along = pixels[_FRAMED] @ axes.T
    low, size = along.min(axis=0), np.ptp(along, axis=0)
    return Crop((low + size * [0.5, 0.4]) @ axes, up, max(2 * float(size.max()), least))


class HandLandmarker:
    """The bundled detector of a hand's landmarks."""

    def __init__(self) -> None:
        self._landmarker = Network(HAND_MODEL)

    def locate(self, image: Image, crop: Crop) -> HandDetection:
        """The landmarks of the hand in a crop."""
        landmarks, presence, rightness, metric = self._landmarker(crop.sample(image, HAND_SIDE))
        flat, shape = landmarks.reshape(-1, 3)[:, :2].astype(float) / HAND_SIDE, metric.reshape(-1, 3).astype(float)
        # The metric output has the better depths. It is brought to the size that the hand has in the picture.
        per_metre = crop.width * np.sqrt(flat.var(axis=0).sum() / max(shape[:, :2].var(axis=0).sum(), 1e-9))
        depths = per_metre * (shape[:, 2] - shape[0, 2])
        return HandDetection(crop.to_image(flat), depths, float(presence[0]), float(rightness[0]))
