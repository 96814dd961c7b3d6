"""Finding a rig's captured action, wherever in the NLA it is. The overlay uses this, so it needs no scipy."""

import bpy

from ...core.model.joints import NAMES
from ..animation import nla
from ..properties.take import KinetraceTake
from ..rigs.marks import CAPTURE_KEY


def captured_uses(take: KinetraceTake, rig: bpy.types.Object) -> list[nla.Layer]:
    """The uses of the captured action in a rig's stack, those that play first. Its keys are on the take's clock."""
    layers, mark = [each for each in nla.layers_of(rig) if each.bag and len(each.bag.fcurves)], rig.get(CAPTURE_KEY)
    own = [each for each in layers if mark and each.action.get(CAPTURE_KEY) == mark]
    own = own or [each for each in layers if _looks_captured(take, rig, each)]
    if len(own) < 2:
        return own
    best = max(own, key=lambda each: (each.plays, each.action.name == rig.name, each.key_count))
    return sorted((each for each in own if each.action == best.action), key=lambda each: not each.plays)


def plays_another(take: KinetraceTake, rig: bpy.types.Object) -> bool:
    """Whether another motion, such as a loop, has taken the captured one's place on the rig."""
    return bool(rig.animation_data and rig.animation_data.action) and not captured_uses(take, rig)


def root_curve(layer: nla.Layer) -> bpy.types.FCurve | None:
    """One of the curves of the root, which a capture keys on every frame."""
    return layer.bag.fcurves.find(f'pose.bones["{NAMES[0]}"].rotation_quaternion')


def _looks_captured(take: KinetraceTake, rig: bpy.types.Object, layer: nla.Layer) -> bool:
    """Older files have no mark, and nor has a baked action. An animator's layer has far fewer keys on the root."""
    curve = root_curve(layer)
    is_whole = curve is not None and 4 * len(curve.keyframe_points) >= take.captured_count
    return layer.replaces and CAPTURE_KEY not in layer.action and (is_whole or layer.action.name == rig.name)
