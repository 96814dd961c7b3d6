"""The one camera type: OpenCV's pinhole or fisheye, posed in the world."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, cast

import numpy as np
from scipy.spatial.transform import Rotation, Slerp

from ..base.arrays import Floats, Mask, Matrices, Pixels, Points, transform, transposed, unit
from .lens import Lens

NEAREST_DEPTH = 0.05  # metres; a nearer point is projected as if it were this far, so that nothing divides by zero
_QUARTER_TURN = np.array([[0.0, -1, 0], [1, 0, 0], [0, 0, 1]])


@dataclass(frozen=True, eq=False)
class CameraPath:
    """How a camera moves away from its own pose. It is relative to that pose, so it holds in any world."""

    times: Floats  # two or more, rising, on the take's clock
    turns: Floats  # (times, 3): rotation vectors that take the camera's own frame to its frame at that time
    shifts: Points  # (times, 3): added after the turn, in metres
    zooms: Floats | None = None  # (times,): the focal length as a factor of the camera's own; None if it keeps that
    solved: bool = False  # a capture found it, so the next one finds it afresh; otherwise the animator gave it

    def sample(self, times: Floats) -> tuple[Matrices, Points]:
        """The turns and shifts at any times. Before the first time and after the last, the camera rests."""
        flat = np.nan_to_num(times).ravel().clip(self.times[0], self.times[-1])
        shifts = np.column_stack([np.interp(flat, self.times, axis) for axis in self.shifts.T])
        return self._slerp(flat).as_matrix().reshape(*times.shape, 3, 3), shifts.reshape(*times.shape, 3)

    def zoom_at(self, times: Floats) -> Floats:
        """The factors on the focal length at any times."""
        return np.ones(times.shape) if self.zooms is None else np.interp(np.nan_to_num(times), self.times, self.zooms)

    @cached_property
    def _slerp(self) -> Slerp:
        return Slerp(self.times, Rotation.from_rotvec(self.turns))

    def to_dict(self) -> dict[str, Any]:
        """The path as JSON can store it."""
        arrays = {name: getattr(self, name) for name in ("times", "turns", "shifts", "zooms")}
        stored = {name: each.tolist() for name, each in arrays.items() if each is not None}
        return stored | ({"solved": True} if self.solved else {})

    @classmethod
    def from_dict(cls, fields: dict[str, Any]) -> "CameraPath":
        """The reverse of `to_dict`. Raises KeyError for a missing field, and ValueError for an impossible one."""
        times = _numbers(fields, "times", np.size(fields["times"]))
        if len(times) < 2 or (np.diff(times) <= 0).any():
            raise ValueError("its path does not have two or more rising times")
        turns, shifts = (_numbers(fields, name, 3 * len(times)).reshape(-1, 3) for name in ("turns", "shifts"))
        zooms = None if fields.get("zooms") is None else _numbers(fields, "zooms", len(times))
        if zooms is not None and zooms.min() <= 0:
            raise ValueError("its zooms are not all above 0")
        return cls(times, turns, shifts, zooms, fields.get("solved") is True)


@dataclass(frozen=True, eq=False)
class Camera:
    """A lens and its pose. Whatever works on a moment of a take asks for the camera `at` that moment."""

    name: str
    size: tuple[int, int] | None  # some formats do not say; pairing with a clip fills it in
    matrix: Matrices
    distortion: Floats  # k1 k2 p1 p2 [k3 ...], or a fisheye's k1 k2 k3 k4
    rotation: Matrices  # world to camera
    translation: Points
    fisheye: bool = False
    provisional: bool = False  # its world has no floor yet; a capture finds one from the performer
    path: CameraPath | None = None  # None if it stands still
    zooms: Floats | None = None  # only `at` sets these, for an array of times: the factors on `matrix`'s focal length

    def at(self, times: Floats | float) -> "Camera":
        """The camera as it stands at a time of the take.

        For an array of times it has an array of poses, which broadcasts against the points or pixels that it is given.
        So does its `focal`, if it zooms. Only for one time does `matrix` hold the zoom.
        """
        if self.path is None:
            return self
        times = np.asarray(times, float)
        turns, shifts = self.path.sample(times)
        posed = replace(self, rotation=turns @ self.rotation, translation=turns @ self.translation + shifts, path=None)
        if self.path.zooms is None:
            return posed
        zooms = self.path.zoom_at(times)
        return replace(posed, zooms=zooms) if times.ndim else replace(posed, matrix=_zoomed(self.matrix, float(zooms)))

    def through(
        self,
        times: Floats,
        rotations: Matrices,
        translations: Points,
        zooms: Floats | None = None,
        solved: bool = False,
    ) -> "Camera":
        """This lens at these world-to-camera poses. The first becomes its own pose, and all of them its path.

        `zooms` are factors on its own focal length. With one time only, it stands still.
        """
        first = replace(self, rotation=rotations[0], translation=translations[0], path=None)
        if len(times) < 2:
            return first if zooms is None else replace(first, matrix=_zoomed(self.matrix, zooms[0]))
        turns = rotations @ rotations[0].T
        shifts, vectors = translations - turns @ translations[0], Rotation.from_matrix(turns).as_rotvec()
        return replace(first, path=CameraPath(np.asarray(times, float), vectors, shifts, zooms, solved))

    def since(self, seconds: float) -> "Camera":
        """The same camera on a clock that starts so many seconds into the take."""
        return replace(self, path=replace(self.path, times=self.path.times - seconds)) if self.path else self

    def retimed(self, pace: float, seconds: float) -> "Camera":
        """The same camera on a clock that reads `pace` times as much as its own, plus so many seconds."""
        return replace(self, path=replace(self.path, times=pace * self.path.times + seconds)) if self.path else self

    def scaled(self, factor: float) -> "Camera":
        """The same camera in a world that is so many times as large."""
        path = self.path and replace(self.path, shifts=factor * self.path.shifts)
        return replace(self, translation=factor * self.translation, path=path)

    @property
    def centre(self) -> Points:
        """The camera's position in the world."""
        return _times(-self.translation, self.rotation)

    @property
    def focal(self) -> float:
        """The focal length in pixels, as the mean of both axes. It is an array where `zooms` is one."""
        own = float(self.matrix[0, 0] + self.matrix[1, 1]) / 2
        return own if self.zooms is None else cast(float, own * self.zooms)

    @property
    def extent(self) -> Pixels:
        """The picture's width and height. If they are not known, the principal point is taken for its middle."""
        return np.array(self.size, float) if self.size else 2 * self.matrix[:2, 2] + 1

    def to_camera(self, points: Points) -> Points:
        """Points of the world in the camera's frame."""
        return _times(points, transposed(self.rotation)) + self.translation

    def project(self, points: Points) -> Pixels:
        """The pixels at which points of the world show, with the lens's distortion."""
        local = self.to_camera(points)
        return self.distort(local[..., :2] / np.maximum(local[..., 2:], NEAREST_DEPTH))

    def distort(self, normalised: Floats) -> Pixels:
        """The pixels at which points on the plane z = 1 show."""
        flat = normalised.reshape(-1, 2)
        pixels = self._lens.distort(flat).reshape(normalised.shape) if len(flat) else normalised
        return self._magnified(pixels, 1)

    def normalise(self, pixels: Pixels) -> Floats:
        """The undistorted positions of pixels, on the plane z = 1."""
        pixels = self._magnified(pixels, -1)
        flat = np.reshape(pixels, (-1, 2))
        return self._lens.undistort(flat).reshape(pixels.shape) if len(flat) else pixels

    def rays(self, pixels: Pixels) -> Points:
        """The unit directions in the world that pixels are seen in."""
        ideal = self.normalise(pixels)
        return _times(unit(np.concatenate([ideal, np.ones_like(ideal[..., :1])], axis=-1)), self.rotation)

    def contains(self, pixels: Pixels) -> Mask:
        """Whether each pixel lies within the picture."""
        return ((pixels >= 0) & (pixels <= self.extent - 1)).all(axis=-1)

    def near_picture(self, pixels: Pixels) -> Pixels:
        """The pixels, kept within one picture's size of the picture. A detector's guesses may lie anywhere."""
        return pixels.clip(-self.extent, 2 * self.extent)

    def sees(self, points: Points) -> Mask:
        """Whether each point of the world is in front of the camera and within its picture."""
        return (self.to_camera(points)[..., 2] > NEAREST_DEPTH) & self.contains(self.project(points))

    @cached_property
    def _lens(self) -> Lens:
        return Lens(_zoomed(self.matrix, self._widest), self.distortion, self.fisheye, self.extent)

    @property
    def _widest(self) -> float:
        """The least zoom. The lens is modelled there, so that the model holds out to the corners at every time."""
        return float(self.zooms.min()) if self.zooms is not None and self.zooms.size else 1.0

    def _magnified(self, pixels: Pixels, power: int) -> Pixels:
        """From the picture at the least zoom to that at each time, or with a `power` of -1 back."""
        if self.zooms is None:
            return pixels
        return (pixels - self.matrix[:2, 2]) * (self.zooms[..., None] / self._widest) ** power + self.matrix[:2, 2]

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
        path = self.path and replace(self.path, turns=self.path.turns @ turn.T, shifts=self.path.shifts @ turn.T)
        posed = replace(self, rotation=turn @ self.rotation, translation=self.translation @ turn.T, path=path)
        return replace(posed, matrix=matrix, distortion=terms).turned(quarters - 1, (size[1], size[0]))

    def to_dict(self) -> dict[str, Any]:
        """The camera in Anipose's layout, which the take format shares."""
        return {
            "name": self.name,
            "size": list(self.size) if self.size else None,
            "matrix": self.matrix.tolist(),
            "distortions": self.distortion.tolist(),
            "rotation": Rotation.from_matrix(self.rotation).as_rotvec().tolist(),
            "translation": self.translation.tolist(),
            "fisheye": self.fisheye,
            **({"provisional": True} if self.provisional else {}),
            **({"path": self.path.to_dict()} if self.path else {}),
        }

    @classmethod
    def from_dict(cls, fields: dict[str, Any]) -> "Camera":
        """The reverse of `to_dict`. Raises KeyError for a missing field, and ValueError for an impossible one."""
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
            path=_path(fields.get("path")),
        )


def cameras_at(cameras: Sequence[Camera], times: Floats | float) -> list[Camera]:
    """Each of the cameras as it stands at those times."""
    return [camera.at(times) for camera in cameras]


def each_at(cameras: Sequence[Camera], times: Floats) -> list[Camera]:
    """Each of the cameras as it stands at its own times, which are along the last axis."""
    return [camera.at(times[..., view]) for view, camera in enumerate(cameras)]


def poses_at(cameras: Sequence[Camera], times: Floats) -> tuple[Matrices, Points]:
    """The cameras' rotations (times, cameras, 3, 3) and translations (times, cameras, 3)."""
    posed = cameras_at(cameras, times)
    return _stacked([c.rotation for c in posed], len(times), 2), _stacked([c.translation for c in posed], len(times), 1)


def centres_at(cameras: Sequence[Camera], times: Floats) -> Points:
    """Where the cameras are: (times, cameras, 3)."""
    return _stacked([camera.centre for camera in cameras_at(cameras, times)], len(times), 1)


def _stacked(values: Sequence[Floats], count: int, axes: int) -> Floats:
    """Cameras that all stand still take no memory for each time."""
    stack = np.stack(np.broadcast_arrays(*values), axis=-1 - axes)
    return np.broadcast_to(stack, (count, *stack.shape[-1 - axes :]))


def _times(rows: Points, matrices: Matrices) -> Points:
    """Row vectors times one matrix, or each times its own."""
    return rows @ matrices if matrices.ndim == 2 else transform(transposed(matrices), rows)


def _path(fields: object) -> CameraPath | None:
    """Other tools' calibrations may use the same key for a file's name."""
    return CameraPath.from_dict(fields) if isinstance(fields, dict) else None


def _zoomed(matrix: Matrices, factor: float) -> Matrices:
    return matrix * [factor, factor, 1]


def scaling(across: float, down: float) -> Matrices:
    """The matrix that takes a camera's matrix to that of its picture resized by these factors."""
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
