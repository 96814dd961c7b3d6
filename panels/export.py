"""The end of the job: out of Blender."""

import bpy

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


CLASSES = (KINETRACE_PT_export,)
