"""Residuals for evidence that says how a bone is turned, and nothing of where it is."""

import numpy as np

from ..base.arrays import Floats, Indices, Matrices, Points, cross_matrix, transform, transposed
from ..base.rotations import rotation_vectors
from .kinematics import left_jacobian
from .residuals import CoupledResiduals, Loss

AXIS_POINTS = np.eye(4, 3, -1)  # an origin, and a metre along each axis


def turn_residuals(
    points: Points, bones: Indices, wanted: Matrices, whitening: Matrices, weights: Floats | float, loss: Loss
) -> CoupledResiduals:
    """The whitened rotation vectors, in the world, from `wanted` frames to those that `bones` carry.

    A carried frame is given by its AXIS_POINTS, (frames, residuals, 4, 3). The matrices are (frames, residuals, 3, 3).
    """
    axes = points[:, :, 1:] - points[:, :, :1]
    turn = rotation_vectors(transposed(wanted @ axes))
    # A small turn of the bone is half the sum of the cross products of its axes with their changes.
    by_axis = 0.5 * (whitening @ np.linalg.inv(left_jacobian(turn)))[:, :, None] @ cross_matrix(axes)
    jacobian = np.concatenate([-by_axis.sum(axis=2, keepdims=True), by_axis], axis=2).swapaxes(2, 3)
    return CoupledResiduals(transform(whitening, turn), bones, [points], [jacobian], weights, loss)
