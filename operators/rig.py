"""The rig on its own, without a capture."""

import bpy

from ..scene.properties.take import KinetraceTake
from .base import Operator


class KINETRACE_OT_add_rig(Operator):
    """Add the H-Anim rig and its mannequin, at the standard's proportions"""

    bl_idname = "kinetrace.add_rig"
    bl_label = "H-Anim Rig"

    @classmethod
    def obstacle(cls, context: bpy.types.Context, take: KinetraceTake | None) -> str | None:
        return None if context.mode == "OBJECT" else "Switch to Object Mode first"

    def perform(self, context: bpy.types.Context) -> None:
        from ..scene.rigs import rig

        added = rig.append_asset(context.collection)
        added.location = context.scene.cursor.location
        rig.select_only(added)


CLASSES = (KINETRACE_OT_add_rig,)
