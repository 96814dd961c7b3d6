"""The contacts that a source has keyed: a capture's with the animator's edits, or those added to any other rig."""

import bpy

from ...core.base.arrays import Floats, Mask
from ...core.model.contacts import ALL_CONTACTS
from ...core.post.retargeting.figure import Figure
from ..animation import nla
from ..animation.sampling import Steps, sampling_properties
from ..rigs.rig import contact_channel

_PARTS = {"ankle": "foot", "wrist": "hand", "knee": "shin"}  # by the H-Anim joint that holds the property


def keyed_contacts(source: bpy.types.Object, performer: Figure, frames: Floats) -> Steps[dict[str, Mask]]:
    """When each of the contacts that have keys is made, as the whole stack plays them."""
    played = {curve.data_path for layer in nla.layers_of(source) if layer.plays for curve in layer.curves}
    paths = {name: path for name in ALL_CONTACTS for path in contact_paths(source, performer, name) if path in played}
    values = (yield from sampling_properties(source, frames, list(paths.values()))) if paths else None
    return {} if values is None else dict(zip(paths, values.T > 0.5, strict=True))


def contact_paths(source: bpy.types.Object, performer: Figure, contact: str) -> list[str]:
    """Where the rig has the contact's property: a limb's is on that limb's bone, and any other may be on any bone."""
    joint, attribute = contact_channel(contact)
    part = _PARTS.get(joint[2:])
    bones = [source.pose.bones[performer.bones[joint[:2] + part]]] if part else source.pose.bones
    return [bone.path_from_id() + attribute for bone in bones if attribute.strip('["]') in bone]
