"""Rotations as matrices, many at once."""

import warnings

import numpy as np
from scipy.spatial.transform import Rotation

from .arrays import Floats, Matrices, Points, cross_matrix, dot, fill_gaps, transform, transposed, unit

GIMBAL = 1e-5  # radians from the lock, within which the outer angles cannot be told apart


def rotation_matrices(vectors: Floats) -> Matrices:
    """The matrices of rotation vectors (..., 3), each an axis times an angle in radians."""
    return Rotation.from_rotvec(vectors.reshape(-1, 3)).as_matrix().reshape(*vectors.shape, 3)


def rotation_vectors(turns: Matrices) -> Floats:
    """The rotation vectors of matrices (..., 3, 3), each an axis times an angle in radians."""
    return Rotation.from_matrix(turns.reshape(-1, 3, 3)).as_rotvec().reshape(turns.shape[:-1])


def about(axis: Points, angles: Floats) -> Matrices:
    """The rotations by `angles` radians about a unit axis."""
    return rotation_matrices(axis * np.asarray(angles)[..., None])


def arc(start: Points, end: Points) -> Matrices:
    """The least rotations that turn the directions `start` into `end`."""
    start, end = np.broadcast_arrays(unit(start), unit(end))
    opposed = dot(start, end)[..., None] < -1 + 1e-12
    end = unit(end + 1e-5 * opposed * unit(np.cross(start, [0.36, 0.48, 0.8])))  # any half turn will do
    cross = cross_matrix(np.cross(start, end))
    return np.eye(3) + cross + cross @ cross * (2 / dot(start + end, start + end))[..., None, None]


def between(start: Matrices, end: Matrices, share: Floats | float) -> Matrices:
    """The rotations that lie that share of the shortest way from `start` to `end` (slerp)."""
    return rotation_matrices(rotation_vectors(end @ transposed(start)) * np.asarray(share)[..., None]) @ start


def best_turn(ours: Points, theirs: Points) -> Matrices:
    """The rotations that take the vectors (..., n, 3) `ours` nearest to `theirs`."""
    left, _, right = np.linalg.svd(transposed(theirs) @ ours)
    left[..., 2] *= np.linalg.det(left @ right)[..., None]
    return left @ right


def fit_similarity(ours: Points, theirs: Points) -> Points:
    """The points (..., n, 3) `ours`, moved, turned and scaled onto `theirs`."""
    middle = theirs.mean(axis=-2, keepdims=True)
    ours, theirs = ours - ours.mean(axis=-2, keepdims=True), theirs - middle
    turned = ours @ transposed(best_turn(ours, theirs))
    return middle + turned * (dot(turned, theirs).sum(axis=-1) / dot(ours, ours).sum(axis=-1))[..., None, None]


def twist_between(start: Matrices, end: Matrices) -> Floats:
    """The angle about Y that is left when `start` has swung its Y onto that of `end`."""
    swung = transform(arc(start[..., 1], end[..., 1]), start[..., 0])
    return np.arctan2(dot(np.cross(swung, end[..., 0]), end[..., 1]), dot(swung, end[..., 0]))


def from_eulers(order: str, angles: Floats) -> Matrices:
    """The matrices of Euler angles. `order` names the factors from left to right: "ZYX" is Rz @ Ry @ Rx."""
    return Rotation.from_euler(order, angles).as_matrix()


def to_eulers(order: str, turns: Matrices) -> Floats:
    """Euler angles (frames, 3) that are continuous from frame to frame, through gimbal lock too."""
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # scipy's, about the lock
        angles = Rotation.from_matrix(turns).as_euler(order)
    free = np.abs(np.cos(angles[:, 1])) > GIMBAL
    if not free.any():
        return np.unwrap(angles, axis=0)
    steady = angles.copy()
    steady[free] = _continuous(angles[free])
    held = fill_gaps(steady, free)
    # In the lock only the sum or the difference of the outer angles counts, so one can follow its neighbours.
    sign = np.sin(angles[:, 1]) * (1 if order in "XYZXY" else -1)
    locked = np.column_stack([angles[:, 0] + sign * (angles[:, 2] - held[:, 2]), angles[:, 1], held[:, 2]])
    return np.where(free[:, None], steady, held + _wrapped(locked - held))


def _wrapped(angles: Floats) -> Floats:
    return (angles + np.pi) % (2 * np.pi) - np.pi


def _continuous(angles: Floats) -> Floats:
    """Every rotation has two sets of angles; keep to the one that is nearer the frame before's."""
    other = _wrapped(angles * [1, -1, 1] + np.pi)
    near, far = (np.abs(_wrapped(each[1:] - angles[:-1])).sum(axis=1) for each in (angles, other))
    flipped = np.r_[0, np.cumsum(far < near)] % 2 == 1
    options = [np.where(mask[:, None], other, angles) for mask in (flipped, ~flipped)]
    return np.unwrap(min(options, key=lambda option: np.abs(option).sum()), axis=0)
