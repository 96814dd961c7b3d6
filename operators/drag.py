"""The mouse and the keyboard in the viewport: dragging a joint, and stepping through the cameras."""

import bpy
import numpy as np

from ..core.base.arrays import Pixels, length
from ..core.model.inspected import PINNABLE
from ..core.pipeline.worker_process import start_ahead
from ..scene.animation import timing
from ..scene.captured import inspecting
from ..scene.properties.take import KinetraceTake, required_take
from ..scene.review import dragging, overlay
from . import background
from .base import Operator, pixel_under
from .inspect import prepare_for_pin
from .picking import camera_of

GRIP = 12  # pixels from a joint within which a press takes hold of it
SELECTED_LEAD = 4  # pixels by which the selected joint may be farther than another, and still be the one taken
NEXT_CAMERA_KEY = "J"
_keys: list[tuple[bpy.types.KeyMap, bpy.types.KeyMapItem]] = []


def _mouse(event: bpy.types.Event) -> Pixels:
    return np.array([event.mouse_region_x, event.mouse_region_y], float)


class KINETRACE_OT_drag_joint(Operator):
    """Click a joint to select it. Drag it to pin it in a camera's view, or to move it in depth from the side"""

    bl_idname = "kinetrace.drag_joint"
    bl_label = "Drag Joint"
    bl_options = {"INTERNAL"}

    @classmethod
    def obstacle(cls, context: bpy.types.Context, take: KinetraceTake | None) -> str | None:
        is_shown = context.region_data and overlay.shown_in(context)
        return None if is_shown and context.mode in ("OBJECT", "POSE") else "Show the errors of a capture first"

    def invoke(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        if (shown := overlay.shown(context.scene)) is None:
            return {"PASS_THROUGH"}
        take, table = shown
        port = overlay.Viewport.of(context, take)
        distances = np.nan_to_num(length(overlay.handles(take, table, port) - _mouse(event)), nan=1e9)
        near, chosen = distances < GRIP * port.scale, inspecting.selected_joint(take)
        if not near.any() or (port.view is None and context.mode == "POSE"):  # there, a click selects a bone
            return {"PASS_THROUGH"}
        # Joints overlap in a picture, and the selected one is the likeliest to be meant.
        joint = (
            chosen
            if chosen is not None and distances[chosen] < distances.min() + SELECTED_LEAD
            else int(distances.argmin())
        )
        inspecting.select_joint(take, PINNABLE[joint].name)
        context.area.tag_redraw()
        frame = timing.take_frame(take, context.scene.frame_current_final)
        line = dragging.line_of_sight(take, table, frame, joint, port) if port.view is None else None
        if (port.view is None and line is None) or background.busy():
            return {"FINISHED", "PASS_THROUGH"} if port.view is None else {"FINISHED"}
        if port.view is None:
            start_ahead()
        else:
            prepare_for_pin(context, take, port.view)
        if context.screen.is_animation_playing:
            bpy.ops.screen.animation_cancel(restore_frame=False)
        self._view, overlay.drag = port.view, dragging.Drag(joint, _mouse(event), _mouse(event), line)
        context.workspace.status_text_set(f"Kinetrace: drop the {PINNABLE[joint].words} where it belongs. Esc cancels")
        context.window_manager.modal_handler_add(self)
        return {"RUNNING_MODAL"}

    def modal(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        drag = overlay.drag
        if drag is None or event.type in ("ESC", "RIGHTMOUSE"):
            self.cancel(context)
            return {"CANCELLED"}
        drag.mouse = _mouse(event)
        context.area.tag_redraw()
        if (event.type, event.value) != ("LEFTMOUSE", "RELEASE"):
            return {"RUNNING_MODAL"}
        self.cancel(context)
        if length(drag.mouse - drag.start) < context.preferences.inputs.drag_threshold_mouse:
            return {"FINISHED"}
        if (view := self._view) is None:
            return self.attempt(lambda: self._move(context, drag))
        return self.attempt(lambda: self._pin(context, event, drag.joint, view))

    def cancel(self, context: bpy.types.Context) -> None:
        overlay.drag = None
        if context.area and context.workspace:
            context.area.tag_redraw()
            context.workspace.status_text_set(None)

    def _move(self, context: bpy.types.Context, drag: dragging.Drag) -> None:
        distance = drag.distance(overlay.Viewport.of(context, required_take(context.scene)))
        self.hand_over(bpy.ops.kinetrace.move_in_depth, joint=PINNABLE[drag.joint].name, distance=distance)

    def _pin(self, context: bpy.types.Context, event: bpy.types.Event, joint: int, view: int) -> None:
        pixel = pixel_under(context, event, camera_of(required_take(context.scene), view))
        self.hand_over(bpy.ops.kinetrace.pin_joint, joint=PINNABLE[joint].name, clip=view, pixel=pixel)


def register_keys() -> None:
    """Add the click that drags a joint, and the keys that step through the cameras."""
    config = bpy.context.window_manager.keyconfigs.addon
    if config is None:  # in the background
        return
    keymap = config.keymaps.new(name="3D View", space_type="VIEW_3D")
    items = [keymap.keymap_items.new("kinetrace.drag_joint", "LEFTMOUSE", "PRESS")]
    for step in (1, -1):
        items.append(keymap.keymap_items.new("kinetrace.next_camera", NEXT_CAMERA_KEY, "PRESS", shift=step < 0))
        items[-1].properties.step = step
    _keys.extend((keymap, item) for item in items)


def unregister_keys() -> None:
    """Remove the shortcuts that `register_keys` added."""
    while _keys:
        keymap, item = _keys.pop()
        keymap.keymap_items.remove(item)


CLASSES = (KINETRACE_OT_drag_joint,)
