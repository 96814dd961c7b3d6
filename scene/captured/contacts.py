"""The contacts that a captured rig has keyed."""

import bpy
import numpy as np

from ...core.base.arrays import Floats, Mask
from ...core.model.contacts import ALL_CONTACTS
from ..animation import keys, steps
from ..rigs.rig import contact_channel


def _curve(contact: str, bag: keys.Bag) -> bpy.types.FCurve | None:
    bone, attribute = contact_channel(contact)
    curve = bag.fcurves.find(f'pose.bones["{bone}"]{attribute}')
    return curve if curve and len(curve.keyframe_points) else None


def read_contacts(frames: Floats, bag: keys.Bag) -> Mask:
    """(frames, ALL_CONTACTS) at these scene frames. One without keys is never made, as on a rig from before it was."""
    curves = (_curve(contact, bag) for contact in ALL_CONTACTS)
    return np.column_stack([steps.read_steps(each, frames) if each else np.zeros(len(frames), bool) for each in curves])


def write_contacts(rig: bpy.types.Object, frames: Floats, contacts: Mask, bag: keys.Bag) -> None:
    """Key those of a whole take's contacts that differ from the keys."""
    for at in np.flatnonzero((contacts != read_contacts(frames, bag)).any(axis=0)):
        steps.write_steps(rig, contact_channel(ALL_CONTACTS[at]), frames, contacts[:, at], bag)
