"""Retargeting that the character remembers, so that it can be updated in place and adjusted with sliders."""

import math

import bpy

from ...core.base.errors import InputError
from ...core.post.editing.adjusting import bone_for
from ...core.post.retargeting.adjustments import Adjustments
from ...core.post.retargeting.transfer import Options
from ..animation import keys, nla
from ..animation.sampling import Excerpt, Steps
from ..properties.retargeting import KinetraceCharacter, KinetraceRetarget
from ..properties.take import stored_in
from ..rigs import armatures
from . import remembered, sliders
from .companions import companions_of, following
from .retargeting import Actions, figure_at_home, retargeting, retargeting_face

Report = tuple[str, list[str]]  # a summary, and warnings


def retargeting_as_chosen(scene: bpy.types.Scene, source: bpy.types.Object, rig: bpy.types.Object) -> Steps[Report]:
    """Give the character a new action, by the scene's settings and its own sliders."""
    chosen, earlier = stored_in(scene).retarget, remembered.memory_of(scene, rig)
    adjustments = _adjustments(earlier) if earlier else Adjustments()
    return (yield from remembering(scene, source, rig, _options(chosen), _excerpt(chosen), adjustments))


def face_as_chosen(scene: bpy.types.Scene, source: bpy.types.Object, rig: bpy.types.Object) -> Steps[Report]:
    """Give the character the source's face alone, over the scene's range for retargeting."""
    chosen = stored_in(scene).retarget
    warnings = yield from retargeting_face(scene, source, rig, _excerpt(chosen))
    chosen.message = "\n".join(warnings)
    return f"Put the face of {source.name} on {rig.name}, in an NLA strip of its own", warnings


def remembering(
    scene: bpy.types.Scene,
    source: bpy.types.Object,
    rig: bpy.types.Object,
    options: Options,
    excerpt: Excerpt,
    adjustments: Adjustments,
) -> Steps[Report]:
    """Give the character a new action, and have it remember what that was made from."""
    warnings = yield from retargeting(scene, source, rig, options, excerpt, adjustments)
    character = remembered.remember(scene, rig)
    character.settings.source, character.action = source, None  # so that setting the sliders changes no keys
    _store_settings(character.settings, options, excerpt)
    _store_adjustments(character, adjustments)
    _note(scene, character, {}, warnings)
    return f"Made the action {character.action.name}", warnings


def updating(scene: bpy.types.Scene, character: KinetraceCharacter) -> Steps[Report]:
    """Retarget again from the character's own source and settings, into the action that it has."""
    if gone := remembered.about_source(scene, character):
        raise InputError(gone)
    rig, chosen, actions = character.rig, character.settings, _actions(character)
    displaced = keys.action_of(rig) if remembered.about_action(character) else None
    warnings = yield from retargeting(
        scene, chosen.source, rig, _options(chosen), _excerpt(chosen), _adjustments(character), actions
    )
    if displaced:
        warnings.append(f"{rig.name} plays its retargeted action again; {displaced.name} is kept, but not updated.")
    _note(scene, character, actions, warnings)
    return f"Updated {character.action.name}", warnings


def _options(chosen: KinetraceRetarget) -> Options:
    feet, arms = (chosen.plant_feet, chosen.lock_feet), (chosen.keep_contacts, chosen.clear_body)
    tolerance = chosen.tolerance if chosen.reduce_keys else 0
    return Options(chosen.root_motion, *feet, chosen.smoothing, tolerance, chosen.up_axis, *arms, chosen.use_face)


def _excerpt(chosen: KinetraceRetarget) -> Excerpt:
    return Excerpt(chosen.first, chosen.last) if chosen.use_range else Excerpt()


def _store_settings(chosen: KinetraceRetarget, options: Options, excerpt: Excerpt) -> None:
    for name in ("root_motion", "plant_feet", "lock_feet", "smoothing", "up_axis", "keep_contacts", "clear_body"):
        setattr(chosen, name, getattr(options, name))
    chosen.reduce_keys, chosen.tolerance = bool(options.tolerance), options.tolerance or chosen.tolerance
    chosen.use_face, chosen.use_range = options.face, excerpt.first is not None
    chosen.first, chosen.last = math.floor(excerpt.first or 0), math.ceil(excerpt.last or 0)


def _adjustments(character: KinetraceCharacter) -> Adjustments:
    offsets = {each.name: tuple(each.rotation) for each in character.offsets}
    return Adjustments(character.arm_spacing, character.stance_width, offsets)


def _store_adjustments(character: KinetraceCharacter, adjustments: Adjustments) -> None:
    character.arm_spacing, character.stance_width = adjustments.arm_spacing, adjustments.stance_width
    character.offsets.clear()
    for part, angles in adjustments.offsets.items():
        offset = character.offsets.add()
        offset.name, offset.rotation = part, angles


def _actions(character: KinetraceCharacter) -> Actions:
    """Those that it and its other armatures were given, and that can still be changed."""
    keyed = ((each.rig, each.action) for each in (character, *character.worn))
    return {rig: action for rig, action in keyed if rig and action and action.is_editable and action.slots}


def _note(scene: bpy.types.Scene, character: KinetraceCharacter, actions: Actions, warnings: list[str]) -> None:
    """An armature that has none of the `actions` has just been given a new one."""
    rig, source = character.rig, character.settings.source
    character.action, character.source_name = actions.get(rig) or keys.action_of(rig), source.name
    character.worn.clear()
    for other in companions_of(rig, source):
        entry = character.worn.add()
        entry.rig, entry.action = other, actions.get(other) or keys.action_of(other)
    character.inputs, character.message = remembered.inputs_of(scene, character), ""
    stored_in(scene).retarget.message = "\n".join(warnings)


def add_offset(character: KinetraceCharacter, part: str) -> None:
    """Give a part of the character its sliders, unless it has them. Raises InputError if it has no such part."""
    bone_for(figure_at_home(character.rig, character.settings.source), part)
    if part not in character.offsets:
        character.offsets.add().name = part


def show_sliders(character: KinetraceCharacter) -> None:
    """Bring the character's keys into line with its sliders. What stands in the way goes into its `message`."""
    try:
        character.message = "\n".join(_adjust(character))
    except InputError as error:
        character.message = str(error)


def _adjust(character: KinetraceCharacter) -> list[str]:
    rig, actions = character.rig, _actions(character)
    if rig not in actions:
        return []
    action, frames = actions[rig], sliders.frames_of(actions[rig])
    adjuster = sliders.known_adjuster(action)
    if not adjuster or adjuster.armature.names != rig.pose.bones.keys():
        adjuster = sliders.new_adjuster(rig, action, figure_at_home(rig, character.settings.source))
    warnings = sliders.adjust(rig, action, adjuster, _adjustments(character))
    plays = any(layer.action == action and layer.plays for layer in nla.layers_of(rig))
    for other in (each for each in actions if each != rig and plays):
        main = armatures.read_figure(rig, is_source=True)  # where it is now, and without its skin
        curves = following(other, armatures.read_armature(other), rig, main, frames, 0)
        keys.fill_curves(other, actions[other], frames, keys.bone_channels(other, curves))
    return warnings
