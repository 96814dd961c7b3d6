"""Which of an armature's keyed bones carry its travel, and which pose its legs."""

from collections.abc import Mapping

import numpy as np

from ...base.arrays import Matrices, Points, length, unit
from ..retargeting.controls import controls_of
from ..retargeting.figure import ALONG_AXIS, Figure
from ..retargeting.parts import ARM, LEG, LIMBS, SIDES, opposite, sided
from .animation import AnimatedRig, flat

SEEN_PARTS = ("l_thigh", "r_thigh", *sided(*LEG[1:], *ARM), "head")  # the joints of JointPaths


def animated_rig(
    figure: Figure, keyed: set[int], pairs: list[int], frames: Mapping[int, Matrices]
) -> tuple[AnimatedRig, list[int]]:
    """The rig, and the bones that an edit may have to key: those that are `keyed`, their `pairs`, and the legs."""
    armature, parts, followers = figure.armature, dict(figure.bones), dict(figure.twins)
    if controls := controls_of(armature):
        as_seen = opposite if armature.is_mirrored else str
        follow = {armature.index[name]: as_seen(to) for name, to in controls.follow.items() if name in armature.index}
        parts |= {part: bone for bone, part in follow.items() if part in parts and "_fk" in armature.names[bone]}
        parts |= {"hips": armature.index["torso"], "root": armature.index["root"]}
        followers = {bone: parts[part] for bone, part in follow.items() if armature.names[bone].startswith("foot_ik")}
        armature = controls.seen_from_controls(armature)
    top = parts["hips"]
    while armature.connected[top] and armature.parents[top] >= 0:  # such a bone cannot move alone
        top = armature.parents[top]
    over = armature.lineage(top)[1:]
    if parts.get("root") not in over:
        parts.pop("root", None)
    legs = [parts[part] for leg in LIMBS[2:] for part in leg]
    bones = {*keyed, *legs, top, parts.get("root", top)}
    bones |= {pairs[bone] for bone in bones}
    below = bones - set(over)
    free = sorted(bone for bone in below if below.isdisjoint(armature.lineage(bone)[1:]))
    followers = {bone: leader for bone, leader in followers.items() if bone in bones and leader in legs}
    above, soles = sorted(bones - below), _soles(figure, frames)
    rig = AnimatedRig(armature, parts, above, free, followers, soles, figure.leg, figure.pelvis, _facing(figure))
    return rig, sorted(bones)


def _soles(figure: Figure, frames: Mapping[int, Matrices]) -> Points:
    """Skin shows where the soles are. Without it, the way that the feet stand in the motion does."""
    points = []
    for side in SIDES:
        foot, sole = f"{side}_foot", figure.soles[side]
        frame = figure.frames[foot] if len(figure.armature.skin) else frames[figure.bones[foot]]
        points += [figure.at[foot] + frame @ point for point in (sole.heel, sole.ball)]
    return np.array(points)


def _facing(figure: Figure) -> float:
    """A rig that nearly faces along an axis of its object was meant to."""
    left, axes = figure.upright[:, 0], unit(figure.armature.matrix[:3, :3].T)
    left = next((axis for axis in (*axes, *-axes) if axis @ left > ALONG_AXIS), left)
    return float(np.angle(flat(left))) if length(left[:2]) > 0.5 else 0.0
