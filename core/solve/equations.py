"""Gauss-Newton's normal equations, which are block-banded in time.

Residuals are first summed into a 6x6 matrix for each bone and pair of frames, and only those go
through the skeleton's Jacobian. So more cameras or more points cost little. Only residuals that couple
several bones go through it one by one.
"""

from collections.abc import Sequence
from itertools import combinations_with_replacement

import numpy as np

from ..base.arrays import Floats, transposed
from .banded import add_angles, banded_step
from .dofs import BONES
from .kinematics import UNKNOWNS, Pose
from .residuals import MOST_FRAMES, AngleResiduals, CoupledResiduals, PointResiduals, Residuals


class NormalEquations:
    """The cost's gradient and Gauss-Newton Hessian at one pose, over all its frames."""

    def __init__(self, pose: Pose, residuals: Sequence[Residuals]) -> None:
        frames = len(pose.state)
        self.gradient = np.zeros((frames, UNKNOWNS))  # half the cost's
        self._blocks = np.zeros((frames, MOST_FRAMES, UNKNOWNS, UNKNOWNS))  # frame t against frame t + lag
        self._bone_gradient = np.zeros((frames, len(BONES), 6))
        self._bone_blocks = np.zeros((frames, MOST_FRAMES, len(BONES), 6, 6))
        for block in residuals:
            weights = block.weights * block.loss(block.squares)[1]
            if isinstance(block, AngleResiduals):
                add_angles(self._blocks, self.gradient, block, weights)
            elif isinstance(block, CoupledResiduals):
                self._add_coupled(block, weights, pose)
            elif block.values.size:
                self._add_points(block, weights, pose)
        self._through_skeleton(pose.jacobian)

    def _add_points(self, block: PointResiduals, weights: Floats, pose: Pose) -> None:
        rows, sites = block.values.shape[:2]
        root = np.sqrt(weights)[..., None]
        values = (root * block.values).reshape(rows, sites, -1, 1)
        by_bone = []  # derivatives by the shift and the turn of each site's bone
        for first, (points, derivative) in enumerate(zip(block.points, block.jacobians, strict=True)):
            shift = np.broadcast_to(root[..., None] * derivative, (*block.values.shape, 3)).reshape(rows, sites, -1, 3)
            lever = points - pose.heads[first : first + rows, block.bones]
            by_bone.append(np.concatenate([shift, np.cross(lever[:, :, None], shift)], axis=-1))
        owner = np.eye(len(BONES))[:, block.bones]
        for first, derivative in enumerate(by_bone):
            self._bone_gradient[first : first + rows] += owner @ (transposed(derivative) @ values)[..., 0]
        for first, second in combinations_with_replacement(range(len(by_bone)), 2):
            products = (transposed(by_bone[first]) @ by_bone[second]).reshape(rows, sites, 36)
            self._bone_blocks[first : first + rows, second - first] += (owner @ products).reshape(rows, -1, 6, 6)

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

    def _through_skeleton(self, jacobian: Floats) -> None:
        frames = len(jacobian)
        flat = transposed(jacobian.reshape(frames, -1, UNKNOWNS))
        self.gradient += (flat @ self._bone_gradient.reshape(frames, -1, 1))[..., 0]
        for lag in range(min(MOST_FRAMES, frames)):
            rows = frames - lag
            right = (self._bone_blocks[:rows, lag] @ jacobian[lag:]).reshape(rows, -1, UNKNOWNS)
            self._blocks[:rows, lag] += flat[:rows] @ right

    def solve(self, damping: Floats | float) -> Floats:
        """Levenberg's step, (frames, unknowns). `damping` may differ from frame to frame."""
        return banded_step(self._blocks, self.gradient, damping)
