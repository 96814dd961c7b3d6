"""A generated Rigify rig, which is posed through its controls. assets/rigify_controls.json says how.

The motion is worked out on the deform bones. Each control then moves rigidly with the one that it `follow`s,
so FK and IK both hold the pose and the animator can switch between them. FK is switched on, because
Rigify's IK shortens a sharply bent limb by some per cent. `parents` stands in for the
constraints above the controls, which act as plain parents once the `switches` are set.
"""

import json
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np

from ...base.arrays import length
from ...base.rotations import between
from .armature import Armature, Moves, rigid
from .bone_map import both_sides
from .figure import Figure
from .parts import FINGERS, LIMBS, SIDES, opposite
from .posture import Posture

_FILE = Path(__file__).parents[3] / "assets" / "rigify_controls.json"
Switches = dict[tuple[str, str], float]  # (bone, custom property): value


@dataclass(frozen=True)
class Controls:
    """How a control rig's controls follow its deform bones, as assets/rigify_controls.json says."""

    needs: list[str]
    follow: dict[str, str]  # control: a part, or a bone
    poles: dict[str, str]  # control: the first part of its limb
    resting: dict[str, None]
    parents: dict[str, str]
    switches: dict[str, dict[str, float]]

    def seen_from_controls(self, armature: Armature) -> Armature:
        """The armature with the parents that its controls have in effect, through their constraints."""
        index, parents = armature.index, list(armature.parents)
        for bone, parent in self.parents.items():
            if bone in index and parent in index:
                parents[index[bone]] = index[parent]
        return replace(armature, parents=parents)

    def moves(self, posture: Posture) -> Moves:
        """The moves of the controls, FK and IK alike, that put the rig in this posture."""
        figure, armature = posture.figure, posture.figure.armature
        if neck := [bone for bone, station in figure.trunk.items() if 1 < station < 2]:  # it has one control
            posture.turns |= dict.fromkeys(neck, between(posture.turn(neck[0]), posture.turn(neck[-1]), 0.5))
        posed = posture.moves()
        moves = {control: posed[bone] for control, bone in self.leaders(figure).items() if bone in posed}
        for pole, limb in self.pole_limbs(figure).items():
            rest = armature.heads[pole]
            moves[pole] = rigid(np.eye(3), rest, posture.pole(limb, float(length(rest - figure.at[limb[1]]))))
        return moves

    def leaders(self, figure: Figure) -> dict[int, int]:
        """Each control that the rig has, with the deform bone that it moves with."""
        armature = figure.armature
        bones = {_as_named(figure, part): bone for part, bone in figure.bones.items()}
        known = {name: bone for name, bone in armature.index.items() if bone in figure.trunk} | bones
        fingers = {armature.names[bones[part]].removeprefix("DEF-"): part for part in FINGERS if part in bones}
        follow = {name: known.get(leader) for name, leader in (self.follow | fingers).items()}
        follow["torso"] = bones["hips"] if follow["torso"] is None else follow["torso"]
        return {
            armature.index[name]: bone for name, bone in follow.items() if name in armature.index and bone is not None
        }

    def pole_limbs(self, figure: Figure) -> dict[int, tuple[str, ...]]:
        """Each pole target that the rig has, with its limb."""
        index, limbs = figure.armature.index, {_as_named(figure, limb[0]): limb for limb in LIMBS}
        return {index[name]: limbs[part] for name, part in self.poles.items() if name in index}

    @property
    def settings(self) -> Switches:
        """The value that each of the rig's switches must have."""
        return {(bone, name): value for bone, row in self.switches.items() for name, value in row.items()}


def _as_named(figure: Figure, part: str) -> str:
    return opposite(part) if figure.armature.is_mirrored else part


@cache
def _rigify() -> Controls:
    stored = json.loads(_FILE.read_text(encoding="utf-8"))
    marks, needs = stored.pop("sides"), stored.pop("needs")
    values = {"follow": list(SIDES), "poles": list(SIDES)}
    return Controls(needs, **{key: both_sides(table, values.get(key, marks), marks) for key, table in stored.items()})


def controls_of(armature: Armature) -> Controls | None:
    """The controls of a generated Rigify rig, or None for any other.

    It is None too for one that came through an exported file, which has the controls but not their links.
    """
    is_rigify = all(name in armature.index for name in _rigify().needs)
    return _rigify() if is_rigify and armature.constrained.any() else None
