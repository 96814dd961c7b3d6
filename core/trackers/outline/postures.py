"""Postures from one clip's silhouettes, each started from the reference's at that moment."""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np
from scipy.ndimage import median_filter

from ...base.arrays import Floats, Mask, Matrices, Points, unit
from ...base.progress import Progress
from ...base.rotations import about, arc
from ...base.warping import rough_warp
from ...model.camera import Camera
from ...model.limbs import resampled
from . import puppet
from .belief import descend, propagate
from .puppet import Outline

VIEW_HEADINGS = 16  # from which the reference is drawn, to find the side that the camera sees
ROUGH_WARP_RATE = 10.0  # frames a second of the rough warp
MOST_PLACES = 1500  # in the reference; it bounds the silhouettes that are drawn for each heading
THUMB = 32  # pixels across the silhouettes that are compared
CANVAS = (96, 96)  # pixels across and down those that are drawn
CANVAS_SPAN = 2.9  # metres across a canvas or an outline, which holds a person with their arms up
FEWEST_SILHOUETTE_PIXELS = 300  # of a mask; a smaller one is not taken for the performer
TO_CAMERA = np.array([[1.0, 0, 0], [0, 0, -1], [0, 1, 0]])  # from Z up, for a level camera


@dataclass(frozen=True)
class Cutout:
    """A silhouette and its edges, within their box."""

    mask: Mask
    edges: Mask
    corner: Floats

    @classmethod
    def of(cls, mask: Mask, edges: Mask) -> "Cutout":
        """Crop a mask and its edges to the mask's box."""
        x, y, width, height = cv2.boundingRect(mask.astype(np.uint8))
        box = np.s_[y : y + height, x : x + width]
        return cls(mask[box].copy(), edges[box].copy(), np.array([x, y]))

    @property
    def centroid(self) -> Floats:
        """The mean pixel of the silhouette, within its box."""
        return np.argwhere(self.mask).mean(axis=0)[::-1]

    def centred(self, values: Mask, side: int, scale: float = 1.0) -> Floats:
        """A square picture of `values` about the centroid, with `scale` new pixels to each of ours."""
        warp = np.c_[scale * np.eye(2), (side - 1) / 2 - scale * self.centroid]
        return cv2.warpAffine(values.astype(np.float32), warp, (side, side))

    def thumb(self) -> Floats:
        """The silhouette as a small picture of standard height, flattened to a unit vector for comparing."""
        large = self.centred(self.mask, 4 * THUMB, 3.2 * THUMB / len(self.mask))
        return unit(cv2.resize(large, (THUMB, THUMB), interpolation=cv2.INTER_AREA).ravel())


def _drawn(joints: Points) -> Cutout:
    mask = puppet.draw(joints, CANVAS, CANVAS_SPAN / CANVAS[0]) > 0
    return Cutout.of(mask, mask)


def starts_for(cutouts: Sequence[Cutout], fps: float, reference: Points, rate: float) -> Points:
    """The reference's posture for each frame, as the camera would see it. `reference` has its pelvis at the origin."""
    seconds = len(reference) / rate
    stride = max(round(fps / ROUGH_WARP_RATE), int(2 * fps * seconds / MOST_PLACES) + 1)
    frames = np.arange(0, len(reference) - 1 + 1e-6, stride * rate / fps / 2)
    ours, joints = np.array([each.thumb() for each in cutouts[::stride]]), puppet.with_head(reference)

    def tried(turn: Matrices) -> tuple[float, Floats, Matrices]:
        theirs = np.array([_drawn(each).thumb() for each in resampled(joints, frames) @ turn.T])
        places, cost = rough_warp(1 - ours @ theirs.T)
        return cost, frames[places], turn

    turns = TO_CAMERA @ about(np.array([0, 0, 1.0]), 2 * np.pi * np.arange(VIEW_HEADINGS) / VIEW_HEADINGS)
    _, matched, turn = min(map(tried, turns), key=lambda each: each[0])
    return resampled(joints, np.interp(np.arange(len(cutouts)) / stride, np.arange(len(matched)), matched)) @ turn.T


def postures_of(
    cutouts: Sequence[Cutout], starts: Points, camera: Camera, fps: float, progress: Progress
) -> tuple[Points, Floats]:
    """Each frame's limb joints (frames, 12, 3) before `camera`, and the share of its rim that they meet.

    `camera` has the size of the pictures that the cutouts came from.
    """
    drawn, rng = list(map(_drawn, starts)), np.random.default_rng(0)
    ratios = [
        len(model.mask) * CANVAS_SPAN / CANVAS[0] / len(each.mask) for model, each in zip(drawn, cutouts, strict=True)
    ]
    found, fits = [], []
    for cutout, model, start, metres in zip(cutouts, drawn, starts, median_filter(ratios, round(fps) | 1), strict=True):
        mask, edges = (cutout.centred(each, round(CANVAS_SPAN / metres)) > 0.4 for each in (cutout.mask, cutout.edges))
        shift = (model.corner + model.centroid - (np.array(CANVAS) - 1) / 2) * CANVAS_SPAN / CANVAS[0]
        outline, start = Outline.of(mask, edges, metres), start - [*shift, 0]
        joints, fit = descend(outline, propagate(outline, start, rng), start)
        ray = camera.rays(cutout.corner + cutout.centroid)
        joints[:, 2] -= joints[:12, 2].mean()
        found.append(joints[:12] @ arc(np.array([0, 0, 1.0]), ray).T + ray * metres * camera.focal / ray[2])
        fits.append(fit)
        progress(len(found) / len(cutouts))
    return np.array(found), np.array(fits)
