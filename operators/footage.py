"""Bringing footage into the scene, and looking at it."""

import bpy
from bpy.props import BoolProperty, FloatProperty, IntProperty

from ..core.base.errors import InputError
from ..scene import paths
from ..scene.properties.take import KinetraceTake, active_take, scene_fps
from . import background
from .base import FootageChooser, Operator, TakeOperator, main_region


class KINETRACE_OT_import_footage(FootageChooser, Operator):
    """Start a take from the chosen clips, or from all the clips or image folders in a folder"""

    bl_idname = "kinetrace.import_footage"
    bl_label = "Import Footage"

    sequence_fps: FloatProperty(
        name="Image Rate",
        description="The frame rate of image sequences. At 0, they get the rate of the videos, or else the scene's",
        min=0,
        max=2000,
    )
    extend: BoolProperty(
        name="Add to Current Take",
        description="Add the clips to the current take, for cameras whose footage is in another folder",
        options={"SKIP_SAVE"},
    )

    @classmethod
    def obstacle(cls, context: bpy.types.Context, take: KinetraceTake | None) -> str | None:
        return background.busy()

    def perform(self, context: bpy.types.Context) -> None:
        from ..core.pipeline import stages
        from ..scene.captured import takes

        chosen = paths.chosen_paths(self.directory, [file.name for file in self.files])
        if not chosen:
            raise InputError("No footage was given; choose the clips or their folder.")
        clips = stages.open_footage(chosen, self.sequence_fps or None, scene_fps(context.scene))
        if self.extend and (take := active_take(context.scene)):
            takes.extend_take(context.scene, take, clips)
        else:
            take = takes.add_take(context.scene, clips)
        takes.sync_by_sound(context.scene, take, keep_edits=True)
        look_through(context, take, 0)
        if not self.sequence_fps and all(clip.is_sequence for clip in clips):
            self.report({"WARNING"}, f"The images were taken to run at {clips[0].fps:.5g} fps; if not, set Image Rate")
        else:
            self.report({"INFO"}, f"Imported {len(clips)} clip{'s' * (len(clips) > 1)}")


class KINETRACE_OT_relink_footage(FootageChooser, background.IdleOperator):
    """Find clips that have moved, by choosing the folder that they are in now"""

    bl_idname = "kinetrace.relink_footage"
    bl_label = "Relink Footage"

    def run(self, context: bpy.types.Context, take: KinetraceTake) -> None:
        from ..core.pipeline import stages
        from ..scene.captured import takes

        if not self.directory:
            raise InputError("No folder was given; choose the one that the clips are in now.")
        folder = paths.resolve(self.directory)
        count = takes.relink(take, stages.open_footage([folder], take.clips[0].fps), folder)
        self.tell(f"Relinked {count} clip{'s' * (count != 1)}", takes.about_other_footage(take))


class KINETRACE_OT_remove_take(background.IdleOperator):
    """Remove this take with its cameras. Captured rigs, and all files on disk, stay"""

    bl_idname = "kinetrace.remove_take"
    bl_label = "Remove Take"

    def run(self, context: bpy.types.Context, take: KinetraceTake) -> None:
        from ..scene.captured import takes

        takes.remove_take(context.scene, take)


class KINETRACE_OT_look_through(TakeOperator):
    """Look through this clip's camera, with the footage behind the scene"""

    bl_idname = "kinetrace.look_through"
    bl_label = "Look Through Camera"

    index: IntProperty(name="Clip", description="The clip's place in the take, from 0", min=0)

    def run(self, context: bpy.types.Context, take: KinetraceTake) -> None:
        look_through(context, take, self.index)


def look_through(context: bpy.types.Context, take: KinetraceTake, index: int, closely: bool = False) -> None:
    """Look through a clip's camera at the whole picture, or `closely` at the performer or their selected hand."""
    from ..scene.captured import inspecting, takes
    from ..scene.footage import cameras

    clip, space = take.clips[takes.clip_in_view(context.scene, take, index)], context.space_data
    cameras.look_through(context.scene, take, clip)
    if not (space and space.type == "VIEW_3D"):
        return
    space.camera, space.region_3d.view_perspective = clip.camera, "CAMERA"
    with context.temp_override(region=main_region(context)):
        bpy.ops.view3d.view_center_camera()
    if closely and (table := inspecting.error_table_of(take)):
        covered = sum(region.width for region in context.area.regions if region.type == "UI")
        cameras.zoom_to(space.region_3d, main_region(context), inspecting.points_of_interest(take, table), covered)


class KINETRACE_OT_use_footage_rate(TakeOperator):
    """Give the scene the footage's frame rate, so that keys fall on whole frames. Takes keep their speed"""

    bl_idname = "kinetrace.use_footage_rate"
    bl_label = "Use Footage Rate"

    def run(self, context: bpy.types.Context, take: KinetraceTake) -> None:
        from ..scene.animation import timing

        warnings = timing.use_rate(context.scene, take.clips[0].fps)
        self.tell(f"The scene runs at {take.clips[0].fps:.5g} fps", warnings)


class KINETRACE_OT_retime(TakeOperator):
    """The scene's frame rate has changed: stretch this take's keys and footage to play at their true speed again"""

    bl_idname = "kinetrace.retime"
    bl_label = "Retime to Scene Rate"

    def run(self, context: bpy.types.Context, take: KinetraceTake) -> None:
        from ..scene.animation import timing

        timing.time_to_scene(context.scene, take)


CLASSES = (
    KINETRACE_OT_import_footage,
    KINETRACE_OT_relink_footage,
    KINETRACE_OT_remove_take,
    KINETRACE_OT_look_through,
    KINETRACE_OT_use_footage_rate,
    KINETRACE_OT_retime,
)
