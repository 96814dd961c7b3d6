"""The stage that holds a capture against a reference motion."""

from typing import Any

import numpy as np

from ..base.errors import InputError
from ..base.progress import Announce
from ..io.takes.folder import TakeFolder
from ..model.keypoints import Keypoints
from ..model.limbs import limbs_of, pelvis_of, rebuilt
from ..model.motion import Motion
from ..model.reference import Reference
from ..model.take import Take
from ..post.comparison import verdict
from ..post.comparison.performed import performed_of
from ..post.comparison.registering import register
from ..post.comparison.table import NAMES
from ..trackers.outline.posing import bone_lengths, posed_on
from .fixing import captured_stride

GHOST_NOISE = 0.004  # metres: the ghost follows the reference's joints this closely


def compare(take: Take, folder: TakeFolder, motion: Motion, reference: Reference, announce: Announce) -> dict[str, Any]:
    """Compare a capture with a reference.

    Returns a report; `times`, `degrees` and `seen` for each frame; and the arrays of the ghost's motion.
    """
    announce("Comparing", 0)
    stored, clips = folder.load_evidence("keypoints"), take.labels
    if len(motion.root) < 3:
        raise InputError(f"{clips} is too short to compare; use footage of the whole movement.")
    keypoints = Keypoints.from_arrays(stored) if stored else None
    performed = performed_of(motion, keypoints, take.cameras, captured_stride(take, keypoints) if keypoints else 1)
    found = register(performed, reference.limbs, reference.rate)
    degrees, seen = (each[:, : len(NAMES)] for each in (np.degrees(found.differences(performed.seen)), performed.seen))
    if not seen.any():
        raise InputError(f"No bone shows clearly in {clips}; use footage of the performer's whole body.")
    announce("Posing the ghost", 0.5)
    limbs = rebuilt(found.expected, bone_lengths(motion.skeleton)) + pelvis_of(limbs_of(motion))[:, None, None]
    ghost = posed_on(motion.skeleton, limbs, np.ones(len(limbs), bool), motion.fps, GHOST_NOISE).motion()
    ranked, paces = verdict.ranking(degrees, seen, take.skipped), verdict.segments(found, take.fps, take.skipped)
    if verdict.is_unrelated(performed, found, degrees):
        ranked, paces = [], []
        warnings = [f"{reference.name} does not look like the movement in {clips}; check that it is the right one."]
    else:
        warnings = list(verdict.bone_warnings(performed, found, clips, take.skipped))
    if stored is None and folder.evidence_name("keypoints"):
        warnings.append(f"{folder.path} has lost the detections, so hidden bones count as seen; capture again.")
    words = list(verdict.summary(ranked, paces, bool(performed.sights.any(axis=(1, 2)).mean() > 0.5)))
    report = {"reference": reference.name, "summary": words, "bones": ranked, "segments": paces, "warnings": warnings}
    return report | {"times": found.times, "degrees": degrees, "seen": seen} | ghost.arrays()
