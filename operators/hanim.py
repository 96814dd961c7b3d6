"""MPEG-4 body animation in and out, and face animation and H-Anim X3D out."""

import bpy
from bpy.props import BoolProperty, EnumProperty, StringProperty

from ..core.io.motion.bap_parameters import DIALECTS
from .base import FileChooser, Operator, chosen_file, existing_file
from .export import Export
from .stepped import Work

_DIALECTS = tuple((key, dialect.label, dialect.description) for key, dialect in DIALECTS.items())
_PARAMETERS = (
    ("ALL", "All", "Every parameter that the rig has a joint for"),
    ("CARSKY", "Carsky's 31", "Trunk and limbs only. The body cannot turn as a whole; head, hands and feet are stiff"),
)


class KINETRACE_OT_export_bap(Export):
    """Write an H-Anim rig's motion as MPEG-4 body animation parameters, and report their bit rate"""

    bl_idname = "kinetrace.export_bap"
    bl_label = "Export BAP"
    filename_ext = ".bap"

    filter_glob: StringProperty(default="*.bap", options={"HIDDEN"})
    parameters: EnumProperty(name="Parameters", description="Which parameters to write", items=_PARAMETERS)
    preset: EnumProperty(
        name="Player",
        description="The player whose units and directions of rotation the file should have",
        items=_DIALECTS,
    )

    def steps(self, context: bpy.types.Context) -> Work:
        from ..scene.exporting import hanim

        rig, path = self.rig(context), chosen_file(self)
        return (yield from hanim.exporting_bap(context.scene, rig, path, self.parameters, self.preset, self.excerpt()))


class KINETRACE_OT_export_fap(Export):
    """Write the face as MPEG-4 face animation parameters"""

    bl_idname = "kinetrace.export_fap"
    bl_label = "Export FAP"
    filename_ext = ".fap"

    filter_glob: StringProperty(default="*.fap", options={"HIDDEN"})
    head: BoolProperty(
        name="Head Rotation", description="Also turn the head. Leave it off if a BAP plays too, since that turns it"
    )

    def steps(self, context: bpy.types.Context) -> Work:
        from ..scene.exporting.face import exporting_face

        rig, path = self.rig(context), chosen_file(self)
        return f"Wrote {path}", (yield from exporting_face(context.scene, rig, path, self.excerpt(), self.head))


class KINETRACE_OT_export_x3d(Export):
    """Write an H-Anim rig, its skin and its motion as an X3D humanoid"""

    bl_idname = "kinetrace.export_x3d"
    bl_label = "Export H-Anim X3D"
    filename_ext = ".x3d"

    filter_glob: StringProperty(default="*.x3d", options={"HIDDEN"})

    def steps(self, context: bpy.types.Context) -> Work:
        from ..scene.exporting import hanim

        path = chosen_file(self)
        return f"Wrote {path}", (yield from hanim.exporting_x3d(context.scene, self.rig(context), path, self.excerpt()))


class KINETRACE_OT_import_bap(Operator, FileChooser):
    """Read MPEG-4 body animation as a new action on the selected H-Anim rig, or on a new one"""

    bl_idname = "kinetrace.import_bap"
    bl_label = "Import BAP"
    filename_ext = ".bap"

    filter_glob: StringProperty(default="*.bap", options={"HIDDEN"})
    preset: EnumProperty(
        name="Player",
        description="The player whose units and directions of rotation the file has",
        items=(
            (
                "AUTO",
                "Automatic",
                "Tell the unit from the file's version, and the directions from how knees and elbows bend",
            ),
            *_DIALECTS,
        ),
    )

    def perform(self, context: bpy.types.Context) -> None:
        from ..scene.exporting import hanim

        self.tell(hanim.import_bap(context, existing_file(self), self.preset), [])


CLASSES = (KINETRACE_OT_export_bap, KINETRACE_OT_export_fap, KINETRACE_OT_export_x3d, KINETRACE_OT_import_bap)
