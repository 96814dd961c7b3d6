"""What the animator has said about a take. It is kept with the take, and applied by every solve."""

import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..base.arrays import Indices
from ..base.errors import InputError, listing
from .contacts import ALL_CONTACTS
from .inspected import DRAGGABLE, PINNABLE_INDEX

EVERY_VIEW = -1  # in place of a view's number, for a correction that holds in all of them
SWAPS = {"arms": ("arms",), "legs": ("legs",), "body": ("head", "arms", "legs")}  # the groups of keypoints in each
CONTACT_EDITS = {"contact": 1, "release": -1}  # the kinds that set and clear one of ALL_CONTACTS, which is their part
PIN_REACH = 0.7  # seconds for which a pin is propagated each way, at most; it bounds the frames that one pin changes
DEPTH_REACH = 0.5  # seconds each way over which a drag in depth is eased out: about the time of a step or a gesture
FIX_MARGIN = 2 * PIN_REACH + 0.4  # seconds round a change that hold all the pins and drags which may reach into it
LONGEST_DRAG = 1.5  # metres in depth: from an arm's length before the body to as far behind it
KINDS = ("pin", "swap", "mute", "exchange", "hand", *CONTACT_EDITS, "depth")  # a .blend stores their places here
_PARTS: dict[str, Collection[str]] = {"pin": PINNABLE_INDEX, "swap": SWAPS, "depth": DRAGGABLE}
_PARTS |= dict.fromkeys(CONTACT_EDITS, ALL_CONTACTS)


@dataclass(frozen=True)
class Correction:
    """One thing that the animator has put right, in one view or in all, over some frames."""

    kind: str  # one of KINDS; "hand" sets a pose, and "exchange" is of two people who were taken for each other
    view: int  # a swap may be of EVERY_VIEW
    first: int  # frames of the take, both included; a pin and a depth have one
    last: int
    part: str = ""  # a joint or fingertip ("l_index_tip"), a key of SWAPS, a hand and its pose ("l_fist"), a contact
    x: float = 0.0  # a pin's pixel, or the `depth`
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
    def depth(self) -> float:
        """The metres by which a joint that was dragged in depth is farther from the camera than the hips are."""
        return self.x

    @property
    def subject(self) -> tuple[int, object] | None:
        """The person and the hand or contact that it sets. Of two with one subject, only one can hold on a frame."""
        if self.kind == "hand":
            return self.person, self.hand
        return (self.person, self.part) if self.kind in CONTACT_EDITS else None

    @property
    def views(self) -> slice:
        """The views that it holds in, as an index into an axis of cameras."""
        return slice(None) if self.view == EVERY_VIEW else slice(self.view, self.view + 1)


def require_known(corrections: Iterable[Correction], source: object, skipped: int = 0) -> None:
    """Refuse corrections that a script or an editor has spoiled. `source` is their file or take.

    Those that were made on the `skipped` frames before an in point have negative frames.
    """
    for at, each in enumerate(corrections):
        if each.kind not in KINDS:
            fault = f'is of the unknown kind "{each.kind}"; use one of {listing(KINDS, 99)}'
        elif each.kind in _PARTS and each.part not in _PARTS[each.kind]:
            fault = f'has the unknown part "{each.part}"; use one of {listing(_PARTS[each.kind], 99)}'
        elif not (-skipped <= each.first <= each.last and np.isfinite([each.x, each.y]).all()):
            fault = "has frames or a place that cannot be; put them right"
        else:
            continue
        raise InputError(f"Correction {at} of {source} {fault}, or remove it.")


def with_spans(corrections: Sequence[Correction], spans: Iterable[Correction]) -> list[Correction]:
    """The corrections with more poses or contacts. Each replaces the earlier ones of its subject on its frames."""
    for span in spans:
        corrections = [*(rest for each in corrections for rest in _left_by(span, each)), span]
    return list(corrections)


def _left_by(span: Correction, earlier: Correction) -> list[Correction]:
    if earlier.subject != span.subject:
        return [earlier]
    before = replace(earlier, last=min(earlier.last, span.first - 1))
    after = replace(earlier, first=max(earlier.first, span.last + 1))
    return [each for each in (before, after) if each.first <= each.last]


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


def fix_reach(fps: float) -> int:
    """FIX_MARGIN in frames."""
    return math.ceil(FIX_MARGIN * fps)


def frames_to_read(changed: Sequence[Correction], frames: int, fps: float) -> range:
    """Those of a take's `frames` whose keys a fix needs. A drag may flip a limb however far from its own frame."""
    if any(each.kind == "depth" for each in changed):
        return range(frames)
    first, last = min((each.first for each in changed), default=0), max((each.last for each in changed), default=0)
    return range(max(min(first, frames - 1) - fix_reach(fps), 0), min(max(last, 0) + fix_reach(fps), frames))
