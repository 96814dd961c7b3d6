"""Where trackers leave the people whom they have just found, for an animator who is waiting to see them."""

from collections.abc import Sequence

from ..model.take import Take
from ..solve.fit import Fit
from .detectors.interface import Detection
from .keypoints.fusion import TriangulatedPose


class Preview:
    """This one has nobody watching. Moments may come in any order, from any thread, and again in a later pass."""

    def add_poses(self, take: Take, time: float, people: Sequence[TriangulatedPose]) -> None:
        """Everybody whom the take's cameras show together at that time of the take."""

    def add_detections(self, take: Take, time: float, people: Sequence[Detection]) -> None:
        """Everybody whom the first clip alone shows at that time of the take. They must have shapes."""

    def add_fits(self, take: Take, fits: Sequence[Fit]) -> None:
        """The performers' first solves, which take the place of all that was added for this take."""
