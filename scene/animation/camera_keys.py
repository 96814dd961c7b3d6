"""Keying the Blender camera of a clip whose camera moves."""

import math

import bpy
import numpy as np

from ..footage import clips
from ..properties.take import KinetraceClip
from . import keys

PATH_KEY = "kinetrace_path"  # marks the actions that hold a camera's path; they are made again whenever it changes


def key_path(entry: KinetraceClip) -> None:
    """Key the camera on every scene frame, as it stood for the picture that the frame shows.

    Where the rates differ, pictures are skipped or repeated, and a camera that glided on would slide over them.
    """
    for owner in (entry.camera, entry.camera.data):
        _drop_path(owner)
    if not entry.moves:
        return
    from ..footage import cameras  # loads scipy

    camera, target = clips.stored_camera(entry), entry.camera
    assert camera.path
    first, last = clips.frames_showing(entry, camera.path.times[[0, -1]])
    frames = np.arange(math.floor(first), math.ceil(last) + 1.0)
    posed = camera.at(clips.shown_pictures(entry, frames) / clips.file_fps(entry))
    target.rotation_mode = "XYZ"
    places = {("", "location"): posed.centre, ("", "rotation_euler"): cameras.angles_of(posed)}
    keys.bake(target, f"{target.name} Path", frames, places)[PATH_KEY] = True
    if posed.zooms is not None:
        action, bag = keys.new_action(target.data, f"{target.name} Zoom")
        action[PATH_KEY] = True
        keys.add_curve(bag, "lens", 0, frames, posed.zooms * cameras.lens_of(camera, target.data))


def _drop_path(owner: bpy.types.ID) -> None:
    """A copy of the camera that the animator made keeps its keys."""
    if (action := keys.action_of(owner)) and PATH_KEY in action:
        owner.animation_data.action = None
        if not action.users:
            bpy.data.actions.remove(action)
