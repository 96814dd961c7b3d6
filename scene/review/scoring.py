"""Any armatures' limb joints, held against those of others."""

from collections.abc import Sequence
from typing import Any

import bpy
import numpy as np

from ...core.base.arrays import Floats, Points
from ...core.base.errors import InputError, listing
from ...core.post.metrics import score_motions
from ...core.post.retargeting.parts import LIMBS
from ..animation.sampling import Steps, sampling, timing_of
from ..properties.inspection import KinetraceInspect
from ..rigs import armatures


def reading_limbs(scene: bpy.types.Scene, rig: bpy.types.Object, frames: Floats) -> Steps[Points]:
    """Read the positions of an armature's limb joints at these frames; they are NaN outside its motion."""
    figure, own = armatures.read_figure(rig, is_source=True), timing_of(scene, rig).frames
    matrices = yield from sampling(rig, frames, [figure.bones[part] for limb in LIMBS for part in limb])
    is_inside = (frames > own[0] - 0.01) & (frames < own[-1] + 0.01)
    return np.where(is_inside[:, None, None], matrices[..., :3, 3], np.nan).reshape(-1, 4, 3, 3).astype(float)


def scoring(
    scene: bpy.types.Scene,
    ours: Sequence[bpy.types.Object],
    theirs: Sequence[bpy.types.Object],
    settings: KinetraceInspect,
) -> Steps[dict[str, Any]]:
    """Score our armatures against theirs, over those of our frames that any of theirs lasts for."""
    frames, spans = timing_of(scene, ours[0]).frames, np.hstack([timing_of(scene, rig).frames for rig in theirs])
    frames, limbs = frames[(frames > spans.min() - 0.01) & (frames < spans.max() + 0.01)], []
    for rig in (*ours, *theirs):
        limbs.append((yield from reading_limbs(scene, rig, frames)))
    subjects, references = np.split(np.array(limbs), [len(ours)])
    scores = score_motions(subjects, references, settings.radius or None, settings.alignment)
    mine, yours = (listing(rig.name for rig in rigs) for rigs in (ours, theirs))
    if scores is None:
        raise InputError(f"{mine} and {yours} share no frame; move their keys until they start together.")
    return {"title": f"{mine} against {yours}", "frames": len(frames), **vars(scores[0]), **vars(scores[1])}
