"""The timers of modal operators. Blender drops a disabled add-on's operators without calling their `cancel`."""

import bpy

_timers: list[bpy.types.Timer] = []


def start(context: bpy.types.Context, seconds: float) -> bpy.types.Timer:
    _timers.append(context.window_manager.event_timer_add(seconds, window=context.window))
    return _timers[-1]


def release(context: bpy.types.Context, timer: bpy.types.Timer) -> None:
    """And clear the progress from the status bar."""
    _timers.remove(timer)
    context.window_manager.event_timer_remove(timer)
    if context.workspace:
        context.workspace.status_text_set(None)


def release_all() -> None:
    while _timers:
        with bpy.context.temp_override(window=bpy.context.window or bpy.context.window_manager.windows[0]):
            release(bpy.context, _timers[-1])
