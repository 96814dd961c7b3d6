"""Running a stage: blocking for scripts, in the background for the sidebar."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import bpy

from ..core.base.errors import InputError
from ..core.base.progress import Status
from ..core.pipeline.job import Job
from ..scene import paths
from ..scene.captured import inspecting, preview, saving
from ..scene.properties.take import KinetraceTake, required_take, stored_in
from . import timers
from .base import Operator, TakeOperator, redraw
from .escape import cancels, is_mid_gesture


@dataclass
class _Run:
    job: Job
    take_uid: str  # undo invalidates references to the scene's data, but not this
    operator: str
    scene_uid: int  # a duplicated scene's takes have the same uids
    project: Path | None
    capture: object

    def find_take(self) -> tuple[bpy.types.Scene, KinetraceTake] | None:
        """The take with its scene, unless it has been undone or removed."""
        scenes = (scene for scene in bpy.data.scenes if scene.session_uid == self.scene_uid)
        takes = ((scene, take) for scene in scenes for take in stored_in(scene).takes)
        return next((each for each in takes if each[1].uid == self.take_uid), None)


_running: _Run | None = None  # one at a time: a stage uses every core


def status(*operators: str) -> Status | None:
    """How far the running stage is, if one of these operator classes started it."""
    return _running.job.status if _running and _running.operator in operators else None


def busy() -> str | None:
    """The reason to disable a button while a stage is running; None if none is."""
    return "Kinetrace is still at work. Wait for it, or cancel it" if _running else None


def stop() -> None:
    """End the running stage, if there is one, and discard its result."""
    global _running
    if _running:
        _running.job.close()
    _running = None
    saving.in_use.clear()
    preview.end()


class IdleOperator(TakeOperator):
    """An operator that changes a take, and so is disabled while a stage is running."""

    @classmethod
    def obstacle(cls, context: bpy.types.Context, take: KinetraceTake | None) -> str | None:
        return busy() or super().obstacle(context, take)


class StageOperator(IdleOperator):
    """An operator that runs a stage in a child process.

    Subclasses write `start` and `finish`. Only `finish` may change the scene, so cancelling leaves it as it was.
    A job's previews are shown meanwhile, and are gone again before that.
    """

    needs_calibration, needs_two_clips = True, True
    works_on_capture = False  # its result is void if undo has changed the capture or its corrections meanwhile
    poll_interval = 0.5  # seconds
    is_watched = False  # whether it runs in the background, with the animator looking on

    def start(self, context: bpy.types.Context, take: KinetraceTake) -> Job:
        """Start the stage. The scene must not change yet."""
        raise NotImplementedError

    def finish(self, scene: bpy.types.Scene, take: KinetraceTake, result: dict[str, Any]) -> str:
        """Put the stage's result into the scene. Returns a summary for the status bar."""
        raise NotImplementedError

    def add_takes(self, scene: bpy.types.Scene, take: KinetraceTake) -> str:
        """Add any further takes, last of all since that invalidates `take`. Returns the end of the summary."""
        return ""

    @classmethod
    def obstacle(cls, context: bpy.types.Context, take: KinetraceTake | None) -> str | None:
        if take and cls.needs_two_clips and len(take.clips) < 2:
            return "Add the clip of a second camera first"
        if take and cls.needs_calibration and not take.is_calibrated:
            return "Calibrate the cameras, or capture, first"
        return super().obstacle(context, take)

    def run(self, context: bpy.types.Context, take: KinetraceTake) -> None:
        self._start(context)
        self._finish(context)

    def invoke(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        return self.execute(context) if bpy.app.background else self.launch(context)

    def launch(self, context: bpy.types.Context) -> set[str]:
        """Start the stage, and watch it from a modal handler while Blender stays usable."""
        self.is_watched = True
        if self.attempt(lambda: self._start(context)) != {"FINISHED"}:
            return {"CANCELLED"}
        self._timer = timers.start(context, self.poll_interval)
        context.window_manager.modal_handler_add(self)
        return {"RUNNING_MODAL"}

    def modal(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        if self._run is not _running or cancels(context, event):
            self.cancel(context)
            self.report({"INFO"}, f"{self.bl_label} was cancelled")
            return {"CANCELLED"}
        if event.type != "TIMER":
            return {"PASS_THROUGH"}
        ended = self._run.job.poll()
        context.workspace.status_text_set(f"Kinetrace: {self._run.job.status}. Esc cancels")
        redraw()
        if is_mid_gesture(context):
            return {"PASS_THROUGH"}
        if not ended:
            self._show_preview()
            return {"PASS_THROUGH"}
        self._release(context)
        return self.attempt(lambda: self._finish(context))

    def cancel(self, context: bpy.types.Context) -> None:
        """Blender calls this too, when it loads another file or quits."""
        if self._run is _running:
            stop()
        self._release(context)

    def _show_preview(self) -> None:
        """A render reads the scene from a thread of its own."""
        if (found := self._run.find_take()) and not bpy.app.is_job_running("RENDER"):
            preview.show(*found, stretches := list(self._run.job.previews()))
            redraw(everything=bool(stretches))

    def _release(self, context: bpy.types.Context) -> None:
        timers.release(context, self._timer)
        redraw()

    def _start(self, context: bpy.types.Context) -> None:
        global _running
        take = required_take(context.scene)
        self._folder, where = paths.folder_of(take), (context.scene.session_uid, paths.project_folder())
        self._run = _running = _Run(self.start(context, take), take.uid, type(self).__name__, *where, _capture_of(take))
        saving.in_use.add(self._folder)

    def _finish(self, context: bpy.types.Context) -> None:
        global _running
        _running, run = None, self._run
        saving.in_use.clear()
        preview.end()
        result = run.job.wait()
        if not (found := run.find_take()):
            raise InputError(f"The take was undone or removed while {self.bl_label} ran; import its footage again.")
        scene, take = found
        if self.works_on_capture and (_capture_of(take) != run.capture or not take.has_rig):
            raise InputError(f"The capture of {take.name} changed while {self.bl_label} ran; do that again.")
        self._folder = saving.follow(take, self._folder, run.project)
        summary = self.finish(scene, take, result)
        self.tell(summary + self.add_takes(scene, take), result.get("warnings", []))


def _capture_of(take: KinetraceTake) -> object:
    return take.capture, inspecting.corrections_of(take)


class KINETRACE_OT_cancel(Operator):
    """Stop the work, and leave the scene as it is"""

    bl_idname = "kinetrace.cancel"
    bl_label = "Cancel"
    bl_options = set()

    @classmethod
    def obstacle(cls, context: bpy.types.Context, take: KinetraceTake | None) -> str | None:
        return None if _running else "Nothing is running"

    def perform(self, context: bpy.types.Context) -> None:
        stop()


CLASSES = (KINETRACE_OT_cancel,)
