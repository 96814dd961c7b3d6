"""The active performer's face, folded away under the capture's settings."""

import json

import bpy

from ..core.post.inspection.summary import about_face
from ..operators import background
from ..scene.properties.face import KinetraceFace
from ..scene.properties.take import required_take
from .sidebar import Folded, draw_progress, draw_warnings, paragraph


class KINETRACE_PT_face(Folded):
    """Capture the face from a close-up, or with another neutral frame"""

    bl_label = "Face"
    bl_parent_id = "KINETRACE_PT_capture_settings"

    def draw(self, context: bpy.types.Context) -> None:
        layout, take = self.layout, required_take(context.scene)
        entry = next((each for each in take.faces if each.person == take.face_person), None)
        settings = layout.column()
        settings.enabled = not background.busy()
        _draw_close_up(settings, entry)
        row = settings.row(align=True)
        if entry and entry.neutral_frame:
            row.operator("kinetrace.set_neutral_face", text="", icon="USER")
            row.prop(entry, "neutral_frame")
        else:
            row.operator("kinetrace.set_neutral_face", icon="USER")
        if not draw_progress(layout, "KINETRACE_OT_capture_face"):
            text = "Capture Face" if take.has_rig else "Capture Head and Face Alone"
            layout.operator("kinetrace.capture_face", text=text, icon="MONKEY")
        if entry and entry.report:
            report = json.loads(entry.report)
            paragraph(layout, context, about_face(report))
            draw_warnings(layout, context, report["warnings"])


def _draw_close_up(layout: bpy.types.UILayout, entry: KinetraceFace | None) -> None:
    if not (entry and entry.close_up):
        layout.operator("kinetrace.add_close_up", icon="FILE_MOVIE")
        return
    layout.prop(entry, "close_up")
    row = layout.row()
    row.prop(entry, "use_sound", text="By Sound")
    row.prop(entry, "mirrored")
    row = layout.row()
    row.enabled = not entry.use_sound
    row.prop(entry, "offset")


CLASSES = (KINETRACE_PT_face,)
