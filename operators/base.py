"""What the operators share: turning our errors into reports, and saying why a button is disabled."""

from collections.abc import Callable
from typing import Any

import bpy

from ..core.errors import InputError
from ..core.job import WorkerCrash
from ..scene.properties import active_take


class Operator(bpy.types.Operator):
    """Subclasses write `run`, and `obstacle` if they cannot always be used."""

    bl_options = {"UNDO"}

    @classmethod
    def obstacle(cls, context: bpy.types.Context, take: Any) -> str | None:
        return None if take else "Import footage first"

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        obstacle = cls.obstacle(context, active_take(context.scene))
        if obstacle:
            cls.poll_message_set(obstacle)
        return not obstacle

    def run(self, context: bpy.types.Context, take: Any) -> None:
        raise NotImplementedError

    def execute(self, context: bpy.types.Context) -> set[str]:
        return self.attempt(lambda: self.run(context, active_take(context.scene)))

    def attempt(self, work: Callable[[], None]) -> set[str]:
        try:
            work()
        except (InputError, WorkerCrash) as error:
            self.report({"ERROR"}, str(error))
            return {"CANCELLED"}
        redraw()
        return {"FINISHED"}


def main_region(context: bpy.types.Context) -> bpy.types.Region:
    """The viewport itself; a button's context is the sidebar."""
    return next(region for region in context.area.regions if region.type == "WINDOW")


def redraw() -> None:
    """Only the sidebars: redrawing a viewport would take time from a running capture."""
    areas = (area for window in bpy.context.window_manager.windows for area in window.screen.areas)
    for region in (region for area in areas if area.type == "VIEW_3D" for region in area.regions):
        if region.type == "UI":
            region.tag_redraw()
