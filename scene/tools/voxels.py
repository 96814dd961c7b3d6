"""One frame's voxels as a mesh."""

from typing import Any

import bpy
import numpy as np

from ..objects import collection_of, enlist, members
from ..properties.take import KinetraceTake
from ..rigs import rig

COLOURS = "Color"


def set_voxels(scene: bpy.types.Scene, take: KinetraceTake, result: dict[str, Any]) -> None:
    """Show carved voxels in place of the earlier ones. Solid viewports switch to showing their colours."""
    rig.leave_modes()
    earlier = members(scene, take, "voxels")
    bpy.data.batch_remove([*earlier, *(item.data for item in earlier)])
    mesh = bpy.data.meshes.new("Voxels")
    mesh.from_pydata(result["vertices"].tolist(), [], result["quads"].tolist())
    colours = np.c_[result["colours"], np.ones(len(result["colours"]))].repeat(4, axis=0)
    mesh.color_attributes.new(COLOURS, "BYTE_COLOR", "CORNER").data.foreach_set("color_srgb", colours.ravel())
    mesh.color_attributes.active_color_name = mesh.color_attributes.default_color_name = COLOURS
    added = bpy.data.objects.new(mesh.name, mesh)
    enlist(added, take, "voxels")
    collection_of(scene, take).objects.link(added)
    for area in (area for window in bpy.context.window_manager.windows for area in window.screen.areas):
        if area.type == "VIEW_3D":
            area.spaces.active.shading.color_type = "VERTEX"
