"""The timers of modal operators. Blender drops a disabled add-on's operators without calling their `cancel`."""

import bpy

_timers: list[bpy.types.Timer] = []


def start(context: bpy.types.Context, seconds: float) -> bpy.types.Timer:
    """Add a timer that sends modal operators an event at this interval."""
    _timers.append(context.window_manager.event_timer_add(seconds, window=context.window))
    return _timers[-1]


def release(context: bpy.types.Context, timer: bpy.types.Timer) -> None:
    """Remove a timer, and clear the progress from the status bar."""
    _timers.remove(timer)
    context.window_manager.event_timer_remove(timer)
    if context.workspace:
        context.workspace.status_text_set(None)


def release_all() -> None:
    """Remove every timer that is left, as the add-on is disabled."""
    while _timers:
        with bpy.context.temp_override(window=bpy.context.window or bpy.context.window_manager.windows[0]):
            release(bpy.context, _timers[-1])
