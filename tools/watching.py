"""A capture as the sidebar runs it, for a Blender that has no window to send it events."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import SimpleNamespace

import bpy

from ..operators import background, timers
from ..operators.capture import Capturing

RunUntil = Callable[[Callable[[], object]], set[str]]


@contextmanager
def watched_capture(interval: float = Capturing.poll_interval) -> Iterator[RunUntil]:
    """Press Capture. The function sends timer events until something holds or it ends, and gives the answer."""
    started: list[Capturing] = []

    class KINETRACE_OT_watched_capture(Capturing):
        """Capture in the background, as a click does"""

        bl_idname = "kinetrace.watched_capture"
        bl_label = "Capture"

        def execute(self, context: bpy.types.Context) -> set[str]:
            started.append(self)
            return self.launch(context)

    def run_until(holds: Callable[[], object]) -> set[str]:
        while (state := started[0].modal(bpy.context, SimpleNamespace(type="TIMER"))) == {"PASS_THROUGH"}:
            if holds():
                break
            time.sleep(interval)
        return state

    bpy.utils.register_class(KINETRACE_OT_watched_capture)
    try:
        bpy.ops.kinetrace.watched_capture()
        yield run_until
    finally:
        background.stop()
        timers.release_all()
        bpy.utils.unregister_class(KINETRACE_OT_watched_capture)
