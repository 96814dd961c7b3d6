"""Noticing that the one person who is being followed has company, which might be taken for them.

Following everybody costs several times as much, so a clip is spared that until this says otherwise.
"""

import numpy as np

from ...base.arrays import Floats
from ...evidence.detectors.crops import Crop
from ...evidence.detectors.interface import Detection, Detector
from ...evidence.keypoints import figures
from ...evidence.keypoints.identity import clothes_apart, clothing_in, remembered
from ...evidence.keypoints.search import UPRIGHT_CROP, confirmed, detections_in
from ...evidence.keypoints.single_view import is_in_view
from ...io.footage.frames import Frame
from ...model.clip import Clip
from ...model.keypoint_sets import LIMB_JOINTS
from .tracklets import NEWCOMER_VISIBILITY

GLANCE_INTERVALS = (0.4, 0.12)  # seconds between looks for a face beside the performer: usually, and after a change
GLANCE_WIDTH = 1.3  # of the performer's crop: the square in which that is
COMING_NEAR = 0.9  # metres of picture from the performer, which a brisk walker covers between two looks
GIANT_SIZE = 2.0  # times the performer's, from which somebody beside them has to show their limbs to be believed
CHANGED_CLOTHES = 0.6  # of `clothes_apart` from the performer's late colours, at which somebody may be in front
SHORTEST_ABSENCE = 0.3  # seconds after which whoever is found may be a stranger
TELLING_DETECTIONS = 8  # over which their colours are then averaged, since they come into the picture bit by bit
STRANGERS_CLOTHES = 0.45  # of `clothes_apart` between such means; one person's stay under 0.3 in even light
PARTING_SECONDS = 0.5  # after such a change, when two people have parted enough for a search to find both


class EncounterCheck:
    """Watches the frames of one performer for somebody who comes near them."""

    def __init__(self, clip: Clip, detector: Detector) -> None:
        self._clip, self._detector = clip, detector
        self._colours: Floats | None = None
        self._on_leaving: Floats | None = None  # the colours from before an absence, until they have been compared
        self._time = np.inf
        self._count, self._glanced, self._next_search = 0, -np.inf, np.inf

    def has_company(self, frame: Frame, performer: Detection) -> bool:
        """Whether somebody else is near the performer, may have passed in front, or may have come in their place."""
        if frame.time - self._time > SHORTEST_ABSENCE and self._colours is not None:
            self._on_leaving, self._colours, self._count = self._colours, None, 0
        seen, self._count, self._time = clothing_in(performer, frame), self._count + 1, frame.time
        known = seen if self._colours is None else self._colours
        if self._on_leaving is not None and self._count > TELLING_DETECTIONS:
            before, self._on_leaving = self._on_leaving, None
            if clothes_apart(known, before) > STRANGERS_CLOTHES:
                return True
        if clothes_apart(seen, known) > CHANGED_CLOTHES:
            self._next_search = min(self._next_search, frame.time + PARTING_SECONDS)
        self._colours = remembered(known, seen, self._count)
        if frame.time >= self._next_search:
            self._next_search, self._colours, self._count = np.inf, None, 0
            found = detections_in(self._detector, figures.without(frame, [performer]), 0)
            return any(self._is_another(each, performer) for each in found)
        if frame.time < self._glanced + GLANCE_INTERVALS[bool(np.isfinite(self._next_search))]:
            return False
        self._glanced = frame.time
        return self._is_beside(frame, performer)

    def _is_beside(self, frame: Frame, performer: Detection) -> bool:
        emptied = figures.without(frame, [performer])
        square = Crop(performer.crop.centre, UPRIGHT_CROP, GLANCE_WIDTH * performer.crop.width)
        crops = self._detector.detect(emptied, square)
        # The shape that is painted over the performer looks like somebody too.
        beside = (each for each in crops if figures.distance_outside(performer, each.centre[None])[0] > figures.FLESH)
        found = filter(None, (confirmed(self._detector, emptied, crop) for crop in beside))
        near = (each for each in found if figures.clearance(performer, each) < COMING_NEAR)
        return any(self._is_another(each, performer) and not _is_giant(each, performer) for each in near)

    def _is_another(self, person: Detection, performer: Detection) -> bool:
        return is_in_view(person, self._clip, NEWCOMER_VISIBILITY) and figures.stand_apart(person, performer)


def _is_giant(person: Detection, performer: Detection) -> bool:
    """The network sees a huge head and shoulders in the painted legs. A real one changes the performer's colours."""
    is_dim = person.visibility[LIMB_JOINTS].mean() < NEWCOMER_VISIBILITY
    return bool(is_dim and person.crop.width > GIANT_SIZE * performer.crop.width)
