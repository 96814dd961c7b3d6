"""What every capture produces, whatever evidence it used."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from ..base.arrays import Floats, Indices, Mask, Matrices, Points, pieces
from .contacts import BODY_CONTACTS
from .skeleton import Skeleton


@dataclass(frozen=True)
class Motion:
    """A skeleton's pose in every frame, and its contacts. Indexing it picks frames."""

    skeleton: Skeleton
    fps: float
    root: Points  # (frames, 3), in the world
    quaternions: Floats  # (frames, 71, 4), w first; each bone's rotation in its own rest frame
    contacts: Mask  # (frames, 4): which of CONTACTS are planted
    body_contacts: Mask = field(default_factory=lambda: np.zeros(0, bool))  # (frames, 9), of BODY_CONTACTS

    def __post_init__(self) -> None:
        if not self.body_contacts.size:
            object.__setattr__(self, "body_contacts", np.zeros((len(self.root), len(BODY_CONTACTS)), bool))

    @classmethod
    def from_arrays(cls, skeleton: Skeleton, fps: float, arrays: Mapping[str, Any]) -> "Motion":
        """The reverse of `arrays`. Before format 6 there were no body contacts."""
        pose = arrays["root"], arrays["quaternions"].astype(float)
        return cls(skeleton, fps, *pose, arrays["contacts"], arrays.get("body_contacts", np.zeros(0, bool)))

    @property
    def all_contacts(self) -> Mask:
        """(frames, 13), in the order of ALL_CONTACTS."""
        return np.hstack([self.contacts, self.body_contacts])

    def __getitem__(self, frames: slice | Indices) -> "Motion":
        return replace(self, **{name: values[frames] for name, values in self.arrays().items()})

    def arrays(self) -> dict[str, Any]:
        """The arrays that have a row for each frame, by name."""
        return {name: getattr(self, name) for name in ("root", "quaternions", "contacts", "body_contacts")}

    def with_frames(self, frames: slice, other: "Motion") -> "Motion":
        """A copy in which those frames are replaced by all of `other`."""
        arrays = {name: values.copy() for name, values in self.arrays().items()}
        for name, values in other.arrays().items():
            arrays[name][frames] = values
        return replace(self, **arrays)

    def pose(self, frames: slice = slice(None)) -> tuple[Matrices, Points]:
        """The world frame and head of every bone."""
        return self.skeleton.pose(self.root[frames], to_matrices(self.quaternions[frames]))

    def positions(self, joints: list[int]) -> Points:
        """Where those joints are in the world: (frames, joints, 3).

        The take is posed in pieces, because all bones of a long one would fill memory.
        """
        return np.concatenate([self.pose(piece)[1][:, joints] for piece in pieces(len(self.root))])


def to_matrices(quaternions: Floats) -> Matrices:
    """The rotation matrices of quaternions that have w first."""
    flat = Rotation.from_quat(quaternions.reshape(-1, 4), scalar_first=True).as_matrix()
    return flat.reshape(*quaternions.shape[:-1], 3, 3)


def to_quaternions(turns: Matrices) -> Floats:
    """Quaternions that keep their sign from frame to frame, so that keys interpolate the short way."""
    flat = Rotation.from_matrix(turns.reshape(-1, 3, 3)).as_quat(canonical=True, scalar_first=True)
    quaternions = flat.reshape(*turns.shape[:-2], 4)
    flips = np.where((quaternions[1:] * quaternions[:-1]).sum(axis=-1) < 0, -1, 1)
    quaternions[1:] *= np.cumprod(flips, axis=0)[..., None]
    return quaternions
