"""Everybody whom a tracker followed, and which of them are captured."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..base.arrays import Floats
from ..base.errors import InputError, listing
from ..model.fault import Fault
from ..model.keypoints import HIPS, Keypoints, middle
from ..model.skeleton import Skeleton
from ..model.take import Take


@dataclass(frozen=True)
class Person:
    number: int  # from 0, the most prominent first
    keypoints: Keypoints
    skeleton: Skeleton | None = None  # if the tracker measured one
    doubt: Floats | None = None  # (frames, landmarks) in metres, from a tracker whose keypoints are only its pose


@dataclass(frozen=True)
class Found:
    take: Take  # with the cameras and offsets that the tracker ended with
    people: list[Person]  # at least those who are to be captured
    places: list[Floats]  # everybody's (frames, 3); NaN where they are absent
    warnings: list[str]
    faults: Sequence[Fault] = ()

    def performers(self) -> list[Person]:
        by_number = {person.number: person for person in exchanged(self.take, self.people)}
        return [by_number[number] for number in chosen(self.take, len(self.places))]


def chosen(take: Take, found: int) -> list[int]:
    keep = take.settings.keep
    if keep and max(keep) >= found:
        clips = listing(clip.label for clip in take.clips)
        raise InputError(f"There is no person {max(keep) + 1} in {clips}; choose among the {found} that were found.")
    return keep or list(range(min(take.settings.performers, found)))


def about_absentees(take: Take, found: int) -> list[str]:
    asked, clips = take.settings.performers, listing(clip.label for clip in take.clips)
    if take.settings.keep or found >= asked:
        return []
    return [f"Only {found} of the {asked} performers can be found in {clips}; two cameras must see each of them whole."]


def exchanged(take: Take, people: list[Person]) -> list[Person]:
    """With the swaps that the animator found mended, in the order in which they were made."""
    by_number = {person.number: person for person in people}
    for each in take.corrections:
        if each.kind == "exchange" and {each.person, each.other} <= by_number.keys():
            pair = by_number[each.person], by_number[each.other]
            for ours, theirs in (pair, pair[::-1]):
                arrays = {name: values.copy() for name, values in vars(ours.keypoints).items()}
                for name, values in arrays.items():
                    values[each.rows(0)] = getattr(theirs.keypoints, name)[each.rows(0)]
                by_number[ours.number] = replace(ours, keypoints=Keypoints(**arrays))
    return list(by_number.values())


def require_seen(take: Take, person: Person) -> None:
    if not person.keypoints.found.any():
        clips = listing(clip.label for clip in take.clips)
        raise InputError(f"An exchange leaves person {person.number + 1} in no frame of {clips}; take it back.")


def roll_call(places: list[Floats], stride: int) -> list[dict[str, Any]]:
    """For the report. `places` are each person's (frames, 3), NaN where they are absent."""
    frames = [np.flatnonzero(np.isfinite(place[:, 0])) for place in places]
    return [
        {
            "person": number,
            "first": int(at[0]) + 1,
            "last": min(int(at[-1]) + stride, len(place)),
            "place": np.median(place[at], axis=0).astype(float).round(2).tolist(),
        }
        for number, (place, at) in enumerate(zip(places, frames, strict=True), 1)
    ]


def places_of(people: list[Keypoints]) -> list[Floats]:
    return [middle(each.points, HIPS) for each in people]
