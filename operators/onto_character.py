"""The short way: bringing a character in, and going from a take's clips to that character moving."""

from typing import Any

import bpy
from bpy.props import StringProperty

from ..core.base.errors import InputError
from ..core.pipeline.job import Job
from ..scene.properties.take import KinetraceTake, required_take
from ..scene.rigs import selection
from . import timers
from .background import StageOperator
from .base import FileChooser, Operator, existing_file
from .capture import Capturing
from .stepped import SteppedOperator, Work


class KINETRACE_OT_import_character(Operator, FileChooser):
    """Import a rigged character from an FBX, glTF or VRM file, and select it. For a .blend file, use File > Append"""

    bl_idname = "kinetrace.import_character"
    bl_label = "Import Character"
    filename_ext = ".fbx, .glb, .gltf or .vrm"

    filter_glob: StringProperty(default="*.fbx;*.glb;*.gltf;*.vrm", options={"HIDDEN"})

    def perform(self, context: bpy.types.Context) -> None:
        from ..scene.retarget import importing
        from ..scene.rigs import rig

        character = importing.add_character(context.scene, existing_file(self))
        rig.select_only(character)
        self.tell(f"Imported {character.name}", [])


class KINETRACE_OT_capture_onto_character(Capturing, SteppedOperator):
    """Capture the take, and put its motion on the selected character. Esc cancels. To capture only, deselect it"""

    bl_idname = "kinetrace.capture_onto_character"
    bl_label = "Capture onto Character"

    # It is a stage until the capture is in the scene, and stepped work from then on. The capture has taken minutes, so
    # it stays, as the one undo step, even if the retargeting fails or is cancelled.
    _is_retargeting = False

    @classmethod
    def obstacle(cls, context: bpy.types.Context, take: KinetraceTake | None) -> str | None:
        if not selection.selected_character(context):
            return "Select your character in the viewport"
        return "Leave Edit Mode first" if context.mode.startswith("EDIT") else super().obstacle(context, take)

    def start(self, context: bpy.types.Context, take: KinetraceTake) -> Job:
        from ..scene.retarget.retargeting import require_character

        character: bpy.types.Object = selection.selected_character(context)
        require_character(character, take.rig)
        self._character = character.session_uid, character.name  # undo invalidates a reference, but not these
        return super().start(context, take)

    def finish(self, scene: bpy.types.Scene, take: KinetraceTake, result: dict[str, Any]) -> str:
        self._has_warnings = bool(result.get("warnings"))
        return super().finish(scene, take, result)

    def _select_character(self, scene: bpy.types.Scene) -> bpy.types.Object | None:
        """A capture leaves its own rig selected. Returns None if the character is no longer in the take's scene."""
        from ..scene.rigs import rig

        character = next((each for each in scene.objects if each.session_uid == self._character[0]), None)
        if character is None or scene.session_uid != self._run.scene_uid:
            return None
        rig.select_only(character)
        return character

    def steps(self, context: bpy.types.Context) -> Work:
        from ..scene.retarget.live import retargeting_as_chosen

        scene, name = context.scene, self._character[1]
        if not (character := self._select_character(scene)):
            raise InputError(f"The take was captured, but {name} is no longer here; select a character, and retarget.")
        take = required_take(scene)
        summary, warnings = yield from retargeting_as_chosen(scene, take.rig, character)
        take.show_mannequin = False  # it would stand in the character
        return summary, warnings + ["The capture has warnings; read them under Report."] * self._has_warnings

    def execute(self, context: bpy.types.Context) -> set[str]:
        if (state := Operator.execute(self, context)) == {"FINISHED"}:
            SteppedOperator.execute(self, context)
        return state

    def modal(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        if self._is_retargeting:
            if (state := SteppedOperator.modal(self, context, event)) != {"CANCELLED"}:
                return state
            if event.type == "ESC":
                self.report({"INFO"}, "The take was captured; press Retarget to put it on the character")
            return {"FINISHED"}
        if (state := StageOperator.modal(self, context, event)) != {"FINISHED"}:
            return state
        self._select_character(context.scene)  # Esc may come before the first step
        self._is_retargeting, self._steps, self._timer = True, self.steps(bpy.context), timers.start(context, 0.001)
        return {"RUNNING_MODAL"}

    def cancel(self, context: bpy.types.Context) -> None:
        (SteppedOperator if self._is_retargeting else StageOperator).cancel(self, context)


CLASSES = (KINETRACE_OT_import_character, KINETRACE_OT_capture_onto_character)
