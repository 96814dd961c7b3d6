"""Distances on a face in one picture, once the head's pose and size are taken out.

Each is measured on both sides, the left first. They are in millimetres of the canonical face, whose x runs outwards on
either side and whose y is up.
"""

from collections.abc import Sequence
from enum import IntEnum
from functools import cache
from typing import TypeAlias

import cv2
import numpy as np

from ...base.arrays import Floats, Image, Matrices, Pixels, Points, dot
from ...base.rotations import best_turn
from ...model.skeleton import FROM_HANIM
from ..detectors.attention_mesh import IRISES, AttentionMesh
from ..detectors.face_mesh import FaceLandmarks
from .rigid_face import FACE_HEIGHT, RIGID_FACE, RIGID_LANDMARKS


class Measure(IntEnum):
    """What is measured on each side."""

    OPENING = 0  # between the lids
    LOWER_LID = 1  # its height above the eye's corners
    IRIS_OUT = 2  # from the middle between those corners
    IRIS_UP = 3
    CONTRAST = 4  # of the iris against the white; a ratio of brightnesses, and not a distance
    INNER_BROW = 5  # its height above the eye's corners
    OUTER_BROW = 6
    GAP = 7  # between the lips
    UPPER_LIP = 8  # the height of its inner edge above the base of the nose
    WIDTH = 9  # half of the mouth's, and so the same on both sides; the mesh misplaces its middle on a turned head
    CORNER_UP = 10  # the height of the mouth's corner
    UPPER_RED = 11  # how much of that lip shows
    LOWER_RED = 12
    LIPS_OUT = 13  # how far their middle is to this side
    CHIN_OUT = 14
    CHIN_UP = 15


# Each site is the mean of some landmarks: those on the left, and those on the right.
_SITES = {
    "corners": ([263, 362], [33, 133]),
    "upper_lid": ([385, 386, 387], [158, 159, 160]),
    "lower_lid": ([380, 374, 373], [153, 145, 144]),
    "iris": ([IRISES[0]], [IRISES[1]]),
    "inner_brow": ([336, 285], [107, 55]),
    "outer_brow": ([334, 282, 293, 283], [105, 52, 63, 53]),
    "nose": ([2], [2]),
    "upper_edge": ([0, 267, 269], [0, 37, 39]),
    "upper_lip": ([13, 312, 311], [13, 82, 81]),
    "lower_lip": ([14, 317, 402], [14, 87, 178]),
    "lower_edge": ([17, 314, 405], [17, 84, 181]),
    "corner": ([291, 308], [61, 78]),
    "lips": ([0, 13, 14, 17],) * 2,
    "chin": ([152, 175, 199],) * 2,
}
_X, _Y = range(2)
_SPANS = {  # to a site, from another or from the face's middle, along an axis
    Measure.OPENING: ("upper_lid", "lower_lid", _Y),
    Measure.LOWER_LID: ("lower_lid", "corners", _Y),
    Measure.IRIS_OUT: ("iris", "corners", _X),
    Measure.IRIS_UP: ("iris", "corners", _Y),
    Measure.INNER_BROW: ("inner_brow", "corners", _Y),
    Measure.OUTER_BROW: ("outer_brow", "corners", _Y),
    Measure.GAP: ("upper_lip", "lower_lip", _Y),
    Measure.UPPER_LIP: ("upper_lip", "nose", _Y),
    Measure.WIDTH: ("corner", "", _X),
    Measure.CORNER_UP: ("corner", "", _Y),
    Measure.UPPER_RED: ("upper_edge", "upper_lip", _Y),
    Measure.LOWER_RED: ("lower_lip", "lower_edge", _Y),
    Measure.LIPS_OUT: ("lips", "", _X),
    Measure.CHIN_OUT: ("chin", "", _X),
    Measure.CHIN_UP: ("chin", "", _Y),
}
_RIGID_MM = 1000 * RIGID_FACE @ FROM_HANIM  # along H-Anim's axes: x is to the left, y up and z forward
_EYE_CORNERS = np.array([[362, 263], [33, 133]])  # of each eye, from the picture's left to its right
EYE_STRIP = (0.15, 0.85, 0.16, -0.04)  # in an eye's widths from its first corner: the ends, the top and the bottom
STRIP_COLUMNS = 8  # along the strip, each about a quarter of the iris across


# What one picture shows of a face. Its presence is 0 where no face was found.
EXPRESSION = np.dtype(
    [
        ("measures", "f4", (2, len(Measure))),
        ("bearing", "f4", 2),  # the camera's azimuth towards the face's left, and its elevation, as the mesh shows them
        ("size", "f4"),  # pixels from the chin to the top of the forehead
        ("presence", "f4"),
    ]
)
Expressions: TypeAlias = Floats  # any number of EXPRESSION
SMALLEST_EXPRESSION = 60.0  # pixels from chin to forehead; in a smaller face the mesh guesses more than it sees
WIDEST_BEARING = np.radians([45, 40])  # azimuth and elevation, beyond which the mesh guesses half of the face


@cache
def bundled_attention_mesh() -> AttentionMesh:
    """The network, loaded once."""
    return AttentionMesh()


def expression_in(image: Image, meshes: Sequence[FaceLandmarks]) -> Expressions:
    """The expression that a picture's attention mesh shows.

    A second mesh is of the crop's mirror image. It steadies the measures, and treats both sides alike.
    """
    means = (np.mean(each, axis=0) for each in zip(*map(_measured, meshes, (1, -1)), strict=True))
    found = np.array(tuple(means), EXPRESSION)
    found["measures"][:, Measure.CONTRAST] = [_contrast(image, *meshes[0].points[each, :2]) for each in _EYE_CORNERS]
    return found


def _measured(mesh: FaceLandmarks, side: int) -> tuple[Floats, Floats, float, float]:
    """The fields of an EXPRESSION. `side` is -1 for a mirror image."""
    points, turn, scale = _frontal(mesh.points * [side, -1, -1])
    sites = {name: points[np.array(each)].mean(axis=1) * [[1, 1, 1], [-1, 1, 1]] for name, each in _SITES.items()}
    measures = np.zeros((2, len(Measure)))
    for measure, (end, start, axis) in _SPANS.items():
        measures[:, measure] = (sites[end] - sites.get(start, 0))[:, axis]
    measures[:, Measure.WIDTH] = measures[:, Measure.WIDTH].mean()
    x, y, z = turn[2]
    return (
        measures[::side],
        np.array([side * np.arctan2(x, z), np.arcsin(y)]),
        1000 * FACE_HEIGHT * scale,
        mesh.presence,
    )


def _frontal(points: Points) -> tuple[Points, Matrices, float]:
    """The points on the canonical face's axes and at its size, the turn that they had, and pixels to a millimetre."""
    points = points - points[RIGID_LANDMARKS].mean(axis=0)
    turn = best_turn(_RIGID_MM, points[RIGID_LANDMARKS])
    scale = float(dot(_RIGID_MM @ turn.T, points[RIGID_LANDMARKS]).sum() / dot(_RIGID_MM, _RIGID_MM).sum())
    return points @ turn / scale, turn, scale


def _contrast(image: Image, first: Pixels, second: Pixels) -> float:
    """How much the brightness swings along an eye. An iris makes it swing, and a lid or its lashes do not."""
    start, end, top, bottom = EYE_STRIP
    along, size = second - first, (4 * STRIP_COLUMNS, 6)
    down = np.array([-along[1], along[0]])
    steps = along * (end - start) / (size[0] - 1), down * (top - bottom) / (size[1] - 1)
    warp = np.column_stack([*steps, first + start * along - top * down])
    strip = cv2.warpAffine(image, warp, size, flags=cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP)
    columns = strip[..., :2].reshape(size[1], STRIP_COLUMNS, -1).mean(axis=(0, 2))  # skin is as red as the white is
    rises = np.diff(columns)
    return float((np.abs(rises).sum() - abs(rises.sum())) / (columns.mean() + 10))  # less the shading across it
