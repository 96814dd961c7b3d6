"""What the cameras show of a body, and so how far a distance or a speed on it can be believed."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ...base.arrays import Floats, Mask, Points, dot, fill_gaps, length, unit
from ...model.camera import Camera
from ...model.framing import ANKLES
from ...model.keypoint_sets import both
from ...model.keypoints import Keypoints
from ...solve.fit import Fit
from ..keypoints.depth_term import eyes_of
from ..keypoints.stand_ins import unseen

SPEED_SMOOTHING = (0.02, 0.04)  # seconds over which a point's speed is taken, for several cameras and for one
DEPTH_TRUST = 0.15  # the share at which movement along one camera's line of sight counts, since most of it is noise


@dataclass(frozen=True)
class Sight:
    """For each frame, whether the body and its feet are seen, and from where if by one camera alone."""

    fps: float
    solved: Mask  # (frames,)
    feet: Mask  # (frames, 2)
    alone: Mask  # (frames,)
    eyes: Points  # (frames, 3)

    @classmethod
    def of(cls, fit: Fit, keypoints: Keypoints, cameras: Sequence[Camera]) -> "Sight":
        """The sight of a fit's frames. Those between two detections are as the detections are."""
        found, feet = keypoints.found, np.repeat((fit.solved & ~unseen(keypoints, ANKLES))[:, None], 2, axis=1)
        if not keypoints.alone.any():
            return cls(fit.fps, fit.solved, feet, np.zeros_like(found), np.zeros((len(found), 3)))
        alone, eyes = fill_gaps(1.0 * keypoints.alone, found) > 0.5, eyes_of(keypoints, cameras, fit.fps)[:, 0]
        in_picture = fill_gaps(1.0 * keypoints.confidence[:, :, both("ankle")].any(axis=1), found) > 0.5
        return cls(fit.fps, fit.solved, feet & (in_picture | ~alone[:, None]), alone, fill_gaps(eyes, keypoints.alone))

    @property
    def is_lone(self) -> bool:
        """Whether one camera alone sees most of the frames."""
        return bool(self.alone[self.solved].mean() > 0.5)

    def rays(self, points: Points) -> Points:
        """The line of sight to each of (frames, points, 3), or zero where several cameras show its depth."""
        return unit(points - self.eyes[:, None]) * self.alone[:, None, None]

    def across(self, vectors: Points, points: Points, depth_trust: float = 0.0) -> Points:
        """What the cameras show of `vectors` at those `points`."""
        rays = self.rays(points)
        return vectors - (1 - depth_trust) * dot(vectors, rays)[..., None] * rays

    def speeds(self, paths: Points, seconds: float, points: Points | None = None) -> Floats:
        """The speeds that the cameras show, after smoothing over so many seconds. `points` place relative `paths`."""
        velocities = np.gradient(gaussian_filter1d(paths, seconds * self.fps, axis=0, mode="nearest"), axis=0)
        return length(self.across(velocities, paths if points is None else points, DEPTH_TRUST)) * self.fps

    def either(self, several: Floats | float, one: Floats | float) -> Floats:
        """(frames, 1): the first value where several cameras see the body, and the second where one does."""
        return np.where(self.alone[:, None], one, several)
