"""Predicting where one person is next, which places the crops of every view."""

import numpy as np

from ...base.arrays import Points, length
from ...evidence.keypoints.fusion import TriangulatedPose
from ...evidence.keypoints.multi_view import MultiViewDetector
from ...io.footage.frames import Views
from ...model.keypoint_sets import HIPS, middle

COASTING = 0.25  # seconds for which a lost performer is still looked for where last seen
FASTEST_HIPS = 12.0  # m/s; it bounds how far from the prediction a body can still be the same person
LEAST_REACH = 0.25  # metres from the prediction within which the hips are accepted, however short the step
MOST_REACH = 0.8  # the same however long it is; further off is somebody else
VELOCITY_GAIN = 0.6  # share of the latest step's velocity that is taken over, which evens out its noise


class PosePredictor:
    """Predicts a body from its last detections, and checks the prediction against new views."""

    def __init__(self, body: TriangulatedPose, time: float) -> None:
        self._body, self.time, self._velocity = body, time, np.zeros(3)

    def expected(self, time: float) -> Points:
        """The keypoints predicted for a time.

        Limbs reverse too quickly to extrapolate, so the body moves as a whole.
        """
        return self._body.points + self._velocity * (time - self.time)

    def has_lost(self, time: float, interval: float) -> bool:
        """Whether the last detection is too far from `time` to predict from, when they come `interval` apart."""
        return abs(time - self.time) > max(COASTING, 1.5 * interval)

    def infer(
        self, multi_view: MultiViewDetector, views: Views, expected: Points, time: float
    ) -> TriangulatedPose | None:
        """The body that the views show about the `expected` one, or None if none is near enough to be the same."""
        body = multi_view.follow(views, expected)
        reach = min(LEAST_REACH + FASTEST_HIPS * abs(time - self.time) / 2, MOST_REACH)
        return body if body and length(body.hips - middle(expected, HIPS)) <= reach else None

    def accept(self, body: TriangulatedPose, time: float) -> None:
        """Predict from this body from here on."""
        self._velocity += VELOCITY_GAIN * ((body.hips - self._body.hips) / (time - self.time) - self._velocity)
        self._body, self.time = body, time

    def step(self, multi_view: MultiViewDetector, views: Views, time: float) -> TriangulatedPose | None:
        """Infer the body at a time from the prediction, and accept it if there is one."""
        if body := self.infer(multi_view, views, self.expected(time), time):
            self.accept(body, time)
        return body
