"""The angles that the solver varies, and how they turn the joints.

A joint turns by a swing of its bone (a rotation vector along X and Z), then a twist about Y. Unlike
Euler angles this has no gimbal lock, and twist is a number of its own that a prior can keep calm.
"""

from dataclasses import dataclass

import numpy as np

from ..model.joints import INDEX, JOINTS, PARENTS

X, Y, Z = range(3)


@dataclass(frozen=True)
class Dof:
    """One degree of freedom: an angle about one axis of a joint, with what is usual for it."""

    joints: tuple[str, ...]  # several joints share the angle in proportion to their ranges
    axis: int
    spread: float  # degrees: how far it usually strays from `usual`
    pace: float  # degrees a second: how fast it usually changes
    usual: float = 0.0  # degrees


def _ball(joints: tuple[str, ...], spreads: tuple[float, float, float], pace: float) -> list[Dof]:
    return [Dof(joints, axis, spread, pace) for axis, spread in enumerate(spreads)]


def _limbs(side: str) -> list[Dof]:
    hip, knee, ankle, clavicle, shoulder, elbow, wrist = (
        (f"{side}_{name}",) for name in ("hip", "knee", "ankle", "sternoclavicular", "shoulder", "elbow", "wrist")
    )
    return [
        Dof(hip, X, 45, 900),
        Dof(hip, Y, 30, 120),
        Dof(hip, Z, 45, 900),
        Dof(knee, X, 90, 1200),
        Dof(knee, Y, 6, 60),
        Dof(ankle, X, 40, 400, usual=10),
        Dof(ankle, Y, 20, 150),
        Dof(ankle, Z, 16, 150),
        Dof(clavicle, X, 12, 120),
        Dof(clavicle, Z, 10, 120),
        Dof(shoulder, X, 120, 1200),
        Dof(shoulder, Y, 50, 180),
        Dof(shoulder, Z, 120, 1200),
        Dof(elbow, X, 90, 1200),
        Dof(elbow, Y, 45, 120),
        Dof(wrist, X, 12, 90),
        Dof(wrist, Z, 25, 150),
    ]


DOFS = (
    *_ball(("vl5", "vl3", "vl1"), (24, 15, 20), 150),
    *_ball(("vt10", "vt6"), (16, 24, 16), 150),
    *_ball(("vt1", "vc4", "vc2"), (15, 20, 12), 120),
    *_ball(("skullbase",), (15, 20, 10), 120),
    *_limbs("l"),
    *_limbs("r"),
)
COLUMN = {(dof.joints[0], dof.axis): column for column, dof in enumerate(DOFS)}


def _with_ancestors(joints: set[int]) -> set[int]:
    parents = {PARENTS[joint] for joint in joints} - {-1}
    return joints if parents <= joints else _with_ancestors(joints | parents)


# The solver's bones, as indices into the joint table. Fingers and toes just follow them.
BONES = tuple(sorted(_with_ancestors({INDEX[name] for dof in DOFS for name in dof.joints})))
BONE = {JOINTS[joint].name: bone for bone, joint in enumerate(BONES)}

# Swing is singular half a turn from where it is measured. From the rest pose that would be an arm
# raised overhead, so a shoulder's is measured from an arm held out and forward.
NEUTRAL = np.zeros((len(BONES), 3))
NEUTRAL[[BONE["l_shoulder"], BONE["r_shoulder"]]] = np.radians([[-30, 0, -65], [-30, 0, 65]])

_LIMITS = np.radians([JOINTS[joint].limits for joint in BONES]) - NEUTRAL[..., None]
_MEMBERS = np.zeros((len(BONES), 3, len(DOFS)))
for _column, _dof in enumerate(DOFS):
    _MEMBERS[[BONE[name] for name in _dof.joints], _dof.axis, _column] = 1
LOWER, UPPER = np.einsum("bal,baf->lf", _LIMITS, _MEMBERS)
SHARES = _MEMBERS * np.diff(_LIMITS) / (UPPER - LOWER)  # (bones, 3, degrees of freedom)
SPREAD, PACE, USUAL = np.radians([(dof.spread, dof.pace, dof.usual) for dof in DOFS]).T
