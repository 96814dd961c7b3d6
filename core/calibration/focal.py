"""What is known of a clip's focal length before the performer is looked at."""

from dataclasses import dataclass, replace

import numpy as np

from ..model.camera import Camera
from ..model.clip import Clip
from .network import USUAL_FOCAL, usual_camera

FILM_WIDTH = 36.0  # millimetres along the longer side of the frame that an equivalent focal length refers to
# Standard deviations of the logarithm of the focal length. Makers round theirs, and video may crop the sensor.
STATED_SPREAD, TAGGED_SPREAD, USUAL_SPREAD = 0.05, 0.07, 0.12
STABILISED = 1.05  # the factor on a phone's own figure: half of the tenth that stabilisation usually crops
CONTRADICTION = 3.0  # standard deviations between two focal lengths, beyond which they are not of the same lens


@dataclass(frozen=True)
class FocalPrior:
    """A focal length, and how far off it may be."""

    focal: float  # pixels
    spread: float  # the standard deviation of its logarithm
    source: str  # what it mostly rests on: "calibration", "user", "metadata", "lines" or "usual"

    @classmethod
    def of(cls, clip: Clip, stated: float | None, side: float | None = None) -> "FocalPrior":
        """The lens that the user `stated` in millimetres, or else the one in the clip's metadata, or a phone's usual.

        `side` is the longer side of the picture in pixels, if black bars make that less than the clip's.
        """
        side = side or max(clip.size)
        if stated:
            return cls(side * stated / FILM_WIDTH, STATED_SPREAD, "user")
        if clip.header and clip.header.lens:
            return cls(side * STABILISED * clip.header.lens / FILM_WIDTH, TAGGED_SPREAD, "metadata")
        return cls(side * USUAL_FOCAL, USUAL_SPREAD, "usual")

    def residual(self, focal: float) -> float:
        """How unusual this focal length would be, in standard deviations."""
        return float(np.log(focal / self.focal)) / self.spread

    def is_against(self, focal: float, spread: float) -> bool:
        """Whether a measured focal length, whose logarithm has that standard deviation, rules this one out."""
        return bool(abs(np.log(focal / self.focal)) > CONTRADICTION * np.hypot(self.spread, spread))

    def given(self, focal: float, spread: float) -> "FocalPrior":
        """What is known once that has been measured too."""
        share = self.spread**2 / (self.spread**2 + spread**2)
        source = "lines" if share > 0.5 and self.source != "user" else self.source
        return FocalPrior(self.focal * (focal / self.focal) ** share, spread * share**0.5, source)

    def camera(self, clip: Clip) -> Camera:
        """A first guess at the clip's camera: this lens, with no distortion, at the origin."""
        camera = usual_camera(clip.name, clip.size)
        matrix = camera.matrix.copy()
        matrix[0, 0] = matrix[1, 1] = self.focal
        return replace(camera, matrix=matrix)


def millimetres(focal: float, side: float) -> float:
    """The 35 mm equivalent of a focal length in pixels, for a picture with that longer side."""
    return float(FILM_WIDTH * focal / side)
