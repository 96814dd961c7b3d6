"""The start of the job: a take's clips."""

import bpy

from ..core.base.errors import listing
from ..scene import paths
from ..scene.properties.take import KinetraceTake, active_take, scene_fps, stored_in
from .sidebar import Panel, paragraph


class KINETRACE_PT_takes(bpy.types.Panel):
    """Choose the take to show and to work on"""

    bl_label = "Takes"
    bl_space_type, bl_region_type = "VIEW_3D", "HEADER"  # which shows it only as a popover

    def draw(self, context: bpy.types.Context) -> None:
        state = stored_in(context.scene)
        self.layout.template_list("UI_UL_list", "kinetrace_takes", state, "takes", state, "active_index")


class KINETRACE_PT_footage(Panel):
    """Import the clips of a take, and choose among the takes"""

    bl_label = "Footage"

    def draw_header_preset(self, context: bpy.types.Context) -> None:
        if take := active_take(context.scene):
            self.layout.label(text=f"{take.frame_count} frames at {take.clips[0].fps:.4g} fps")

    def draw(self, context: bpy.types.Context) -> None:
        layout, take = self.layout, active_take(context.scene)
        row = layout.row(align=True)
        has_other_rate = take and abs(take.clips[0].fps - scene_fps(context.scene)) > 1e-3
        row.operator("kinetrace.import_footage", icon="NONE" if has_other_rate else "FILE_MOVIE")
        if has_other_rate:
            row.operator("kinetrace.use_footage_rate")
        row = layout.row(align=True)
        if take is None:
            row.label(text="Choose one clip, or one from each camera.")
            return
        row.popover("KINETRACE_PT_takes", text="", icon="SEQUENCE")
        row.prop(take, "name", text="")
        row.operator("kinetrace.import_footage", text="", icon="ADD").extend = True
        row.operator("kinetrace.remove_take", text="", icon="X")
        self._draw_faults(context, take)

    def _draw_faults(self, context: bpy.types.Context, take: KinetraceTake) -> None:
        layout = self.layout
        if missing := paths.missing_clips(take):
            paragraph(layout, context, f"The footage of {listing(clip.name for clip in missing)} is missing.", "ERROR")
            layout.operator("kinetrace.relink_footage", icon="LIBRARY_DATA_BROKEN")
        if abs(take.scene_fps - scene_fps(context.scene)) > 1e-3:
            paragraph(layout, context, f"The take is timed for {take.scene_fps:.5g} fps, not the scene's.", "ERROR")
            layout.operator("kinetrace.retime", icon="MOD_TIME")


CLASSES = (KINETRACE_PT_takes, KINETRACE_PT_footage)
