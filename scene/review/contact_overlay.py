"""The keyed contacts as strokes: bars in the timeline, and marks on the body."""

from collections.abc import Iterator

import bpy
import numpy as np

from ...core.base.arrays import Floats, Points
from ...core.model.contacts import BODY_CONTACTS, CONTACT_WORDS, FEET, TOUCHES
from ...core.model.corrections import CONTACT_EDITS
from ...core.post.inspection import drawing
from ...core.post.inspection.drawing import Strokes
from ..animation import keys, steps, timing
from ..captured import contacts
from ..properties.take import KinetraceTake
from .lanes import Lanes
from .viewport import Label, Picture, Viewport

ROW_PITCH = 18  # pixels from one row of bars to the next, if there is room
NAMED_PITCH = 11  # pixels of that, from which a row has room for its name
NAMES_MIDDLE = 66  # pixels from the timeline's left to the middle of the rows' names
SUPPORT_RADIUS = 0.05  # metres of the level ring under a part that carries weight
TOUCH_RADIUS = 15  # pixels of the ring round a hand that touches
_COLOURS = {"l_": (0.9, 0.62, 0, 1), "r_": (0.34, 0.71, 0.91, 1)}  # orange and blue, as the rig's bones are
_BACKING = np.array([0.1, 0.1, 0.1, 0.9])  # or orange bars would be lost on orange errors
_LEVEL_RING = np.pad(drawing.rings(np.zeros((1, 2)), SUPPORT_RADIUS, 16), ((0, 0), (0, 0), (0, 1)))
_ROWS = FEET | {name: (name,) for name in BODY_CONTACTS}  # a foot has its heel below its ball
_BONES = {"heel": "subtalar", "ball": "metatarsal", "hand": "middle1", "knee": "knee", "hand_body": "middle1"}
_MARKED: dict[str, tuple[str, ...]] = {
    f"{side}_{name}": (f"{side}_{bone}",) for side in "lr" for name, bone in _BONES.items()
}
_MARKED |= {"seat": ("sacroiliac",), "back": ("vt6",), "hands": ("l_middle1", "r_middle1")}


def _colour(contact: str) -> Floats:
    return np.array(_COLOURS.get(contact[:2], (0.9, 0.9, 0.9, 1)))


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
    whole = timing.scene_frames(take, np.array([0, frames]))
    made = {name: steps.read_spans(curve, *whole) for name, curve in contacts.curves_of(take).items()}
    made = {name: spans for name, spans in made.items() if len(spans)}
    corrected = {name: timing.scene_frames(take, np.array(spans)) for name, spans in _corrected(take).items()}
    rows = {row: own for row, own in _ROWS.items() if any(name in made or name in corrected for name in own)}
    lanes = Lanes.of(size[1] / scale)
    pitch = min((lanes.top - lanes.rows_base) / max(len(rows), 1), ROW_PITCH)
    top = lanes.rows_base + pitch * len(rows)

    early, per_frame = take.frame_step / 2 + left, size[0] / (right - left)

    def ends(spans: Floats, y: float) -> Floats:
        places = np.full((len(spans), 2, 2), y * scale)
        # Each is a pixel longer, or a long take would lose its short contacts.
        places[..., 0] = ((spans - early) * per_frame + [-0.5, 0.5]).clip(-1, size[0] + 1)
        return places

    backing = [Strokes(ends(whole[None], top - pitch * len(rows) / 2), _BACKING, pitch * len(rows))]
    strokes, labels = backing if rows else [], list[Label]()
    for at, (row, own) in enumerate(rows.items()):
        bottom, height = top - pitch * (at + 1), 0.75 * pitch / len(own)
        for place, name in enumerate(own):
            y = bottom + height * (place + 0.5)
            if name in made:
                strokes += Strokes(ends(made[name], y), _colour(name), height).outlined(0.5)
            if name in corrected:
                strokes += Strokes(ends(corrected[name], y), drawing.PIN, min(height / 2, 2)).outlined(0.7)
        if pitch >= NAMED_PITCH:
            labels.append((NAMES_MIDDLE * scale, (bottom + 0.375 * pitch - 4) * scale, CONTACT_WORDS[row]))
    return strokes, labels


def marks(take: KinetraceTake, frame: int, port: Viewport) -> Iterator[Strokes]:
    """A level ring at each part that carries weight on this frame, and a ring round each hand that touches."""
    time = timing.scene_frames(take, frame) + keys.SAME_FRAME
    for name in (name for name, curve in contacts.curves_of(take).items() if curve.evaluate(time) > 0.5):
        places = _heads(take.rig, _MARKED[name])
        if name in TOUCHES:
            ends = drawing.rings(port.project(places), TOUCH_RADIUS * port.scale, 16)
        else:
            ends = port.project(places[:, None, None] + _LEVEL_RING).reshape(-1, 2, 2)
        yield from Strokes(ends, _colour(name), 2.5).outlined()


def _heads(rig: bpy.types.Object, names: tuple[str, ...]) -> Points:
    """Those bones' heads in the world. The animator may have deleted a finger or a toe."""
    bones = rig.pose.bones
    return np.reshape([rig.matrix_world @ bones[name].head for name in names if name in bones], (-1, 3))
