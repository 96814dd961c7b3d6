"""Choosing the part of a take to capture, from the timeline."""

import bpy
from bpy.props import EnumProperty

from ..core.base.errors import InputError
from ..scene.animation import timing
from ..scene.properties.take import KinetraceTake
from .background import IdleOperator

_POINTS = (
    ("IN", "In", "Start the next capture on the current frame"),
    ("OUT", "Out", "End the next capture on the current frame"),
    ("CLEAR", "Clear", "Capture the whole take"),
)


class KINETRACE_OT_set_in_out(IdleOperator):
    """Start or end the next capture on the current frame"""

    bl_idname = "kinetrace.set_in_out"
    bl_label = "Set In or Out Point"

    point: EnumProperty(name="Point", description="Which end of the capture to set", items=_POINTS)

    @classmethod
    def description(cls, context: bpy.types.Context, properties: bpy.types.OperatorProperties) -> str:
        return next(text for key, _, text in _POINTS if key == properties.point)

    def run(self, context: bpy.types.Context, take: KinetraceTake) -> None:
        if self.point == "CLEAR":
            take.in_point = take.out_point = 0
            return
        frame, clip = timing.footage_frame(take, context.scene.frame_current) + 1, take.clips[0]
        if not 1 <= frame <= clip.frame_count:
            raise InputError(
                f"{clip.name} has no footage at frame {context.scene.frame_current}; go to a frame that shows some."
            )
        # As in an editing program, a point that passes the other one clears it.
        if self.point == "IN":
            take.in_point, take.out_point = frame, take.out_point if take.out_point > frame else 0
        else:
            take.in_point, take.out_point = take.in_point if take.in_point < frame else 0, frame


CLASSES = (KINETRACE_OT_set_in_out,)
