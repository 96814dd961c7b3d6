"""A hand's anatomy, read from where its joints are.

The hand's frame has Y towards the knuckles and Z on the thumb's side, so X is on the left hand's palm and on the right
hand's back. A phalanx has Y along it. A finger's hinge is then its Z, and a thumb's is its X.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from ...base.arrays import Floats, Mask, Matrices, Points, angle_between, frame_along, length, transform, unit
from ...base.rotations import about, arc, twist_between
from .armature import Armature
from .hinges import bend_weight
from .parts import DIGITS

CURLED = np.radians(50)  # a last phalanx that seems bent further at rest has a tail that its importer made up
CLENCHED = np.radians(95)  # the same, where the bone before it shows that the rig's tails are real
TRUE_TAIL = np.radians(2)  # within which a real tail points at the next joint
LAST_PHALANX = 0.9  # its usual length to the fingertip, in lengths of the phalanx before it
LONGEST_LAST = 2.0  # in the same unit; a longer one has a made-up tail, or ends in a claw
_X, _Y, _Z = np.eye(3)


@dataclass(frozen=True)
class Digit:
    """A finger or a thumb on each frame of a motion, in the frame of its hand and from the wrist."""

    base: Points  # (frames, 3)
    frames: Matrices  # (frames, phalanges, 3, 3)
    lengths: Floats  # (phalanges,)

    def __getitem__(self, frames: Mask) -> "Digit":
        return Digit(self.base[frames], self.frames[frames], self.lengths)

    @property
    def points(self) -> Points:
        """Its joints and then its tip: (frames, phalanges + 1, 3)."""
        steps = self.frames[..., 1] * self.lengths[:, None]
        return np.concatenate([self.base[:, None], steps], axis=1).cumsum(axis=1)

    def stations(self, shares: Floats) -> Floats:
        """The blends of its `points` that lie these shares of the way from its base to its tip: (shares, points)."""
        along = np.r_[0, self.lengths.cumsum()] / self.lengths.sum()
        return np.array([np.interp(shares, along, row) for row in np.eye(len(along))]).T


def phalanges(side: str, digit: str, parts: Mapping[str, object]) -> list[str]:
    """Those of a digit's parts that are among `parts`, from its base on."""
    return [part for number in "123" if (part := f"{side}_{digit}{number}") in parts]


def hinge_of(side: str, digit: str) -> Points:
    """The axis in a phalanx's frame about which it closes: a finger on the palm, and a thumb across it."""
    return -_X if digit == "thumb" else -_Z if side == "l" else _Z


def hand_frame(side: str, knuckles: Mapping[str, Points], usual: Matrices) -> Matrices:
    """A hand's frame. `knuckles` are from the wrist; without those of two fingers it is `usual`."""
    row = [knuckles[part] for digit in DIGITS[1:] if (part := f"{side}_{digit}1") in knuckles]
    if len(row) < 2:
        return usual
    along = row[1] if len(row) > 2 else (row[0] + row[1]) / 2
    normal = np.cross(along, row[0] - row[-1])
    return frame_along(along, normal) if normal.any() else usual


def finger_frames(
    side: str, bones: Mapping[str, int], hand: Matrices, along: Callable[[str, str | None], Points]
) -> dict[str, Matrices]:
    """The hand's frame, swung from phalanx to phalanx. `along` gives the direction of one, given it and the next."""
    frames = {}
    for digit in DIGITS:
        frame, parts = hand, phalanges(side, digit, bones)
        for part, next_part in zip(parts, [*parts[1:], None], strict=False):
            direction = along(part, next_part)
            frame = frames[part] = arc(frame[..., 1], unit(direction) + 1e-6 * frame[..., 1]) @ frame
    return frames


def on_their_hinges(side: str, frames: Mapping[str, Matrices]) -> dict[str, Matrices]:
    """The `finger_frames` of a rest pose, with each digit that is clearly bent rolled into the plane of its bend."""
    rolled = dict(frames)
    for digit in DIGITS:
        parts, axis = phalanges(side, digit, frames), hinge_of(side, digit)
        if len(parts) < 2:
            continue
        first, second = (frames[part] for part in parts[:2])
        normal = np.cross(first[:, 1], second[:, 1]) @ first
        hinge = axis + bend_weight(normal) * max(unit(normal) @ axis, 0) * unit(normal)
        roll = about(_Y, twist_between(frame_along(_Y, axis), frame_along(_Y, hinge)))
        rolled |= {part: frames[part] @ roll for part in parts}
    return rolled


def phalanx_spans(armature: Armature, bones: list[int], outwards: Points) -> Points:
    """The vector along each bone of a digit at rest, the last one's to the fingertip. `outwards` is the hand's Y."""
    spans = np.diff(armature.heads[bones], axis=0)
    own = armature.span(bones[-1])
    if not len(spans):
        reach = min(length(own), length(armature.heads[bones[0]] - armature.heads[armature.parents[bones[0]]]))
        return np.array([own if own.any() and angle_between(own, outwards) < CURLED else reach * outwards])
    before, (above, last) = spans[-1], bones[-2:]
    is_true = angle_between(armature.tails[above] - armature.heads[above], before) < TRUE_TAIL
    # Without a tail to go by, the last bone lies along the same one of its own axes as the bone before it.
    alike = LAST_PHALANX * transform(armature.rest[last, :3, :3] @ np.linalg.inv(armature.rest[above, :3, :3]), before)
    for span in (own, alike) if is_true or armature.children[last] else (alike,):
        if span.any() and angle_between(span, before) < (CLENCHED if is_true else CURLED):
            is_sized = length(span) < LONGEST_LAST * length(before)
            return np.vstack([spans, span if is_sized else unit(span) * length(alike)])
    return np.vstack([spans, LAST_PHALANX * before])
