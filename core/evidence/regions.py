"""The part of each picture that the second pass looks at, which is all of it that has to be converted."""

import math
from collections.abc import Sequence

import numpy as np

from ..base.arrays import Box, Indices, Mask, Points, pieces
from ..io.footage.frames import FRAME_TOLERANCE
from ..model.camera import NEAREST_DEPTH, Camera
from ..model.clip import Clip

REGION_MARGIN = 0.35  # metres round the keypoints, which hold a crop of a hand or the face, and any search for an edge
REGION_PIXELS = 16  # added to that, for a patch and its search on somebody who is far away


class PerformerRegion:
    """The box that holds everybody in one camera's picture, as a function of the take's time."""

    def __init__(self, camera: Camera, clip: Clip, people: Sequence[Points], due: Mask, fps: float) -> None:
        """`people` are keypoints by frame, NaN where absent. Only the frames that are `due` are looked at."""
        frames, self._due, self._fps = np.arange(len(due)), due, fps
        self._reach = FRAME_TOLERANCE * fps / clip.fps + 1e-6
        self._boxes = np.concatenate(
            [
                _boxes(camera.at(frames[rows, None] / fps), np.hstack([each[rows] for each in people]))
                for rows in pieces(len(frames))
            ]
        )

    def __call__(self, time: float) -> Box | None:
        first, last = math.ceil(time * self._fps - self._reach), math.floor(time * self._fps + self._reach)
        if not self._due[max(first, 0) : max(last + 1, 0)].any():
            return None
        frame = int(np.clip(round(time * self._fps), 0, len(self._boxes) - 1))
        near = self._boxes[max(frame - 1, 0) : frame + 2]  # a picture stands for the frames either side of it
        (left, top), (right, bottom) = near[:, :2].min(axis=0).tolist(), near[:, 2:].max(axis=0).tolist()
        return left, top, right, bottom


def _boxes(camera: Camera, points: Points) -> Indices:
    """(frames, 4). A frame with nobody in it has a box that is inside out, which adds nothing to another."""
    depths = camera.to_camera(np.nan_to_num(points))[..., 2]
    pixels, counts = camera.project(np.nan_to_num(points)), (np.isfinite(points[..., 0]) & (depths > 0))[..., None]
    # Off its axis, a wide lens stretches what it shows.
    stretch = np.linalg.norm(np.nan_to_num(points) - camera.centre, axis=-1) / depths.clip(NEAREST_DEPTH)
    reach = (REGION_MARGIN * camera.focal * stretch / depths.clip(NEAREST_DEPTH))[..., None] + REGION_PIXELS
    low, high = np.where(counts, pixels - reach, np.inf).min(axis=1), np.where(counts, pixels + reach, 0).max(axis=1)
    return np.hstack([low.clip(0, camera.extent), high.clip(0, camera.extent)]).round().astype(int)
