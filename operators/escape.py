"""Telling an Esc that cancels Kinetrace's work from one that is meant for something else."""

import bpy

_GESTURES = ("TRANSFORM_OT", "SCULPT_OT", "PAINT_OT", "MESH_OT", "POSE_OT")


def is_mid_gesture(context: bpy.types.Context) -> bool:
    """Whether the user is in the middle of a drag or a brush stroke.

    Adding a result changes mode and selection, which must not happen under a drag or a brush stroke.
    """
    running = filter(None, context.window.modal_operators)  # None is left of one whose add-on was disabled
    return any(operator.bl_idname.startswith(_GESTURES) for operator in running)


def cancels(context: bpy.types.Context, event: bpy.types.Event) -> bool:
    """Whether this event is an Esc that is meant for Kinetrace.

    Menus, text fields and tools take their Esc before a running operator sees it, but for its release and repeats.

    Playback, and a render or file browser that covers the window, get theirs from a keymap, which comes afterwards.
    """
    if event.type != "ESC" or event.value != "PRESS" or getattr(event, "is_repeat", False):
        return False
    screen = context.screen
    is_covered = screen.show_fullscreen and any(area.type in ("FILE_BROWSER", "IMAGE_EDITOR") for area in screen.areas)
    return not (
        screen.is_animation_playing or is_covered or is_mid_gesture(context) or bpy.app.is_job_running("RENDER")
    )
