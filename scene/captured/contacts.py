"""The contacts that a captured rig has keyed, and what the animator has changed in those keys since they were written.

The panels and the overlay use this, so it needs numpy alone.
"""

import json
from dataclasses import dataclass

import bpy
import numpy as np

from ...core.base.arrays import Floats, Indices, Mask, runs
from ...core.model.contacts import ALL_CONTACTS
from ...core.model.corrections import EVERY_VIEW, FIX_MARGIN, Correction, with_spans
from ..animation import keys, nla, steps, timing
from ..properties.take import KinetraceTake
from ..rigs.marks import contact_channel
from . import actions, inspecting

WRITTEN_KEY = "kinetrace_contacts"  # on the captured action: the spans that were last written, as the report has them


def _curve(contact: str, bag: keys.Bag) -> bpy.types.FCurve | None:
    bone, attribute = contact_channel(contact)
    curve = bag.fcurves.find(f'pose.bones["{bone}"]{attribute}')
    return curve if curve and len(curve.keyframe_points) else None


def curves_of(take: KinetraceTake) -> dict[str, bpy.types.FCurve]:
    """The curves of the active performer's contacts, for those that have keys."""
    bags = [use.bag for use in actions.captured_uses(take, take.rig)[:1]]
    return {contact: curve for bag in bags for contact in ALL_CONTACTS if (curve := _curve(contact, bag))}


def read_contacts(frames: Floats, bag: keys.Bag) -> Mask:
    """(frames, ALL_CONTACTS) at these scene frames. One without keys is never made, as on a rig from before it was."""
    curves = (_curve(contact, bag) for contact in ALL_CONTACTS)
    return np.column_stack([steps.read_steps(each, frames) if each else np.zeros(len(frames), bool) for each in curves])


def note_written(action: bpy.types.Action, contacts: Mask) -> None:
    """Keep a whole take's contacts with their action, to tell later which keys the animator has changed."""
    spans = ([[start + 1, stop] for start, stop in runs(column)] for column in contacts.T)
    action[WRITTEN_KEY] = json.dumps(dict(zip(ALL_CONTACTS, spans, strict=True)))


def write_contacts(take: KinetraceTake, layer: nla.Layer, frames: Indices, contacts: Mask) -> None:
    """Key the active performer's `contacts` on some frames of the take. The others keep what their keys say."""
    before = KeyedContacts.of_layer(take, layer, take.person)
    after, written = before.meant.copy(), before.written.copy()
    times = timing.scene_frames(take, np.arange(len(after)))
    after[frames] = written[frames] = contacts
    for at in np.flatnonzero((after != before.meant).any(axis=0)):
        steps.write_steps(take.rig, contact_channel(ALL_CONTACTS[at]), times, after[:, at], layer.bag)
    note_written(layer.action, written)


@dataclass(frozen=True)
class KeyedContacts:
    """One performer's contacts over the take. The arrays are (frames, ALL_CONTACTS)."""

    person: int
    meant: Mask  # as they are keyed, but as they were written wherever the keys say nothing about the footage
    written: Mask

    @classmethod
    def of(cls, take: KinetraceTake, rig: bpy.types.Object, person: int) -> "KeyedContacts | None":
        """Those of a performer's rig, if it still has its captured action."""
        uses = actions.captured_uses(take, rig) if rig else []
        return cls.of_layer(take, uses[0], person) if uses else None

    @classmethod
    def of_layer(cls, take: KinetraceTake, layer: nla.Layer, person: int) -> "KeyedContacts":
        """A channel that was deleted is no edit, and nor is an action that was cut short or moved as a whole."""
        times = timing.scene_frames(take, np.arange(len(inspecting.error_table_of(take) or range(take.captured_count))))
        keyed, spans = read_contacts(times, layer.bag), _written_spans(take, layer.action, person)
        written = keyed.copy()
        for at, contact in enumerate(ALL_CONTACTS):
            written[:, at] &= contact not in spans
            for first, last in spans.get(contact, ()):
                written[first - 1 : last, at] = True
        if WRITTEN_KEY not in layer.action:  # fixes have found their frames' contacts again since the report
            reach = round(FIX_MARGIN * take.clips[0].fps)
            for each in take.corrections:
                rows = slice(max(each.first - reach, 0), max(each.last + reach, 0))
                written[rows] = keyed[rows]
        has_keys = np.array([_curve(contact, layer.bag) is not None for contact in ALL_CONTACTS])
        return cls(person, np.where(_in_step(take, layer, times)[:, None] & has_keys, keyed, written), written)

    @property
    def edits(self) -> list[Correction]:
        """The changes to the keys, as the corrections that say the same."""
        changes = (("contact", self.meant & ~self.written), ("release", self.written & ~self.meant))
        return [
            Correction(kind, EVERY_VIEW, start, stop - 1, ALL_CONTACTS[at], person=self.person)
            for kind, changed in changes
            for at in np.flatnonzero(changed.any(axis=0))
            for start, stop in runs(changed[:, at])
        ]


def _in_step(take: KinetraceTake, layer: nla.Layer, times: Floats) -> Mask:
    """The frames on which the action's keys still belong to the footage."""
    curve = actions.root_curve(layer)
    first, last = curve.range() if curve else (times[0], times[-1])
    slack = take.frame_step / 2
    is_moved = first < times[0] - slack or (first > times[0] + slack and last > times[-1] + slack)
    is_stretched = last > times[-1] + slack and curve is not None and len(curve.keyframe_points) == len(times)
    return (times > first - slack) & (times < last + slack) & (not (is_moved or is_stretched))


def _written_spans(take: KinetraceTake, action: bpy.types.Action, person: int) -> dict[str, list[list[int]]]:
    """An action from before format 6 does not hold them, but the report of its capture does."""
    if WRITTEN_KEY in action:
        return dict(json.loads(action[WRITTEN_KEY]))
    report = json.loads(take.report or "{}")
    own = next((each for each in report.get("performers", []) if each.get("person") == person + 1), report)
    return {name: (np.array(spans, int) - take.skipped).tolist() for name, spans in own.get("contacts", {}).items()}


def key_edits(take: KinetraceTake) -> list[Correction]:
    """What the animator has changed in the keys of the active performer's contacts, and has not solved yet."""
    found = KeyedContacts.of(take, take.rig, take.person)
    return found.edits if found else []


def with_key_edits(take: KinetraceTake) -> list[Correction]:
    """The take's corrections, with what has been changed in the keys of every performer's contacts."""
    rigs = {each.person: each.rig for each in take.performers} | {take.person: take.rig}
    found = filter(None, (KeyedContacts.of(take, rig, person) for person, rig in rigs.items()))
    return with_spans(inspecting.corrections_of(take), [edit for each in found for edit in each.edits])
