"""One performer, by keypoints in two views or more."""

import numpy as np

from ...base.errors import InputError
from ...evidence.context import CaptureContext
from ...model.keypoints import SingleViewTrack
from ...model.skeleton import Skeleton
from ...model.take import Take
from ...solve.anatomy import skeleton_of
from .. import units
from ..protocol import Tracked, Tracker
from . import alignment
from .choosing import fixed_or_moving
from .detection import track_each_view, track_keypoints
from .placement import with_moving_cameras

OTHER_BODY = 0.08  # share by which a performer may seem larger or smaller than their measured body
_SIZED_PARTS = ("thigh", "calf", "torso", "upperarm", "forearm")


class MultiViewTracker(Tracker):
    """Checks the cameras and clocks that it is given, or finds them from the performer."""

    def prepared(self, take: Take) -> Take:
        """The take as it is, since every setting applies."""
        return take

    def steps(self, take: Take) -> list[str]:
        """Tracking and checking the cameras, and first finding them if none are given."""
        return ["Tracking", "Calibrating", *["Watching", "Calibrating"] * (not take.cameras)]

    def track(self, take: Take, context: CaptureContext, skeleton: Skeleton | None) -> Tracked:
        """The performer, with the cameras and offsets put right or found."""
        if take.cameras:
            return units.in_metres(take, skeleton, lambda take, skeleton: _calibrated(take, context, skeleton))
        tracked = _performer(take, context, skeleton)
        return units.scaled(tracked, 1 / _size_against(skeleton, tracked), skeleton) if skeleton else tracked


def _performer(take: Take, context: CaptureContext, skeleton: Skeleton | None) -> Tracked:
    align = alignment.checked if take.cameras else alignment.from_performer

    def watch(take: Take) -> list[list[SingleViewTrack]]:
        return [[each] for each in track_each_view(take, context, longest=np.inf)]

    return fixed_or_moving(
        take,
        context,
        lambda: _tracked(align(take, context), skeleton),
        lambda: with_moving_cameras(take, context, skeleton, watch, lambda take: [track_keypoints(take, context)]),
    )


def _calibrated(take: Take, context: CaptureContext, skeleton: Skeleton | None) -> Tracked:
    tracked = _performer(take, context, skeleton)
    if skeleton and abs((size := _size_against(skeleton, tracked)) - 1) > OTHER_BODY:
        raise InputError(
            f"The performer in {take.labels} is {size:.0%} of the size of {take.settings.body}; "
            "choose their own body, or none."
        )
    return tracked


def _tracked(aligned: alignment.Aligned, skeleton: Skeleton | None) -> Tracked:
    tracked = Tracked.of(aligned.take, [aligned.keypoints], skeleton, aligned.warnings, aligned.faults)
    return tracked.in_rooms(aligned.rooms)


def _size_against(measured: Skeleton, tracked: Tracked) -> float:
    """A measured body gives cameras that were found their scale, and checks that of any others."""
    seen = skeleton_of(tracked.people[0].keypoints)
    return sum(seen.proportions[part] for part in _SIZED_PARTS) / sum(measured.proportions[p] for p in _SIZED_PARTS)
