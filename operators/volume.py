"""What the methods with no network need: a preview of the voxels, and the markers' colour."""

from typing import Any

import bpy
import numpy as np

from ..core.base.arrays import Pixels
from ..core.pipeline.job import Job
from ..scene.animation import timing
from ..scene.properties.take import KinetraceTake
from .background import StageOperator
from .picking import AtPixel, Picker


class KINETRACE_OT_show_voxels(StageOperator):
    """Show the shape that the silhouettes enclose on this frame, as small coloured cubes"""

    bl_idname = "kinetrace.show_voxels"
    bl_label = "Show Voxels"

    def start(self, context: bpy.types.Context, take: KinetraceTake) -> Job:
        from ..core.pipeline import stages
        from ..scene.captured import takes

        frame = timing.current_footage_frame(context.scene, take)
        return stages.start_carving(takes.masked_footage(take), frame, take.tools.voxel)

    def finish(self, scene: bpy.types.Scene, take: KinetraceTake, result: dict[str, Any]) -> str:
        from ..scene.tools import voxels

        voxels.set_voxels(scene, take, result)
        return f"Carved {result['voxels']} voxels"


class KINETRACE_OT_sample_colour(AtPixel, StageOperator):
    """Take the markers' colour from a pixel of one clip, on the current frame"""

    bl_idname = "kinetrace.sample_colour"
    bl_label = "Sample Colour"
    needs_calibration = False
    poll_interval = 0.1

    def start(self, context: bpy.types.Context, take: KinetraceTake) -> Job:
        from ..core.pipeline import stages
        from ..scene.captured import takes

        view, frame = (
            takes.clip_in_view(context.scene, take, self.clip),
            timing.current_footage_frame(context.scene, take),
        )
        return stages.start_colour_pick(takes.footage_of(take), view, frame, np.array(self.pixel))

    def finish(self, scene: bpy.types.Scene, take: KinetraceTake, result: dict[str, Any]) -> str:
        take.marker_colour = result["colour"]
        return "Took the markers' colour"


class KINETRACE_OT_pick_colour(Picker):
    """Click one of the performer's dots in the footage, to take its colour"""

    bl_idname = "kinetrace.pick_colour"
    bl_label = "Pick Colour"
    sought = "dot"

    def picked(self, view: int, pixel: Pixels) -> None:
        self.hand_over(bpy.ops.kinetrace.sample_colour, clip=view, pixel=pixel)


CLASSES = (KINETRACE_OT_show_voxels, KINETRACE_OT_sample_colour, KINETRACE_OT_pick_colour)
