"""Linear blend skinning, which is all that an exported file can do, and matrices as such a file holds them."""

import numpy as np
import scipy

from ..base.arrays import Floats, Indices, Mask, Matrices, Points, frame_along, length, transposed, unit
from .retargeting.armature import carry

PERPENDICULAR = 1e-3  # the cosine between axes that still count as perpendicular; 1 mm in a metre
EVEN_SCALE = 1e-4  # share by which scales may differ and count as one; 32-bit floats are good to a hundredth of it
TINY = 1e-4  # the scale that stands for none, which could not be inverted
INFLUENCES = 4  # bones to a vertex; engines keep no more by default
_CANDIDATES = 10  # bones that are tried for each vertex
_NEARNESS = 0.003  # metres of misfit that a metre to the bone is worth; it decides among bones that move alike
_BATCH = 500  # vertices that are fitted at once, which bounds the memory


def moved(moves: Floats, points: Points) -> Points:
    """All the points, carried by each of the (..., 4, 4) moves: (..., points, 3)."""
    return points @ transposed(moves[..., :3, :3]) + moves[..., None, :3, 3]


def blended(weights: Floats, moves: Floats) -> Floats:
    """Each vertex's move. `weights` is (vertices, bones) with rows that sum to 1, and `moves` is (bones, 4, 4)."""
    return (weights @ moves.reshape(-1, 16)).reshape(-1, 4, 4)


def skinned(points: Points, weights: Floats, moves: Floats) -> Points:
    """Where the bones' moves take the points."""
    return carry(blended(weights, moves), points)


def fit_weights(rest: Points, seen: Points, moves: Floats, heads: Points, tails: Points) -> Floats:
    """The weights under which `moves` (frames, bones, 4, 4) best carry `rest` to `seen`, both (frames, points, 3)."""
    weights = np.zeros((rest.shape[1], len(heads)), np.float32)
    scale = np.cbrt(np.abs(np.linalg.det(moves[0, 0])))
    for start in range(0, len(weights), _BATCH):
        rows = slice(start, start + _BATCH)
        misses = moved(moves, rest[:, None, rows]) - seen[:, None, rows]
        misses = misses.transpose(2, 1, 0, 3).reshape(misses.shape[2], len(heads), -1) / np.sqrt(len(moves))
        far = scale * _distances(rest[0, rows], heads, tails)
        best = np.argsort(length(misses) + far, axis=1)[:, :_CANDIDATES]
        chosen = np.take_along_axis(misses, best[..., None], axis=1)
        ridge = (_NEARNESS * np.take_along_axis(far, best, axis=1)) ** 2 + 1e-12
        gram = chosen @ transposed(chosen) + ridge[..., None] * np.eye(best.shape[1])
        np.put_along_axis(weights[rows], best, _convex_minimum(gram), axis=1)
    return weights


def _distances(points: Points, heads: Points, tails: Points) -> Floats:
    """The distance from each point to each bone: (points, bones)."""
    along, offsets = tails - heads, points[:, None] - heads
    shares = ((offsets * along).sum(axis=-1) / (along**2).sum(axis=-1).clip(1e-12)).clip(0, 1)
    return length(offsets - shares[..., None] * along)


def _convex_minimum(gram: Floats) -> Floats:
    """The few positive weights that sum to 1 and make w·G·w least, by dropping the lowest until none is in the way."""
    active, rows = np.ones(gram.shape[:2], bool), np.arange(len(gram))
    while True:
        system = np.where(active[:, None] & active[..., None], gram, np.eye(gram.shape[1]))
        weights = np.linalg.solve(system, active[..., None].astype(float))[..., 0]
        weights /= weights.sum(axis=1, keepdims=True)
        is_open = (weights.min(axis=1) < 0) | (active.sum(axis=1) > INFLUENCES)
        if not is_open.any():
            return weights
        lowest: Indices = np.where(active, weights, np.inf).argmin(axis=1)
        active[rows[is_open], lowest[is_open]] = False


def is_square(matrices: Matrices) -> bool:
    """Whether they are all free of shear, so that a rotation and a scale can stand for each."""
    axes = unit(transposed(matrices))
    return bool(np.abs(axes @ transposed(axes) * (1 - np.eye(3))).max() < PERPENDICULAR)


def turn_and_scale(matrices: Matrices) -> tuple[Matrices, Points]:
    """Split matrices into rotations and scales, dropping any shear. A mirror goes into the scale along X."""
    sizes = length(transposed(matrices))
    is_flat: Mask = sizes.min(axis=-1) < 1e-9
    safe = np.where(is_flat[..., None, None], np.eye(3), matrices)
    signs = np.where(np.linalg.det(safe) < 0, -1.0, 1.0)
    sizes = sizes.clip(TINY)
    sizes[..., 0] *= signs
    return frame_along(safe[..., 1], signs[..., None] * safe[..., 0]), sizes


def stretch_of(matrices: Floats) -> Floats | None:
    """The part of an armature's matrix on each frame that its bones cannot take over; None if its scale is even.

    A bone that turns under an uneven scale is sheared, so that scale has to stay above all the bones, on a node
    that has a rotation and a scale. What is left of each matrix turns, mirrors and scales evenly.
    """
    linear = matrices[:, :3, :3]
    left, sizes, right = np.linalg.svd(linear)
    if (np.ptp(sizes, axis=1) <= EVEN_SCALE * sizes[:, 0]).all():
        return None
    shapes = linear @ transposed(linear)
    is_still = np.abs(shapes - shapes[0]).max() < EVEN_SCALE * np.abs(shapes[0]).max()
    if is_still:  # however the armature turns within it
        axes = np.broadcast_to(linear[0] if is_square(linear[0]) else left[0] * sizes[0], linear.shape)
    else:
        axes = linear if is_square(linear) else linear @ right[0].T
    turns, scales = turn_and_scale(axes @ _unturning(axes[0]))
    stretch = np.tile(np.eye(4), (len(linear), 1, 1))
    stretch[:, :3, :3] = turns * (scales / np.cbrt(np.abs(scales.prod(axis=1, keepdims=True))))[:, None]
    stretch[:, :3, 3] = 0 if is_still else matrices[:, :3, 3]
    return stretch


def _unturning(axes: Matrices) -> Matrices:
    """The order and signs of the columns that leave the least rotation, and no mirror."""
    rows, columns = scipy.optimize.linear_sum_assignment(np.abs(axes / length(axes.T).clip(TINY)), maximize=True)
    order = np.zeros((3, 3))
    order[columns, rows] = np.where(axes[rows, columns] < 0, -1, 1)
    return order
