"""The joints whose error is shown, and which can be pinned: those that a detector reports."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from . import keypoint_sets
from .hands import HANDS, LANDMARKS, TIPS
from .joints import DIGITS
from .keypoint_sets import KeypointSet


@dataclass(frozen=True)
class Inspected:
    """A joint that the animator can inspect and pin, with its keypoint and its bones."""

    name: str
    keypoint: str  # or a fingertip's landmark
    bone: str  # the one to select for it
    carrier: str  # the bone that it moves with
    beyond: tuple[str, ...] = ()  # body keypoints that are wrong when it is

    def affected(self, keypoint_set: KeypointSet) -> list[int]:
        """Its own keypoint and those that are wrong when it is, with a set's further ones on the same part."""
        further = range(len(keypoint_sets.BODY), len(keypoint_set)) if self.beyond else ()
        body = [keypoint_sets.INDEX[name] for name in (self.keypoint, *self.beyond)]
        return body + [at for at in further if keypoint_set.sites[at].joint == self.carrier]

    @property
    def words(self) -> str:
        """The joint as a message names it, such as "left knee"."""
        side = {"l_": "left ", "r_": "right "}.get(self.name[:2], self.name[:2])
        return side + self.name[2:].replace("thumb_tip", "thumb").replace("pinky", "little").replace("_tip", " finger")


def _sided(side: str) -> list[Inspected]:
    rows = (
        *((name, name, name, name) for name in ("shoulder", "elbow")),
        ("wrist", "wrist", "wrist", "wrist", "pinky", "index", "thumb"),
        ("hand", "index", "middle1", "wrist", "pinky", "thumb"),
        *((name, name, name, name) for name in ("hip", "knee")),
        ("ankle", "ankle", "ankle", "ankle", "heel", "toe"),
        ("toe", "toe", "midtarsal", "ankle"),
    )
    named = ([f"{side}_{name}" for name in row] for row in rows)
    return [Inspected(name, keypoint, bone, carrier, tuple(rest)) for name, keypoint, bone, carrier, *rest in named]


JOINTS = (Inspected("head", "nose", "skullbase", "skullbase", ("l_ear", "r_ear")), *_sided("l"), *_sided("r"))
INDEX = {joint.name: index for index, joint in enumerate(JOINTS)}
KEYPOINTS = np.array([keypoint_sets.INDEX[joint.keypoint] for joint in JOINTS])
LIMBS = [INDEX[name] for name in keypoint_sets.LIMB_NAMES]

# The body's solver knows nothing of the fingertips. They can be inspected and pinned where hands were captured.
FINGERTIPS = tuple(
    Inspected(f"{side}_{digit}_tip", f"{digit}_tip", f"{side}_{digit}3", f"{side}_{digit}3")
    for side in HANDS
    for digit in DIGITS
)
TIP_COLUMNS = [hand * len(LANDMARKS) + tip for hand in range(len(HANDS)) for tip in TIPS]  # among both hands' landmarks
PINNABLE = (*JOINTS, *FINGERTIPS)
PINNABLE_INDEX = {joint.name: index for index, joint in enumerate(PINNABLE)}

_CHAINS = (("shoulder", "elbow", "wrist", "hand"), ("hip", "knee", "ankle", "toe"))
# The next joint towards the trunk; for one on the trunk, a neighbour.
ABOVE = {INDEX[f"{s}_{b}"]: INDEX[f"{s}_{a}"] for s in "lr" for chain in _CHAINS for a, b in pairwise(chain)}
ABOVE |= {INDEX[f"{a}_{part}"]: INDEX[f"{b}_{part}"] for a, b in ("lr", "rl") for part in ("shoulder", "hip")}
ABOVE[INDEX["head"]] = INDEX["l_shoulder"]
_SHOULDERS, _HIPS = ("l_shoulder", "r_shoulder"), ("l_hip", "r_hip")
_BONES = [
    *(((f"{s}_{a}",), (f"{s}_{b}",)) for s in "lr" for chain in _CHAINS for a, b in pairwise(chain)),
    *(((left,), (right,)) for left, right in (_SHOULDERS, _HIPS)),
    (_HIPS, _SHOULDERS),
    (_SHOULDERS, ("head",)),
]
# (bones, 2 ends, 2 joints): each end of a drawn bone lies midway between two joints, which may be the same one.
BONE_ENDS = np.array([[(INDEX[end[0]], INDEX[end[-1]]) for end in bone] for bone in _BONES])
DRAGGABLE = tuple(joint.name for joint in JOINTS if not joint.name.endswith("_hip"))  # depth counts from the hips


def chain_of(joint: int) -> list[int]:
    """The joints of the limb that one of JOINTS is in, from the trunk outwards. The head is alone."""
    limbs = ([INDEX[f"{side}_{name}"] for name in chain] for side in "lr" for chain in _CHAINS)
    return next((limb for limb in limbs if joint in limb), [joint])


def hand_of(joint: int | None) -> int | None:
    """The hand that one of PINNABLE is, or is a fingertip of: 0 for the left, and 1 for the right."""
    name = "" if joint is None else PINNABLE[joint].name
    return list(HANDS).index(name[0]) if name.endswith(("_hand", "_tip")) else None


def joint_of_bone(bone: str, has_fingers: bool) -> int | None:
    """The one of PINNABLE that stands for a bone of the rig. The spine has none."""
    side, name = bone[:2], bone[2:].rstrip("0123")
    is_palm = bone.endswith("0") or any(bone == joint.bone for joint in JOINTS)
    if has_fingers and not is_palm and f"{side}{name}_tip" in PINNABLE_INDEX:
        return PINNABLE_INDEX[f"{side}{name}_tip"]
    stands_for = dict.fromkeys(DIGITS, "hand")
    stands_for |= {"subtalar": "ankle", "midtarsal": "toe", "metatarsal": "toe"}
    stands_for |= dict.fromkeys(("sternoclavicular", "acromioclavicular"), "shoulder")
    return INDEX["head"] if bone.startswith(("vc", "skull")) else INDEX.get(side + stands_for.get(name, name))
