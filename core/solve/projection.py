"""The pinhole projection with its derivative. Terms undistort their observations once, and compare them here."""

import numpy as np

from ..base.arrays import Floats, Matrices, Points, transform, transposed
from ..model.camera import NEAREST_DEPTH

Projection = tuple[Floats, Floats, Floats]


def project(rotations: Matrices, translations: Points, points: Points) -> Projection:
    """Positions on the plane z = 1, their (..., 2, 3) derivatives by `points`, and depths. Arguments broadcast."""
    is_shared = rotations.shape[-3:-2] == (1,) and points.ndim > 1  # then one product turns many points, far quicker
    local = (points @ transposed(rotations[..., 0, :, :]) if is_shared else transform(rotations, points)) + translations
    depth = np.maximum(local[..., 2], NEAREST_DEPTH)
    projected = local[..., :2] / depth[..., None]
    derivative = (rotations[..., :2, :] - projected[..., None] * rotations[..., 2:, :]) / depth[..., None, None]
    return projected, derivative, depth


def whitening(covariance: Floats, floor: Floats) -> Floats:
    """(..., 2, 2) matrices that turn errors into standard deviations. `floor` is a variance added all round."""
    xx, xy, yy = covariance[..., 0, 0] + floor, covariance[..., 0, 1], covariance[..., 1, 1] + floor
    across = 1 / np.sqrt(yy - xy**2 / xx)
    return np.stack([1 / np.sqrt(xx), 0 * xx, -across * xy / xx, across], axis=-1).reshape(covariance.shape)
