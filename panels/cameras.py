"""The parts of the Cameras panel that most takes never need."""

import bpy

from ..scene.properties.take import required_take
from .sidebar import Folded, draw_progress


class _Part(Folded):
    bl_parent_id = "KINETRACE_PT_cameras"


class KINETRACE_PT_sync(_Part):
    """Set when each clip starts, how fast it plays, and whether it is mirrored"""

    bl_label = "Sync"

    def draw(self, context: bpy.types.Context) -> None:
        column = self.layout.column(align=True)
        for index, clip in enumerate(required_take(context.scene).clips):
            row = column.split(factor=0.68)
            row.enabled = index > 0  # the first clip is the clock
            row.prop(clip, "offset", text=clip.name)
            row.label(text=row.enum_item_name(clip, "sync", clip.sync) if index else "Clock")
        self.layout.operator("kinetrace.sync_by_sound", icon="SOUND")
        self.layout.label(text="Speed and Mirroring")
        column = self.layout.column(align=True)
        for clip in required_take(context.scene).clips:
            row = column.row(align=True)
            row.prop(clip, "speed", text=clip.name)
            row.prop(clip, "mirrored", text="", icon="MOD_MIRROR")


class KINETRACE_PT_target(_Part):
    """Calibrate the cameras from footage of a board or a wand"""

    bl_label = "Board or Wand"

    def draw(self, context: bpy.types.Context) -> None:
        layout, target = self.layout, required_take(context.scene).target
        if draw_progress(layout, "KINETRACE_OT_calibrate"):
            return
        layout.prop(target, "kind", text="")
        column = layout.column(align=True)
        if target.kind == "WAND":
            column.prop(target, "wand")
        else:
            for name in ("columns", "rows", "square", *("marker",) * (target.kind == "CHARUCO")):
                column.prop(target, name)
            if target.kind == "CHARUCO":
                column.prop(target, "dictionary", text="")
            layout.operator("kinetrace.print_board", icon="FILE_IMAGE")
            layout.prop(target, "lenses")
        layout.operator("kinetrace.choose_calibration_footage", icon="FILE_MOVIE")


CLASSES = (KINETRACE_PT_sync, KINETRACE_PT_target)
