"""The true contacts of a staged motion, measured on the avatar's skin."""

import numpy as np
from scipy.spatial import KDTree

from ...core.base.arrays import Mask, Points, length
from ...core.model.contacts import ALL_CONTACTS, CONTACTS
from .staged_body import SIDES, TRUNK, Avatar, Turns
from .staged_posing import FPS, Script

RESTING = 0.015  # metres over a surface; cloth and flesh give that much
TOUCHING = 0.02  # metres between vertices, which on the trunk are about twice that far apart
STILL = 0.1  # metres a second, of a sole where it touches
ROLLING = 0.4  # metres a second, of the other parts, whose skin slips as they roll
KNEE_REACH = 0.12  # metres from the joint


def true_contacts(script: Script, avatar: Avatar, root: Points, turns: Turns) -> Mask:
    """Which of ALL_CONTACTS hold on each frame."""
    skin = avatar.skin(root, turns, np.ones(len(avatar.vertices), bool))
    steps = length(np.diff(skin, axis=0, prepend=skin[:1], append=skin[-1:])) * FPS
    speeds = np.where(np.abs(script.clearance(skin)) < RESTING, np.minimum(steps[1:], steps[:-1]), np.inf)
    contacts = {
        name: speeds[:, part].min(axis=1) < (STILL if name in CONTACTS else ROLLING)
        for name, part in bearing_parts(avatar).items()
    }
    left, right = (skin[:, avatar.part(side + "Hand")] for side in SIDES)
    body = skin[:, avatar.part(*TRUNK, "LeftUpLeg", "RightUpLeg")]
    contacts |= {"hands": _touch(left, right), "l_hand_body": _touch(left, body), "r_hand_body": _touch(right, body)}
    return np.column_stack([contacts[name] for name in ALL_CONTACTS])


def bearing_parts(avatar: Avatar) -> dict[str, Mask]:
    """The vertices of each part that may rest on a surface. The ball includes the toes, which do not bend."""
    vertices, joints = avatar.vertices, avatar.joints
    parts = {
        "seat": avatar.part("Hips", "LeftUpLeg", "RightUpLeg") & (vertices[:, 2] > joints["Hips"][2] - 0.25),
        "back": avatar.part("Spine2"),
    }
    for side in SIDES:
        foot, letter = avatar.part(side + "Foot"), side[0].lower()
        parts[f"{letter}_heel"] = foot & (vertices[:, 1] > joints[side + "Foot"][1])
        parts[f"{letter}_ball"] = foot & (vertices[:, 1] < joints[side + "ToeBase"][1])
        parts[f"{letter}_hand"] = avatar.part(side + "Hand")
        parts[f"{letter}_knee"] = length(vertices - joints[side + "Leg"]) < KNEE_REACH
    return parts


def _touch(ours: Points, theirs: Points) -> Mask:
    gaps = [KDTree(b).query(a, distance_upper_bound=TOUCHING)[0].min() for a, b in zip(ours, theirs, strict=True)]
    return np.isfinite(gaps)
