"""Putting the motion on the character."""

import bpy

from ..core.post.retargeting.parts import BODY, FINGERS, REQUIRED
from ..scene.properties.retargeting import KinetraceBoneMap
from ..scene.properties.take import stored_in
from ..scene.rigs import selection
from .character import draw_settings, draw_update
from .sidebar import Panel, draw_warning_count, draw_warnings, paragraph, tall_row


class KINETRACE_PT_retarget(Panel):
    """Put the motion on your own character"""

    bl_label = "Retarget"

    def draw(self, context: bpy.types.Context) -> None:
        layout, chosen = self.layout, stored_in(context.scene).retarget
        source, character = selection.motion_source(context), selection.character(context)
        row = layout.row(align=True)
        row.prop(chosen, "source", text="", icon="ACTION", placeholder=source.name if source else "Motion")
        row.operator("kinetrace.import_bvh", text="BVH", icon="IMPORT")
        row = layout.row(align=True)
        if character:
            row.label(text=f"Onto {character.name}", icon="OUTLINER_OB_ARMATURE")
        else:
            row.label(text="Select a character, or")
        row.operator("kinetrace.import_character", **({"text": "", "icon": "IMPORT"} if character else {}))
        row = tall_row(layout)
        row.operator("kinetrace.retarget", icon="OUTLINER_OB_ARMATURE")
        draw_update(row, context)


class _Part(Panel):
    bl_parent_id = "KINETRACE_PT_retarget"
    bl_options = {"DEFAULT_CLOSED"}


class KINETRACE_PT_retarget_warnings(_Part):
    """Read the warnings of the latest retargeting"""

    bl_label = "Warnings"

    def draw_header_preset(self, context: bpy.types.Context) -> None:
        if message := stored_in(context.scene).retarget.message:
            draw_warning_count(self.layout, len(message.splitlines()))

    def draw(self, context: bpy.types.Context) -> None:
        if message := stored_in(context.scene).retarget.message:
            draw_warnings(self.layout, context, message.splitlines())
        else:
            self.layout.label(text="There are none.")


class KINETRACE_PT_clean_up(_Part):
    """Set how the character travels, and how its keys are cleaned up"""

    bl_label = "Travel and Clean-up"

    def draw(self, context: bpy.types.Context) -> None:
        draw_settings(self.layout, stored_in(context.scene).retarget)


class KINETRACE_PT_maps(_Part):
    """Which of the character's bones and shape keys show which part"""

    bl_label = "Bone and Face Maps"

    def draw(self, context: bpy.types.Context) -> None:
        """It only holds the two maps' panels, for which the open sidebar has one row."""


class KINETRACE_PT_bone_map(_Part):
    """See and edit which bone is which part of the body"""

    bl_label = "Bone Map"
    bl_parent_id = "KINETRACE_PT_maps"

    def draw(self, context: bpy.types.Context) -> None:
        layout, rig = self.layout, selection.active_armature(context)
        row = layout.row(align=True)
        row.operator("kinetrace.detect_map", icon="VIEWZOOM")
        for name, icon in (("load_map", "FILEBROWSER"), ("save_map", "FILE_TICK"), ("clear_map", "X")):
            row.operator(f"kinetrace.{name}", text="", icon=icon)
        stored = stored_in(context.scene).retarget.map_of(rig)
        if stored is None:
            paragraph(layout, context, "Bones are recognised automatically. Use Detect Bones to see or edit the map.")
            return
        layout.label(text=f"{stored.rig.name}: {stored.origin}")
        _draw_parts(layout, stored, BODY)
        header, body = layout.panel("kinetrace_fingers", default_closed=True)
        header.label(text="Fingers")
        if body:
            _draw_parts(body, stored, FINGERS)


def _draw_parts(layout: bpy.types.UILayout, stored: KinetraceBoneMap, parts: tuple[str, ...]) -> None:
    column = layout.column(align=True)
    column.use_property_split, column.use_property_decorate = True, False
    for part in parts:
        row, bone = column.row(align=True), getattr(stored, part)
        row.alert = bone not in stored.rig.data.bones and (bool(bone) or part in REQUIRED)
        row.prop_search(stored, part, stored.rig.data, "bones")


CLASSES = (
    KINETRACE_PT_retarget,
    KINETRACE_PT_retarget_warnings,
    KINETRACE_PT_clean_up,
    KINETRACE_PT_maps,
    KINETRACE_PT_bone_map,
)
