"""MediaPipe's face mesh: 468 landmarks of a face whose place in the picture is roughly known."""

from dataclasses import dataclass

import numpy as np

from ...base.arrays import Floats, Image, Pixels, unit
from .crops import Crop
from .network import Network

MESH_SIDE = 192  # pixels across the network's input
FACES_ACROSS = 1.5  # a crop's width in sizes of the face: the framing that the network was trained on
OUTER_EYE_CORNERS = [33, 263]  # the landmarks that level a crop, the right eye's first
CLEAR_PRESENCE = 10.0  # log odds of a face that is in plain view; a doubtful one, as near a profile, gets a third look


@dataclass(frozen=True)
class FaceLandmarks:
    """The mesh in one picture."""

    points: Floats  # (468, 3): pixels, and a depth in the same unit, which grows away from the camera
    presence: float  # the log odds that there is a face: about 5 if it is masked, and under 0 if it is blurred out


class FaceMesh:
    """The bundled network. It answers whatever it is shown, so its presence has to be checked."""

    def __init__(self) -> None:
        self._network = Network("face_landmark.tflite")

    def locate(self, image: Image, crop: Crop) -> FaceLandmarks:
        """The face in or near an upright `crop`. Each look frames the next, so the answer owes that crop little."""
        for _ in range(2):
            found = self._look(image, crop)
            crop = _framing(found.points[:, :2])
        return self._look(image, crop) if abs(found.presence) < CLEAR_PRESENCE else found

    def _look(self, image: Image, crop: Crop) -> FaceLandmarks:
        landmarks, presence = self._network(crop.sample(image, MESH_SIDE))
        fractions = landmarks.reshape(-1, 3).astype(float) / MESH_SIDE
        points = np.column_stack([crop.to_image(fractions[:, :2]), crop.width * fractions[:, 2]])
        return FaceLandmarks(points, presence.item())


def _framing(pixels: Pixels) -> Crop:
    """The crop round a mesh in which the eyes are level."""
    right, left = pixels[OUTER_EYE_CORNERS]
    x, y = unit(left - right)
    axes = np.array([[x, y], [-y, x]])
    level = pixels @ axes.T
    centre = (level.min(axis=0) + level.max(axis=0)) / 2 @ axes
    return Crop(centre, -axes[1], FACES_ACROSS * float(np.ptp(level, axis=0).max()))
