"""How the errors and the contacts share the timeline, below its frame numbers."""

from dataclasses import dataclass

import numpy as np

RULER_HEIGHT = 24  # pixels that the frame numbers cover at the timeline's top
STRIP_BASES = (4, 16)  # pixels up to the strip of errors: in a low timeline, and where it can clear the scroll bar
STRIP_HEIGHT = 24  # pixels that the worst error reaches up from there, if there is room
SQUEEZED_ROWS = 12  # pixels that the contacts take from that strip at most, in a timeline that is too low for both
GAP = 4  # pixels between the two, in a timeline that is high enough


@dataclass(frozen=True)
class Lanes:
    """Heights above the timeline's bottom, in pixels at a UI scale of 1."""

    strip_base: float
    strip_top: float
    rows_base: float
    top: float

    @classmethod
    def of(cls, height: float) -> "Lanes":
        """The lanes in a timeline of this height."""
        top = max(height - RULER_HEIGHT, STRIP_BASES[0])
        base = float(np.clip(top - STRIP_HEIGHT - SQUEEZED_ROWS, *STRIP_BASES))
        rows_base = min(base + STRIP_HEIGHT + GAP, top - min(SQUEEZED_ROWS, 0.4 * (top - base)))
        return cls(base, min(base + STRIP_HEIGHT, rows_base), rows_base, top)
