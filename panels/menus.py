"""Our entries in Blender's own menus."""

import bpy

_EXPORTS = {
    "fbx": "FBX (.fbx)",
    "gltf": "glTF (.glb)",
    "bvh": "BVH (.bvh)",
    "trc": "Joint Positions (.trc)",
    "bap": "MPEG-4 Body Animation (.bap)",
    "fap": "MPEG-4 Face Animation (.fap)",
    "face_csv": "Face for Live Link (.csv)",
    "x3d": "H-Anim Humanoid (.x3d)",
}


class KINETRACE_MT_export(bpy.types.Menu):
    """Write the selected armature, or the capture, with its motion"""

    bl_label = "Kinetrace Motion"

    def draw(self, context: bpy.types.Context) -> None:
        for name, text in _EXPORTS.items():
            self.layout.operator(f"kinetrace.export_{name}", text=text)


def _draw_add(menu: bpy.types.Menu, context: bpy.types.Context) -> None:
    menu.layout.operator("kinetrace.add_rig", icon="OUTLINER_OB_ARMATURE")


def _draw_import(menu: bpy.types.Menu, context: bpy.types.Context) -> None:
    menu.layout.operator("kinetrace.import_bap", text=_EXPORTS["bap"])
    menu.layout.operator("kinetrace.import_bvh", text="Motion to Retarget (.bvh)")


def _draw_export(menu: bpy.types.Menu, context: bpy.types.Context) -> None:
    menu.layout.menu("KINETRACE_MT_export")


CLASSES = (KINETRACE_MT_export,)
ENTRIES = (
    (bpy.types.VIEW3D_MT_armature_add, _draw_add),
    (bpy.types.TOPBAR_MT_file_import, _draw_import),
    (bpy.types.TOPBAR_MT_file_export, _draw_export),
)
