"""Footskate clean-up: holding planted feet still again after an edit, with the least change to the legs.

Unlike retargeting, it knows no floor, and leaves each foot at the height and tilt that it had.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...base.arrays import Floats, Mask, Points, dot, length, runs, smoothstep, transform, transposed, unit
from ...base.rotations import about, arc, rotation_matrices, rotation_vectors
from ..retargeting.armature import Moves, carry, rigid
from ..retargeting.easing import EASE_SECONDS, eased_out, envelope
from ..retargeting.parts import SIDES
from ..retargeting.planting import MOST_FOOT_MISS, MOST_SINK, STRAIGHTEST
from .animation import AnimatedRig, RigMotion, nearest_rotations

PINNED_SPEED = 0.005  # m/s; only a point that was pinned moves so little
UNLOCKING_BEND = np.radians(15)  # over which an overstretched knee comes forward, so that it does not snap


def replanted(rig: AnimatedRig, animation: RigMotion, contacts: Mask, most: float) -> tuple[RigMotion, Mask]:
    """The animation with its feet still during the `contacts`, and where each foot slides even so: (frames, 2).

    A foot that would have to be moved by more than `most` leg lengths is left as it is.
    """
    span, touching = max(EASE_SECONDS * animation.fps, 1), contacts.reshape(-1, 2, 2).swapaxes(0, 1)
    goals, held = zip(*(_held_foot(rig, animation.moves, at, touching[at], span, most) for at in (0, 1)), strict=True)
    moves, feet = with_feet(rig, animation.moves, goals, np.array(held), span), (leg[2] for leg in rig.legs)
    misses = [length(carry(moves[b] - goal, rig.armature.heads[b])) for b, goal in zip(feet, goals, strict=True)]
    is_still = np.array(held) & (np.array(misses) < MOST_FOOT_MISS * rig.leg)
    return replace(animation, moves=moves), (touching.any(axis=2) & ~is_still).T


def with_feet(rig: AnimatedRig, before: Moves, goals: Sequence[Floats], down: Mask, span: float) -> Moves:
    """Give the feet these moves. The hips sink, over `span` frames, for a foot that is `down` (2, frames) to reach."""
    needs = [_sink(rig, before, leg, goal) for leg, goal in zip(rig.legs, goals, strict=True)]
    sink = envelope(np.max(needs * down, axis=0).clip(0, MOST_SINK * rig.leg), round(span))
    lowered = rigid(np.eye(3), np.zeros(3), sink[:, None] * [0, 0, -1])
    moves = {bone: move if bone in rig.above else lowered @ move for bone, move in before.items()}
    for leg, goal in zip(rig.legs, goals, strict=True):
        moves = _reaching(rig, moves, leg, goal)
    for follower, leader in rig.followers.items():
        moves = _with_move(rig, moves, follower, moves[leader] @ np.linalg.inv(before[leader]) @ before[follower])
    return moves


def sharpened(contacts: Mask, soles: Points, fps: float) -> Mask:
    """Detected contacts, but where one end of a planted foot is perfectly still, that end is what bears it.

    Detection goes by heights and allows for noise, so it may name the wrong end of a foot that was planted before.
    """
    is_still = np.pad(length(np.diff(soles, axis=0)) * fps < PINNED_SPEED, [(1, 1), (0, 0)])
    pinned, found = (is_still[1:] | is_still[:-1]).reshape(-1, 2, 2), contacts.reshape(-1, 2, 2)
    return np.where((pinned.any(axis=2) & found.any(axis=2))[..., None], pinned, found).reshape(-1, 4)


def sliding_feet(sliding: Mask) -> str:
    """The feet that slide, for a sentence; empty if none does."""
    sides = [side for side, slides in zip(SIDES.values(), sliding.any(axis=0), strict=True) if slides]
    return "" if not sides else f"the {sides[0]} foot" if len(sides) == 1 else "both feet"


def _held_foot(
    rig: AnimatedRig, moves: Moves, side: int, touching: Mask, span: float, most: float
) -> tuple[Floats, Mask]:
    """The moves that keep a foot still on whichever of heel and ball bears it, and the frames in which they do."""
    bone, (heel, ball) = rig.legs[side][2], rig.soles[2 * side : 2 * side + 2]
    ankle, turns = rig.armature.heads[bone], moves[bone][:, :3, :3]
    free, down, is_flat = carry(moves[bone], ankle), touching.any(axis=1), touching.all(axis=1)
    steady = turns.copy()
    for start, stop in runs(is_flat):
        steady[start:stop] = nearest_rotations(turns[start:stop].mean(axis=0))
    twists, shifts = rotation_vectors(steady @ transposed(turns)), np.zeros_like(free)
    steady = rotation_matrices(eased_out(twists, is_flat, span)) @ turns
    on_ball = touching[1:, 1] & (touching[:-1, 1] | ~touching[1:, 0])
    steps = -transform(np.diff(steady, axis=0), np.where(on_ball[:, None], ball, heel) - ankle)
    rolled = np.cumsum(np.vstack([np.zeros(3), steps]), axis=0) - free
    for start, stop in runs(down):
        shifts[start:stop] = rolled[start:stop] - rolled[start:stop].mean(axis=0)
        down[start:stop] = length(shifts[start:stop]).max() <= most * rig.leg
    steady = rotation_matrices(eased_out(twists, is_flat & down, span)) @ turns
    return rigid(steady, ankle, free + eased_out(shifts, down, span)), down


def _joints(rig: AnimatedRig, moves: Moves, leg: list[int]) -> list[Points]:
    return [carry(moves[bone], rig.armature.heads[bone]) for bone in leg]


def _reach(hip: Points, knee: Points, ankle: Points) -> Floats:
    return np.maximum(length(ankle - hip), STRAIGHTEST * (length(knee - hip) + length(ankle - knee)))


def _sink(rig: AnimatedRig, moves: Moves, leg: list[int], goal: Floats) -> Floats:
    """How far the hips have to come down for the leg to reach its goal."""
    joints = _joints(rig, moves, leg)
    to_hip = joints[0] - carry(goal, rig.armature.heads[leg[2]])
    return to_hip[:, 2].clip(0) - np.sqrt((_reach(*joints) ** 2 - length(to_hip[:, :2]) ** 2).clip(0))


def _reaching(rig: AnimatedRig, moves: Moves, leg: list[int], goal: Floats) -> Moves:
    """Two-bone IK: the knee bends about its own hinge to give the distance, and the hip then aims the leg."""
    hip, knee, ankle = _joints(rig, moves, leg)
    target, upper, lower = carry(goal, rig.armature.heads[leg[2]]), knee - hip, ankle - knee
    distance = np.minimum(length(target - hip), _reach(hip, knee, ankle))
    thigh, normals = moves[leg[0]][:, :3, :3], np.cross(unit(upper), unit(lower))
    # A straight leg shows no hinge, so the one that the whole motion shows has a say.
    usual = unit(transform(transposed(thigh), normals).mean(axis=0) + 1e-3 * rig.left)
    usual = thigh @ usual
    hinge = unit(np.cross(np.cross(lower, normals * dot(unit(normals), usual).clip(0)[:, None] + 0.2 * usual), lower))
    bend = about(hinge, _flexing(upper, lower, hinge, distance))
    aim = rigid(arc(upper + transform(bend, lower), target - hip), hip, hip)
    shin = aim @ rigid(bend, knee, knee)
    foot = rigid(goal[:, :3, :3], rig.armature.heads[leg[2]], carry(shin, ankle))
    for bone, move in zip(leg, (aim @ moves[leg[0]], shin @ moves[leg[1]], foot), strict=True):
        moves = _with_move(rig, moves, bone, move)
    return moves


def _flexing(upper: Points, lower: Points, hinge: Points, distance: Floats) -> Floats:
    """The angle to add to a knee's. One that is overstretched stays so, unless it has to bend much further."""
    along, across = dot(upper, lower), dot(np.cross(upper, lower), hinge)
    wanted = (distance**2 - dot(upper, upper) - dot(lower, lower)) / 2
    old, new = np.arctan2(across, along), np.arccos((wanted / np.hypot(along, across)).clip(-1, 1))
    backwards = np.minimum(new, -old).clip(0) * (1 - smoothstep((new + old) / UNLOCKING_BEND))
    return new - 2 * backwards - old


def _with_move(rig: AnimatedRig, moves: Moves, bone: int, move: Floats) -> Moves:
    """Give a bone a new move, and take the bones below it along."""
    change = move @ np.linalg.inv(moves[bone])
    return {each: change @ old if bone in rig.loose.lineage(each) else old for each, old in moves.items()}
