"""A piece of the rough motion that the animator is shown while a capture runs."""

from dataclasses import dataclass
from typing import Any

from ..base.arrays import Floats, Points


@dataclass(frozen=True)
class PreviewStretch:
    """One person's poses on the standard figure, at even steps. It replaces whatever was shown for the same rows."""

    person: int
    start: int  # the first clip's frame that row 0 of the whole preview stands for
    step: int  # frames from one row to the next
    first: int  # the row at which this stretch starts
    root: Points  # (rows, 3), in the scene
    quaternions: Floats  # (rows, bones, 4), of the solver's bones
    sizes: Floats  # (rows,): the person's size over the standard figure's; 0 where they are not seen

    @classmethod
    def from_arrays(cls, arrays: dict[str, Any]) -> "PreviewStretch":
        """The reverse of storing its fields as arrays."""
        return cls(**{name: each if each.ndim else each.item() for name, each in arrays.items()})
