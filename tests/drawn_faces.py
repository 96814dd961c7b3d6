"""A drawn face that the networks accept, and clips of it."""

import av
import cv2
import numpy as np
from videos import X264, encode


def drawn_face(shut=(), gap=0):
    """The face is 120 pixels high, and the tip of its nose is at (150, 160). `shut` has 1 for its left eye, else -1."""
    image = np.full((300, 300, 3), (150, 160, 150), np.uint8)
    cv2.ellipse(image, (150, 135), (55, 65), 0, 0, 360, (30, 35, 50), -1)
    cv2.ellipse(image, (150, 150 + gap // 2), (47, 62 + gap // 2), 0, 0, 360, (130, 160, 210), -1)
    for side in (-1, 1):
        cv2.ellipse(image, (150 + 21 * side, 133), (14, 9), 0, 0, 360, (110, 135, 185), -1)
        if side in shut:
            cv2.ellipse(image, (150 + 21 * side, 134), (10, 3), 0, 0, 180, (30, 30, 40), 2)
        else:
            cv2.ellipse(image, (150 + 21 * side, 134), (10, 4), 0, 0, 360, (225, 225, 230), -1)
            cv2.circle(image, (150 + 21 * side, 134), 4, (30, 30, 40), -1)
        cv2.ellipse(image, (150 + 22 * side, 125), (14, 5), 0, 190, 350, (40, 50, 70), 3)
        cv2.ellipse(image, (150 + 6 * side, 164), (4, 2), 0, 0, 360, (60, 75, 120), -1)
    cv2.line(image, (150, 138), (150, 157), (150, 180, 230), 5)
    cv2.ellipse(image, (150, 183 + gap // 2), (17, 6 + gap // 2), 0, 0, 360, (100, 105, 185), -1)
    cv2.line(image, (133, 183 + gap // 2), (167, 183 + gap // 2), (50, 55, 110), 1)
    if gap:
        cv2.ellipse(image, (150, 183 + gap // 2), (14, gap // 2), 0, 0, 360, (20, 20, 40), -1)
    return cv2.GaussianBlur(image, (0, 0), 1.2)


def film(path, images, sound=None):
    frames = [av.VideoFrame.from_ndarray(image, "bgr24").reformat(format="yuv420p") for image in images]
    return encode(path, frames, options=X264 | {"preset": "ultrafast"}, sound=sound)
