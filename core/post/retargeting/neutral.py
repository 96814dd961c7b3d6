"""Each part's frame (see figure.py) within its bone, for a source whose rest pose is no neutral stance.

Many BVH files lay every bone along one axis at rest, and others rest in some frame of their motion. The motion then
has to say which way each bone faces: by where the joints are, and else by the way a part faces most of the time.
That is good to some degrees. Where the rig's own axes agree with it they are taken, because they are exact.
"""

from functools import cached_property

import numpy as np
from scipy.spatial.transform import Rotation

from ...base.arrays import Matrices, Points, angle_between, frame_along, length, transform, transposed, unit
from ...base.rotations import about, arc, rotation_vectors
from .armature import Moves, carry
from .digits import finger_frames, hand_frame
from .figure import Figure, upright_frame
from .parts import LIMBS, SIDES

ON_AXIS = np.radians(5)  # within which a line that is fixed in its bone counts as one of the rig's axes
NEAR_AXIS = np.radians(15)  # the same for a line that only the motion shows
MOST_LEAN = np.radians(30)  # of a spine or neck bone, from the upright, in a neutral stance
SAME_AXES = np.radians(60)  # a head or hand that is mostly turned no further has the axes of the bone before it
WRUNG = np.radians(80)  # nobody's spine or head stays turned so far for most of a motion
PRONATION = np.radians(25)  # of a forearm, in most motions
TOE_SLOPE = np.radians(20)  # from the ankle down to the toe joint of a flat foot
SHORTEST_SPAN = 0.12  # leg lengths; joints that are nearer together say little about a direction
_QUARTER_TURNS = Rotation.create_group("O").as_matrix().round()
_X, _Y = np.eye(3)[:2]


class Neutral:
    """Estimates the frames at rest, like `Figure.frames`, from a motion. `turns` are the rotations of `moves`."""

    def __init__(self, figure: Figure, moves: Moves, turns: dict[int, Matrices]) -> None:
        self._figure, self._turns = figure, turns
        self._heads = {bone: carry(move, figure.armature.heads[bone]) for bone, move in moves.items()}
        self._joints = {part: self._heads[bone] for part, bone in figure.bones.items()}
        self.is_guessed = False  # neither joints nor axes give the twist of the head or a hand; known after `parts`
        self._span = SHORTEST_SPAN * float(np.median(length(self._joints["l_thigh"] - self._joints["l_shin"]))) * 2

    @property
    def is_needed(self) -> bool:
        """Whether the rest pose is no neutral stance. Even a T-pose may have rolled bones between its joints."""
        lefts = np.array([frame[:, 0] for frame in self._shown.values()])
        return not self._figure.is_neutral or bool(angle_between(lefts, self._figure.upright[:, 0]).max() > WRUNG)

    @cached_property
    def trunk(self) -> dict[int, Matrices]:
        """The frame at rest of each bone from the hips to the head."""
        if self._axes is None:
            return self._shown
        frames, before = {}, None
        for bone, shown in self._shown.items():
            own = self._axes[bone].T @ shown
            self.is_guessed |= bone == self._figure.bones["head"] and before is not None and _is_moot(own, before)
            before = _quarter_turn(own, before)
            square = self._axes[bone] @ before
            is_near = angle_between(square[:, 2], shown[:, 2]) < MOST_LEAN
            frames[bone] = square if is_near else arc(square[:, 2], shown[:, 2]) @ square
        return frames

    def hinge(self, limb: tuple[str, ...], bone: int) -> Points:
        """The hinge, within `bone`, of a limb that never bends: as if it swung from a stance without twisting."""
        side = 1 if limb[0][0] == "l" else -1
        is_leg, figure = limb in LIMBS[2:], self._figure
        hanging, bends = (np.array([0, -0.5, -1]), _Y) if is_leg else (np.array([side, -0.3, -0.7]), -_Y)
        above = self._posed(figure.bones["hips"] if is_leg else figure.chest)
        swing = arc(above @ hanging, self._joints[limb[1]] - self._joints[limb[0]])
        return self._usual(bone, swing @ above @ np.cross(hanging, bends))

    def parts(self, limbs: dict[str, Matrices]) -> dict[str, Matrices]:
        """The frames at rest of clavicles, hands, fingers, feet and toes, given the long bones' on each frame."""
        bones, frames = self._figure.bones, dict[str, Matrices]()
        for side in SIDES:
            hand, foot = self._hand(side, limbs[f"{side}_forearm"]), self._foot(side, limbs[f"{side}_shin"])
            frames |= {f"{side}_hand": hand, f"{side}_foot": foot} | self._fingers(side, hand)
            if (toe := f"{side}_toe") in bones:
                frames[toe] = self._toe(bones[toe], self._turns[bones[f"{side}_foot"]] @ foot)
        self.is_guessed |= self._axes is None
        return frames | self._clavicles()

    def _posed(self, bone: int) -> Matrices:
        return self._turns[bone] @ self.trunk[bone]

    def _usual(self, bone: int, directions: Points) -> Points:
        """The direction within a bone that one in the world mostly has."""
        return unit(np.median(transform(transposed(self._turns[bone]), unit(directions)), axis=0))

    def _usual_frame(self, bone: int, frames: Matrices) -> Matrices:
        return frame_along(self._usual(bone, frames[..., 1]), self._usual(bone, frames[..., 0]))

    def _tail(self, bone: int, expected: Points, within: float) -> Points:
        """The way a bone points, unless that is so far from what is expected that its importer made it up."""
        tail = unit(self._figure.armature.span(bone))
        return tail if tail.any() and angle_between(tail, expected) < np.radians(within) else expected

    def _across(self, *parts: str) -> Points:
        """The direction from right to left, by the first of these pairs of joints that lie apart."""
        lines = [
            self._joints[f"l_{p}"] - self._joints[f"r_{p}"] for p in parts if {f"l_{p}", f"r_{p}"} <= {*self._joints}
        ]
        return unit(next((line for line in lines if np.median(length(line)) > self._span / 4), lines[-1]))

    @cached_property
    def _shown(self) -> dict[int, Matrices]:
        """The trunk's frames, from the lines of the hips, the shoulders and the spine."""
        hips, shoulders = self._across("thigh"), self._across("clavicle", "upper_arm")
        *bones, head = self._figure.trunk
        line = [(self._joints["l_thigh"] + self._joints["r_thigh"]) / 2, *(self._heads[b] for b in (*bones[1:], head))]
        legs, frames = line[0] - (self._joints["l_foot"] + self._joints["r_foot"]) / 2, {}
        for at, bone in enumerate(bones):
            spans = [point - line[at] for point in line[at + 1 :]] + [line[-1] - point for point in line[at::-1]]
            if at and bone == self._figure.chest:  # a neck bends further from the chest than the spine below does
                spans.insert(1, line[at] - line[at - 1])
            least = self._span * (1 if at else 2)  # the hip joints lie in front of the spine
            up = next((span for span in spans if np.median(length(span)) > least), spans[-1])
            if not at and np.median(angle_between(up, legs)) < np.pi / 4:  # a pelvis leans between spine and legs
                up = 2 * unit(up) + unit(legs)
            share = min(self._figure.trunk[bone], 1)
            frames[bone] = upright_frame(self._usual(bone, hips + share * (shoulders - hips)), self._usual(bone, up))
        up = self._tail(head, self._usual(head, self._turns[bones[-1]] @ frames[bones[-1]][:, 2]), within=70)
        return frames | {head: upright_frame(self._usual(head, shoulders), up)}

    @cached_property
    def _is_along_axes(self) -> bool:
        """Whether its arms lie along the axes of its object at rest."""
        spans = unit(np.diff([self._figure.joints(limb) for limb in LIMBS[:2]], axis=1)).reshape(-1, 3)
        return max(_off_axis(span, unit(self._figure.armature.matrix[:3, :3].T).T) for span in spans) < NEAR_AXIS

    @cached_property
    def _axes(self) -> Matrices | None:
        """For each bone, the axes that the rig was built on: the object's, as in a BVH, or else the bone's own."""
        armature = self._figure.armature
        spine = [bone for bone, station in self._figure.trunk.items() if station <= 1]
        matrices = np.broadcast_to(armature.matrix, armature.rest.shape) if self._is_along_axes else armature.rest
        axes = frame_along(matrices[:, :3, 1], matrices[:, :3, 0])
        strays = [_off_axis(self._shown[bone][:, 0], axes[bone]) for bone in spine]
        return axes if strays[0] < ON_AXIS and max(strays) < NEAR_AXIS else None

    def _clavicles(self) -> dict[str, Matrices]:
        """The clavicles' frames: where they mostly are, but alike on both sides, so a dropped shoulder stays so."""
        bones, chest = self._figure.bones, self._posed(self._figure.chest)
        mirrors = {side: np.array([x, 1, 1]) for side, x in (("l", 1), ("r", -1)) if f"{side}_clavicle" in bones}
        spans = {side: unit(self._joints[f"{side}_upper_arm"] - self._joints[f"{side}_clavicle"]) for side in mirrors}
        usual = sum(np.median(transform(transposed(chest), spans[side]), axis=0) * mirrors[side] for side in mirrors)
        frames = {}
        for side, mirror in mirrors.items():
            swing = arc(chest @ (usual * mirror), spans[side]) if spans[side].any(axis=1).all() else np.eye(3)
            frames[f"{side}_clavicle"] = self._usual_frame(bones[f"{side}_clavicle"], swing @ chest)
        return frames

    def _hand(self, side: str, forearms: Matrices) -> Matrices:
        figure = self._figure
        bone, above = figure.bones[f"{side}_hand"], figure.bones[f"{side}_forearm"]
        pronated = forearms @ about(_Y, np.array(PRONATION if side == "l" else -PRONATION))
        usual = self._usual_frame(bone, pronated)
        along = self._tail(bone, usual[:, 1], within=100)
        hand = self._usual_frame(bone, arc(pronated[..., 1], self._turns[bone] @ along) @ pronated)
        axes, forearm = self._axes, self._usual_frame(above, forearms)
        is_square = axes is not None and (self._is_along_axes or _off_axis(forearm[:, 0], axes[above]) < NEAR_AXIS)
        if axes is not None and is_square:
            own, likely = axes[bone].T @ hand, _quarter_turn(axes[above].T @ forearm, None)
            hand, is_square = axes[bone] @ _quarter_turn(own, likely), not _is_moot(own, likely)
        self.is_guessed |= not is_square and not {f"{side}_index1", f"{side}_pinky1"} <= {*figure.bones}
        wrist = self._joints[f"{side}_hand"]
        knuckles = {
            part: np.median(transform(transposed(self._turns[bone]), path - wrist), axis=0)
            for part, path in self._joints.items()
        }
        return hand_frame(side, knuckles, hand)

    def _fingers(self, side: str, hand: Matrices) -> dict[str, Matrices]:
        bones = self._figure.bones

        def along(part: str, next_part: str | None) -> Points:
            if next_part:
                return self._joints[next_part] - self._joints[part]
            return self._turns[bones[part]] @ self._figure.armature.span(bones[part])

        posed = finger_frames(side, bones, self._turns[bones[f"{side}_hand"]] @ hand, along)
        return {part: self._usual_frame(bones[part], frames) for part, frames in posed.items()}

    def _foot(self, side: str, shins: Matrices) -> Matrices:
        """The foot's frame at rest, roughly; how it stands on the floor says the rest."""
        bone = self._figure.bones[f"{side}_foot"]
        knee, down = self._usual(bone, shins[..., 0]), self._usual(bone, shins[..., 1])
        ankle = self._joints[f"{side}_foot"]
        to_toe = self._joints.get(f"{side}_toe", ankle) - ankle
        if np.median(length(to_toe)) > self._span / 4:
            toe = self._usual(bone, to_toe)
        else:
            toe = self._tail(bone, about(knee, np.array(TOE_SLOPE - np.pi / 2)) @ down, within=50)
        return frame_along(-toe, np.cross(toe, down) + 0.2 * knee) @ about(_X, np.array(-TOE_SLOPE))

    def _toe(self, bone: int, feet: Matrices) -> Matrices:
        usual = self._usual_frame(bone, feet)
        forward = self._tail(bone, -usual[:, 1], within=70 * self._is_along_axes)
        return arc(-usual[:, 1], forward) @ usual


def _off_axis(direction: Points, axes: Matrices) -> float:
    return float(np.arccos(np.abs(direction @ axes).max().clip(0, 1)))


def _angle(frame: Matrices, other: Matrices) -> float:
    return float(length(rotation_vectors(frame @ other.T)))


def _is_moot(frame: Matrices, likely: Matrices) -> bool:
    """Whether a part may as well stay twisted throughout as have other axes than the bone before it."""
    return bool(SAME_AXES <= _angle(frame, likely) < 2 * SAME_AXES)


def _quarter_turn(frame: Matrices, likely: Matrices | None) -> Matrices:
    """The nearest frame whose axes lie along X, Y and Z, or the `likely` one if that is near enough."""
    if likely is not None and _angle(frame, likely) < SAME_AXES:
        return likely
    return _QUARTER_TURNS[np.argmax(np.sum(_QUARTER_TURNS * frame, axis=(1, 2)))]
