"""A click on a person in the footage, by which the animator chooses whom to capture."""

from dataclasses import dataclass

import numpy as np

from ..base.arrays import Pixels
from ..base.errors import InputError
from .clip import Clip


@dataclass(frozen=True)
class Pick:
    """It is in the file's own frames and pixels, so it holds whatever offset, speed or mirroring a capture finds."""

    view: int  # the clip, counted from 0
    frame: int  # of that clip, counted from 0
    x: float  # pixels from the left of the picture as a player shows it
    y: float  # and from its top

    def time(self, clip: Clip) -> float:
        """The take's time of the click."""
        return clip.offset + self.frame / clip.fps

    def pixel(self, clip: Clip) -> Pixels:
        """The click in the picture that a capture sees."""
        return np.array([clip.size[0] - 1 - self.x if clip.mirrored else self.x, self.y])

    def place(self, clip: Clip) -> str:
        """How messages name the click."""
        return f"pixel {self.x:.0f}, {self.y:.0f} of frame {self.frame + 1} of {clip.label}"

    def require_within(self, clip: Clip) -> None:
        """Raise InputError if the clip has no such frame or pixel."""
        if not 0 <= self.frame < clip.frame_count:
            raise InputError(
                f"{clip.label} has no frame {self.frame + 1}; pick the performer in frames 1 to {clip.frame_count}."
            )
        if not (-1 < self.x < clip.size[0] and -1 < self.y < clip.size[1]):
            raise InputError(
                f"There is no {self.place(clip)}, which is {clip.size[0]} by {clip.size[1]}; pick the performer in the "
                "picture."
            )
