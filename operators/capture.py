"""Running a capture: blocking for scripts, in the background for the sidebar."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import bpy

from ..core.errors import InputError
from ..core.job import Job
from ..core.progress import Status
from ..scene.properties import active_take
from .base import Operator, redraw

POLL_INTERVAL = 0.5  # seconds


@dataclass
class _Run:
    job: Job
    take_uid: str  # undo invalidates references to the scene's data, but not this
    folder: Path


_running: _Run | None = None  # one at a time: a capture uses every core


def status() -> Status | None:
    return _running.job.status if _running else None


def busy() -> str | None:
    return "A capture is running" if _running else None


def stop() -> None:
    global _running
    if _running:
        _running.job.close()
    _running = None


class KINETRACE_OT_capture(Operator):
    """Follow the performer through the footage, and key the motion onto an H-Anim rig. Esc cancels"""

    bl_idname = "kinetrace.capture"
    bl_label = "Capture"

    @classmethod
    def obstacle(cls, context: bpy.types.Context, take: Any) -> str | None:
        if take and len(take.clips) < 2:
            return "Add the clip of a second camera first"
        if take and not take.is_calibrated:
            return "Import a calibration first"
        return busy() or Operator.obstacle(context, take)

    def run(self, context: bpy.types.Context, take: Any) -> None:
        self._start(take)
        self._finish(context)

    def invoke(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        if bpy.app.background:
            return self.execute(context)
        if self.attempt(lambda: self._start(active_take(context.scene))) != {"FINISHED"}:
            return {"CANCELLED"}
        self._timer = context.window_manager.event_timer_add(POLL_INTERVAL, window=context.window)
        context.window_manager.modal_handler_add(self)
        return {"RUNNING_MODAL"}

    def modal(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        if self._run is not _running or (event.type == "ESC" and event.value == "PRESS"):
            self.cancel(context)
            self.report({"INFO"}, "Capture cancelled")
            return {"CANCELLED"}
        if event.type != "TIMER":
            return {"PASS_THROUGH"}
        ended = self._run.job.poll()
        context.workspace.status_text_set(f"Kinetrace: {self._run.job.status}. Esc cancels")
        redraw()
        if not ended or _is_mid_gesture(context):
            return {"PASS_THROUGH"}
        self._release(context)
        return self.attempt(lambda: self._finish(context))

    def cancel(self, context: bpy.types.Context) -> None:
        """Blender calls this too, when it loads another file or quits."""
        if self._run is _running:
            stop()
        self._release(context)

    def _release(self, context: bpy.types.Context) -> None:
        context.window_manager.event_timer_remove(self._timer)
        if context.workspace:
            context.workspace.status_text_set(None)
        redraw()

    def _start(self, take: Any) -> None:
        from ..core import stages
        from ..scene import takes

        global _running
        folder = takes.folder_of(take)
        self._run = _running = _Run(stages.start_capture(takes.to_core(take), folder), take.uid, folder)

    def _finish(self, context: bpy.types.Context) -> None:
        from ..core.take import TakeFolder
        from ..scene import takes

        global _running
        _running = None
        report, folder = self._run.job.wait(), self._run.folder
        scenes = (context.scene, *bpy.data.scenes)
        found = [(scene, take) for scene in scenes for take in scene.kinetrace.takes if take.uid == self._run.take_uid]
        if not found:
            raise InputError(f"The take was undone or removed during its capture into {folder}; import it again.")
        scene, take = found[0]
        takes.set_capture(scene, take, TakeFolder(folder).load_motion(), report)
        take.folder = takes.stored_path(folder)
        for warning in report["warnings"]:
            self.report({"WARNING"}, warning)
        if not report["warnings"]:
            self.report({"INFO"}, f"Captured {report['frames']} frames")


def _is_mid_gesture(context: bpy.types.Context) -> bool:
    """Adding a rig changes mode and selection, which must not happen under a drag or a brush stroke."""
    gestures = ("TRANSFORM_OT", "SCULPT_OT", "PAINT_OT", "MESH_OT", "POSE_OT")
    return any(operator.bl_idname.startswith(gestures) for operator in context.window.modal_operators)


class KINETRACE_OT_cancel(Operator):
    """Stop the capture, and leave the scene as it is"""

    bl_idname = "kinetrace.cancel"
    bl_label = "Cancel"
    bl_options = set()

    @classmethod
    def obstacle(cls, context: bpy.types.Context, take: Any) -> str | None:
        return None if _running else "No capture is running"

    def run(self, context: bpy.types.Context, take: Any) -> None:
        stop()


CLASSES = (KINETRACE_OT_capture, KINETRACE_OT_cancel)
