"""Offsets of bones, arm spacing and stance width, on a character's keys.

They need neither the source nor the skin, and no step is iterative, so they can follow a slider.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ...base.arrays import Floats, Mask, Matrices, Points, length, runs, unit
from ...base.errors import InputError
from ...base.rotations import from_eulers, rotation_matrices
from ..retargeting.adjustments import Adjustments, Supports
from ..retargeting.armature import Basis, Moves, carry, rigid
from ..retargeting.controls import controls_of
from ..retargeting.easing import EASE_SECONDS, eased_out
from ..retargeting.figure import Figure
from ..retargeting.parts import FINGERS, LIMBS, SIDES, in_words
from ..retargeting.planting import MOST_FOOT_MISS
from ..retargeting.posture import anatomical_parents
from .footskate import with_feet
from .roles import animated_rig

HEADING_SECONDS = 0.2  # over which the pelvis's heading is smoothed, so that its twist in a stride moves no foot
_OUTWARDS = (1, -1)  # along the body's left, for each of SIDES


def bone_for(figure: Figure, part: str) -> int:
    """The bone of one of OFFSET_PARTS. Raises InputError if the figure lacks it."""
    spine = [bone for bone, station in figure.trunk.items() if 0 < station <= 1]
    bones = figure.bones | ({"spine": spine[0], "chest": spine[-1]} if spine else {})
    if part not in bones:
        raise InputError(
            f"{figure.armature.name} has no {in_words(part)}; offset another part, or name its bone under Bone Map."
        )
    return bones[part]


class Adjuster:
    """A figure, and which of its bones' keys go with each part of the body."""

    def __init__(self, figure: Figure, keyed: Collection[int]) -> None:
        self.figure, every = figure, list(range(len(figure.armature.names)))
        frames = {bone: figure.frames[part] for part, bone in figure.bones.items()}
        self._rig = replace(animated_rig(figure, set(keyed), every, frames)[0], followers={})
        self.armature, self._body = self._rig.armature, replace(figure.armature, parents=anatomical_parents(figure))
        hips = figure.bones["hips"]
        if controls := controls_of(figure.armature):
            leaders = controls.leaders(figure)
            poles = {pole: figure.bones[limb[0]] for pole, limb in controls.pole_limbs(figure).items()}
            self._leaders, self._holders = leaders | poles, {bone: each for each, bone in reversed(leaders.items())}
        else:
            self._holders = {bone: bone for bone in every if hips in self._body.lineage(bone)}
            tied = (bone for bone in self.armature.lineage(hips) if bone not in self._rig.above and bone in keyed)
            self._leaders = dict.fromkeys(tied, hips) | self._holders | figure.twins
        fingers = {figure.bones[part] for part in FINGERS if part in figure.bones}
        own = (bone for bone in keyed if bone in self._leaders and fingers.isdisjoint(self._line(bone)))
        self._usual = {*own, *self._rig.above}

    def _line(self, bone: int) -> list[int]:
        """The bones of the body that carry a keyed one, the nearest first."""
        return self._body.lineage(self._leaders.get(bone, -1))

    def bones(self, parts: Collection[str]) -> set[int]:
        """The bones whose keys `adjusted` needs, if these parts have offsets. A finger counts only if it has one."""
        leaders = {bone_for(self.figure, part) for part in parts}
        return self._usual | {bone for bone, leader in self._leaders.items() if leader in leaders}

    def adjusted(
        self, bases: Mapping[int, Basis], supports: Supports, fps: float, adjustments: Adjustments
    ) -> tuple[dict[int, Basis], Mask]:
        """The same bones' keys after the adjustments, and the frames in which a leg cannot reach its planted foot."""
        moves, offsets = self.armature.moves(bases), {p: row for p, row in adjustments.offsets.items() if any(row)}
        missed, span = np.zeros(len(supports.seat), bool), max(EASE_SECONDS * fps, 1)
        if adjustments.stance_width or "hips" in offsets:
            goals = self._feet_apart(moves, adjustments.stance_width, supports.feet > 0.5, fps)
            moves = self._offset(moves, "hips", offsets.pop("hips")) if "hips" in offsets else moves
            moves, missed = self._standing(moves, goals, supports, span)
        for part, angles in offsets.items():
            moves = self._offset(moves, part, angles)
        if adjustments.arm_spacing:
            for arm, outwards, held in zip(LIMBS, _OUTWARDS, supports.hands.T, strict=False):
                moves = self._swung_out(moves, arm, outwards * adjustments.arm_spacing * (1 - held))
        return self.armature.bases(moves), missed

    def _move(self, moves: Moves, bone: int) -> Floats:
        """That of a bone of the body. On a control rig, it is that of the control that goes with it."""
        return moves[next(self._holders[each] for each in self._body.lineage(bone) if self._holders.get(each) in moves)]

    def _joint(self, moves: Moves, bone: int) -> Points:
        return carry(self._move(moves, bone), self._body.heads[bone])

    def _turned(self, moves: Moves, bone: int, turns: Matrices) -> Moves:
        """Turn a bone of the body about its joint, with all that it carries."""
        change = rigid(turns, pivot := self._joint(moves, bone), pivot)
        return {each: change @ move if bone in self._line(each) else move for each, move in moves.items()}

    def _offset(self, moves: Moves, part: str, angles: Sequence[float]) -> Moves:
        """The same angles turn a left and a right part as mirror images."""
        bone, mirror = bone_for(self.figure, part), -1 if part.startswith("r_") else 1
        axes = self._move(moves, bone)[:, :3, :3] @ self.figure.frames.get(part, self.figure.upright)
        turn = from_eulers("ZYX", np.multiply(angles, [1, mirror, mirror])[::-1])
        return self._turned(moves, bone, axes @ turn @ axes.swapaxes(1, 2))

    def _swung_out(self, moves: Moves, arm: tuple[str, ...], angles: Floats) -> Moves:
        """Swing an arm towards the chest's left. One that points that way already has less far to go."""
        shoulder, elbow = (self.figure.bones[part] for part in arm[:2])
        left = self._left_of(moves, self.figure.chest)
        axes = np.cross(unit(self._joint(moves, elbow) - self._joint(moves, shoulder)), left)
        return self._turned(moves, shoulder, rotation_matrices(angles[:, None] * axes))

    def _left_of(self, moves: Moves, bone: int) -> Points:
        return self._move(moves, bone)[:, :3, :3] @ self.figure.upright[:, 0]

    def _feet_apart(self, moves: Moves, width: float, planted: Mask, fps: float) -> list[Floats]:
        """The moves of the feet. Each is shifted level, and by the same vector for as long as it is planted."""
        left = self._left_of(moves, self.figure.bones["hips"]) * [1, 1, 0]
        left, goals = gaussian_filter1d(left, HEADING_SECONDS * fps, axis=0, mode="nearest"), []
        for side, outwards, down in zip(SIDES, _OUTWARDS, planted.T, strict=True):
            held = left.copy()
            for start, stop in runs(down):
                held[start:stop] = left[start:stop].mean(axis=0)
            shifts = outwards * width / 2 * (left + eased_out(held - left, down, max(EASE_SECONDS * fps, 1)))
            goals.append(rigid(np.eye(3), np.zeros(3), shifts) @ moves[self._rig.parts[f"{side}_foot"]])
        return goals

    def _standing(self, moves: Moves, goals: list[Floats], supports: Supports, span: float) -> tuple[Moves, Mask]:
        """Bring the feet to their goals. Hips that rest on something cannot sink for that."""
        rig, parts = self._rig, ("hips", *LIMBS[2], *LIMBS[3])
        before, down = {rig.parts[part]: moves[rig.parts[part]] for part in parts}, supports.feet.T > 0.5
        after = with_feet(rig, before, goals, down & (supports.seat < 0.5), span)
        changes = {self.figure.bones[p]: after[rig.parts[p]] @ np.linalg.inv(before[rig.parts[p]]) for p in parts}
        nearest = {each: next((bone for bone in self._line(each) if bone in changes), None) for each in moves}
        feet = zip((leg[2] for leg in rig.legs), goals, strict=True)
        misses = np.array([length(carry(after[foot] - goal, self.armature.heads[foot])) for foot, goal in feet])
        return (
            {each: moves[each] if bone is None else changes[bone] @ moves[each] for each, bone in nearest.items()},
            (down & (misses > MOST_FOOT_MISS * rig.leg)).any(axis=0),
        )
