"""Finding what is wrong with a capture, and showing it to others."""

from contextlib import suppress
from typing import Any

import bpy
from bpy.props import IntProperty, StringProperty
from bpy_extras.io_utils import ExportHelper

from ..core.base.errors import InputError
from ..core.base.files import require_writable
from ..core.pipeline.job import Job
from ..core.pipeline.worker_process import expect_pin, start_ahead
from ..scene.animation import timing
from ..scene.captured import inspecting
from ..scene.properties.take import KinetraceTake, stored_in
from .background import StageOperator, busy
from .base import TakeOperator, chosen_file
from .footage import look_through

# As for a change of frame: without a step of its own, undoing a pin would jump back to wherever the last one was.
_LOOKING = {"UNDO_GROUPED"}, "Look Through Camera"


def lacks_error_table(take: KinetraceTake | None) -> str | None:
    """The reason to disable a button that needs the error table; None if the take has one."""
    if not (take and take.has_rig):
        return "Capture first"
    return None if inspecting.error_table_of(take) else "Measure the errors first"


def prepare_for_pin(context: bpy.types.Context, take: KinetraceTake, view: int) -> None:
    """Start the worker, and have it decode that view round the current frame while the animator aims."""
    from ..scene.captured import captures

    start_ahead()
    with suppress(InputError, IndexError):  # the pin will say what is wrong with the take or its clips
        source = captures.source_of(take)
        frame = timing.take_frame(take, context.scene.frame_current_final)
        expect_pin(source.clips[view].to_dict(), source.fps, frame)


def _look_closely(context: bpy.types.Context, take: KinetraceTake, view: int) -> None:
    """The mannequin would cover the performer, and a selected rig is the colour of a large error."""
    look_through(context, take, view, closely=True)
    if inspecting.error_table_of(take) and stored_in(context.scene).inspect.show_errors:
        if not (bpy.app.background or busy()):  # whoever looks so closely is about to correct something
            prepare_for_pin(context, take, view)
        take.show_mannequin = False
        if context.mode == "OBJECT" and take.rig.name in context.view_layer.objects:
            take.rig.select_set(False)


class KINETRACE_OT_measure_errors(StageOperator):
    """Measure how far the rig, with your edits, is from what the cameras saw"""

    bl_idname = "kinetrace.measure_errors"
    bl_label = "Measure Errors"
    needs_two_clips, works_on_capture = False, True

    @classmethod
    def obstacle(cls, context: bpy.types.Context, take: KinetraceTake | None) -> str | None:
        return super().obstacle(context, take) if take and take.has_rig else "Capture first"

    def start(self, context: bpy.types.Context, take: KinetraceTake) -> Job:
        from ..core.pipeline import stages
        from ..scene.captured import captures, fixing

        motion, self._performer = fixing.keyed_motion(take, range(take.captured_count + 1)), take.performer_index
        return stages.start_measuring(captures.source_of(take), captures.folder_of(take), motion)

    def finish(self, scene: bpy.types.Scene, take: KinetraceTake, result: dict[str, Any]) -> str:
        from ..scene.captured import fixing

        take.performer_index = self._performer
        result["warnings"] = [*result.get("warnings", []), *fixing.about_layers(take)]
        inspecting.set_inspection(take, result)
        return f"Problems to check: {len(take.problems)}"


class KINETRACE_OT_show_problem(TakeOperator):
    """Go to this problem's worst frame, and look through the camera that shows it best"""

    bl_idname = "kinetrace.show_problem"
    bl_label = "Show Problem"
    bl_options, bl_undo_group = _LOOKING

    index: IntProperty(name="Problem", description="Its place in the list, from 0", min=0)

    @classmethod
    def obstacle(cls, context: bpy.types.Context, take: KinetraceTake | None) -> str | None:
        return lacks_error_table(take)

    def run(self, context: bpy.types.Context, take: KinetraceTake) -> None:
        if self.index >= len(take.problems):
            raise InputError(f"{take.name} has {len(take.problems)} problems; count them from 0.")
        problem, settings = take.problems[self.index], stored_in(context.scene).inspect
        take.problem_index = self.index
        settings.choose_span(*inspecting.span_of(take, problem))
        timing.go_to(context.scene, take, problem.frame)
        inspecting.select_joint(take, problem.joint)
        _look_closely(context, take, problem.view)


class KINETRACE_OT_next_camera(TakeOperator):
    """Look through the take's next camera"""

    bl_idname = "kinetrace.next_camera"
    bl_label = "Next Camera"
    bl_options, bl_undo_group = _LOOKING

    step: IntProperty(name="Step", description="-1 goes to the camera before", default=1, options={"SKIP_SAVE"})

    def run(self, context: bpy.types.Context, take: KinetraceTake) -> None:
        views = [at for at, clip in enumerate(take.clips) if clip.camera and clip.camera.name in context.scene.objects]
        now = next((at for at, view in enumerate(views) if take.clips[view].camera == context.scene.camera), 0)
        seen = getattr(context.space_data, "region_3d", None)
        step = 0 if seen and seen.view_perspective != "CAMERA" else self.step
        _look_closely(context, take, views[(now + step) % len(views)] if views else 0)


class KINETRACE_OT_export_errors(TakeOperator, ExportHelper):
    """Write each joint's error in each frame, overall and in each camera, as CSV"""

    bl_idname = "kinetrace.export_errors"
    bl_label = "Export Errors"
    bl_options = set()
    filename_ext = ".csv"

    filter_glob: StringProperty(default="*.csv", options={"HIDDEN"})

    @classmethod
    def obstacle(cls, context: bpy.types.Context, take: KinetraceTake | None) -> str | None:
        return lacks_error_table(take)

    def run(self, context: bpy.types.Context, take: KinetraceTake) -> None:
        from ..core.post.inspection.review import write_table

        table = inspecting.required_error_table(take)
        write_table(table, take.clips.keys(), take.clips[0].fps, chosen_file(self), take.skipped)
        self.tell(f"Wrote {chosen_file(self)}", [])


class KINETRACE_OT_export_review(StageOperator, ExportHelper):
    """Write a video of all the cameras side by side, with the errors drawn over them"""

    bl_idname = "kinetrace.export_review"
    bl_label = "Export Review Video"
    bl_options = set()
    filename_ext = ".mp4"

    filter_glob: StringProperty(default="*.mp4", options={"HIDDEN"})
    _chosen = needs_two_clips = False

    @classmethod
    def obstacle(cls, context: bpy.types.Context, take: KinetraceTake | None) -> str | None:
        return lacks_error_table(take) or super().obstacle(context, take)

    def invoke(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        self._chosen = True
        return set(ExportHelper.invoke(self, context, event))

    def execute(self, context: bpy.types.Context) -> set[str]:
        return self.launch(context) if self._chosen and not bpy.app.background else super().execute(context)

    def start(self, context: bpy.types.Context, take: KinetraceTake) -> Job:
        from ..core.pipeline import stages
        from ..scene.captured import captures

        source, table, path = captures.source_of(take), inspecting.required_error_table(take), chosen_file(self)
        if any(path.exists() and clip.path.exists() and path.samefile(clip.path) for clip in source.clips):
            raise InputError(f"{path} is footage of this take, which would be lost; choose another name.")
        require_writable(path.parent)
        return stages.start_review(source, table, path)

    def finish(self, scene: bpy.types.Scene, take: KinetraceTake, result: dict[str, Any]) -> str:
        return f"Wrote {chosen_file(self)}"


CLASSES = (
    KINETRACE_OT_measure_errors,
    KINETRACE_OT_show_problem,
    KINETRACE_OT_next_camera,
    KINETRACE_OT_export_errors,
    KINETRACE_OT_export_review,
)
