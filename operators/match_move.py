"""Giving a clip a camera that the animator has matched to it."""

import bpy
from bpy.props import IntProperty, StringProperty

from ..core.base.errors import InputError, listing
from ..scene.properties.take import KinetraceTake, active_take, required_take
from .background import IdleOperator


def _own_cameras(scene: bpy.types.Scene, take: KinetraceTake | None) -> list[str]:
    """The names of the scene's cameras, but for those that the take made."""
    made = [clip.camera for clip in take.clips] if take else []
    return [item.name for item in scene.objects if item.type == "CAMERA" and item not in made]


class KINETRACE_OT_use_camera(IdleOperator):
    """Capture through a camera that you have match-moved to this clip. Your camera is left as it is"""

    bl_idname = "kinetrace.use_camera"
    bl_label = "Use Match-Moved Camera"

    clip: IntProperty(name="Clip", description="The clip's place in the take, from 0", min=0, options={"SKIP_SAVE"})
    camera: StringProperty(
        name="Camera",
        description="The name of the camera that matches the clip",
        search=lambda _, context, text: _own_cameras(context.scene, active_take(context.scene)),
        options={"SKIP_SAVE"},
    )
    frame_start: IntProperty(
        name="Start",
        description="The scene frame on which the camera matches the clip's first picture",
        options={"SKIP_SAVE"},
    )

    def invoke(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        names = _own_cameras(context.scene, required_take(context.scene))
        if not names:
            self.report({"ERROR"}, "The scene has no camera of yours; solve one, or import it, first.")
            return {"CANCELLED"}
        active = context.view_layer.objects.active
        self.camera = self.camera or (active.name if active and active.name in names else names[0])
        return set(context.window_manager.invoke_props_dialog(self))

    def draw(self, context: bpy.types.Context) -> None:
        self.layout.prop(self, "camera", icon="OUTLINER_OB_CAMERA")
        row = self.layout.row()
        row.active = self.properties.is_property_set("frame_start")
        row.prop(self, "frame_start")
        self.layout.label(text="Start is found for you, unless you set it.")

    def run(self, context: bpy.types.Context, take: KinetraceTake) -> None:
        from ..scene.captured import match_moves, takes

        scene, item = context.scene, context.scene.objects.get(self.camera)
        if self.clip >= len(take.clips):
            raise InputError(f"{take.name} has no clip {self.clip}; count from 0 to {len(take.clips) - 1}.")
        if item is None:
            raise InputError(f"The scene {scene.name} has no camera named '{self.camera}'; choose one of its own.")
        entry, clip = take.clips[self.clip], takes.clips_of(take)[self.clip]
        start = self.frame_start if self.properties.is_property_set("frame_start") else None
        camera, warnings = match_moves.use_camera(scene, entry, clip, item, start)
        takes.set_camera(scene, take, entry, camera)
        entry.error, take.pairing, take.calibration_warnings = -1, "scene", "\n".join(warnings)
        if bare := listing(each.name for each in take.clips if not each.calibration):
            warnings.append(f"Give {bare} a camera in the same world too, before you capture.")
        self.tell(f"{item.name} is the camera of {clip.label}", warnings)


CLASSES = (KINETRACE_OT_use_camera,)
