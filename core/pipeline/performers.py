"""Which of the people whom a tracker found are captured, and what the report says of them all."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..base.arrays import Floats
from ..base.errors import InputError
from ..model.take import Take
from ..trackers.protocol import Person, Tracked, chosen


def performers_of(tracked: Tracked) -> list[Person]:
    """Those who are to be captured, after the exchanges that the animator has made."""
    by_number = {person.number: person for person in exchanged(tracked.take, tracked.people)}
    performers = [by_number[number] for number in chosen(tracked.take, len(tracked.places))]
    for person in performers:
        require_seen(tracked.take, person)
    return performers


def about_absentees(take: Take, found: int) -> list[str]:
    """A warning if fewer people were found than the settings ask for."""
    asked, clips = take.settings.performers, take.labels
    if take.settings.keep or found >= asked:
        return []
    remedy = "two cameras must see each of them whole" if len(take.clips) > 1 else "pick each of them in the footage"
    return [f"Only {found} of the {asked} performers can be found in {clips}; {remedy}."]


def exchanged(take: Take, people: list[Person]) -> list[Person]:
    """The people after the animator's exchanges of their frames, which are applied in the order they were made."""
    by_number = {person.number: person for person in people}
    for each in take.corrections:
        if each.kind == "exchange" and {each.person, each.other} <= by_number.keys():
            pair = by_number[each.person], by_number[each.other]
            for ours, theirs in (pair, pair[::-1]):
                keypoints = ours.keypoints.copy()
                for name, values in keypoints.by_frame().items():
                    values[each.rows(0)] = getattr(theirs.keypoints, name)[each.rows(0)]
                by_number[ours.number] = replace(ours, keypoints=keypoints)
    return list(by_number.values())


def require_seen(take: Take, person: Person) -> None:
    """Raises InputError if an exchange has taken all of a person's frames."""
    if not person.keypoints.found.any():
        clips = take.labels
        raise InputError(f"An exchange leaves person {person.number + 1} in no frame of {clips}; take it back.")


def roll_call(places: list[Floats], stride: int, skipped: int) -> list[dict[str, Any]]:
    """When and where each person was, for the report. `places` are their (frames, 3), NaN where they are absent."""
    frames = [np.flatnonzero(np.isfinite(place[:, 0])) for place in places]
    return [
        {
            "person": number,
            "first": skipped + int(at[0]) + 1,
            "last": skipped + min(int(at[-1]) + stride, len(place)),
            "place": np.median(place[at], axis=0).astype(float).round(2).tolist(),
        }
        for number, (place, at) in enumerate(zip(places, frames, strict=True), 1)
    ]
