"""Where the capture is wrong, and the tools that correct it."""

import math

import bpy

from ..core.model.inspected import PINNABLE
from ..operators.drag import NEXT_CAMERA_KEY
from ..operators.fix import SIDES
from ..scene.animation import timing
from ..scene.captured import contacts, inspecting
from ..scene.properties.inspection import KinetraceCorrection, KinetraceProblem
from ..scene.properties.take import KinetraceTake, required_take, stored_in
from .sidebar import Folded, counted, draw_progress, paragraph

_FIXES = ("pin_joint", "move_in_depth", "swap_sides", "mute_camera", "set_hand_pose", "set_contact", "solve_contacts")
_WORK = tuple(f"KINETRACE_OT_{name}" for name in (*_FIXES, "remove_correction", "measure_errors", "export_review"))
_ICONS = {"pin": "PINNED", "swap": "ARROW_LEFTRIGHT", "mute": "HIDE_ON", "exchange": "COMMUNITY", "hand": "VIEW_PAN"}
_ICONS |= {"contact": "SNAP_ON", "release": "SNAP_OFF", "depth": "EMPTY_SINGLE_ARROW"}
_SHOWN = {"detections": "PIVOT_CURSOR", "rays": "LIGHT_SUN", "trail": "CURVE_PATH", "contacts": "SNAP_ON"}
DESCRIBED_LINES = 2  # of a problem's description
LISTED_PROBLEMS = 4  # rows of the list, however many there are


def _millimetres(metres: float) -> str:
    return f"{1000 * metres:.0f} mm" if metres >= 0 else "unseen"


class KINETRACE_UL_problems(bpy.types.UIList):
    """The spans in which the capture may be wrong, worst first"""

    def draw_item(
        self,
        context: bpy.types.Context,
        layout: bpy.types.UILayout,
        take: KinetraceTake,
        problem: KinetraceProblem,
        icon: int,
        owner: KinetraceTake,
        active: str,
        index: int,
    ) -> None:
        who = inspecting.name_joint(problem.joint) if problem.joint else "performer"
        row = layout.split(factor=0.7, align=True)
        for text in (f"{who} {inspecting.name_span(take, problem.first, problem.last)}", _millimetres(problem.error)):
            row.operator("kinetrace.show_problem", text=text, emboss=False).index = index


class KINETRACE_UL_corrections(bpy.types.UIList):
    """The active performer's corrections"""

    def draw_item(
        self,
        context: bpy.types.Context,
        layout: bpy.types.UILayout,
        take: KinetraceTake,
        correction: KinetraceCorrection,
        icon: int,
        owner: KinetraceTake,
        active: str,
        index: int,
    ) -> None:
        row, kind = layout.row(), _ICONS[correction.kind]
        row.label(text=inspecting.describe_correction(take, correction), icon="TIME" if correction.pending else kind)
        if correction.kind == "exchange":
            again = row.operator("kinetrace.exchange_performers", text="", icon="X", emboss=False)
            again.other = correction.person + correction.other - take.person
            again.first, again.last = (
                round(timing.scene_frames(take, at)) for at in (correction.first, correction.last)
            )
        else:
            row.operator("kinetrace.remove_correction", text="", icon="X", emboss=False).index = index

    def filter_items(self, context: bpy.types.Context, take: KinetraceTake, name: str) -> tuple[list[int], list[int]]:
        return [self.bitflag_filter_item * inspecting.is_own(take, each) for each in take.corrections], []


class KINETRACE_PT_inspect(Folded):
    """See where the capture may be wrong, and correct it"""

    bl_label = "Inspect"

    def draw_header_preset(self, context: bpy.types.Context) -> None:
        if inspecting.error_table_of(take := required_take(context.scene)):
            self.layout.label(text=counted(len(take.problems), "problem"))

    def draw(self, context: bpy.types.Context) -> None:
        layout, take = self.layout, required_take(context.scene)
        table, frame = inspecting.error_table_of(take), timing.take_frame(take, context.scene.frame_current_final)
        is_alone = table is not None and table.lone_view(frame) is not None
        self._draw_switches(context, take)
        rows = {"rows": LISTED_PROBLEMS, "maxrows": LISTED_PROBLEMS}
        layout.template_list("KINETRACE_UL_problems", "", take, "problems", take, "problem_index", **rows)
        paragraph(layout, context, _about_problems(take), lines=DESCRIBED_LINES)
        row = layout.row(align=True)
        has_side = is_alone or len(take.clips) == 1
        icon = "NONE" if has_side else "VIEW_CAMERA"
        row.operator("kinetrace.next_camera", text=f"Next Camera ({NEXT_CAMERA_KEY})", icon=icon)
        if has_side:
            row.operator("kinetrace.look_from_side", text="From the Side")
        if draw_progress(layout, *_WORK):
            return
        if table is None:
            layout.operator("kinetrace.measure_errors", icon="FILE_REFRESH")
        elif inspecting.view_of(take, context.space_data, context.space_data.region_3d) is not None:
            layout.label(text="Drag a joint to pin it.", icon="PINNED")
        else:
            hint = "Drag a joint to move it in depth." if is_alone else "Look through a camera to pin joints."
            layout.label(text=hint, icon="PINNED")

    def _draw_switches(self, context: bpy.types.Context, take: KinetraceTake) -> None:
        row, settings = self.layout.row(align=True), stored_in(context.scene).inspect
        row.prop(settings, "show_errors", toggle=True)
        for name, icon in _SHOWN.items():
            row.prop(settings, f"show_{name}", text="", icon=icon)
        row.prop(take, "show_mannequin", text="", icon="USER")
        row.separator()
        row.operator("kinetrace.measure_errors", text="", icon="FILE_REFRESH")


def _about_problems(take: KinetraceTake) -> str:
    if not inspecting.error_table_of(take):
        return "Measure the errors to list them." if take.has_rig else "A capture lists where it may be wrong."
    if problem := inspecting.chosen_problem(take):
        return inspecting.describe_problem(take, problem)
    return "Worst first. Click one to go there." if take.problems else "No lasting problem was found."


class _Part(Folded):
    bl_parent_id = "KINETRACE_PT_inspect"

    def draw_span(self, context: bpy.types.Context) -> None:
        """Draw the fields for the frames to correct."""
        row, settings = self.layout.row(align=True), stored_in(context.scene).inspect
        row.prop(settings, "span_first")
        row.prop(settings, "span_last")


class KINETRACE_PT_joint(_Part):
    """See how far the selected joint is from where each camera saw it"""

    bl_label = "Selected Joint"

    def draw(self, context: bpy.types.Context) -> None:
        take = required_take(context.scene)
        table, frame = inspecting.error_table_of(take), timing.take_frame(take, context.scene.frame_current_final)
        joint = inspecting.selected_joint(take) if table else None
        if table is None or joint is None or not 0 <= frame < len(table):
            self.layout.label(text="Click a joint on a captured frame.")
            return
        column, (figures, at) = self.layout.column(align=True), table.column(joint)
        column.label(
            text=f"{PINNABLE[joint].words.capitalize()}: {_millimetres(figures.errors[frame, at])}", icon="BONE_DATA"
        )
        column.scale_y = 0.85
        for view, clip in enumerate(take.clips):
            miss, pixels = figures.misses[frame, at, view], figures.pixel_misses[frame, at, view]
            guessed = "" if figures.seen[frame, at, view] else ", hidden"
            row = column.split(factor=0.33)
            row.label(text=clip.name)
            row.label(text="not found" if math.isnan(miss) else f"{_millimetres(miss)}, {pixels:.0f} px{guessed}")


class KINETRACE_PT_corrections(_Part):
    """Go to a correction, or remove it"""

    bl_label = "Corrections"

    def draw_header_preset(self, context: bpy.types.Context) -> None:
        take = required_take(context.scene)
        if count := sum(inspecting.is_own(take, each) for each in take.corrections):
            self.layout.label(text=str(count))

    def draw(self, context: bpy.types.Context) -> None:
        take = required_take(context.scene)
        self.layout.template_list(
            "KINETRACE_UL_corrections", "", take, "corrections", take, "correction_index", rows=3, maxrows=3
        )


class KINETRACE_PT_ranges(_Part):
    """Correct a whole range of frames"""

    bl_label = "Swap or Mute"

    def draw(self, context: bpy.types.Context) -> None:
        layout, take = self.layout, required_take(context.scene)
        self.draw_span(context)
        clip = next((clip for clip in take.clips if clip.camera == context.scene.camera), take.clips[0])
        layout.operator_menu_enum("kinetrace.swap_sides", "part", text="Swap in All Cameras", icon="ARROW_LEFTRIGHT")
        one = layout.operator_menu_enum(
            "kinetrace.swap_sides", "part", text=f"Swap in {clip.name}", icon="ARROW_LEFTRIGHT"
        )
        one.all_clips = False
        layout.operator("kinetrace.mute_camera", text=f"Mute {clip.name}", icon="HIDE_ON")
        for other in inspecting.rivals_of(take):
            text = f"Exchange with {inspecting.name_person(take, other)}"
            layout.operator("kinetrace.exchange_performers", text=text, icon="COMMUNITY").other = other


class KINETRACE_PT_contacts(_Part):
    """Say when a foot is planted, when the body rests on something, and when the hands touch"""

    bl_label = "Contacts"

    def draw(self, context: bpy.types.Context) -> None:
        layout = self.layout
        layout.prop(stored_in(context.scene).inspect, "contact", text="")
        self.draw_span(context)
        row = layout.row(align=True)
        row.operator("kinetrace.set_contact", text="Set", icon=_ICONS["contact"])
        row.operator("kinetrace.set_contact", text="Clear", icon=_ICONS["release"]).clear = True
        if inspecting.error_table_of(take := required_take(context.scene)) and contacts.key_edits(take):
            paragraph(layout, context, "You have edited the keys of a contact.", "KEYFRAME_HLT")
            layout.operator("kinetrace.solve_contacts", icon="FILE_REFRESH")


class KINETRACE_PT_hand_pose(_Part):
    """Set a hand's fingers to a pose over a range of frames"""

    bl_label = "Hand Pose"

    def draw(self, context: bpy.types.Context) -> None:
        self.draw_span(context)
        row = self.layout.row(align=True)
        for side, text, _ in SIDES:
            row.operator_menu_enum("kinetrace.set_hand_pose", "pose", text=text).side = side


class KINETRACE_PT_share(_Part):
    """Export the errors as a table or a video"""

    bl_label = "Share"

    def draw(self, context: bpy.types.Context) -> None:
        row = self.layout.row(align=True)
        row.operator("kinetrace.export_errors", text="CSV", icon="SPREADSHEET")
        row.operator("kinetrace.export_review", text="Video", icon="FILE_MOVIE")


CLASSES = (
    KINETRACE_UL_problems,
    KINETRACE_UL_corrections,
    KINETRACE_PT_inspect,
    KINETRACE_PT_joint,
    KINETRACE_PT_corrections,
    KINETRACE_PT_contacts,
    KINETRACE_PT_ranges,
    KINETRACE_PT_hand_pose,
    KINETRACE_PT_share,
)
