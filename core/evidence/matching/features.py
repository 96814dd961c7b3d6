"""Preparing an image for matching: the Wallis filter, and Förstner's interest points."""

import cv2
import numpy as np

from ...base.arrays import Mask, Pixels
from .patches import Grey

TARGET_MEAN, TARGET_DEVIATION = 127.0, 50.0
CONTRAST, BRIGHTNESS = 0.8, 0.9  # how fully each is forced; below 1, flat areas keep their noise small
LEAST_ROUNDNESS = 0.5


def wallis(image: Grey, window: int = 31) -> Grey:
    """Bring every neighbourhood towards the same mean and contrast, so that faint texture counts."""
    mean = cv2.blur(image, (window, window))
    deviation = np.sqrt(np.maximum(cv2.blur(np.square(image), (window, window)) - mean * mean, 0))
    gain = CONTRAST * TARGET_DEVIATION / (CONTRAST * deviation + (1 - CONTRAST) * TARGET_DEVIATION)
    return ((image - mean) * gain + BRIGHTNESS * TARGET_MEAN + (1 - BRIGHTNESS) * mean).astype(np.float32)


def foerstner_points(image: Grey, region: Mask, most: int, spacing: int, window: int = 7) -> Pixels:
    """Where matching is most precise: a small and round error ellipse. Best first, `spacing` apart."""
    gx, gy = (cv2.Sobel(image, cv2.CV_32F, *order) / 8 for order in ((1, 0), (0, 1)))
    xx, xy, yy = (cv2.blur(product, (window, window)) for product in (gx * gx, gx * gy, gy * gy))
    determinant, trace = xx * yy - xy * xy, xx + yy + 1e-6
    weight = np.where(region & (4 * determinant > LEAST_ROUNDNESS * trace**2), determinant / trace, 0).astype(
        np.float32
    )
    y, x = np.nonzero((weight > 0) & (weight == cv2.dilate(weight, np.ones((2 * spacing + 1,) * 2, np.uint8))))
    best = np.argsort(-weight[y, x])[:most]
    return np.column_stack([x, y])[best].astype(float)
