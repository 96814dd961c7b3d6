"""One camera's expressions over time, and which of them can be believed."""

from dataclasses import dataclass

import numpy as np

from ...base.arrays import Floats, Mask
from ..head.expression import SMALLEST_EXPRESSION, WIDEST_BEARING, Expressions, Measure
from ..head.faces import Faces

FULL_SIZE = 150.0  # pixels from chin to forehead; a larger face is no clearer to the network
TURN_UNIT = np.radians(30)  # in which the tables of what a turn does count their angles
# The presence falls when something covers the face. It also falls by these shares, which have to be allowed for: with
# the squares of azimuth and elevation, and for each millimetre that the lips are apart.
PRESENCE_LOSSES = (0.15, 0.12, 0.005)
LEAST_CLEAR_PRESENCE = 13.0  # once that is done; a face in plain view has 22 to 30
COVERED_SHARE = 0.62  # of the clip's own presence, under which something covers the face
COVERING_SHARE, COVERING_SECONDS = 0.85, 0.7  # the same for so long before and after, while that comes and goes
SHORTEST_SIGHTING = 0.2  # seconds; a shorter glimpse would only twitch the face
JOINED_SECONDS = 0.21  # seconds between two pictures that are joined, so a clip needs five in a second


@dataclass(frozen=True)
class FaceTrack:
    """The pictures of one clip in which the face was sought. Indexing it picks some."""

    times: Floats  # rising, in seconds
    expressions: Expressions

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, rows: Mask | slice) -> "FaceTrack":
        return FaceTrack(self.times[rows], self.expressions[rows])

    @property
    def turns(self) -> Floats:
        """The camera's azimuth and elevation in each picture, in TURN_UNIT."""
        return self.expressions["bearing"].astype(float) / TURN_UNIT

    @property
    def noise(self) -> Floats:
        """The mesh's noise in each picture, against that in a face of full size."""
        return (FULL_SIZE / self.expressions["size"]).clip(1)

    @property
    def clarity(self) -> Floats:
        """From 0 to 1: how well each picture shows the face."""
        return np.cos(self.expressions["bearing"]).prod(axis=1) / self.noise

    def believed(self) -> "FaceTrack":
        """Without the pictures in which the face is too small, turned away or covered."""
        found = self.expressions
        is_square = (np.abs(found["bearing"]) < WIDEST_BEARING).all(axis=1)
        shown = self[is_square & (found["size"] >= SMALLEST_EXPRESSION) & (found["presence"] > 0)]
        clear = shown[~shown._covered()] if len(shown) else shown
        sighting = np.cumsum(np.diff(clear.times, prepend=-np.inf) > JOINED_SECONDS)
        first, last = (np.searchsorted(sighting, sighting, side) for side in ("left", "right"))
        return clear[clear.times[last - 1] - clear.times[first] >= SHORTEST_SIGHTING]

    def covers(self, times: Floats) -> Mask:
        """Whether each of some times lies between two of its pictures that are joined, or beside one."""
        since, until = _lags(self.times, times)
        reach = 0.75 * np.median(np.diff(self.times)) if len(self) > 1 else 0
        return (since + until <= JOINED_SECONDS) | (np.minimum(since, until) <= reach)

    def _covered(self) -> Mask:
        gaps = self.expressions["measures"][:, :, Measure.GAP].mean(axis=1)
        losses = np.c_[self.turns**2, gaps] * PRESENCE_LOSSES
        presences = self.expressions["presence"] / (1 - losses).prod(axis=1)
        shares = presences / np.percentile(presences, 75)
        covered = (presences < LEAST_CLEAR_PRESENCE) | (shares < COVERED_SHARE)
        is_near = np.minimum(*_lags(self.times[covered], self.times)) <= COVERING_SECONDS
        return covered | (is_near & (shares < COVERING_SHARE))


def _lags(moments: Floats, times: Floats) -> tuple[Floats, Floats]:
    """For each time, the seconds since the latest of some rising moments, and until the next."""
    padded = np.r_[-np.inf, moments, np.inf]
    after = np.searchsorted(padded, times)
    return times - padded[after - 1], padded[after] - times


def tracks_of(faces: Faces | None) -> list[FaceTrack]:
    """What each of a take's cameras showed of a face, on the take's clock. Formats before 8 kept no expressions."""
    if faces is None or not faces.expressions.size:
        return []
    tracks = (
        FaceTrack(*each)[each[1]["presence"] > 0] for each in zip(faces.times.T, faces.expressions.T, strict=True)
    )
    return [each[np.diff(each.times, prepend=-np.inf) > 0] for each in tracks]  # a slower clip repeats pictures
