"""The part of the Cameras panel for hand-held footage and match-moves."""

import json

import bpy

from ..core.post.inspection.summary import about_path
from ..scene.properties.take import required_take
from .sidebar import Folded, paragraph


class KINETRACE_PT_moving_cameras(Folded):
    """Say whether the cameras move, or capture through a camera that you have match-moved"""

    bl_label = "Moving Cameras"
    bl_parent_id = "KINETRACE_PT_cameras"

    def draw(self, context: bpy.types.Context) -> None:
        layout, take = self.layout, required_take(context.scene)
        layout.prop(take, "camera_motion")
        paths = {row["clip"]: row.get("path") for row in json.loads(take.report or "{}").get("cameras", [])}
        for index, clip in enumerate(take.clips):
            if len(take.clips) > 1:
                layout.label(text=clip.name)
            layout.operator("kinetrace.use_camera", icon="CON_CAMERASOLVER").clip = index
            if clip.match_move:
                paragraph(layout, context, f"Read from {clip.match_move.name}", "OUTLINER_OB_CAMERA")
            if clip.moves and clip.error >= 0 and (path := paths.get(clip.name)):
                paragraph(layout, context, f"The camera {about_path(path)}.", "ANIM")


CLASSES = (KINETRACE_PT_moving_cameras,)
