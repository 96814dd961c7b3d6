"""What the panels of the Kinetrace tab share.

The panels that start open are the main path. They fit a screen of 1080 pixels, and keep their height while a stage runs
and when it ends, so that no button moves under the mouse. Whatever grows goes into a panel that starts closed.
"""

import textwrap

import bpy

from ..operators import background
from ..scene.properties.take import active_take
from .world import draw_remedy

PIXELS_PER_CHARACTER = 6.0  # the mean in a label at a UI scale of 1, by which text is wrapped
MARGINS = 80  # pixels of the sidebar's width that the tabs, the borders and an icon take
TALL = 1.5  # rows that a panel's main button is high


def paragraph(
    layout: bpy.types.UILayout, context: bpy.types.Context, text: str, icon: str = "INFO", lines: int | None = None
) -> None:
    """Draw text wrapped to the sidebar's width, which labels do not do by themselves, on exactly `lines` if given."""
    room = context.region.width / max(context.preferences.system.ui_scale, 0.5) - MARGINS
    wrapped = textwrap.wrap(text, max(int(room / PIXELS_PER_CHARACTER), 12), max_lines=lines, placeholder="…")
    column = layout.column(align=True)
    column.scale_y = 0.8
    for number, line in enumerate(wrapped + [""] * ((lines or 0) - len(wrapped))):
        column.label(text=line, icon="BLANK1" if number else icon)


def draw_warnings(layout: bpy.types.UILayout, context: bpy.types.Context, warnings: list[str]) -> None:
    """Draw each warning in a box, with its remedy's button if it has one."""
    for warning in warnings:
        box = layout.box()
        paragraph(box, context, warning, "ERROR")
        draw_remedy(box, warning)


def draw_warning_count(header: bpy.types.UILayout, count: int) -> None:
    """Say in the header of a closed panel how many warnings it holds."""
    header.alert = count > 0
    header.label(text=counted(count, "warning"), icon="ERROR" if count else "CHECKMARK")


def draw_table(layout: bpy.types.UILayout, rows: dict[str, str]) -> None:
    """Draw names and their values in two columns."""
    column = layout.column(align=True)
    column.scale_y = 0.8
    for name, text in rows.items():
        row = column.split(factor=0.64)
        row.label(text=name)
        row.label(text=text)


def draw_progress(layout: bpy.types.UILayout, *operators: str) -> bool:
    """If one of `operators` is at work, show how far it is, in one row that can take a button's place."""
    status = background.status(*operators)
    if status:
        row = layout.row(align=True)
        row.progress(factor=status.done, text=str(status))
        row.operator("kinetrace.cancel", text="", icon="X")
    return status is not None


def tall_row(layout: bpy.types.UILayout) -> bpy.types.UILayout:
    """A row for a panel's main button."""
    row = layout.row(align=True)
    row.scale_y = TALL
    return row


def counted(count: int, noun: str) -> str:
    """A number of things in words, such as "1 warning" or "no warnings"."""
    return f"{count or 'no'} {noun}{'s' * (count != 1)}"


class Panel(bpy.types.Panel):
    """A panel in the Kinetrace tab of the viewport's sidebar."""

    bl_space_type = "VIEW_3D"
    bl_region_type = "UI"
    bl_category = "Kinetrace"


class Folded(Panel):
    """A panel that starts closed, and shows only when there is a take."""

    bl_options = {"DEFAULT_CLOSED"}

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        return active_take(context.scene) is not None
