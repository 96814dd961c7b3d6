"""The frames that an editing tool works on. The operators' dialogs use this, so it needs no scipy."""

import math

import bpy

from ...core.base.arrays import Floats
from ...core.base.errors import InputError
from ..animation import keys, layering, nla
from ..animation.sampling import Timing, timing_of

FEWEST_EDITED_FRAMES = 5  # from which a speed and an acceleration can be told at both ends


def default_span(scene: bpy.types.Scene, rig: bpy.types.Object) -> tuple[int, int]:
    """The preview range if it is on, and else the whole motion."""
    if scene.use_preview_range:
        return scene.frame_preview_start, scene.frame_preview_end
    frames = timing_of(scene, rig).frames
    return math.floor(frames[0] + keys.SAME_FRAME), math.ceil(frames[-1] - keys.SAME_FRAME)


def motion_timing(scene: bpy.types.Scene, rig: bpy.types.Object) -> Timing:
    """When to sample the armature's motion, however far any hand-made keys over it go."""
    with layering.without_hand_keys(rig) as player:
        return timing_of(scene, player)


def require_editable(rig: bpy.types.Object) -> None:
    """Refuse an armature that has no motion, or cannot be given another."""
    if rig.library or (rig.override_library and rig.override_library.is_system_override):
        raise InputError(f"{rig.name} is linked and cannot be animated; use Library Override > Make on it first.")
    if (base := nla.base_of(rig)) and not base.plays:
        raise InputError(
            f"The NLA strip of {base.action.name} on {rig.name} does not play; unmute it, or clear the star."
        )
    if not any(layer.plays and layer.span for layer in nla.motion_layers(rig)) or rig.data.pose_position == "REST":
        raise InputError(f"{rig.name} shows no motion of its own; select an armature that has keys, in Pose Position.")
    if rig.animation_data.use_tweak_mode:
        raise InputError(f"An NLA strip of {rig.name} is being edited; leave tweak mode first.")
    if any(track.is_solo for track in rig.animation_data.nla_tracks):
        raise InputError(f"An NLA track of {rig.name} plays solo and would hide the result; clear its star first.")


def within(rig: bpy.types.Object, whole: Timing, span: nla.Span, fewest: int = FEWEST_EDITED_FRAMES) -> Timing:
    """The part of a motion that lies in the span. Too short a part is refused."""
    frames: Floats = whole.frames
    inside = frames[(frames > span[0] - keys.SAME_FRAME) & (frames < span[1] + keys.SAME_FRAME)]
    if len(inside) < fewest:
        raise InputError(
            f"Frames {span[0]:g} to {span[1]:g} hold {'too little' if len(inside) else 'none'} of the motion of "
            f"{rig.name}, which runs from {frames[0]:.0f} to {frames[-1]:.0f}; choose at least {fewest} of its frames."
        )
    return Timing(inside, whole.fps)
