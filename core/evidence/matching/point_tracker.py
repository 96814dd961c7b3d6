"""Tracking points of a surface through several views at once (Carsky's and D'Apuzzo's tracker).

Each view follows each point in time. The views then check one another, by matching across and by
their epipolar geometry, and a view that has lost a point gets it back from one that has not.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from ...base.arrays import Floats, Indices, Mask, Pixels, Points, length
from ...model.camera import Camera
from ...solve.triangulation import Rays
from .correlation import search
from .ladder import RETRY_MISMATCH, Matcher, MatchingProblem
from .lsm import Constraints, Matches, core, cut_templates, match
from .patches import Grey, Patches, Shapes, bell, upright
from .stereo import Pair

FIRST_RADIUS = 16  # pixels searched for a point that has no velocity yet
TRACKING_RADIUS = 5  # pixels searched round the prediction, once it has
LOST_RADIUS = 48  # pixels searched for a lost point
LOST_MISMATCH = 0.3  # share of the usual mismatch that it may then have, since so wide a search finds many alike
AGREEMENT = 0.15  # pixels between temporal and spatial matches in views side by side
SIDE_BY_SIDE = 20.0  # degrees; views further apart match each other less exactly than they match themselves
GROSS_DISAGREEMENT = 1.5  # pixels between two matches of a point, which no baseline excuses
WIDEST_CHECK_ANGLE = 100.0  # degrees between two views, beyond which they are not matched with each other
EPIPOLAR_TOLERANCE = 0.003  # radians by which a view may leave the others from one frame to the next
WORST_CALIBRATION = 0.02  # radians by which a view may leave the others in all
MISS_ADAPTATION = 0.1  # share of a view's new miss that each frame puts down to the calibration

Greys = Sequence[Grey | None]


@dataclass
class Tracks:
    """The present state of some points."""

    points: Points  # (points, 3)
    velocity: Points  # a frame; NaN until it is known
    pixels: Pixels  # (points, views, 2)
    seen: Mask  # (points, views)
    shapes: Shapes  # (points, views, 2, 2): from the patch as it was first cut to each view now; NaN if never seen
    keys: Patches  # (points, views, side, side): a template that is kept for as long as it matches
    key_shapes: Shapes  # (points, views, 2, 2): from that template to the view now
    trust: Floats  # (points, views): the correlation with that template
    misses: Pixels  # (points, views, 2): pixel less projection, which is the calibration's error and changes slowly

    def __getitem__(self, rows: Indices) -> "Tracks":
        return Tracks(*(getattr(self, field.name)[rows] for field in fields(self)))

    def joined(self, other: "Tracks") -> "Tracks":
        """These tracks followed by the other's."""
        return Tracks(*(np.concatenate([getattr(self, f.name), getattr(other, f.name)]) for f in fields(self)))


class PointTracker:
    """Follows points from frame to frame in several views, which check one another."""

    def __init__(self, cameras: Sequence[Camera], matcher: Matcher) -> None:
        self._cameras, self._matcher = cameras, matcher
        self._focals = np.array([camera.focal for camera in cameras])

    def start(self, greys: Greys, points: Points, pixels: Pixels, shapes: Shapes) -> Tracks:
        """Begin tracks at these points.

        `pixels` and `shapes` are NaN in views that do not show a point. With one view, `points` gives the depth.
        """
        seen, side = np.isfinite(pixels[..., 0]), self._matcher.side + 2
        keys, key_shapes = np.zeros((*seen.shape, side, side), np.float32), np.tile(np.eye(2), (*seen.shape, 1, 1))
        pixels, misses = np.nan_to_num(pixels), np.zeros_like(pixels)
        tracks = Tracks(points.copy(), points * np.nan, pixels, seen, shapes, keys, key_shapes, 1.0 * seen, misses)
        tracks.points = self._intersect(tracks)
        tracks.misses = (pixels - self._project(tracks.points)) * seen[..., None]
        for view, grey in enumerate(greys):
            if grey is not None:
                self._renew_keys(tracks, np.flatnonzero(seen[:, view]), view, grey)
        return tracks

    def step(self, tracks: Tracks, before: Greys, greys: Greys) -> None:
        """Move `tracks` on by one frame. A point that no view finds coasts, and is looked for again next time."""
        start, was_seen = tracks.points, tracks.seen.any(axis=1)
        tracks.points = start + np.nan_to_num(tracks.velocity)
        tracks.pixels += self._project(tracks.points) - self._project(start)
        for view, (earlier, grey) in enumerate(zip(before, greys, strict=True)):
            if earlier is None or grey is None:
                tracks.seen[:, view] = False
            else:
                self._follow(tracks, view, earlier, grey)
        # So wide a search nearly always finds something alike, so two views must agree, if two ever had the point.
        ever = np.minimum((tracks.trust > 0).sum(axis=1), 2)
        self._find_again(tracks, ~was_seen[:, None] & ~tracks.seen, greys, LOST_RADIUS, ever)
        self._check_across(tracks, greys)
        self._check_geometry(tracks)
        self._recover(tracks, greys)
        self._check_geometry(tracks)
        tracks.velocity = np.where(was_seen[:, None], tracks.points - start, tracks.velocity)
        drift = tracks.pixels - self._project(tracks.points) - tracks.misses
        tracks.misses += MISS_ADAPTATION * drift * tracks.seen[..., None]
        tracks.misses /= np.maximum(length(tracks.misses) / self._focals / WORST_CALIBRATION, 1)[..., None]

    def _follow(self, tracks: Tracks, view: int, before: Grey, grey: Grey) -> None:
        """The temporal match, from a template cut in the frame before."""
        starts = self._previous_pixels(tracks, view)
        for radius, is_new in ((FIRST_RADIUS, True), (TRACKING_RADIUS, False)):
            rows = np.flatnonzero(tracks.seen[:, view] & (np.isnan(tracks.velocity[:, 0]) == is_new))
            if len(rows):
                problem = MatchingProblem(before, starts[rows], grey, tracks.pixels[rows, view], upright(len(rows)))
                matches, tracks.seen[rows, view] = self._matcher(problem.searched(self._matcher.side, radius))
                found = tracks.seen[rows, view]
                self._move(tracks, rows[found], view, matches.centres[found], matches.shapes[found])
        self._anchor(tracks, np.flatnonzero(tracks.seen[:, view]), view, grey)

    def _previous_pixels(self, tracks: Tracks, view: int) -> Pixels:
        now, then = self._cameras[view].project(
            np.array([tracks.points, tracks.points - np.nan_to_num(tracks.velocity)])
        )
        return tracks.pixels[:, view] - (now - then)

    def _move(self, tracks: Tracks, rows: Indices, view: int, pixels: Pixels, change: Shapes) -> None:
        tracks.pixels[rows, view] = pixels
        for shapes in (tracks.shapes, tracks.key_shapes):
            shapes[rows, view] = change @ shapes[rows, view]

    def _match_keys(self, tracks: Tracks, rows: Indices, view: int, grey: Grey, guesses: Pixels) -> Matches:
        constraints = Constraints(bell(self._matcher.side), shape_sigma=self._matcher.shape_sigma)
        return match(tracks.keys[rows, view], grey, guesses, tracks.key_shapes[rows, view], constraints)

    def _adopt_keys(self, tracks: Tracks, rows: Indices, view: int, matches: Matches, chosen: Mask) -> None:
        change = matches.shapes[chosen] @ np.linalg.inv(tracks.key_shapes[rows[chosen], view])
        self._move(tracks, rows[chosen], view, matches.centres[chosen], change)

    def _anchor(self, tracks: Tracks, rows: Indices, view: int, grey: Grey) -> None:
        """A template that is renewed every frame drifts; an old one that still matches takes the drift out."""
        matches = self._match_keys(tracks, rows, view, grey, tracks.pixels[rows, view])
        holds = matches.passes(self._matcher.quality) & (matches.travel < GROSS_DISAGREEMENT)
        self._adopt_keys(tracks, rows, view, matches, holds)
        tracks.trust[rows, view] = np.maximum(matches.correlation, 0.01)
        self._renew_keys(tracks, rows[~holds], view, grey)

    def _renew_keys(self, tracks: Tracks, rows: Indices, view: int, grey: Grey) -> None:
        tracks.keys[rows, view] = cut_templates(grey, tracks.pixels[rows, view], upright(len(rows)), self._matcher.side)
        tracks.key_shapes[rows, view] = np.eye(2)

    def _find_again(self, tracks: Tracks, wanted: Mask, greys: Greys, radius: int, fewest: Indices | int) -> None:
        """Look for the old templates of the `wanted` views, and take them if at least `fewest` are found."""
        found, tries = np.zeros_like(tracks.seen), []
        for view, grey in enumerate(greys):
            rows = np.flatnonzero(wanted[:, view] & (tracks.trust[:, view] > 0))
            if grey is not None and len(rows):
                keys, shapes = core(tracks.keys[rows, view]), tracks.key_shapes[rows, view]
                guesses = search(keys, grey, tracks.pixels[rows, view], shapes, radius, bell(self._matcher.side))[0]
                matches = self._match_keys(tracks, rows, view, grey, guesses)
                mismatch = RETRY_MISMATCH if radius <= TRACKING_RADIUS else LOST_MISMATCH
                found[rows, view] = matches.passes(self._matcher.quality.stricter(mismatch))
                tries.append((rows, view, matches))
        found &= (found.sum(axis=1) >= fewest)[:, None]
        for rows, view, matches in tries:
            self._adopt_keys(tracks, rows, view, matches, found[rows, view])
        tracks.seen |= found

    def _across(
        self, tracks: Tracks, greys: Greys, sources: Indices, wanted: Mask, radius: int
    ) -> tuple[Pixels, Shapes, Floats]:
        """Match from each point's source view into its `wanted` views. NaN where that fails; last, the angles."""
        pixels, shapes = np.full_like(tracks.pixels, np.nan), np.full_like(tracks.shapes, np.nan)
        angles = np.zeros(wanted.shape)
        for a, b in {(sources[row], view) for row, view in np.argwhere(wanted) if sources[row] != view}:
            pair, source, target = Pair(self._cameras[a], self._cameras[b]), greys[a], greys[b]
            angles[sources == a, b] = pair.angle(tracks.points[sources == a])
            rows = np.flatnonzero((sources == a) & wanted[:, b] & (angles[:, b] < WIDEST_CHECK_ANGLE))
            if source is None or target is None or not len(rows):
                continue
            known = tracks.shapes[rows, b] @ np.linalg.inv(tracks.shapes[rows, a])
            guessed = np.where(np.isfinite(known), known, pair.shapes(tracks.points[rows]))
            problem = MatchingProblem(source, tracks.pixels[rows, a], target, tracks.pixels[rows, b], guessed)
            matches = self._matcher.once(problem.searched(self._matcher.side, radius) if radius else problem)
            good = matches.passes(self._matcher.quality.stricter(RETRY_MISMATCH if radius else 1))
            pixels[rows[good], b] = matches.centres[good]
            shapes[rows[good], b] = matches.shapes[good] @ tracks.shapes[rows[good], a]
        return pixels, shapes, angles

    def _check_across(self, tracks: Tracks, greys: Greys) -> None:
        """Where a view and the most trusted one disagree, the spatial match wins, unless all others disagree too."""
        trust = tracks.trust * tracks.seen
        pending = tracks.seen.sum(axis=1) > 1
        for is_final in (False, True):
            sources = trust.argmax(axis=1)
            pixels, shapes, angles = self._across(tracks, greys, sources, tracks.seen & pending[:, None], 0)
            apart = np.nan_to_num(length(pixels - tracks.pixels))
            disagree = apart > np.where(angles < SIDE_BY_SIDE, AGREEMENT, GROSS_DISAGREEMENT)
            outvoted = (disagree.sum(axis=1) >= np.maximum(tracks.seen.sum(axis=1) - 1, 2)) & (not is_final)
            adopt = disagree & ~outvoted[:, None]
            tracks.pixels[adopt], tracks.shapes[adopt] = pixels[adopt], shapes[adopt]
            self._renew_all(tracks, adopt & (apart > GROSS_DISAGREEMENT), greys)
            trust[outvoted, sources[outvoted]], pending = 0, outvoted

    def _check_geometry(self, tracks: Tracks) -> None:
        """Intersect the rays, dropping views that leave the others' epipolar lines, the worst first."""
        for _ in self._cameras:
            points = self._intersect(tracks)
            off = length(tracks.pixels - tracks.misses - self._project(points)) * tracks.seen / self._focals
            rows = np.flatnonzero(off.max(axis=1, initial=0) > EPIPOLAR_TOLERANCE)
            if not len(rows):
                break
            # Two views share their disagreement equally, so between them the templates decide.
            blame = np.where(tracks.seen.sum(axis=1, keepdims=True) > 2, off, 2 - tracks.trust) * tracks.seen
            tracks.seen[rows, blame[rows].argmax(axis=1)] = False
        tracks.points = self._intersect(tracks)

    def _recover(self, tracks: Tracks, greys: Greys) -> None:
        """Look for each point in the views that lack it, where the others say that it is."""
        in_frame = np.stack([camera.sees(tracks.points) for camera in self._cameras], axis=1)
        counts = tracks.seen.sum(axis=1, keepdims=True)
        # One view cannot say where the point is in a view that never had it.
        wanted = ~tracks.seen & in_frame & ((counts > 1) | ((counts == 1) & (tracks.trust > 0)))
        tracks.pixels[wanted] = (self._project(tracks.points) + tracks.misses)[wanted]
        pixels, shapes, _ = self._across(
            tracks, greys, (tracks.trust * tracks.seen).argmax(axis=1), wanted, TRACKING_RADIUS
        )
        found = np.isfinite(pixels[..., 0])
        tracks.pixels[found], tracks.shapes[found], tracks.trust[found] = pixels[found], shapes[found], 0.5
        tracks.seen |= found
        self._renew_all(tracks, found, greys)
        # Views far apart cannot match each other, but a view may still know the point from before.
        self._find_again(tracks, wanted & ~found, greys, TRACKING_RADIUS, 1)

    def _renew_all(self, tracks: Tracks, chosen: Mask, greys: Greys) -> None:
        for view, grey in enumerate(greys):
            if grey is not None:
                self._renew_keys(tracks, np.flatnonzero(chosen[:, view]), view, grey)

    def _project(self, points: Points) -> Pixels:
        return np.stack([camera.project(points) for camera in self._cameras], axis=1)

    def _intersect(self, tracks: Tracks) -> Points:
        """A point with one ray keeps its depth, and one with none its place."""
        rays = Rays.through(self._cameras, (tracks.pixels - tracks.misses).swapaxes(0, 1), 1.0 * tracks.seen.T)
        return rays.intersect(rays.weights, tracks.points)
