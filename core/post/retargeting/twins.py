"""Bones that stand for the same part as others: a second chain that holds the skin, or a second armature's."""

from collections.abc import Collection, Sequence

import numpy as np

from ...base.arrays import angle_between, length
from .armature import Armature

TWIN_DISTANCE = 0.02  # share of a skeleton's size, within which two bones start in the same place
TWIN_ANGLE = np.radians(10)  # within which two bones lead the same way


def twins_within(armature: Armature, posed: Sequence[int], trunk: Collection[int]) -> dict[int, int]:
    """Bones that hold skin and lie on a posed one, each with that one. MMD's D bones are such, without their links."""
    holds, twins = _holding_skin(armature, posed), {}
    above_hips = armature.lineage(posed[0])
    for bone in np.flatnonzero(holds & ~armature.constrained).tolist():
        if bone in posed or bone in above_hips:
            continue
        carrier = next((each for each in armature.lineage(bone) if each in posed), -1)
        leader = _nearest(armature, bone, armature, posed)
        # One that hangs from a limb with skin of its own is a helper, such as a kneecap, and is meant to lag.
        if leader not in (None, carrier) and (carrier < 0 or carrier in trunk or not holds[leader]):
            twins[bone] = leader
    return twins


def counterparts(other: Armature, main: Armature) -> dict[int, int]:
    """Bones of a second armature, each with the main one's that rests in the same place."""
    found, near = {}, TWIN_DISTANCE * _size(main)
    for bone, name in enumerate(other.names):
        if name in main.index and length(main.heads[main.index[name]] - other.heads[bone]) < near:
            found[bone] = main.index[name]
        elif (leader := _nearest(other, bone, main, range(len(main.names)))) is not None:
            found[bone] = leader
    return found


def _size(armature: Armature) -> float:
    return float(np.ptp(armature.heads, axis=0).max())


def _holding_skin(armature: Armature, posed: Sequence[int]) -> np.ndarray:
    """For each bone: does it move skin, itself or through bones below it that are not posed?"""
    holds = armature.skin_sample[1].any(axis=0)
    for bone in reversed(armature.parents_first(range(len(holds)))):
        if holds[bone] and bone not in posed and armature.parents[bone] >= 0:
            holds[armature.parents[bone]] = True
    return holds


def _nearest(own: Armature, bone: int, armature: Armature, among: Sequence[int]) -> int | None:
    """The bone of `armature` that starts where this one does and leads the same way."""
    head, near = own.heads[bone], TWIN_DISTANCE * _size(armature)
    gaps = length(armature.heads[list(among)] - head)
    ways = [way for way in (own.tails[bone], *own.heads[own.children[bone]]) - head if way.any()]

    def misfit(leader: int) -> float:
        theirs = (armature.tails[leader], *armature.heads[armature.children[leader]]) - armature.heads[leader]
        return min((float(angle_between(way, other)) for way in ways for other in theirs if other.any()), default=np.pi)

    fits = [(gaps[at] / near + misfit(among[at]), among[at]) for at in np.flatnonzero(gaps < near)]
    return min((fit for fit in fits if misfit(fit[1]) < TWIN_ANGLE), default=(0, None))[1]
