"""A performance's fingers on a figure's, which may be fewer, have fewer bones, and be of any length."""

from dataclasses import replace

import numpy as np

from ...base.arrays import Matrices, dot, length, transposed, unit
from ...base.rotations import arc
from .digits import Digit, hinge_of, phalanges
from .figure import Figure
from .parts import DIGITS, SIDES
from .performance import Performance
from .thumb import touching

MOST_BASE_SHIFT = 0.35  # of the source's metacarpal; aimed from further off, a thumb's would fold into the palm


def posed_fingers(figure: Figure, performance: Performance) -> dict[str, Matrices]:
    """The frames in the world of the figure's phalanges, for the digits that the performance has too."""
    posed = dict[str, Matrices]()
    for side in SIDES:
        hand = performance.parts[f"{side}_hand"]
        theirs = {digit: each for digit in DIGITS if (each := _performed(performance, side, digit))}
        bones = {digit: parts for digit in theirs if (parts := figure.digits[side, digit])}
        ours = {digit: _copied(figure, parts, theirs[digit]) for digit, parts in bones.items()}
        if "thumb" in ours and len(ours) > 1:
            ours = touching(side, ours | {"thumb": _from_own_base(side, ours, theirs)}, theirs)
        for digit, parts in bones.items():
            posed |= {part: hand @ ours[digit].frames[:, at] for at, part in enumerate(parts)}
    return posed


def _performed(performance: Performance, side: str, digit: str) -> Digit | None:
    parts = phalanges(side, digit, performance.parts)
    if not parts:
        return None
    frames = np.stack([transposed(performance.parts[f"{side}_hand"]) @ performance.parts[part] for part in parts], 1)
    return Digit(performance.knuckles[parts[0]], frames, np.array([performance.lengths[part] for part in parts]))


def _copied(figure: Figure, parts: list[str], theirs: Digit) -> Digit:
    """The figure's digit, with each phalanx pointing as the source's does.

    A finger with fewer bones lacks its last joints, so its last bone points at the source's tip. A thumb with fewer
    lacks its metacarpal.
    """
    hand, count, their_count = f"{parts[0][0]}_hand", len(parts), len(theirs.lengths)
    first = their_count - count if "thumb" in parts[0] else 0
    frames = theirs.frames[:, (first + np.arange(count)).clip(0, their_count - 1)]
    base = np.tile((figure.at[parts[0]] - figure.at[hand]) @ figure.frames[hand], (len(frames), 1))
    ours = Digit(base, frames, length(np.array([figure.spans[part] for part in parts])).clip(1e-9))
    if first + count >= their_count:
        return ours
    points, last = theirs.points, frames[:, -1]
    aimed = arc(last[..., 1], points[:, -1] - points[:, count - 1]) @ last
    return replace(ours, frames=np.concatenate([frames[:, :-1], aimed[:, None]], axis=1))


def _from_own_base(side: str, ours: dict[str, Digit], theirs: dict[str, Digit]) -> Digit:
    """Our thumb, with its metacarpal aimed at the source's next joint from where it would start in the source's palm.

    H-Anim's starts almost at the wrist, and so points further out than that of any real thumb. The bone turns only
    about the hinge, so that the joint after it does not bend sideways.
    """
    thumb, source = ours["thumb"], theirs["thumb"]
    if min(len(thumb.lengths), len(source.lengths)) < 3:
        return thumb
    our_palm, their_palm = (sum(length(hand[d].base).mean() for d in ours if d != "thumb") for hand in (ours, theirs))
    shift, first = thumb.base * their_palm / our_palm - source.base, thumb.frames[:, 0]
    shift = unit(shift) * length(shift).clip(max=MOST_BASE_SHIFT * source.lengths[0])[:, None]
    aim, hinge = source.lengths[0] * first[..., 1] - shift, first @ hinge_of(side, "thumb")
    aimed = arc(first[..., 1], aim - dot(aim, hinge)[:, None] * hinge) @ first
    return replace(thumb, frames=np.concatenate([aimed[:, None], thumb.frames[:, 1:]], axis=1))
