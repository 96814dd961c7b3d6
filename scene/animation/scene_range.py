"""The scene's frame range, which follows takes and new keys until the animator sets it."""

import math

import bpy

from ..properties.take import stored_in

FACTORY_RANGE = (1, 250)  # the frames of a new scene


def end_at(scene: bpy.types.Scene, frame: float) -> None:
    """End the scene on a frame, which need not be whole, unless the animator has set its range."""
    state, present = stored_in(scene), (scene.frame_start, scene.frame_end)
    fitted = tuple(state.fitted_range) if any(state.fitted_range) else FACTORY_RANGE
    # Moving the start past the end drags the end along, and nobody means a range of one frame.
    if present == fitted or scene.frame_end == scene.frame_start:
        scene.frame_end = max(math.ceil(frame - 1e-3), scene.frame_start)
        state.fitted_range = scene.frame_start, scene.frame_end


def lengthen(scene: bpy.types.Scene, frame: float) -> None:
    """As `end_at`, but the scene never gets shorter."""
    end_at(scene, max(frame, scene.frame_end))
