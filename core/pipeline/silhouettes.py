"""Silhouettes in a capture: finding the edges over the footage, and solving again with what they show."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..base.arrays import Floats, Mask, Points
from ..base.errors import listing
from ..evidence.keypoints.depth_term import keypoint_terms
from ..evidence.pins.correcting import Corrected
from ..evidence.silhouettes.edge_term import EdgeTerm
from ..evidence.silhouettes.edges import SEGMENTS, Edges
from ..evidence.silhouettes.offsets import fit_build
from ..model.keypoints import LIMB_NAMES, Keypoints
from ..model.take import Take
from ..solve.anatomy import measure
from ..solve.fit import Fit
from ..solve.kinematics import Pose

FITTED_FRAMES = 120  # from which offsets and radii are found
LEAST_FOUND = 0.3  # of the edges that a camera should have shown; with fewer its masks are poor
FEWEST_EDGES = 150
MOST_MISFIT = 0.012  # metres; sound masks of ordinary clothes stay under half of it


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
