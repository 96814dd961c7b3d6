"""The animator's corrections to a finished retargeting, and what of the performance they must not disturb."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ...base.arrays import Floats, Mask
from .body_contacts import BodyContacts
from .easing import EASE_SECONDS, eased_out
from .parts import SIDES


@dataclass(frozen=True)
class Adjustments:
    """How a character's pose differs from the one that it was given, on every frame."""

    arm_spacing: float = 0.0  # radians by which a hanging arm swings out
    stance_width: float = 0.0  # metres that are added between the feet
    offsets: Mapping[str, Sequence[float]] = field(default_factory=dict)  # part: radians about its own X, Y and Z

    def __bool__(self) -> bool:
        return bool(self.arm_spacing or self.stance_width or any(map(any, self.offsets.values())))


@dataclass(frozen=True)
class Supports:
    """How firmly each end of the body is held in its place, from 0 to 1, on each frame."""

    feet: Floats  # (frames, sides): by the floor, under the sole or the knee
    hands: Floats  # (frames, sides): by whatever they touch
    seat: Floats  # (frames,): by whatever the body sits or lies on

    @classmethod
    def of(cls, soles: Mask, body: BodyContacts, rate: float) -> "Supports":
        """From the contacts of the `soles` (frames, 4) and of the rest of the body."""
        made, span, ones = body.made, max(2 * EASE_SECONDS * rate, 1), np.ones(len(soles))
        feet = soles.reshape(-1, 2, 2).any(axis=2) | np.column_stack([made[f"{side}_knee"] for side in SIDES])
        touches = (made["hands"] | made[f"{side}_hand"] | made[f"{side}_hand_body"] for side in SIDES)
        hands = np.column_stack([np.maximum(eased_out(ones, each, span), body.nearness) for each in touches])
        return cls(feet.astype(float), hands, (made["seat"] | made["back"]).astype(float))
