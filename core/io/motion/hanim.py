"""The rig's motion in H-Anim's own terms: Y up, facing +Z, and every joint's axes those of the world at rest."""

from dataclasses import dataclass

import numpy as np

from ...base.arrays import Matrices, Points, transform, transposed
from ...base.rotations import between
from ...model.joints import PARENTS
from ...model.skeleton import FROM_HANIM


@dataclass(frozen=True)
class Animation:
    """A motion of the rig: its joints at rest, and for each frame the root's shift and each joint's rotation."""

    centres: Points  # (71, 3) at rest
    fps: float
    shift: Points  # (frames, 3): the root's, from rest
    turns: Matrices  # (frames, 71, 3, 3): each joint's, relative to its parent

    @classmethod
    def from_world(cls, heads: Points, fps: float, root: Points, turns: Matrices) -> "Animation":
        """Convert a motion that has Z up. `turns` are each bone's rotation from rest, in the world."""
        turns = FROM_HANIM.T @ turns @ FROM_HANIM
        turns[:, 1:] = transposed(turns[:, PARENTS[1:]]) @ turns[:, 1:]
        return cls(heads @ FROM_HANIM, fps, (root - heads[0]) @ FROM_HANIM, turns)

    def __len__(self) -> int:
        return len(self.shift)

    def __getitem__(self, frames: slice) -> "Animation":
        return Animation(self.centres, self.fps, self.shift[frames], self.turns[frames])

    def pose(self) -> tuple[Matrices, Points]:
        """Each joint's rotation from rest, and its centre, in the world."""
        turns, centres = self.turns.copy(), np.empty(self.turns.shape[:-1])
        centres[:, 0] = self.centres[0] + self.shift
        for joint, parent in enumerate(PARENTS[1:], 1):
            turns[:, joint] = turns[:, parent] @ turns[:, joint]
            offset = self.centres[joint] - self.centres[parent]
            centres[:, joint] = centres[:, parent] + transform(turns[:, parent], offset)
        return turns, centres

    def at_rate(self, fps: float) -> "Animation":
        """The same motion, resampled at `fps` frames a second."""
        frames = np.arange(round((len(self) - 1) * fps / self.fps) + 1) * self.fps / fps
        before = np.floor(frames).astype(int).clip(0, len(self) - 1)
        after, share = (before + 1).clip(0, len(self) - 1), (frames - before)[:, None]
        shift = self.shift[before] + share * (self.shift[after] - self.shift[before])
        return Animation(self.centres, fps, shift, between(self.turns[before], self.turns[after], share))
