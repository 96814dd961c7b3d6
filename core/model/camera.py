"""The one camera type: OpenCV's pinhole or fisheye, posed in the world."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from ..base.arrays import Floats, Mask, Matrices, Pixels, Points, unit
from .lens import Lens

NEAREST_DEPTH = 0.05
_QUARTER_TURN = np.array([[0.0, -1, 0], [1, 0, 0], [0, 0, 1]])


@dataclass(frozen=True, eq=False)
class Camera:
    name: str
    size: tuple[int, int] | None  # some formats do not say; pairing with a clip fills it in
    matrix: Matrices
    distortion: Floats  # k1 k2 p1 p2 [k3 ...], or a fisheye's k1 k2 k3 k4
    rotation: Matrices  # world to camera
    translation: Points
    fisheye: bool = False
    provisional: bool = False  # its world has no floor yet; a capture finds one from the performer

    @property
    def centre(self) -> Points:
        return -self.translation @ self.rotation

    @property
    def focal(self) -> float:
        return float(self.matrix[0, 0] + self.matrix[1, 1]) / 2

    @property
    def extent(self) -> Pixels:
        return np.array(self.size, float) if self.size else 2 * self.matrix[:2, 2] + 1

    def to_camera(self, points: Points) -> Points:
        return points @ self.rotation.T + self.translation

    def project(self, points: Points) -> Pixels:
        local = self.to_camera(points)
        return self.distort(local[..., :2] / np.maximum(local[..., 2:], NEAREST_DEPTH))

    def distort(self, normalised: Floats) -> Pixels:
        """Pixels of points on the plane z = 1."""
        flat = normalised.reshape(-1, 2)
        return self._lens.distort(flat).reshape(normalised.shape) if len(flat) else normalised

    def normalise(self, pixels: Pixels) -> Floats:
        """Undistorted positions on the plane z = 1."""
        flat = np.reshape(pixels, (-1, 2))
        return self._lens.undistort(flat).reshape(pixels.shape) if len(flat) else pixels

    def rays(self, pixels: Pixels) -> Points:
        """Unit directions in the world."""
        ideal = self.normalise(pixels)
        return unit(np.concatenate([ideal, np.ones_like(ideal[..., :1])], axis=-1)) @ self.rotation

    def contains(self, pixels: Pixels) -> Mask:
        return ((pixels >= 0) & (pixels <= self.extent - 1)).all(axis=-1)

    def sees(self, points: Points) -> Mask:
        return (self.to_camera(points)[..., 2] > NEAREST_DEPTH) & self.contains(self.project(points))

    @cached_property
    def _lens(self) -> Lens:
        return Lens(self.matrix, self.distortion, self.fisheye, self.extent)

    def turned(self, quarters: int, size: tuple[int, int]) -> "Camera":
        """The camera of its own picture, of that `size`, turned clockwise by quarter turns."""
        if quarters % 4 == 0:
            return replace(self, size=size)
        (fx, _, cx), (_, fy, cy), _ = self.matrix
        terms = self.distortion.copy()
        if not self.fisheye:  # these pairs of terms are vectors in the picture: tangential, thin prism and tilt
            for x, y in (pair for pair in ((3, 2), (8, 10), (9, 11), (12, 13)) if max(pair) < len(terms)):
                terms[x], terms[y] = -terms[y], terms[x]
        matrix, turn = np.array([[fy, 0, size[1] - 1 - cy], [0, fx, cx], [0, 0, 1]]), _QUARTER_TURN
        posed = replace(self, rotation=turn @ self.rotation, translation=turn @ self.translation)
        return replace(posed, matrix=matrix, distortion=terms).turned(quarters - 1, (size[1], size[0]))

    def to_dict(self) -> dict[str, Any]:
        """Anipose's layout, which the take format shares."""
        return {
            "name": self.name,
            "size": list(self.size) if self.size else None,
            "matrix": self.matrix.tolist(),
            "distortions": self.distortion.tolist(),
            "rotation": Rotation.from_matrix(self.rotation).as_rotvec().tolist(),
            "translation": self.translation.tolist(),
            "fisheye": self.fisheye,
            **({"provisional": True} if self.provisional else {}),
        }

    @classmethod
    def from_dict(cls, fields: dict[str, Any]) -> "Camera":
        """Raises KeyError for a missing field, and ValueError for one that no camera could have."""
        matrix = _numbers(fields, "matrix", 9).reshape(3, 3)
        if min(matrix[0, 0], matrix[1, 1]) <= 0 or not np.allclose(matrix[2], [0, 0, 1]):
            raise ValueError("its matrix is not a camera matrix")
        fisheye = fields.get("fisheye", False)
        if not isinstance(fisheye, bool):
            raise ValueError("its fisheye is neither true nor false")
        size = None if fields.get("size") is None else _numbers(fields, "size", 2)
        return cls(
            name=str(fields["name"]),
            size=None if size is None else (round(size[0]), round(size[1])),
            matrix=matrix,
            distortion=_numbers(fields, "distortions", *((4,) if fisheye else (4, 5, 8, 12, 14))),
            rotation=_rotation(_numbers(fields, "rotation", 3, 9)),
            translation=_numbers(fields, "translation", 3),
            fisheye=fisheye,
            provisional=fields.get("provisional") is True,
        )


def scaling(across: float, down: float) -> Matrices:
    """Takes a camera's matrix to that of its picture, resized."""
    return np.array([[across, 0, (across - 1) / 2], [0, down, (down - 1) / 2], [0, 0, 1]])


def _numbers(fields: dict[str, Any], key: str, *counts: int) -> Floats:
    try:
        values = np.array(fields[key], float).ravel()
    except (TypeError, ValueError):
        values = np.zeros(0)
    if len(values) not in counts or not np.isfinite(values).all():
        raise ValueError(f"its {key} is not {' or '.join(map(str, counts))} numbers")
    return values


def _rotation(values: Floats) -> Matrices:
    if len(values) == 3:
        return Rotation.from_rotvec(values).as_matrix()
    matrix = values.reshape(3, 3)
    if not np.allclose(matrix @ matrix.T, np.eye(3), atol=1e-2) or np.linalg.det(matrix) < 0:
        raise ValueError("its rotation is not a rotation matrix")
    return Rotation.from_matrix(matrix).as_matrix()
