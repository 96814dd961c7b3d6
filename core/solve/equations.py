"""Gauss-Newton's normal equations, which are block-banded in time.

Residuals are first summed into a 6x6 matrix for each bone and pair of frames, so more cameras or more points cost
little. Those go through the skeleton as in the composite rigid body algorithm: two joints share the sum over the
bones that both carry. Only residuals that couple several bones go through it one by one. Every turn is about the
root of its own frame.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from ..base.arrays import Floats, dot, transform, transposed
from .banded import add_angles, banded_step
from .dofs import BONES
from .kinematics import CARRIES, TO_UNKNOWNS, TWIST_BONES, TWIST_COLUMNS, UNKNOWNS, Pose
from .residuals import MOST_FRAMES, AngleResiduals, CoupledResiduals, PointResiduals, Residuals

CHUNK_FRAMES = 20  # that go through the skeleton together; so few stay in the processor's cache
Mapper = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]  # `map`, or a thread pool's
_AT_OR_ABOVE = CARRIES[:, TWIST_BONES]  # (twists, twists): whether the first carries all that the second does
_BELOW = _AT_OR_ABOVE.T * (1 - _AT_OR_ABOVE)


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
        lever = np.moveaxis(points - pose.heads[first : first + rows, :1], 2, 0)
        lever, derivative = lever.take(order // each, axis=2), np.broadcast_to(derivative, (*shape, 3))
        for axis in range(3):
            np.multiply(root, in_order(derivative[..., axis]), out=shift[axis])
        for axis in range(3):
            np.subtract(lever[axis - 2] * shift[axis - 1], lever[axis - 1] * shift[axis - 2], out=turn[axis])
    return system.swapaxes(0, 1)


def _bone_sums(block: PointResiduals, pose: Pose) -> dict[int, Floats]:
    """For each of the block's bones, the products of all that `_by_bone` gives: (rows, 6 * frames + 1, the same)."""
    (bones, counts), system = np.unique(block.bones, return_counts=True), _by_bone(block, _weights(block), pose)
    parts = np.split(system, np.cumsum(counts[:-1]) * (system.shape[2] // len(block.bones)), axis=2)
    return {bone: part @ transposed(part) for bone, part in zip(bones, parts, strict=True)}


def _weights(block: Residuals) -> Floats:
    return block.weights * block.loss(block.squares)[1]


def _in_unknowns(of_twists: Floats) -> Floats:
    """From (frames, twists, twists) to (frames, unknowns, unknowns), in place."""
    for view in (of_twists, transposed(of_twists[:, :UNKNOWNS])):
        for twist, column in enumerate(TWIST_COLUMNS[UNKNOWNS:], UNKNOWNS):
            view[:, column] += view[:, twist]
    return of_twists[:, :UNKNOWNS, :UNKNOWNS]


class NormalEquations:
    """The cost's gradient and Gauss-Newton Hessian at one pose, over all its frames."""

    def __init__(self, pose: Pose, residuals: Sequence[Residuals], each: Mapper = map) -> None:
        frames, residuals = len(pose.state), [block for block in residuals if block.values.size]
        self.gradient = np.zeros((frames, UNKNOWNS))  # half the cost's
        self._blocks = np.zeros((frames, MOST_FRAMES, UNKNOWNS, UNKNOWNS))  # frame t against frame t + lag
        self._bone_gradient = np.zeros((frames, len(BONES), 6))
        self._bone_blocks = np.zeros((MOST_FRAMES, len(BONES), frames, 6, 6))
        sums = each(partial(_bone_sums, pose=pose), [one for one in residuals if isinstance(one, PointResiduals)])
        twists = pose.twists()  # while other threads make those
        for block in residuals:
            if isinstance(block, AngleResiduals):
                add_angles(self._blocks, self.gradient, block, _weights(block))
            elif isinstance(block, CoupledResiduals):
                self._add_coupled(block, pose, twists)
        for of_block in sums:
            for bone, own in of_block.items():
                self._add_bone(bone, own)
        self.gradient += dot(twists, CARRIES @ self._bone_gradient) @ TO_UNKNOWNS
        list(each(partial(self._through_skeleton, twists), range(0, frames, CHUNK_FRAMES)))

    def _add_bone(self, bone: int, sums: Floats) -> None:
        rows, parts = len(sums), [slice(at, at + 6) for at in range(0, sums.shape[1] - 1, 6)]
        for first, part in enumerate(parts):
            self._bone_gradient[first : first + rows, bone] += sums[:, -1, part]
        for (first, part), (second, other) in combinations_with_replacement(enumerate(parts), 2):
            self._bone_blocks[second - first, bone, first : first + rows] += sums[:, part, other]

    def _add_coupled(self, block: CoupledResiduals, pose: Pose, twists: Floats) -> None:
        rows, root = len(block.values), np.sqrt(_weights(block))[..., None]
        values = (root * block.values).reshape(rows, -1, 1)
        by_unknown = []
        for first, (points, jacobian) in enumerate(zip(block.points, block.jacobians, strict=True)):
            bones, frames = np.broadcast_to(block.bones, points.shape[:-1]), slice(first, first + rows)
            shift = np.broadcast_to(root[..., None, None] * jacobian, (*block.values.shape, *points.shape[2:]))
            lever = points - pose.heads[frames, :1, None]
            by_point = np.concatenate([shift, np.cross(lever[:, :, None], shift)], axis=-1)
            by_twist = (by_point.reshape(rows, -1, 6) @ transposed(twists[frames])).reshape(*shift.shape[:-1], -1)
            by_twist = np.einsum("trspe,trpe->trse", by_twist, CARRIES.T[bones])
            by_unknown.append((by_twist.reshape(-1, len(CARRIES)) @ TO_UNKNOWNS).reshape(rows, -1, UNKNOWNS))
            self.gradient[frames] += (transposed(by_unknown[-1]) @ values)[..., 0]
        for first, second in combinations_with_replacement(range(len(by_unknown)), 2):
            self._blocks[first : first + rows, second - first] += transposed(by_unknown[first]) @ by_unknown[second]

    def _through_skeleton(self, twists: Floats, first: int) -> None:
        for lag in range(min(MOST_FRAMES, len(twists) - first)):
            later = twists[first + lag : first + lag + CHUNK_FRAMES]
            rows = slice(first, first + len(later))
            carried = CARRIES @ self._bone_blocks[lag, :, rows].reshape(len(BONES), -1)
            carried = carried.reshape(len(CARRIES), len(later), 6, 6).swapaxes(0, 1)
            both = twists[rows] @ transposed(transform(carried, later))
            both *= _AT_OR_ABOVE
            below = transform(transposed(carried), twists[rows]) @ transposed(later) if lag else transposed(both)
            both += below * _BELOW
            self._blocks[rows, lag] += _in_unknowns(both)

    def solve(self, damping: Floats | float) -> Floats:
        """Levenberg's step, (frames, unknowns). `damping` may differ from frame to frame."""
        return banded_step(self._blocks, self.gradient, damping)
