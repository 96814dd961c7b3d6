"""How a source's feet stand: which of their poses is flat, and when each heel and ball is planted.

`parts` are frames as in figure.py, and `joints` are paths in leg lengths.
"""

import numpy as np

from ...base.arrays import Mask, Matrices, Points, length, unit
from ...base.rotations import arc
from ...calibration.footfalls import FLAT_PITCHES, PLANTED_SPEED, SHORTEST_CONTACT, Z, detect_contacts, raised_ends
from .parts import SIDES

USUAL_LEG = 0.85  # metres from hip to ankle; it turns leg lengths into the metres that contacts are detected in
SOLE = np.array([[0, 0.03, -0.08], [0, -0.15, -0.08]])  # a usual heel and ball, in leg lengths from the ankle
HELD_UP = 0.15  # leg lengths above the lowest joint; feet that are still up there bear no weight
TIPTOE = np.radians(32)  # a foot that stands more steeply than its rest pose says really does
LOW_ANKLE = 0.04  # leg lengths above the ankles' lowest level, within which a still foot may be flat
LOWEST_SECONDS = 0.1  # of standing that show that level, however long the rest is spent on tiptoe
FLAT_SLOPE = np.radians(15)  # from the ankle down to the toe joint; a foot that slopes more is not on its heel
LEVEL_ROLL = np.radians(15)  # sideways; a planted foot that is turned no further is taken to be level


def flatten_feet(
    parts: dict[str, Matrices], joints: dict[str, Points], rate: float, contacts: Mask | None, is_stance: bool
) -> None:
    """Few rest poses have the feet as on a floor, so turn their frames to be level where they stand flat.

    That is under a low, still ankle, unless the `contacts` or the foot's tilt say otherwise. `is_stance` is whether
    the frames come from a rest pose that stands, and are not just estimated.
    """
    heights = np.column_stack([joints[f"{side}_foot"][:, 2] for side in SIDES])
    flat = np.column_stack([_may_be_flat(side, parts, joints, rate, is_stance) for side in SIDES])
    if contacts is not None:
        flat &= contacts.reshape(-1, 2, 2).all(axis=2)
    lowest = np.sort(np.where(flat, heights, np.inf).min(axis=1))[: round(LOWEST_SECONDS * rate) + 1][-1]
    flat &= heights < min(np.percentile(heights.min(axis=1), 10), lowest) + LOW_ANKLE
    for side, frames in zip(SIDES, flat.T, strict=True):
        if frames.sum() >= SHORTEST_CONTACT * rate:
            up = np.median(parts[f"{side}_foot"][frames, 2], axis=0)
            # A detector errs towards a raised heel, so a capture's toes that are up a little really are.
            up = unit(up if contacts is None else np.maximum(up, [-1, 0, -1]))
            level = arc(Z, up) if up[2] > np.cos(TIPTOE) else np.eye(3)
            parts |= {part: parts[part] @ level for part in (f"{side}_foot", f"{side}_toe") if part in parts}


def _may_be_flat(
    side: str, parts: dict[str, Matrices], joints: dict[str, Points], rate: float, is_stance: bool
) -> Mask:
    """Where the foot is still under its shin, and is neither on its heel nor on its edge, which leave the ankle low."""
    ankle, (roll, pitch, _) = joints[f"{side}_foot"], np.arcsin(parts[f"{side}_foot"][:, 2].clip(-1, 1)).T
    speed = length(np.diff(ankle, axis=0, prepend=ankle[:1] + 1)) * rate * USUAL_LEG
    # A rest pose with pointed feet makes flat ones seem to have their toes up, which the toe joint shows to be false.
    toe = joints.get(f"{side}_toe")
    is_raised = is_stance if toe is None else unit(ankle - toe)[:, 2] < np.sin(FLAT_SLOPE)
    is_tilted = ((pitch < FLAT_PITCHES[0]) & is_raised) | ((np.abs(roll) > LEVEL_ROLL) & is_stance)
    return (speed < 1.5 * PLANTED_SPEED) & (parts[f"{side}_shin"][:, 2, 1] < -0.5) & ~is_tilted


def find_contacts(parts: dict[str, Matrices], joints: dict[str, Points], rate: float) -> Mask:
    """When the heels and the balls are planted, for a source that does not say: (frames, 4)."""
    soles = np.stack([joints[f"{s}_foot"] + parts[f"{s}_foot"] @ point for s in SIDES for point in SOLE], axis=1)
    overhead = soles.mean(axis=1) + [0, 0, 100]  # in place of the hips: Z is up, also for someone who sits or lies
    contacts = detect_contacts(USUAL_LEG * soles, USUAL_LEG * overhead, np.ones(len(soles), bool), rate)
    lowest = np.min([path[:, 2] for part, path in joints.items() if part != "root"], axis=0)
    return contacts & ~raised_ends(soles, Z, rate) & (soles[..., 2].min(axis=1) < lowest + HELD_UP)[:, None]
