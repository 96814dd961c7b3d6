"""The outermost skin of each zone of a figure that can rest on the floor.

The zones are the trunk, with the head and the seat, and each elbow, hand, knee and foot with the limb round it.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ...base.arrays import Floats, Indices, Points, dot, length, unit
from .armature import Armature
from .parts import FINGERS, LIMBS, SIDES

# Leg lengths from a joint to the skin of a person of usual build, for a rig that has none.
SKIN_DEPTHS = {"trunk": 0.12, "elbow": 0.045, "hand": 0.025, "knee": 0.06, "foot": 0.03}
FLESH_REACH = 2.5  # times the usual distance of a bone's skin; what lies further is a tail, a robe or a prop
LEAST_FLESH_REACH = 0.06  # share of the figure's height that this reach is at least
MOST_FLESH_REACH = 0.2  # and at most, except for the head, which may be any size
HEM = 0.1  # leg lengths above the ankles; a belly or a hem that hangs lower at rest must not bear the body
_AROUND = unit(np.indices((7, 7, 7)).reshape(3, -1).T - 3.0)  # directions


@dataclass(frozen=True)
class Patch:
    """Points that move as skin does."""

    bones: list[int]
    weighted: Floats  # (points, 4 x bones): x, y, z and 1 at rest, times each bone's weight
    depths: Floats  # (points,): from each to the surface

    @classmethod
    def of(cls, bones: Indices, points: Points, weights: Floats, depth: float = 0) -> "Patch":
        """The patch of these points at rest. `weights` is (points, bones), and the skin lies `depth` beyond them."""
        used = weights.any(axis=0)
        weighted = weights[:, used, None] * np.column_stack([points, np.ones(len(points))])[:, None]
        return cls(bones[used].tolist(), weighted.reshape(len(points), -1), np.full(len(points), depth))

    def on(self, bones: list[int]) -> "Patch":
        """Those of its points that mostly follow one of these bones."""
        kept = np.isin(np.array(self.bones)[self.weighted[:, 3::4].argmax(axis=1)], bones)
        return Patch(self.bones, self.weighted[kept], self.depths[kept])


def patches(armature: Armature, parts: Mapping[str, int], carriers: Mapping[int, int], leg: float) -> dict[str, Patch]:
    """The patch of each zone. `carriers` gives each bone the posed one that it moves with."""
    posed = np.unique(list(carriers.values()))
    points, weights = armature.skin_sample
    weights = weights[:, list(carriers)] @ (np.array(list(carriers.values()))[:, None] == posed).astype(np.float32)
    is_held = weights.sum(axis=1) > 0.99
    points, weights = points[is_held], weights[is_held]
    zones = np.full(len(points), "", object)
    height = leg + float(length(armature.heads[parts["head"]] - armature.heads[parts["l_thigh"]]))
    ankles = armature.heads[[parts["l_foot"], parts["r_foot"]]].mean(axis=0)
    is_low = (points - ankles) @ unit(armature.heads[parts["head"]] - ankles) < HEM * leg
    strongest = weights.argmax(axis=1)
    for column in np.unique(strongest):
        rows = np.flatnonzero(strongest == column)
        names, is_flesh = _zones(armature, parts, posed[column], points[rows], height)
        is_flesh &= ~is_low[rows] | np.char.endswith(names, "foot") | np.char.endswith(names, "hand")
        rows, names = rows[is_flesh], names[is_flesh]
        # Of points that move alike, only the outermost can be the first to touch.
        shares = np.round(10 * weights[rows, column])
        for name, share in set(zip(names, shares, strict=True)):
            alike = rows[(names == name) & (shares == share)]
            zones[alike[(points[alike] @ _AROUND.T).argmax(axis=0)]] = name
    return {
        zone: Patch.of(posed, points[zones == zone], weights[zones == zone])
        if (zones == zone).any()
        else Patch.of(bones, armature.heads[bones], np.eye(len(bones)), SKIN_DEPTHS[zone.split("_")[-1]] * leg)
        for zone, bones in _joints(parts).items()
    }


def _joints(parts: Mapping[str, int]) -> dict[str, Indices]:
    """The bones that stand for each zone where it has no skin."""
    named = {"trunk": ["hips", "neck", "head"]}
    for side in SIDES:
        named |= {f"{side}_elbow": [f"{side}_forearm"], f"{side}_knee": [f"{side}_shin"]}
        named |= {f"{side}_foot": [f"{side}_foot", f"{side}_toe"]}
        named |= {f"{side}_hand": [f"{side}_hand", *(part for part in FINGERS if part[0] == side)]}
    return {zone: np.array([parts[part] for part in each if part in parts]) for zone, each in named.items()}


def _zones(
    armature: Armature, parts: Mapping[str, int], bone: int, points: Points, height: float
) -> tuple[Floats, Floats]:
    """The zone of each point that a bone holds, and whether it is flesh."""
    start, end, near, far = _segment(armature, parts, bone)
    along = (dot(points - start, end - start) / max(dot(end - start, end - start), 1e-12)).clip(0, 1)
    distances = length(points - start - along[:, None] * (end - start))
    most = np.clip(
        FLESH_REACH * np.median(distances),
        LEAST_FLESH_REACH * height,
        None if bone == parts["head"] else MOST_FLESH_REACH * height,
    )
    return np.where(along < 0.5, near, far), distances <= most


def _segment(armature: Armature, parts: Mapping[str, int], bone: int) -> tuple[Points, Points, str, str]:
    """The ends of the part that a bone is in, and the zones of its near and its far half."""
    heads = armature.heads
    above = next((part for each in armature.lineage(bone) for part in parts if parts[part] == each), "hips")
    side = above[0]
    for limb in LIMBS:
        bend, tip = (f"{side}_{name}" for name in (("knee", "foot") if limb in LIMBS[2:] else ("elbow", "hand")))
        if above in limb[:2]:
            start, end = (heads[parts[part]] for part in limb[limb.index(above) :][:2])
            return (start, end, "trunk", bend) if above == limb[0] else (start, end, bend, tip)
    zone = "hand" if above in FINGERS else "foot" if above.endswith("_toe") else above[2:]
    zone = f"{side}_{zone}" if zone in ("hand", "foot") else "trunk"
    return heads[bone], heads[bone], zone, zone
