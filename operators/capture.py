"""Capturing the performer, and placing the joints that the Points method starts from."""

from typing import Any

import bpy
from bpy.props import BoolProperty

from ..core.errors import InputError
from ..core.job import Job
from ..scene import paths
from .background import IdleOperator, StageOperator


class KINETRACE_OT_capture(StageOperator):
    """Follow the performer through the footage, and key the motion onto an H-Anim rig. Esc cancels"""

    bl_idname = "kinetrace.capture"
    bl_label = "Capture"
    needs_calibration = False

    repair: BoolProperty(
        name="Repair Cameras",
        description="Mend a knocked camera from the performer, and capture again",
        options={"SKIP_SAVE"},
    )

    @classmethod
    def description(cls, context: bpy.types.Context, properties: Any) -> str:
        return str(properties.bl_rna.properties["repair"].description if properties.repair else cls.__doc__)

    def start(self, context: bpy.types.Context, take: Any) -> Job:
        from ..core import stages
        from ..scene import takes

        self._folder = paths.folder_of(take)
        return stages.start_capture(takes.to_core(context.scene, take, self.repair), self._folder)

    def finish(self, scene: bpy.types.Scene, take: Any, result: dict[str, Any]) -> str:
        from ..core.calibration.world import Similarity
        from ..core.take import TakeFolder
        from ..scene import takes, world

        folder = TakeFolder(self._folder)
        used, motion, given = folder.load_take(), folder.load_motion(), takes.footage_of(take).cameras
        if len(used.clips) != len(take.clips):
            raise InputError(f"The clips of {take.name} changed during its capture; capture it again.")
        if given and given[0].provisional:  # the capture found the floor
            world.carry_members(scene, take, Similarity.between(given[0], used.cameras[0]))
        takes.set_capture(scene, take, used, motion, result)
        take.folder = paths.stored_path(self._folder)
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


class KINETRACE_OT_add_joints(IdleOperator):
    """Add joints in a standing pose at the 3D cursor, for you to move onto the performer. No network is used"""

    bl_idname = "kinetrace.add_joints"
    bl_label = "Add Joints"

    def run(self, context: bpy.types.Context, take: Any) -> None:
        from ..scene import empties

        empties.place_joints(context.scene, take, empties.standing_joints(context.scene.cursor.location))


CLASSES = (KINETRACE_OT_capture, KINETRACE_OT_detect_joints, KINETRACE_OT_add_joints)
