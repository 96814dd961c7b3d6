"""The empties of the matching tools: placed joints, tracked points, the surface's region and its key points."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import bpy
import numpy as np

from ...core.base.arrays import Indices, Points
from ...core.evidence.matching.trajectories import rates
from ...core.io.placed_joints import REQUIRED
from ...core.model.keypoint_sets import INDEX
from ...core.model.skeleton import Skeleton
from ...core.solve.anatomy import rest_keypoints
from ..animation import keys, timing
from ..captured import takes
from ..objects import add_empty, members
from ..properties.take import KinetraceTake
from ..rigs import rig

PLACED_JOINTS = (*REQUIRED, "nose", "l_ear", "r_ear", "l_toe", "r_toe")
PICK_KEY = "kinetrace_pick"  # on a tracked point: the frame and the clicks that it was tracked from


def add_volume(
    scene: bpy.types.Scene, take: KinetraceTake, role: str, name: str, shape: str, radius: float
) -> bpy.types.Object:
    """A cube or a sphere at the 3D cursor, selected, for the animator to move and scale."""
    rig.leave_modes()
    empty = add_empty(scene, take, role, name, shape, radius)
    empty.location = scene.cursor.location
    rig.select_only(empty)
    return empty


def standing_joints(floor: Sequence[float]) -> dict[str, Points]:
    """Where the placed joints of a standard figure are, if it stands at `floor`."""
    rest = rest_keypoints(Skeleton()) + np.array(floor)
    return {name: rest[INDEX[name]] for name in PLACED_JOINTS}


def place_joints(scene: bpy.types.Scene, take: KinetraceTake, joints: Mapping[str, Any]) -> None:
    """Put an empty on each joint that the Points method starts from, and go to the frame that it starts on."""
    present = {item[takes.JOINT_KEY]: item for item in members(scene, take, "joint")}
    for name, point in joints.items():
        empty = present.get(name) or add_empty(scene, take, "joint", name, "SPHERE", 0.025)
        empty.parent = None
        empty[takes.JOINT_KEY], empty.location, empty.show_name = name, point, name in REQUIRED
    scene.frame_set(round(timing.showing_footage(take, max(take.in_point - 1, 0))))


def key_path(empty: bpy.types.Object, take: KinetraceTake, frames: Indices, path: Points) -> None:
    """Key position, and velocity and acceleration as custom properties. An earlier action stays in the file."""
    empty.parent = None  # the path is in the world as it is now
    velocity, acceleration = rates(path, frames / take.clips[0].fps)
    empty["velocity"], empty["acceleration"] = [0.0] * 3, [0.0] * 3
    channels = {("", "location"): path, ("", '["velocity"]'): velocity, ("", '["acceleration"]'): acceleration}
    keys.bake(empty, empty.name, timing.showing_footage(take, frames), channels)
    bpy.context.scene.frame_set(bpy.context.scene.frame_current)


def set_point(
    scene: bpy.types.Scene, take: KinetraceTake, name: str, frame: int, marks: Sequence[Any], path: Points
) -> bpy.types.Object:
    """Key a tracked path onto the take's point of that name, or onto a new one."""
    rig.leave_modes()
    known = [item for item in members(scene, take, "point") if item.name == name]
    empty = known[0] if known else add_empty(scene, take, "point", name or "Point", "PLAIN_AXES", 0.05)
    empty[PICK_KEY] = json.dumps({"frame": frame, "marks": marks})
    found = np.flatnonzero(np.isfinite(path[:, 0]))
    key_path(empty, take, frame + found, path[found])
    rig.select_only(empty)
    return empty


def pick_of(empty: bpy.types.Object) -> dict[str, Any]:
    """The frame and the clicks that a point was tracked from."""
    return dict(json.loads(empty[PICK_KEY]))
