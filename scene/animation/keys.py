"""Writing keys in bulk, through the layered actions that both Blender 4.5 and 5 have."""

from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, TypeAlias

import bpy
import numpy as np

from ...core.base.arrays import Floats, Indices, Mask
from . import layering, nla, scene_range

if TYPE_CHECKING:  # they need scipy, which must not load with Blender
    from ...core.post.retargeting.curves import BoneCurves, Curve

SAME_FRAME = 0.02  # frames within which a key counts as on a frame, since keys' times are single precision
SAME_VALUE = 1e-6  # by which two values may differ and count as one, since keys' values are single precision too
FEW_KEYS = 0.1  # the share of a curve's keys up to which it is quicker to go to each than to copy them all
Bag: TypeAlias = bpy.types.ActionChannelbag  # the curves that an action has for one slot
Channels = Mapping[tuple[str, str], Floats]  # (bone, or "" for the object; property): (frames, components)


def path_of(target: bpy.types.Object, bone: str, attribute: str) -> str:
    """The data path of a bone's property, or of the object's own."""
    owner = target.pose.bones[bone].path_from_id() if bone else ""
    return f"{owner}.{attribute}" if owner and not attribute.startswith("[") else owner + attribute


def group_of(bag: Bag, bone: str) -> bpy.types.ActionGroup:
    """The group that holds a bone's curves."""
    return bag.groups.get(bone or "Object") or bag.groups.new(bone or "Object")


def bake(
    target: bpy.types.Object,
    name: str,
    frames: Floats,
    channels: Channels,
    kept: Mapping[tuple[str, str], Mask] | None = None,
) -> bpy.types.Action:
    """Give `target` a new action as its motion, with a key at each of `frames`, or at those that are `kept`."""
    made = layering.empty_action(target, name)
    fill(target, made.bag, frames, channels, kept)
    layering.play(target, made)
    return made.action


def fill(
    target: bpy.types.Object,
    bag: Bag,
    frames: Floats,
    channels: Channels,
    kept: Mapping[tuple[str, str], Mask] | None = None,
) -> None:
    """Key these channels in `bag`, in place of all the keys that they had."""
    for (bone, attribute), values in channels.items():
        group, path = group_of(bag, bone), path_of(target, bone, attribute)
        rows = kept[bone, attribute] if kept else slice(None)
        times = frames[rows]
        for index, column in enumerate(values[rows].T):
            if (curve := add_curve(bag, path, index, times, column)).group != group:
                curve.group = group


def new_action(owner: Any, name: str) -> tuple[bpy.types.Action, Bag]:
    """Give the owner an empty action on top of its stack, which plays as it is and not as the layer before."""
    made = layering.empty_action(owner, name)
    layering.play(owner, made)
    return made.action, made.bag


def interpolation(name: str) -> int:
    """The number by which `foreach_get` and `foreach_set` know a kind of interpolation."""
    return int(bpy.types.Keyframe.bl_rna.properties["interpolation"].enum_items[name].value)


def add_curve(bag: Bag, path: str, index: int, frames: Floats, values: Floats) -> bpy.types.FCurve:
    """Add an F-curve with straight lines between its keys. One that is there already loses its own keys."""
    curve = bag.fcurves.find(path, index=index) or bag.fcurves.new(path, index=index)
    curve.keyframe_points.clear()
    curve.keyframe_points.add(len(frames))
    curve.keyframe_points.foreach_set("co", np.column_stack([frames, values]).astype(np.float32).ravel())
    curve.keyframe_points.foreach_set("interpolation", np.full(len(frames), interpolation("LINEAR"), np.int32))
    curve.update()
    return curve


def bone_channels(rig: bpy.types.Object, bones: Mapping[int, "BoneCurves"]) -> dict[tuple[str, str], "Curve"]:
    """The rotation and location curves of these bones, by (bone's name, property)."""
    return {
        (rig.pose.bones[bone].name, attribute): curve
        for bone, each in bones.items()
        for attribute, curve in ((each.attribute, each.rotation), ("location", each.location))
    }


def bake_curves(
    target: bpy.types.Object, name: str, frames: Floats, each: Mapping[tuple[str, str], "Curve"]
) -> bpy.types.Action:
    """Give `target` a new action of these curves, each with only the keys that it keeps."""
    return bake(
        target, name, frames, {key: c.values for key, c in each.items()}, {key: c.kept for key, c in each.items()}
    )


def fill_curves(
    target: bpy.types.Object, action: bpy.types.Action, frames: Floats, each: Mapping[tuple[str, str], "Curve"]
) -> None:
    """Put these curves into an action that `bake` made, in place of those that it has for the same properties."""
    fill(
        target,
        first_bag(action),
        frames,
        {key: c.values for key, c in each.items()},
        {key: c.kept for key, c in each.items()},
    )
    action.update_tag()


def rebake_curves(
    target: bpy.types.Object, action: bpy.types.Action, frames: Floats, each: Mapping[tuple[str, str], "Curve"]
) -> None:
    """As `bake_curves`, but into an action that it made earlier. That stays wherever in the NLA it has been put."""
    with layering.rekeying(target, action):
        first_bag(action).fcurves.clear()
        fill_curves(target, action, frames, each)
    if not nla.has_action(target, action):
        layering.play(target, nla.Layer(action, action.slots[0]))


def first_bag(action: bpy.types.Action) -> Bag:
    """The curves of the slot that an action was made with."""
    return action.layers[0].strips[0].channelbag(action.slots[0], ensure=True)


def show_whole(scene: bpy.types.Scene, frames: Floats) -> None:
    """Show new keys, in a scene that is lengthened to hold them unless the animator has set its range."""
    scene_range.lengthen(scene, frames[-1])
    scene.frame_set(scene.frame_current)


def action_of(target: bpy.types.Object) -> bpy.types.Action | None:
    """The action of the object's base strip, or else its active one, if it has either."""
    return motion.action if (motion := nla.motion_of(target)) else None


def curves(action: bpy.types.Action | None) -> Iterator[bpy.types.FCurve]:
    """All the F-curves of an action, in every slot."""
    for layer in action.layers if action else ():
        for strip in layer.strips:
            for bag in strip.channelbags:
                yield from bag.fcurves


def points(curve: bpy.types.FCurve, attribute: str = "co") -> Floats:
    """A curve's keys or handles as an array (keys, 2) of frames and values."""
    flat = np.empty(2 * len(curve.keyframe_points), np.float32)
    curve.keyframe_points.foreach_get(attribute, flat)
    return flat.reshape(-1, 2).astype(float)


def active_bag(target: bpy.types.Object) -> Bag:
    """The curves that `action_of` has for this object."""
    base = nla.base_of(target)
    holder = base.strip if base else target.animation_data
    return holder.action.layers[0].strips[0].channelbag(holder.action_slot, ensure=True)


def _on_keys(curve: bpy.types.FCurve, frames: Floats) -> Indices | None:
    """The keys that lie on `frames`, if each has one and there is none between."""
    times = points(curve)[:, 0]
    inside = np.flatnonzero((times > frames[0] - SAME_FRAME) & (times < frames[-1] + SAME_FRAME))
    return inside if len(inside) == len(frames) and np.abs(times[inside] - frames).max() < SAME_FRAME else None


def read(target: bpy.types.Object, bone: str, attribute: str, frames: Floats, bag: Bag | None = None) -> Floats:
    """A property's values (frames, components), from `bag` alone, or else from the active action.

    What it does not key stays as it is.
    """
    path, bag = path_of(target, bone, attribute), bag or active_bag(target)
    values = np.tile(np.array(target.path_resolve(path), float).ravel(), (len(frames), 1))
    for index, column in enumerate(values.T):
        if (curve := bag.fcurves.find(path, index=index)) and len(curve.keyframe_points):
            column[:] = values_at(curve, frames)
    return values


def values_at(curve: bpy.types.FCurve, frames: Floats) -> Floats:
    """A curve's values. Blender evaluates it one frame at a time, which is slow for a long take."""
    if (
        len(frames) < FEW_KEYS * len(curve.keyframe_points)
        and curve.extrapolation == "CONSTANT"
        and not curve.modifiers
    ):
        return np.array(list(map(curve.evaluate, frames.tolist())))
    unique, order = np.unique(frames.clip(*curve.range()), return_inverse=True)
    if (on_keys := _on_keys(curve, unique)) is not None:
        return points(curve)[on_keys, 1][order]
    if _is_linear(curve) and curve.extrapolation == "CONSTANT" and not curve.modifiers:
        return np.interp(frames, *points(curve).T)
    return np.array(list(map(curve.evaluate, frames)))


def interpolations(curve: bpy.types.FCurve) -> Indices:
    """Each key's kind of interpolation."""
    kinds = np.empty(len(curve.keyframe_points), np.int32)
    curve.keyframe_points.foreach_get("interpolation", kinds)
    return kinds


def _is_linear(curve: bpy.types.FCurve) -> bool:
    return bool((interpolations(curve) == interpolation("LINEAR")).all())


def replace(target: bpy.types.Object, frames: Floats, channels: Channels, bag: Bag | None = None) -> None:
    """Put keys at `frames` in place of those in that span. No other key changes."""
    bag = bag or active_bag(target)
    for (bone, attribute), values in channels.items():
        path = path_of(target, bone, attribute)
        for index, column in enumerate(values.T.astype(float)):
            if curve := bag.fcurves.find(path, index=index):  # the animator may have taken a bone's keys away
                _replace_span(curve, frames, column)


def splice(
    target: bpy.types.Object, channel: tuple[str, str], frames: Floats, values: Floats, edges: Floats, bag: Bag
) -> None:
    """Give one property these values at `frames`, however few keys it has.

    `edges` are the frames next to that span. They get keys if they have none, so that nothing beyond them changes.
    """
    path, held = path_of(target, *channel), read(target, *channel, frames[:1], bag)[0]
    for index, column in enumerate(values.T.astype(float)):
        curve = bag.fcurves.find(path, index=index) or bag.fcurves.new(path, index=index)
        if not len(curve.keyframe_points):
            curve.keyframe_points.insert(frames[0], held[index]).interpolation = "LINEAR"
            curve.group = group_of(bag, channel[0])
        for edge in edges:
            _hold(curve, edge, leads_in=edge < frames[0])
        moves = np.abs(np.diff(column)) > SAME_VALUE
        needed = np.r_[True, moves] | np.r_[moves, True] | (_on_keys(curve, frames) is not None)
        _replace_span(curve, frames[needed], column[needed])


def _hold(curve: bpy.types.FCurve, frame: float, leads_in: bool) -> None:
    """Put a key on a curve without changing its shape. Automatic handles would follow the keys that come next."""
    keys, times = curve.keyframe_points, points(curve)[:, 0]
    after = int(np.searchsorted(times, frame + SAME_FRAME))
    is_smooth, kind = not _is_linear(curve), keys[after - 1].interpolation if after else "LINEAR"
    for key in keys[max(after - 1, 0) : after + 1] if is_smooth else ():
        key.handle_left_type = key.handle_right_type = "FREE"
    if after and times[after - 1] > frame - SAME_FRAME:
        key = keys[after - 1]
    else:
        key = keys.insert(frame, curve.evaluate(frame))  # between free handles, Blender splits the curve exactly
    if is_smooth:
        key.handle_left_type = key.handle_right_type = "FREE"
    key.interpolation = "LINEAR" if leads_in else kind


def _replace_span(curve: bpy.types.FCurve, frames: Floats, values: Floats) -> None:
    keys, rows = curve.keyframe_points, _on_keys(curve, frames)
    if rows is None:
        times = points(curve)[:, 0]
        for at in np.flatnonzero((times >= frames[0]) & (times <= frames[-1]))[::-1]:
            keys.remove(keys[int(at)], fast=True)
        for frame, value in zip(frames, values, strict=True):
            keys.insert(frame, value, options={"FAST"}).interpolation = "LINEAR"
    elif len(rows) < FEW_KEYS * len(keys):
        for key, value in zip(keys[rows[0] : rows[-1] + 1], values.tolist(), strict=True):
            key.co_ui = key.co.x, value  # unlike `co`, it takes the handles along
    else:
        change = values - points(curve)[rows, 1]
        for attribute in ("co", "handle_left", "handle_right"):
            moved = points(curve, attribute)
            moved[rows, 1] += change
            keys.foreach_set(attribute, moved.astype(np.float32).ravel())
    curve.update()


def stretch(action: bpy.types.Action | None, pivot: float, factor: float) -> None:
    """Scale the timing of the keys, and of a manual frame range, about the frame `pivot`."""
    if action and action.use_frame_range:
        action.frame_range = [pivot + factor * (end - pivot) for end in action.frame_range]
    stretch_curves(curves(action), pivot, factor)


def stretch_curves(each: Iterable[bpy.types.FCurve], pivot: float, factor: float, in_value: bool = False) -> None:
    """With `in_value`, their values are frames too."""
    about, by = np.array([pivot, pivot * in_value]), [factor, factor if in_value else 1]
    for curve in each:
        for attribute in ("co", "handle_left", "handle_right"):
            moved = (points(curve, attribute) - about) * by + about
            curve.keyframe_points.foreach_set(attribute, moved.astype(np.float32).ravel())
        curve.update()
