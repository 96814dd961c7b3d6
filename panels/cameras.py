"""The cameras' calibration and sync. A capture finds both, so the panel starts closed."""

import bpy

from ..operators.calibration import earlier_calibrated
from ..scene.properties.take import active_take, required_take
from .sidebar import Folded, Panel, draw_progress, draw_warnings, paragraph

_PAIRINGS = {
    "name": ("Paired by name", "CHECKMARK"),
    "order": ("Paired by order, as the clips and cameras have different names. Check the pairs above.", "INFO"),
    "performer": ("Found from the performer", "CHECKMARK"),
    "scene": ("Read from your camera", "CHECKMARK"),
}


class KINETRACE_PT_cameras(Panel):
    """Calibrate the cameras, and look through them"""

    bl_label = "Cameras"
    bl_options = {"DEFAULT_CLOSED"}

    def draw_header_preset(self, context: bpy.types.Context) -> None:
        if take := active_take(context.scene):
            is_doubtful = take.is_calibrated and (take.calibration_warnings or take.pairing == "order")
            state = "calibrated" if take.is_calibrated else "not calibrated"
            self.layout.label(text=f"{len(take.clips)}, {state}", icon="ERROR" if is_doubtful else "NONE")

    def draw(self, context: bpy.types.Context) -> None:
        layout, take = self.layout, active_take(context.scene)
        row = layout.row(align=True)
        row.operator("kinetrace.import_calibration", icon="OUTLINER_DATA_CAMERA")
        if take and take.is_calibrated:
            row.operator("kinetrace.export_calibration", text="", icon="EXPORT")
            row.operator("kinetrace.clear_calibration", text="", icon="X")
        if take is None:
            return
        column = layout.column(align=True)
        for index, clip in enumerate(take.clips):
            row = column.split(factor=0.45)
            is_current = clip.camera is not None and clip.camera == context.scene.camera
            row.operator("kinetrace.look_through", text=clip.name, icon="VIEW_CAMERA", depress=is_current).index = index
            error = f", {clip.error:.{0 if clip.error >= 3 else 2}f} px" if clip.error >= 0 else ""
            row.label(text=f"{clip.camera_name}{error}" if clip.calibration else "not calibrated")
        if take.is_calibrated:
            paragraph(layout, context, *_PAIRINGS[take.pairing])
            draw_warnings(layout, context, take.calibration_warnings.splitlines())
        else:
            paragraph(layout, context, "Without a calibration, Capture finds the cameras from the performer.")
            if earlier_calibrated(context.scene, take):
                layout.operator("kinetrace.reuse_calibration", icon="DUPLICATE")
        if take.has_rig:
            layout.operator("kinetrace.reset_world", icon="ORIENTATION_GLOBAL")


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


CLASSES = (KINETRACE_PT_cameras, KINETRACE_PT_sync, KINETRACE_PT_target)
