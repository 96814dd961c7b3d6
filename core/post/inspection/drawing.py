"""The overlay as strokes between pixels, which the viewport and the review video each draw in their own way."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ...base.arrays import Floats, Mask, Pixels
from ...model.hands import CARRIERS, PALM, TIPS
from ...model.inspected import BONE_ENDS

WORST_ERROR = 0.1  # metres at the top of the colour scale
WORST_FINGER_ERROR = 0.04  # the same for fingers, on which 10 mm matters
FINGER_LEGEND = f"fingers: 0 to {1000 * WORST_FINGER_ERROR:.0f}+ mm"  # above the scale, where fingers are drawn
CLOSE_HAND = 60  # pixels of HAND_SPAN, from which the fingers are far enough apart to be told from each other
# Lightness rises with the error all the way, so the scale reads in any kind of colour vision, and in grey.
_SCALE = np.array([(0.13, 0.27, 0.80), (0.55, 0.33, 0.80), (0.93, 0.47, 0.42), (1.0, 0.71, 0.2), (1.0, 0.98, 0.35)])
UNSEEN = np.array([0.62, 0.62, 0.62, 1.0])  # RGBA of what no camera saw
OUTLINE = np.array([0, 0, 0, 0.75])  # RGBA of the dark edge round every stroke
DETECTED = np.array([1, 1, 1, 1.0])  # RGBA of a detector's keypoints
PIN = np.array([0.35, 1, 0.85, 1])  # RGBA of a pin
DASHES = 4  # pieces of half a bone that no camera saw; every other one is drawn
# (bones, 2): the landmarks that a hand's lines join, along each digit and then across the knuckles.
_FINGER_BONES = np.array(
    [*((0 if at % 4 == 1 else at - 1, at) for at in range(1, CARRIERS.shape[1])), *pairwise(PALM[1:])]
)


@dataclass(frozen=True)
class Strokes:
    """Straight lines of one width, each with a colour at either end."""

    ends: Pixels  # (strokes, 2, 2)
    colours: Floats  # (strokes, 2, 4), or whatever broadcasts to that
    width: float

    def outlined(self, edge: float = 1) -> list["Strokes"]:
        """These strokes over wider dark ones, so that they show on footage of any colour."""
        return [Strokes(self.ends, OUTLINE, self.width + 2 * edge), self]


def colours_of(errors: Floats, worst: float = WORST_ERROR) -> Floats:
    """The RGBA colour of each error in metres. NaN, for a joint that no camera saw, is grey."""
    stops = np.linspace(0, worst, len(_SCALE))
    channels = [np.interp(errors, stops, channel) for channel in (*_SCALE.T, np.ones(len(stops)))]
    return np.where(np.isnan(errors)[..., None], UNSEEN, np.stack(channels, axis=-1))


def skeleton(joints: Pixels, errors: Floats) -> list[Strokes]:
    """Strokes for the bones. Each half has its joint's colour, or is thin, grey and dashed if no camera saw that."""
    ends, ends_errors = joints[BONE_ENDS].mean(axis=2), errors[BONE_ENDS].max(axis=2)
    halves = np.stack([ends, np.broadcast_to(ends.mean(axis=1, keepdims=True), ends.shape)], axis=2)
    middles = np.broadcast_to(np.fmax.reduce(ends_errors, axis=1, keepdims=True), ends_errors.shape)
    colours, seen = colours_of(np.stack([ends_errors, (ends_errors + middles) / 2], axis=2)), ~np.isnan(ends_errors)
    dashes = np.linspace(halves[~seen, 0], halves[~seen, 1], DASHES + 1, axis=1)[:, :-1].reshape(-1, 2, 2)
    return [*Strokes(halves[seen], colours[seen], 4).outlined(), *Strokes(dashes, UNSEEN, 2).outlined()]


def fingers(landmarks: Pixels, errors: Floats, is_close: bool) -> list[Strokes]:
    """Strokes for one hand, grey and broken where it was not seen. A close hand has a dot on each fingertip.

    A distant one has hairlines, because wider strokes and their dark edges would run together.
    """
    ends, ends_errors = landmarks[_FINGER_BONES], errors[_FINGER_BONES]
    seen, (width, edge) = np.isfinite(ends_errors[:, 1]), (3, 1) if is_close else (1.2, 0.4)
    colours = colours_of(np.where(np.isnan(ends_errors), ends_errors[:, 1:], ends_errors)[seen], WORST_FINGER_ERROR)
    dashes = np.linspace(ends[~seen, 0], ends[~seen, 1], 6, axis=1)[:, [1, 4]]
    strokes = [
        *Strokes(dashes, UNSEEN, min(width, 1.5)).outlined(edge),
        *Strokes(ends[seen], colours, width).outlined(edge),
    ]
    tips = np.repeat(colours_of(errors[TIPS], WORST_FINGER_ERROR), 6, axis=0)[:, None]
    return strokes + (Strokes(rings(landmarks[TIPS], 2.5, 6), tips, width).outlined() if is_close else [])


def finger_residuals(landmarks: Pixels, detected: Pixels, size: float = 1) -> list[Strokes]:
    """A small ring at each landmark that was detected, and a line to the solved one."""
    ends = [rings(detected, 2.5 * size, 6), np.stack([landmarks, detected], axis=1)]
    return Strokes(np.concatenate(ends), DETECTED, 1).outlined(0.5)


def rings(centres: Pixels, radius: float, sides: int = 8) -> Pixels:
    """The ends of strokes that draw a small polygon round each centre."""
    angles = 2 * np.pi * (np.arange(sides)[:, None] + [0, 1]) / sides
    return (centres[:, None, None] + radius * np.stack([np.cos(angles), np.sin(angles)], axis=-1)).reshape(-1, 2, 2)


def residuals(joints: Pixels, detected: Pixels, seen: Mask, size: float = 1) -> list[Strokes]:
    """A ring at each detection, small where the detector only guessed, and a line to the solved joint."""
    ends = [rings(detected[seen], 5 * size), rings(detected[~seen], 2.5 * size), np.stack([joints, detected], axis=1)]
    return Strokes(np.concatenate(ends), DETECTED, 1.5).outlined()


def polyline(points: Pixels, colours: Floats, width: float) -> Strokes:
    """Strokes that join the points in order, with a colour for each point."""
    return Strokes(np.stack([points[:-1], points[1:]], axis=1), np.stack([colours[:-1], colours[1:]], axis=1), width)


def legend(
    corner: Pixels,
    width: float,
    height: float,
    middle: str = f"{500 * WORST_ERROR:.0f}",
    top: str = f"{1000 * WORST_ERROR:.0f}+ mm",
) -> tuple[list[Strokes], list[tuple[float, str]]]:
    """The scale as a bar to the right of `corner`, and each label with its x."""
    errors = np.linspace(0, WORST_ERROR, len(_SCALE))
    bar = polyline(corner + np.outer(errors / WORST_ERROR, [width, 0]), colours_of(errors), height)
    dashes = (corner + np.outer(np.linspace(1.3, 1.55, 6), [width, 0])).reshape(-1, 2, 2)
    labels = [(0, "0"), (0.5, middle), (1, top), (1.43, "unseen")]
    strokes = [*bar.outlined(), *Strokes(dashes, UNSEEN, 2).outlined()]
    return strokes, [(corner[0] + share * width, text) for share, text in labels]


def strip(worst: Floats, unseen: Mask, edges: Floats, base: float, height: float) -> list[Strokes]:
    """One upright stroke for each column of pixels, as high as its worst frame. `edges` are frames, one more."""
    columns = np.flatnonzero((edges[1:] > 0) & (edges[:-1] < len(worst)))
    if not len(columns):
        return []
    starts, stop = edges[columns].clip(0).astype(int), int(np.ceil(edges[columns[-1] + 1]))
    errors, hidden = np.fmax.reduceat(worst[:stop], starts), np.logical_or.reduceat(unseen[:stop], starts)
    ends = np.empty((len(columns), 2, 2))
    ends[..., 0], ends[:, 0, 1] = columns[:, None] + 0.5, base
    ends[:, 1, 1] = base + height * np.nan_to_num(errors / WORST_ERROR).clip(0.08, 1)
    hatch = ends[hidden & ((columns % 3 == 0) | ~np.roll(hidden, 1))]
    hatch[:, 1, 1] = base + height
    return [Strokes(ends, colours_of(errors)[:, None], 1.5), Strokes(hatch, UNSEEN, 1)]
