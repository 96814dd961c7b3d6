"""A take's errors, for every joint and frame. Blender draws from this, so it needs numpy alone."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from ..base.arrays import Floats, Indices, Mask, Points
from .hands import CARRIERS
from .inspected import JOINTS, LIMBS, TIP_COLUMNS

_HAND_PREFIX = "hand_"  # of the names under which the hands' arrays are stored


@dataclass(frozen=True, eq=False)
class PointErrors:
    """Some points' errors in each frame, in the space of the rig's object as it was captured."""

    errors: Floats  # (frames, points): how far off each probably is, in metres; NaN where no camera saw it
    positions: Points  # (frames, points, 3)
    detected: Floats  # (frames, points, cameras, 2) on each camera's plane z = 1; NaN where there is none
    misses: Floats  # (frames, points, cameras) from the detection's ray to the point, in metres; or NaN
    pixel_misses: Floats  # the same in the image
    seen: Mask  # (frames, points, cameras): the detector had a clear view, or there is a pin

    def __len__(self) -> int:
        return len(self.errors)

    def _by_frame(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in PointErrors.__dataclass_fields__}

    def of_frames(self, frames: Indices) -> Self:
        """A table of those frames alone."""
        return replace(self, **{name: values[frames] for name, values in self._by_frame().items()})

    def _put(self, frames: Indices, other: Self, rows: Mask) -> None:
        for name, values in other._by_frame().items():
            getattr(self, name)[frames] = values[rows]


@dataclass(frozen=True, eq=False)
class HandErrors(PointErrors):
    """The errors of both hands' landmarks, the left hand's 21 first. Each is judged against its own palm."""

    palms: Floats  # (frames, 2): how far each whole palm is from its landmarks, in metres; NaN where it was not seen

    def _by_frame(self) -> dict[str, Any]:
        return super()._by_frame() | {"palms": self.palms}

    def packed(self) -> dict[str, Any]:
        """The arrays as they are stored: in half precision, and without the views that do not show a hand.

        Half precision is good to 0.1 mm across a hand, so places are counted from a corner of the box round it.
        """
        views = np.concatenate([self.detected, self.misses[..., None], self.pixel_misses[..., None]], axis=-1)
        shown = _by_hand(self.seen).any(axis=2)
        views, positions = _by_hand(views).swapaxes(2, 3)[shown], _by_hand(self.positions)
        corners, view_corners = positions.min(axis=2, keepdims=True), np.fmin.reduce(views, axis=1, keepdims=True)
        small = {"errors": self.errors, "palms": self.palms, "positions": positions - corners}
        small["views"] = views - view_corners
        exact = {"shown": shown, "corners": corners, "view_corners": view_corners}
        return exact | {name: values.clip(0, 6e4).astype(np.float16) for name, values in small.items()}

    @classmethod
    def unpacked(cls, stored: Mapping[str, Any]) -> "HandErrors":
        """The reverse of `packed`."""
        frames, _, cameras = stored["shown"].shape
        views = np.full((frames, *CARRIERS.shape, cameras, 4), np.nan, np.float32)
        views.swapaxes(2, 3)[stored["shown"]] = stored["view_corners"] + stored["views"]
        views = views.reshape(frames, CARRIERS.size, cameras, 4)
        positions = (stored["corners"] + stored["positions"]).reshape(frames, CARRIERS.size, 3)
        errors, palms = (stored[name].astype(np.float32) for name in ("errors", "palms"))
        return cls(errors, positions, views[..., :2], views[..., 2], views[..., 3], np.isfinite(views[..., 2]), palms)

    def _forget(self, frames: Indices) -> None:
        for name, values in self._by_frame().items():
            if name != "positions":
                values[frames] = False if name == "seen" else np.nan


def _by_hand(values: Floats) -> Floats:
    return values.reshape(len(values), *CARRIERS.shape, *values.shape[2:])


@dataclass(frozen=True, eq=False)
class ErrorTable(PointErrors):
    """The errors of the body's joints, which are those of inspected.py, and of the hands if they were captured."""

    offsets: Points  # (joints, 3): each in the frame of the bone that carries it
    hands: HandErrors | None = None  # formats 1 to 5 have none

    def arrays(self) -> dict[str, Floats]:
        """The table's arrays by name, as they are stored."""
        hands = {_HAND_PREFIX + name: values for name, values in self.hands.packed().items()} if self.hands else {}
        return self._by_frame() | {"offsets": self.offsets} | hands

    @classmethod
    def from_arrays(cls, stored: Mapping[str, Any]) -> "ErrorTable":
        """The reverse of `arrays`. Other entries are ignored."""
        hands = {name.removeprefix(_HAND_PREFIX): stored[name] for name in stored if name.startswith(_HAND_PREFIX)}
        body = {name: stored[name] for name in cls.__dataclass_fields__ if name != "hands"}
        return cls(**body, hands=HandErrors.unpacked(hands) if hands else None)

    def of_frames(self, frames: Indices) -> Self:
        """A table of those frames alone."""
        return replace(super().of_frames(frames), hands=self.hands and self.hands.of_frames(frames))

    def put(self, frames: Indices, other: "ErrorTable", rows: Mask) -> None:
        """Overwrite some frames with those rows of another table. A table without hands stays without."""
        self._put(frames, other, rows)
        if self.hands and other.hands:
            self.hands._put(frames, other.hands, rows)
        elif self.hands:
            self.hands._forget(frames)

    def column(self, joint: int) -> tuple[PointErrors, int]:
        """Where the figures of one of PINNABLE are. A fingertip has some only if there are hands."""
        return (self.hands, TIP_COLUMNS[joint - len(JOINTS)]) if self.hands and joint >= len(JOINTS) else (self, joint)

    def lone_view(self, frame: int) -> int | None:
        """The view that alone shows the performer on a frame, if there is just one."""
        if not 0 <= frame < len(self):
            return None
        views = np.flatnonzero(np.isfinite(self.misses[frame]).any(axis=0))
        return int(views[0]) if len(views) == 1 else None

    @cached_property
    def worst(self) -> tuple[Floats, Mask]:
        """For each frame: the largest error of a limb joint, NaN if none was seen; and whether any went unseen."""
        return np.fmax.reduce(self.errors[:, LIMBS], axis=1), np.isnan(self.errors[:, LIMBS]).any(axis=1)
