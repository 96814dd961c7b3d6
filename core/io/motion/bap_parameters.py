"""MPEG-4's body animation parameters (BAPs): which id turns which joint about which axis, and in whose dialect."""

import math
from dataclasses import dataclass

PARAMETER_COUNT = 186  # that the standard defines; their ids run from 1
WITH_EXTENSIONS = 296  # parameters, counting those that the standard leaves to users
TRANSLATION = (182, 181, 183)  # the ids of the root's shift along X, Y and Z, in millimetres from rest
# The ids that Carsky's system writes.
CARSKY = frozenset((*range(1, 12), *range(24, 28), *range(32, 40), 87, 88, 89, 114, 116, *TRANSLATION))
VERTEBRAE = tuple(f"{part}{n}" for part, count in (("vc", 7), ("vt", 12), ("vl", 5)) for n in range(1, count + 1))

# The left side's ids by axis; the right side's are the next ones.
_LEFT = {
    "hip": {"X": 4, "Y": 8, "Z": 6},
    "knee": {"X": 10, "Y": 12},
    # The standard's ankle cannot roll, so its subtalar flexion does. Ours can, and takes that parameter over.
    "ankle": {"X": 14, "Y": 16, "Z": 18},
    # The standard's toes bend only at the metatarsal joint. Ours bend at the ball, which takes that parameter over.
    "midtarsal": {"X": 22, "Z": 20},
    "sternoclavicular": {"Y": 26, "Z": 24},
    "acromioclavicular": {"Y": 30, "Z": 28},
    "shoulder": {"X": 32, "Y": 36, "Z": 34},
    "elbow": {"X": 38, "Y": 40},
    "wrist": {"X": 44, "Y": 46, "Z": 42},
    "thumb1": {"X": 171, "Y": 173, "Z": 175},
    "thumb2": {"X": 177},
    "thumb3": {"X": 179},
}
_FINGERS = {"pinky": 123, "ring": 135, "middle": 147, "index": 159}  # the first id of each
for _digit, _first in _FINGERS.items():
    _LEFT[f"{_digit}0"], _LEFT[f"{_digit}1"] = {"Z": _first}, {"X": _first + 4, "Y": _first + 6, "Z": _first + 2}
    _LEFT[f"{_digit}2"], _LEFT[f"{_digit}3"] = {"Z": _first + 8}, {"Z": _first + 10}

IDS: dict[str, dict[str, int]] = {
    "HumanoidRoot": {"X": 186, "Y": 184, "Z": 185},
    "sacroiliac": {"X": 1, "Y": 2, "Z": 3},
    **{joint: {"X": 50 + 3 * n, "Y": 49 + 3 * n, "Z": 48 + 3 * n} for n, joint in enumerate(("skullbase", *VERTEBRAE))},
    **{
        f"{side}_{joint}": {axis: left + step for axis, left in ids.items()}
        for joint, ids in _LEFT.items()
        for step, side in enumerate("lr")
    },
}
_TWISTING = {IDS[f"{s}_{joint}"]["Y"] for s in "lr" for joint in ("hip", "knee", "ankle", "shoulder", "elbow", "wrist")}
_BENDING = {ids["X"] for joint, ids in IDS.items() if "X" in ids and ids["X"] <= 122}
_VISAGE_SIGNS = frozenset(_BENDING | _TWISTING | {42, 43})
# In Visage a negative flexion curls a digit of either hand, and it is the fingers' pivots that differ in sign.
_VISAGE_HANDS = frozenset(
    {IDS[f"r_{finger}{number}"]["Z"] for finger in _FINGERS for number in "0123"}
    | {IDS[f"l_{finger}1"]["X"] for finger in _FINGERS}
    | {IDS[f"{side}_thumb{number}"]["X"] for side in "lr" for number in "123"}
)


@dataclass(frozen=True)
class Dialect:
    """One player's unit, signs, rotation order and frame rate. Players disagree on all of these."""

    label: str
    description: str
    version: str  # in the header; 3.2 marks the larger unit
    order: str = "ZYX"  # the factors of a joint's rotation, from left to right
    reversed: frozenset[int] = frozenset()  # the ids that turn clockwise about their axis
    fps: float | None = None  # if the player ignores the header's

    @property
    def unit(self) -> float:
        """The radians that one unit of an angle stands for."""
        return 1e-5 * (math.pi if self.version == "3.2" else 1)

    def order_at(self, joint: str) -> str:
        """The factors of this joint's rotation, from left to right. An ankle's roll always comes last."""
        return self.order.replace("Z", "") + "Z" if joint.endswith("_ankle") else self.order


DIALECTS = {
    "COMMON": Dialect("Common", "0.00001 rad, a bent knee positive: what most files hold", "3.1"),
    "GRETA": Dialect("Greta", "As Common, at the 25 frames a second that Greta assumes", "3.1", fps=25),
    "VRENG": Dialect("VREng 3.2", "0.00001 half turns, a bent knee positive", "3.2"),
    "VISAGE": Dialect("Visage", "0.00001 rad, a bent knee negative", "3.1", reversed=_VISAGE_SIGNS | _VISAGE_HANDS),
    "CARSKY": Dialect("Carsky", "0.00001 half turns, a bent knee negative, flexion first", "3.2", "XZY", _VISAGE_SIGNS),
}
