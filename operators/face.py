"""The face: its close-up, its neutral frame, and capturing it without capturing the body again."""

import os
from dataclasses import replace
from typing import Any

import bpy
from bpy.props import BoolProperty, StringProperty

from ..core.base.errors import InputError
from ..core.pipeline.job import Job
from ..core.post.inspection.summary import about_face
from ..scene import paths
from ..scene.animation import timing
from ..scene.captured import faces
from ..scene.properties.take import KinetraceTake
from .background import IdleOperator, StageOperator
from .base import browse


class KINETRACE_OT_capture_face(StageOperator):
    """Capture the active performer's face, and leave the body as it is. Before any capture, get head and face alone"""

    bl_idname = "kinetrace.capture_face"
    bl_label = "Capture Face"
    needs_calibration = needs_two_clips = False

    @classmethod
    def obstacle(cls, context: bpy.types.Context, take: KinetraceTake | None) -> str | None:
        if take and not take.has_rig and (len(take.clips) > 1 or any(each.close_up for each in take.faces)):
            return "Capture first, which takes in the face"
        return super().obstacle(context, take)

    def start(self, context: bpy.types.Context, take: KinetraceTake) -> Job:
        from ..core.model.take import Settings
        from ..core.pipeline import stages
        from ..scene.captured import captures, fixing, takes

        self.works_on_capture, self._person = take.has_rig, take.person
        if not take.has_rig:
            settings = Settings(lens=round(take.lens, 3) or None, faces=faces.options_of(take))
            self._used = takes.between_in_and_out(take, replace(takes.footage_of(take), settings=settings))
            return stages.start_face_alone(self._used, self._folder)
        fixing.fixable(take)
        source = captures.source_of(take)
        settings = replace(source.settings, faces=faces.options_of(take))
        return stages.start_face(replace(source, settings=settings), captures.folder_of(take))

    def finish(self, scene: bpy.types.Scene, take: KinetraceTake, result: dict[str, Any]) -> str:
        from ..scene.captured import face_keys

        if self.works_on_capture != take.has_rig or self._person != take.person:
            raise InputError(f"The performer of {take.name} changed while {self.bl_label} ran; do that again.")
        if take.has_rig:
            face_keys.onto_capture(scene, take, result)
        else:
            face_keys.add_alone(scene, take, self._used, result)
            take.folder = paths.stored_path(self._folder)
        return about_face(result["face"])


class KINETRACE_OT_add_close_up(IdleOperator):
    """Choose a clip of the active performer's face that was filmed during the take"""

    bl_idname = "kinetrace.add_close_up"
    bl_label = "Add Close-Up"

    filepath: StringProperty(
        name="Clip",
        description="The close-up's file",
        subtype="FILE_PATH",
        options={"SKIP_SAVE", "PATH_SUPPORTS_BLEND_RELATIVE"},
    )
    filter_folder: BoolProperty(default=True, options={"HIDDEN", "SKIP_SAVE"})
    filter_movie: BoolProperty(default=True, options={"HIDDEN", "SKIP_SAVE"})

    def invoke(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        return browse(self, context, "filepath")

    def run(self, context: bpy.types.Context, take: KinetraceTake) -> None:
        if not (os.path.basename(self.filepath) and (path := paths.resolve(self.filepath)).exists()):
            raise InputError(f"There is no clip {self.filepath or 'given'}; choose the close-up's file.")
        faces.entry_of(take, take.face_person).close_up = paths.stored_path(path)
        self.tell(f"Press {'Capture Face' if take.has_rig else 'Capture'} to use {path.name}", [])


class KINETRACE_OT_set_neutral_face(IdleOperator):
    """Take the active performer's face on this frame as its neutral, at the next capture of the face"""

    bl_idname = "kinetrace.set_neutral_face"
    bl_label = "Set Neutral Frame"

    def run(self, context: bpy.types.Context, take: KinetraceTake) -> None:
        frame = timing.current_footage_frame(context.scene, take)
        faces.entry_of(take, take.face_person).neutral_frame = frame + 1


CLASSES = (KINETRACE_OT_capture_face, KINETRACE_OT_add_close_up, KINETRACE_OT_set_neutral_face)
