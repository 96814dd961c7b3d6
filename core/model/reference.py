"""The motion that a take is held against."""

from dataclasses import dataclass

from ..base.arrays import Points


@dataclass(frozen=True)
class Reference:
    """A motion to compare with, reduced to its limbs' joints."""

    name: str
    limbs: Points  # (frames, 4, 3, 3), Z up
    rate: float  # frames a second
