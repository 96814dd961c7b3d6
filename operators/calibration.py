"""Giving a take its cameras, its timing and its world."""

import math
import os
from collections.abc import Sequence
from typing import Any

import bpy
from bpy.props import BoolProperty, CollectionProperty, EnumProperty, FloatProperty, StringProperty
from bpy_extras.io_utils import ExportHelper

from ..core.base.errors import InputError, listing
from ..core.pipeline.job import Job
from ..scene import paths
from ..scene.properties.take import KinetraceTake, required_take, stored_in
from .background import IdleOperator, StageOperator
from .base import FootageChooser, browse, chosen_file


class KINETRACE_OT_import_calibration(IdleOperator):
    """Place the cameras from a calibration by Anipose, Pose2Sim, FreeMoCap, Caliscope, Qualisys, OpenCap and others"""

    bl_idname = "kinetrace.import_calibration"
    bl_label = "Import Calibration"

    filepath: StringProperty(
        name="Calibration",
        description="A calibration file, or its folder",
        subtype="FILE_PATH",
        options={"PATH_SUPPORTS_BLEND_RELATIVE"},
    )
    proxies: BoolProperty(
        name="Proxies",
        description="The clips are resized copies of the footage that was calibrated",
        options={"SKIP_SAVE"},
    )
    filter_glob: StringProperty(default="*.toml;*.qca.txt;*.qca;*.yml;*.yaml;*.json;*.pickle;*.pkl", options={"HIDDEN"})

    def invoke(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        movie = required_take(context.scene).clips[0].movie
        if movie and not self.filepath:  # a calibration usually lies near its clips
            self.filepath = os.path.join(os.path.dirname(bpy.path.abspath(movie.filepath)), "")
        return browse(self, context, "filepath")

    def run(self, context: bpy.types.Context, take: KinetraceTake) -> None:
        from ..core.pipeline import stages
        from ..scene.captured import takes

        clips = takes.clips_of(take)
        pairing = stages.open_calibration(paths.resolve(self.filepath), clips, self.proxies)
        if pairing.left_out:
            _leave_out(context.scene, take, pairing.left_out)
        # Few files state their unit, and only a capture can check it.
        span = max(math.dist(a.centre, b.centre) for a in pairing.cameras for b in pairing.cameras)
        summary = takes.set_calibration(context.scene, take, pairing)
        self.tell(f"{summary}; up to {span:.2f} m apart" if span else summary, list(pairing.warnings))
        take.calibration_warnings = "\n".join(pairing.warnings)


def _leave_out(scene: bpy.types.Scene, take: KinetraceTake, views: Sequence[int]) -> None:
    from ..scene.animation import timing
    from ..scene.footage import cameras

    if take.has_rig or take.corrections:  # they count the clips
        names = listing(take.clips[view].name for view in views)
        raise InputError(
            f"The calibration has no pose for {names}; import the footage again, and then the calibration."
        )
    for view in reversed(views):
        clip = take.clips[view]
        doomed = [each for each in (clip.camera, clip.camera and clip.camera.data, clip.movie) if each]
        take.clips.remove(view)
        bpy.data.batch_remove(doomed)
    timing.time_to_scene(scene, take)
    cameras.look_through(scene, take, take.clips[0])


def earlier_calibrated(scene: bpy.types.Scene, take: KinetraceTake) -> KinetraceTake | None:
    """The latest other take of the scene that has a calibration, if any, unless all its cameras moved."""
    others = (other for other in reversed(stored_in(scene).takes) if other != take and other.is_calibrated)
    return next((other for other in others if not all(clip.moves for clip in other.clips)), None)


class KINETRACE_OT_reuse_calibration(IdleOperator):
    """Use the cameras of the latest other take. They must not have moved since"""

    bl_idname = "kinetrace.reuse_calibration"
    bl_label = "Reuse Last Calibration"

    @classmethod
    def obstacle(cls, context: bpy.types.Context, take: KinetraceTake | None) -> str | None:
        return super().obstacle(context, take) or (
            None
            if take and earlier_calibrated(context.scene, take)
            else "No other take has calibrated cameras that stood still"
        )

    def run(self, context: bpy.types.Context, take: KinetraceTake) -> None:
        from ..core.io.calibration.pairing import pair_cameras
        from ..scene.captured import takes

        if (other := earlier_calibrated(context.scene, take)) is None:
            raise InputError(f"No take but {take.name} has a calibration; import one instead.")
        source = takes.footage_of(other)
        pairing = pair_cameras(takes.clips_of(take), source.resting_cameras, f"The take {other.name}")
        self.tell(takes.set_calibration(context.scene, take, pairing), source.about_resting(take.name))


class _OnCalibrated(IdleOperator):
    @classmethod
    def obstacle(cls, context: bpy.types.Context, take: KinetraceTake | None) -> str | None:
        return super().obstacle(context, take) or (
            None if take and take.is_calibrated else "The take has no calibration"
        )


class KINETRACE_OT_clear_calibration(_OnCalibrated):
    """Forget the calibration, so that the next capture finds the cameras from the performer"""

    bl_idname = "kinetrace.clear_calibration"
    bl_label = "Clear Calibration"

    def run(self, context: bpy.types.Context, take: KinetraceTake) -> None:
        from ..scene.captured import takes

        takes.clear_cameras(take)


class KINETRACE_OT_export_calibration(_OnCalibrated, ExportHelper):
    """Write the cameras as Anipose TOML, for the next take or for another tool"""

    bl_idname = "kinetrace.export_calibration"
    bl_label = "Export Calibration"
    bl_options = set()
    filename_ext = ".toml"

    filter_glob: StringProperty(default="*.toml", options={"HIDDEN"})

    def run(self, context: bpy.types.Context, take: KinetraceTake) -> None:
        from ..core.base.files import write_text
        from ..core.io.calibration import anipose
        from ..scene.captured import takes

        source, path = takes.footage_of(take), chosen_file(self)
        write_text(path, anipose.dumps(source.resting_cameras, source.about_resting("this file")))
        self.tell(f"Wrote {path}", source.about_resting(path.name))


class KINETRACE_OT_print_board(IdleOperator, ExportHelper):
    """Write the board as an SVG drawing. Print it at 100 %, mount it flat, and measure a square"""

    bl_idname = "kinetrace.print_board"
    bl_label = "Save Printable Board"
    bl_options = set()
    filename_ext = ".svg"

    filter_glob: StringProperty(default="*.svg", options={"HIDDEN"})

    def run(self, context: bpy.types.Context, take: KinetraceTake) -> None:
        from ..core.base.files import write_text
        from ..core.calibration.board import Board

        write_text(chosen_file(self), Board.parse(take.target.board).svg())


class KINETRACE_OT_calibrate(StageOperator):
    """Find the cameras from footage of the board or wand: clips, or a folder of stills for each camera"""

    bl_idname = "kinetrace.calibrate"
    bl_label = "Calibrate"
    needs_calibration = False

    directory: StringProperty(
        name="Folder",
        description="The folder of the footage. If empty, the take's own clips are used",
        options={"SKIP_SAVE"},
    )
    files: CollectionProperty(name="Clips", type=bpy.types.OperatorFileListElement, options={"HIDDEN", "SKIP_SAVE"})

    def start(self, context: bpy.types.Context, take: KinetraceTake) -> Job:
        from ..core.calibration.network import usual_camera
        from ..core.io.calibration.pairing import pair_cameras
        from ..core.pipeline import stages
        from ..core.pipeline.calibrate import Target
        from ..scene.captured import takes

        own, settings = takes.clips_of(take), take.target
        chosen = paths.chosen_paths(self.directory, [file.name for file in self.files])
        clips = stages.open_footage(chosen, stills=True) if chosen else own
        # The take's own clips have offsets already, which the animator may have edited.
        is_own = {clip.path for clip in clips} == {clip.path for clip in own}
        clips = own if is_own else stages.synced_by_sound(clips)
        pair_cameras(
            own, [usual_camera(clip.name, clip.size) for clip in clips], "The calibration footage"
        )  # fail early
        if settings.kind == "WAND":
            return stages.start_calibration(clips, [], Target(wand=settings.wand))
        lenses = stages.open_footage([paths.resolve(settings.lenses)], stills=True) if settings.lenses else []
        return stages.start_calibration(clips, lenses, Target(settings.board))

    def finish(self, scene: bpy.types.Scene, take: KinetraceTake, result: dict[str, Any]) -> str:
        from ..core.io.calibration.pairing import pair_cameras
        from ..core.model.camera import Camera
        from ..scene.captured import takes

        cameras = list(map(Camera.from_dict, result["cameras"]))
        summary = takes.set_calibration(
            scene, take, pair_cameras(takes.clips_of(take), cameras, "The calibration footage")
        )
        errors = {camera.name: error for camera, error in zip(cameras, result["errors"], strict=True)}
        for clip in take.clips:
            clip.error = errors[clip.camera_name]
        take.calibration_warnings = "\n".join(result["warnings"])
        return summary


class KINETRACE_OT_choose_calibration_footage(FootageChooser, IdleOperator):
    """Choose the footage of the board or wand, and calibrate from it: clips, or a folder of stills for each camera"""

    bl_idname = "kinetrace.choose_calibration_footage"
    bl_label = "Calibrate"
    bl_options = {"INTERNAL"}

    def run(self, context: bpy.types.Context, take: KinetraceTake) -> None:
        files = [{"name": file.name} for file in self.files]
        self.hand_over(bpy.ops.kinetrace.calibrate, directory=self.directory, files=files)


class KINETRACE_OT_sync_by_sound(IdleOperator):
    """Find the offsets from the sound, in place of yours. Without sound, the next capture syncs by motion"""

    bl_idname = "kinetrace.sync_by_sound"
    bl_label = "Sync Again"

    def run(self, context: bpy.types.Context, take: KinetraceTake) -> None:
        from ..scene.captured import takes

        unheard = takes.sync_by_sound(context.scene, take, keep_edits=False)
        self.report(
            {"INFO"}, f"No shared sound in {unheard}; a capture will sync by motion" if unheard else "Synced by sound"
        )


class KINETRACE_OT_reset_world(_OnCalibrated):
    """Set the floor, origin, heading and scale from the captured performer. Cameras and rig move together"""

    bl_idname = "kinetrace.reset_world"
    bl_label = "Reset World"

    floor: BoolProperty(name="Floor", description="Stand the performer upright on Z = 0", default=True)
    origin: EnumProperty(
        name="Origin",
        description="Where to put the world's origin",
        items=(
            ("PERFORMER", "Performer", "Under the performer in the first frame"),
            ("CURSOR", "3D Cursor", "At the 3D cursor"),
            ("KEEP", "Keep", "Leave the performer where they are"),
        ),
    )
    heading: BoolProperty(
        name="Heading",
        description="Turn the world so that the performer faces the front in the first frame",
        default=True,
    )
    height: FloatProperty(
        name="Height",
        description="Scale the world so that the performer is this tall. 0 keeps the scale",
        min=0,
        max=3,
        precision=3,
        unit="LENGTH",
    )

    @classmethod
    def obstacle(cls, context: bpy.types.Context, take: KinetraceTake | None) -> str | None:
        return super().obstacle(context, take) or (None if take and take.has_rig else "Capture first")

    def invoke(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        return set(context.window_manager.invoke_props_dialog(self))

    def run(self, context: bpy.types.Context, take: KinetraceTake) -> None:
        from ..scene.captured import world

        if 0 < self.height < 0.5:
            raise InputError(f"{self.height:.2f} m is no height for {take.rig.name}; give it in metres, or 0.")
        world.reset_world(context.scene, take, self.floor, self.origin, self.heading, self.height)


CLASSES = (
    KINETRACE_OT_import_calibration,
    KINETRACE_OT_reuse_calibration,
    KINETRACE_OT_clear_calibration,
    KINETRACE_OT_export_calibration,
    KINETRACE_OT_print_board,
    KINETRACE_OT_calibrate,
    KINETRACE_OT_choose_calibration_footage,
    KINETRACE_OT_sync_by_sound,
    KINETRACE_OT_reset_world,
)
