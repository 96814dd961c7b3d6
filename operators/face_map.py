"""The face map: which of a character's shape keys and bones show each shape."""

import bpy
from bpy.props import StringProperty
from bpy_extras.io_utils import ExportHelper

from ..core.base.files import write_text
from ..core.model.face import ARKIT_SHAPES
from ..scene.properties.retargeting import KinetraceFaceMap
from ..scene.properties.take import KinetraceTake, stored_in
from ..scene.rigs import selection
from .base import FileChooser, Operator, chosen_file, existing_file


def _stored(context: bpy.types.Context) -> KinetraceFaceMap | None:
    return stored_in(context.scene).retarget.face_map_of(selection.active_armature(context))


class _OnFaceMap(Operator):
    @classmethod
    def obstacle(cls, context: bpy.types.Context, take: KinetraceTake | None) -> str | None:
        return None if selection.active_armature(context) else "Select your character"

    def show(self, context: bpy.types.Context, summary: str, warnings: list[str]) -> None:
        """Have the shape keys follow the map as it now is, and report."""
        from ..scene.retarget import face_maps

        about_keys = face_maps.show_map(selection.active_armature(context))
        if stored := _stored(context):
            stored.message = "\n".join(about_keys)
        self.tell(summary, warnings or about_keys)


class KINETRACE_OT_detect_face_map(_OnFaceMap):
    """Recognise the selected character's shape keys, jaw and eyes, and show the map for you to edit"""

    bl_idname = "kinetrace.detect_face_map"
    bl_label = "Detect Face"

    def perform(self, context: bpy.types.Context) -> None:
        from ..scene.retarget import face_maps
        from ..scene.rigs import armatures

        rig = selection.active_armature(context)
        found = face_maps.find_map(rig, armatures.read_figure(rig, is_source=True))
        face_maps.store_map(rig, found)
        count = len({link.key for link in found.links})
        self.show(context, f"Matched {count} shape keys and {len(found.bones)} bones: {found.origin}", [])


class KINETRACE_OT_clear_face_map(_OnFaceMap):
    """Forget the face map, so that the shape keys and bones are recognised automatically again"""

    bl_idname = "kinetrace.clear_face_map"
    bl_label = "Clear Map"

    def perform(self, context: bpy.types.Context) -> None:
        from ..scene.retarget import face_maps

        face_maps.store_map(selection.active_armature(context), None)
        self.show(context, "Forgot the face map", [])


class _FaceMapFile(_OnFaceMap):
    filename_ext = ".json"

    filter_glob: StringProperty(default="*.json", options={"HIDDEN"})


class KINETRACE_OT_save_face_map(_FaceMapFile, ExportHelper):
    """Save the selected character's face map, for others with the same shape keys"""

    bl_idname = "kinetrace.save_face_map"
    bl_label = "Save Map"
    bl_options = set()

    def perform(self, context: bpy.types.Context) -> None:
        from ..scene.retarget import face_maps

        path = chosen_file(self)
        write_text(path, face_maps.map_of(selection.active_armature(context)).dumps())
        self.tell(f"Wrote {path}", [])


class KINETRACE_OT_load_face_map(_FaceMapFile, FileChooser):
    """Give the selected character a face map that was saved"""

    bl_idname = "kinetrace.load_face_map"
    bl_label = "Load Map"

    def perform(self, context: bpy.types.Context) -> None:
        from ..scene.retarget import face_maps

        path = existing_file(self)
        self.show(context, f"Loaded {path}", face_maps.load_map(selection.active_armature(context), path))


class _OnRows(_OnFaceMap):
    @classmethod
    def obstacle(cls, context: bpy.types.Context, take: KinetraceTake | None) -> str | None:
        return None if _stored(context) else "Select your character, and press Detect Face"


class KINETRACE_OT_add_shape_link(_OnRows):
    """Add a row to the face map, for the first shape that has none"""

    bl_idname = "kinetrace.add_shape_link"
    bl_label = "Add Row"

    def perform(self, context: bpy.types.Context) -> None:
        if stored := _stored(context):
            taken = {row.shape for row in stored.links}
            stored.links.add().shape = next((name for name in ARKIT_SHAPES if name not in taken), ARKIT_SHAPES[0])
            stored.link_index = len(stored.links) - 1


class KINETRACE_OT_remove_shape_link(_OnRows):
    """Take the chosen row out of the face map. A shape key that has no row is yours to key"""

    bl_idname = "kinetrace.remove_shape_link"
    bl_label = "Remove Row"

    def perform(self, context: bpy.types.Context) -> None:
        if (stored := _stored(context)) and stored.link_index < len(stored.links):
            stored.links.remove(stored.link_index)
            stored.link_index = min(stored.link_index, max(len(stored.links) - 1, 0))
            self.show(context, "Removed the row", [])


CLASSES = (
    KINETRACE_OT_detect_face_map,
    KINETRACE_OT_clear_face_map,
    KINETRACE_OT_save_face_map,
    KINETRACE_OT_load_face_map,
    KINETRACE_OT_add_shape_link,
    KINETRACE_OT_remove_shape_link,
)
