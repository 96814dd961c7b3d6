"""Preparing an image for matching: the Wallis filter, and Förstner's interest points."""

import cv2
import numpy as np

from ...base.arrays import Mask, Pixels
from .patches import Grey

TARGET_MEAN = 127.0  # grey level that the Wallis filter aims for: the middle of the range
TARGET_DEVIATION = 50.0  # grey levels of contrast that it aims for, which seldom clips
CONTRAST_FORCING = 0.8  # how fully that contrast is forced; below 1, flat areas keep their noise small
BRIGHTNESS_FORCING = 0.9  # how fully that mean is forced
LEAST_ROUNDNESS = 0.5  # of a point's error ellipse, from 0 on a straight edge, along which a match slides, to 1


def wallis(image: Grey, window: int = 31) -> Grey:
    """Bring every neighbourhood towards the same mean and contrast, so that faint texture counts."""
    mean = cv2.blur(image, (window, window))
    deviation = np.sqrt(np.maximum(cv2.blur(np.square(image), (window, window)) - mean * mean, 0))
    gain = (
        CONTRAST_FORCING * TARGET_DEVIATION / (CONTRAST_FORCING * deviation + (1 - CONTRAST_FORCING) * TARGET_DEVIATION)
    )
    return ((image - mean) * gain + BRIGHTNESS_FORCING * TARGET_MEAN + (1 - BRIGHTNESS_FORCING) * mean).astype(
        np.float32
    )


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
