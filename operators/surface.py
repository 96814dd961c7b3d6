"""Measuring and tracking a surface, and the key points that ride on it."""

from typing import Any

import bpy

from ..core.pipeline.job import Job
from ..scene.objects import members
from ..scene.properties.take import KinetraceTake
from .background import StageOperator
from .base import TakeOperator
from .picking import InClip


class KINETRACE_OT_add_region(TakeOperator):
    """Add a box at the 3D cursor. Move and scale it round the surface, with room for its motion"""

    bl_idname = "kinetrace.add_region"
    bl_label = "Add Region"

    def run(self, context: bpy.types.Context, take: KinetraceTake) -> None:
        from ..scene.tools import empties

        take.tools.region = empties.add_volume(context.scene, take, "region", "Surface Region", "CUBE", 0.5)


class KINETRACE_OT_measure_surface(InClip, StageOperator):
    """Measure the surface in the region from this camera and its neighbours, and track it from this frame on"""

    bl_idname = "kinetrace.measure_surface"
    bl_label = "Measure Surface"

    @classmethod
    def obstacle(cls, context: bpy.types.Context, take: KinetraceTake | None) -> str | None:
        has_region = take and take.tools.region and take.tools.region.name in context.scene.objects
        return StageOperator.obstacle(context, take) or (None if has_region else "Add a region first")

    def start(self, context: bpy.types.Context, take: KinetraceTake) -> Job:
        from ..core.pipeline import stages
        from ..core.pipeline.surface_tracking import SurfaceRequest
        from ..scene.animation import timing
        from ..scene.captured import takes
        from ..scene.tools import surfaces

        tools, self._frame = take.tools, timing.current_footage_frame(context.scene, take)
        request = SurfaceRequest(
            view=takes.clip_in_view(context.scene, take, self.clip),
            region=surfaces.box_of(tools.region).tolist(),
            frame=self._frame,
            frame_count=min(tools.frame_count, take.frame_count - self._frame),
            spacing=tools.spacing,
            track_spacing=tools.track_spacing,
            fastest=tools.fastest,
            hardest=tools.hardest,
        )
        return stages.start_surface(takes.footage_of(take), request)

    def finish(self, scene: bpy.types.Scene, take: KinetraceTake, result: dict[str, Any]) -> str:
        from ..scene.tools import surfaces

        surfaces.set_surface(scene, take, result, self._frame)
        return f"Measured {len(result['cloud'])} points and {len(set(result['track']))} trajectories"


class KINETRACE_OT_add_key_point(TakeOperator):
    """Add a sphere at the 3D cursor. A small one acts as a marker on the skin, a large one as a joint"""

    bl_idname = "kinetrace.add_key_point"
    bl_label = "Add Key Point"

    def run(self, context: bpy.types.Context, take: KinetraceTake) -> None:
        from ..scene.tools import empties

        empties.add_volume(context.scene, take, "key point", "Key Point", "SPHERE", 0.05)


class KINETRACE_OT_follow_surface(TakeOperator):
    """Animate each key point to follow the trajectories inside it, before and after this frame"""

    bl_idname = "kinetrace.follow_surface"
    bl_label = "Follow Surface"

    @classmethod
    def obstacle(cls, context: bpy.types.Context, take: KinetraceTake | None) -> str | None:
        if not take or not take.tools.trajectories:
            return "Measure a surface over several frames first"
        return None if members(context.scene, take, "key point") else "Add a key point first"

    def run(self, context: bpy.types.Context, take: KinetraceTake) -> None:
        from ..scene.rigs import rig
        from ..scene.tools import surfaces

        rig.leave_modes()  # edits to the trajectories reach their mesh only then
        for warning in surfaces.follow_key_points(context.scene, take):
            self.report({"WARNING"}, warning)


CLASSES = (
    KINETRACE_OT_add_region,
    KINETRACE_OT_measure_surface,
    KINETRACE_OT_add_key_point,
    KINETRACE_OT_follow_surface,
)
