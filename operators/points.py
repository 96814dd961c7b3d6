"""Tracking a single point: a prop, or a spot on a face."""

from typing import Any

import bpy
import numpy as np
from bpy.props import BoolProperty

from ..core.base.arrays import Pixels
from ..core.base.errors import InputError
from ..core.pipeline.job import Job
from ..scene.objects import ROLE_KEY, TAKE_KEY
from ..scene.properties.take import KinetraceTake
from .background import IdleOperator, StageOperator
from .picking import AtPixel, Picker, camera_of

GUESSED_DISTANCE = 4.0  # metres from the camera, for a point whose depth nothing tells


def _add_view_property() -> Any:
    return BoolProperty(
        name="Add View",
        description="Treat the click as the active point seen from another camera, and track that point again",
        options={"SKIP_SAVE"},
    )


def active_point(context: bpy.types.Context, take: KinetraceTake) -> bpy.types.Object | None:
    """The active object, if it is one of the take's tracked points."""
    active = context.view_layer.objects.active
    return active if active and (active.get(TAKE_KEY), active.get(ROLE_KEY)) == (take.uid, "point") else None


class KINETRACE_OT_track_point(AtPixel, StageOperator):
    """Track a pixel of one clip from the current frame on, in 3D if other cameras see it, and key it onto an empty"""

    bl_idname = "kinetrace.track_point"
    bl_label = "Track Point"

    add_view: _add_view_property()

    @classmethod
    def obstacle(cls, context: bpy.types.Context, take: KinetraceTake | None) -> str | None:
        return IdleOperator.obstacle(context, take)  # one uncalibrated clip will do

    def start(self, context: bpy.types.Context, take: KinetraceTake) -> Job:
        from ..core.model.take import Settings, Take
        from ..core.pipeline import stages
        from ..core.pipeline.surface_tracking import PointRequest
        from ..scene.animation import timing
        from ..scene.captured import takes
        from ..scene.rigs import rig

        context.view_layer.update()
        view, self._frame = (
            takes.clip_in_view(context.scene, take, self.clip),
            timing.current_footage_frame(context.scene, take),
        )
        self._name, self._marks = self._earlier_marks(context, take, view) if self.add_view else ("", [])
        self._marks.append((view, *self.pixel))
        camera = camera_of(take, self._marks[0][0])
        cursor = np.array(context.scene.cursor.location)
        guess = float(np.linalg.norm(cursor - camera.centre)) if camera.sees(cursor) else GUESSED_DISTANCE
        on_body = take.rig and rig.distance_along(take.rig, camera.centre, camera.rays(np.array(self._marks[0][1:])))
        if take.is_calibrated:
            source, marks = takes.footage_of(take), self._marks
        else:
            source, marks = Take([takes.clips_of(take)[view]], [camera], Settings()), [(0, *self.pixel)]
        request = PointRequest(
            marks,
            self._frame,
            on_body or guess,
            take.tools.patch,
            take.tools.smoothing,
            bool(on_body),
            take.clips[0].fps,
        )
        return stages.start_point_tracking(source, request)

    def _earlier_marks(self, context: bpy.types.Context, take: KinetraceTake, view: int) -> tuple[str, list[Any]]:
        from ..scene.tools import empties

        point = active_point(context, take)
        if point is None or not take.is_calibrated:
            raise InputError(f"Add View needs a calibration and a tracked point of {take.name}; select one first.")
        pick = empties.pick_of(point)
        if pick["frame"] != self._frame:
            raise InputError(
                f"{point.name} was picked on frame {pick['frame'] + 1} of the footage; go back to it first."
            )
        return point.name, [mark for mark in pick["marks"] if mark[0] != view]

    def finish(self, scene: bpy.types.Scene, take: KinetraceTake, result: dict[str, Any]) -> str:
        from ..scene.tools import empties

        point = empties.set_point(scene, take, self._name, self._frame, self._marks, result["path"])
        point["kinetrace_warnings"] = "\n".join(result["warnings"])
        return f"Tracked {point.name} through {len(result['path'])} frames"


class KINETRACE_OT_pick_point(Picker):
    """Click a corner or a mark in the footage, to track it from this frame on"""

    bl_idname = "kinetrace.pick_point"
    bl_label = "Pick Point"

    add_view: _add_view_property()

    @classmethod
    def description(cls, context: bpy.types.Context, properties: Any) -> str:
        return (
            "Click the active point in this camera too, to fix its depth" if properties.add_view else str(cls.__doc__)
        )

    def picked(self, view: int, pixel: Pixels) -> None:
        self.hand_over(bpy.ops.kinetrace.track_point, clip=view, pixel=pixel, add_view=self.add_view)


CLASSES = (KINETRACE_OT_track_point, KINETRACE_OT_pick_point)
