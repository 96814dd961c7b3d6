"""What the animator has said about a take. It is kept with the take, and applied by every solve."""

from dataclasses import dataclass, replace

import numpy as np

from ..base.arrays import Indices
from .contacts import ALL_CONTACTS

EVERY_VIEW = -1  # in place of a view's number, for a correction that holds in all of them
SWAPS = {"arms": ("arms",), "legs": ("legs",), "body": ("head", "arms", "legs")}  # the groups of keypoints in each
CONTACT_EDITS = {"contact": 1, "release": -1}  # the kinds that set and clear one of ALL_CONTACTS, which is their part
PIN_REACH = 0.7  # seconds for which a pin is propagated each way, at most; it bounds the frames that one pin changes


@dataclass(frozen=True)
class Correction:
    """One thing that the animator has put right, in one view or in all, over some frames."""

    kind: str  # "pin", "swap", "mute", "hand" set to a pose, or "exchange" of two people who were taken for each other
    view: int  # a swap may be of EVERY_VIEW
    first: int  # frames of the take, both included; a pin has one
    last: int
    part: str = ""  # a pin's joint or fingertip ("l_index_tip"), a key of SWAPS, or a hand and its pose ("l_fist")
    x: float = 0.0  # a pin's pixel
    y: float = 0.0
    person: int = 0
    other: int = 0  # an exchange's second person

    def rows(self, first: int) -> slice:
        """The rows that it covers in arrays that start at the take's frame `first`."""
        return slice(max(self.first - first, 0), max(self.last + 1 - first, 0))

    @property
    def hand(self) -> int | None:
        """The hand (0 is the left) that it poses, or whose fingertip it pins. None if it is about the body."""
        return "lr".index(self.part[0]) if self.kind == "hand" or self.part.endswith("_tip") else None

    @property
    def views(self) -> slice:
        """The views that it holds in, as an index into an axis of cameras."""
        return slice(None) if self.view == EVERY_VIEW else slice(self.view, self.view + 1)


def contact_edits(corrections: list[Correction], first: int, frames: int) -> Indices:
    """(frames, ALL_CONTACTS) from the take's frame `first`: 1 where set, and -1 where cleared. The last edit wins."""
    edits = np.zeros((frames, len(ALL_CONTACTS)), np.int8)
    for each in corrections:
        if each.kind in CONTACT_EDITS:
            edits[each.rows(first), ALL_CONTACTS.index(each.part)] = CONTACT_EDITS[each.kind]
    return edits


def with_exchange(corrections: list[Correction], one: int, other: int, first: int, last: int) -> list[Correction]:
    """The corrections with two people exchanged in some frames, or with that exchange undone if it is there.

    What was said of a body in those frames stays with that body.
    """
    exchange = Correction("exchange", EVERY_VIEW, first, last, person=min(one, other), other=max(one, other))
    partner = {one: other, other: one}
    reassigned = [
        replace(each, person=partner.get(each.person, each.person))
        if each.kind != "exchange" and first <= each.first and each.last <= last
        else each
        for each in corrections
    ]
    return [each for each in reassigned if each != exchange] if exchange in reassigned else [*reassigned, exchange]
