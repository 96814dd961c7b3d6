"""The remedy that goes beside a warning about which way is up."""

import bpy

from ..core.base.errors import is_about_up


def draw_remedy(layout: bpy.types.UILayout, warning: str) -> None:
    """A button that does what `--level` does, if `warning` asks for it."""
    if is_about_up(warning):
        row = layout.row()
        row.operator_context = "EXEC_DEFAULT"  # without Reset World's dialog
        button = row.operator("kinetrace.reset_world", text="Level World", icon="ORIENTATION_GLOBAL")
        button.floor, button.origin, button.heading, button.height = True, "PERFORMER", True, 0
