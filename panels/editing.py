"""What comes after the capture: loops, mirroring, cleaning and joining."""

import bpy

from ..operators.editing import edited_rig
from ..scene.animation import nla
from .sidebar import Panel

_BUTTONS = {
    "make_loop": "FILE_REFRESH",
    "mirror_motion": "MOD_MIRROR",
    "clean_span": "SMOOTHCURVE",
    "join_motion": "NLA",
}


class KINETRACE_PT_edit_motion(Panel):
    """Loop, mirror, clean, join or layer the motion of the selected armature"""

    bl_label = "Edit Motion"

    def draw_header_preset(self, context: bpy.types.Context) -> None:
        if rig := edited_rig(context):
            self.layout.label(text=rig.name)

    def draw(self, context: bpy.types.Context) -> None:
        grid = self.layout.grid_flow(row_major=True, columns=2, even_columns=True, align=True)
        for name, icon in _BUTTONS.items():
            grid.operator(f"kinetrace.{name}", icon=icon)
        if (rig := edited_rig(context)) and nla.base_of(rig) and (action := rig.animation_data.action):
            self.layout.label(text=f"Keys go into {action.name}", icon="NLA_PUSHDOWN")
        else:
            self.layout.operator("kinetrace.add_layer", icon="NLA_PUSHDOWN")


CLASSES = (KINETRACE_PT_edit_motion,)
