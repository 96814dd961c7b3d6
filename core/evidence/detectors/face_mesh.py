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

    @classmethod
    def in_crop(cls, fractions: Floats, crop: Crop, presence: float) -> "FaceLandmarks":
        """From points that are given in widths of a crop."""
        return cls(np.column_stack([crop.to_image(fractions[:, :2]), crop.width * fractions[:, 2]]), presence)

    @property
    def framing(self) -> Crop:
        """The crop round the mesh in which the eyes are level."""
        centre, axes, size = level_box(self.points[:, :2], *self.points[OUTER_EYE_CORNERS, :2])
        return Crop(centre, -axes[1], FACES_ACROSS * float(size.max()))


class FaceMesh:
    """The bundled network. It answers whatever it is shown, so its presence has to be checked."""

    def __init__(self) -> None:
        self._network = Network("face_landmark.tflite")

    def locate(self, image: Image, crop: Crop) -> FaceLandmarks:
        """The face in or near an upright `crop`. Each look frames the next, so the answer owes that crop little."""
        for _ in range(2):
            found = self.look(image, crop)
            crop = found.framing
        return self.look(image, crop) if abs(found.presence) < CLEAR_PRESENCE else found

    def look(self, image: Image, crop: Crop) -> FaceLandmarks:
        """The face that `crop` frames."""
        landmarks, presence = self._network(crop.sample(image, MESH_SIDE))
        return FaceLandmarks.in_crop(landmarks.reshape(-1, 3).astype(float) / MESH_SIDE, crop, presence.item())


def level_box(pixels: Pixels, start: Pixels, end: Pixels) -> tuple[Pixels, Pixels, Pixels]:
    """The box round some pixels whose width runs from `start` to `end`: its centre, its two axes and its size."""
    x, y = unit(end - start)
    axes = np.array([[x, y], [-y, x]])
    level = pixels @ axes.T
    return (level.min(axis=0) + level.max(axis=0)) / 2 @ axes, axes, np.ptp(level, axis=0)
