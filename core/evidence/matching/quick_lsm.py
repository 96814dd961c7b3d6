"""Least squares matching of patches whose warps are nearly known already, so that a step or two is enough.

It is `lsm.py`'s method without its checks on convergence. Gain and offset drop out in closed form, and a step needs
no more of the pixels than their weighted sums of products.
"""

from dataclasses import dataclass

import numpy as np

from ...base.arrays import Floats, Pixels, length, transform, transposed
from .lsm import LEAST_GREY_VARIANCE, LONGEST_STEP, SHAPE, SHIFTS
from .patches import Patches, PatchImages, Shapes, grid

SHORT_STEP = 0.3  # pixels; after one that short, the next would be lost in the noise
_WARP, _TEMPLATE, _FOUND, _ONE = slice(0, 6), 6, 7, 8  # the warp's unknowns are in `lsm.py`'s order


@dataclass(frozen=True)
class QuickMatches:
    """Where a batch of patches was matched, and how well."""

    centres: Pixels
    correlation: Floats
    covariance: Floats  # (patches, 2, 2) of the centre, in image pixels


def match_quickly(
    templates: Patches, weights: Floats, images: PatchImages, guesses: Pixels, shapes: Shapes, sigmas: Floats, most: int
) -> QuickMatches:
    """Find each template in `most` steps. `sigmas` say how far off each of a warp's six unknowns is expected to be.

    The templates have a rim of one pixel for their gradients, which the `weights` lack.
    """
    count, side, rows = len(templates), templates.shape[-1], np.arange(len(templates))
    weights = np.pad(weights, ((0, 0), (1, 1), (1, 1)))
    pixels = weights.sum(axis=(1, 2))
    level = (np.einsum("nij,nij->n", weights, templates) / pixels)[:, None, None]  # float32 needs small squares
    templates, warps = templates - level, np.zeros((count, 6))
    correlation, covariance = np.zeros(count), np.zeros((count, 2, 2))
    for _ in range(most):
        own, warp = shapes[rows], warps[rows]
        centres, warped = guesses[rows] + transform(own, warp[:, SHIFTS]), own + own @ warp[:, SHAPE].reshape(-1, 2, 2)
        found = images[rows].cut(centres, warped, side) - level[rows]
        normal, right, spread, likeness = _equations(_scatter(templates[rows], found, weights[rows]))
        squares = 2 * spread * (1 - likeness)
        variance = np.maximum(squares / np.maximum(pixels[rows] - 8, 1), LEAST_GREY_VARIANCE)[:, None]
        inverse = np.linalg.inv(normal + (variance / sigmas**2)[..., None] * np.eye(6))
        step = transform(inverse, right - variance / sigmas**2 * warp)
        moved = length(step[:, SHIFTS])
        warps[rows] += step / np.maximum(moved / LONGEST_STEP, 1)[:, None]
        correlation[rows], covariance[rows] = likeness, variance[..., None] * inverse[:, 0:4:3, 0:4:3]
        if not len(rows := rows[moved > SHORT_STEP]):
            break
    centres = guesses + transform(shapes, warps[:, SHIFTS])
    return QuickMatches(centres, correlation, shapes @ covariance @ transposed(shapes))


def _scatter(templates: Patches, found: Patches, weights: Floats) -> Floats:
    """The weighted sums of products, about their means, of the derivatives by the warp and of the two patches."""
    count, side = len(templates), templates.shape[-1]
    images, both = np.empty((9, count, side**2), np.float32), (templates + found).ravel() / 4
    for row, apart in zip(SHIFTS, (1, side), strict=True):
        gradient = images[row].ravel()
        # The differences that run from one row or patch into the next are on the rim, which has no weight.
        np.subtract(both[2 * apart :], both[: -2 * apart], out=gradient[apart:-apart])
        gradient[:apart] = gradient[-apart:] = 0
        np.multiply(images[row], grid(side)[1:, None], out=images[row + 1 : row + 3])
    images[_TEMPLATE], images[_FOUND], images[_ONE] = templates.reshape(count, -1), found.reshape(count, -1), 1
    sums = ((images * weights.reshape(count, -1)).transpose(1, 0, 2) @ images.transpose(1, 2, 0)).astype(float)
    return sums[:, :_ONE, :_ONE] - sums[:, :_ONE, _ONE:] * (sums[:, _ONE:, :_ONE] / sums[:, _ONE:, _ONE:])


def _equations(scatter: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """The warp's normal matrix and right side, the template's sum of squares, and the correlation."""
    own, other = (scatter[:, at, at].clip(0) + 0.05 for at in (_TEMPLATE, _FOUND))  # a patch may be flat
    gain, correlation = np.sqrt(own / other)[:, None], scatter[:, _TEMPLATE, _FOUND] / np.sqrt(own * other)
    steepness = (1 + gain) / 2  # of the gradients, had the found patch been given the template's contrast first
    with_own, with_other = steepness * scatter[:, _WARP, _TEMPLATE], steepness * scatter[:, _WARP, _FOUND]
    as_gain = (with_own + gain * with_other) / np.sqrt(2 * own * (1 + correlation.clip(0)))[:, None]
    normal = steepness[..., None] ** 2 * scatter[:, _WARP, _WARP] - as_gain[:, :, None] * as_gain[:, None]
    return normal, with_own - gain * with_other, own, correlation
