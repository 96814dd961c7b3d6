"""A face on a character's bones. The jaw and the eyes turn, and the bone of a feature point goes where that does."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ...base.arrays import Floats, Mask, Matrices, Points, length, transform, unit
from ...model import face_anatomy as anatomy
from ...model.face import ARKIT_SHAPES, SHAPE_INDEX
from ..retargeting.armature import Basis
from ..retargeting.controls import controls_of
from ..retargeting.figure import Figure

JOINT_OF = {"jaw": anatomy.JAW, "l_eye": "l_eyeball_joint", "r_eye": "r_eyeball_joint"}
HEAD_PER_LEG = 1 / 0.86  # a head's size, for want of eyes to measure it by: the standard figure's leg is 0.86 m
_IS_LOOK = np.array([name.startswith("eyeLook") for name in ARKIT_SHAPES])
# A control of Rigify's goes part of the way with its neighbours by itself, and is keyed for the rest.
_LED = {
    "middle_brow": {"*inner_brow": 0.5, "*outer_brow": 0.5},
    "cheek": {"*corner": 0.5},
    "cheekbone": {"*cheek": 0.5},
}
_LED_LEGACY = _LED | {lip: {lip: 0.5, "*corner": 0.25} for lip in ("upper_lip", "lower_lip")}
_LED_UPGRADED = _LED | {lip: {lip: 0.8, "*corner": 0.53} for lip in ("upper_lip", "lower_lip")}


def shapes_for(role: str) -> Mask:
    """Which shapes move the bone that has this role."""
    if role not in JOINT_OF:
        return np.asarray(anatomy.skin_shifts(role).any(axis=1))
    joint = anatomy.FACE_JOINTS[JOINT_OF[role]]
    return np.isin(ARKIT_SHAPES, [*joint.pitch, *joint.yaw, *["jawForward"] * (role == "jaw")])


@dataclass(frozen=True)
class FaceBones:
    """A character's face bones. All lengths and directions are within its armature's object."""

    figure: Figure
    bones: Mapping[str, int]  # by role: jaw, l_eye, r_eye, or a feature point

    def bases(self, weights: Mapping[str, Floats]) -> dict[int, Basis]:
        """The keys of the bones, given the weights (frames, 52) that each role is to show."""
        moves = {role: self._turned(role, weights[role]) for role in weights if role in JOINT_OF}
        shifts = {role: self._shifted(role, weights[role]) for role in weights if role not in JOINT_OF}
        for role, shift in shifts.items():
            moves[role] = np.tile(np.eye(3), (len(shift), 1, 1)), shift + self._by_others(role, moves, shifts)
        return {self.bones[role]: self._basis(self.bones[role], *move) for role, move in moves.items()}

    @property
    def _is_control_rig(self) -> bool:
        return controls_of(self.figure.armature) is not None

    @property
    def _axes(self) -> Matrices:
        """The figure's left, up and forward as columns. Left is where the bones of that name are."""
        armature, (left, back, up) = self.figure.armature, self.figure.upright.T
        return unit(
            np.linalg.solve(armature.matrix[:3, :3], np.c_[left * (1 - 2 * armature.is_mirrored), up, -back]).T
        ).T

    def _rest(self, bone: int) -> Floats:
        return np.linalg.solve(self.figure.armature.matrix, self.figure.armature.rest[bone])

    def _span(self, start: str, end: str) -> Points | None:
        """From one role's bone to another's, if it has both."""
        if start not in self.bones or end not in self.bones:
            return None
        return self._rest(self.bones[end])[:3, 3] - self._rest(self.bones[start])[:3, 3]

    def _size(self, role: str) -> float:
        """The length in this face of a metre in the standard one, measured at the mouth or at the eyes."""
        widths = {"corner": anatomy.FEATURE_POINTS["l_corner"][0], "eye": anatomy.FEATURE_POINTS["l_upper_lid"][0]}
        for pair in ("corner", "eye")[role.endswith(("brow", "lid")) :]:
            if (across := self._span(f"r_{pair}", f"l_{pair}")) is not None:
                return float(length(across)) / (2 * widths[pair])
        return HEAD_PER_LEG * self.figure.leg / self.figure.armature.scale

    def _turned(self, role: str, weights: Floats) -> Basis:
        turns = self._axes @ anatomy.joint_turns(JOINT_OF[role], weights) @ self._axes.T
        if role == "jaw":
            thrust = anatomy.JAW_THRUST * self._size(role) * weights[:, SHAPE_INDEX["jawForward"]]
            return turns, np.outer(thrust, self._axes[:, 2])
        armature, bone = self.figure.armature, self.bones[role]
        eyeball = armature.index.get(f"ORG-{armature.names[bone]}") if self._is_control_rig else None
        if eyeball is None:
            return turns, np.zeros((len(turns), 3))
        sight = self._rest(bone)[:3, 3] - self._rest(eyeball)[:3, 3]  # Rigify's control is what the eye looks at
        return np.tile(np.eye(3), (len(turns), 1, 1)), turns @ sight - sight

    def _shifted(self, role: str, weights: Floats) -> Points:
        table = anatomy.skin_shifts(role)
        shifts = self._size(role) * table @ self._axes.T
        opening = self._span(f"{role[0]}_lower_lid", f"{role[0]}_upper_lid")
        if role.endswith("lid") and self._is_control_rig and opening is not None:
            # Its controls lie on the lids' edges, which so meet in a blink. They follow the gaze by themselves.
            shifts = np.outer(table[:, 1] / anatomy.EYE_OPENING * ~_IS_LOOK, opening)
        if role in anatomy.LIPS and (reach := self._span("jaw", "lower_lip")) is not None:
            usual = anatomy.FEATURE_POINTS["lower_lip"][2] - anatomy.FACE_JOINTS[anatomy.JAW].centre[2]
            shifts[SHAPE_INDEX["mouthClose"]] *= reach @ self._axes[:, 2] / usual / self._size(role)
        return weights @ shifts

    def _by_others(self, role: str, moves: Mapping[str, Basis], shifts: Mapping[str, Points]) -> Points | float:
        """Less what a control rig does by itself, or else the jaw's part for a bone that does not hang from that."""
        if self._is_control_rig:
            led = _LED_UPGRADED if "jaw_master_mouth" in self.figure.armature.index else _LED_LEGACY
            leaders = {name.replace("*", role[:2]): share for name, share in led.get(role[2:], {}).items()}
            return -sum(share * shifts.get(name, 0.0) for name, share in leaders.items())
        arm = self._span("jaw", role)
        if arm is None or "jaw" not in moves or self.bones["jaw"] in self.figure.armature.lineage(self.bones[role]):
            return 0.0
        return anatomy.jaw_share(role) * (moves["jaw"][0] @ arm - arm + moves["jaw"][1])

    def _basis(self, bone: int, turns: Matrices, shifts: Points) -> Basis:
        armature, own = self.figure.armature, self._rest(bone)[:3, :3]
        along = own if armature.local_location[bone] else self._rest(armature.parents[bone])[:3, :3]
        return own.T @ turns @ own, transform(along.T, shifts) * (not armature.connected[bone])
