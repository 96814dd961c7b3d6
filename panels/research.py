"""The research tools, folded away under one heading below the main job."""

import json
import math

import bpy

from ..operators.points import active_point
from ..scene.objects import ROLE_KEY, members
from ..scene.properties.take import KinetraceTake, required_take, stored_in
from .sidebar import Folded, Panel, draw_progress, draw_table, draw_warnings, paragraph

SCORES = (
    ("Mean error", "mean_mm", "mm"),
    ("Its deviation", "deviation_mm", "mm"),
    ("Matched within", "radius_mm", "mm"),
    ("MMTA", "mmta_pct", "%"),
    ("MMTP", "mmtp_mm", "mm"),
    ("Joint angles", "angle_deg", "°"),
    ("Their deviation", "angle_deviation_deg", "°"),
    ("Bone directions", "bone_deg", "°"),
    ("MOTA", "mota_pct", "%"),
    ("MOTP", "motp_mm", "mm"),
)


def _figure(value: float | None, unit: str) -> str:
    return "no match" if value is None else f"{value:.1f} {unit}"


def _draw_rates(layout: bpy.types.UILayout, empty: bpy.types.Object | None) -> None:
    if empty and "velocity" in empty and "acceleration" in empty:
        speed, acceleration = (math.hypot(*empty[name]) for name in ("velocity", "acceleration"))
        layout.label(text=f"{empty.name}: {speed:.2f} m/s, {acceleration:.1f} m/s²")


class KINETRACE_PT_research(Panel):
    """Use other trackers, track points and surfaces, score a motion, and write the standards' formats"""

    bl_label = "Research Tools"
    bl_options = {"DEFAULT_CLOSED"}

    def draw(self, context: bpy.types.Context) -> None:
        pass  # it only folds the others away


class KINETRACE_PT_trackers(Folded):
    """Capture without the detector"""

    bl_parent_id = "KINETRACE_PT_research"
    bl_label = "Other Trackers"

    def draw(self, context: bpy.types.Context) -> None:
        layout, take = self.layout, required_take(context.scene)
        if draw_progress(layout, "KINETRACE_OT_detect_joints", "KINETRACE_OT_sample_colour"):
            return
        layout.prop(take, "method")
        if take.method == "points":
            self._draw_joints(context, take)
        elif take.method == "markers":
            row = layout.row(align=True)
            row.prop(take, "marker_colour")
            row.operator("kinetrace.pick_colour", text="", icon="EYEDROPPER")
        elif take.method == "volume":
            layout.prop(take, "plates")

    def _draw_joints(self, context: bpy.types.Context, take: KinetraceTake) -> None:
        layout = self.layout
        row = layout.row(align=True)
        row.operator("kinetrace.detect_joints", text="Detect Joints")
        row.operator("kinetrace.add_joints", text="Add Joints")
        placed = "Move the joints onto the performer in two cameras, on the first frame."
        paragraph(
            layout,
            context,
            placed
            if members(context.scene, take, "joint")
            else "If you place no joints, Capture detects them on the first frame.",
        )


class KINETRACE_PT_points(Folded):
    """Track a spot in the footage onto an empty"""

    bl_parent_id = "KINETRACE_PT_research"
    bl_label = "Track Points"

    def draw(self, context: bpy.types.Context) -> None:
        layout, take = self.layout, required_take(context.scene)
        if draw_progress(layout, "KINETRACE_OT_track_point"):
            return
        point, row = active_point(context, take), layout.row(align=True)
        row.operator("kinetrace.pick_point", icon="TRACKER")
        if point and take.is_calibrated and len(take.clips) > 1:
            row.operator("kinetrace.pick_point", text="Add View").add_view = True
        column = layout.column(align=True)
        column.prop(take.tools, "patch")
        column.prop(take.tools, "smoothing")
        _draw_rates(layout, point)
        draw_warnings(layout, context, point.get("kinetrace_warnings", "").splitlines() if point else [])


class KINETRACE_PT_surface(Folded):
    """Measure a surface, and follow it over time"""

    bl_parent_id = "KINETRACE_PT_research"
    bl_label = "Surface"

    def draw(self, context: bpy.types.Context) -> None:
        layout, tools = self.layout, required_take(context.scene).tools
        if draw_progress(layout, "KINETRACE_OT_measure_surface"):
            return
        row = layout.row(align=True)
        row.prop(tools, "region", text="")
        row.operator("kinetrace.add_region", text="" if tools.region else "Add Region", icon="ADD")
        column = layout.column(align=True)
        for name in ("frame_count", "spacing", "track_spacing", "fastest", "hardest"):
            column.prop(tools, name)
        layout.operator("kinetrace.measure_surface", icon="OUTLINER_DATA_POINTCLOUD")
        row = layout.row(align=True)
        row.operator("kinetrace.add_key_point")
        row.operator("kinetrace.follow_surface")
        if context.active_object and context.active_object.get(ROLE_KEY) == "key point":
            _draw_rates(layout, context.active_object)


class KINETRACE_PT_metrics(Panel):
    """Score a motion against a reference that is known to be right"""

    bl_parent_id = "KINETRACE_PT_research"
    bl_label = "Metrics"
    bl_options = {"DEFAULT_CLOSED"}

    def draw(self, context: bpy.types.Context) -> None:
        layout, settings = self.layout, stored_in(context.scene).inspect
        for name in ("subject", "reference", "alignment", "radius"):
            layout.prop(settings, name)
        row = layout.row(align=True)
        row.operator("kinetrace.score")
        row.operator("kinetrace.score_bvh", text="Against BVH")
        if settings.scores:
            scores = json.loads(settings.scores)
            paragraph(layout, context, f"{scores['title']}, {scores['frames']} frames")
            draw_table(layout, {name: _figure(scores[key], unit) for name, key, unit in SCORES})


class KINETRACE_PT_standards(Panel):
    """Read and write MPEG-4 body animation, and write an H-Anim humanoid"""

    bl_parent_id = "KINETRACE_PT_research"
    bl_label = "BAP and X3D"
    bl_options = {"DEFAULT_CLOSED"}

    def draw(self, context: bpy.types.Context) -> None:
        column = self.layout.column(align=True)
        column.operator("kinetrace.import_bap", text="Import BAP", icon="IMPORT")
        for name in ("BAP", "X3D"):
            column.operator(f"kinetrace.export_{name.lower()}", text=f"Export {name}", icon="EXPORT")


CLASSES = (
    KINETRACE_PT_research,
    KINETRACE_PT_trackers,
    KINETRACE_PT_points,
    KINETRACE_PT_surface,
    KINETRACE_PT_metrics,
    KINETRACE_PT_standards,
)
