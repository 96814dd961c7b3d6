"""The captured rig's keys, read for a fix and written back."""

import bpy
import numpy as np

from ...core.base.arrays import Floats, runs, unit
from ...core.base.errors import InputError, listing
from ...core.model.joints import NAMES
from ...core.model.motion import CONTACTS, Motion
from ...core.model.skeleton import Skeleton
from ...core.solve.dofs import BONES
from ..animation import keys, nla, timing
from ..properties.take import KinetraceTake
from ..rigs import rig
from . import captures


def skeleton_of(take: KinetraceTake) -> Skeleton:
    """The skeleton of the active performer's rig, at its measured proportions."""
    if rig.PROPORTIONS_KEY in take.rig:
        return Skeleton(take.rig[rig.PROPORTIONS_KEY].to_dict())
    return captures.folder_of(take).load_motion().skeleton  # rigs of the first release do not hold them


def _captured(take: KinetraceTake) -> list[nla.Layer]:
    """The uses of the captured action in the rig's stack, those that play first. Its keys are on the take's clock."""
    layers, mark = [each for each in nla.layers_of(take.rig) if each.curves], take.rig.get(rig.CAPTURE_KEY)
    own = [each for each in layers if mark and each.action.get(rig.CAPTURE_KEY) == mark]
    own = own or [each for each in layers if _looks_captured(take, each)]
    if not own:
        raise InputError(
            f"{take.rig.name} has no action with its capture; assign the one that was captured, or capture again."
        )
    best = max(own, key=lambda each: (each.plays, each.action.name == take.rig.name, each.key_count))
    return sorted((each for each in own if each.action == best.action), key=lambda each: not each.plays)


def _looks_captured(take: KinetraceTake, layer: nla.Layer) -> bool:
    """Older files have no mark, and nor has a baked action. An animator's layer has far fewer keys on the root."""
    curve = layer.bag.fcurves.find(f'pose.bones["{NAMES[0]}"].rotation_quaternion')
    is_whole = curve is not None and 4 * len(curve.keyframe_points) >= take.frame_count
    is_named = layer.action.name == take.rig.name
    return layer.replaces and rig.CAPTURE_KEY not in layer.action and (is_whole or is_named)


def fixable(take: KinetraceTake, frames: range | None = None) -> nla.Layer:
    """The captured action, if it plays with its footage at some of the take's `frames`: else a fix would not show."""
    uses, name = _captured(take), take.rig.name
    action = uses[0].action
    if not uses[0].plays:
        raise InputError(f"The capture {action.name} of {name} does not play; unmute its NLA strip, or clear the star.")
    if not action.is_editable:
        raise InputError(f"The capture {action.name} of {name} is linked; make it local first.")
    first, last = timing.scene_frames(take, np.array([frames[0], frames[-1]])) if frames else (-np.inf, np.inf)
    for use in (each for each in uses if each.plays and each.is_in_step):
        if not use.strip or (use.strip.frame_start <= last and first <= use.strip.frame_end):
            return use
    raise InputError(
        f"The NLA strip of {action.name} on {name} does not play with the footage here; "
        "put it back where it was captured, at its own speed and length, while you correct it."
    )


def about_layers(take: KinetraceTake) -> list[str]:
    """A warning if other layers pose the captured bones, since fixes and errors are the capture's alone."""
    captured, paths_ = _captured(take)[0].action, tuple(f'pose.bones["{NAMES[joint]}"].' for joint in (0, *BONES))
    others = (each for each in nla.layers_of(take.rig) if each.plays and each.action != captured)
    names = dict.fromkeys(
        each.action.name for each in others if any(c.data_path.startswith(paths_) for c in each.curves)
    )
    warning = (
        f"{take.rig.name} also plays {listing(names)}, which this leaves alone; mute that to see the capture itself."
    )
    return [warning] if names else []


def keyed_motion(take: KinetraceTake, frames: range) -> Motion:
    """The motion that the captured action holds at these frames of the take, with the animator's edits."""
    bones, skeleton, times = take.rig.pose.bones, skeleton_of(take), timing.scene_frames(take, np.array(frames))
    for name in (NAMES[joint] for joint in BONES):
        if name not in bones or bones[name].rotation_mode != "QUATERNION":
            raise InputError(
                f"{take.rig.name} needs its bone {name}, with quaternions; put that back, or capture again."
            )
    bag = _captured(take)[0].bag
    quaternions = np.tile([1.0, 0, 0, 0], (len(times), len(NAMES), 1))
    for joint in BONES:
        quaternions[:, joint] = unit(keys.read(take.rig, NAMES[joint], "rotation_quaternion", times, bag))
    root = skeleton.heads[0] + keys.read(take.rig, NAMES[0], "location", times, bag) @ skeleton.frames[0].T
    contacts = np.hstack([keys.read(take.rig, *rig.contact_channel(contact), times, bag) for contact in CONTACTS]) > 0.5
    return Motion(skeleton, take.clips[0].fps, root, quaternions, contacts)


def whole_motion(take: KinetraceTake) -> Motion:
    """The captured action's motion for as long as it is keyed, since a clip's header may have its length wrong."""
    last = timing.take_frame(take, max(curve.range()[1] for curve in _captured(take)[0].curves))
    return keyed_motion(take, range(min(max(last, 0), take.frame_count) + 1))


def write_fix(
    scene: bpy.types.Scene, take: KinetraceTake, first: int, result: dict[str, Floats]
) -> list[tuple[int, int]]:
    """Put a local re-solve into the captured action. Returns the spans (start, stop) whose keys were replaced."""
    motion = Motion(skeleton_of(take), take.clips[0].fps, result["root"], result["quaternions"], result["contacts"])
    spans, bag = runs(result["solved"]), fixable(take).bag
    for start, stop in spans:
        times = timing.scene_frames(take, np.arange(first + start, first + stop))
        keys.replace(take.rig, times, rig.channels_of(motion[start:stop]), bag)
    scene.frame_set(scene.frame_current)
    return [(first + start, first + stop) for start, stop in spans]
