"""What each view says of a hand's shape, apart from where the hand is, and the term that fits a hand to that.

A view's landmarks share an error from the calibration, the clock and the crop, so only their places among themselves
count. A hand is small beside its distance, so those are points in space: sure across the line of sight, and unsure
along it. With two views that amounts to triangulation, and with one it falls back on the network's guess of depth.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...base.arrays import Floats, Indices, Mask, Matrices, Points, dot, frame_along, length, transform, transposed
from ...model.camera import Camera, cameras_at
from ...model.hands import LANDMARKS, PALM, HandKeypoints
from ...solve.hand.kinematics import PosedHand
from ...solve.hand.optimise import FrameResiduals
from ...solve.residuals import cauchy
from .predicted import PredictedHands

LANDMARK_NOISE = 0.005  # metres by which a landmark is usually off in a sharp view of a large hand
PIXEL_NOISE = 1.5  # pixels that add to that, which matter in a small hand
BLUR_SECONDS = 0.002  # seconds of a hand's motion across the picture that add to it, a fifth of a usual exposure
DEPTH_NOISE = 0.025  # metres by which the network's guess of a landmark's depth is off
UNKNOWN_SHAPE = 0.1  # metres from a guess that a landmark may be, along a line that no view crosses
INHERITED = 0.7  # the share of a landmark's error that the next one along its digit has too
_BEFORE = np.array([at - 1 if at and at % 4 != 1 else 0 for at in range(len(LANDMARKS))])  # 0 if a digit starts here
# Errors grow towards the tips. H-Anim's thumb starts nearer to the wrist than a real one, so that landmark is left out.
LANDMARK_WEIGHTS = np.array([1.0, 0, 0.5, 0.5, 0.4, *[1.0, 1, 0.7, 0.4] * 4])


@dataclass(frozen=True)
class Shapes:
    """One hand as each view shows it. Indexing it picks frames."""

    points: Points  # (frames, views, landmarks, 3) in the world, at the depth that the body gives the hand
    whitening: Matrices  # (frames, views, 3, 3): from an error in metres to standard deviations across and along
    weights: Floats  # (frames, views, landmarks)

    @classmethod
    def of(cls, hands: HandKeypoints, hand: int, predicted: PredictedHands, cameras: Sequence[Camera]) -> "Shapes":
        """The left (0) or right (1) hand in all its frames."""
        times, points, whitening = np.arange(len(hands.times)) / predicted.fps, [], []
        centres, velocities = predicted.centres[:, hand], predicted.velocities[:, hand]
        for view, camera in enumerate(cameras_at(cameras, times[:, None])):
            pixels, depths = hands.pixels[:, view, hand], hands.depths[:, view, hand]
            sight = centres[:, None] - camera.centre
            per_pixel = camera.to_camera(centres[:, None])[..., 2].clip(0.1) / camera.focal
            beyond = np.nan_to_num(depths - depths[:, PALM].mean(axis=1, keepdims=True)) * per_pixel
            points.append(camera.centre + camera.rays(pixels) * (length(sight) + beyond)[..., None])
            axes = transposed(frame_along(sight[:, 0], camera.rotation[..., 0, :].reshape(-1, 3)))
            blur = BLUR_SECONDS * length(transform(axes, velocities)[:, ::2])
            across = np.sqrt(LANDMARK_NOISE**2 + (PIXEL_NOISE * per_pixel[:, 0]) ** 2 + blur**2)
            along = np.where(np.isfinite(depths[:, 0]), DEPTH_NOISE * across / LANDMARK_NOISE, np.inf)
            whitening.append(axes / np.column_stack([across, along, across])[..., None])
        weights = hands.confidence[:, :, hand] * LANDMARK_WEIGHTS
        return cls(np.stack(points, axis=1), np.stack(whitening, axis=1), weights)

    def __getitem__(self, frames: slice | Indices) -> "Shapes":
        return Shapes(self.points[frames], self.whitening[frames], self.weights[frames])

    @property
    def views(self) -> Mask:
        """Whether each view shows the hand: (frames, views)."""
        return self.weights.any(axis=2)

    def weighed(self, factors: Floats) -> "Shapes":
        """The same shapes with each view's weights multiplied by its factor."""
        return replace(self, weights=self.weights * factors[..., None])

    def errors(self, points: Points) -> tuple[Floats, Floats]:
        """How far a hand's landmarks are from each view's, in standard deviations, once they are laid over them.

        Also returns each landmark's share in laying them over, which is small for one that is far off.
        """
        errors, shares = (points[:, None] - self.points) @ transposed(self.whitening), self.weights
        for again in (True, True, False):
            shares = shares / shares.sum(axis=2, keepdims=True).clip(1e-9)
            errors = errors - shares[:, :, None] @ errors
            shares = self.weights * cauchy(dot(errors, errors))[1] if again else shares
        return errors, shares

    def fused(self, prior: Points) -> Points:
        """The landmarks that suit all views best, about the middle of the palm, with no skeleton to hold them."""
        middles = _mean(self.points[:, :, PALM], self.weights[:, :, PALM])
        placed = self.weights * self.weights[:, :, PALM].any(axis=2, keepdims=True)
        information = placed[..., None, None] * (transposed(self.whitening) @ self.whitening)[:, :, None]
        pull = transform(information, self.points - middles).sum(axis=1) + prior / UNKNOWN_SHAPE**2
        return np.linalg.solve(information.sum(axis=1) + np.eye(3) / UNKNOWN_SHAPE**2, pull[..., None])[..., 0]


def _mean(points: Points, weights: Floats) -> Points:
    return (weights / weights.sum(axis=-1, keepdims=True).clip(1e-9))[..., None, :] @ points


def _own_errors(errors: Floats, weights: Floats) -> Floats:
    """Each landmark's error without what it has inherited from the one before it, if that was seen."""
    return errors - (INHERITED * (weights[..., _BEFORE] > 0) * (_BEFORE > 0))[..., None] * errors[:, :, _BEFORE]


@dataclass(frozen=True)
class ShapeTerm:
    """The hand should have the shape that each view shows."""

    shapes: Shapes

    def residuals(self, hand: PosedHand, frames: slice) -> FrameResiduals:
        shapes, count = self.shapes[frames], len(hand.state)
        errors, shares = shapes.errors(hand.points)
        errors, weights = _own_errors(errors, shapes.weights), shapes.weights

        def jacobian() -> Floats:
            flat = hand.jacobian.reshape(count, len(LANDMARKS), -1)
            mixing = _own_errors(np.eye(len(LANDMARKS)) - shares[:, :, None], weights)
            centred = (mixing @ flat[:, None]).reshape(*shares.shape, 3, -1)
            return (shapes.whitening[:, :, None] @ centred).reshape(count, -1, *centred.shape[-2:])

        return FrameResiduals(errors.reshape(count, -1, 3), jacobian, weights.reshape(count, -1), cauchy)
