"""Which way is up for a source. A BVH does not say, and a person on the floor looks much like one on a wall.

So each axis collects signs of being the vertical, and the source is turned only if one has clearly more than Z.
"""

import numpy as np

from ...base.arrays import Floats, Matrices, Points, length, unit
from ...base.rotations import about, arc
from .armature import Moves, carry
from .figure import ALONG_AXIS, Figure

AXES = dict(zip(("X", "Y", "Z", "NEGATIVE_X", "NEGATIVE_Y", "NEGATIVE_Z"), (*np.eye(3), *-np.eye(3)), strict=True))
UPRIGHT_COSINE = np.cos(np.radians(45))  # of the trunk's angle from an axis, within which it is upright along that
SHORTEST_STAND = 0.1  # share of a motion in which its performer is usually upright
FLOOR_REACH = 0.22  # leg lengths within which the lowest joint lies of the floor that bears it
THINNEST_FLESH = 0.05  # leg lengths of flesh under the hip joints or the head
ENOUGH_SIGNS = 3  # that an axis is up; someone who lies on a floor can give the axis along their body three by chance
CLEARLY_MORE_SIGNS = 2  # than Z has, before the source is turned without being asked
SIGN_SHARE = 0.7  # share of the frames in which a sign must hold
_Z = AXES["Z"]


def stood_up(figure: Figure, moves: Moves, own_axes: Matrices, chosen: str) -> tuple[Moves, list[str]]:
    """The moves with Z up, and warnings. `chosen` is AUTO or one of AXES, along the columns of `own_axes`."""
    joints = {part: carry(moves[bone], figure.at[part]) for part, bone in figure.bones.items() if part != "root"}
    leg = np.median(length(joints["l_thigh"] - joints["l_shin"]) + length(joints["l_shin"] - joints["l_foot"]))
    joints = {part: path / max(leg, 1e-12) for part, path in joints.items()}
    up = _Z if chosen == "AUTO" else own_axes @ AXES[chosen]
    rival = max(
        (axis for axis in AXES.values() if axis @ up < ALONG_AXIS), key=lambda axis: _signs(figure, joints, axis)
    )
    ours, theirs = (_signs(figure, joints, axis)[0] for axis in (up, rival))
    is_down = (_trunk(joints) @ up > UPRIGHT_COSINE).mean() < SHORTEST_STAND
    state = f"{figure.armature.name} {'is hardly ever upright' if is_down else 'does not keep to a floor'}"
    warnings, is_moot = [], is_down and (ours < ENOUGH_SIGNS or ours <= theirs)
    if chosen == "AUTO" and theirs >= max(ENOUGH_SIGNS, ours + CLEARLY_MORE_SIGNS):
        warnings.append(f"{state}, so it was stood up with {_name(rival, own_axes)} up; to keep it as it is, ")
        warnings[0] += f"{_remedy(up, own_axes)}."
        up = rival
    elif (theirs > ours and (theirs >= ENOUGH_SIGNS or ours < 2)) or (is_moot and chosen == "AUTO"):
        warnings.append(f"{state}; if {_name(rival, own_axes)} should be up, {_remedy(rival, own_axes)}.")
    turn = np.eye(4)
    turn[:3, :3] = about(AXES["X"], np.array(np.pi)) if up[2] < -1 + 1e-9 else arc(up, _Z)
    return {bone: turn @ move for bone, move in moves.items()}, warnings


def _trunk(joints: dict[str, Points]) -> Points:
    return unit(joints["head"] - (joints["l_thigh"] + joints["r_thigh"]) / 2)


def _signs(figure: Figure, joints: dict[str, Points], axis: Points) -> tuple[int, float]:
    """How many there are that `axis` is up; and, to break a tie, how far the trunk points along it."""
    lowest, leaning = np.min([path @ axis for path in joints.values()], axis=0), _trunk(joints) @ axis
    is_level = np.mean(np.abs(lowest - np.percentile(lowest, 25)) < FLOOR_REACH) > SIGN_SHARE
    is_at_zero = np.mean(np.abs(lowest) < FLOOR_REACH) > SIGN_SHARE
    is_upright = np.mean(leaning > UPRIGHT_COSINE) > 0.5
    walks = is_upright and _walks(joints, axis)
    is_level &= is_at_zero or is_upright  # whoever stays on one spot is level with any wall
    signs = _rests_along(figure, axis), is_level, is_at_zero, is_upright, 2 * walks, _lies(joints, lowest, axis)
    return int(sum(signs)), float(leaning.mean())


def _lies(joints: dict[str, Points], lowest: Floats, axis: Points) -> bool:
    """Hips and head are just above zero, and nothing is under it. Half of someone who stands at the origin is."""
    heights = np.array([(joints["l_thigh"] + joints["r_thigh"]) / 2, joints["head"]]) @ axis
    is_flat = ((heights > THINNEST_FLESH) & (heights < 2 * FLOOR_REACH)).all(axis=0)
    return bool(np.mean(is_flat & (lowest > -THINNEST_FLESH)) > SIGN_SHARE)


def _rests_along(figure: Figure, axis: Points) -> bool:
    """An object that was tipped over may have been laid down on purpose, so its rest pose speaks only for Z."""
    is_tipped = unit(figure.armature.matrix[:3, 2]) @ _Z < ALONG_AXIS
    return figure.is_neutral and figure.upright[:, 2] @ axis > ALONG_AXIS and (axis @ _Z > ALONG_AXIS or not is_tipped)


def _walks(joints: dict[str, Points], axis: Points) -> bool:
    """The body travels across `axis`, while one foot or the other stays behind."""
    pelvis = (joints["l_thigh"] + joints["r_thigh"]) / 2
    if length(np.ptp(np.cross(pelvis, axis), axis=0)) < 1:
        return False
    body, left, right = (length(np.diff(path, axis=0)) for path in (pelvis, joints["l_foot"], joints["r_foot"]))
    slower, faster = np.minimum(left, right).sum(), np.maximum(left, right).sum()
    return bool(slower < 0.6 * body.sum() < faster)


def _key(axis: Points, own_axes: Matrices) -> str:
    return max(AXES, key=lambda key: own_axes @ AXES[key] @ axis)


def _name(axis: Points, own_axes: Matrices) -> str:
    return _key(axis, own_axes).replace("NEGATIVE_", "-")


def _remedy(axis: Points, own_axes: Matrices) -> str:
    return f"set Up Axis to {_name(axis, own_axes)} (--up {_key(axis, own_axes).lower().replace('_', '-')})"
