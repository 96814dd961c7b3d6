"""Which of a character's shape keys and bones show the face."""

from typing import Any

import bpy

from ..core.post.face.roles import BONE_GAINS, CHOSEN_BONES
from ..scene.properties.retargeting import KinetraceFaceMap, KinetraceShapeLink
from ..scene.properties.take import stored_in
from ..scene.rigs import selection
from .sidebar import Panel, draw_warnings, paragraph


class KINETRACE_UL_shape_links(bpy.types.UIList):
    """The rows of a face map"""

    def draw_item(
        self,
        context: bpy.types.Context,
        layout: bpy.types.UILayout,
        stored: KinetraceFaceMap,
        item: KinetraceShapeLink,
        icon: int,
        holder: Any,
        name: str,
    ) -> None:
        split = layout.split(factor=0.72, align=True)
        split.alert = not item.key
        split.label(text=item.shape, translate=False)
        split.prop(item, "gain", text="", emboss=False)

    def filter_items(
        self, context: bpy.types.Context, data: KinetraceFaceMap, name: str
    ) -> tuple[list[int], list[int]]:
        wanted = self.filter_name.lower()
        return [self.bitflag_filter_item * (wanted in f"{row.shape} {row.key}".lower()) for row in data.links], []


class KINETRACE_PT_face_map(Panel):
    """See and edit which shape keys and bones show the face, or put a face on by itself"""

    bl_label = "Face Map"
    bl_parent_id = "KINETRACE_PT_maps"
    bl_options = {"DEFAULT_CLOSED"}

    def draw(self, context: bpy.types.Context) -> None:
        layout = self.layout
        layout.operator("kinetrace.retarget_face", icon="SHAPEKEY_DATA")
        row = layout.row(align=True)
        row.operator("kinetrace.detect_face_map", icon="VIEWZOOM")
        for name, icon in (("load", "FILEBROWSER"), ("save", "FILE_TICK"), ("clear", "X")):
            row.operator(f"kinetrace.{name}_face_map", text="", icon=icon)
        stored = stored_in(context.scene).retarget.face_map_of(selection.active_armature(context))
        if stored is None:
            paragraph(layout, context, "The face is recognised automatically. Use Detect Face to see or edit the map.")
            return
        layout.label(text=f"{stored.rig.name}: {stored.origin}")
        _draw_links(layout, stored)
        _draw_bones(layout.column(align=True), stored)
        draw_warnings(layout, context, stored.message.splitlines())


def _draw_links(layout: bpy.types.UILayout, stored: KinetraceFaceMap) -> None:
    row = layout.row()
    row.template_list("KINETRACE_UL_shape_links", "", stored, "links", stored, "link_index", rows=5)
    buttons = row.column(align=True)
    buttons.operator("kinetrace.add_shape_link", text="", icon="ADD")
    buttons.operator("kinetrace.remove_shape_link", text="", icon="REMOVE")
    if stored.link_index < len(stored.links):
        link, column = stored.links[stored.link_index], layout.column(align=True)
        column.prop(link, "shape", text="")
        column.prop(link, "key", text="", icon="SHAPEKEY_DATA", placeholder="Shape Key")
        column.prop(link, "mesh", text="", icon="OUTLINER_OB_MESH", placeholder="Every Mesh")


def _draw_bones(column: bpy.types.UILayout, stored: KinetraceFaceMap) -> None:
    column.use_property_split, column.use_property_decorate = True, False
    for role in CHOSEN_BONES:
        row, bone = column.row(align=True), getattr(stored, role)
        row.alert = bool(bone) and bone not in stored.rig.data.bones
        row.prop_search(stored, role, stored.rig.data, "bones")
    for name in BONE_GAINS:
        column.prop(stored, name)


CLASSES = (KINETRACE_UL_shape_links, KINETRACE_PT_face_map)
