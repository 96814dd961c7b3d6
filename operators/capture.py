"""Capturing the performer, and placing the joints that the Points method starts from."""

from typing import Any

import bpy

from ..core.job import Job
from .background import StageOperator, busy
from .base import Operator


class KINETRACE_OT_capture(StageOperator):
    """Follow the performer through the footage, and key the motion onto an H-Anim rig. Esc cancels"""

    bl_idname = "kinetrace.capture"
    bl_label = "Capture"

    def start(self, context: bpy.types.Context, take: Any) -> Job:
        from ..core import stages
        from ..scene import takes

        self._folder = takes.folder_of(take)
        return stages.start_capture(takes.to_core(context.scene, take), self._folder)

    def finish(self, scene: bpy.types.Scene, take: Any, result: dict[str, Any]) -> str:
        from ..core.take import TakeFolder
        from ..scene import takes

        takes.set_capture(scene, take, TakeFolder(self._folder).load_motion(), result)
        take.folder = takes.stored_path(self._folder)
        return f"Captured {result['frames']} frames"


class KINETRACE_OT_detect_joints(StageOperator):
    """Place the joints on the first frame with one look of the network. You can move them afterwards"""

    bl_idname = "kinetrace.detect_joints"
    bl_label = "Detect Joints"

    def start(self, context: bpy.types.Context, take: Any) -> Job:
        from ..core import stages
        from ..scene import takes

        return stages.start_joint_detection(takes.footage_of(take))

    def finish(self, scene: bpy.types.Scene, take: Any, result: dict[str, Any]) -> str:
        from ..scene import empties

        empties.place_joints(scene, take, {name: result[name] for name in empties.PLACED_JOINTS})
        return "Placed the joints"


class KINETRACE_OT_add_joints(Operator):
    """Add joints in a standing pose at the 3D cursor, for you to move onto the performer. No network is used"""

    bl_idname = "kinetrace.add_joints"
    bl_label = "Add Joints"

    @classmethod
    def obstacle(cls, context: bpy.types.Context, take: Any) -> str | None:
        return busy() or Operator.obstacle(context, take)

    def run(self, context: bpy.types.Context, take: Any) -> None:
        from ..scene import empties

        empties.place_joints(context.scene, take, empties.standing_joints(context.scene.cursor.location))


CLASSES = (KINETRACE_OT_capture, KINETRACE_OT_detect_joints, KINETRACE_OT_add_joints)
