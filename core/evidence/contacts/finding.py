"""All the contacts of one performer, found from a fit."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...base.arrays import Indices, Mask, fill_gaps
from ...model.keypoint_sets import both
from ...model.keypoints import Keypoints
from ...model.skeleton import Skeleton
from ...solve.fit import Fit
from ...solve.residuals import Term
from .floor import HAND_POINTS, RESTING_POINTS, Floor
from .sight import Sight
from .support import Support
from .touches import Touches, Touching


@dataclass(frozen=True)
class Contacts:
    """What carries a body, and what its hands touch."""

    support: Support
    touches: Touches

    @classmethod
    def of(cls, fit: Fit, keypoints: Keypoints, sight: Sight, floor: Floor, edits: Indices) -> "Contacts":
        """The contacts that a fit of three frames or more shows, with the animator's `edits` of ALL_CONTACTS."""
        support = Support.of(fit, sight, floor, edits[:, :RESTING_POINTS])
        is_free = _are_hands_seen(keypoints) & ~support.resting[:, HAND_POINTS]
        return cls(support, Touches.of(fit, sight, floor.up, is_free, edits[:, RESTING_POINTS:]))

    @property
    def mask(self) -> Mask:
        """(frames, ALL_CONTACTS)."""
        return np.hstack([self.support.resting, self.touches.touching])

    def terms(self, skeleton: Skeleton) -> Iterator[Term]:
        """The terms that keep the contacts."""
        yield from self.support.terms(skeleton)
        if self.touches.touching.any():
            yield Touching(skeleton, self.touches)


def _are_hands_seen(keypoints: Keypoints) -> Mask:
    if not keypoints.found.any():
        return np.zeros((len(keypoints.found), 2), bool)
    return fill_gaps(1.0 * keypoints.confidence[:, :, both("wrist")].any(axis=1), keypoints.found) > 0.5
