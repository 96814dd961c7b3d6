"""The banded normal equations of the arms' angles over all frames, with the prior that keeps them small and smooth."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solveh_banded
from scipy.sparse import csr_array, eye

from ...base.arrays import Floats, Indices, Mask, length, transposed
from .arm_chains import ANGLE_JOINTS

# Of each angle. A shoulder lifts the arm sideways most readily, since a swing or a bent elbow would change the gesture.
JOINT_STIFFNESS = np.array([4, 4, 4, 1.5, 1, 1, 2, 1.5, 1.5, 1.5])
LIMIT_STIFFNESS = 40.0  # the same of any joint, beyond its limits
FAR_MISS = 2.0  # gives; what is missed by more pulls no harder, so that a goal out of reach does not wrench the arm
_ANGLES = len(ANGLE_JOINTS)
_SIZE = 2 * _ANGLES


@dataclass(frozen=True)
class Pull:
    """Residuals on some frames, in units of their give: the miss that is worth a radian's turn of a shoulder."""

    frames: Mask
    misses: Floats  # (those frames, residuals)
    slopes: Floats  # (those frames, residuals, both arms' angles)

    @classmethod
    def on_each(cls, holds: Mask, misses: Floats, slopes: Floats) -> list["Pull"]:
        """A pull on each arm by itself. The first axes of all three are the frames and the arms."""
        paddings = (((0, 0), (0, 0), (side * _ANGLES, (1 - side) * _ANGLES)) for side in (0, 1))
        return [
            cls(frames, misses[frames, side], np.pad(slopes[frames, side], padding))
            for side, (frames, padding) in enumerate(zip(holds.T, paddings, strict=True))
        ]

    @classmethod
    def between(cls, frames: Mask, values: Floats, slopes: Floats) -> "Pull":
        """The pull that makes the two arms' values alike."""
        return cls(frames, values[frames, 0] - values[frames, 1], np.dstack([slopes[frames, 0], -slopes[frames, 1]]))


class ArmEquations:
    """The equations of one round, on the frames in which an arm is free to move."""

    def __init__(self, angles: Floats, is_free: Mask, prior: csr_array, damping: float, pulls: list[Pull]) -> None:
        """The step itself costs `damping` times the prior, which steadies it and keeps it smooth."""
        frames = len(angles)
        self._is_free, self._kept = is_free, np.flatnonzero(is_free.any(axis=1))
        blocks, self._descent = np.zeros((frames, _SIZE, _SIZE)), np.zeros((frames, _SIZE))
        for pull in pulls:
            firmness = FAR_MISS / np.maximum(length(pull.misses), FAR_MISS)[:, None, None]
            blocks[pull.frames] += firmness * transposed(pull.slopes) @ pull.slopes
            self._descent[pull.frames] -= (firmness * pull.misses[:, None] @ pull.slopes)[:, 0]
        stiffness = np.tile(JOINT_STIFFNESS**2, 2)
        self._descent -= (prior @ angles.reshape(frames, _SIZE)) * stiffness
        prior, count = (1 + damping) * prior[self._kept][:, self._kept], len(self._kept)
        self._bands = np.zeros((count, _SIZE, 2 * _SIZE + 1))
        for apart in range(min(3, count)):
            self._bands[: count - apart, :, apart * _SIZE] = np.outer(prior.diagonal(apart), stiffness)
        _add_blocks(self._bands, blocks[self._kept])

    def solve(self, arms: Indices, gaps: Floats, slopes: Floats, is_beyond: Mask, beyond: Floats) -> Floats:
        """The step, while these points press on something and these angles are `beyond` their limits."""
        frames, rows = len(self._descent), np.arange(len(arms))
        summing = csr_array((np.ones(len(arms)), (arms, rows)), (2 * frames, len(arms)))
        squares = summing @ (slopes[:, :, None] * slopes[:, None]).reshape(-1, _ANGLES**2)
        pushes = summing @ (gaps[:, None] * slopes) + (LIMIT_STIFFNESS**2 * is_beyond * beyond).reshape(-1, _ANGLES)
        bands, step = self._bands.copy(), np.zeros((frames, _SIZE))
        by_arm = bands.reshape(len(bands), 2, _ANGLES, -1)
        _add_blocks(by_arm, squares.reshape(frames, 2, _ANGLES, _ANGLES)[self._kept])
        by_arm[..., 0] += LIMIT_STIFFNESS**2 * is_beyond[self._kept]
        descent = (self._descent - pushes.reshape(frames, _SIZE))[self._kept].ravel()
        solved = solveh_banded(
            bands.reshape(len(descent), -1).T, descent, overwrite_ab=True, lower=True, check_finite=False
        )
        step[self._kept] = solved.reshape(-1, _SIZE)
        return step.reshape(frames, 2, _ANGLES) * self._is_free[..., None]


def _add_blocks(bands: Floats, blocks: Floats) -> None:
    size = blocks.shape[-1]
    for apart in range(size):
        bands[..., : size - apart, apart] += np.diagonal(blocks, apart, -2, -1)


def smoothness_prior(shots: Indices, lag: float) -> csr_array:
    """The cost of a correction's size, speed and acceleration, within the shot that each frame belongs to.

    They are balanced so that it dies away without a swing, to about a third in `lag` frames.
    """
    identity = csr_array(eye(len(shots)))
    speed = identity[1:] - identity[:-1]
    acceleration = (speed[1:] - speed[:-1])[np.flatnonzero(shots[2:] == shots[:-2])]
    speed = speed[np.flatnonzero(shots[1:] == shots[:-1])]
    return csr_array(identity + 2 * lag**2 * speed.T @ speed + lag**4 * acceleration.T @ acceleration)
