"""What plays on an object, and when: its action, its NLA strips, and the animation of whatever it depends on."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import bpy

from .character import deformers_of, targets_of

Span = tuple[float, float]  # first and last frame
IN_STEP = 0.02  # frames by which a strip may play its keys early or late
BASE_KEY = "kinetrace_base"  # on an armature that has a layer for hand-made keys: the name of its base strip


@dataclass(frozen=True)
class Layer:
    """An action as one data-block uses it: the active one, or a strip's."""

    action: bpy.types.Action
    slot: Any
    strip: Any = None
    plays: bool = True
    is_alone: bool = True  # on its track
    replaces: bool = True  # what is below it, rather than adding to that

    @property
    def bag(self) -> Any:
        """Its curves' holder; None if the action has none for this slot."""
        strips = [strip for layer in self.action.layers for strip in layer.strips]
        return strips[0].channelbag(self.slot) if strips and self.slot else None

    @property
    def curves(self) -> list[bpy.types.FCurve]:
        """The F-curves that the action has for this slot."""
        return list(self.bag.fcurves) if self.bag else []

    @property
    def key_count(self) -> int:
        """The number of keys in all its curves."""
        return sum(len(curve.keyframe_points) for curve in self.curves)

    @property
    def span(self) -> Span | None:
        """Its first and last frame in the scene; None for a pose that is held throughout."""
        ranges = [curve.range() for curve in self.curves if len(curve.keyframe_points) > 1 and not curve.mute]
        if strip := self.strip:
            fades = strip.blend_in or strip.blend_out or strip.use_animated_influence
            is_held = self.is_alone and strip.extrapolation != "NOTHING" and not (ranges or fades)
            return None if is_held else (strip.frame_start, strip.frame_end)
        return union([self.action.frame_range] if self.action.use_frame_range and self.curves else ranges)

    @property
    def is_endless(self) -> bool:
        """Whether a Cycles modifier repeats it for ever."""
        if self.strip or self.action.use_frame_range:
            return False
        return any(each.type == "CYCLES" and not each.mute for curve in self.curves for each in curve.modifiers)

    @property
    def is_in_step(self) -> bool:
        """Whether each key plays at the frame where it lies."""
        if not (strip := self.strip):
            return True
        drift = (strip.scale - 1) * (strip.action_frame_end - strip.action_frame_start)
        is_shifted = max(abs(strip.frame_start - strip.action_frame_start), abs(drift)) > IN_STEP
        return not (is_shifted or strip.use_reverse or strip.use_animated_time)


def union(spans: Iterable[Any]) -> Span | None:
    """The span from the first start to the last end, of the spans that are not None."""
    ends = [end for span in spans if span is not None for end in span]
    return (min(ends), max(ends)) if ends else None


def layers_of(owner: Any) -> list[Layer]:
    """The owner's layers from the bottom of its stack to the top, muted ones included."""
    data = getattr(owner, "animation_data", None)
    if data is None:
        return []
    layers, has_solo = list[Layer](), data.use_nla and any(track.is_solo for track in data.nla_tracks)
    for track in data.nla_tracks:
        plays = data.use_nla and (track.is_solo if has_solo else not track.mute)
        layers += _strip_layers(track.strips, plays, len(track.strips) == 1)
    if data.use_tweak_mode:  # the active action is a strip's, and the top layer waits elsewhere
        action, handle = data.action_tweak_storage, data.action_slot_handle_tweak_storage
        slot = next((each for each in action.slots if each.handle == handle), None) if action else None
    else:
        action, slot = data.action, data.action_slot
    return (
        [*layers, Layer(action, slot, plays=not has_solo, replaces=data.action_blend_type == "REPLACE")]
        if action
        else layers
    )


def _strip_layers(strips: Any, plays: bool, is_alone: bool) -> Iterator[Layer]:
    for strip in strips:
        if strip.type == "META":
            yield from _strip_layers(strip.strips, plays and not strip.mute, is_alone and len(strip.strips) == 1)
        elif strip.action:
            replaces = strip.blend_type == "REPLACE"
            yield Layer(strip.action, strip.action_slot, strip, plays and not strip.mute, is_alone, replaces)


def has_action(owner: Any, action: bpy.types.Action | None) -> bool:
    """Whether the action is anywhere in the owner's stack."""
    return any(layer.action == action for layer in layers_of(owner))


def base_of(owner: Any) -> Layer | None:
    """The strip that holds the motion of an armature that was given a layer, unless an action now plays over that.

    If the strip has been renamed, it is the one with the most keys.
    """
    layers = [layer for layer in layers_of(owner) if layer.replaces] if BASE_KEY in owner else []
    if not layers or not layers[-1].strip or not owner.animation_data.use_nla:
        return None
    named = (layer for layer in layers if layer.strip.name == owner[BASE_KEY])
    return next(named, None) or max(layers, key=lambda layer: layer.key_count)


def motion_of(owner: Any) -> Layer | None:
    """The layer whose place a new motion takes: the base strip, or else the active action."""
    return base_of(owner) or next((layer for layer in layers_of(owner) if not layer.strip), None)


def hand_layers(owner: Any) -> list[Layer]:
    """The additive layers of an armature that has a base strip. They are the animator's, and no tool changes them."""
    return [layer for layer in layers_of(owner) if not layer.replaces] if base_of(owner) else []


def motion_layers(owner: Any) -> list[Layer]:
    """The owner's layers but for its `hand_layers`."""
    by_hand = hand_layers(owner)
    return [layer for layer in layers_of(owner) if layer not in by_hand]


def sources_of(items: Iterable[bpy.types.Object]) -> list[Any]:
    """The objects, and every data-block whose animation may move them."""
    found: list[Any] = list(items)
    for each in found:  # which grows meanwhile
        found += [source for source in dict.fromkeys(_inputs(each)) if source and source not in found]
    return found


def drivers_of(owner: Any) -> list[bpy.types.Driver]:
    """The owner's drivers that are switched on."""
    data = getattr(owner, "animation_data", None)
    return [curve.driver for curve in (data.drivers if data else ()) if not curve.mute]


def _inputs(owner: Any) -> Iterator[Any]:
    for variable in (each for driver in drivers_of(owner) for each in driver.variables):
        yield from (bpy.context.scene if variable.type == "CONTEXT_PROP" else each.id for each in variable.targets)
    if isinstance(owner, bpy.types.Object):
        yield from (owner.parent, getattr(owner.data, "shape_keys", None), *deformers_of(owner))
        if owner.type in ("ARMATURE", "CURVE"):  # a path's own animation moves what follows it
            yield owner.data
        for holder in (owner, *(owner.pose.bones if owner.pose else ())):
            yield from targets_of(holder.constraints)


def playing(items: Iterable[bpy.types.Object]) -> list[Layer]:
    """All the layers that move the objects."""
    return [layer for source in sources_of(items) for layer in layers_of(source) if layer.plays and layer.curves]


def reads_the_frame(item: bpy.types.Object) -> bool:
    """Whether a driver moves it as time passes, with no keys."""
    drivers = [driver for source in sources_of([item]) for driver in drivers_of(source)]
    paths = [target.data_path for driver in drivers for each in driver.variables for target in each.targets]
    return any("frame" in text for text in (*paths, *(driver.expression for driver in drivers)))


def is_animated(item: bpy.types.Object) -> bool:
    """Whether an object moves: by keys of its own or of anything that it follows, or by a driver."""
    return bool(playing([item])) or reads_the_frame(item)
