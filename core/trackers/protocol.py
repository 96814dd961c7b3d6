"""What every tracker does, and what it hands on. Solving, inspecting and fixing never know which one ran."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from ..base.arrays import Floats
from ..base.errors import InputError
from ..evidence.context import CaptureContext
from ..evidence.keypoints.stand_ins import with_stand_ins
from ..evidence.room import RoomEvidence
from ..model.fault import Fault
from ..model.keypoint_sets import HIPS, middle
from ..model.keypoints import Keypoints
from ..model.skeleton import Skeleton
from ..model.take import Take


@dataclass(frozen=True)
class Person:
    """Somebody whom a tracker followed."""

    number: int  # from 0, the most prominent first
    keypoints: Keypoints
    skeleton: Skeleton | None = None  # if the tracker measured one, or was given one


@dataclass(frozen=True)
class Tracked:
    """All that a tracker found in a take."""

    take: Take  # with the cameras and offsets that the tracker ended with
    people: list[Person]  # at least those who are to be captured
    places: list[Floats]  # everybody's (frames, 3); NaN where they are absent
    warnings: Sequence[str] = ()
    faults: Sequence[Fault] = ()
    rooms: Sequence[RoomEvidence] = ()  # what each clip shows of its camera, if the tracker had to find that

    @classmethod
    def of(
        cls,
        take: Take,
        everybody: Sequence[Keypoints],
        skeleton: Skeleton | None,
        warnings: Sequence[str] = (),
        faults: Sequence[Fault] = (),
    ) -> "Tracked":
        """The result for everybody's keypoints, the most prominent first. Joints out of sight get stand-ins."""
        everybody = [with_stand_ins(each, take.cameras, take.fps, skeleton) for each in everybody]
        if any(each.uncertainty is not None for each in everybody):  # people can only exchange arrays that both have
            everybody = [_with_uncertainty(each) for each in everybody]
        people = [Person(number, keypoints, skeleton) for number, keypoints in enumerate(everybody)]
        return cls(take, people, [middle(each.points, HIPS) for each in everybody], warnings, faults)

    def warned(self, warnings: Sequence[str]) -> "Tracked":
        """The same result, with these warnings before its own."""
        return replace(self, warnings=[*warnings, *self.warnings])

    def in_rooms(self, rooms: Sequence[RoomEvidence]) -> "Tracked":
        """The same result, with what its cameras were found from and the warnings about that."""
        return replace(self.warned([warning for room in rooms for warning in room.warnings]), rooms=rooms)


def _with_uncertainty(keypoints: Keypoints) -> Keypoints:
    none = np.zeros(keypoints.points.shape[:2], np.float32)
    return replace(keypoints, uncertainty=none) if keypoints.uncertainty is None else keypoints


class Tracker(Protocol):
    """One way to find the performers in a take. `choice.py` picks it, and nothing else asks which it is."""

    def prepared(self, take: Take) -> Take:
        """The take, without the settings that do not apply. Raises InputError if this tracker cannot capture it."""

    def steps(self, take: Take) -> list[str]:
        """The steps that it expects to report progress for."""

    def track(self, take: Take, context: CaptureContext, skeleton: Skeleton | None) -> Tracked:
        """Find the people. `skeleton` is the performer's, if that was measured beforehand."""


class CamerasDisagree(InputError):
    """People were seen, but never by two cameras in one place."""


def chosen(take: Take, found: int) -> list[int]:
    """The numbers of those who are to be captured, among so many people."""
    keep = take.settings.keep
    if keep and max(keep) >= found:
        raise InputError(
            f"There is no person {max(keep) + 1} in {take.labels}; choose among the {found} that were found."
        )
    return keep or list(range(min(take.settings.performers, found)))


def require_several_clips(take: Take) -> None:
    """Raise InputError if there is only one clip, for the trackers that triangulate."""
    if len(take.clips) < 2:
        raise InputError(
            f"{take.labels} is the only clip, and one clip is enough only to capture by keypoints; add a camera."
        )


def require_calibration(take: Take) -> None:
    """Raise InputError unless the cameras are calibrated and still, for the trackers that use no detector."""
    require_several_clips(take)
    if not take.cameras:
        raise InputError(
            f"The {take.settings.method} method cannot calibrate {take.labels}; give a calibration, or capture with "
            "keypoints."
        )
    take.require_still(f"the {take.settings.method} method", "capture with keypoints")


def require_one_performer(take: Take) -> None:
    """Raise InputError if several people are asked for, for the trackers that cannot tell them apart."""
    if take.settings.has_several:
        raise InputError(
            f"The {take.settings.method} method follows one performer in {take.labels}; use keypoints or volume."
        )
