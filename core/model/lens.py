"""OpenCV's lens models, made one to one over the whole plane.

A polynomial that was fitted to the middle of a picture folds back somewhere, and for a strong lens that is
inside the picture. From the fold, or from the corners if those come first, the lens goes on in a straight line.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import cv2
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..base.arrays import Floats, Matrices, Pixels

WIDEST_ANGLE = np.radians(89.5)  # off the axis; the plane z = 1 does not reach 90 degrees
LEAST_SLOPE = 0.06  # of the magnification at the centre. Where the lens is flatter, it is about to fold
# Share of a pole's place within which a zero cancels it. A rational fit often has such a pair, and holds on either side
# of it.
POLE_GAP = 2e-4
FOLD_SAMPLES = 4  # samples for which a fold must last; a pole and its zero upset fewer
UNDISTORT_TOLERANCE = 1e-4  # pixels by which an undistorted point may miss when it is distorted again
MOST_NEWTON_STEPS = 40  # bounds the time spent on points that never converge
_ANGLES = np.linspace(0, WIDEST_ANGLE, 180)
_RADII = np.tan(_ANGLES)
_BEARINGS = np.exp(2j * np.pi * np.arange(12) / 12)[:, None]
_UNDISTORT_UNTIL = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 50, 1e-6)
# OpenCV 5 folded undistortPointsIter into undistortPoints.
_undistort: Any = getattr(cv2, "undistortPointsIter", cv2.undistortPoints)


@dataclass(frozen=True, eq=False)
class Lens:
    """Distorts and undistorts points, which are rows either of pixels or on the plane z = 1.

    Within, they are complex numbers, which is quicker.
    """

    matrix: Matrices
    distortion: Floats
    fisheye: bool
    extent: Pixels

    def distort(self, ideal: Floats) -> Pixels:
        """The pixels at which these points show."""
        return _rows(self._bent(_complex(ideal))) * self.matrix.diagonal()[:2] + self.matrix[:2, 2]

    def undistort(self, pixels: Pixels) -> Floats:
        """The inverse of `distort`. OpenCV's is quick, but silently wrong where it does not converge."""
        column = np.ascontiguousarray(pixels, float)[:, None]
        if self.fisheye:
            ideal = cv2.fisheye.undistortPoints(column, self.matrix, self.distortion)[:, 0]
        else:
            ideal = _undistort(column, self.matrix, self.distortion, R=None, P=None, criteria=_UNDISTORT_UNTIL)[:, 0]
        target = self._unscaled(pixels)
        missed = ~self._meets(self._bent(_complex(ideal)), target) & np.isfinite(target)
        if missed.any():
            ideal[missed] = _rows(self._solved(target[missed]))
        return np.asarray(ideal)

    def _unscaled(self, pixels: Pixels) -> Any:
        return _complex((pixels - self.matrix[:2, 2]) / self.matrix.diagonal()[:2])

    def _meets(self, bent: Any, target: Any) -> Any:
        return abs(bent - target) < UNDISTORT_TOLERANCE / self.matrix[0, 0]

    def _bent(self, ideal: Any) -> Any:
        beyond = np.maximum(abs(ideal) / _RADII[len(self._profile) - 1], 1)
        return self._model(ideal * (1 / beyond)) * beyond

    def _model(self, ideal: Any) -> Any:
        """OpenCV always works out a Jacobian too, which takes ten times as long, so it is left the rarest models."""
        terms, squares = self.distortion.tolist(), ideal.real**2 + ideal.imag**2
        if self.fisheye:
            radii = np.sqrt(squares).clip(1e-12)
            angles = np.arctan(radii)
            return ideal * (angles / radii * _series(angles**2, *terms))
        if len(terms) > 8:
            rays, zero = np.c_[_rows(ideal.ravel()), np.ones(ideal.size)][:, None], np.zeros(3)
            bent = cv2.projectPoints(rays, zero, zero, np.eye(3), self.distortion)[0][:, 0]
            return _complex(bent).reshape(ideal.shape)
        radial, (p1, p2) = _series(squares, *terms[:2], *terms[4:5]) / _series(squares, *terms[5:]), terms[2:4]
        return ideal * (radial + 2 * p2 * ideal.real + 2 * p1 * ideal.imag) + squares * complex(p2, p1)

    @cached_property
    def _profile(self) -> Floats:
        """The least radius to which each of `_RADII` is bent, for as far as the model holds."""
        corner = abs(self._unscaled(np.array([[0, 0], [1, 0], [0, 1], [1, 1]]) * self.extent)).max()
        bent = (self._model(_BEARINGS * _RADII) * _BEARINGS.conj()).real
        least = bent.min(axis=0)
        magnifications = np.diff(bent).min(axis=0) / np.diff(_ANGLES if self.fisheye else _RADII)
        is_over = ~((magnifications > LEAST_SLOPE) & (least[1:] > 0)) | (least[:-1] > corner)
        is_over |= _RADII[1:] > 0.9 * self._pole()
        lasts = np.append(np.convolve(is_over, np.ones(FOLD_SAMPLES), "valid") == FOLD_SAMPLES, True)
        return np.asarray(least[: max(int(lasts.argmax()), 1) + 1])

    def _pole(self) -> float:
        """The least radius at which a rational model divides by zero, without a zero there to cancel that."""
        if not self.distortion[5:8].any():
            return np.inf
        zeros, poles = (np.roots([*self.distortion[terms], 1]) for terms in ([4, 1, 0], [7, 6, 5]))
        squares = (pole.real for pole in poles if pole.imag == 0 and not (abs(zeros / pole - 1) < POLE_GAP).any())
        return float(min((each for each in squares if each > 0), default=np.inf) ** 0.5)

    def _solved(self, target: Any) -> Any:
        """Newton's method, from where the profile puts each point."""
        padded = np.pad(self._profile, FOLD_SAMPLES, "edge")
        smooth = np.median(sliding_window_view(padded, 2 * FOLD_SAMPLES + 1), axis=1)
        radii, tiny = abs(target).clip(1e-12), 1e-7
        guess = np.interp(radii, np.maximum.accumulate(smooth), _RADII[: len(smooth)]) * (radii / smooth[-1]).clip(1)
        ideal, stride = target * guess / radii, 0.1 * guess
        here = self._bent(ideal)
        for _ in range(MOST_NEWTON_STEPS):
            if self._meets(here, target).all():
                break
            by_x, by_y = ((self._bent(ideal + step) - here) / tiny for step in (tiny, 1j * tiny))
            step = (_cross(target - here, by_y) + 1j * _cross(by_x, target - here)) / (_cross(by_x, by_y) + 1e-30)
            step /= (abs(step) / stride).clip(1)
            there = self._bent(ideal + step)
            helps = abs(there - target) <= abs(here - target)  # near a fold, a whole step overshoots
            ideal, here = np.where(helps, ideal + step, ideal), np.where(helps, there, here)
            stride = np.where(helps, 2 * stride, abs(step) / 4 + 1e-12)
        return ideal


def _complex(rows: Floats) -> Any:
    return np.ascontiguousarray(rows, float).view(complex)[:, 0]


def _rows(points: Any) -> Floats:
    return np.ascontiguousarray(points)[:, None].view(float)


def _cross(a: Any, b: Any) -> Any:
    return (a.conj() * b).imag


def _series(x: Floats, *terms: float) -> Any:
    """1 + a x + b x^2 and so on."""
    total: Any = 0
    for term in reversed(terms):
        total = (total + term) * x
    return 1 + total
