"""The button that captures, its settings, and its report."""

import json
from typing import Any

import bpy

from ..core.post.inspection.summary import about_hands, about_lens
from ..operators import background
from ..scene import paths
from ..scene.captured import inspecting
from ..scene.properties.take import KinetracePerformer, KinetraceTake, required_take
from ..scene.rigs import selection
from .sidebar import Folded, draw_progress, draw_warning_count, draw_warnings, paragraph, tall_row

_CAPTURES = ("capture", "capture_onto_character", "exchange_performers", "choose_performer")
CAPTURING = tuple(f"KINETRACE_OT_{name}" for name in _CAPTURES)
MOST_LISTED = 3  # performers who show at once; the list scrolls to the others


class KINETRACE_UL_performers(bpy.types.UIList):
    """The captured performers, with their heights"""

    def draw_item(
        self,
        context: bpy.types.Context,
        layout: bpy.types.UILayout,
        take: KinetraceTake,
        performer: KinetracePerformer,
        icon: int,
        owner: KinetraceTake,
        active: str,
        index: int,
    ) -> None:
        height = json.loads(take.report)["performers"][index]["height_m"]
        layout.label(text=f"{performer.name}, {height:.2f} m", icon="ARMATURE_DATA")


class KINETRACE_PT_capture(Folded):
    """Turn the footage into motion on a rig"""

    bl_label = "Capture"
    bl_options: set[str] = set()

    def draw_header_preset(self, context: bpy.types.Context) -> None:
        take = required_take(context.scene)
        if take.method != "keypoints":  # which is chosen far from here
            self.layout.label(text=f"by {self.layout.enum_item_name(take, 'method', take.method)}")

    def draw(self, context: bpy.types.Context) -> None:
        layout, take = self.layout, required_take(context.scene)
        settings = layout.column()
        settings.enabled = not background.status(*CAPTURING)
        self._draw_settings(settings, take)
        row = tall_row(layout)
        if not draw_progress(row, *CAPTURING):
            _draw_button(row, context)
        if take.performer_count > 1 or len(take.performers) > 1:
            rows = min(max(take.performer_count, len(take.performers)), MOST_LISTED)
            layout.template_list(
                "KINETRACE_UL_performers", "", take, "performers", take, "performer_index", rows=rows, maxrows=rows
            )

    def _draw_settings(self, layout: bpy.types.UILayout, take: KinetraceTake) -> None:
        row = layout.row(align=True)
        for name, point, icon in (("in_point", "IN", "TRIA_LEFT_BAR"), ("out_point", "OUT", "TRIA_RIGHT_BAR")):
            row.operator("kinetrace.set_in_out", text="", icon=icon).point = point
            row.prop(take, name)
        if take.in_point or take.out_point:
            row.operator("kinetrace.set_in_out", text="", icon="X").point = "CLEAR"
        self._draw_picks(layout.row(align=True), take)
        row = layout.split(factor=0.52)
        row.prop(take, "height")
        cell = row.row()
        cell.active = take.method == "keypoints"
        cell.prop(take, "quality", expand=True)

    def _draw_picks(self, row: bpy.types.UILayout, take: KinetraceTake) -> None:
        text = f"{len(take.picks)} Picked" if take.picks else "Pick Performer"
        row.operator("kinetrace.pick_performer", text=text, icon="EYEDROPPER")
        if take.picks:
            row.operator("kinetrace.pick_performer", text="", icon="ADD").extend = True
            row.operator("kinetrace.show_pick", text="", icon="HIDE_OFF")
            row.operator("kinetrace.clear_picks", text="", icon="X")


def _draw_button(layout: bpy.types.UILayout, context: bpy.types.Context) -> None:
    if character := selection.selected_character(context):
        text = f"Capture onto {character.name}"
        layout.operator("kinetrace.capture_onto_character", text=text, icon="OUTLINER_OB_ARMATURE")
    else:
        layout.operator("kinetrace.capture", icon="ARMATURE_DATA")


class _Part(Folded):
    bl_parent_id = "KINETRACE_PT_capture"


class KINETRACE_PT_report(_Part):
    """Read what the latest capture found, and its warnings"""

    bl_label = "Report"

    def draw_header_preset(self, context: bpy.types.Context) -> None:
        if report := required_take(context.scene).report:
            draw_warning_count(self.layout, len(json.loads(report)["warnings"]))

    def draw(self, context: bpy.types.Context) -> None:
        layout, take = self.layout, required_take(context.scene)
        if not take.report:
            layout.label(text="The take has not been captured yet.")
            return
        report = json.loads(take.report)
        self._draw_figures(context, take, report)
        if any(fault["kind"] == "knocked" and not fault["corrected"] for fault in report.get("faults", [])):
            layout.operator("kinetrace.capture", text="Repair Cameras", icon="TOOL_SETTINGS").repair = True
        draw_warnings(layout, context, report["warnings"])
        if take.folder and bpy.data.filepath and paths.folder_of(take).parent == paths.takes_home(None):
            paragraph(layout, context, "The take's files are in Blender's user folder. Save to bring them along.")

    def _draw_figures(self, context: bpy.types.Context, take: KinetraceTake, report: dict[str, Any]) -> None:
        performers = report.get("performers", [])  # early formats list none
        own = performers[take.performer_index] if take.performer_index < len(performers) else report
        self.layout.label(text=f"{report['frames']} frames, performer {own['height_m']:.2f} m")
        for row in report["cameras"]:
            if row.get("lens_from", "calibration") != "calibration":  # early formats do not say
                paragraph(self.layout, context, f"{row['clip']}: {about_lens(row)}", "CAMERA_DATA")
        if hands := own.get("hands"):
            paragraph(self.layout, context, about_hands(hands, report["frames"]), "VIEW_PAN")


class KINETRACE_PT_capture_settings(_Part):
    """Set whom and what the next capture follows"""

    bl_label = "Settings"

    def draw(self, context: bpy.types.Context) -> None:
        layout, take = self.layout, required_take(context.scene)
        layout.enabled = not background.status(*CAPTURING)
        if take.finds_cameras:
            layout.prop(take, "lens")
        if take.can_have_several:
            layout.prop(take, "performer_count")
            self._draw_people(take)
        if take.method == "keypoints":
            row = layout.row()
            row.prop(take, "use_hands")
            row.prop(take, "use_face")
        row = layout.row()
        row.active = take.quality == "best" or take.method != "keypoints"
        row.prop(take, "use_matching")
        layout.prop(take, "use_cuts")
        if take.method == "keypoints":
            layout.prop(take, "keypoints", placeholder="Built-in detector")
            if take.keypoints:
                layout.prop(take, "keypoint_set")
        layout.prop(take, "folder", text="Folder", placeholder="Beside the .blend file")

    def _draw_people(self, take: KinetraceTake) -> None:
        column = self.layout.column(align=True)
        for at, person in enumerate(take.people):
            frames = inspecting.name_span(take, person.first, person.last)
            column.prop(person, "keep", text=f"{inspecting.name_person(take, at)}, frames {frames}")


CLASSES = (KINETRACE_UL_performers, KINETRACE_PT_capture, KINETRACE_PT_report, KINETRACE_PT_capture_settings)
