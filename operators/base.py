"""What the operators share: turning our errors into reports, and saying why a button is disabled."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import bpy
import numpy as np
from bpy.props import BoolProperty, CollectionProperty, StringProperty
from bpy_extras.io_utils import ImportHelper
from bpy_extras.view3d_utils import region_2d_to_vector_3d

from ..core.base.arrays import Pixels
from ..core.base.errors import InputError
from ..core.pipeline.job import WorkerCrash
from ..scene.paths import project_folder
from ..scene.properties.take import KinetraceTake, active_take, required_take

_HIDDEN = {"HIDDEN", "SKIP_SAVE"}


class Operator(bpy.types.Operator):
    """An operator that reports bad input in a sentence. Subclasses write `perform`, and perhaps `obstacle`."""

    bl_options = {"UNDO"}

    @classmethod
    def obstacle(cls, context: bpy.types.Context, take: KinetraceTake | None) -> str | None:
        """Why the button is disabled, for its tooltip; None if it can be used."""
        return None

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        obstacle = cls.obstacle(context, active_take(context.scene))
        if obstacle:
            cls.poll_message_set(obstacle)
        return not obstacle

    def perform(self, context: bpy.types.Context) -> None:
        """Do the work. An `InputError` becomes the operator's report."""
        raise NotImplementedError

    def execute(self, context: bpy.types.Context) -> set[str]:
        return self.attempt(lambda: self.perform(context))

    def attempt(self, work: Callable[[], None]) -> set[str]:
        """Do the work, and turn bad input or a crashed stage into an error report."""
        try:
            work()
        except (InputError, WorkerCrash) as error:
            self.report({"ERROR"}, str(error))
            return {"CANCELLED"}
        redraw(everything=True)
        return {"FINISHED"}

    def tell(self, summary: str, warnings: list[str]) -> None:
        """Report a summary and then warnings, since the status bar shows only the last report."""
        self.report({"INFO"}, summary)
        for warning in warnings:
            self.report({"WARNING"}, warning)

    @staticmethod
    def hand_over(operator: Any, **properties: object) -> None:
        """Start another operator as a click on it would, with its own undo step."""
        try:
            operator("INVOKE_DEFAULT", True, **properties)
        except RuntimeError as error:  # how Blender hands on the error that it reported
            raise InputError(str(error).removeprefix("Error: ").strip()) from error


class TakeOperator(Operator):
    """An operator that works on the active take. Subclasses write `run`."""

    @classmethod
    def obstacle(cls, context: bpy.types.Context, take: KinetraceTake | None) -> str | None:
        return None if take else "Import footage first"

    def run(self, context: bpy.types.Context, take: KinetraceTake) -> None:
        """Do the work on the active take."""
        raise NotImplementedError

    def perform(self, context: bpy.types.Context) -> None:
        self.run(context, required_take(context.scene))


def browse(operator: Any, context: bpy.types.Context, start: str) -> set[str]:
    """Open the file browser to choose what to read, at the operator's property `start`, or else beside the project.

    Left to itself, Blender puts the project's own name into the file field, where it passes for the choice.
    """
    if not getattr(operator, start) and (folder := project_folder()):
        setattr(operator, start, os.path.join(folder, ""))
    context.window_manager.fileselect_add(operator)
    return {"RUNNING_MODAL"}


class FileChooser(ImportHelper):
    """Opens the file browser on a file to read."""

    def invoke(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        return browse(self, context, "filepath")


class FootageChooser:
    """Opens the file browser on clips and folders."""

    directory: StringProperty(name="Folder", subtype="DIR_PATH", options={*_HIDDEN, "PATH_SUPPORTS_BLEND_RELATIVE"})
    files: CollectionProperty(name="Clips", type=bpy.types.OperatorFileListElement, options=_HIDDEN)
    filter_folder: BoolProperty(default=True, options=_HIDDEN)
    filter_movie: BoolProperty(default=True, options=_HIDDEN)
    filter_image: BoolProperty(default=True, options=_HIDDEN)

    def invoke(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        return browse(self, context, "directory")


def existing_file(operator: Any) -> Path:
    """The path of an operator that reads a file."""
    if not os.path.basename(operator.filepath):
        raise InputError(f"No file was given; choose a {operator.filename_ext} file.")
    return Path(bpy.path.abspath(operator.filepath)).absolute()


def chosen_file(operator: Any) -> Path:
    """The path of an operator that writes a file, with its extension."""
    if not operator.filepath:
        raise InputError(f"No file was given; choose where to write the {operator.filename_ext} file.")
    return Path(bpy.path.abspath(bpy.path.ensure_ext(operator.filepath, operator.filename_ext))).absolute()


def main_region(context: bpy.types.Context) -> bpy.types.Region:
    """The region of the viewport itself, since a button's context is the sidebar."""
    return next(region for region in context.area.regions if region.type == "WINDOW")


def pixel_under(context: bpy.types.Context, event: bpy.types.Event, camera: Any) -> Pixels:
    """The pixel under the mouse, in the footage of the camera that the viewport looks through."""
    region = main_region(context)
    mouse = event.mouse_x - region.x, event.mouse_y - region.y
    ray = region_2d_to_vector_3d(region, context.space_data.region_3d, mouse)
    return np.asarray(camera.project(camera.centre + np.array(ray)))


def redraw(everything: bool = False) -> None:
    """Redraw the sidebars, or `everything`: redrawing a viewport would take time from a running capture."""
    areas = (area for window in bpy.context.window_manager.windows for area in window.screen.areas)
    for region in (region for area in areas if everything or area.type == "VIEW_3D" for region in area.regions):
        if everything or region.type == "UI":
            region.tag_redraw()
