"""What each character remembers of its retargeting, and whether it is out of date. It needs no scipy, for the panel."""

import json
import zlib
from collections.abc import Iterator

import bpy
import numpy as np

from ...core.base.hashing import fingerprint
from ...core.post.face.roles import BONE_GAINS, CHOSEN_BONES
from ...core.post.retargeting.parts import PARTS
from ..animation import face_weights, keys, nla
from ..objects import is_in_scene
from ..properties.retargeting import KinetraceCharacter
from ..properties.take import stored_in
from ..rigs import selection

_SETTINGS = (
    *("use_range", "first", "last", "up_axis", "root_motion", "plant_feet", "lock_feet"),
    *("keep_contacts", "clear_body", "smoothing", "reduce_keys", "tolerance"),
)
_STRIP_PLACEMENT = (
    *("frame_start", "frame_end", "action_frame_start", "action_frame_end", "repeat", "use_reverse"),
    *("blend_type", "blend_in", "blend_out", "extrapolation"),
)


def characters_in(scene: bpy.types.Scene) -> list[KinetraceCharacter]:
    """Those that were retargeted, and are still in the scene."""
    return [each for each in stored_in(scene).characters if is_in_scene(each.rig, scene)]


def memory_of(scene: bpy.types.Scene, rig: bpy.types.Object | None) -> KinetraceCharacter | None:
    """What an armature remembers, if it was retargeted."""
    return next((each for each in characters_in(scene) if each.rig == rig), None)


def meant(context: bpy.types.Context) -> KinetraceCharacter | None:
    """The character that Update and the sliders work on.

    It is the selected one. A capture and a pin leave the source selected, and then it is the first that follows that.
    """
    rig, everybody = selection.active_armature(context), characters_in(context.scene)
    following = (each for each in everybody if rig is None or each.settings.source == rig)
    return (
        memory_of(context.scene, rig) or memory_of(context.scene, selection.character(context)) or next(following, None)
    )


def remember(scene: bpy.types.Scene, rig: bpy.types.Object) -> KinetraceCharacter:
    """The armature's memory, which is made if it has none."""
    everybody = stored_in(scene).characters
    for at in reversed(range(len(everybody))):  # a memory would keep its deleted armature in the file
        if not is_in_scene(everybody[at].rig, scene):
            everybody.remove(at)
    character = memory_of(scene, rig) or everybody.add()
    character.rig = rig
    return character


def about_source(scene: bpy.types.Scene, character: KinetraceCharacter) -> str | None:
    """A sentence if the character's source is gone."""
    if is_in_scene(character.settings.source, scene):
        return None
    return (
        f"{character.source_name}, which {character.rig.name} took its motion from, is no longer in the scene; "
        "choose another motion under Settings for Update, or retarget again."
    )


def inputs_of(scene: bpy.types.Scene, character: KinetraceCharacter) -> str:
    """A hash of what a retargeting is made from: the settings, the bone maps, and whatever moves the source."""
    chosen = character.settings
    maps = filter(None, map(stored_in(scene).retarget.map_of, (chosen.source, character.rig)))
    by_hand = nla.hand_layers(character.rig) if len(character.worn) else []  # what it wears is keyed to follow those
    return fingerprint(
        [getattr(chosen, name) for name in _SETTINGS],
        [[getattr(each, part) for part in PARTS] for each in maps],
        [list(_state_of(each)) for each in nla.sources_of([chosen.source])],
        [_checksum(layer) for layer in by_hand if layer.plays and layer.curves],
        *_face_state(scene, character),
    )


def _face_state(scene: bpy.types.Scene, character: KinetraceCharacter) -> Iterator[object]:
    """Nothing by default, so that a file from before faces is not out of date.

    Shape keys follow their map at once. Only the bones wait for Update, and they go by which shapes have keys.
    """
    if not character.settings.use_face:
        yield "no face"
    elif own := stored_in(scene).retarget.face_map_of(character.rig):
        shapes = sorted({row.shape for row in own.links if row.key and row.gain > 0})
        yield [*(getattr(own, name) for name in (*CHOSEN_BONES, *BONE_GAINS)), shapes]


def _state_of(owner: bpy.types.ID) -> Iterator[object]:
    """Putting a motion in a strip, or under an empty layer, does not change this."""
    layers = [layer for layer in nla.layers_of(owner) if layer.plays and layer.curves]
    yield from map(_checksum, layers)
    paths = {curve.data_path.removeprefix("delta_") for layer in layers for curve in layer.curves}
    if isinstance(owner, bpy.types.Object) and not any(path.startswith(("loc", "rot", "scale")) for path in paths):
        is_driven = any(not face_weights.is_ours(driver) for driver in nla.drivers_of(owner))
        yield [] if is_driven else [list(row) for row in owner.matrix_basis]


def _checksum(layer: nla.Layer) -> int:
    strip = layer.strip
    is_plain = not strip or (
        layer.is_in_step and np.allclose((strip.frame_start, strip.frame_end), layer.action.frame_range)
    )
    total = zlib.crc32(json.dumps([] if is_plain else [getattr(strip, name) for name in _STRIP_PLACEMENT]).encode())
    for curve in (each for each in layer.curves if not each.mute):
        total = zlib.crc32(keys.points(curve).tobytes(), total)
    return total


def is_stale(scene: bpy.types.Scene, character: KinetraceCharacter) -> bool:
    """Whether Update would now give the character another motion."""
    return not about_source(scene, character) and (
        not character.action or character.inputs != inputs_of(scene, character)
    )


def about_action(character: KinetraceCharacter) -> str | None:
    """A sentence if the character no longer has the action that the sliders change."""
    if nla.has_action(character.rig, character.action):
        return None
    return f"{character.rig.name} no longer plays its retargeted action; press Update to go back to it."
