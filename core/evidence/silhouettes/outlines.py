"""Whether a take's edges are clear enough to use, and what they show of the performer's limbs."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...base.arrays import Mask
from ...base.errors import listing
from ...model.camera import Camera
from ...model.keypoint_sets import LIMB_NAMES
from ...model.take import Take
from ...solve.fit import Fit
from .edge_term import LimbOutlines
from .edges import SEGMENTS, Edges
from .offsets import Build, fit_build

FITTED_FRAMES = 120  # from which offsets and radii are found; more only repeat the same folds of cloth
LEAST_FOUND = 0.3  # of the edges that a camera should have shown; with fewer its masks are poor
FEWEST_EDGES = 150  # in those frames; the offsets and sections have about as many unknowns
MOST_MISFIT = 0.012  # metres; sound masks of ordinary clothes stay under half of it


def limb_outlines(fit: Fit, edges: Edges, stale: Mask, cameras: Sequence[Camera]) -> tuple[LimbOutlines | None, Mask]:
    """The outlines, or None if they are too unclear; and the cameras that were left out.

    `stale` is (frames, cameras): the edges there were sought round a pose that a correction shows to be wrong.
    """
    sought, found = (each.sum(axis=(0, 2, 3)) for each in (edges.sought, edges.found))
    is_poor = found < LEAST_FOUND * sought.clip(1)
    used = edges.found & ~is_poor[:, None, None] & ~stale[..., None, None]
    rows = np.flatnonzero(used.any(axis=(1, 2, 3)))
    rows = rows[:: len(rows) // FITTED_FRAMES + 1]
    if used[rows].sum() >= FEWEST_EDGES and (~is_poor).sum() >= 2:
        build = fit_build(fit, rows, edges, used, cameras)
        if build.misfit <= MOST_MISFIT:
            return LimbOutlines(edges, used, build), is_poor
    return None, np.ones_like(is_poor)


def summary_of(build: Build) -> dict[str, Any]:
    """The detector's offsets and the limbs' radii, as the report gives them."""
    offsets = zip(LIMB_NAMES, (-1000 * build.shifts).round(1).tolist(), strict=True)
    radii = zip(SEGMENTS, (1000 * build.sections[:, 0]).reshape(len(SEGMENTS), -1).round(1).tolist(), strict=True)
    return {"offsets_mm": dict(offsets), "radii_mm": {start: each for (start, _, _), each in radii}}


def about_unclear(take: Take, left_out: Mask) -> list[str]:
    """A warning about the cameras that were left out. Only somebody who gave plates expects them to count."""
    if not take.settings.plates:
        return []
    if len(take.clips) - len(moving := take.moving_views) < 2 and moving:
        clips = listing(take.clips[view].label for view in moving)
        return [f"The plates were not used, since the camera of {clips} moves, and silhouettes need two fixed ones."]
    clips = listing(clip.label for view, clip in enumerate(take.clips) if left_out[view] and view not in moving)
    message = (
        f"The silhouettes in {clips} are too unclear, and were left out; "
        "preview the masks, and adjust their thresholds."
    )
    return [message] if clips else []
