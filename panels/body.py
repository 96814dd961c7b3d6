"""Silhouettes and the performer's body, folded away under the capture's settings."""

import json
from typing import Any

import bpy

from ..core.post.retargeting.parts import in_words
from ..scene.properties.take import required_take
from .sidebar import Folded, draw_progress, draw_table, draw_warnings, paragraph


class _Part(Folded):
    bl_parent_id = "KINETRACE_PT_capture_settings"


class KINETRACE_PT_silhouettes(_Part):
    """Set how the performer is told from the room"""

    bl_label = "Silhouettes"

    def draw(self, context: bpy.types.Context) -> None:
        layout, take = self.layout, required_take(context.scene)
        layout.row().prop(take, "silhouettes", expand=True)
        layout.prop(take, "plates")
        column = layout.column(align=True)
        for name in ("brightness", "colour", "shadow"):
            column.prop(take.thresholds, name)
        if not draw_progress(layout, "KINETRACE_OT_preview_masks", "KINETRACE_OT_show_voxels"):
            layout.operator("kinetrace.preview_masks", icon="MOD_MASK")
            row = layout.row(align=True)
            row.operator("kinetrace.show_voxels", icon="MOD_REMESH")
            row.prop(take.tools, "voxel", text="")


class KINETRACE_PT_body(_Part):
    """Measure the performer's own body, or use one that was measured"""

    bl_label = "Performer's Body"

    def draw(self, context: bpy.types.Context) -> None:
        layout, take = self.layout, required_take(context.scene)
        layout.prop(take, "body")
        if draw_progress(layout, "KINETRACE_OT_measure_body"):
            return
        paragraph(layout, context, "To measure a body, go to a frame with a T-pose.")
        if not take.plates:
            layout.prop(take, "plates")
        layout.operator("kinetrace.measure_body", icon="OUTLINER_OB_ARMATURE")
        row = layout.row()
        row.prop(take.tools, "use_bent_frame")
        cell = row.row()
        cell.active = take.tools.use_bent_frame
        cell.prop(take.tools, "bent_frame", text="")
        row = layout.row()
        row.prop(take.tools, "use_network")
        row.prop(take.tools, "track_arms")
        if take.body_report:
            self._draw_report(context, json.loads(take.body_report))

    def _draw_report(self, context: bpy.types.Context, report: dict[str, Any]) -> None:
        names = {name: in_words(name) if name[1] == "_" else name.replace("_", " ") for name in report["measurements"]}
        draw_table(
            self.layout, {names[n].capitalize(): f"{1000 * m:.0f} mm" for n, m in report["measurements"].items()}
        )
        if "arms_overlap" in report:
            self.layout.label(text=f"Overlap while the arms move: {report['arms_overlap']:.0%}")
        draw_warnings(self.layout, context, report["warnings"])


CLASSES = (KINETRACE_PT_silhouettes, KINETRACE_PT_body)
