"""Clicking a spot in the footage."""

from typing import TYPE_CHECKING

import bpy
from bpy.props import FloatVectorProperty, IntProperty

from ..core.base.arrays import Pixels
from ..scene.properties.take import KinetraceTake, active_take
from .background import IdleOperator
from .base import pixel_under

if TYPE_CHECKING:  # it needs scipy, which must not load with Blender
    from ..core.model.camera import Camera


def camera_of(take: KinetraceTake, index: int) -> "Camera":
    """A clip's calibrated camera as it stands on the current frame, or else a pinhole made from its Blender camera."""
    from ..scene.footage import cameras, clips

    if take.is_calibrated:
        return clips.shown_camera(take.clips[index], take.id_data.frame_current)
    width, height = take.clips[index].size
    return cameras.as_pinhole(take.clips[index].camera, (width, height))


class InClip:
    """The property that names a clip."""

    clip: IntProperty(
        name="Clip", description="Counted from 0; -1 is the clip in view", default=-1, min=-1, options={"SKIP_SAVE"}
    )


class AtPixel(InClip):
    """The properties that a `Picker`'s click is handed on as."""

    pixel: FloatVectorProperty(name="Pixel", description="In the footage, from its top left", size=2)


class Picker(IdleOperator):
    """An operator that waits for a click in the footage. Subclasses write `picked`."""

    bl_options = {"INTERNAL"}
    sought = "point"

    def picked(self, view: int, pixel: Pixels) -> None:
        """Act on the pixel that was clicked in this clip."""
        raise NotImplementedError

    @classmethod
    def obstacle(cls, context: bpy.types.Context, take: KinetraceTake | None) -> str | None:
        view = getattr(context.space_data, "region_3d", None)
        in_camera = view and view.view_perspective == "CAMERA"
        if take and not (in_camera and any(clip.camera == context.scene.camera for clip in take.clips)):
            return "Look through one of the take's cameras first"
        return super().obstacle(context, take)

    def invoke(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        context.window.cursor_modal_set("CROSSHAIR")
        context.workspace.status_text_set(f"Kinetrace: click the {self.sought} in the footage. Esc cancels")
        context.window_manager.modal_handler_add(self)
        return {"RUNNING_MODAL"}

    def modal(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        if event.value != "PRESS" or event.type not in ("LEFTMOUSE", "RIGHTMOUSE", "ESC"):
            return {"PASS_THROUGH"}  # zooming in helps the aim
        self.cancel(context)
        take = active_take(context.scene)
        if event.type != "LEFTMOUSE" or take is None or self.obstacle(context, take):
            return {"CANCELLED"}
        return self.attempt(lambda: self._pick(context, event, take))

    def cancel(self, context: bpy.types.Context) -> None:
        context.window.cursor_modal_restore()
        context.workspace.status_text_set(None)

    def _pick(self, context: bpy.types.Context, event: bpy.types.Event, take: KinetraceTake) -> None:
        from ..scene.captured import takes

        view = takes.clip_in_view(context.scene, take)
        self.picked(view, pixel_under(context, event, camera_of(take, view)))
