"""What a retargeted character remembers: its sliders, its source and its settings, and whether it is out of date."""

import bpy

from ..core.post.retargeting.parts import in_words
from ..scene.properties.retargeting import KinetraceCharacter, KinetraceRetarget
from ..scene.retarget import remembered
from .sidebar import Panel, draw_warnings, paragraph

_was_stale: dict[str, bool] = {}  # by the hash of a character's inputs


def _is_stale(context: bpy.types.Context, character: KinetraceCharacter) -> bool:
    """Finding out reads all the source's keys, which would slow playback down."""
    if character.inputs not in _was_stale or not (context.screen and context.screen.is_animation_playing):
        _was_stale[character.inputs] = remembered.is_stale(context.scene, character)
    return _was_stale[character.inputs]


def draw_update(layout: bpy.types.UILayout, context: bpy.types.Context) -> None:
    """The Update button, which is red while the character is out of date."""
    character, cell = remembered.meant(context), layout.row(align=True)
    cell.enabled, cell.alert = character is not None, character is not None and _is_stale(context, character)
    cell.operator("kinetrace.update_retarget", icon="FILE_REFRESH")


def draw_settings(layout: bpy.types.UILayout, chosen: KinetraceRetarget) -> None:
    """The settings of a retargeting: the scene's, or a character's own."""
    layout.prop(chosen, "use_range")
    if chosen.use_range:
        row = layout.row(align=True)
        row.prop(chosen, "first")
        row.prop(chosen, "last")
    layout.row().prop(chosen, "root_motion", expand=True)
    for switch, detail in (("plant_feet", "lock_feet"), ("reduce_keys", "tolerance")):
        row = layout.row()
        row.prop(chosen, switch)
        cell = row.row()
        cell.active = getattr(chosen, switch)
        cell.prop(chosen, detail, **({"text": ""} if detail == "tolerance" else {}))
    layout.prop(chosen, "keep_contacts")
    layout.prop(chosen, "clear_body")
    layout.prop(chosen, "use_face")
    layout.prop(chosen, "smoothing")
    layout.prop(chosen, "up_axis")


class KINETRACE_PT_adjust(Panel):
    """Change the arm spacing, stance width and offsets of a retargeted character, and what Update makes it from"""

    bl_label = "Adjust Character"
    bl_parent_id = "KINETRACE_PT_retarget"
    bl_options = {"DEFAULT_CLOSED"}

    def draw_header_preset(self, context: bpy.types.Context) -> None:
        if character := remembered.meant(context):
            is_gone = remembered.about_source(context.scene, character)
            if is_gone or _is_stale(context, character):
                self.layout.alert = True
                self.layout.label(text="No source" if is_gone else "Out of date")

    def draw(self, context: bpy.types.Context) -> None:
        layout, character = self.layout, remembered.meant(context)
        if character is None:
            paragraph(layout, context, "Select a character that you have retargeted onto.")
            return
        layout.label(text=character.rig.name, icon="OUTLINER_OB_ARMATURE")
        elsewhere, sliders = remembered.about_action(character), layout.column()
        sliders.enabled = not elsewhere
        _draw_sliders(sliders, character)
        gone = remembered.about_source(context.scene, character)
        draw_warnings(layout, context, [*filter(None, (gone, elsewhere)), *character.message.splitlines()])
        header, body = layout.panel("kinetrace_remembered", default_closed=True)
        header.label(text="Settings for Update")
        if body:
            body.prop(character.settings, "source", text="", icon="ACTION")
            draw_settings(body, character.settings)


def _draw_sliders(layout: bpy.types.UILayout, character: KinetraceCharacter) -> None:
    column = layout.column(align=True)
    column.prop(character, "arm_spacing", slider=True)
    column.prop(character, "stance_width", slider=True)
    for offset in character.offsets:
        column = layout.column(align=True)
        row = column.row(align=True)
        row.label(text=in_words(offset.name).title(), icon="BONE_DATA")
        row.operator("kinetrace.remove_offset", text="", icon="X", emboss=False).part = offset.name
        row = column.row(align=True)
        for index, axis in enumerate("XYZ"):
            row.prop(offset, "rotation", index=index, text=axis, slider=True)
    layout.operator("kinetrace.add_offset", icon="ADD")


CLASSES = (KINETRACE_PT_adjust,)
