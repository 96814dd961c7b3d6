"""What a .blend remembers of its takes. The scene is the truth, so undo covers all of it."""

from typing import Any

import bpy
from bpy.props import (
    BoolProperty,
    CollectionProperty,
    EnumProperty,
    FloatProperty,
    IntProperty,
    IntVectorProperty,
    PointerProperty,
    StringProperty,
)

QUALITIES = (
    ("best", "Best", "Look at every frame"),
    ("draft", "Draft", "Look at about 15 frames a second, for a quick check"),
)


class KinetraceClip(bpy.types.PropertyGroup):
    movie: PointerProperty(name="Clip", description="The footage, which holds its path", type=bpy.types.MovieClip)
    camera: PointerProperty(name="Camera", description="The camera that shows this clip", type=bpy.types.Object)
    size: IntVectorProperty(name="Size", description="Width and height in pixels", size=2)
    fps: FloatProperty(name="Frame Rate", description="Frames a second")
    frame_count: IntProperty(name="Frames", description="The clip's length")
    calibration: StringProperty(name="Calibration", description="The calibrated camera, as JSON")
    camera_name: StringProperty(name="Calibrated Camera", description="The camera's name in the calibration")
    error: FloatProperty(name="Error", description="Mean distance in pixels from the rig to the detections", default=-1)


class KinetraceTake(bpy.types.PropertyGroup):
    uid: StringProperty(name="Identifier", description="Finds the take again after an undo")
    clips: CollectionProperty(name="Clips", type=KinetraceClip)
    collection: PointerProperty(name="Collection", description="Holds the take's objects", type=bpy.types.Collection)
    paired_by_name: BoolProperty(name="Paired by Name", description="Otherwise cameras and clips were paired by order")
    quality: EnumProperty(name="Quality", description="How thoroughly to capture", items=QUALITIES)
    folder: StringProperty(
        name="Take Folder",
        description="Where tracking results and the report are kept. If empty, a folder beside the .blend file is used",
        subtype="DIR_PATH",
        options={"PATH_SUPPORTS_BLEND_RELATIVE"},
    )
    frame_start: IntProperty(name="Start", description="The scene frame that shows the footage's first frame")
    scene_fps: FloatProperty(name="Scene Rate", description="The scene's frame rate for which the take is timed")
    rig: PointerProperty(name="Rig", description="The latest capture", type=bpy.types.Object)
    mannequin: PointerProperty(name="Mannequin", description="The body on the rig", type=bpy.types.Object)
    report: StringProperty(name="Report", description="The latest capture's report, as JSON")

    @property
    def is_calibrated(self) -> bool:
        return bool(self.clips) and all(clip.calibration for clip in self.clips)

    @property
    def frame_step(self) -> float:
        """Scene frames from one frame of the take to the next."""
        step = self.scene_fps / self.clips[0].fps
        return 1.0 if abs(step - 1) < 1e-5 else float(step)


class KinetraceScene(bpy.types.PropertyGroup):
    takes: CollectionProperty(name="Takes", type=KinetraceTake)
    active_index: IntProperty(name="Active Take", description="The take that the sidebar works on", min=0)


def active_take(scene: bpy.types.Scene) -> Any:
    takes, index = scene.kinetrace.takes, scene.kinetrace.active_index
    return takes[index] if index < len(takes) else None


def scene_fps(scene: bpy.types.Scene) -> float:
    return float(scene.render.fps / scene.render.fps_base)


CLASSES = (KinetraceClip, KinetraceTake, KinetraceScene)
