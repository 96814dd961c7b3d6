"""The end of the job: out of Blender."""

import bpy

from ..scene.animation import face_weights
from ..scene.rigs import selection
from .sidebar import Panel


class KINETRACE_PT_export(Panel):
    """Write the motion to a file for another program"""

    bl_label = "Export"

    def draw_header_preset(self, context: bpy.types.Context) -> None:
        if rig := selection.to_export(context, prefer_selected=True):
            self.layout.label(text=rig.name)

    def draw(self, context: bpy.types.Context) -> None:
        row = self.layout.row(align=True)
        for name in ("FBX", "glTF", "BVH", "TRC"):
            row.operator(f"kinetrace.export_{name.lower()}", text=name)


class KINETRACE_PT_export_face(Panel):
    """Write the face by itself. FBX and glTF have it too, as shape keys"""

    bl_label = "Face"
    bl_parent_id = "KINETRACE_PT_export"
    bl_options = {"DEFAULT_CLOSED"}

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        rig = selection.to_export(context, prefer_selected=True)
        return rig is not None and face_weights.has_properties(rig)

    def draw(self, context: bpy.types.Context) -> None:
        row = self.layout.row(align=True)
        row.operator("kinetrace.export_face_csv", text="CSV")
        row.operator("kinetrace.export_fap", text="FAP")


CLASSES = (KINETRACE_PT_export, KINETRACE_PT_export_face)
