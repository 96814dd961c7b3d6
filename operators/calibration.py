"""Giving a take its cameras."""

import os
from typing import Any

import bpy
from bpy.props import StringProperty

from ..scene.properties import active_take
from . import background
from .base import Operator


class KINETRACE_OT_import_calibration(Operator):
    """Place the cameras from an Anipose, Pose2Sim or FreeMoCap .toml, a Qualisys .qca.txt, or EasyMocap's .yml"""

    bl_idname = "kinetrace.import_calibration"
    bl_label = "Import Calibration"

    filepath: StringProperty(name="Calibration", description="A calibration file, or its folder", subtype="FILE_PATH")
    filter_glob: StringProperty(default="*.toml;*.qca.txt;*.qca;*.yml;*.yaml", options={"HIDDEN"})

    @classmethod
    def obstacle(cls, context: bpy.types.Context, take: Any) -> str | None:
        return background.busy() or Operator.obstacle(context, take)

    def invoke(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        movie = active_take(context.scene).clips[0].movie
        if movie and not self.filepath:  # a calibration usually lies near its clips
            self.filepath = os.path.join(os.path.dirname(bpy.path.abspath(movie.filepath)), "")
        context.window_manager.fileselect_add(self)
        return {"RUNNING_MODAL"}

    def run(self, context: bpy.types.Context, take: Any) -> None:
        from ..core import stages
        from ..scene import takes

        pairing = stages.open_calibration(takes.resolve(self.filepath), takes.clips_of(take))
        takes.set_calibration(context.scene, take, pairing)
        pairs = ", ".join(f"{clip.name} = {clip.camera_name}" for clip in take.clips)
        self.report({"INFO"}, f"Paired by {'name' if pairing.by_name else 'order'}: {pairs}")


CLASSES = (KINETRACE_OT_import_calibration,)
