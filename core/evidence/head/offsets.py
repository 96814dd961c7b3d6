"""How far the keypoints turn the head wrongly: measured where there are faces, and carried to the frames with none.

The offset has three parts. One passes within a moment, one lasts while the performer keeps a posture and a place among
the cameras, and one is constant. Each is drawn towards the slower ones wherever the faces say little about it.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ...base.arrays import Floats, Matrices, transform

# How large each part usually is, about each axis, on rendered avatars.
PASSING_SIGMA, LASTING_SIGMA, CONSTANT_SIGMA = np.radians([3, 8, 3])
PASSING_SECONDS = 2.0  # for which faces share their passing part, and so count as one
LASTING_SECONDS = 5.0  # the deviation of the bell over which the lasting part carries
FOLLOWING_SECONDS = 0.3  # the same for the bell that smooths the faces, and so fades them at a border
# Where there are faces the offset may stray this far. Keypoints that lagged behind them would make the head jump
# between a frame that has a face and one that has none.
FOLLOWING_SIGMA = np.radians(12)


@dataclass(frozen=True)
class _Measured:
    """An offset for each frame, in information form."""

    information: Matrices  # the inverse of its covariance
    pull: Floats  # that times the offset

    def smoothed(self, frames: float, gain: float = 1.0) -> "_Measured":
        return _Measured(
            *(gain * gaussian_filter1d(each, frames, axis=0, mode="constant") for each in vars(self).values())
        )

    def loosened(self, sigma: float) -> "_Measured":
        """What is left of it about the slower parts, beside one of this size."""
        kept = np.linalg.inv(np.eye(3) + sigma**2 * self.information)
        return _Measured(kept @ self.information, transform(kept, self.pull))

    def summed(self, gain: float) -> "_Measured":
        return _Measured(gain * self.information.sum(axis=0), gain * self.pull.sum(axis=0))

    def drawn_to(self, usual: Floats, sigma: float) -> Floats:
        return transform(np.linalg.inv(self.information + np.eye(3) / sigma**2), self.pull + usual / sigma**2)


def carried_offsets(misses: Floats, information: Matrices, fps: float) -> Floats:
    """The offset in every frame, from the rotation vectors (frames, cameras, 3) between the head and its faces."""
    seen = _Measured(information.sum(axis=1), transform(information, misses).sum(axis=1))
    passing, span = seen.smoothed(FOLLOWING_SECONDS * fps), np.sqrt(2 * np.pi) * LASTING_SECONDS
    lasting = passing.loosened(PASSING_SIGMA).smoothed(LASTING_SECONDS * fps, span / PASSING_SECONDS)
    constant = lasting.loosened(LASTING_SIGMA).summed(1 / min(span * fps, len(misses)))
    slow = lasting.drawn_to(constant.drawn_to(np.zeros(3), CONSTANT_SIGMA), LASTING_SIGMA)
    return passing.drawn_to(slow, FOLLOWING_SIGMA)
