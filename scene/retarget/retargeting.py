"""From one armature's motion to an action on another."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

import bpy
import numpy as np

from ...core.base.arrays import Points
from ...core.base.errors import InputError, listing
from ...core.post.editing.adjusting import bone_for
from ...core.post.retargeting.adjustments import Adjustments
from ...core.post.retargeting.controls import controls_of
from ...core.post.retargeting.curves import Curve
from ...core.post.retargeting.figure import Figure
from ...core.post.retargeting.performance import Performance, bones_to_read, read_performance
from ...core.post.retargeting.transfer import Options, Transfer, transfer
from ...core.post.retargeting.up_axis import stood_up
from ..animation import keys, layering, nla
from ..animation.character import armatures_of
from ..animation.leftovers import leftovers
from ..animation.retiming import CLOCK_KEY
from ..animation.sampling import WHOLE_MOTION, Excerpt, Steps, Timing, sampling, take_of, timing_of, within_shares
from ..animation.timing import follow, footage_frame
from ..properties.take import scene_fps
from ..rigs import armatures
from ..rigs.face_reading import plays_a_face, reading_weights
from . import sliders
from .companions import about_bystanders, about_companion, companions_of, following
from .contact_keys import keyed_contacts
from .face import key_weights, leave_face, put_face_alone, show_face, transfer_face
from .root_scale import move_scale_to_object
from .stray_weights import about_strays

TRAVEL_KEY = "kinetrace_travel"  # on an object that an action of ours moved: its delta location before that
READING_SHARE = 0.5  # of the progress, for reading the source
Actions = Mapping[bpy.types.Object, bpy.types.Action]  # by armature


def retargeting(
    scene: bpy.types.Scene,
    source: bpy.types.Object,
    character: bpy.types.Object,
    options: Options,
    excerpt: Excerpt = WHOLE_MOTION,
    adjustments: Adjustments | None = None,
    into: Actions | None = None,
) -> Steps[list[str]]:
    """Key the source's motion onto the character, and return warnings. Nothing visible changes before the last step.

    Each of its armatures gets a new action, unless it has one to key `into`.
    """
    _require_source(source, character)
    _require_parts(require_character(character, source), adjustments.offsets if adjustments else ())
    timing, into = timing_of(scene, source, excerpt=excerpt), into or {}
    move_scale_to_object(character)
    performance, warnings = yield from within_shares(0, READING_SHARE, reading(source, timing, options.up_axis))
    figure, modes = figure_at_home(character, source), [bone.rotation_mode for bone in character.pose.bones]
    # Adjusted keys are thinned a second time.
    thinned = replace(options, tolerance=options.tolerance / 2) if adjustments else options
    skipped, worn = _frames_before(scene, source, timing), companions_of(character, source)
    steps = transfer(performance, figure, modes, timing.fps, thinned, skipped)
    result, supports = yield from within_shares(READING_SHARE, 1, steps)
    face = None
    if options.face and plays_a_face(source):
        seen = yield from within_shares(1, 1, reading_weights(source, timing.frames))
        face = transfer_face(character, figure, timing.frames, *seen, is_thinned=bool(options.tolerance))
        result.curves = face.curves | result.curves
    _bring_home(_own_armatures(character, source))
    warnings += [*_about_character(character, figure, result), *about_bystanders(character, source, figure.armature)]
    warnings += [warning for other in worn for warning in about_companion(other, figure)]
    resting, travels = [*map(armatures.read_armature, worn)], _travels([character, *worn], result.travel)
    action, about_keys = _bake(character, source, timing, result, travels[0], into.get(character))
    if face:
        key_weights(character, action, face)
    else:
        leave_face(character, frees_keys=not options.face)
    sliders.prepare(action, timing, supports, skipped)
    adjuster = sliders.new_adjuster(character, action, figure)
    warnings += about_keys
    if adjustments:
        warnings += sliders.adjust(character, action, adjuster, adjustments, thinned.tolerance)
    for other, own, travel in zip(worn, resting, travels[1:], strict=True):
        curves = following(other, own, character, figure, timing.frames, options.tolerance)
        warnings += _bake(other, source, timing, Transfer(curves, {}), travel, into.get(other))[1]
    warnings += show_face(character, action, face) if face else []
    keys.show_whole(scene, timing.frames)
    return warnings


def retargeting_face(
    scene: bpy.types.Scene, source: bpy.types.Object, character: bpy.types.Object, excerpt: Excerpt = WHOLE_MOTION
) -> Steps[list[str]]:
    """Put only the source's face on the character, and return warnings. Nothing changes before the last step."""
    _require_source(source, character)
    require_character(character, source)
    frames = timing_of(scene, source, excerpt=excerpt).frames
    warnings = put_face_alone(character, source.name, frames, *(yield from reading_weights(source, frames)))
    if CLOCK_KEY not in character:  # its body's motion may keep time with another take
        follow(character, source)
    keys.show_whole(scene, frames)
    return [*warnings, *_about_playing(character)]


def _frames_before(scene: bpy.types.Scene, source: bpy.types.Object, timing: Timing) -> int:
    """How many frames of the source's footage, or else of its motion, come before those that are retargeted."""
    if take := take_of(scene, source):
        return footage_frame(take, timing.frames[0])
    return round((timing.frames[0] - timing_of(scene, source).frames[0]) * timing.fps / scene_fps(scene))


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


def require_character(character: bpy.types.Object, source: bpy.types.Object | None) -> Figure:
    """Refuse, before any work, an armature that is no humanoid or cannot be keyed. Returns it as it stands."""
    for rig in (character, *companions_of(character, source)):
        if rig.library or (rig.override_library and rig.override_library.is_system_override):
            raise InputError(f"{rig.name} is linked and cannot be animated; use Library Override > Make on it first.")
        if rig.animation_data and rig.animation_data.use_tweak_mode:
            raise InputError(f"An NLA strip of {rig.name} is being edited; leave tweak mode first.")
    return armatures.read_figure(character)


def _require_source(source: bpy.types.Object, character: bpy.types.Object) -> None:
    if source == character:
        raise InputError(f"{source.name} is the source of the motion; select the character's armature.")
    if not nla.is_animated(source) or source.data.pose_position == "REST":
        raise InputError(
            f"{source.name} shows no motion; choose an animated armature, in Pose Position, as the source."
        )


def _require_parts(figure: Figure, offset: Iterable[str]) -> None:
    """Refuse before the work a character that lacks a part that is to be offset."""
    for part in offset:
        bone_for(figure, part)


def _about_character(character: bpy.types.Object, figure: Figure, result: Transfer) -> Iterator[str]:
    name, armature = character.name, figure.armature
    yield from (*result.warnings, *about_strays(character, figure))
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
    else:
        yield from layering.about_base(rig)


def _is_scaled(bone: bpy.types.PoseBone) -> bool:
    """Other than by a layer of hand-made keys, which stays."""
    if np.allclose(bone.scale, 1, atol=1e-3):
        return False
    by_hand = {curve.data_path for layer in nla.hand_layers(bone.id_data) for curve in layer.curves}
    return bone.path_from_id("scale") not in by_hand


def _bring_home(rigs: list[bpy.types.Object]) -> None:
    """Take back the travel of an earlier retargeting."""
    for rig in (rig for rig in rigs if TRAVEL_KEY in rig):
        rig.delta_location = rig[TRAVEL_KEY]
    bpy.context.view_layer.update()


def _own_armatures(character: bpy.types.Object, source: bpy.types.Object | None) -> list[bpy.types.Object]:
    return [rig for rig in armatures_of(character) if rig != source]


def figure_at_home(character: bpy.types.Object, source: bpy.types.Object | None) -> Figure:
    """The character as it stands without that travel. It is put back, since the work may yet be cancelled."""
    rigs = _own_armatures(character, source)
    travelled = {rig: rig.delta_location.copy() for rig in rigs if TRAVEL_KEY in rig}
    _bring_home(rigs)
    try:
        return armatures.read_figure(character, worn=companions_of(character, source))
    finally:
        for rig, location in travelled.items():
            rig.delta_location = location


def _travels(rigs: list[bpy.types.Object], travel: Points | None) -> list[Points | None]:
    """The travel in the space of each object's parent. One that another of them carries needs none."""
    spaces = [np.array(rig.matrix_world @ rig.matrix_basis.inverted())[:3, :3] for rig in rigs]
    are_carried = [any(rig in other.children_recursive for other in rigs) for rig in rigs]
    return [
        None if travel is None or is_carried else travel @ np.linalg.inv(above).T
        for above, is_carried in zip(spaces, are_carried, strict=True)
    ]


def _bake(
    rig: bpy.types.Object,
    source: bpy.types.Object,
    timing: Timing,
    result: Transfer,
    travel: Points | None,
    action: bpy.types.Action | None,
) -> tuple[bpy.types.Action, list[str]]:
    """Key the result into the action, or into a new one. Returns that, and warnings."""
    posed, ones = rig.pose.bones, np.ones((len(timing.frames), 1))
    curves = keys.bone_channels(rig, result.curves)
    resting, warnings = leftovers(rig, set(curves), action if nla.has_action(rig, action) else keys.action_of(rig))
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
    curves |= {key: Curve.of(ones * row) for key, row in resting.items()}
    if action:
        keys.rebake_curves(rig, action, timing.frames, curves)
    else:
        action = keys.bake_curves(rig, f"{rig.name} {source.name}", timing.frames, curves)
    follow(rig, source)
    return action, [*warnings, *_about_playing(rig)]
