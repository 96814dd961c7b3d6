"""The straight edges in a picture: found by the line segment detector (LSD), and joined into long lines."""

from typing import TypeAlias

import cv2
import numpy as np
from scipy.ndimage import map_coordinates

from ..base.arrays import Floats, Image, Pixels, length, unit

Lines: TypeAlias = Pixels  # (lines, 2, 2): the two ends of each

LINES_SIDE = 1280  # pixels along the longer side, at most, at which lines are found; the figures below are in those
DETECTOR_SCALE = 0.8  # LSD's own reduction, which takes the steps out of slanting edges
GRADIENT_NOISE = 1.0  # grey levels; half of LSD's default, since the corners of a room have little contrast
SHORTEST_PIECE = 10.0  # pixels; a shorter segment has no direction to speak of
MOST_PIECES = 1200  # the longest are kept, which bounds the time on foliage
SHORTEST_LINE = 22.0  # pixels, after joining
# Grey levels across a line, or else those times its length in pixels. Fainter ones are mottling on a floor, which
# perspective draws out towards the horizon.
LEAST_STEP, LEAST_EDGE = 12.0, 600.0
EDGE_WIDTH = 3.0  # pixels over which that contrast is measured
JOIN_DISTANCE = 1.0  # pixels by which the ends of a piece may lie off the line that it joins
JOIN_GAP = 1.0  # of the shorter piece's length: the longest gap that is bridged
BAR_LEVEL = 24  # the grey level under which a whole row or column is a black bar, after compression
WIDEST_BAR = 0.36  # of the side: an upright phone's picture in a wide frame leaves 0.34. More is a dark stage
BORDER = 4.0  # pixels from the picture's edge, within which a line is that edge
RULED = 0.05  # pixels by which a line that an editor drew across the picture leaves its row or column


def picture_box(image: Image) -> Pixels:
    """The first and last pixel (2, 2) of the picture itself, inside any black bars. Those come in equal pairs."""
    grey, last = cv2.cvtColor(image, cv2.COLOR_BGR2GRAY), np.array(image.shape[1::-1]) - 1
    lit = [grey.max(axis=axis) > BAR_LEVEL for axis in (0, 1)]
    bars = np.array([min(each.argmax(), each[::-1].argmax()) for each in lit])
    bars *= bars < WIDEST_BAR * last
    return np.array([bars, last - bars], float)


def find_lines(image: Image) -> Lines:
    """The straight edges of what was filmed, the longest first."""
    scale = min(LINES_SIDE / max(image.shape[:2]), 1)
    grey = cv2.resize(cv2.cvtColor(image, cv2.COLOR_BGR2GRAY), None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
    found = cv2.createLineSegmentDetector(cv2.LSD_REFINE_STD, DETECTOR_SCALE, quant=GRADIENT_NOISE).detect(grey)[0]
    pieces = _longest(np.reshape([] if found is None else found, (-1, 2, 2)).astype(float), SHORTEST_PIECE)
    lines = _longest(_joined(pieces[:MOST_PIECES]), SHORTEST_LINE)
    lines = lines[_contrasts(grey, lines) > np.minimum(LEAST_STEP, LEAST_EDGE / lengths_of(lines))]
    box = scale * picture_box(image)
    on_border = (np.abs(lines[:, None] - box[:, None]) < BORDER).all(axis=2).any(axis=(1, 2))
    spans = np.abs(lines[:, 1] - lines[:, 0])
    is_ruled = ((spans < RULED) & (spans > (box[1] - box[0]) / 2)[:, ::-1]).any(axis=1)
    return (lines[~on_border & ~is_ruled] + 0.5) / scale - 0.5


def lengths_of(lines: Lines) -> Floats:
    """Each line's length."""
    return length(lines[:, 1] - lines[:, 0])


def _longest(lines: Lines, least: float) -> Lines:
    lengths = lengths_of(lines)
    return lines[np.argsort(-lengths, kind="stable")[: np.count_nonzero(lengths >= least)]]


def _contrasts(grey: Image, lines: Lines) -> Floats:
    """The mean step in grey levels across each line."""
    along = lines[:, :1] + np.diff(lines, axis=1) * np.linspace(0.05, 0.95, 16)[:, None]
    aside = EDGE_WIDTH / 2 * unit(np.diff(lines, axis=1))[..., ::-1] * [1, -1]
    left, right = (
        map_coordinates(grey, side.T[::-1], float, order=1, mode="nearest") for side in (along + aside, along - aside)
    )
    return np.abs((left - right).mean(axis=0))


def _joined(pieces: Lines) -> Lines:
    """Each piece, from the longest on, takes up those that continue it and have their bright side on the same hand."""
    lengths, ways = lengths_of(pieces), unit(pieces[:, 1] - pieces[:, 0])
    free, lines = np.ones(len(pieces), bool), []
    for first, line in enumerate(pieces):
        if not free[first]:
            continue
        free[first], members = False, [first]
        near = np.flatnonzero(free & (ways @ ways[first] > np.cos(2 * JOIN_DISTANCE / SHORTEST_PIECE)))
        while len(near := near[free[near]]):
            (x, y), reach = unit(line[1] - line[0]), length(line[1] - line[0])
            along, across = ((pieces[near] - line[0]) @ [[x, -y], [y, x]]).T
            gaps = np.maximum(along[0] - reach, -along[1])
            joins = near[(np.abs(across) < JOIN_DISTANCE).all(axis=0) & (gaps < JOIN_GAP * lengths[near])]
            if not len(joins):
                break
            free[joins], members = False, [*members, *joins]
            line = _fitted(pieces[members])
        lines.append(line)
    return np.reshape(lines, (-1, 2, 2))


def _fitted(pieces: Lines) -> Pixels:
    """The line through these pieces, from end to end, which runs the same way as the first."""
    ends = pieces.reshape(-1, 2)
    weights = lengths_of(pieces).repeat(2)
    centre = weights @ ends / weights.sum()
    way = np.linalg.eigh((ends - centre).T * weights @ (ends - centre))[1][:, 1]
    way *= np.sign(way @ (ends[1] - ends[0]))
    along = (ends - centre) @ way
    return centre + np.outer([along.min(), along.max()], way)
