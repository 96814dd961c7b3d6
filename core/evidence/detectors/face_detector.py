"""BlazeFace, which finds a face where no solved body says where it is."""

import numpy as np

from ...base.arrays import Image, length, unit
from .blazepose import anchors
from .crops import Crop
from .face_mesh import FACES_ACROSS
from .network import Network

FACE_DETECTOR_SIDE = 128  # pixels across the network's input
LEAST_FACE_LOGIT = 0.0  # of a box that is tried; the mesh then checks it


class FaceDetector:
    """The bundled network. It finds faces that are about upright, and a fifth or more of what it is shown."""

    def __init__(self) -> None:
        self._network = Network("face_detection_short_range.tflite")
        self._anchors = anchors((16, 2), (8, 6))

    def detect(self, image: Image, region: Crop) -> list[Crop]:
        """A crop for each face in `region`, likeliest first."""
        boxes, logits = self._network(2 * region.sample(image, FACE_DETECTOR_SIDE) - 1)
        boxes = boxes.reshape(-1, 8, 2) / FACE_DETECTOR_SIDE  # centre, size, right eye, left eye, and four unused
        crops: list[Crop] = []
        for at in sorted(np.flatnonzero(logits[:, 0] > LEAST_FACE_LOGIT), key=lambda at: -logits[at, 0]):
            centre, right, left = region.to_image(boxes[at, [0, 2, 3]] + self._anchors[at])
            if all(length(centre - each.centre) > each.width / 3 for each in crops):
                x, y = unit(left - right)
                crops.append(Crop(centre, np.array([y, -x]), FACES_ACROSS * region.width * float(boxes[at, 1, 0])))
        return crops
