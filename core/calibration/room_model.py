"""How well a room's directions explain a picture's lines, and the fit of those directions and of the lens.

A room has one vertical and any number of level directions (an Atlanta world). The first two level ones may be held at
a right angle (a Manhattan world). A guess is a vector: two tips of the vertical, the logarithm of the factor on the
focal length, the radial distortion, the principal point's shift, and then a heading for each level direction.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..base.arrays import Floats, Indices, Matrices, Points, dot, length, unit

TIPS, ZOOM, BARREL, SHIFT, HEADINGS = slice(0, 2), 2, 3, slice(4, 6), slice(6, None)
SQUARENESS = np.radians(0.5)  # by which walls that are meant to be at a right angle usually miss it
FOLLOWING = 0.25  # the share of a picture's lines that follow one of a room's directions, over that of the clutter
FIT_STEPS = 8  # of expectation-maximisation; more change the vertical by hundredths of a degree
_STEP = 1e-5  # of the finite differences


@dataclass(frozen=True)
class RoomModel:
    """The lines of one picture, and what is known beforehand of its camera."""

    ends: Floats  # (lines, 2, 2) on the plane z = 1 of the camera that is assumed
    sigmas: Floats  # (lines,): radians by which each usually misses its vanishing point
    axes: Matrices  # rows in the camera's frame; the last is the rough vertical, which the tips start from
    spreads: Floats  # (6,): the standard deviations of all but the headings
    is_square: bool = True
    has_vertical: bool = True  # whether any lines are taken to be vertical

    def of(self, lines: Indices | slice) -> "RoomModel":
        """The model of only these lines."""
        return replace(self, ends=self.ends[lines], sigmas=self.sigmas[lines])

    def frame(self, tips: Floats) -> Matrices:
        """Rows: the level directions of headings 0 and 90 degrees, and the vertical."""
        up = unit(self.axes[2] + tips @ self.axes[:2])
        level = unit(self.axes[0] - dot(up, self.axes[0])[..., None] * up)
        return np.stack([level, np.cross(up, level), up], axis=-2)

    def directions(self, guesses: Floats) -> Points:
        """The vertical and then the level directions, (..., directions, 3), in the camera's frame."""
        frame, headings = self.frame(guesses[..., TIPS]), guesses[..., HEADINGS]
        level = np.stack([np.cos(headings), np.sin(headings)], axis=-1) @ frame[..., :2, :]
        return np.concatenate([frame[..., 2:, :], level], axis=-2)

    def misses(self, guesses: Floats) -> Floats:
        """By how many sigmas each line misses each direction's vanishing point: (..., directions, lines)."""
        zoom, barrel = (guesses[..., each, None, None] for each in (ZOOM, BARREL))
        x, y = (self.ends.T[axis] - guesses[..., SHIFT][..., axis, None, None] for axis in (0, 1))
        scale = np.exp(-zoom) * (1 - barrel * (x**2 + y**2))
        x, y, towards = x * scale, y * scale, self.directions(guesses)[..., None]
        run, rise = np.diff(x, axis=-2), np.diff(y, axis=-2)
        across = towards[..., 0, :] - x.mean(axis=-2, keepdims=True) * towards[..., 2, :]
        down = towards[..., 1, :] - y.mean(axis=-2, keepdims=True) * towards[..., 2, :]
        norms = np.sqrt((across**2 + down**2) * (run**2 + rise**2) + 1e-18)
        return (run * down - rise * across) / (norms * self.sigmas)

    def odds(self, guesses: Floats) -> Floats:
        """How much likelier each line is to follow each direction than to be clutter: (..., directions, lines)."""
        tails = 1 + self.misses(guesses) ** 2 / 3  # Student's t, with three degrees of freedom
        odds = FOLLOWING * 2 / np.sqrt(3) / self.sigmas / tails**2
        odds[..., 0, :] *= self.has_vertical
        return odds

    def priors(self, guesses: Floats) -> Floats:
        """How unusual the camera and the room would be, in standard deviations."""
        skew = np.cos(np.diff(guesses[..., HEADINGS][..., :2])) / SQUARENESS * self.is_square
        return np.concatenate([guesses[..., : len(self.spreads)] / self.spreads, skew], axis=-1)

    def score(self, guesses: Floats) -> Floats:
        """The logarithm of each guess's posterior probability, but for a constant."""
        return np.log1p(self.odds(guesses).max(axis=-2)).sum(axis=-1) - length(self.priors(guesses)) ** 2 / 2

    def linearised(self, guess: Floats) -> tuple[Floats, Floats]:
        """Weighted residuals, of each line against its likeliest direction and then of the priors; their Jacobian."""
        nudged, odds, lines = guess + _STEP * np.eye(len(guess) + 1, len(guess), -1), self.odds(guess), len(self.ends)
        misses = self.misses(nudged)[:, odds.argmax(axis=0), np.arange(lines)]
        weights = odds.max(axis=0) / (1 + odds.sum(axis=0)) * 4 / (3 + misses[0] ** 2)
        rows = np.c_[misses * np.sqrt(weights), self.priors(nudged)]
        return rows[0], (rows[1:] - rows[0]).T / _STEP

    def fitted(self, guess: Floats) -> Floats:
        """The best guess near this one."""
        for _ in range(FIT_STEPS):
            residuals, jacobian = self.linearised(guess)
            guess = guess - np.linalg.solve(information_of(jacobian), residuals @ jacobian)
        return guess


def information_of(jacobian: Floats) -> Floats:
    """The inverse of the covariance. A heading that no line follows is still known to within a radian."""
    return jacobian.T @ jacobian + np.eye(jacobian.shape[1])
