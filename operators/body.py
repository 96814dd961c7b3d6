"""Masks, and the performer's own body."""

from functools import partial
from typing import Any

import bpy

from ..core.pipeline.job import Job
from ..scene import paths
from ..scene.animation import timing
from ..scene.objects import collection_of
from ..scene.properties.take import KinetraceTake
from .background import StageOperator


class KINETRACE_OT_preview_masks(StageOperator):
    """Show which pixels of each clip count as the performer on this frame, in an image editor"""

    bl_idname = "kinetrace.preview_masks"
    bl_label = "Preview Masks"
    needs_calibration = needs_two_clips = False

    def start(self, context: bpy.types.Context, take: KinetraceTake) -> Job:
        from ..core.pipeline import stages
        from ..scene.captured import takes

        return stages.start_mask_preview(takes.masked_footage(take), timing.current_footage_frame(context.scene, take))

    def finish(self, scene: bpy.types.Scene, take: KinetraceTake, result: dict[str, Any]) -> str:
        from ..scene.rigs import bodies

        image = bodies.set_masks_image(result["picture"])
        if not bpy.app.background and not any(area.spaces.active.image == image for area in _image_editors()):
            bpy.ops.render.view_show("INVOKE_DEFAULT")  # wherever the user likes renders to be shown
            for area in _image_editors()[-1:]:
                area.spaces.active.image = image
                bpy.app.timers.register(partial(_fit_view, image.name), first_interval=0.2)  # once it has its size
        return f"The masks are in the image {image.name}"


def _image_editors() -> list[bpy.types.Area]:
    return [
        area
        for window in bpy.context.window_manager.windows
        for area in window.screen.areas
        if area.type == "IMAGE_EDITOR"
    ]


def _fit_view(image: str) -> None:
    for window in bpy.context.window_manager.windows:
        for area in window.screen.areas:
            if area.type == "IMAGE_EDITOR" and area.spaces.active.image == bpy.data.images.get(image):
                with bpy.context.temp_override(window=window, area=area, region=area.regions[-1]):
                    bpy.ops.image.view_all(fit_view=True)


class KINETRACE_OT_measure_body(StageOperator):
    """Build the performer's own body from the T-pose on this frame, and save it for other takes"""

    bl_idname = "kinetrace.measure_body"
    bl_label = "Measure Body"

    @classmethod
    def obstacle(cls, context: bpy.types.Context, take: KinetraceTake | None) -> str | None:
        return super().obstacle(context, take) or (
            None if take and take.plates else "Choose the plates of the empty room first"
        )

    def start(self, context: bpy.types.Context, take: KinetraceTake) -> Job:
        from ..core.pipeline import stages
        from ..scene.captured import takes

        self._folder, tools = paths.folder_of(take), take.tools
        bent = timing.footage_frame(take, tools.bent_frame) if tools.use_bent_frame else None
        frame = timing.current_footage_frame(context.scene, take)
        return stages.start_body(
            takes.masked_footage(take), self._folder, frame, bent, tools.use_network, tools.track_arms
        )

    def finish(self, scene: bpy.types.Scene, take: KinetraceTake, result: dict[str, Any]) -> str:
        from ..core.io.measured_body import FILE
        from ..scene.captured import takes
        from ..scene.rigs import bodies

        takes.adopt_unit(scene, take, result.pop("cameras"))
        bodies.add_measured(take, collection_of(scene, take), self._folder / FILE, result)
        take.folder, take.body = paths.stored_path(self._folder), paths.stored_path(self._folder / FILE)
        scene.frame_set(scene.frame_current)
        return f"Measured a performer of {result['measurements']['height']:.3f} m"


CLASSES = (KINETRACE_OT_preview_masks, KINETRACE_OT_measure_body)
