"""A capture as it is compared: each bone's direction, and how much of that was seen."""

from collections.abc import Sequence

import numpy as np

from ...base.arrays import Floats, dot, unit
from ...model.camera import Camera, centres_at
from ...model.keypoints import Keypoints
from ...model.limbs import CHAIN_KEYPOINTS, ENDS, limbs_of, vectors_of
from ...model.motion import Motion
from ..inspection.measure import between_detections
from .registering import Performed


def performed_of(motion: Motion, keypoints: Keypoints | None, cameras: Sequence[Camera], stride: int) -> Performed:
    """A capture's bone directions, and how well each was seen. Without keypoints, all `cameras` see every joint."""
    limbs = limbs_of(motion).reshape(-1, 12, 3)
    confidence: Floats = np.ones((len(limbs), len(cameras), 12))
    if keypoints:
        rows = np.arange(len(limbs)).clip(0, len(keypoints.found) - 1)
        confidence = between_detections(keypoints.confidence[..., CHAIN_KEYPOINTS], stride)[rows]
    views, vectors = confidence.any(axis=2), vectors_of(limbs)
    frames = np.arange(len(limbs))
    eyes = centres_at(cameras, frames / motion.fps)[frames, views.argmax(axis=1)]
    sights = unit(ENDS.mean(axis=0) @ limbs - eyes[:, None]) * (views.sum(axis=1) == 1)[:, None, None]
    weights = np.where(ENDS.any(axis=0), confidence.max(axis=1)[:, None], 1).min(axis=2)
    directions = unit(vectors)
    return Performed(directions, weights, sights, directions - dot(directions, sights)[..., None] * sights, motion.fps)
