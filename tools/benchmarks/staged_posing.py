"""Turns key poses into a motion in which planted feet and hands are still, and nothing sinks into a surface."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import PchipInterpolator

from ...core.base.arrays import Floats, Matrices, Points, frame_along, length, transform, transposed, unit
from ...core.base.rotations import about, from_eulers, twist_between
from .staged_body import SIDES, TRUNK, Avatar, Turns

FPS = 30
Triple = tuple[float, float, float]
X, Y, Z = np.eye(3)
SWAY = np.radians(0.8)  # of the spine and the head, about as much as in quiet standing
SWAY_RATES = np.array([0.31, 0.43, 0.23])  # Hz, about each axis; unrelated, so that the sway does not repeat
STRAIGHTEST = 0.999  # of a limb's length; a straight limb would have no plane
SETTLING_ROUNDS = 8  # each lifts the hips by what is still under a surface


class Hand(NamedTuple):
    """Where a palm is. Vectors are (outwards, forwards, up), so that one Hand serves either side."""

    on: str  # the bone whose joint and axes it follows; "World"; or "Shoulder", which keeps the world's axes
    at: Triple  # metres
    fingers: Triple
    palm: Triple  # where the palm faces
    elbow: Triple = (0.5, -1, -0.5)  # where the elbow points
    touch: bool = False  # slide along `palm` onto the skin


class Foot(NamedTuple):
    """Where a foot is: its ankle's place if it were flat, in metres, and how it is tipped about its toes."""

    forwards: float = 0
    up: float = 0  # of its lowest point
    pitch: float = 0  # degrees, heel up
    outwards: float = 0.11
    splay: float = 7  # degrees, toes out


HANGING = Hand("Shoulder", (0.1, 0.07, -0.54), (0.05, 0.2, -1), (-1, -0.2, 0), (0.3, -1, 0))


@dataclass(frozen=True)
class Pose:
    """A key pose. Turns are in degrees: (bent forwards, leaning to the left, turned to the left)."""

    hips: Triple = (0, 0.03, 0.995)  # between the hip joints: metres left and forwards, and share of standing height
    pelvis: Triple = (0, 0, 0)
    spine: Triple = (0, 0, 0)
    head: Triple = (0, 0, 0)
    left_foot: Foot = field(default_factory=Foot)
    right_foot: Foot = field(default_factory=Foot)
    left_hand: Hand = HANGING
    right_hand: Hand = HANGING


@dataclass(frozen=True)
class Script:
    """A motion that begins standing. Each key names what has changed by that second; `hands` sets both."""

    keys: dict[float, dict[str, Any]]
    box: tuple[float, float, float] | None = None  # metres forwards to its two edges, and its height

    def poses(self) -> list[Pose]:
        """The whole pose at each key."""
        poses = [Pose()]
        for key in self.keys.values():
            both = dict.fromkeys(("left_hand", "right_hand"), key["hands"]) if "hands" in key else {}
            poses.append(replace(poses[-1], **both, **{name: key[name] for name in key if name != "hands"}))
        return poses[1:]

    @property
    def times(self) -> Floats:
        """The second of each frame."""
        return np.arange(round(max(self.keys) * FPS) + 1) / FPS

    def eased(self, values: Any) -> Floats:
        """One value for each key, interpolated to each frame. It never overshoots, so what is held is still."""
        return np.asarray(PchipInterpolator(list(self.keys), np.array(values, float))(self.times))

    def corners(self) -> Points:
        """The lowest and highest corner of each box, (boxes, 2, 3)."""
        boxes = [self.box] if self.box else []
        return np.array([[(-0.3, -far, 0), (0.3, -near, top)] for near, far, top in boxes]).reshape(-1, 2, 3)

    def clearance(self, points: Points) -> Floats:
        """How far each point is above the floor or the box under it."""
        heights = points[..., 2]
        for low, high in self.corners():
            heights = heights - high[2] * ((points > low) & (points < high))[..., :2].all(axis=-1)
        return heights


def perform(script: Script, avatar: Avatar) -> tuple[Points, Turns]:
    """The root's path and every bone's turn, on each frame."""
    poses, joints = script.poses(), avatar.joints
    turns = _trunk(script)
    middle = (joints["LeftUpLeg"] + joints["RightUpLeg"]) / 2
    root = script.eased([pose.hips for pose in poses]) * [1, -1, middle[2]]
    root += transform(turns["Hips"], joints["Hips"] - middle)
    ankles = {}
    for side in SIDES:
        ankles[side], turns[side + "Foot"] = _foot(script, avatar, side)
    bearing = avatar.part(*TRUNK, "LeftUpLeg", "RightUpLeg") & (avatar.vertices[:, 2] < joints["Neck"][2])
    bearing |= avatar.part("LeftLeg", "RightLeg") & (avatar.vertices[:, 2] > joints["LeftLeg"][2] - 0.15)
    for round_ in range(SETTLING_ROUNDS + 1):
        if round_:
            root[:, 2] -= script.clearance(avatar.skin(root, turns, bearing)).min(axis=1).clip(max=0)
        for side in SIDES:
            reach = ankles[side] - avatar.heads(root, turns)[side + "UpLeg"]
            chain = [side + bone for bone in ("UpLeg", "Leg", "Foot")]
            hinge = turns[side + "Foot"][..., 0]
            turns |= _limb(avatar, chain, reach, hinge, X)
    for side in SIDES:
        turns |= _arm(script, avatar, side, root, turns)
    return root, turns


def _trunk(script: Script) -> Turns:
    poses, phases = script.poses(), 2 * np.pi * SWAY_RATES * script.times[:, None]
    pelvis = np.radians(script.eased([pose.pelvis for pose in poses]))
    spine = np.radians(script.eased([pose.spine for pose in poses])) + SWAY * np.sin(phases)
    head = np.radians(script.eased([pose.head for pose in poses])) + SWAY * np.cos(2 * phases)
    angles = [pelvis + spine * share / 3 for share in range(4)] + [pelvis + spine + head * share for share in (0.5, 1)]
    return {bone: from_eulers("ZYX", each[:, ::-1]) for bone, each in zip(TRUNK, angles, strict=True)}


def _foot(script: Script, avatar: Avatar, side: str) -> tuple[Points, Matrices]:
    """The ankle's path, and the foot's turn."""
    feet = [getattr(pose, f"{side.lower()}_foot") for pose in script.poses()]
    forwards, up, pitch, outwards, splay = script.eased(feet).T
    shoe = avatar.vertices[avatar.part(side + "Foot")] - avatar.joints[side + "Foot"]
    tip = shoe.min(axis=0) * [0, 1, 1]
    flat = about(Z, SIDES[side] * np.radians(splay))
    turn = flat @ about(X, np.radians(pitch))
    ankle = np.c_[SIDES[side] * outwards, -forwards, up] + transform(flat - turn, tip)
    ankle[:, 2] = up - (turn[:, 2] @ shoe.T).min(axis=1)
    return ankle, turn


def _limb(avatar: Avatar, chain: list[str], reach: Points, hinge: Points, rest_hinge: Points) -> Turns:
    """Two-bone IK: the turns with which the chain spans `reach`, bending about `hinge`."""
    bones = np.diff([avatar.joints[bone] for bone in chain], axis=0)
    upper, lower = length(bones)
    span, along = length(reach).clip(max=STRAIGHTEST * (upper + lower))[:, None], unit(reach)
    outwards = unit(np.cross(along, hinge))
    foot = (span**2 + upper**2 - lower**2) / (2 * span)
    middle = along * foot + outwards * np.sqrt(upper**2 - foot**2)
    return {
        name: frame_along(direction, np.cross(outwards, along)) @ frame_along(bone, rest_hinge).T
        for name, bone, direction in zip(chain, bones, (middle, along * span - middle), strict=False)
    }


def _arm(script: Script, avatar: Avatar, side: str, root: Points, turns: Turns) -> Turns:
    sign, heads = SIDES[side], avatar.heads(root, turns)
    hands = [getattr(pose, f"{side.lower()}_hand") for pose in script.poses()]
    # Each key's hand is followed through the whole motion, so that one that rests on the body moves with it.
    followed = script.eased([_followed(hand, avatar, side, heads, turns) for hand in hands])
    at, fingers, palm, elbow = np.einsum("fvfi->vfi", followed)
    wrist, knuckle = (avatar.joints[side + bone] for bone in ("Hand", "HandMiddle1"))
    hand = frame_along(fingers, palm) @ frame_along(sign * X, -Z).T
    centre = avatar.hit(wrist + 0.8 * (knuckle - wrist) + 0.01 * Y, Z, avatar.part(side + "Hand"))
    reach = at - transform(hand, centre - wrist) - heads[side + "Arm"]
    chain = [side + bone for bone in ("Arm", "ForeArm", "Hand")]
    arm = _limb(avatar, chain, reach, np.cross(elbow, reach), -sign * Z)
    rest = frame_along(wrist - avatar.joints[side + "ForeArm"], Z)
    forearm = arm[side + "ForeArm"] @ rest
    twist = np.unwrap(twist_between(forearm, hand @ rest))
    # The avatars have no twist bones, so the elbow and the wrist share the twist.
    return arm | {side + "ForeArm": forearm @ about(Y, twist / 2) @ transposed(rest), side + "Hand": hand}


def _followed(hand: Hand, avatar: Avatar, side: str, heads: dict[str, Points], turns: Turns) -> Floats:
    """The hand's place and its three directions in the world on each frame, (4, frames, 3)."""
    vectors = np.array([hand.at, hand.fingers, hand.palm, hand.elbow], float) * [SIDES[side], -1, 1]
    vectors[1:] = unit(vectors[1:])
    bone = side + hand.on if side + hand.on in turns else hand.on
    if hand.touch:
        joint, body = avatar.joints[bone], avatar.part(*TRUNK, side + "UpLeg")
        vectors[0] = avatar.hit(joint + vectors[0], vectors[2], body) - joint
    followed = transform(turns.get(bone, np.tile(np.eye(3), (len(heads["Hips"]), 1, 1))), vectors[:, None])
    followed[0] += heads.get(side + "Arm" if bone == "Shoulder" else bone, 0)
    return followed
