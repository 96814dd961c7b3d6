"""Warnings about what the source moves and the character will not."""

from collections.abc import Iterator

import numpy as np

from ...base.arrays import transposed
from ...base.errors import listing
from .figure import Figure
from .optional_parts import Unmapped, unmapped
from .parts import FINGERS, LIMBS, in_words
from .performance import Performance

NOTICEABLE_TURN = 0.05  # about the radians by which a part has to turn on its parent to be missed


def left_out(performance: Performance, figure: Figure) -> Iterator[str]:
    """Warnings about parts that either bone map lacks, and about limbs whose bones hold no skin."""
    name, spare = figure.armature.name, list(unmapped(figure.armature, figure.bones))
    if lacking := [each for each in spare if any(_moves(performance, part) for part in each.parts)]:
        yield f"The bone map of {name} lacks its {_named(lacking)}, which the source moves; name them under Bone Map."
    has = {*figure.bones, *(part for each in spare for part in each.parts)}
    if lacking := [each for each in performance.unread if not has.isdisjoint(each.parts)]:
        yield f"The source's bone map lacks its {_named(lacking)}, which {name} has; name them under Bone Map."
    if bare := _bare(figure):
        bones = listing(f"{figure.armature.names[figure.bones[part]]} ({in_words(part)})" for part in bare)
        yield f"No skin of {name} follows {bones}; under Bone Map, choose the bones that hold it."


def _named(lacking: list[Unmapped]) -> str:
    return listing((f"{each.words} ({listing(each.names, 3)})" for each in lacking), most=8)


def _moves(performance: Performance, part: str) -> bool:
    parts = performance.parts
    if part not in parts or part in FINGERS:
        return part in parts
    above = parts[f"{part[0]}_foot"] if part.endswith("toe") else performance.along_trunk(1)
    own = performance.along_trunk(1.5) if part == "neck" else parts[part]
    return bool(np.ptp(transposed(above) @ own, axis=0).max() > NOTICEABLE_TURN)


def _bare(figure: Figure) -> list[str]:
    """The limbs' long bones that move no skin. Constraints can hand a motion on, so a rig with such is trusted."""
    armature = figure.armature
    skinned = np.flatnonzero(armature.skin_sample[1].any(axis=0)).tolist()
    if not skinned or any(armature.constrained[armature.lineage(bone)].any() for bone in skinned):
        return []
    moving = {above for bone in skinned for above in armature.lineage(figure.carriers.get(bone, -1))}
    return [part for limb in LIMBS for part in limb[:2] if figure.bones[part] not in moving]
