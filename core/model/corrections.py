"""What the animator has said about a take. It is kept with the take, and applied by every solve."""

from dataclasses import dataclass, replace

EVERY_VIEW = -1
SWAPS = {"arms": ("arms",), "legs": ("legs",), "body": ("head", "arms", "legs")}  # the groups of keypoints in each
REACH = 0.7  # seconds for which a pin is carried each way, at most


@dataclass(frozen=True)
class Correction:
    kind: str  # "pin", "swap", "mute", or "exchange" of two people who were taken for each other
    view: int  # a swap may be of EVERY_VIEW
    first: int  # frames of the take, both included; a pin has one
    last: int
    part: str = ""  # a pin's joint, or a key of SWAPS
    x: float = 0.0  # a pin's pixel
    y: float = 0.0
    person: int = 0
    other: int = 0  # an exchange's second person

    def rows(self, first: int) -> slice:
        """In arrays that start at the take's frame `first`."""
        return slice(max(self.first - first, 0), max(self.last + 1 - first, 0))

    @property
    def views(self) -> slice:
        return slice(None) if self.view == EVERY_VIEW else slice(self.view, self.view + 1)


def with_exchange(corrections: list[Correction], one: int, other: int, first: int, last: int) -> list[Correction]:
    """Or without it, if it is there. What was said of a body in those frames stays with that body."""
    exchange = Correction("exchange", EVERY_VIEW, first, last, person=min(one, other), other=max(one, other))
    partner = {one: other, other: one}
    carried = [
        replace(each, person=partner.get(each.person, each.person))
        if each.kind != "exchange" and first <= each.first and each.last <= last
        else each
        for each in corrections
    ]
    return [each for each in carried if each != exchange] if exchange in carried else [*carried, exchange]
