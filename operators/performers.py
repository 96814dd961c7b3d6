"""Choosing whom to capture, by clicking them in the footage."""

from dataclasses import replace
from typing import Any

import bpy
from bpy.props import BoolProperty

from ..core.base.arrays import Pixels
from ..core.base.errors import InputError
from ..core.pipeline.job import Job
from ..scene.captured import inspecting, picks
from ..scene.properties.take import KinetraceTake, active_take, required_take
from .background import IdleOperator, StageOperator
from .base import TakeOperator
from .correcting import OnFrame
from .footage import look_through
from .picking import AtPixel, Picker


def _extend_property() -> Any:
    return BoolProperty(
        name="Add", description="Click one more person to capture, and keep those picked so far", options={"SKIP_SAVE"}
    )


def _cannot_pick(take: KinetraceTake | None) -> str | None:
    return "Only the Keypoints method can follow a picked person" if take and take.method != "keypoints" else None


def _has_no_picks(take: KinetraceTake | None) -> str | None:
    return "Nobody is picked" if take and not take.picks else None


class KINETRACE_OT_choose_performer(AtPixel, OnFrame, StageOperator):
    """Have the next capture follow the person at a pixel of one clip"""

    bl_idname = "kinetrace.choose_performer"
    bl_label = "Choose Performer"
    needs_calibration = needs_two_clips = False
    poll_interval = 0.1

    extend: _extend_property()

    @classmethod
    def obstacle(cls, context: bpy.types.Context, take: KinetraceTake | None) -> str | None:
        return _cannot_pick(take) or super().obstacle(context, take)

    def start(self, context: bpy.types.Context, take: KinetraceTake) -> Job:
        from ..core.pipeline import stages
        from ..scene.captured import takes

        view = takes.clip_in_view(context.scene, take, self.clip)
        frame = self.frame if self.properties.is_property_set("frame") else context.scene.frame_current
        self._pick, source = picks.pick_at(take, view, frame, self.pixel), takes.to_core(context.scene, take, False, [])
        if not 0 <= self._pick.frame < source.clips[view].frame_count:
            raise InputError(
                f"{source.clips[view].label} has no footage at frame {frame}; go to a frame that shows some."
            )
        self._pick.require_within(source.clips[view])
        chosen = [*source.settings.picks * self.extend, self._pick]
        return stages.start_picking(replace(source, settings=replace(source.settings, picks=chosen)))

    def finish(self, scene: bpy.types.Scene, take: KinetraceTake, result: dict[str, Any]) -> str:
        if not self.extend:
            picks.clear_picks(take)
        picks.add_pick(take, self._pick, result["box"])
        return f"Picked performer {len(take.picks)}, whom the next capture follows"


class KINETRACE_OT_pick_performer(Picker):
    """Click the person to capture in the footage, on any frame of any clip. Otherwise the most prominent is taken"""

    bl_idname = "kinetrace.pick_performer"
    bl_label = "Pick Performer"
    sought = "performer"

    extend: _extend_property()

    @classmethod
    def description(cls, context: bpy.types.Context, properties: Any) -> str:
        return str(properties.bl_rna.properties["extend"].description if properties.extend else cls.__doc__)

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        """It goes to a camera's view by itself, so only the click needs that."""
        if obstacle := KINETRACE_OT_choose_performer.obstacle(context, active_take(context.scene)):
            cls.poll_message_set(obstacle)
        return not obstacle and bool(context.space_data and context.space_data.type == "VIEW_3D")

    def invoke(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        take = required_take(context.scene)
        if self.obstacle(context, take) and self.attempt(lambda: look_through(context, take, -1)) != {"FINISHED"}:
            return {"CANCELLED"}
        return super().invoke(context, event)

    def picked(self, view: int, pixel: Pixels) -> None:
        self.hand_over(bpy.ops.kinetrace.choose_performer, clip=view, pixel=pixel, extend=self.extend)


class KINETRACE_OT_show_pick(TakeOperator):
    """Go to the picture in which the performer was picked. Press again for the next performer"""

    bl_idname = "kinetrace.show_pick"
    bl_label = "Show Pick"
    bl_options = {"INTERNAL"}

    @classmethod
    def obstacle(cls, context: bpy.types.Context, take: KinetraceTake | None) -> str | None:
        return _has_no_picks(take) or super().obstacle(context, take)

    def run(self, context: bpy.types.Context, take: KinetraceTake) -> None:
        pictures, space = (
            list(dict.fromkeys((each.view, picks.scene_frame(take, each)) for each in take.picks)),
            context.space_data,
        )
        shown = inspecting.view_of(take, space, getattr(space, "region_3d", None)), context.scene.frame_current
        view, frame = pictures[(pictures.index(shown) + 1) % len(pictures) if shown in pictures else 0]
        context.scene.frame_set(frame)
        look_through(context, take, view)


class KINETRACE_OT_clear_picks(IdleOperator):
    """Forget who was picked, so that the next capture follows the most prominent person"""

    bl_idname = "kinetrace.clear_picks"
    bl_label = "Clear Picks"

    @classmethod
    def obstacle(cls, context: bpy.types.Context, take: KinetraceTake | None) -> str | None:
        return _has_no_picks(take) or super().obstacle(context, take)

    def run(self, context: bpy.types.Context, take: KinetraceTake) -> None:
        picks.clear_picks(take)


CLASSES = (KINETRACE_OT_choose_performer, KINETRACE_OT_pick_performer, KINETRACE_OT_show_pick, KINETRACE_OT_clear_picks)
