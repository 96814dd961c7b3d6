"""Silhouettes in a capture: finding the edges over the footage, and solving again with what they show."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Floats, Mask, Points
from ..errors import listing
from ..footage.frames import Views
from ..inspection.correcting import Corrected
from ..keypoints.landmarks import LIMB_NAMES, Keypoints
from ..solve.anatomy import measure
from ..solve.depth_term import keypoint_terms
from ..solve.fit import Fit
from ..solve.kinematics import Pose
from ..take import Take
from .edge_term import EdgeTerm
from .edges import SEGMENTS, EdgeFinder, Edges
from .masks import Background
from .offsets import fit_build

FITTED_FRAMES = 120  # from which offsets and radii are found
SAMPLED_FRAMES, SAMPLED_RATE = 40, 10.0  # in all and in a second, without plates, when masks are too rough for more
LEAST_FOUND = 0.3  # of the edges that a camera should have shown; with fewer its masks are poor
FEWEST_EDGES = 150
MOST_MISFIT = 0.012  # metres; sound masks of ordinary clothes stay under half of it


class EdgeWatcher:
    """Takes the views of one frame after another."""

    def __init__(self, take: Take, fit: Fit, backgrounds: Sequence[Background]) -> None:
        thresholds, self._fit = take.settings.thresholds, fit
        self._finders = [
            EdgeFinder(fit.skeleton, *pair, thresholds) for pair in zip(take.cameras, backgrounds, strict=True)
        ]
        sparse = max(
            int(fit.solved.sum()) // take.stride // SAMPLED_FRAMES + 1, round(take.fps / take.stride / SAMPLED_RATE)
        )
        self._stride = take.stride * (1 if take.settings.plates else sparse)
        self.edges = Edges.empty(len(fit.state), len(backgrounds))

    def add(self, frame: int, views: Views, pool: Executor) -> None:
        def find(view: int) -> None:
            shown, fit = views[view], self._fit
            if shown and frame < len(fit.state) and fit.solved[frame]:
                pose = Pose(fit.skeleton, fit.state[frame : frame + 1])
                is_late = abs(shown.time * fit.fps - frame) > 0.02 and len(fit.state) > 1
                filmed = Pose(fit.skeleton, fit.state.at(np.array([shown.time * fit.fps]))) if is_late else pose
                for name, values in vars(self._finders[view].find(filmed, shown.image, pose)).items():
                    getattr(self.edges, name)[frame, view] = values

        if frame % self._stride == 0:
            list(pool.map(find, range(len(views))))


@dataclass(frozen=True)
class Refined:
    fit: Fit  # not solved yet
    keypoints: Keypoints
    shifts: Points | None  # see offsets.Build; None if the silhouettes stepped aside
    warnings: list[str]
    radii: Floats | None = None

    @property
    def summary(self) -> dict[str, Any] | None:
        """For the report."""
        if self.shifts is None or self.radii is None:
            return None
        offsets = zip(LIMB_NAMES, (-1000 * self.shifts).round(1).tolist(), strict=True)
        radii = zip(SEGMENTS, (1000 * self.radii).reshape(len(SEGMENTS), -1).round(1).tolist(), strict=True)
        return {"offsets_mm": dict(offsets), "radii_mm": {start: each for (start, _, _), each in radii}}


def refine(take: Take, fit: Fit, evidence: Corrected, edges: Edges | None, keeps_bones: bool) -> Refined:
    """The keypoints without their offsets, a skeleton that fits those, and the edges as a term."""
    aside = Refined(fit, evidence.keypoints, None, [])
    if edges is None:
        return aside
    sought, found = (each.sum(axis=(0, 2, 3)) for each in (edges.sought, edges.found))
    is_poor = found < LEAST_FOUND * sought.clip(1)
    used = edges.found & ~is_poor[:, None, None] & ~evidence.stale.any(axis=2)[..., None, None]
    rows = np.flatnonzero(used.any(axis=(1, 2, 3)))
    rows = rows[:: len(rows) // FITTED_FRAMES + 1]
    if used[rows].sum() < FEWEST_EDGES or (~is_poor).sum() < 2:
        return replace(aside, warnings=_about(take, np.ones_like(is_poor)))
    build = fit_build(fit.skeleton, Pose(fit.skeleton, fit.state[rows]), edges[rows], used[rows], take.cameras)
    if build.misfit > MOST_MISFIT:
        return replace(aside, warnings=_about(take, np.ones_like(is_poor)))
    keypoints = evidence.shifted(build.shifts, fit.skeleton, fit.state, take.cameras).keypoints
    skeleton = (
        fit.skeleton
        if keeps_bones
        else measure(*(each[keypoints.found] for each in (keypoints.points, keypoints.well_seen)))
    )
    fit = replace(fit, skeleton=skeleton)
    terms = keypoint_terms(skeleton, keypoints, take.cameras, take.fps)
    if take.settings.plates:
        terms.append(EdgeTerm(fit, edges, used, build, take.cameras))
    fit = replace(fit, evidence=(*evidence.terms(skeleton, take.cameras), *terms))
    return Refined(fit, keypoints, build.shifts, _about(take, is_poor), build.sections[:, 0])


def _about(take: Take, unused: Mask) -> list[str]:
    """Only who gave plates expects them to count."""
    clips = listing(clip.label for clip, is_unused in zip(take.clips, unused, strict=True) if is_unused)
    message = f"The silhouettes in {clips} are too unclear, and were left out; preview the masks, and adjust them."
    return [message] if clips and take.settings.plates else []
