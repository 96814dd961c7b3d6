"""A performance on a figure: forward kinematics, and twist shared out along each limb."""

import re
from copy import copy

import numpy as np

from ...base.arrays import Floats, Indices, Matrices, Points, dot, length, transform
from ...base.rotations import about, arc, twist_between
from .armature import Armature, Moves, rigid
from .figure import Figure
from .fingers import posed_fingers
from .parts import DIGITS, FINGERS, LIMBS, SIDES
from .performance import Performance

MOST_TWIST = np.radians(130)  # beyond this the share falls back, so that nothing jumps at half a turn
# Biped's twist bones, which hang beside the bone that they lie on.
_BIPED_TWISTS = {"upper_arm": "UpArmTwist", "forearm": "ForeTwist", "thigh": "ThighTwist", "shin": "CalfTwist"}
_TWIST_BONE = re.compile("twist|roll", re.IGNORECASE)


class Posture:
    """A figure posed on every frame of a performance, which the later steps correct in place.

    `turns` are rotations from rest, in the world. A bone without one turns with its parent.
    """

    def __init__(self, figure: Figure, performance: Performance) -> None:
        self.figure, self.parents = figure, anatomical_parents(figure)
        self.turns = {bone: performance.along_trunk(at) @ figure.upright.T for bone, at in figure.trunk.items()}
        body = {part: frames for part, frames in performance.parts.items() if part not in FINGERS}
        for part, frames in (body | posed_fingers(figure, performance)).items():
            if part in figure.bones and figure.bones[part] not in figure.trunk:
                self.set_frame(part, frames)
        self.hips = np.zeros_like(performance.pelvis)
        self.hips = (
            figure.origin + figure.leg * performance.pelvis - (self.joint("l_thigh") + self.joint("r_thigh")) / 2
        )

    def at(self, frames: Indices) -> "Posture":
        """A copy that has only these frames."""
        other = copy(self)
        other.turns, other.hips = {bone: turns[frames] for bone, turns in self.turns.items()}, self.hips[frames]
        return other

    def turn(self, bone: int) -> Matrices:
        """The bone's rotation from rest on each frame, in the world."""
        return self.turns[bone] if bone in self.turns else self.turn(self.parents[bone])

    def head(self, bone: int) -> Points:
        """Where the bone starts on each frame."""
        if bone == self.figure.bones["hips"]:
            return self.hips
        heads, parent = self.figure.armature.heads, self.parents[bone]
        return self.head(parent) + self.turn(parent) @ (heads[bone] - heads[parent])

    def joint(self, part: str) -> Points:
        """Where the part starts on each frame."""
        return self.head(self.figure.bones[part])

    def frame(self, part: str) -> Matrices:
        """The part's frame (see figure.py) on each frame of the motion."""
        return self.turn(self.figure.bones[part]) @ self.figure.frames[part]

    def set_frame(self, part: str, frames: Matrices) -> None:
        """Turn the part's bone so that the part has these frames."""
        self.turns[self.figure.bones[part]] = frames @ self.figure.frames[part].T

    def move(self, bone: int) -> Floats:
        """The matrices (frames, 4, 4) that carry the bone from rest to its pose."""
        return rigid(self.turn(bone), self.figure.armature.heads[bone], self.head(bone))

    def moves(self) -> Moves:
        """The `move` of every bone that turns, and of those between them."""
        bones = set()
        for bone in self.turns:
            while bone >= 0:
                bones.add(bone)
                bone = self.parents[bone]
        return {bone: self.move(bone) for bone in bones}

    def share_twist(self) -> None:
        """Spread each limb's twist along its bones, since skin wrings thin where one joint takes all of it."""
        bones, frames = self.figure.bones, self.figure.frames
        for top, middle, end in LIMBS:
            socket = self.turn(self.parents[bones[top]]) @ frames[top]
            wrist = self.turn(bones[end]) @ frames[middle]
            # A hand may rest with its palm turned forwards or back, and is then twisted by that much already.
            rest = twist_between(frames[middle], frames[end]) if end.endswith("hand") else 0
            self._twist(top, middle, _eased(twist_between(socket, self.frame(top))), has=1)
            self._twist(middle, end, _eased(twist_between(self.frame(middle), wrist) + rest) - rest, has=0)

    def _twist(self, part: str, next_part: str, angles: Floats, has: float) -> None:
        """The segment from `part` to `next_part` so far `has` this share of the twist `angles`."""
        start, end = self.figure.bones[part], self.figure.bones[next_part]
        turn, axis = self.turn(start), self.frame(part)[..., 1]
        shares = self._shares(start, end, has)
        self.turns |= {bone: about(axis, (share - has) * angles) @ turn for bone, share in shares.items()}
        aim = arc(self.head(end) - self.head(start), axis)  # twist bones may lie a little off the axis
        self.turns |= {bone: aim @ self.turns[bone] for bone in shares}

    def _shares(self, start: int, end: int, has: float) -> dict[int, float]:
        armature = self.figure.armature
        in_line = armature.path(start, end) if start in armature.lineage(end) else []
        beside = [start]
        for above in beside:  # which grows meanwhile: Character Creator hangs one twist bone from another
            below = (bone for bone, parent in enumerate(self.parents) if parent == above and bone != end)
            beside += [bone for bone in below if _TWIST_BONE.search(armature.names[bone])]
        del beside[0]
        if in_line:
            return dict(zip([start, *in_line], np.linspace(0, 1, len(in_line) + 1), strict=True))
        if not beside:
            return {start: max(has, 0.5)}
        span = armature.heads[end] - armature.heads[start]
        along = (dot(armature.heads[beside] - armature.heads[start], span) / length(span) ** 2).clip(0, 1)
        return {start: has} | {
            bone: at for bone, at in zip(beside, along, strict=True) if not armature.constrained[bone]
        }

    def pole(self, limb: tuple[str, ...], distance: float) -> Points:
        """A point out from the knee or elbow, in the plane of the limb."""
        return self.joint(limb[1]) + distance * self.pointing(limb)

    def pointing(self, limb: tuple[str, ...]) -> Points:
        """The way a knee or an elbow points, square to the line of its limb, however straight that is."""
        top, middle, end = (self.joint(part) for part in limb)
        line = (end - top) / length(end - top).clip(1e-12)[:, None]
        out = middle - top - dot(middle - top, line)[:, None] * line
        hinged = np.cross(line, self.frame(limb[0])[..., 0])
        out = out + (0.02 * self.figure.leg - dot(out, hinged)).clip(0)[:, None] * hinged
        return out / length(out).clip(1e-12)[:, None]

    def reach_for(self, limb: tuple[str, ...], target: Points) -> None:
        """Bring the limb's end to `target` by two-bone IK, keeping the way its knee or elbow points."""
        top, middle, end = (self.joint(part) for part in limb)
        upper, lower = length(np.diff(self.figure.joints(limb), axis=0))
        distance = length(target - top).clip(1e-9)[:, None]
        line, distance = (target - top) / distance, distance.clip(abs(upper - lower) + 1e-9, upper + lower)
        along = (distance**2 + upper**2 - lower**2) / (2 * distance)
        swing = arc(end - top, line)
        bent = top + along * line + np.sqrt((upper**2 - along**2).clip(0)) * transform(swing, self.pointing(limb))
        spans = (middle - top, bent - top), (end - middle, top + distance * line - bent)
        for part, (old, new) in zip(limb, spans, strict=False):
            self.set_frame(part, arc(transform(swing, old), new) @ swing @ self.frame(part))


def _eased(twists: Floats) -> Floats:
    """The part of each twist that is shared out."""
    twists = (twists + np.pi) % (2 * np.pi) - np.pi
    return np.sign(twists) * np.interp(np.abs(twists), [0, MOST_TWIST, np.pi], [0, MOST_TWIST, 0])


def anatomical_parents(figure: Figure) -> list[int]:
    """Each bone's parent in the body. It is the rig's own, but for limbs that hang from elsewhere.

    Biped's thighs hang from the spine, for example, and some rigs' feet from the root.
    """
    armature, bones = figure.armature, figure.bones
    parents = list(armature.parents)

    def hang(bone: int, above: int) -> None:
        line = armature.lineage(bone)
        on_the_way = line[1 : line.index(above)] if above in line else None
        if on_the_way is None:
            parents[bone] = above
        elif strays := [at for at, each in enumerate(on_the_way) if each in figure.trunk]:
            parents[line[strays[0]]] = parents[line[strays[0]]] if armature.connected[line[strays[0]]] else above

    trunk = list(figure.trunk)
    for below, above in zip(trunk[1:], trunk, strict=False):
        parents[below] = above
    for side in SIDES:
        arm, leg = ("clavicle", "upper_arm", "forearm", "hand"), ("thigh", "shin", "foot", "toe")
        digits = [("hand", *(f"{digit}{n}" for n in "123")) for digit in DIGITS]
        for start, chain in (([figure.chest], arm), (trunk[:1], leg), *(([], digit) for digit in digits)):
            linked = start + [bones[f"{side}_{part}"] for part in chain if f"{side}_{part}" in bones]
            for below, above in zip(linked[1:], linked, strict=False):
                hang(below, above)
        for part, word in _BIPED_TWISTS.items():
            bone = bones[f"{side}_{part}"]
            for twist in _twists_beside(armature, bone, word):
                parents[twist] = bone
    parents[bones["hips"]] = -1
    return parents


def _twists_beside(armature: Armature, bone: int, word: str) -> list[int]:
    """The bone's siblings that have `word` in their names, and that start nearer to it than to any other sibling."""
    heads, siblings = armature.heads, armature.children[armature.parents[bone]]
    twists = [each for each in siblings if word in armature.names[each] and each != bone]
    others = [each for each in siblings if each not in twists]
    return [each for each in twists if others[length(heads[others] - heads[each]).argmin()] == bone]
