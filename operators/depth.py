"""Correcting what one camera can only guess: how far from it a joint is."""

from dataclasses import replace

import bpy
import numpy as np
from bpy.props import EnumProperty, FloatProperty
from mathutils import Vector

from ..core.base.arrays import length
from ..core.base.errors import InputError
from ..core.model.corrections import LONGEST_DRAG, Correction
from ..core.model.inspected import DRAGGABLE, INDEX
from ..scene.animation import timing
from ..scene.captured import inspecting
from ..scene.properties.take import KinetraceTake
from .base import TakeOperator
from .correcting import ONCE, Correcting, OnFrame, chosen_frame
from .inspect import lacks_error_table

SIDE_VIEW_DISTANCE = 0.058  # for each mm of the viewport's lens: times the body's radius, which then fills most of it


class KINETRACE_OT_move_in_depth(Correcting, OnFrame):
    """Move a joint along the line of sight of the one camera that sees it. The frames round it are solved again"""

    bl_idname = "kinetrace.move_in_depth"
    bl_label = "Move in Depth"

    joint: EnumProperty(
        name="Joint",
        description="The joint to move",
        items=[(name, inspecting.name_joint(name).title(), "") for name in DRAGGABLE],
    )
    distance: FloatProperty(
        name="Distance",
        description="How far to move it away from the camera. A negative distance brings it nearer",
        unit="LENGTH",
        options=ONCE,
    )

    def edited(
        self, context: bpy.types.Context, take: KinetraceTake, corrections: list[Correction]
    ) -> list[Correction]:
        from ..scene.captured import fixing

        frame, words = chosen_frame(self, context, take), inspecting.name_joint(self.joint)
        if (view := inspecting.required_error_table(take).lone_view(frame)) is None:
            raise InputError(
                f"{take.name} is not seen by exactly one camera in frame {inspecting.name_span(take, frame, frame)}; "
                f"pin the {words} in two cameras instead."
            )
        metres = self.distance / length(inspecting.captured_space(take)[:3, 0])
        if not abs(metres) <= LONGEST_DRAG:
            raise InputError(f"The {words} of {take.name} cannot move by {self.distance:g} m; give a shorter distance.")
        depth = float(np.float32(fixing.keyed_depth(take, frame, view, INDEX[self.joint]) + metres))
        drag = Correction("depth", view, frame, frame, self.joint, depth, person=take.person)
        return [*(each for each in corrections if replace(each, x=depth) != drag), drag]


class KINETRACE_OT_look_from_side(TakeOperator):
    """Look at the performer at right angles to the camera, to see their depth and to drag joints in it"""

    bl_idname = "kinetrace.look_from_side"
    bl_label = "Look from Side"
    bl_options = {"INTERNAL"}

    @classmethod
    def obstacle(cls, context: bpy.types.Context, take: KinetraceTake | None) -> str | None:
        is_in_viewport = context.space_data and context.space_data.type == "VIEW_3D"
        return lacks_error_table(take) or (None if is_in_viewport else "Use this in a 3D viewport")

    def run(self, context: bpy.types.Context, take: KinetraceTake) -> None:
        table, view = inspecting.required_error_table(take), context.space_data.region_3d
        clip = take.clips[table.lone_view(timing.take_frame(take, context.scene.frame_current)) or 0]
        if not clip.camera:
            raise InputError(f"The camera of {clip.name} has been deleted; undo that, or capture again.")
        joints = inspecting.joint_positions(take, table)
        middle = (joints.min(axis=0) + joints.max(axis=0)) / 2
        sight = Vector(middle) - clip.camera.matrix_world.translation
        view.view_perspective, view.view_location = "ORTHO", middle
        view.view_rotation = sight.cross((0, 0, 1)).to_track_quat("Z", "Y")  # the camera is then on the left
        view.view_distance = SIDE_VIEW_DISTANCE * length(joints - middle).max() * context.space_data.lens


CLASSES = (KINETRACE_OT_move_in_depth, KINETRACE_OT_look_from_side)
