"""Retargeting, the BVH that it may start from, and the bone map."""

import bpy
from bpy.props import StringProperty
from bpy_extras.io_utils import ExportHelper

from ..core.base.errors import listing
from ..core.base.files import write_text
from ..core.post.retargeting.parts import in_words
from ..scene.properties.retargeting import BVH_KEY
from ..scene.properties.take import KinetraceTake, stored_in
from ..scene.rigs import selection
from .base import FileChooser, Operator, chosen_file, existing_file
from .stepped import SteppedOperator, Work


class _OntoCharacter(SteppedOperator):
    @classmethod
    def obstacle(cls, context: bpy.types.Context, take: KinetraceTake | None) -> str | None:
        if not selection.motion_source(context):
            return "Capture, import a BVH, or choose the armature that has the motion"
        if not selection.character(context):
            return "Select your character in the viewport"
        return "Leave Edit Mode first" if context.mode.startswith("EDIT") else None


class KINETRACE_OT_retarget(_OntoCharacter):
    """Put the motion on the selected character, as a new action. Its earlier actions are kept"""

    bl_idname = "kinetrace.retarget"
    bl_label = "Retarget"

    def steps(self, context: bpy.types.Context) -> Work:
        from ..scene.retarget.live import retargeting_as_chosen

        source, character = selection.motion_source(context), selection.character(context)
        return (yield from retargeting_as_chosen(context.scene, source, character))


class KINETRACE_OT_retarget_face(_OntoCharacter):
    """Put only the face on the selected character, in an NLA strip of its own. Its body keeps the motion that it has"""

    bl_idname = "kinetrace.retarget_face"
    bl_label = "Retarget Face Only"

    def steps(self, context: bpy.types.Context) -> Work:
        from ..scene.retarget.live import face_as_chosen

        return (
            yield from face_as_chosen(context.scene, selection.motion_source(context), selection.character(context))
        )


class KINETRACE_OT_import_bvh(Operator, FileChooser):
    """Import a BVH at its true speed and a person's size, as the motion to retarget"""

    bl_idname = "kinetrace.import_bvh"
    bl_label = "Import BVH"
    filename_ext = ".bvh"

    filter_glob: StringProperty(default="*.bvh", options={"HIDDEN"})

    def perform(self, context: bpy.types.Context) -> None:
        from ..core.io.motion import bvh
        from ..scene.retarget import importing
        from ..scene.rigs import rig

        path, character = existing_file(self), selection.character(context)
        stored_in(context.scene).retarget.source = importing.import_bvh(context.scene, bvh.read(path), path)
        if character:
            rig.select_only(character)


def _is_source(context: bpy.types.Context) -> bool:
    """Whether the active armature's rest pose may be any, because its motion is what counts."""
    rig = selection.active_armature(context)
    return rig == selection.motion_source(context) or (rig is not None and BVH_KEY in rig)


class _OnMap(Operator):
    @classmethod
    def obstacle(cls, context: bpy.types.Context, take: KinetraceTake | None) -> str | None:
        return None if selection.active_armature(context) else "Select an armature"


class KINETRACE_OT_detect_map(_OnMap):
    """Recognise the selected armature's bones, and show the map for you to edit"""

    bl_idname = "kinetrace.detect_map"
    bl_label = "Detect Bones"

    def perform(self, context: bpy.types.Context) -> None:
        from ..scene.rigs import armatures

        rig: bpy.types.Object = selection.active_armature(context)
        found = armatures.find_map(rig, armatures.read_armature(rig), _is_source(context))
        armatures.store_map(rig, found)
        lacking = f"No bone of {rig.name} matches its {listing(map(in_words, found.missing), 14)}; choose them."
        self.tell(f"Matched {len(found.bones)} bones: {found.origin}", [lacking] * bool(found.missing))


class KINETRACE_OT_clear_map(_OnMap):
    """Forget the bone map, so that the bones are recognised automatically again"""

    bl_idname = "kinetrace.clear_map"
    bl_label = "Clear Map"

    def perform(self, context: bpy.types.Context) -> None:
        from ..scene.rigs import armatures

        armatures.store_map(selection.active_armature(context), None)


class _MapFile(_OnMap):
    filename_ext = ".json"

    filter_glob: StringProperty(default="*.json", options={"HIDDEN"})


class KINETRACE_OT_save_map(_MapFile, ExportHelper):
    """Save the selected armature's bone map, for other characters with the same bones"""

    bl_idname = "kinetrace.save_map"
    bl_label = "Save Map"
    bl_options = set()

    def perform(self, context: bpy.types.Context) -> None:
        from ..scene.rigs import armatures

        rig, path = selection.active_armature(context), chosen_file(self)
        armature, is_source = armatures.read_armature(rig), _is_source(context)
        bone_map = armatures.stored_map(rig) or armatures.find_map(rig, armature, is_source)
        armatures.figure_by(armature, bone_map, is_source)
        write_text(path, bone_map.dumps())
        self.tell(f"Wrote {path}", [])


class KINETRACE_OT_load_map(_MapFile, FileChooser):
    """Give the selected armature a bone map that was saved"""

    bl_idname = "kinetrace.load_map"
    bl_label = "Load Map"

    def perform(self, context: bpy.types.Context) -> None:
        from ..scene.rigs import armatures

        path = existing_file(self)
        self.tell(f"Loaded {path}", armatures.load_map(selection.active_armature(context), path, _is_source(context)))


CLASSES = (
    KINETRACE_OT_retarget,
    KINETRACE_OT_retarget_face,
    KINETRACE_OT_import_bvh,
    KINETRACE_OT_detect_map,
    KINETRACE_OT_clear_map,
    KINETRACE_OT_save_map,
    KINETRACE_OT_load_map,
)
