"""Moving a take's world: its cameras, and everything that was captured in it."""

import json

import bpy
import numpy as np
from mathutils import Matrix

from ...core.base.arrays import Points
from ...core.base.errors import InputError, is_about_up
from ...core.calibration.world import Reset, Similarity, find_world
from ...core.model.joints import NAMES
from ...core.solve.anatomy import HEIGHT_OVER_STATURE
from .. import naming
from ..animation import sampling
from ..objects import collection_of, enlist, members
from ..properties.take import KinetraceTake
from . import takes


def carry_members(scene: bpy.types.Scene, take: KinetraceTake, world: Similarity) -> None:
    """Move all the take's objects by `world`. It is done through a parent, so that no key changes."""
    loose = [item for item in members(scene, take) if item.parent is None]
    if not loose:
        return
    handle = next(iter(members(scene, take, "world")), None)
    if handle is None:
        handle = bpy.data.objects.new(naming.title(take, "World"), None)
        naming.note_names(take, [handle])
        enlist(handle, take, "world")
        collection_of(scene, take).objects.link(handle)
    for item in loose:
        if item != handle:
            item.parent, item.matrix_parent_inverse = handle, handle.matrix_basis.inverted()
    handle.matrix_basis = Matrix(world.matrix.tolist()) @ handle.matrix_basis
    bpy.context.view_layer.update()


def _joints(scene: bpy.types.Scene, take: KinetraceTake) -> Points:
    if missing := [name for name in NAMES if name not in take.rig.pose.bones]:
        raise InputError(f"{take.rig.name} has lost the bone {missing[0]}; capture again, then reset the world.")
    frames, bones = sampling.timing_of(scene, take.rig).frames, [take.rig.pose.bones.find(name) for name in NAMES]
    return sampling.sample(take.rig, frames, bones)[..., :3, 3].astype(float)


def reset_world(
    scene: bpy.types.Scene, take: KinetraceTake, floor: bool, origin: str, heading: bool, height: float
) -> None:
    """Move the take's cameras and rigs to a world that is taken from the performer.

    `origin` is KEEP, PERFORMER or CURSOR. A `height` of 0 keeps the scale.
    """
    joints, cameras = _joints(scene, take), takes.footage_of(take).cameras
    stature = take.rig.data.bones["skullbase"].tail_local.z * take.rig.matrix_world.median_scale
    reset = Reset(floor, origin == "PERFORMER", heading, height / (HEIGHT_OVER_STATURE * stature) if height else 1.0)
    world = find_world(joints, take.clips[0].fps, cameras, reset)
    if origin == "CURSOR":
        cursor = world.points(np.array(scene.cursor.location))
        world = Similarity(world.turn, world.scale, world.shift - cursor * [1, 1, not floor])
    scene.cursor.location = world.points(np.array(scene.cursor.location))
    carry_members(scene, take, world)
    takes.set_cameras(scene, take, [world.camera(camera) for camera in cameras])
    if floor:
        _drop_warnings_about_up(take)


def _drop_warnings_about_up(take: KinetraceTake) -> None:
    if take.report:
        report = json.loads(take.report)
        take.report = json.dumps(report | {"warnings": [text for text in report["warnings"] if not is_about_up(text)]})
