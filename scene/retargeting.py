"""From one armature's motion to a new action on another."""

from collections.abc import Iterator

import bpy
import numpy as np

from ..core.arrays import Floats, Mask
from ..core.errors import InputError, listing
from ..core.retarget.controls import controls_of
from ..core.retarget.curves import Curve
from ..core.retarget.figure import Figure
from ..core.retarget.parts import SIDES
from ..core.retarget.performance import Performance, bones_to_read, read_performance
from ..core.retarget.transfer import Options, Transfer, transfer
from ..core.retarget.up_axis import stood_up
from ..core.skeleton.motion import CONTACTS
from . import armatures, keys, nla
from .sampling import Steps, Timing, sampling, sampling_properties, timing_of
from .timing import follow

TRAVEL_KEY = "kinetrace_travel"  # on an object that an action of ours moved: its delta location before that


def retargeting(
    scene: bpy.types.Scene, source: bpy.types.Object, character: bpy.types.Object, options: Options
) -> Steps[list[str]]:
    """Returns warnings. Nothing changes until the last step is done."""
    _require_animatable(source, character)
    figure, timing = armatures.read_figure(character), timing_of(scene, source)
    performance, warnings = yield from reading(source, timing, options.up_axis)
    if TRAVEL_KEY in character:
        character.delta_location = character.pop(TRAVEL_KEY)
        figure = armatures.read_figure(character)
    result = transfer(performance, figure, [bone.rotation_mode for bone in character.pose.bones], timing.fps, options)
    warnings += [*result.warnings, *_about_character(character, figure, result)]
    _bake(character, f"{character.name} {source.name}", timing, result)
    follow(character, source)
    keys.show_whole(scene, timing.frames)
    return warnings


def reading(source: bpy.types.Object, timing: Timing, up_axis: str = "AUTO") -> Steps[tuple[Performance, list[str]]]:
    """A source's motion, and warnings."""
    performer = armatures.read_figure(source, is_source=True)
    bones = bones_to_read(performer)
    moves = (yield from sampling(source, timing.frames, bones)) @ np.linalg.inv(performer.armature.rest[bones])
    contacts = yield from _keyed_contacts(source, performer, timing.frames)
    by_bone = dict(zip(bones, moves.swapaxes(0, 1), strict=True))
    upright, warnings = stood_up(performer, by_bone, armatures.own_axes(source), up_axis)
    performance = read_performance(performer, upright, timing.fps, contacts)
    if performance.is_twist_guessed:
        warnings.append(
            f"The rest pose of {source.name} is no T-pose or A-pose, so its head and hands are taken to face as "
            "they mostly do in the motion; check their twist."
        )
    return performance, warnings


def _require_animatable(source: bpy.types.Object, character: bpy.types.Object) -> None:
    if source == character:
        raise InputError(f"{source.name} is the source of the motion; select the character's armature.")
    if character.library or (character.override_library and character.override_library.is_system_override):
        raise InputError(f"{character.name} is linked and cannot be animated; use Library Override > Make on it first.")
    if character.animation_data and character.animation_data.use_tweak_mode:
        raise InputError(f"An NLA strip of {character.name} is being edited; leave tweak mode first.")
    if not nla.is_animated(source) or source.data.pose_position == "REST":
        raise InputError(
            f"{source.name} shows no motion; choose an animated armature, in Pose Position, as the source."
        )


def _keyed_contacts(source: bpy.types.Object, performer: Figure, frames: Floats) -> Steps[Mask | None]:
    """A capture's, with the animator's edits."""
    feet = {side: source.pose.bones[performer.bones[f"{side}_foot"]].path_from_id() for side in SIDES}
    paths = [f'{feet[side]}["{point}_contact"]' for side, point in (contact.split("_") for contact in CONTACTS)]
    values = yield from sampling_properties(source, frames, paths)
    return values > 0.5 if values is not None and (values > 0.5).any() else None


def _about_character(character: bpy.types.Object, figure: Figure, result: Transfer) -> Iterator[str]:
    name, armature = character.name, figure.armature
    if armatures.is_uneven(character):
        yield f"{name} is scaled unevenly, so its limbs and feet will be a little off; apply its scale."
    held = [armature.names[bone] for bone in result.curves if armature.constrained[bone]]
    if held and not controls_of(armature):
        yield f"Constraints on {listing(held)} of {name} may override the new keys; mute them, or map the controls."
    if scaled := [armature.names[bone] for bone in result.curves if _is_scaled(character.pose.bones[bone])]:
        yield f"The new action resets the scale of {listing(scaled)}; to resize {name}, scale the object."
    if character.data.pose_position == "REST":
        yield f"{name} is in Rest Position; switch it to Pose Position to see the motion."
    if character.animation_data and any(track.is_solo for track in character.animation_data.nla_tracks):
        yield f"An NLA track of {name} plays solo; clear its star to see the motion."


def _is_scaled(bone: bpy.types.PoseBone) -> bool:
    return not np.allclose(bone.scale, 1, atol=1e-3)


def _bake(character: bpy.types.Object, name: str, timing: Timing, result: Transfer) -> None:
    posed, ones = character.pose.bones, np.ones((len(timing.frames), 1))
    curves = keys.bone_channels(character, result.curves)
    for bone in result.curves:
        if _is_scaled(posed[bone]):
            curves[posed[bone].name, "scale"] = Curve.of(ones * [1, 1, 1])
    for (owner, switch), value in result.switches.items():
        if owner in posed and switch in posed[owner]:
            curves[owner, f'["{switch}"]'] = Curve.of(ones * value)
    if result.travel is not None:
        above = character.matrix_world @ character.matrix_basis.inverted()
        character[TRAVEL_KEY] = list(character.delta_location)
        travel = result.travel @ np.linalg.inv(np.array(above)[:3, :3]).T
        curves["", "delta_location"] = Curve.of(travel + character.delta_location)
    keys.bake_curves(character, name, timing.frames, curves)
