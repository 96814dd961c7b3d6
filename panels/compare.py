"""The take beside a reference motion."""

import json

import bpy

from ..scene.properties.take import required_take
from ..scene.review.compare_overlay import LEAD
from .sidebar import Folded, draw_progress, draw_table, draw_warnings, paragraph


class KINETRACE_PT_compare(Folded):
    """Compare the capture with a reference motion"""

    bl_label = "Compare"

    def draw(self, context: bpy.types.Context) -> None:
        layout, take = self.layout, required_take(context.scene)
        comparison = take.comparison
        if draw_progress(layout, "KINETRACE_OT_compare", "KINETRACE_OT_capture_outline"):
            return
        layout.prop(comparison, "reference")
        if not comparison.reference:
            layout.prop(comparison, "file")
        layout.operator("kinetrace.compare", icon="GHOST_ENABLED")
        if len(take.clips) == 1:
            layout.operator("kinetrace.capture_outline", icon="MOD_MASK")
        if not comparison.has_ghost:
            return
        row, report = layout.row(align=True), json.loads(comparison.report)
        row.prop(comparison, "beside", toggle=True)
        row.operator("kinetrace.export_comparison", text="CSV", icon="SPREADSHEET")
        lead = comparison.ghost.get(LEAD, 0)
        layout.label(text=f"Now {abs(lead):.2f} s {'ahead' if lead > 0 else 'behind'}", icon="TIME")
        for sentence in report["summary"]:
            paragraph(layout, context, sentence, "DOT")
        draw_table(layout, {each["bone"].capitalize(): f"{each['mean_deg']:.0f}°" for each in report["bones"]})
        draw_warnings(layout, context, report["warnings"])


CLASSES = (KINETRACE_PT_compare,)
