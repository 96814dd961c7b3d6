"""A take's errors, for every joint and frame. Blender draws from this, so it needs numpy alone."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..base.arrays import Floats, Indices, Mask, Points
from .inspected import LIMBS


@dataclass(frozen=True, eq=False)
class ErrorTable:
    """Each inspected joint's error in each frame, in the space of the rig's object as it was captured.

    The joints are those of inspected.py.
    """

    errors: Floats  # (frames, joints): how far off each probably is, in metres; NaN where no camera saw it
    positions: Points  # (frames, joints, 3)
    offsets: Points  # (joints, 3): each in the frame of the bone that carries it
    detected: Floats  # (frames, joints, cameras, 2) on each camera's plane z = 1; NaN where there is none
    misses: Floats  # (frames, joints, cameras) from the detection's ray to the joint, in metres; or NaN
    pixel_misses: Floats  # the same in the image
    seen: Mask  # (frames, joints, cameras): the detector had a clear view, or there is a pin

    def __len__(self) -> int:
        return len(self.errors)

    def arrays(self) -> dict[str, Floats]:
        """The table's arrays by name, as they are stored."""
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    @classmethod
    def from_arrays(cls, stored: Mapping[str, Any]) -> "ErrorTable":
        """The reverse of `arrays`. Other entries are ignored."""
        return cls(**{name: stored[name] for name in cls.__dataclass_fields__})

    def put(self, frames: Indices, other: "ErrorTable", rows: Mask) -> None:
        """Overwrite some frames with those rows of another table."""
        for name, values in other.arrays().items():
            if name != "offsets":
                getattr(self, name)[frames] = values[rows]

    @cached_property
    def worst(self) -> tuple[Floats, Mask]:
        """For each frame: the largest error of a limb joint, NaN if none was seen; and whether any went unseen."""
        return np.fmax.reduce(self.errors[:, LIMBS], axis=1), np.isnan(self.errors[:, LIMBS]).any(axis=1)
