"""What one camera saw of a set of points over time. Every way to calibrate starts from these."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..base.arrays import Floats, Pixels

SAME_MOMENT = 1e-4  # seconds within which two times are one, so that rounding does not lose a frame


@dataclass(frozen=True)
class Track:
    """One camera's measurements of a set of points, frame by frame."""

    times: Floats  # (frames,), rising, on the clip's own clock
    pixels: Pixels  # (frames, points, 2)
    precision: Floats  # (frames, points): 1 over the error in pixels; 0 where unseen
    reach: float  # seconds; frames further apart than this are not interpolated between

    def at(self, times: Floats) -> tuple[Pixels, Pixels, Floats]:
        """Positions, velocities and precisions at any times."""
        if len(self.times) < 2:
            return self._padded().at(times)
        after = np.searchsorted(self.times, times).clip(1, len(self.times) - 1)
        before = after - 1
        since, until = times - self.times[before], self.times[after] - times
        between = np.minimum(self.precision[before], self.precision[after]) * (since + until <= self.reach)[:, None]
        precision = between * ((since > 0) & (until > 0))[:, None]
        for nearest, gap in ((before, since), (after, until)):
            precision[abs(gap) < SAME_MOMENT] = self.precision[nearest[abs(gap) < SAME_MOMENT]]
        velocity = (self.pixels[after] - self.pixels[before]) / (since + until)[:, None, None]
        pixels = self.pixels[before] + velocity * np.clip(since, 0, since + until)[:, None, None]
        return pixels, velocity * (between > 0)[..., None], precision

    def during(self, first: float, last: float) -> "Track":
        """The part of the track from one time to another."""
        rows = (self.times > first - SAME_MOMENT) & (self.times < last + SAME_MOMENT)
        return replace(self, times=self.times[rows], pixels=self.pixels[rows], precision=self.precision[rows])

    def _padded(self) -> "Track":
        blank = np.zeros((2, *self.pixels.shape[1:]))
        return Track(
            np.r_[self.times, 1e9, 2e9], np.r_[self.pixels, blank], np.r_[self.precision, blank[..., 0]], self.reach
        )

    def smoothed(self) -> "Track":
        """The track, lightly smoothed, or offsets would be drawn to half frames, where interpolation hides noise."""
        if len(self.times) < 3:
            return self
        steps = np.diff(self.times)
        is_even = (steps[:-1] + steps[1:] <= 2 * self.reach) & (np.abs(np.diff(steps)) < 0.2 * steps[1:])
        inner = is_even[:, None] & (np.min([self.precision[:-2], self.precision[2:]], axis=0) > 0)
        pixels = self.pixels.copy()
        pixels[1:-1] += inner[..., None] * np.diff(self.pixels, 2, axis=0) / 4
        return replace(self, pixels=pixels)


def sample(tracks: Sequence[Track], offsets: Floats, times: Floats) -> tuple[Pixels, Pixels, Floats]:
    """`Track.at` for all cameras at times on the take's clock, with the cameras on the first axis."""
    pixels, velocity, precision = zip(*(t.at(times - o) for t, o in zip(tracks, offsets, strict=True)), strict=True)
    return np.array(pixels), np.array(velocity), np.array(precision)


def shared_moments(tracks: Sequence[Track], offsets: Floats, most: int, closest: float = 0.0) -> Floats:
    """Up to `most` times on the take's clock, `closest` seconds apart at least, at which two cameras see something."""
    times = np.unique(np.concatenate([track.times + offset for track, offset in zip(tracks, offsets, strict=True)]))
    times = times[np.unique(np.floor(times / max(closest, SAME_MOMENT) + 0.01), return_index=True)[1]]
    times = times[:: max(len(times) // (4 * most), 1)]
    times = times[sample(tracks, offsets, times)[2].any(axis=2).sum(axis=0) >= 2]
    return times[np.unique(np.linspace(0, len(times) - 1, min(most, len(times))).astype(int))]
