"""Detections, moved from the moments when they were filmed onto the take's clock."""

import numpy as np
import pytest
from kinetrace.core.evidence.keypoints.term import pixels_on_clock
from kinetrace.core.model.keypoint_sets import BLAZEPOSE, INDEX
from kinetrace.core.model.keypoints import Keypoints

FPS, FRAMES, SPEED, WRIST = 30, 20, 150, INDEX["l_wrist"]


def gliding(late, stride):
    times = (np.arange(FRAMES)[:, None] + late) / FPS
    pixels = np.tile(SPEED * times[..., None, None], (1, 1, len(BLAZEPOSE), 2))
    confidence = np.tile(np.arange(FRAMES)[:, None, None] % stride == 0, (1, 1, len(BLAZEPOSE))).astype(float)
    return Keypoints(pixels, confidence, times, *[np.zeros(FRAMES)] * 3, BLAZEPOSE)


@pytest.mark.parametrize("stride", [1, 2])
@pytest.mark.parametrize("late", [0.4, -0.4])
@pytest.mark.parametrize(("confidence", "miss"), [(0, 100), (0, np.nan), (0.03, 100), (0.3, 100)])
def test_a_doubtful_outlier_does_not_move_the_frames_beside_it(late, stride, confidence, miss):
    keypoints = gliding(late, stride)
    keypoints.pixels[10, 0, WRIST] += miss
    keypoints.confidence[10, 0, WRIST] = confidence
    trusted = np.setdiff1d(np.arange(1, FRAMES - 2), 10 + np.arange(stride))
    np.testing.assert_allclose(pixels_on_clock(keypoints, 0, FPS)[trusted, WRIST, 0], SPEED * trusted / FPS)


def test_a_guess_keeps_its_own_place():
    keypoints = gliding(0, 1)
    keypoints.pixels[8:12, 0, WRIST] += 30
    keypoints.confidence[8:12, 0, WRIST] = 0.3
    np.testing.assert_allclose(pixels_on_clock(keypoints, 0, FPS), keypoints.pixels[:, 0])
