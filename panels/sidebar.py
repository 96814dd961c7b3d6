"""The Kinetrace tab, which reads from top to bottom as the job does."""

import json
import textwrap

import bpy

from ..core.base.errors import listing
from ..core.post.inspection.summary import about_hands, about_lens
from ..operators import background
from ..operators.calibration import earlier_calibrated
from ..scene import paths
from ..scene.captured import inspecting
from ..scene.objects import members
from ..scene.properties.take import KinetracePerformer, KinetraceTake, active_take, scene_fps, stored_in
from .world import draw_remedy

PIXELS_PER_CHARACTER = 6.4  # the mean in a label at a UI scale of 1, by which text is wrapped
_CAPTURING = ("capture", "exchange_performers", "detect_joints", "sample_colour")
_PAIRINGS = {
    "name": ("Paired by name", "CHECKMARK"),
    "order": ("Paired by order, as the clips and cameras have different names. Check the pairs above.", "INFO"),
    "performer": ("Found from the performer", "CHECKMARK"),
}


def paragraph(layout: bpy.types.UILayout, context: bpy.types.Context, text: str, icon: str = "INFO") -> None:
    """Draw text wrapped to the sidebar's width, which labels do not do by themselves."""
    room = context.region.width / max(context.preferences.system.ui_scale, 0.5) - 80
    column = layout.column(align=True)
    column.scale_y = 0.8
    for number, line in enumerate(textwrap.wrap(text, max(int(room / PIXELS_PER_CHARACTER), 12))):
        column.label(text=line, icon="BLANK1" if number else icon)


def draw_warnings(layout: bpy.types.UILayout, context: bpy.types.Context, warnings: list[str]) -> None:
    """Draw each warning in a box, with its remedy's button if it has one."""
    for warning in warnings:
        box = layout.box()
        paragraph(box, context, warning, "ERROR")
        draw_remedy(box, warning)


def draw_table(layout: bpy.types.UILayout, rows: dict[str, str]) -> None:
    """Draw names and their values in two columns."""
    column = layout.column(align=True)
    column.scale_y = 0.8
    for name, text in rows.items():
        row = column.split(factor=0.64)
        row.label(text=name)
        row.label(text=text)


def draw_progress(layout: bpy.types.UILayout, *operators: str) -> bool:
    """If one of `operators` is at work, show how far it is."""
    status = background.status(*operators)
    if status:
        layout.progress(factor=status.done, text=str(status))
        layout.operator("kinetrace.cancel", text="Cancel (Esc)", icon="CANCEL")
    return status is not None


class Panel(bpy.types.Panel):
    """A panel in the Kinetrace tab of the viewport's sidebar."""

    bl_space_type = "VIEW_3D"
    bl_region_type = "UI"
    bl_category = "Kinetrace"


class Folded(Panel):
    """A panel that starts closed, and shows only when there is a take."""

    bl_options = {"DEFAULT_CLOSED"}

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        return active_take(context.scene) is not None


class KINETRACE_PT_footage(Panel):
    """Import the clips of a take, and choose among the takes"""

    bl_label = "Footage"

    def draw(self, context: bpy.types.Context) -> None:
        layout, state, take = self.layout, stored_in(context.scene), active_take(context.scene)
        layout.operator("kinetrace.import_footage", icon="FILE_MOVIE")
        if len(state.takes) > 1:
            layout.template_list("UI_UL_list", "kinetrace_takes", state, "takes", state, "active_index", rows=2)
        if take is None:
            paragraph(layout, context, "Choose one clip from each camera, or their folder. A single clip will do.")
            return
        row = layout.row(align=True)
        row.prop(take, "name", text="")
        row.operator("kinetrace.import_footage", text="", icon="ADD").extend = True
        row.operator("kinetrace.remove_take", text="", icon="X")
        if missing := paths.missing_clips(take):
            paragraph(layout, context, f"The footage of {listing(clip.name for clip in missing)} is missing.", "ERROR")
            layout.operator("kinetrace.relink_footage", icon="LIBRARY_DATA_BROKEN")
        first = take.clips[0]
        layout.label(text=f"{take.frame_count} frames at {first.fps:.5g} fps")
        if abs(take.scene_fps - scene_fps(context.scene)) > 1e-3:
            paragraph(layout, context, f"The take is timed for {take.scene_fps:.5g} fps, not the scene's.", "ERROR")
            layout.operator("kinetrace.retime", icon="MOD_TIME")
        if abs(first.fps - scene_fps(context.scene)) > 1e-3:
            layout.operator("kinetrace.use_footage_rate", icon="TIME")


class KINETRACE_PT_cameras(Panel):
    """Calibrate the cameras, and look through them"""

    bl_label = "Cameras"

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


class KINETRACE_PT_capture(Panel):
    """Turn the footage into motion on a rig"""

    bl_label = "Capture"

    def draw(self, context: bpy.types.Context) -> None:
        layout, take = self.layout, active_take(context.scene)
        if draw_progress(layout, *(f"KINETRACE_OT_{name}" for name in _CAPTURING)):
            return
        if take:
            self._draw_settings(context, take)
        row = layout.row()
        row.scale_y = 1.5
        row.operator("kinetrace.capture", icon="ARMATURE_DATA")
        if take and take.report:
            self._draw_result(context, take)
        if take and take.folder and bpy.data.filepath and paths.folder_of(take).parent == paths.takes_home(None):
            paragraph(layout, context, "The take's files are in Blender's user folder. Save to bring them along.")
        if take:
            header, body = layout.panel("kinetrace_files", default_closed=True)
            header.label(text="Take Folder")
            if body:
                body.prop(take, "folder", text="")

    def _draw_settings(self, context: bpy.types.Context, take: KinetraceTake) -> None:
        layout = self.layout
        row = layout.row(align=True)
        for name, point, icon in (("in_point", "IN", "TRIA_LEFT_BAR"), ("out_point", "OUT", "TRIA_RIGHT_BAR")):
            row.operator("kinetrace.set_in_out", text="", icon=icon).point = point
            row.prop(take, name)
        if take.in_point or take.out_point:
            row.operator("kinetrace.set_in_out", text="", icon="X").point = "CLEAR"
        layout.prop(take, "height")
        if take.finds_cameras:
            layout.prop(take, "lens")
        layout.prop(take, "method")
        if take.method == "points":
            return self._draw_joints(context, take)
        if take.method == "markers":
            row = layout.row(align=True)
            row.prop(take, "marker_colour")
            row.operator("kinetrace.pick_colour", text="", icon="EYEDROPPER")
        if take.can_have_several:
            layout.prop(take, "performer_count")
            self._draw_people(take)
        if take.method == "keypoints":
            layout.row().prop(take, "quality", expand=True)
            layout.prop(take, "keypoints", placeholder="Built-in detector")
            if take.keypoints:
                layout.prop(take, "keypoint_set")
            row = layout.row()
            row.prop(take, "use_hands")
            row.prop(take, "use_face")
        elif take.method == "volume":
            layout.prop(take, "plates")
        row = layout.row()
        row.active = take.quality == "best" or take.method != "keypoints"
        row.prop(take, "use_matching")
        return None

    def _draw_people(self, take: KinetraceTake) -> None:
        column = self.layout.column(align=True)
        for at, person in enumerate(take.people):
            frames = inspecting.name_span(take, person.first, person.last)
            column.prop(person, "keep", text=f"{inspecting.name_person(take, at)}, frames {frames}")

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

    def _draw_result(self, context: bpy.types.Context, take: KinetraceTake) -> None:
        report = json.loads(take.report)
        if len(take.performers) > 1:
            rows = len(take.performers)
            self.layout.template_list(
                "KINETRACE_UL_performers", "", take, "performers", take, "performer_index", rows=rows
            )
        else:
            self.layout.label(text=f"{report['frames']} frames, performer {report['height_m']:.2f} m")
        for row in report["cameras"]:
            if row.get("lens_from", "calibration") != "calibration":  # early formats do not say
                paragraph(self.layout, context, f"{row['clip']}: {about_lens(row)}", "CAMERA_DATA")
        performers = report.get("performers", [])  # early formats list none
        if take.performer_index < len(performers) and (hands := performers[take.performer_index].get("hands")):
            paragraph(self.layout, context, about_hands(hands, report["frames"]), "VIEW_PAN")
        if take.mannequin:
            self.layout.prop(take.mannequin, "hide_viewport", text="Mannequin", invert_checkbox=True, toggle=True)
        if any(fault["kind"] == "knocked" and not fault["corrected"] for fault in report.get("faults", [])):
            self.layout.operator("kinetrace.capture", text="Repair Cameras", icon="TOOL_SETTINGS").repair = True
        draw_warnings(self.layout, context, report["warnings"])


CLASSES = (KINETRACE_PT_footage, KINETRACE_PT_cameras, KINETRACE_UL_performers, KINETRACE_PT_capture)
