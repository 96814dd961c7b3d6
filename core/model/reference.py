"""The motion that a take is held against."""

from dataclasses import dataclass

from ..base.arrays import Points


@dataclass(frozen=True)
class Reference:
    name: str
    limbs: Points  # (frames, 4, 3, 3), Z up
    rate: float
