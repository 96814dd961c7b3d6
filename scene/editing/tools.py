"""Layering, looping, mirroring and joining. Each makes a new action, and changes nothing before its last step."""

import math
from contextlib import closing
from dataclasses import replace

import bpy
import numpy as np

from ...core.base.arrays import Floats
from ...core.base.errors import InputError, listing
from ...core.post.editing import joining as joins
from ...core.post.editing import loops
from ...core.post.editing.animation import JointPaths, Property
from ...core.post.editing.footskate import sliding_feet
from ...core.post.editing.mirroring import in_footprints, is_symmetric, mirrored_moves, opposite_bones, other_side
from ..animation import face_weights, keys, layering, nla
from ..animation.character import shaped_meshes
from ..animation.sampling import Steps, Timing
from ..properties.take import scene_fps
from ..retarget.companions import companions_of
from .reading import Reading, bone_of, figure_of, moves_bones_of, played_curves, playing, reading, value_of
from .spans import motion_timing, require_editable, within
from .writing import make_cyclic, write_action

Told = tuple[str, list[str]]  # a summary, and warnings


def _read(rig: bpy.types.Object, timing: Timing, *others: tuple[bpy.types.Object, Timing]) -> Steps[Reading]:
    figure = figure_of(rig)
    with layering.without_hand_keys(rig) as player:
        return (yield from reading(figure, [(player, timing), *others], opposite_bones(figure)))


def _name(rig: bpy.types.Object) -> str:
    """That of the action with most of the motion."""
    layers = (layer for layer in nla.motion_layers(rig) if layer.plays)
    return str(max(layers, key=lambda layer: layer.key_count).action.name)


def _about_legs(rig: bpy.types.Object, read: Reading) -> list[str]:
    warning = (
        f"Constraints or scaled bones pose the legs of {rig.name}, so its feet were not planted again; check them."
    )
    return [] if read.has_keyed_legs else [warning]


def _about_layers(rig: bpy.types.Object, done: str) -> list[str]:
    names = dict.fromkeys(layer.action.name for layer in nla.hand_layers(rig) if layer.plays and layer.curves)
    warning = f"The keys of {listing(names)} are not {done}, and still play on their own frames; check them."
    return [*layering.about_base(rig), *[warning] * bool(names), *_about_face(rig, done)]


def _about_face(rig: bpy.types.Object, done: str) -> list[str]:
    """A face in the armature's actions is edited with them. One that is keyed on shape keys, as from a file, is not."""
    shapes = {item.name: item.data.shape_keys for item in shaped_meshes(rig)}
    names = [name for name, own in shapes.items() if any(layer.plays and layer.span for layer in nla.layers_of(own))]
    warning = (
        f"The keyed shape keys of {listing(names)} are not {done}, and still play on their own frames; check them."
    )
    return [*[warning] * bool(names), *face_weights.about_cover(rig, keys.action_of(rig))]


def add_layer(rig: bpy.types.Object) -> Told:
    """Put the motion in a base strip, under a layer for hand-made keys."""
    require_editable(rig)
    summary, warnings = layering.add_layer(rig)
    if worn := [other.name for other in companions_of(rig)]:
        warnings.append(f"Keys on {rig.name} do not move {listing(worn)}; after you set some, press Update.")
    return summary, warnings


def looping(
    scene: bpy.types.Scene, rig: bpy.types.Object, span: nla.Span, axis: str, travel: str, search: bool
) -> Steps[Told]:
    """Make a loop of the best cycle in the span, or without `search` of the whole span."""
    require_editable(rig)
    first, last = motion_timing(scene, rig).frames[[0, -1]]
    # On the scene's own frames, since a loop of any other length could not be rendered or exported without a hitch.
    whole = np.arange(math.ceil(first - keys.SAME_FRAME), math.floor(last + keys.SAME_FRAME) + 1.0)
    timing = within(rig, Timing(whole if len(whole) else np.array([first]), scene_fps(scene)), span)
    read = yield from _read(rig, timing)
    features = read.paths[0].features(timing.fps, read.rig.leg)
    cycle = loops.Cycle.whole(features)
    if search:
        cycle = yield from _nearly_done(loops.finding_cycle(features, timing.fps))
    rows = np.arange(cycle.first, cycle.last + 1)
    paths, source = JointPaths(read.paths[0].points[rows]), f"{timing.frames[rows[0]]:g} to {timing.frames[rows[-1]]:g}"
    loop = loops.looped(read.rig, read.animations[0].at(rows), paths, loops.HEADINGS[axis], travel, read.has_keyed_legs)
    warnings = _about_legs(rig, read)
    if cycle.mismatch > loops.CONVINCING_MISMATCH:
        warnings.append(
            f"Frames {timing.frames[0]:g} to {timing.frames[-1]:g} of {rig.name} hold no convincing cycle, so the loop "
            "bends the motion to close it; choose a span in which a pose comes round again."
        )
    if feet := sliding_feet(loop.sliding):
        warnings.append(f"In the loop, {feet} of {rig.name} could not be held still while planted; try another span.")
    if travel == "ROOT" and "root" not in read.rig.parts:
        warnings.append(f"{rig.name} has no root bone, so its hips carry the travel; if it has one, map it as Root.")
    frames = scene.frame_start + np.arange(len(rows), dtype=float)
    actions = write_action(rig, read, loop.animation, frames, f"{_name(rig)} Loop")
    for action in actions:
        make_cyclic(action, frames, goes_on=not loop.course.turn)
    keys.show_whole(scene, frames)
    warnings += _about_layers(rig, "looped")
    speed, turn = abs(loop.course.velocity) * timing.fps / (len(rows) - 1), np.degrees(loop.course.turn)
    turning = f", turning by {abs(turn):.0f} degrees" * bool(turn)
    return f"Made {actions[0].name} of frames {source}, at {speed:.2f} m/s{turning}", warnings


def _nearly_done(steps: Steps[loops.Cycle]) -> Steps[loops.Cycle]:
    """The search is quick beside the reading, so it can be cancelled but does not count as progress."""
    with closing(steps):
        try:
            while True:
                next(steps)
                yield 1.0
        except StopIteration as stop:
            cycle: loops.Cycle = stop.value
            return cycle


def mirroring(scene: bpy.types.Scene, rig: bpy.types.Object, span: nla.Span) -> Steps[Told]:
    """Make the mirror image of the span, on the same frames."""
    require_editable(rig)
    whole = motion_timing(scene, rig)
    timing = within(rig, whole, span)
    read = yield from _read(rig, timing)
    pairs, source = opposite_bones(read.figure), read.animations[0]
    is_exact = is_symmetric(read.rig, read.figure, pairs)
    properties = {_opposite_property(rig, key, pairs): values for key, values in source.properties.items()}
    properties |= {
        key: np.full(len(source), value_of(rig, _opposite_property(rig, key, pairs)))
        for key in source.properties.keys() - properties.keys()
    }
    moves = mirrored_moves(read.rig, source.moves, pairs, {} if is_exact else read.frames)
    is_loop = len(timing.frames) == len(whole.frames) and getattr(keys.action_of(rig), "use_cyclic", False)
    if not is_exact and read.has_keyed_legs:
        moves = in_footprints(read.rig, source, moves, is_loop)
    image = replace(source, moves=moves, contacts=source.contacts[:, [2, 3, 0, 1]], properties=properties)
    modifiers = [each for curve in played_curves(rig) for each in curve.modifiers if each.type == "CYCLES"]
    goes_on = any(each.mode_after == "REPEAT_OFFSET" for each in modifiers)
    actions = write_action(rig, read, image, timing.frames, f"{_name(rig)} Mirrored")
    for action in actions if is_loop else ():
        make_cyclic(action, timing.frames, goes_on)
    keys.show_whole(scene, timing.frames)
    return f"Made {actions[0].name}", ([] if is_exact else _about_legs(rig, read)) + _about_layers(rig, "mirrored")


def _opposite_property(rig: bpy.types.Object, key: Property, pairs: list[int]) -> Property:
    """The same property on the other side, or else this one."""
    bones, bone = rig.pose.bones, bone_of(rig, key[0])
    own, other = (each.path_from_id() for each in (bone, bones[pairs[bones.find(bone.name)]])) if bone else ("", "")
    rest = key[0].removeprefix(own)
    options = ((other + other_side(rest), key[1]), (other + rest, key[1]))
    return next((each for each in options if value_of(rig, each) is not None), key)


def joining(
    scene: bpy.types.Scene, rig: bpy.types.Object, span: nla.Span, action: bpy.types.Action, blend: float
) -> Steps[Told]:
    """Put an action after the span of what plays, blending over that many seconds."""
    require_editable(rig)
    timing = within(rig, motion_timing(scene, rig), span)
    step, half = scene_fps(scene) / timing.fps, round(blend * timing.fps / 2)
    with layering.without_hand_keys(rig) as player, playing(player, action) as copy:
        later = Timing(_frames_of(rig, copy, action, step), timing.fps)
        for name, frames in ((_name(rig), timing.frames), (action.name, later.frames)):
            if len(frames) < 2 * half + 2:
                raise InputError(f"{name} is too short for a blend of {blend:g} s; choose a shorter blend.")
        read = yield from _read(rig, timing, (copy, later))
    features = [each.features(timing.fps, read.rig.leg) for each in read.paths]
    cut = joins.find_cut(features, [each.contacts for each in read.animations], half, timing.fps)
    second = read.animations[1].placed(joins.placement(read.rig, read.animations, read.paths, cut, half))
    whole, sliding = joins.joined(read.rig, read.animations[0], second, cut, half, read.has_keyed_legs)
    frames = timing.frames[0] + step * np.arange(len(whole))
    where, warnings = f"at frame {frames[cut.leaving]:.0f}", _about_legs(rig, read)
    if cut.sole is None:
        warnings.append(f"The two motions share no planted foot, so they meet at the hips {where}; check the feet.")
    if cut.mismatch > joins.UNLIKE_POSES:
        warnings.append(f"The two motions differ a lot {where}; end the first elsewhere, or use a longer blend.")
    if feet := sliding_feet(sliding):
        warnings.append(f"The blend slides {feet} of {rig.name} {where}; end the first motion during a step.")
    made = write_action(rig, read, whole, frames, f"{_name(rig)} + {action.name}")[0]
    warnings += _about_face(rig, "joined")
    keys.show_whole(scene, frames)
    return f"Made {made.name}, joined {where} to frame {later.frames[cut.entering]:.0f} of {action.name}", warnings


def _frames_of(rig: bpy.types.Object, copy: bpy.types.Object, action: bpy.types.Action, step: float) -> Floats:
    """When to sample the action that the copy plays. One that is for other bones is refused."""
    layer = nla.layers_of(copy)[-1]
    if not (layer.span and moves_bones_of(layer, rig)):
        raise InputError(f"{action.name} does not move the bones of {rig.name}; retarget its motion onto it first.")
    return layer.span[0] + step * np.arange(math.floor((layer.span[1] - layer.span[0]) / step + keys.SAME_FRAME) + 1)
