"""Writing out the rig or a character."""

import bpy
from bpy.props import EnumProperty, StringProperty
from bpy_extras.io_utils import ExportHelper

from ..core.base.errors import InputError
from ..scene.properties.take import KinetraceTake
from ..scene.rigs import selection
from .base import chosen_file
from .stepped import SteppedOperator, Work

PRESETS = (
    ("BLENDER", "Blender", "In metres, with the rig's own rest pose"),
    ("UNITY", "Unity", "Y up, in metres, with a T-pose at rest"),
    ("UNREAL", "Unreal", "Z up, in centimetres, with a T-pose at rest, and at a whole frame rate"),
    ("MAYA", "Maya", "Y up, in centimetres, with a T-pose at rest"),
    ("POSED", "As Posed", "In metres, with the first frame as the rest pose, where it stands. For a measured body"),
)


class Export(SteppedOperator, ExportHelper):
    """An operator that writes an armature's whole character to a file."""

    bl_options = set()

    armature: StringProperty(
        name="Armature",
        description="The armature to export, with all of its character. Leave it empty to export the capture",
        options={"SKIP_SAVE"},
        search=lambda _, context, text: [item.name for item in context.scene.objects if item.type == "ARMATURE"],
    )

    @classmethod
    def obstacle(cls, context: bpy.types.Context, take: KinetraceTake | None) -> str | None:
        has_any = any(item.type == "ARMATURE" for item in context.scene.objects)
        return None if has_any else "Capture first"

    def invoke(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        self._watched, chosen = not bpy.app.background, selection.to_export(context, prefer_selected=True)
        self.armature = self.armature or (chosen.name if chosen else "")
        return set(ExportHelper.invoke(self, context, event))

    def rig(self, context: bpy.types.Context) -> bpy.types.Object:
        """The armature to export: the one that is named, else the capture or the selected one."""
        rig = context.scene.objects.get(self.armature) if self.armature else selection.to_export(context, False)
        if rig is None or rig.type != "ARMATURE":
            raise InputError(f"There is no armature {self.armature or 'selected'}; select the one to export.")
        return rig

    def steps(self, context: bpy.types.Context) -> Work:
        from ..scene.exporting import export

        path = chosen_file(self)
        preset = getattr(self, "preset", "BLENDER")
        return f"Wrote {path}", (yield from export.exporting(context.scene, self.rig(context), path, preset))


class _ForProgram:
    preset: EnumProperty(name="For", description="The program that will read the file", items=PRESETS)


class KINETRACE_OT_export_bvh(Export, _ForProgram):
    """Write the skeleton and its motion, with your edits, as BVH: Y up, at the motion's frame rate"""

    bl_idname = "kinetrace.export_bvh"
    bl_label = "Export BVH"
    filename_ext = ".bvh"

    filter_glob: StringProperty(default="*.bvh", options={"HIDDEN"})


class KINETRACE_OT_export_fbx(Export, _ForProgram):
    """Write the skeleton, its meshes and its motion, with your edits, as FBX at the motion's frame rate"""

    bl_idname = "kinetrace.export_fbx"
    bl_label = "Export FBX"
    filename_ext = ".fbx"

    filter_glob: StringProperty(default="*.fbx", options={"HIDDEN"})


class KINETRACE_OT_export_gltf(Export, _ForProgram):
    """Write the skeleton, its meshes and its motion, with your edits, as binary glTF"""

    bl_idname = "kinetrace.export_gltf"
    bl_label = "Export glTF"
    filename_ext = ".glb"

    filter_glob: StringProperty(default="*.glb", options={"HIDDEN"})


class KINETRACE_OT_export_trc(Export):
    """Write where every joint is in every frame, for OpenSim and the like: Y up, in millimetres"""

    bl_idname = "kinetrace.export_trc"
    bl_label = "Export TRC"
    filename_ext = ".trc"

    filter_glob: StringProperty(default="*.trc", options={"HIDDEN"})


CLASSES = (KINETRACE_OT_export_bvh, KINETRACE_OT_export_fbx, KINETRACE_OT_export_gltf, KINETRACE_OT_export_trc)
