"""BlazePose's two networks: the person detector and the landmark model."""

from copy import copy

import cv2
import numpy as np
from scipy.special import expit

from ...base.arrays import Floats, Image, length
from ...io.footage.frames import Frame
from ...model.keypoint_sets import BLAZEPOSE
from .crops import Crop, network_input
from .interface import Detection
from .memo import Memo
from .network import BundledModel, Network

LANDMARK_MODEL = "pose_landmark_heavy.tflite"
DETECTOR_SIDE = 224  # pixels across the person detector's input
LANDMARK_SIDE = 256  # pixels across the landmark model's input
HEATMAP_SIDE = 64  # cells across each of its heat maps
DETECTION_THRESHOLD = 0.3  # the score at which a box is tried; low, since the landmark model then checks it
PRESENCE_THRESHOLD = 0.5  # the landmark model's probability under which a crop shows nobody
# Parts of the landmark model, by their tensors. The mask takes a third of the time, and is seldom wanted.
LANDMARKS_PART = ([0], [696, 701, 641, 698])  # the landmarks, the presence, the heat maps and the metric pose
_MASK_PART = ([0], [701, 565])  # the presence and the mask
_WINDOW = np.arange(-3, 4)  # cells of a heat map, round a keypoint, over which its centroid is taken


def anchors(*layers: tuple[int, int]) -> Floats:
    """The centres of a detector's boxes. Each of its layers has so many cells across, and so many boxes to a cell."""
    grids = []
    for cells, per_cell in layers:
        ticks = (np.arange(cells) + 0.5) / cells
        grids.append(np.stack(np.meshgrid(ticks, ticks), axis=-1).reshape(-1, 2).repeat(per_cell, axis=0))
    return np.concatenate(grids)


class BlazePose:
    """The bundled detector. It also guesses each keypoint's depth, and the person's mask."""

    keypoint_set = BLAZEPOSE
    key = "blazepose-heavy-int8"

    def __init__(self, model: BundledModel | None = None) -> None:
        model = model or BundledModel(LANDMARK_MODEL)
        self._detector = Network("pose_detection.tflite")
        self._landmarker, self._masker = Network(model, LANDMARKS_PART), Network(model, _MASK_PART)
        self._anchors = anchors((28, 2), (14, 2), (7, 6))
        self._memo: Memo | None = None

    def detect(self, frame: Frame, region: Crop) -> list[Crop]:
        """A crop for each person in `region`, likeliest first. It keys on faces, so it misses people."""
        boxes, logits = self._detector(2 * region.sample(frame.image, DETECTOR_SIDE) - 1)
        scores = expit(logits[:, 0])
        boxes = boxes.reshape(-1, 6, 2) / DETECTOR_SIDE  # face centre, face size, hips, top, and two unused
        faces, circles = boxes[:, 0] + self._anchors, boxes[:, 2:4] + self._anchors[:, None]
        crops, left = [], np.flatnonzero(scores > DETECTION_THRESHOLD)
        while len(left):
            best = left[scores[left].argmax()]
            same = length(faces[left] - faces[best]) <= 0.6 * abs(boxes[best, 1, 0])
            circle = np.average(circles[left[same]], axis=0, weights=scores[left[same]])
            crops.append(Crop.from_radius(*region.to_image(circle)))
            left = left[~same]
        return crops

    def locate(self, frame: Frame, crop: Crop) -> Detection | None:
        """The keypoints of the person in `crop`, if there is one."""
        crop = crop.snapped()
        picture = crop.picture(frame.image, LANDMARK_SIDE)
        row = (self._memo.answer(picture, self._infer) if self._memo else self._infer(picture)).astype(float)
        if row[0] < PRESENCE_THRESHOLD:
            return None
        fractions, visibility, shape = np.split(row[1:].reshape(-1, 6), [2, 3], axis=1)
        pixels, shape = crop.to_image(fractions), BLAZEPOSE.arranged(shape)
        shape[:, :2] = shape[:, :2] @ crop.axes
        framing = Crop.from_radius(*pixels[len(BLAZEPOSE) :])
        return Detection(BLAZEPOSE.arranged(pixels), BLAZEPOSE.arranged(visibility[:, 0]), framing, shape)

    def _infer(self, picture: Image) -> Floats:
        """The presence, and then each landmark's place in the picture, its visibility and its place in metres."""
        landmarks, presence, heatmaps, metric = self._landmarker(network_input(picture))
        landmarks = landmarks.reshape(-1, 5)[: len(BLAZEPOSE) + 2]  # two more outputs frame the body
        fractions, metric = _refine(landmarks[:, :2] / LANDMARK_SIDE, heatmaps), metric.reshape(-1, 3)[: len(landmarks)]
        return np.append(presence, np.column_stack([fractions, expit(landmarks[:, 3]), metric])).astype(np.float32)

    def remembering(self, memo: Memo | None) -> "BlazePose":
        """The same networks, which look into the `memo` first, and add to it."""
        twin = copy(self)
        twin._memo = memo
        return twin

    def mask(self, image: Image, crop: Crop) -> Floats | None:
        """How likely each of the image's pixels is to show the person in `crop`, if there is one."""
        presence, logits = self._masker(crop.sample(image, LANDMARK_SIDE))
        if presence[0] < PRESENCE_THRESHOLD:
            return None
        return cv2.warpAffine(expit(logits[..., 0]), crop.warp(LANDMARK_SIDE), image.shape[1::-1])


def _refine(fractions: Floats, heatmaps: Floats) -> Floats:
    """Move each keypoint to its heat map's centroid nearby, where the map is sure of it."""
    cells = np.floor(fractions * HEATMAP_SIDE).astype(int)
    x, y = np.broadcast_arrays(cells[:, 0, None, None] + _WINDOW, cells[:, 1, None, None] + _WINDOW[:, None])
    inside = (np.minimum(x, y) >= 0) & (np.maximum(x, y) < HEATMAP_SIDE)
    heat = inside * expit(heatmaps[y * inside, x * inside, np.arange(len(cells))[:, None, None]])
    total = np.maximum(heat.sum(axis=(1, 2)), 1e-9)[:, None]
    centroids = np.stack([(heat * axis).sum(axis=(1, 2)) for axis in (x, y)], axis=-1) / total
    return np.where(heat.max(axis=(1, 2))[:, None] >= 0.5, centroids / HEATMAP_SIDE, fractions)
