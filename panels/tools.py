"""The matching tools, folded away below the main job."""

import math

import bpy

from ..operators.points import active_point
from ..scene.objects import ROLE_KEY
from ..scene.properties.take import required_take
from .sidebar import Folded, draw_progress, draw_warnings


def _draw_rates(layout: bpy.types.UILayout, empty: bpy.types.Object | None) -> None:
    if empty and "velocity" in empty and "acceleration" in empty:
        speed, acceleration = (math.hypot(*empty[name]) for name in ("velocity", "acceleration"))
        layout.label(text=f"{empty.name}: {speed:.2f} m/s, {acceleration:.1f} m/s²")


class KINETRACE_PT_tools(Folded):
    """Track props, single points and surfaces"""

    bl_label = "Matching Tools"

    def draw(self, context: bpy.types.Context) -> None:
        pass  # it only folds the others away


class KINETRACE_PT_points(Folded):
    """Track a spot in the footage onto an empty"""

    bl_parent_id = "KINETRACE_PT_tools"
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

    bl_parent_id = "KINETRACE_PT_tools"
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


CLASSES = (KINETRACE_PT_tools, KINETRACE_PT_points, KINETRACE_PT_surface)
