"""Gauss-Newton's normal equations, which are block-banded in time.

Residuals are first summed into a 6x6 matrix for each bone and pair of frames, and only those go
through the skeleton's Jacobian. So more cameras or more points cost little. Only residuals that couple
several bones go through it one by one.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from ..base.arrays import Floats, transposed
from .banded import add_angles, banded_step
from .dofs import BONES
from .kinematics import UNKNOWNS, Pose
from .residuals import MOST_FRAMES, AngleResiduals, CoupledResiduals, PointResiduals, Residuals

CHUNK_FRAMES = 12  # that go through the skeleton's Jacobian together; so few stay in the processor's cache
Mapper = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]  # `map`, or a thread pool's


def _by_bone(block: PointResiduals, weights: Floats, pose: Pose) -> Floats:
    """The weighted residuals in the order of their bones, so that one product of matrices sums all of a bone's.

    The result is (rows, 6 * frames + 1, residuals): the derivatives by the bone's shift and turn in each frame, and
    then the value. Long runs of one quantity are far quicker in numpy than many small matrices.
    """
    shape, rows = block.values.shape, len(block.values)
    each = shape[2] * shape[3]
    order = np.argsort(block.bones.repeat(each), kind="stable")

    def in_order(values: Floats) -> Floats:
        return np.broadcast_to(values, shape).reshape(rows, -1).take(order, axis=1)

    system, root = np.empty((6 * len(block.points) + 1, rows, len(order))), in_order(np.sqrt(weights)[..., None])
    system[-1] = root * in_order(block.values)
    for first, (points, derivative) in enumerate(zip(block.points, block.jacobians, strict=True)):
        shift, turn = system[6 * first : 6 * first + 3], system[6 * first + 3 : 6 * first + 6]
        lever = np.moveaxis(points - pose.heads[first : first + rows].take(block.bones, axis=1), 2, 0)
        lever, derivative = lever.take(order // each, axis=2), np.broadcast_to(derivative, (*shape, 3))
        for axis in range(3):
            np.multiply(root, in_order(derivative[..., axis]), out=shift[axis])
        for axis in range(3):
            np.subtract(lever[axis - 2] * shift[axis - 1], lever[axis - 1] * shift[axis - 2], out=turn[axis])
    return system.swapaxes(0, 1)


def _bone_sums(block: PointResiduals, pose: Pose) -> Floats:
    """(rows, the block's bones, 6 * frames + 1, 6 * frames + 1): the products of all that `_by_bone` gives."""
    counts, system = np.unique(block.bones, return_counts=True)[1], _by_bone(block, _weights(block), pose)
    parts = np.split(system, np.cumsum(counts[:-1]) * (system.shape[2] // len(block.bones)), axis=2)
    return np.stack([part @ transposed(part) for part in parts], axis=1)


def _weights(block: Residuals) -> Floats:
    return block.weights * block.loss(block.squares)[1]


class NormalEquations:
    """The cost's gradient and Gauss-Newton Hessian at one pose, over all its frames."""

    def __init__(self, pose: Pose, residuals: Sequence[Residuals], each: Mapper = map) -> None:
        frames = len(pose.state)
        self.gradient = np.zeros((frames, UNKNOWNS))  # half the cost's
        self._blocks = np.zeros((frames, MOST_FRAMES, UNKNOWNS, UNKNOWNS))  # frame t against frame t + lag
        self._bone_gradient = np.zeros((frames, len(BONES), 6))
        self._bone_blocks = np.zeros((frames, MOST_FRAMES, len(BONES), 6, 6))
        of_points = [block for block in residuals if isinstance(block, PointResiduals) and block.values.size]
        sums = each(partial(_bone_sums, pose=pose), of_points)
        jacobian = pose.jacobian  # while other threads make those
        for block in residuals:
            if isinstance(block, AngleResiduals):
                add_angles(self._blocks, self.gradient, block, _weights(block))
            elif isinstance(block, CoupledResiduals):
                self._add_coupled(block, _weights(block), pose)
        for block, own in zip(of_points, sums, strict=True):
            self._add_points(block, own)
        list(each(partial(self._through_skeleton, jacobian), range(0, frames, CHUNK_FRAMES)))

    def _add_points(self, block: PointResiduals, sums: Floats) -> None:
        bones, rows, frames = np.unique(block.bones), len(block.values), len(block.points)
        gradients = sums[..., :-1, -1].reshape(rows, len(bones), frames, 6)
        products = sums[..., :-1, :-1].reshape(rows, len(bones), frames, 6, frames, 6)
        for first in range(frames):
            self._bone_gradient[first : first + rows, bones] += gradients[:, :, first]
        for first, second in combinations_with_replacement(range(frames), 2):
            self._bone_blocks[first : first + rows, second - first, bones] += products[:, :, first, :, second]

    def _add_coupled(self, block: CoupledResiduals, weights: Floats, pose: Pose) -> None:
        if not block.values.size:
            return
        rows, root = len(block.values), np.sqrt(weights)[..., None]
        values = (root * block.values).reshape(rows, -1, 1)
        by_unknown = []
        for first, (points, jacobian) in enumerate(zip(block.points, block.jacobians, strict=True)):
            bones, frames = np.broadcast_to(block.bones, points.shape[:-1]), np.arange(first, first + rows)
            shift = np.broadcast_to(root[..., None, None] * jacobian, (*block.values.shape, *points.shape[2:]))
            lever = points - pose.heads[frames[:, None, None], bones]
            by_point = np.concatenate([shift, np.cross(lever[:, :, None], shift)], axis=-1)
            by_bone = transposed(np.eye(len(BONES))[bones])[:, :, None] @ by_point
            by_unknown.append(
                by_bone.reshape(rows, -1, 6 * len(BONES)) @ pose.jacobian[frames].reshape(rows, -1, UNKNOWNS)
            )
            self.gradient[frames] += (transposed(by_unknown[-1]) @ values)[..., 0]
        for first, second in combinations_with_replacement(range(len(by_unknown)), 2):
            self._blocks[first : first + rows, second - first] += transposed(by_unknown[first]) @ by_unknown[second]

    def _through_skeleton(self, jacobian: Floats, first: int) -> None:
        own = slice(first, first + CHUNK_FRAMES)
        flat = transposed(jacobian[own].reshape(-1, 6 * len(BONES), UNKNOWNS))
        self.gradient[own] += (flat @ self._bone_gradient[own].reshape(len(flat), -1, 1))[..., 0]
        for lag in range(MOST_FRAMES):
            later = jacobian[first + lag : own.stop + lag]
            rows = slice(first, first + len(later))
            right = (self._bone_blocks[rows, lag] @ later).reshape(-1, 6 * len(BONES), UNKNOWNS)
            self._blocks[rows, lag] += flat[: len(later)] @ right

    def solve(self, damping: Floats | float) -> Floats:
        """Levenberg's step, (frames, unknowns). `damping` may differ from frame to frame."""
        return banded_step(self._blocks, self.gradient, damping)
