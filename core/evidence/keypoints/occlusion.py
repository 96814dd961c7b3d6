"""Keeping other people out of one person's crops. The detector describes one body, and blends two that overlap."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import cv2
import numpy as np

from ...base.arrays import Image, Mask, Points, dot, length, unit
from ...io.footage.frames import Frame, Views
from ...model.camera import Camera
from ...model.keypoint_sets import INDEX, LIMB_JOINTS
from ..detectors.crops import crop_around
from ..detectors.interface import Detection
from .fusion import TriangulatedPose
from .multi_view import MultiViewDetector

# From keypoint to keypoint, with a radius in metres.
_SIDED = (
    ("shoulder", "hip", 0.1),
    ("shoulder", "elbow", 0.06),
    ("elbow", "wrist", 0.05),
    ("wrist", "index", 0.06),
    ("hip", "knee", 0.095),
    ("knee", "ankle", 0.07),
    ("heel", "toe", 0.06),
)
_PARTS = [(f"{side}_{a}", f"{side}_{b}", radius) for side in "lr" for a, b, radius in _SIDED]
_PARTS += [("l_ear", "r_ear", 0.12), ("l_shoulder", "r_hip", 0.1), ("r_shoulder", "l_hip", 0.1)]
_PARTS += [("l_shoulder", "r_shoulder", 0.08)]
ENDS, RADII = np.array([(INDEX[a], INDEX[b]) for a, b, _ in _PARTS]), np.array([radius for *_, radius in _PARTS])
WIPE_MARGIN = 0.05  # metres by which another's figure is widened to wipe it out
SPARE_MARGIN = 0.06  # metres by which one's own is widened to spare it
MOST_COVERED = 0.7  # share of a person's joints; a view that hides more is not worth running the detector on
OCCLUDED_SHARE = 0.2  # what is left of the detector's confidence in a keypoint behind somebody


def figure_mask(poses: Sequence[Points], camera: Camera, margin: float) -> Image:
    """A mask that is 255 where people in these poses show, each widened by `margin` metres."""
    mask = np.zeros(camera.extent[::-1].astype(int), np.uint8)
    for pose in poses:
        depths = camera.to_camera(pose)[ENDS, 2].min(axis=1)
        ends = camera.project(pose).clip(-1e4, 1e4).round().astype(int)[ENDS].tolist()
        for (start, end), radius, depth in zip(ends, RADII, depths, strict=True):
            if depth > 0.3:
                cv2.line(mask, start, end, (255,), int(np.clip(2 * (radius + margin) * camera.focal / depth, 1, 2000)))
    return mask


def hidden(
    points: Points, others: Sequence[Points], eye: Points, margin: float = 0.0, either_side: bool = False
) -> Mask:
    """Whether somebody is before each of (..., n, 3) points, or `either_side` of it. `others` are poses."""
    found, towards = np.zeros(points.shape[:-1], bool), unit(eye - points)[..., None, :]
    for other in others:
        starts, ends = (other[..., None, ENDS[:, end], :] - points[..., None, :] for end in (0, 1))
        flat_start, flat_axis = (each - dot(each, towards)[..., None] * towards for each in (starts, ends - starts))
        share = (-dot(flat_start, flat_axis) / dot(flat_axis, flat_axis).clip(1e-9)).clip(0, 1)[..., None]
        is_in_line = length(flat_start + share * flat_axis) < RADII + margin
        found |= (is_in_line & (either_side | (dot(starts + share * (ends - starts), towards) > 0))).any(axis=-1)
    return found


def clear_views(body: TriangulatedPose, others: Sequence[Points]) -> Mask:
    """The cameras that show `body` beside the `others`, and not before or behind them."""
    limbs = body.points[LIMB_JOINTS]
    in_line = np.array([hidden(limbs, others, camera.centre, WIPE_MARGIN, either_side=True) for camera in body.cameras])
    return body.views & (in_line.mean(axis=1) < 0.5)


def wiped(frame: Frame, camera: Camera, others: Sequence[Points], spared: Sequence[Points] = ()) -> Frame:
    """The frame with `others` painted over in the mean colour round them, except where the `spared` are."""
    return painted_over(frame, figure_mask(others, camera, WIPE_MARGIN), figure_mask(spared, camera, SPARE_MARGIN))


def painted_over(frame: Frame, theirs: Image, spared: Image) -> Frame:
    """The frame with the mask `theirs` filled with the mean colour round it, except within the mask `spared`."""
    x, y, width, height = cv2.boundingRect(theirs)
    if not width:
        return frame
    box, image = np.s_[y : y + height, x : x + width], frame.image.copy()
    paint = np.empty_like(image[box])
    paint[:] = cv2.mean(image[box], ~theirs[box])[:3]
    image[box] = cv2.copyTo(paint, theirs[box] & ~spared[box], image[box].copy())
    return replace(frame, image=image)


@dataclass(frozen=True)
class OcclusionAwareDetector(MultiViewDetector):
    """A multi-view detector for one person, among `others` whose poses are known."""

    others: Sequence[Points] = ()

    def infer(self, views: Views, expected: Points) -> list[Detection | None]:
        """The detection in each view, with the others painted out and less confidence in what is behind them."""
        cameras = self.cameras_of(views)
        behind = np.array([hidden(expected, self.others, camera.centre) for camera in cameras])
        covered = behind[:, LIMB_JOINTS].mean(axis=1)
        worthwhile = covered <= max(MOST_COVERED, np.sort(covered)[:3].max())

        def infer_in(view: int) -> Detection | None:
            frame, camera = views[view], cameras[view]
            crop = crop_around(expected, camera)
            if not (frame and crop and worthwhile[view]):
                return None
            found = self.detector.locate(wiped(frame, camera, self.others, [expected]), crop)
            return found and replace(found, visibility=found.visibility * np.where(behind[view], OCCLUDED_SHARE, 1))

        return list(self.pool.map(infer_in, range(len(views))))
