"""The captured rig's keys, read for a fix and written back."""

from collections.abc import Iterable, Sequence

import bpy
import numpy as np

from ...core.base.arrays import Floats, dot, length, runs, unit
from ...core.base.errors import InputError, listing
from ...core.model.contacts import CONTACTS
from ...core.model.corrections import Correction
from ...core.model.hands import FINGER_JOINTS
from ...core.model.inspected import JOINTS
from ...core.model.joints import INDEX, NAMES
from ...core.model.motion import Motion
from ...core.model.skeleton import Skeleton
from ...core.post.toes import TOES
from ...core.solve.dofs import BONES
from ..animation import keys, nla, timing
from ..properties.take import KinetraceTake
from ..rigs import rig
from . import actions, captures, contacts, inspecting

FIRST_WITH_TOES = 6  # the take format from which a capture bends the toes; on an earlier rig they are the animator's
_TURN = "rotation_quaternion"


def skeleton_of(take: KinetraceTake) -> Skeleton:
    """The skeleton of the active performer's rig, at its measured proportions."""
    if rig.PROPORTIONS_KEY in take.rig:
        return Skeleton(take.rig[rig.PROPORTIONS_KEY].to_dict())
    return captures.folder_of(take).load_motion().skeleton  # rigs of the first release do not hold them


def _captured(take: KinetraceTake) -> list[nla.Layer]:
    if uses := actions.captured_uses(take, take.rig):
        return uses
    raise InputError(
        f"{take.rig.name} has no action with its capture; assign the one that was captured, or capture again."
    )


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


def _other_layers(take: KinetraceTake) -> list[nla.Layer]:
    captured = _captured(take)[0].action
    return [each for each in nla.layers_of(take.rig) if each.plays and each.action != captured]


def _keyed_bones(layers: Iterable[nla.Layer]) -> set[str]:
    paths = {curve.data_path.partition('"].')[0] for layer in layers for curve in layer.curves}
    return {name for name in NAMES if f'pose.bones["{name}' in paths}


def about_layers(take: KinetraceTake) -> list[str]:
    """A warning if other layers pose the captured bones, since fixes and errors are the capture's alone."""
    captured = _keyed_bones([_captured(take)[0]])
    names = dict.fromkeys(each.action.name for each in _other_layers(take) if _keyed_bones([each]) & captured)
    warning = (
        f"{take.rig.name} also plays {listing(names)}, which this leaves alone; mute that to see the capture itself."
    )
    return [warning] if names else []


def _require_bones(take: KinetraceTake, joints: Iterable[int]) -> None:
    bones = take.rig.pose.bones
    for name in (NAMES[joint] for joint in joints):
        if name not in bones or bones[name].rotation_mode != "QUATERNION":
            raise InputError(
                f"{take.rig.name} needs its bone {name}, with quaternions; put that back, or capture again."
            )


def require_fingers(take: KinetraceTake, corrections: Sequence[Correction]) -> None:
    """Refuse corrections of fingers that the rig could not show. Those of the body need no fingers."""
    for hand in {each.hand for each in corrections if each.hand is not None}:
        _require_bones(take, FINGER_JOINTS[hand])


def keyed_motion(take: KinetraceTake, frames: range) -> Motion:
    """The motion that the captured action holds at these frames of the take, with the animator's edits."""
    bones, skeleton, times = take.rig.pose.bones, skeleton_of(take), timing.scene_frames(take, np.array(frames))
    _require_bones(take, BONES)
    captured = _captured(take)[0]
    # A bone that only another layer keys is at rest underneath that, whatever pose it shows.
    bag, layered = captured.bag, _keyed_bones(_other_layers(take)) - _keyed_bones([captured])
    quaternions = np.tile([1.0, 0, 0, 0], (len(times), len(NAMES), 1))
    for joint, name in enumerate(NAMES):
        if joint in BONES or (name in bones and name not in layered):
            quaternions[:, joint] = unit(keys.read(take.rig, name, _TURN, times, bag))
    root = skeleton.heads[0] + keys.read(take.rig, NAMES[0], "location", times, bag) @ skeleton.frames[0].T
    soles, others = np.hsplit(contacts.read_contacts(times, bag), [len(CONTACTS)])
    return Motion(skeleton, take.clips[0].fps, root, quaternions, soles, others)


def keyed_depth(take: KinetraceTake, frame: int, view: int, joint: int) -> float:
    """The metres by which the keys put one of the inspected joints farther from a camera than the hips."""
    turns, heads = (each[0] for each in keyed_motion(take, range(frame, frame + 1)).pose())
    carrier, eye = (
        INDEX[JOINTS[joint].carrier],
        captures.source_of(take).cameras[view].at(frame / take.clips[0].fps).centre,
    )
    place = heads[carrier] + turns[carrier] @ inspecting.required_error_table(take).offsets[joint]
    return float(length(place - eye) - length((heads[INDEX["l_hip"]] + heads[INDEX["r_hip"]]) / 2 - eye))


def whole_motion(take: KinetraceTake) -> Motion:
    """The captured action's motion for as long as it is keyed, since a clip's header may have its length wrong."""
    last = timing.take_frame(take, max(curve.range()[1] for curve in _captured(take)[0].curves))
    return keyed_motion(take, range(min(max(last, 0), take.captured_count) + 1))


def write_fix(
    scene: bpy.types.Scene, take: KinetraceTake, first: int, result: dict[str, Floats]
) -> list[tuple[int, int]]:
    """Put a local re-solve into the captured action. Returns the spans (start, stop) whose keys were replaced."""
    motion = Motion.from_arrays(skeleton_of(take), take.clips[0].fps, result)
    spans, bag = runs(result["solved"]), fixable(take).bag
    solved = {NAMES[joint] for joint in BONES}
    for start, stop in spans:
        frames, channels = range(first + start, first + stop), rig.channels_of(motion[start:stop])
        body = {(bone, attribute): values for (bone, attribute), values in channels.items() if bone in solved}
        keys.replace(take.rig, timing.scene_frames(take, np.array(frames)), body, bag)
        _write_digits(take, frames, motion[start:stop], bag)
    rows = np.flatnonzero(result["solved"])
    contacts.write_contacts(take, fixable(take), first + rows, motion.all_contacts[rows])
    scene.frame_set(scene.frame_current)
    return [(first + start, first + stop) for start, stop in spans]


def _write_digits(take: KinetraceTake, frames: range, motion: Motion, bag: keys.Bag) -> None:
    """Fingers and toes may have few keys, or the animator's own, so they are keyed only where the fix moved them."""
    old, count = keyed_motion(take, frames).quaternions, len(inspecting.error_table_of(take) or ())
    new = motion.quaternions * np.where(dot(old, motion.quaternions) < 0, -1, 1)[..., None]
    toes = np.ravel(TOES) if captures.index_of(take).get("version", 0) >= FIRST_WITH_TOES else ()
    for joint in (each for each in (*FINGER_JOINTS.ravel(), *toes) if NAMES[each] in take.rig.pose.bones):
        for start, stop in runs(np.abs(new[:, joint] - old[:, joint]).max(axis=1) > keys.SAME_VALUE):
            span = frames[start:stop]
            edges = np.array([at for at in (span.start - 1, span.stop) if 0 <= at < count])
            times, edges = timing.scene_frames(take, np.array(span)), timing.scene_frames(take, edges)
            keys.splice(take.rig, (NAMES[joint], _TURN), times, new[start:stop, joint], edges, bag)
