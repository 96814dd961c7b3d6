"""Array aliases that state shapes, and the small helpers that every subject needs."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[Any]
Indices: TypeAlias = NDArray[Any]
Mask: TypeAlias = NDArray[Any]
Points: TypeAlias = Floats  # (..., 3), metres
Pixels: TypeAlias = Floats  # (..., 2), x right and y down; the first pixel's centre is (0, 0)
Matrices: TypeAlias = Floats  # (..., 3, 3)
Image: TypeAlias = NDArray[Any]  # (height, width, 3), uint8, BGR
Box: TypeAlias = tuple[int, int, int, int]  # of an image: left, top, and one past its right and bottom

PIECE = 300  # frames to work on at once; all the bones of a long take would fill memory


def dot(a: Floats, b: Floats) -> Floats:
    """Dot products along the last axis."""
    return np.einsum("...i,...i->...", a, b)


def length(vectors: Floats) -> Floats:
    """The Euclidean length of each vector along the last axis."""
    return np.sqrt(dot(vectors, vectors))


def unit(vectors: Floats) -> Floats:
    """The vectors scaled to length 1; a zero vector stays zero."""
    return vectors / np.maximum(length(vectors), 1e-12)[..., None]


def angle_between(a: Points, b: Points) -> Floats:
    """The angle in radians between each pair of vectors, which need not be unit ones."""
    return np.arctan2(length(np.cross(a, b)), dot(a, b))


def transform(matrices: Matrices, vectors: Floats) -> Floats:
    """Multiply each vector by its matrix."""
    return np.einsum("...ij,...j->...i", matrices, vectors)


def transposed(matrices: Floats) -> Floats:
    """Each matrix of a stack transposed, which for a rotation is its inverse."""
    return np.swapaxes(matrices, -1, -2)


def cross_matrix(vectors: Points) -> Matrices:
    """The matrices M for which M @ w is the cross product of `vectors` and w."""
    matrices = np.zeros((*vectors.shape, 3))
    matrices[..., [2, 0, 1], [1, 2, 0]] = vectors
    matrices[..., [1, 2, 0], [2, 0, 1]] = -vectors
    return matrices


def frame_along(y_axis: Points, x_hint: Points) -> Matrices:
    """Rotations whose Y column is `y_axis` and whose X column is as near `x_hint` as it can be."""
    y = unit(y_axis)
    z = unit(np.cross(x_hint, y))
    return np.stack([np.cross(y, z), y, z], axis=-1)


def share_along(segments: Points, points: Points) -> Floats:
    """How far along each segment (..., 2, 3) it comes nearest to a point, from 0 to 1."""
    along = segments[..., 1, :] - segments[..., 0, :]
    return (dot(points - segments[..., 0, :], along) / np.maximum(dot(along, along), 1e-12)).clip(0, 1)


def runs(mask: Mask) -> list[tuple[int, int]]:
    """The start and the stop (exclusive) of each run of true values."""
    edges = np.flatnonzero(np.diff(np.r_[0, mask.astype(int), 0]))
    return [(int(start), int(stop)) for start, stop in edges.reshape(-1, 2)]


def lasting(mask: Mask, frames: float) -> Mask:
    """A mask of (frames, columns) without its runs that are shorter than so many frames."""
    kept = np.zeros_like(mask)
    for column, own in zip(kept.T, mask.T, strict=True):
        for start, stop in runs(own):
            column[start:stop] = stop - start >= frames
    return kept


def pieces(frames: int) -> list[slice]:
    """Slices of at most PIECE frames, which together cover that many frames in order."""
    return [slice(first, min(first + PIECE, frames)) for first in range(0, frames, PIECE)]


def fill_gaps(values: Floats, known: Mask) -> Floats:
    """Interpolate along the first axis between the `known` rows, and hold the ends."""
    frames = np.arange(len(values))
    columns = values.reshape(len(values), -1).T
    filled = [np.interp(frames, frames[known], column[known]) for column in columns]
    return np.stack(filled, axis=-1).reshape(values.shape)


def smoothstep(shares: Floats) -> Floats:
    """Rises from 0 to 1 as `shares` do, but starts and ends level. It is 0 before that, and 1 after."""
    shares = np.clip(shares, 0, 1)
    return shares**2 * (3 - 2 * shares)
