"""The remedies that go beside warnings."""

import bpy

from ..core.base.errors import is_about_up, is_about_weights


def draw_remedy(layout: bpy.types.UILayout, warning: str) -> None:
    """A button that does what `--level` or `--fix-weights` does, if `warning` asks for it."""
    if is_about_weights(warning):
        layout.operator("kinetrace.fix_weights", icon="MOD_VERTEX_WEIGHT")
    if is_about_up(warning):
        row = layout.row()
        row.operator_context = "EXEC_DEFAULT"  # without Reset World's dialog
        button = row.operator("kinetrace.reset_world", text="Level World", icon="ORIENTATION_GLOBAL")
        button.floor, button.origin, button.heading, button.height = True, "PERFORMER", True, 0
