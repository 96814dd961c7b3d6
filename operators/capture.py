"""Capturing the performer, and placing the joints that the Points method starts from."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import bpy
from bpy.props import BoolProperty, IntProperty

from ..core.base.errors import InputError
from ..core.model.corrections import with_exchange
from ..core.model.take_part import on_part
from ..core.pipeline.job import Job
from ..scene import paths
from ..scene.captured import inspecting
from ..scene.properties.take import KinetraceTake
from .background import IdleOperator, StageOperator
from .correcting import chosen_span
from .inspect import lacks_error_table

if TYPE_CHECKING:
    from ..core.model.camera import Camera
    from ..core.model.take import Take


class Capturing(StageOperator):
    """An operator that captures the take, and adds the rigs to the scene."""

    needs_calibration = needs_two_clips = False
    _others = ""  # where the clip's further shots are captured to
    _other_shots: Sequence[dict[str, Any]] = ()  # their reports

    def edited(self, context: bpy.types.Context, take: KinetraceTake, source: "Take") -> "Take":
        """The take to capture. A subclass may change it."""
        return source

    def start(self, context: bpy.types.Context, take: KinetraceTake) -> Job:
        from ..core.pipeline import stages
        from ..scene.captured import captures, performers, shots, takes

        source = takes.to_core(context.scene, take, getattr(self, "repair", False), performers.kept(take))
        source = replace(source, corrected_on=captures.corrected_on(take))
        self._others = shots.others_of(self._folder)
        source = self.edited(context, take, source)
        view = _first_view(take, source) if self.is_watched else None
        return stages.start_capture(source, self._folder, self._others, view)

    def finish(self, scene: bpy.types.Scene, take: KinetraceTake, result: dict[str, Any]) -> str:
        from ..core.calibration.world import Similarity
        from ..core.io.takes.folder import TakeFolder
        from ..scene.captured import captures, performers, shots, takes, world

        folder, self._other_shots = TakeFolder(self._folder), result.pop("other_shots", [])
        shots.narrow(take, result)
        used, given = folder.load_take(), takes.footage_of(take).cameras
        if len(used.clips) != len(take.clips):
            raise InputError(f"The clips of {take.name} changed during its capture; capture it again.")
        if given and given[0].provisional:  # the capture found the floor
            world.carry_members(scene, take, Similarity.between(given[0], used.cameras[0]))
        performers.set_capture(scene, take, used, folder.load_motions(), result, folder.load_faces())
        captures.remember(take, folder)
        take.folder = paths.stored_path(self._folder)
        return f"Captured {result['frames']} frames"

    def add_takes(self, scene: bpy.types.Scene, take: KinetraceTake) -> str:
        from ..scene.captured import shots

        if not self._other_shots:
            return ""
        shots.add_others(scene, take, self._others, self._other_shots)
        return f". Each of the {len(self._other_shots) + 1} shots is a take in the Footage panel"


def _first_view(take: KinetraceTake, source: "Take") -> "Camera | None":
    """The camera through which the scene shows the first clip now, on the clock of `source`."""
    from ..scene.captured import takes
    from ..scene.footage import cameras

    if calibrated := source.cameras or takes.footage_of(take).with_clips(source.clips).cameras:
        return calibrated[0]
    return take.clips[0].camera and cameras.as_pinhole(take.clips[0].camera, source.clips[0].size)


class KINETRACE_OT_capture(Capturing):
    """Follow each performer through the footage, and key the motion onto an H-Anim rig. Esc cancels"""

    bl_idname = "kinetrace.capture"
    bl_label = "Capture"

    repair: BoolProperty(
        name="Repair Cameras",
        description="Find a knocked camera's new pose from the performer, and capture again",
        options={"SKIP_SAVE"},
    )

    @classmethod
    def description(cls, context: bpy.types.Context, properties: Any) -> str:
        return str(properties.bl_rna.properties["repair"].description if properties.repair else cls.__doc__)


class KINETRACE_OT_exchange_performers(Capturing):
    """Exchange two people whom the capture mixed up over the frame range. Do it again to take it back"""

    bl_idname = "kinetrace.exchange_performers"
    bl_label = "Exchange Performers"

    other: IntProperty(name="Other", description="The other person's number, counted from 0", min=0)
    first: IntProperty(name="From", description="The first scene frame", options={"SKIP_SAVE"})
    last: IntProperty(name="To", description="The last scene frame", options={"SKIP_SAVE"})

    @classmethod
    def obstacle(cls, context: bpy.types.Context, take: KinetraceTake | None) -> str | None:
        alone = "Capture several performers first" if take and len(take.people) < 2 else None
        return alone or lacks_error_table(take) or super().obstacle(context, take)

    def edited(self, context: bpy.types.Context, take: KinetraceTake, source: "Take") -> "Take":
        from ..scene.captured import captures

        if self.other not in inspecting.rivals_of(take):
            raise InputError(f"{take.name} has followed no other person {self.other}; count its people from 0.")
        first, last = chosen_span(self, context, take)
        corrections = with_exchange(source.corrections, take.person, self.other, first, last)
        clips = on_part(source.clips, captures.source_of(take).clips[0].part)  # other frames might show other people
        settings = captures.settings_of(take) or source.settings
        return replace(source.with_clips(clips), settings=settings, corrections=corrections)


class KINETRACE_OT_detect_joints(StageOperator):
    """Let the detector place the joints on the first frame. You can move them afterwards"""

    bl_idname = "kinetrace.detect_joints"
    bl_label = "Detect Joints"

    def start(self, context: bpy.types.Context, take: KinetraceTake) -> Job:
        from ..core.pipeline import stages
        from ..scene.captured import takes

        return stages.start_joint_detection(takes.between_in_and_out(take, takes.masked_footage(take)))

    def finish(self, scene: bpy.types.Scene, take: KinetraceTake, result: dict[str, Any]) -> str:
        from ..scene.captured import takes
        from ..scene.tools import empties

        takes.adopt_unit(scene, take, result["cameras"])
        empties.place_joints(scene, take, {name: result[name] for name in empties.PLACED_JOINTS})
        return "Placed the joints"


class KINETRACE_OT_add_joints(IdleOperator):
    """Add joints in a standing pose at the 3D cursor, for you to move onto the performer. The detector is not used"""

    bl_idname = "kinetrace.add_joints"
    bl_label = "Add Joints"

    def run(self, context: bpy.types.Context, take: KinetraceTake) -> None:
        from ..scene.tools import empties

        empties.place_joints(context.scene, take, empties.standing_joints(context.scene.cursor.location))


CLASSES = (KINETRACE_OT_capture, KINETRACE_OT_exchange_performers, KINETRACE_OT_detect_joints, KINETRACE_OT_add_joints)
