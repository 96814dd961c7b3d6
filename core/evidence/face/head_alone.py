"""The head's turn in a close-up that has no body, and a camera that shows the standard figure's head in its place."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ...base.arrays import Floats, Matrices, fill_gaps
from ...base.rotations import about, rotation_matrices, rotation_vectors
from ...model.camera import Camera
from ...model.skeleton import Skeleton
from ..detectors.face_mesh import CLEAR_PRESENCE
from ..head.collector import FACE_MIDDLE
from .following import FollowedFace

HEAD_SECONDS = 0.04  # the deviation of the bell that takes the mesh's jitter out of the head's turn
NEAREST_CLOSE_UP = 0.5  # metres; a face that seems nearer has probably been cropped, so the camera gets a longer lens
_FROM_THE_FRONT = np.array([[1.0, 0, 0], [0, 0, -1], [0, 1, 0]])  # the rotation of a level camera that faces the figure


def head_and_camera(followed: FollowedFace, lens: Camera, times: Floats) -> tuple[Floats, Camera]:
    """The head's rotation vectors at `times` of the clip, and the camera of that `lens`.

    Nothing says which way is up, so the camera is taken to be level, though perhaps on its side.
    """
    is_seen = followed.expressions["presence"] >= CLEAR_PRESENCE
    turns = rotation_matrices(followed.turns[is_seen])
    rotation = _upright(turns) @ _FROM_THE_FRONT
    head = np.zeros_like(followed.turns)
    head[is_seen] = rotation_vectors(rotation.T @ turns)
    head = gaussian_filter1d(fill_gaps(head, is_seen), HEAD_SECONDS / np.median(np.diff(followed.times)), axis=0)
    middle = np.median(followed.middles[is_seen], axis=0)
    zoom = max(NEAREST_CLOSE_UP / middle[2], 1)
    shift = middle * [1, 1, zoom] - rotation @ Skeleton().rest_point("skullbase", FACE_MIDDLE)
    camera = replace(lens, matrix=lens.matrix * [zoom, zoom, 1], rotation=rotation, translation=shift)
    return np.column_stack([np.interp(times, followed.times, axis) for axis in head.T]), camera


def _upright(turns: Matrices) -> Matrices:
    """The quarter turns about the camera's axis by which the head is mostly rolled."""
    right, down, _ = turns[..., 2].mean(axis=0)
    return about(np.array([0, 0, 1.0]), np.pi / 2 * np.rint(np.arctan2(right, -down) / (np.pi / 2)))
