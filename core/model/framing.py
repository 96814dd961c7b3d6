"""How much of a performer a picture shows. A detector reports a whole body whatever it sees."""

import numpy as np

from ..base.arrays import Floats, Mask, Pixels
from .camera import Camera
from .keypoint_sets import EARS, HIPS, INDEX, SHOULDERS, KeypointSet, both, middle

KNEES, ANKLES = both("knee"), both("ankle")
HEAD_AND_SHOULDERS = [INDEX["nose"], *EARS, *SHOULDERS]
UPPER_BODY = [*HEAD_AND_SHOULDERS, *both("elbow", "wrist")]
LEGS_SEEN = 0.3  # the confidence above which a leg shows. Behind a desk or outside the picture it stays under 0.25
# Torso lengths from the picture's edge within which hips are a guess. The network draws hips that are a hand's breadth
# outside into the picture, and is sure of them.
HIP_MARGIN = 0.2


def in_picture(camera: Camera, pixels: Pixels) -> Mask:
    """Which of one person's keypoints (..., keypoints, 2) lie in the picture, and were not just drawn into it."""
    inside, hips = camera.contains(pixels), pixels[..., HIPS, :]
    trunk = middle(pixels, HIPS) - middle(pixels, SHOULDERS)
    is_clear = camera.contains(hips + HIP_MARGIN * trunk[..., None, :]).all(axis=-1)
    inside[..., HIPS] &= (is_clear | inside[..., KNEES].any(axis=-1))[..., None]
    return inside


def confidence_in(camera: Camera, pixels: Pixels, visibility: Floats, least: float = 0.0) -> Floats:
    """The visibility of the keypoints in the picture, or at `least` so much if reported: even a guess has a worth."""
    return np.maximum(visibility, least) * (visibility > 0) * in_picture(camera, pixels)


def shows_legs(confidence: Floats) -> Mask:
    """Whether a knee or an ankle is seen, by the `confidence` (..., keypoints) in those that are in the picture."""
    return (confidence[..., KNEES + ANKLES] > LEGS_SEEN).any(axis=-1)


def carried_by(keypoint_set: KeypointSet, *joints: str) -> list[int]:
    """The keypoints that move with these joints, on either side."""
    return [at for at, site in enumerate(keypoint_set.sites) if site.joint[2:] in joints]
