"""The keyed contacts as strokes: bars in the timeline, and marks on the body."""

from collections.abc import Iterator

import bpy
import numpy as np

from ...core.base.arrays import Floats, Mask, Points, runs
from ...core.model.contacts import ALL_CONTACTS, BODY_CONTACTS, CONTACT_WORDS, FEET, TOUCHES
from ...core.model.corrections import CONTACT_EDITS
from ...core.post.inspection import drawing
from ...core.post.inspection.drawing import Strokes
from ..animation import timing
from ..captured import actions, contacts
from ..properties.take import KinetraceTake
from .viewport import Label, Picture, Viewport

ROW_PITCHES = (3, 18)  # pixels from one row of bars to the next, in a low timeline and in a high one
NAMED_PITCH = 11  # pixels of that, from which a row has room for its name
ROWS_BASE = 44  # pixels from the timeline's bottom to the lowest row, which is then clear of the strip of errors
SQUEEZED_ROWS = 12  # pixels that the rows take from the top of that strip, in a timeline that is too low for both
RULER_HEIGHT = 24  # pixels that the frame numbers cover at the timeline's top
NAMES_MIDDLE = 66  # pixels from the timeline's left to the middle of the rows' names
SUPPORT_RADIUS = 0.05  # metres of the level ring under a part that carries weight
TOUCH_RADIUS = 15  # pixels of the ring round a hand that touches
_COLOURS = {"l_": (0.9, 0.62, 0, 1), "r_": (0.34, 0.71, 0.91, 1)}  # orange and blue, as the rig's bones are
_BACKING = np.array([0.1, 0.1, 0.1, 0.9])  # or orange bars would be lost on orange errors
_ROWS = FEET | {name: (name,) for name in BODY_CONTACTS}  # a foot has its heel below its ball
_BONES = {"heel": "subtalar", "ball": "metatarsal", "hand": "middle1", "knee": "knee", "hand_body": "middle1"}
_MARKED: dict[str, tuple[str, ...]] = {
    f"{side}_{name}": (f"{side}_{bone}",) for side in "lr" for name, bone in _BONES.items()
}
_MARKED |= {"seat": ("sacroiliac",), "back": ("vt6",), "hands": ("l_middle1", "r_middle1")}


def _colour(contact: str) -> Floats:
    return np.array(_COLOURS.get(contact[:2], (0.9, 0.9, 0.9, 1)))


def _keyed(take: KinetraceTake, frames: Floats) -> Mask:
    uses = actions.captured_uses(take, take.rig)
    if not uses:
        return np.zeros((len(frames), len(ALL_CONTACTS)), bool)
    return contacts.read_contacts(timing.scene_frames(take, frames), uses[0].bag)


def _corrected(take: KinetraceTake) -> dict[str, list[tuple[int, int]]]:
    spans: dict[str, list[tuple[int, int]]] = {}
    for each in take.corrections:
        if each.kind in CONTACT_EDITS and each.person == take.person:
            spans.setdefault(each.part, []).append((each.first, each.last + 1))
    return spans


def bars(take: KinetraceTake, frames: int, left: float, right: float, size: tuple[int, int], scale: float) -> Picture:
    """A row for each contact that a take of so many `frames` has, between the scene frames `left` and `right`.

    A green line runs through the frames on which the animator has set or cleared it.
    """
    made = dict(zip(ALL_CONTACTS, map(runs, _keyed(take, np.arange(frames)).T), strict=True))
    corrected = _corrected(take)
    rows = {row: own for row, own in _ROWS.items() if any(made[name] or name in corrected for name in own)}
    top = size[1] / scale - RULER_HEIGHT
    pitch = float(np.clip(max(top - ROWS_BASE, SQUEEZED_ROWS) / max(len(rows), 1), *ROW_PITCHES))
    top = min(top, ROWS_BASE + pitch * len(rows))

    def ends(spans: list[tuple[int, int]], y: float) -> Floats:
        x = (timing.scene_frames(take, np.reshape(spans, (-1, 2)) - 0.5) - left) / (right - left) * size[0]
        x[:, 1] = np.maximum(x[:, 1], x[:, 0] + 1)  # or a long take would lose its short contacts
        return np.stack([x.clip(-1, size[0] + 1), np.full(x.shape, y * scale)], axis=-1)

    backing = ends([(0, frames)] * bool(rows), top - pitch * len(rows) / 2)
    strokes, labels = [Strokes(backing, _BACKING, pitch * len(rows))], list[Label]()
    for at, (row, own) in enumerate(rows.items()):
        bottom, height = top - pitch * (at + 1), 0.75 * pitch / len(own)
        for name, y in zip(own, bottom + height * (np.arange(len(own)) + 0.5), strict=True):
            strokes += Strokes(ends(made[name], y), _colour(name), height).outlined(0.5)
            strokes += Strokes(ends(corrected.get(name, []), y), drawing.PIN, min(height / 2, 2)).outlined(0.7)
        if pitch >= NAMED_PITCH:
            labels.append((NAMES_MIDDLE * scale, (bottom + 0.375 * pitch - 4) * scale, CONTACT_WORDS[row]))
    return strokes, labels


def marks(take: KinetraceTake, frame: int, port: Viewport) -> Iterator[Strokes]:
    """A level ring at each part that carries weight on this frame, and a ring round each hand that touches."""
    level = np.pad(drawing.rings(np.zeros((1, 2)), SUPPORT_RADIUS, 16), ((0, 0), (0, 0), (0, 1)))
    for at in np.flatnonzero(_keyed(take, np.array([frame]))[0]):
        name = ALL_CONTACTS[at]
        places = _heads(take.rig, _MARKED[name])
        if name in TOUCHES:
            ends = drawing.rings(port.project(places), TOUCH_RADIUS * port.scale, 16)
        else:
            ends = port.project(places[:, None, None] + level).reshape(-1, 2, 2)
        yield from Strokes(ends, _colour(name), 2.5).outlined()


def _heads(rig: bpy.types.Object, names: tuple[str, ...]) -> Points:
    """Those bones' heads in the world. The animator may have deleted a finger or a toe."""
    bones = rig.pose.bones
    return np.reshape([rig.matrix_world @ bones[name].head for name in names if name in bones], (-1, 3))
