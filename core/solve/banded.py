"""Normal equations that are block-banded in time, for any number of unknowns in a frame.

`blocks` is (frames, lags, unknowns, unknowns), with frame t against frame t + lag. `gradient` is (frames, unknowns).
"""

from itertools import combinations_with_replacement

import numpy as np

from ..base.arrays import Floats
from .lapack import solve_band
from .residuals import AngleResiduals


def add_angles(blocks: Floats, gradient: Floats, residuals: AngleResiduals, weights: Floats) -> None:
    """Add, in place, residuals that each depend on one of the last unknowns of a frame."""
    (rows, count), jacobians = residuals.values.shape, residuals.jacobians
    columns = np.arange(gradient.shape[1])[-count:]
    for first, derivative in enumerate(jacobians):
        gradient[first : first + rows, -count:] += weights * derivative * residuals.values
    for first, second in combinations_with_replacement(range(len(jacobians)), 2):
        blocks[first : first + rows, second - first, columns, columns] += weights * jacobians[first] * jacobians[second]


def banded_step(blocks: Floats, gradient: Floats, damping: Floats | float) -> Floats:
    """Levenberg's step, (frames, unknowns). `damping` may differ from frame to frame."""
    # LAPACK's lower band holds each column from its diagonal down; by symmetry, each row from there on.
    frames, lags, unknowns, _ = blocks.shape
    width = lags * unknowns
    rows = np.zeros((frames, unknowns * (width + unknowns + 1)))
    square = rows[:, :-unknowns].reshape(frames, unknowns, lags + 1, unknowns)
    square[:, :, :lags] = np.moveaxis(blocks, 1, 2)
    band = rows.reshape(frames, unknowns, -1)[..., :width].reshape(-1, width)  # rows one longer start at the diagonal
    band[:, 0] += np.broadcast_to(damping, frames).repeat(unknowns)
    return solve_band(band, -gradient.ravel()).reshape(-1, unknowns)
