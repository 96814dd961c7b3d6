"""Finding a point of one view in the others, along its epipolar lines."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...base.arrays import Floats, Pixels, Points, length, unit
from ...model.camera import Camera
from .correlation import search
from .ladder import Matcher, MatchingProblem
from .lsm import core, cut_templates
from .patches import Grey, Shapes, bell, upright
from .stereo import Pair, tangents

ANYWHERE = np.array([0.2, 50.0])  # metres along the ray: the nearest and the furthest that a point is searched for
OFF_LINE = 0.005  # radians searched round the line, which allows for an imperfect calibration
WIDEST_SEARCH_ANGLE = 110.0  # degrees between views; beyond it no patch is alike in both
SURFACE_TILT = 0.6  # how far from halfway a surface is also tried, as a tangent
MOST_CANDIDATES = 6  # peaks on one epipolar line that are refined by least squares matching
SAME_DISTANCE = 0.02  # share by which two views' distances along the ray may differ, and still be of one point
RIVAL_MISMATCH_SHARE = 0.4  # of the runner-up's, which the best mismatch must be under if no third view confirms it


@dataclass(frozen=True)
class Candidate:
    """A place in another view that may show the point, and the distance along the ray that this would mean."""

    view: int
    pixel: Pixels
    shape: Shapes
    distance: float
    mismatch: float  # 1 - correlation
    passed: bool


def locate(
    greys: Sequence[Grey | None], cameras: Sequence[Camera], view: int, pixel: Pixels, reach: Floats, matcher: Matcher
) -> list[Candidate]:
    """The point in each other view that shows it unambiguously, between the two distances `reach`.

    A wrong depth is worse than none.
    """
    # A small patch is flat enough to match; a large one tells a mark from its twin.
    for side in (matcher.side, 2 * matcher.side + 1, 3 * matcher.side):
        if found := _locate(greys, cameras, view, pixel, reach, replace(matcher, side=side)):
            return found
    return []


def _locate(
    greys: Sequence[Grey | None], cameras: Sequence[Camera], view: int, pixel: Pixels, reach: Floats, matcher: Matcher
) -> list[Candidate]:
    source = greys[view]
    assert source is not None
    candidates = [
        candidate
        for other, target in enumerate(greys)
        if other != view and target is not None
        for candidate in _along_line(Pair(cameras[view], cameras[other]), source, target, pixel, reach, other, matcher)
    ]
    ranked = sorted((_agreeing(c, candidates) for c in candidates if c.passed), key=lambda g: (-len(g), g[0].mismatch))
    if not ranked:
        return []
    best = ranked[0]
    rivals = [c for c in candidates if not _same_distance(c, best[0]) and len(_agreeing(c, candidates)) >= len(best)]
    return best if all(best[0].mismatch < RIVAL_MISMATCH_SHARE * rival.mismatch for rival in rivals) else []


def _same_distance(a: Candidate, b: Candidate) -> bool:
    return abs(a.distance / b.distance - 1) < SAME_DISTANCE


def _agreeing(first: Candidate, candidates: list[Candidate]) -> list[Candidate]:
    """`first`, and the best candidate at its distance from each other view."""
    group = {first.view: first}
    for other in sorted(candidates, key=lambda candidate: candidate.mismatch):
        if other.passed and _same_distance(first, other):
            group.setdefault(other.view, other)
    return list(group.values())


def _steps(pair: Pair, ray: Points, reach: Floats, radius: int) -> Points:
    """Points on the ray that the target sees, a search window apart in its image."""
    points = (
        pair.source.centre + ray / np.linspace(1 / reach[0], 1 / reach[1], 20000)[:, None]
    )  # even in inverse depth, as disparity is
    points = points[pair.target.sees(points) & (pair.angle(points) < WIDEST_SEARCH_ANGLE)]
    if len(points) < 2:
        return points
    travelled = np.r_[0, length(np.diff(pair.target.project(points), axis=0)).cumsum()]
    return points[np.unique(travelled // (2 * radius - 1), return_index=True)[1]]


def _along_line(
    pair: Pair, source: Grey, target: Grey, pixel: Pixels, reach: Floats, view: int, matcher: Matcher
) -> list[Candidate]:
    ray = pair.source.rays(pixel)
    radius = max(round(OFF_LINE * pair.target.focal), 3)
    points = _steps(pair, ray, reach, radius)
    if not len(points):
        return []
    halfway = pair.halfway(points)
    aside = SURFACE_TILT * unit(tangents(halfway))
    normals, points = unit(np.vstack([halfway, *(halfway + aside), *(halfway - aside)])), np.tile(points, (5, 1))
    shapes = pair.shapes(points, normals)
    facing = (np.linalg.det(shapes) > 0.05) & (np.abs(shapes).max(axis=(1, 2)) < 5)
    template = core(cut_templates(source, pixel[None], upright(1), matcher.side))
    found, scores = search(template, target, pair.target.project(points), shapes, radius, bell(matcher.side))
    peaks = _distinct(found, np.where(facing, scores, -np.inf), matcher.side / 2)
    problem = MatchingProblem(source, np.tile(pixel, (len(peaks), 1)), target, found[peaks], shapes[peaks])
    matches, passed = replace(matcher, size_steps=0, new_guess_radius=0)(problem)
    distances = length(pair.on_rays(ray, matches.centres) - pair.source.centre)
    rows = zip(matches.centres, matches.shapes, distances, 1 - matches.correlation, passed, strict=True)
    return [Candidate(view, *row) for row in rows]


def _distinct(pixels: Pixels, scores: Points, apart: float) -> Points:
    peaks: list[int] = []
    while len(peaks) < MOST_CANDIDATES and np.isfinite(scores).any():
        peaks.append(int(scores.argmax()))
        scores = np.where(length(pixels - pixels[peaks[-1]]) < apart, -np.inf, scores)
    return np.array(peaks, int)
