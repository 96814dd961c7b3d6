"""Writing the captured motion out."""

from typing import Any

import bpy
from bpy.props import StringProperty
from bpy_extras.io_utils import ExportHelper

from .base import Operator, chosen_file


class _Export(Operator, ExportHelper):
    bl_options = set()

    @classmethod
    def obstacle(cls, context: bpy.types.Context, take: Any) -> str | None:
        return None if take and take.has_rig else "Capture first"

    def run(self, context: bpy.types.Context, take: Any) -> None:
        from ..scene import export

        path = chosen_file(self)
        {".bvh": export.export_bvh, ".fbx": export.export_fbx}[self.filename_ext](context.scene, take, path)
        self.report({"INFO"}, f"Wrote {path}")


class KINETRACE_OT_export_bvh(_Export):
    """Write the rig's motion, with your edits, as BVH: Y up, in metres, at the footage's frame rate"""

    bl_idname = "kinetrace.export_bvh"
    bl_label = "Export BVH"
    filename_ext = ".bvh"

    filter_glob: StringProperty(default="*.bvh", options={"HIDDEN"})


class KINETRACE_OT_export_fbx(_Export):
    """Write the rig, its mannequin and its motion, with your edits, as FBX at the footage's frame rate"""

    bl_idname = "kinetrace.export_fbx"
    bl_label = "Export FBX"
    filename_ext = ".fbx"

    filter_glob: StringProperty(default="*.fbx", options={"HIDDEN"})


CLASSES = (KINETRACE_OT_export_bvh, KINETRACE_OT_export_fbx)
