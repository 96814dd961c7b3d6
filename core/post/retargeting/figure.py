"""A mapped armature's anatomy, read from where its joints are. Bone rolls and tails play no part.

Every part has a frame that means the same on every rig. For the trunk, head, clavicles and feet its
columns are left, back and up. Along a limb, Y runs outwards, X is the hinge, and Z is the way it bends.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from ...base.arrays import Floats, Matrices, Points, angle_between, dot, frame_along, length, unit
from ...base.errors import InputError
from ...base.rotations import arc
from .armature import Armature
from .digits import finger_frames, hand_frame, on_their_hinges, phalanges, phalanx_spans
from .hinges import bend_weight
from .parts import DIGITS, LIMBS, SIDES, in_words
from .skin import Patch, patches
from .twins import twins_within

ALONG_AXIS = np.cos(np.radians(20))  # a cosine: a trunk this near an axis of its object was modelled upright along it
SPLAYED = np.sin(np.radians(12))  # a sine: the feet of legs that spread further than this are not flat on the floor
MOST_ASYMMETRY = np.radians(15)  # limbs that mirror each other no better are not in a neutral stance
# A foot rocks about points at the level of its sole, which lie so that its rounded ends touch at these usual pitches.
ROCKED_PITCHES = np.radians([-25, 45])
_AROUND = unit(np.indices((9, 9, 9)).reshape(3, -1).T - 4.0)  # directions


@dataclass(frozen=True)
class Sole:
    """The underside of a foot, in the foot's frame and from the ankle."""

    heel: Points
    ball: Points  # what the foot rolls over: the toe joint, or else the tip
    tread: Points  # (points, 3) all over it
    toe_share: Floats  # (points,): how far each follows the toes


def upright_frame(left: Points, up: Points) -> Matrices:
    """The frame whose columns are left, back and up, with `up` kept as it is."""
    back = unit(np.cross(up, left))
    return np.column_stack([np.cross(back, up), back, up])


class Figure:
    """An armature with a bone for each body part, and the anatomy that follows from its rest pose."""

    def __init__(self, armature: Armature, bones: dict[str, int], is_source: bool = False) -> None:
        self.armature, self.bones = armature, bones
        self.at = {part: armature.heads[bone] for part, bone in bones.items()}
        self.leg = float(np.mean([length(np.diff(self.joints(limb), axis=0)).sum() for limb in LIMBS[2:]]))
        spans = [(limb[at], limb[at + 1]) for limb in LIMBS for at in (0, 1)]
        # Bones that all lie along one axis at rest can put a source's hip joints on one spot.
        for a, b in (*spans, *[("l_thigh", "r_thigh")] * (not is_source), ("hips", "head")):
            if length(self.at[a] - self.at[b]) <= 1e-3 * self.leg:
                raise InputError(
                    f"The {in_words(a)} and the {in_words(b)} of {armature.name} start in the same place; "
                    "choose other bones under Bone Map."
                )
        left, right = (unit(self.at[f"{side}_foot"] - self.at[f"{side}_thigh"]) for side in SIDES)
        if not is_source and max(left @ (up := unit(self.at["head"] - self.pelvis)), right @ up) > ALONG_AXIS:
            raise InputError(
                f"The legs of {armature.name} point up at rest, so it can give a motion but not take one; "
                "apply a standing pose as its rest pose, or use another rig."
            )

    def joints(self, parts: tuple[str, ...]) -> Points:
        """Where these parts start, at rest."""
        return np.array([self.at[part] for part in parts])

    @property
    def pelvis(self) -> Points:
        """The point between the hip joints. Rigs disagree on where the hips bone starts, but not on this."""
        return (self.at["l_thigh"] + self.at["r_thigh"]) / 2

    @cached_property
    def upright(self) -> Matrices:
        """The body's left, back and up at rest, as columns."""
        up, axes = unit(self.at["head"] - self.pelvis), unit(self.armature.matrix[:3, :3].T)
        squared = next((axis for axis in (*axes, *-axes, np.array([0, 0, 1.0])) if axis @ up > ALONG_AXIS), up)
        across = sum(self.at[f"l_{part}"] - self.at[f"r_{part}"] for part in ("thigh", "upper_arm"))
        return upright_frame(np.asarray(across), squared)

    @cached_property
    def is_neutral(self) -> bool:
        """Whether it rests standing, with its left side mirroring its right: a T-pose, an A-pose or the like."""
        across = np.array([self.at[f"l_{part}"] - self.at[f"r_{part}"] for part in ("thigh", "upper_arm")])
        limbs = unit(np.diff([self.joints(limb) for limb in LIMBS], axis=1)) @ self.upright
        return bool(
            (unit(across) @ self.upright[:, 0]).min() > np.cos(MOST_ASYMMETRY / 2)
            and limbs[2:, :, 2].max() < -0.7
            and np.abs(unit(limbs[2:].sum(axis=1))[:, 1]).max() < np.sin(MOST_ASYMMETRY)
            and limbs[:2, :, 2].max() < 0.7
            and angle_between(limbs[::2] * [-1, 1, 1], limbs[1::2]).max() < MOST_ASYMMETRY
        )

    @cached_property
    def trunk(self) -> dict[int, float]:
        """The bones from the hips to the head, each with its station: hips 0, chest 1, head 2."""
        hips, head = self.bones["hips"], self.bones["head"]
        path = [bone for bone in self.armature.path(hips, head) if bone != hips]
        split = path.index(self.bones["neck"]) if self.bones.get("neck") in path else len(path)
        along = np.cumsum(np.r_[0, length(np.diff(self.armature.heads[[hips, *path, head]], axis=0)) + 1e-9])
        middles = (along[1:-1] + along[2:]) / 2
        spine = middles[:split] / middles[split - 1] if split else []
        neck = 1 + (middles[split:] - along[split + 1]) / max(along[-1] - along[split + 1], 1e-12)
        return dict(zip([hips, *path, head], [0.0, *spine, *neck, 2.0], strict=True))

    @property
    def chest(self) -> int:
        """The top bone of the spine, below the neck."""
        return [bone for bone, station in self.trunk.items() if station <= 1][-1]

    @cached_property
    def posed(self) -> list[int]:
        """The bones that a performance turns, the hips first: the trunk, the parts, and twist bones in line."""
        armature, bones = self.armature, self.bones
        spans = [(bones[limb[at]], bones[limb[at + 1]]) for limb in LIMBS for at in (0, 1)]
        in_line = [bone for top, end in spans if top in armature.lineage(end) for bone in armature.path(top, end)]
        return list(dict.fromkeys([*self.trunk, *(bones[part] for part in bones if part != "root"), *in_line]))

    @cached_property
    def twins(self) -> dict[int, int]:
        """Bones that hold skin in place of a posed one, each with that one."""
        return twins_within(self.armature, self.posed, self.trunk)

    @cached_property
    def carriers(self) -> dict[int, int]:
        """Each bone that moves with the body, with the posed one that takes it along."""
        leaders, armature, carriers = {bone: bone for bone in self.posed} | self.twins, self.armature, {}
        for bone in range(len(armature.names)):
            line = armature.lineage(bone)
            if (leader := next((leaders[each] for each in line if each in leaders), None)) is not None:
                carriers[bone] = leader
            elif armature.constrained[line].any():  # as the face of a control rig is
                carriers[bone] = self.posed[length(armature.heads[self.posed] - armature.heads[bone]).argmin()]
        return carriers

    @cached_property
    def patches(self) -> dict[str, Patch]:
        """The skin that can touch the floor, by zone."""
        return patches(self.armature, self.bones, self.carriers, self.leg)

    def customary_hinge(self, limb: tuple[str, ...]) -> Points:
        """The axis of an elbow that bends forwards, or a knee backwards, in any usual rest pose."""
        bends = self.upright @ ([0, 1, 0] if limb in LIMBS[2:] else [0, -1, 0.01])
        return unit(np.cross(self.at[limb[1]] - self.at[limb[0]], bends))

    def hinge(self, limb: tuple[str, ...]) -> Points:
        """The axis of the elbow or knee: the customary one, or that of its bend at rest as far as that is clear."""
        custom, normal = self.customary_hinge(limb), np.cross(*unit(np.diff(self.joints(limb), axis=0)))
        return unit(custom + bend_weight(normal) * max(unit(normal) @ custom, 0) * unit(normal))

    @cached_property
    def frames(self) -> dict[str, Matrices]:
        """Each part's frame at rest, in the world."""
        frames = dict.fromkeys(self.bones, self.upright)
        for limb in LIMBS:
            frames[limb[0]], frames[limb[1]] = frame_along(np.diff(self.joints(limb), axis=0), self.hinge(limb))
        for side in SIDES:
            frames |= dict.fromkeys((f"{side}_foot", f"{side}_toe"), self._foot(side))
            frames[f"{side}_hand"] = self._hand(side)
            swung = finger_frames(side, self.bones, frames[f"{side}_hand"], lambda part, _: self.spans[part])
            frames |= on_their_hinges(side, swung)
        return frames

    def _hand(self, side: str) -> Matrices:
        limb = LIMBS["lr".index(side)]
        upper, lower = np.diff(self.joints(limb), axis=0)
        knuckles = {part: joint - self.at[limb[2]] for part, joint in self.at.items()}
        return hand_frame(side, knuckles, frame_along(lower, arc(upper, lower) @ self.customary_hinge(limb)))

    @cached_property
    def digits(self) -> dict[tuple[str, str], list[str]]:
        """The parts of each digit, by side and name. A last bone that only marks the tip is left out."""
        holds, digits = self.armature.skin_sample[1].any(axis=0), {}
        for side, digit in product(SIDES, DIGITS):
            parts = digits[side, digit] = phalanges(side, digit, self.bones)
            bones = [self.bones[part] for part in parts]
            if len(bones) > 1 and holds[bones[-2]] and not (holds[bones[-1]] or self.armature.children[bones[-1]]):
                parts.pop()
        return digits

    @cached_property
    def spans(self) -> dict[str, Points]:
        """The vector along each phalanx at rest."""
        spans = dict[str, Points]()
        for side, digit in product(SIDES, DIGITS):
            if parts := phalanges(side, digit, self.bones):
                bones = [self.bones[part] for part in parts]
                spans |= zip(parts, phalanx_spans(self.armature, bones, self._hand(side)[:, 1]), strict=True)
        return spans

    def _foot(self, side: str) -> Matrices:
        ankle, (left, back, up) = self.at[f"{side}_foot"], self.upright.T
        leg = unit(self.at[f"{side}_thigh"] - ankle)
        if abs(leg @ left) > SPLAYED:
            up = unit(leg - (leg @ back) * back)
        heelwards = ankle - self.at.get(f"{side}_toe", ankle)
        return upright_frame(np.cross(heelwards if heelwards @ back > 0.03 * self.leg else back, up), up)

    @cached_property
    def soles(self) -> dict[str, Sole]:
        """Each foot's sole, by side: from its skin, or of usual size if it has none."""
        return {side: self._sole(side) for side in SIDES}

    def _sole(self, side: str) -> Sole:
        ankle, frame = self.at[f"{side}_foot"], self.frames[f"{side}_foot"]
        toe = (self.at[f"{side}_toe"] - ankle) @ frame if f"{side}_toe" in self.at else None
        tread, toe_share = self._skin_tread(side) or self._usual_tread(side, toe)
        floor = tread[:, 2].min()
        heel, tip = (tread[:, 1] + (tread[:, 2] - floor) / np.tan(pitch) for pitch in ROCKED_PITCHES)
        ball = np.array([0, tip.min(), floor]) if toe is None else np.r_[toe[:2], max(toe[2], floor)]
        return Sole(np.array([0, heel.max(), floor]), ball, tread, toe_share)

    def _skin_tread(self, side: str) -> tuple[Points, Floats] | None:
        armature, far_side = self.armature, "r" if side == "l" else "l"
        ankle, other = self.at[f"{side}_foot"], self.at[f"{far_side}_foot"]
        local = (armature.skin - ankle) @ self.frames[f"{side}_foot"]
        is_near = (local[:, 2] < 0) & (length(local[:, :2] / [0.3, 0.6]) < self.leg)
        low = np.flatnonzero(is_near & (local[:, 2] <= 0.5 * local[is_near, 2].min(initial=0)))
        if not len(low) or armature.weights_of is None:
            return None
        weights = armature.weights_of(low)
        own, far, shares = (
            weights[:, self._below(part)].sum(axis=1) for part in (f"{side}_foot", f"{far_side}_foot", f"{side}_toe")
        )
        # Feet that stand together can cross the body's mid-plane, so it decides only where the weights do not.
        is_own = np.where(own == far, dot(armature.skin[low] - (ankle + other) / 2, ankle - other) > 0, own > far)
        low, shares = low[is_own], shares[is_own]
        if len(low) < 4:
            return None
        # Of points that move alike, only the outermost can be the first to touch.
        alike = [np.flatnonzero(shares.round(1) == share) for share in np.unique(shares.round(1))]
        outermost = np.unique(np.concatenate([rows[(local[low[rows]] @ _AROUND.T).argmax(axis=0)] for rows in alike]))
        return local[low[outermost]], shares[outermost]

    def _below(self, part: str) -> list[bool]:
        """For each bone: is it the part's, or carried by it?"""
        lines = (self.armature.lineage(self.carriers.get(bone, bone)) for bone in range(len(self.armature.names)))
        return [self.bones.get(part) in line for line in lines]

    def _usual_tread(self, side: str, toe: Points | None) -> tuple[Points, Floats]:
        origin = (self.armature.matrix[:3, 3] - self.at[f"{side}_foot"]) @ self.frames[f"{side}_foot"][:, 2]
        floor = origin if 0.04 < -origin / self.leg < 0.2 else -0.085 * self.leg
        floor, front = (floor, -0.2 * self.leg) if toe is None else (min(floor, toe[2]), 1.45 * toe[1])
        tread = np.array([(x * 0.04 * self.leg, y, floor) for y in (0.05 * self.leg, front) for x in (-1, 1)])
        return tread, np.array([0, 0, 1, 1]) * (toe is not None)

    @property
    def origin(self) -> Points:
        """The point on the floor from which it travels: its object's origin, unless that is above its feet."""
        origin, ankle = self.armature.matrix[:3, 3].copy(), self.at["l_foot"]
        if origin[2] > ankle[2] and self.upright[2, 2] > ALONG_AXIS:
            origin[2] = ankle[2] + self.soles["l"].heel[2]
        return origin
