"""The captured rig's keys, read for a fix and written back."""

from dataclasses import replace
from typing import Any

import bpy
import numpy as np

from ..core.arrays import Floats, length, runs, unit
from ..core.calibration.world import Similarity
from ..core.errors import InputError
from ..core.skeleton.joints import NAMES
from ..core.skeleton.motion import CONTACTS, Motion
from ..core.skeleton.skeleton import Skeleton
from ..core.solve.freedoms import BONES
from ..core.take import Take, TakeFolder
from . import inspecting, keys, paths, rig, takes, timing


def in_captured_space(take: Any) -> Take:
    """The take with its cameras where they were relative to the rig's keys."""
    source, back = takes.footage_of(take), np.linalg.inv(inspecting.captured_space(take))
    scale = float(length(back[:3, 0]))
    world = Similarity(unit(back[:3, :3]), scale, back[:3, 3])
    return replace(source, cameras=list(map(world.camera, source.cameras)), corrections=inspecting.corrections_of(take))


def folder_of(take: Any) -> TakeFolder:
    return TakeFolder(paths.folder_of(take), take.person)


def skeleton_of(take: Any) -> Skeleton:
    if rig.PROPORTIONS_KEY in take.rig:
        return Skeleton(take.rig[rig.PROPORTIONS_KEY].to_dict())
    return folder_of(take).load_motion().skeleton  # rigs of the first release do not hold them


def keyed_motion(take: Any, frames: range) -> Motion:
    bones, skeleton, times = take.rig.pose.bones, skeleton_of(take), timing.scene_frames(take, np.array(frames))
    for name in (NAMES[joint] for joint in BONES):
        if name not in bones or bones[name].rotation_mode != "QUATERNION":
            raise InputError(
                f"{take.rig.name} needs its bone {name}, with quaternions; put that back, or capture again."
            )
    if keys.action_of(take.rig) is None:
        raise InputError(f"{take.rig.name} has no action; assign the one that was captured, or capture again.")
    quaternions = np.tile([1.0, 0, 0, 0], (len(times), len(NAMES), 1))
    for joint in BONES:
        quaternions[:, joint] = unit(keys.read(take.rig, NAMES[joint], "rotation_quaternion", times))
    root = skeleton.heads[0] + keys.read(take.rig, NAMES[0], "location", times) @ skeleton.frames[0].T
    contacts = np.hstack([keys.read(take.rig, *rig.contact_channel(contact), times) for contact in CONTACTS]) > 0.5
    return Motion(skeleton, take.clips[0].fps, root, quaternions, contacts)


def whole_motion(take: Any) -> Motion:
    """For as long as it is keyed. A clip's header may have its length wrong."""
    action = keys.action_of(take.rig)
    last = timing.take_frame(take, action.frame_range[1]) if action else 0
    return keyed_motion(take, range(min(max(last, 0), take.frame_count) + 1))


def write_fix(scene: bpy.types.Scene, take: Any, first: int, result: dict[str, Floats]) -> list[tuple[int, int]]:
    """Returns the spans (start, stop) of the take whose keys were replaced."""
    motion = Motion(skeleton_of(take), take.clips[0].fps, result["root"], result["quaternions"], result["contacts"])
    spans = runs(result["solved"])
    for start, stop in spans:
        times = timing.scene_frames(take, np.arange(first + start, first + stop))
        keys.replace(take.rig, times, rig.channels_of(motion[start:stop]))
    scene.frame_set(scene.frame_current)
    return [(first + start, first + stop) for start, stop in spans]
