"""From one armature's motion to a new action on another."""

from collections.abc import Iterator
from contextlib import closing

import bpy
import numpy as np

from ...core.base.arrays import Points
from ...core.base.errors import InputError, listing
from ...core.post.retargeting.controls import controls_of
from ...core.post.retargeting.curves import Curve
from ...core.post.retargeting.figure import Figure
from ...core.post.retargeting.performance import Performance, bones_to_read, read_performance
from ...core.post.retargeting.transfer import Options, Transfer, transfer
from ...core.post.retargeting.up_axis import stood_up
from ..animation import keys, nla
from ..animation.character import armatures_of
from ..animation.leftovers import leftovers
from ..animation.sampling import WHOLE_MOTION, Excerpt, Result, Steps, Timing, sampling, timing_of
from ..animation.timing import follow
from ..rigs import armatures
from .companions import about_bystanders, about_companion, companions_of, following
from .contact_keys import keyed_contacts

TRAVEL_KEY = "kinetrace_travel"  # on an object that an action of ours moved: its delta location before that
READING_SHARE = 0.5  # of the progress, for reading the source


def retargeting(
    scene: bpy.types.Scene,
    source: bpy.types.Object,
    character: bpy.types.Object,
    options: Options,
    excerpt: Excerpt = WHOLE_MOTION,
) -> Steps[list[str]]:
    """Key the source's motion onto the character, and return warnings. Nothing changes before the last step."""
    _require_animatable(source, character)
    armatures.read_figure(character)  # to refuse it before the work
    timing = timing_of(scene, source, excerpt=excerpt)
    performance, warnings = yield from _within(0, READING_SHARE, reading(source, timing, options.up_axis))
    rigs, worn = [rig for rig in armatures_of(character) if rig != source], companions_of(character, source)
    figure, modes = _figure_at_home(character, rigs, worn), [bone.rotation_mode for bone in character.pose.bones]
    result = yield from _within(READING_SHARE, 1, transfer(performance, figure, modes, timing.fps, options))
    _bring_home(rigs)
    warnings += [*result.warnings, *_about_character(character, figure, result)]
    warnings += about_bystanders(character, source, figure.armature)
    warnings += [warning for other in worn for warning in about_companion(other, figure)]
    warnings += _bake_all(source, [character, *worn], figure, timing, result, options.tolerance)
    keys.show_whole(scene, timing.frames)
    if excerpt.first is None:
        return warnings
    return [each.replace(" of the motion.", " of the range, counted from its start.") for each in warnings]


def reading(source: bpy.types.Object, timing: Timing, up_axis: str = "AUTO") -> Steps[tuple[Performance, list[str]]]:
    """Read a source's motion in steps. Returns it, and warnings."""
    performer = armatures.read_figure(source, is_source=True)
    bones = bones_to_read(performer)
    moves = (yield from sampling(source, timing.frames, bones)) @ np.linalg.inv(performer.armature.rest[bones])
    contacts = yield from keyed_contacts(source, performer, timing.frames)
    by_bone = dict(zip(bones, moves.swapaxes(0, 1), strict=True))
    upright, warnings = stood_up(performer, by_bone, armatures.own_axes(source), up_axis)
    performance = read_performance(performer, upright, timing.fps, contacts)
    if performance.is_twist_guessed:
        warnings.append(
            f"The rest pose of {source.name} is no T-pose or A-pose, so its trunk, head and hands are taken to face as "
            "they mostly do in the motion; check their twist."
        )
    return performance, warnings


def _within(start: float, end: float, steps: Steps[Result]) -> Steps[Result]:
    """The same work, whose progress runs from `start` to `end`."""
    with closing(steps):
        try:
            while True:
                yield start + (end - start) * next(steps)
        except StopIteration as stop:
            result: Result = stop.value
            return result


def _require_animatable(source: bpy.types.Object, character: bpy.types.Object) -> None:
    if source == character:
        raise InputError(f"{source.name} is the source of the motion; select the character's armature.")
    for rig in (character, *companions_of(character, source)):
        if rig.library or (rig.override_library and rig.override_library.is_system_override):
            raise InputError(f"{rig.name} is linked and cannot be animated; use Library Override > Make on it first.")
        if rig.animation_data and rig.animation_data.use_tweak_mode:
            raise InputError(f"An NLA strip of {rig.name} is being edited; leave tweak mode first.")
    if not nla.is_animated(source) or source.data.pose_position == "REST":
        raise InputError(
            f"{source.name} shows no motion; choose an animated armature, in Pose Position, as the source."
        )


def _about_character(character: bpy.types.Object, figure: Figure, result: Transfer) -> Iterator[str]:
    name, armature = character.name, figure.armature
    if armatures.is_uneven(character):
        yield f"{name} is scaled unevenly, so its limbs stretch as they turn; to keep their lengths, apply its scale."
    held = [armature.names[bone] for bone in result.curves if armature.constrained[bone]]
    if held and not controls_of(armature):
        yield f"Constraints on {listing(held)} of {name} may override the new keys; mute them, or map the controls."
    if scaled := [armature.names[bone] for bone in result.curves if _is_scaled(character.pose.bones[bone])]:
        yield f"The new action resets the scale of {listing(scaled)}; to resize {name}, scale the object."


def _about_playing(rig: bpy.types.Object) -> Iterator[str]:
    if rig.data.pose_position == "REST":
        yield f"{rig.name} is in Rest Position; switch it to Pose Position to see the motion."
    if rig.animation_data and any(track.is_solo for track in rig.animation_data.nla_tracks):
        yield f"An NLA track of {rig.name} plays solo; clear its star to see the motion."


def _is_scaled(bone: bpy.types.PoseBone) -> bool:
    return not np.allclose(bone.scale, 1, atol=1e-3)


def _bring_home(rigs: list[bpy.types.Object]) -> None:
    """Take back the travel of an earlier retargeting."""
    for rig in (rig for rig in rigs if TRAVEL_KEY in rig):
        rig.delta_location = rig[TRAVEL_KEY]
    bpy.context.view_layer.update()


def _figure_at_home(character: bpy.types.Object, rigs: list[bpy.types.Object], worn: list[bpy.types.Object]) -> Figure:
    """The character as it stands without that travel. It is put back, since the work may yet be cancelled."""
    travelled = {rig: rig.delta_location.copy() for rig in rigs if TRAVEL_KEY in rig}
    _bring_home(rigs)
    try:
        return armatures.read_figure(character, worn=worn)
    finally:
        for rig, location in travelled.items():
            rig.delta_location = location


def _bake_all(
    source: bpy.types.Object,
    rigs: list[bpy.types.Object],
    figure: Figure,
    timing: Timing,
    result: Transfer,
    tolerance: float,
) -> list[str]:
    """The first of the `rigs` gets the result, and the others follow it. Returns warnings."""
    warnings, character = [], rigs[0]
    travels = [None if any(rig in other.children_recursive for other in rigs) else result.travel for rig in rigs]
    spaces = [np.array(rig.matrix_world @ rig.matrix_basis.inverted())[:3, :3] for rig in rigs]
    for rig, own, travel, above in zip(rigs, [*map(armatures.read_armature, rigs)], travels, spaces, strict=True):
        if rig != character:
            result = Transfer(following(rig, own, character, figure, timing.frames, tolerance), {})
        shifts = None if travel is None else travel @ np.linalg.inv(above).T
        warnings += _bake(rig, f"{rig.name} {source.name}", timing, result, shifts)
        warnings += _about_playing(rig)
        follow(rig, source)
    return warnings


def _bake(rig: bpy.types.Object, name: str, timing: Timing, result: Transfer, travel: Points | None) -> list[str]:
    posed, ones = rig.pose.bones, np.ones((len(timing.frames), 1))
    curves = keys.bone_channels(rig, result.curves)
    resting, warnings = leftovers(rig, set(curves))
    resting |= {(posed[bone].name, "scale"): (1, 1, 1) for bone in result.curves if _is_scaled(posed[bone])}
    resting |= {
        (owner, f'["{switch}"]'): (value,)
        for (owner, switch), value in result.switches.items()
        if owner in posed and switch in posed[owner]
    }
    home = list(rig.get(TRAVEL_KEY, rig.delta_location))
    below = {curve.data_path for layer in nla.layers_of(rig) if layer.strip for curve in layer.curves}
    had_travel = rig.pop(TRAVEL_KEY, None) is not None
    if travel is not None or (had_travel and "delta_location" in below):
        rig[TRAVEL_KEY] = home
        curves["", "delta_location"] = Curve.of(ones * home + (0 if travel is None else travel))
    keys.bake_curves(rig, name, timing.frames, curves | {key: Curve.of(ones * row) for key, row in resting.items()})
    rig.animation_data.action_extrapolation = "HOLD"
    return warnings
