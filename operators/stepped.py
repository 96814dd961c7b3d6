"""Work that needs bpy, and so cannot go to a child process: done in slices, with progress and Esc."""

import time
from collections.abc import Generator

import bpy

from ..core.base.errors import InputError
from . import timers
from .base import Operator
from .escape import cancels

SLICE = 0.1  # seconds of work between checks for Esc
Outcome = tuple[str, list[str]]  # a summary, and warnings
Work = Generator[float, None, Outcome]


class SteppedOperator(Operator):
    """An operator that works in slices, between which Esc can cancel it. Other input waits meanwhile."""

    _watched = False

    def steps(self, context: bpy.types.Context) -> Work:
        """Do the work, yielding the share that is done. The scene may change only after the last yield."""
        raise NotImplementedError

    def invoke(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        self._watched = not bpy.app.background
        return self.execute(context)

    def execute(self, context: bpy.types.Context) -> set[str]:
        self._steps = self.steps(bpy.context)
        state = self._advance(context, SLICE if self._watched else float("inf"))
        if state == {"RUNNING_MODAL"}:
            self._timer = timers.start(context, 0.001)
            context.window_manager.modal_handler_add(self)
        return state

    def modal(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        if event.type == "ESC" and not cancels(context, event):
            return {"PASS_THROUGH"}
        state = {"CANCELLED"}
        try:
            if event.type == "ESC":
                self.report({"INFO"}, f"{self.bl_label} was cancelled")
            else:
                state = self._advance(context, SLICE) if event.type == "TIMER" else {"RUNNING_MODAL"}
        finally:
            if state != {"RUNNING_MODAL"}:
                self.cancel(context)
        return state

    def cancel(self, context: bpy.types.Context) -> None:
        self._steps.close()
        timers.release(context, self._timer)

    def _advance(self, context: bpy.types.Context, seconds: float) -> set[str]:
        until = time.monotonic() + seconds
        try:
            done = next(self._steps)
            while time.monotonic() < until:
                done = next(self._steps)
        except StopIteration as stop:
            outcome = stop.value
            return self.attempt(lambda: self.tell(*outcome))
        except InputError as error:
            self.report({"ERROR"}, str(error))
            return {"CANCELLED"}
        context.workspace.status_text_set(f"Kinetrace: {self.bl_label}: {done:.0%}. Esc cancels")
        return {"RUNNING_MODAL"}
