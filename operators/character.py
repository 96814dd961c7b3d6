"""For a character that has been retargeted: updating it, offsetting its parts, and fixing its weights."""

import bpy
from bpy.props import EnumProperty, StringProperty

from ..core.base.errors import InputError, is_about_weights
from ..core.post.retargeting.parts import OFFSET_PARTS, in_words
from ..scene.properties.retargeting import KinetraceCharacter
from ..scene.properties.take import KinetraceTake, stored_in
from ..scene.retarget import remembered
from .base import Operator
from .stepped import SteppedOperator, Work

_PART_ITEMS = [(part, in_words(part).title(), f"Offset the {in_words(part)}") for part in OFFSET_PARTS]


class _OnCharacter(Operator):
    armature: StringProperty(
        name="Armature", description="The character's armature, instead of the selected one", options={"SKIP_SAVE"}
    )

    @classmethod
    def obstacle(cls, context: bpy.types.Context, take: KinetraceTake | None) -> str | None:
        if not remembered.characters_in(context.scene):
            return "Retarget onto a character first"
        return "Leave Edit Mode first" if context.mode.startswith("EDIT") else None

    def character(self, context: bpy.types.Context) -> KinetraceCharacter:
        """The one that was named, or else the one that the selection means."""
        rig = context.scene.objects.get(self.armature)
        if found := remembered.memory_of(context.scene, rig) if self.armature else remembered.meant(context):
            return found
        raise InputError(f"{self.armature or 'What is selected'} has not been retargeted; choose a character that has.")


class KINETRACE_OT_update_retarget(_OnCharacter, SteppedOperator):
    """Retarget the character again from its own source and settings, in place of its retargeted keys"""

    bl_idname = "kinetrace.update_retarget"
    bl_label = "Update"

    def steps(self, context: bpy.types.Context) -> Work:
        from ..scene.retarget.live import updating

        return (yield from updating(context.scene, self.character(context)))


class KINETRACE_OT_add_offset(_OnCharacter):
    """Add sliders that turn one part of the character on every frame"""

    bl_idname = "kinetrace.add_offset"
    bl_label = "Add Offset"
    bl_property = "part"

    part: EnumProperty(
        name="Part", description="The part of the body to turn", items=_PART_ITEMS, options={"SKIP_SAVE"}
    )

    def invoke(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        if bpy.app.background or self.properties.is_property_set("part"):
            return self.execute(context)
        context.window_manager.invoke_search_popup(self)  # with the fingers, a menu would be taller than the screen
        return {"CANCELLED"}  # the search runs the operator again, and this run needs no undo step

    def perform(self, context: bpy.types.Context) -> None:
        from ..scene.retarget.live import add_offset

        add_offset(self.character(context), self.part)


class KINETRACE_OT_remove_offset(_OnCharacter):
    """Take this offset back"""

    bl_idname = "kinetrace.remove_offset"
    bl_label = "Remove Offset"

    part: EnumProperty(name="Part", description="The part of the body whose offset to remove", items=_PART_ITEMS)

    def perform(self, context: bpy.types.Context) -> None:
        from ..scene.retarget.live import show_sliders

        character = self.character(context)
        if self.part not in character.offsets:
            raise InputError(f"The {in_words(self.part)} of {character.rig.name} has no offset; choose one that has.")
        character.offsets.remove(character.offsets.find(self.part))
        show_sliders(character)


class KINETRACE_OT_fix_weights(_OnCharacter):
    """Take away the weights that hold the character's skin back as it moves. This changes its mesh"""

    bl_idname = "kinetrace.fix_weights"
    bl_label = "Fix Weights"

    def perform(self, context: bpy.types.Context) -> None:
        from ..scene.retarget.stray_weights import fix_weights

        self.tell(fix_weights(self.character(context).rig), [])
        chosen = stored_in(context.scene).retarget
        chosen.message = "\n".join(line for line in chosen.message.splitlines() if not is_about_weights(line))


CLASSES = (KINETRACE_OT_fix_weights, KINETRACE_OT_update_retarget, KINETRACE_OT_add_offset, KINETRACE_OT_remove_offset)
