"""MediaPipe's attention mesh: the face mesh with finer lips and lids, and with the irises. It can close an eye.

Between its trunk and its three heads, the model cuts each region out of the trunk's features, with operators that
neither runtime has. So the trunk and each head run as models of their own, and numpy does the cutting.
"""

from dataclasses import dataclass

import numpy as np

from ...base.arrays import Floats, Image, Pixels
from .crops import Crop
from .face_mesh import MESH_SIDE, FaceLandmarks, level_box
from .network import Network

ATTENTION_MODEL = "face_landmark_with_attention.tflite"
_TRUNK = ([0], [35, 186, 710])  # tensors: from the picture to the features, the coarse mesh and the presence
FEATURE_PIXELS = 4  # of the input, across a cell of the features
REGION_CELLS = 16  # across a head's input
REGION_SCALE = 1.5  # a region's size, in that of the box round its landmarks
IRISES = (469, 468)  # the landmarks that are added to the mesh's 468: the centre of the left iris, and of the right


@dataclass(frozen=True)
class _Region:
    tensors: tuple[list[int], list[int]]  # its head's input, and its outputs: the landmarks, and any iris
    level: list[int]  # the two landmarks that are level in it
    landmarks: list[int]  # in the order in which its head gives them


# fmt: off
_REGIONS = (
    _Region(([199], [684]), [61, 291], [
        61, 146, 91, 181, 84, 17, 314, 405, 321, 375, 291, 185, 40, 39, 37, 0, 267, 269, 270, 409,
        78, 95, 88, 178, 87, 14, 317, 402, 318, 324, 308, 191, 80, 81, 82, 13, 312, 311, 310, 415,
        76, 77, 90, 180, 85, 16, 315, 404, 320, 307, 306, 184, 74, 73, 72, 11, 302, 303, 304, 408,
        62, 96, 89, 179, 86, 15, 316, 403, 319, 325, 292, 183, 42, 41, 38, 12, 268, 271, 272, 407,
    ]),
    _Region(([200], [687, 690]), [33, 133], [
        33, 7, 163, 144, 145, 153, 154, 155, 133, 246, 161, 160, 159, 158, 157, 173, 130, 25, 110, 24, 23, 22, 26, 112,
        243, 247, 30, 29, 27, 28, 56, 190, 226, 31, 228, 229, 230, 231, 232, 233, 244, 113, 225, 224, 223, 222, 221,
        189, 35, 124, 46, 53, 52, 65, 143, 111, 117, 118, 119, 120, 121, 128, 245, 156, 70, 63, 105, 66, 107, 55, 193,
    ]),
    _Region(([201], [693, 696]), [362, 263], [
        263, 249, 390, 373, 374, 380, 381, 382, 362, 466, 388, 387, 386, 385, 384, 398, 359, 255, 339, 254, 253, 252,
        256, 341, 463, 467, 260, 259, 257, 258, 286, 414, 446, 261, 448, 449, 450, 451, 452, 453, 464, 342, 445, 444,
        443, 442, 441, 413, 265, 353, 276, 283, 282, 295, 372, 340, 346, 347, 348, 349, 350, 357, 465, 383, 300, 293,
        334, 296, 336, 285, 417,
    ]),
)
# fmt: on
_LID_LANDMARKS = 16  # an eye's first ones, which run round its opening
_CORNERS = np.array([[0, 0], [1, 0], [0, 1], [1, 1]])
_CELL_CENTRES = np.stack(np.meshgrid(*[np.arange(REGION_CELLS) + 0.5] * 2), axis=-1)


class AttentionMesh:
    """The bundled network. Like the plain mesh, it answers whatever it is shown."""

    def __init__(self) -> None:
        self._trunk = Network(ATTENTION_MODEL, _TRUNK)
        self._heads = [Network(ATTENTION_MODEL, region.tensors) for region in _REGIONS]

    def look(self, image: Image, crop: Crop, mirrored: bool = False) -> FaceLandmarks:
        """The 470 landmarks of the face that `crop` frames.

        If `mirrored`, the network is shown the crop's mirror image, so each landmark lies where its twin belongs.
        """
        picture = crop.sample(image, MESH_SIDE)
        features, coarse, presence = self._trunk(picture[:, ::-1].copy() if mirrored else picture)
        fractions = self._refined(coarse.reshape(-1, 3).astype(float), features) / MESH_SIDE
        if mirrored:
            fractions[:, 0] = 1 - fractions[:, 0]
        return FaceLandmarks.in_crop(fractions, crop, presence.item())

    def _refined(self, coarse: Floats, features: Floats) -> Floats:
        """The heads give no depths, so the landmarks keep the coarse mesh's, and an iris gets that of its lids."""
        points, irises = coarse.copy(), []
        for region, head in zip(_REGIONS, self._heads, strict=True):
            centre, axes, size = level_box(coarse[region.landmarks, :2], *coarse[region.level, :2])
            per_cell = axes * (REGION_SCALE * size / REGION_CELLS)[:, None]
            origin = centre - REGION_CELLS / 2 * per_cell.sum(axis=0)
            cells = _sampled(features, (origin + _CELL_CENTRES @ per_cell) / FEATURE_PIXELS - 0.5)
            fine, *iris = (origin + each.reshape(-1, 2) @ per_cell / FEATURE_PIXELS for each in head(cells))
            points[region.landmarks, :2] = fine
            irises += [[*each.mean(axis=0), coarse[region.landmarks[:_LID_LANDMARKS], 2].mean()] for each in iris]
        return np.vstack([points, irises])


def _sampled(features: Floats, places: Pixels) -> Floats:
    """Bilinearly, and zero outside. OpenCV's warps take only four channels."""
    side, corners = len(features), np.floor(places).astype(int)[..., None, :] + _CORNERS
    shares = (1 - np.abs(places[..., None, :] - corners)) * ((corners >= 0) & (corners < side))
    values = features.reshape(side * side, -1).take(corners.clip(0, side - 1) @ [1, side], axis=0)
    return ((shares[..., 0] * shares[..., 1]).astype(np.float32)[..., None, :] @ values)[..., 0, :]
