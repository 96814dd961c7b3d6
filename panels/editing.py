"""What comes after the capture: loops, mirroring, cleaning and joining."""

import bpy

from ..operators.editing import edited_rig
from .sidebar import Panel

_BUTTONS = {
    "make_loop": "FILE_REFRESH",
    "mirror_motion": "MOD_MIRROR",
    "clean_span": "SMOOTHCURVE",
    "join_motion": "NLA",
}


class KINETRACE_PT_edit_motion(Panel):
    """Loop, mirror, clean or join the motion of the selected armature"""

    bl_label = "Edit Motion"

    def draw_header_preset(self, context: bpy.types.Context) -> None:
        if rig := edited_rig(context):
            self.layout.label(text=rig.name)

    def draw(self, context: bpy.types.Context) -> None:
        grid = self.layout.grid_flow(row_major=True, columns=2, even_columns=True, align=True)
        for name, icon in _BUTTONS.items():
            grid.operator(f"kinetrace.{name}", icon=icon)


CLASSES = (KINETRACE_PT_edit_motion,)
