"""Writing out the rig or a character."""

from typing import TYPE_CHECKING

import bpy
from bpy.props import BoolProperty, CollectionProperty, EnumProperty, FloatProperty, IntProperty, StringProperty
from bpy_extras.io_utils import ExportHelper

from ..core.base.errors import InputError, listing
from ..core.base.limits import FASTEST_RATE
from ..scene.animation.sampling import Excerpt
from ..scene.properties.retargeting import shown_range
from ..scene.properties.take import KinetraceTake
from ..scene.rigs import selection
from .base import chosen_file
from .stepped import SteppedOperator, Work

if TYPE_CHECKING:  # it needs scipy, which must not load with Blender
    from ..scene.exporting.named_clips import NamedClip

PRESETS = (
    ("BLENDER", "Blender", "In metres, with the rig's own rest pose"),
    ("UNITY", "Unity", "Y up, in metres, with a T-pose at rest"),
    ("UNREAL", "Unreal", "Z up, in centimetres, with a T-pose at rest, and at a whole frame rate"),
    ("MAYA", "Maya", "Y up, in centimetres, with a T-pose at rest"),
    ("POSED", "As Posed", "In metres, with the first frame as the rest pose, where it stands. For a measured body"),
    ("GODOT", "Godot", "Y up, in metres, with a T-pose at rest, and with -loop after the name of each loop"),
)
CLIPS = (
    ("ONE", "One", "Write the motion as one clip"),
    ("MARKERS", "By Markers", "Start a clip at each of the timeline's markers, and name it after the marker"),
    ("ACTIONS", "By Actions", "Write each of the actions that you tick as a clip"),
)


class _ActionClip:
    clip: StringProperty(name="Clip", description="Its name in the file. Leave it empty for the action's own")


class KinetraceExportedAction(bpy.types.PropertyGroup, _ActionClip):
    """An action, known by its `name`, that a script wants as a clip. Blender has it give every property."""


class KinetraceListedAction(bpy.types.PropertyGroup, _ActionClip):
    """An action, known by its `name`, that the file browser offers as a clip."""

    use: BoolProperty(name="Export", description="Write this action as a clip")


class Export(SteppedOperator, ExportHelper):
    """An operator that writes an armature's whole character to a file."""

    bl_options = set()

    armature: StringProperty(
        name="Armature",
        description="The armature to export, with all of its character. Leave it empty to export the capture",
        options={"SKIP_SAVE"},
        search=lambda _, context, text: [item.name for item in context.scene.objects if item.type == "ARMATURE"],
    )
    use_range: BoolProperty(
        name="Limit to Range",
        description="Write only the frames below, and not the whole motion",
        options={"SKIP_SAVE"},
    )
    first: IntProperty(name="From", description="The first scene frame to write", options={"SKIP_SAVE"})
    last: IntProperty(name="To", description="The last scene frame to write", options={"SKIP_SAVE"})
    fps: FloatProperty(
        name="Frame Rate",
        description="The file's frames a second. The motion keeps its speed. Leave it at 0 for the motion's own rate",
        min=0,
        max=FASTEST_RATE,
        step=100,
        precision=3,
        options={"SKIP_SAVE"},
    )

    @classmethod
    def obstacle(cls, context: bpy.types.Context, take: KinetraceTake | None) -> str | None:
        has_any = any(item.type == "ARMATURE" for item in context.scene.objects)
        return None if has_any else "Capture first"

    def invoke(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        self._watched, chosen = not bpy.app.background, selection.to_export(context, prefer_selected=True)
        self.armature = self.armature or (chosen.name if chosen else "")
        if not any(map(self.properties.is_property_set, ("first", "last"))):
            self.use_range = bool(self.use_range)  # marks it as set, so that the ends below are only an offer
            self.first, self.last = shown_range(context.scene)
        return set(ExportHelper.invoke(self, context, event))

    def draw(self, context: bpy.types.Context) -> None:
        layout = self.layout
        layout.use_property_split, layout.use_property_decorate = True, False
        for name in ("armature", "preset", "humanoid", "parameters", "head", "fps", "clips"):
            if hasattr(self, name):
                layout.prop(self, name)
        self.draw_frames(layout)

    def draw_frames(self, layout: bpy.types.UILayout) -> None:
        """Draw the choice of what is written."""
        layout.prop(self, "use_range")
        column = layout.column(align=True)
        column.enabled = self.use_range
        column.prop(self, "first")
        column.prop(self, "last")

    def excerpt(self) -> Excerpt:
        """The frames and the rate to write. A script that gives `first` or `last` need not switch the range on."""
        is_set = self.properties.is_property_set
        is_limited = self.use_range or not is_set("use_range")
        first, last = (getattr(self, end) if is_limited and is_set(end) else None for end in ("first", "last"))
        if 0 < self.fps < 1:
            raise InputError(f"{self.filepath} cannot have {self.fps:g} frames a second; give 1 or more, or else 0.")
        return Excerpt(first, last, round(self.fps, 4) or None)

    def rig(self, context: bpy.types.Context) -> bpy.types.Object:
        """The armature to export: the one that is named, else the capture or the selected one."""
        rig = selection.named(context.scene, self.armature) if self.armature else selection.to_export(context, False)
        if rig is None or rig.type != "ARMATURE":
            raise InputError(f"There is no armature {self.armature or 'selected'}; select the one to export.")
        return rig

    def named_clips(self, context: bpy.types.Context) -> tuple[list["NamedClip"], list[str]]:
        """The clips to divide the file into, if any; and warnings."""
        return [], []

    def steps(self, context: bpy.types.Context) -> Work:
        from ..scene.exporting import export

        path, rig, excerpt = chosen_file(self), self.rig(context), self.excerpt()
        preset, as_humanoid = getattr(self, "preset", "BLENDER"), getattr(self, "humanoid", False)
        clips, warnings = self.named_clips(context)
        warnings += yield from export.exporting(context.scene, rig, path, preset, excerpt, clips, as_humanoid)
        return f"Wrote {path}" + f", with {listing(clip.name for clip in clips)}" * bool(clips), warnings


class _ForProgram:
    preset: EnumProperty(name="For", description="The program that will read the file", items=PRESETS)


class _WithClips(Export):
    """An export that game engines read."""

    clips: EnumProperty(
        name="Clips", description="How the motion is divided in the file", items=CLIPS, options={"SKIP_SAVE"}
    )
    actions: CollectionProperty(type=KinetraceExportedAction, name="Actions", options={"HIDDEN", "SKIP_SAVE"})
    listed: CollectionProperty(type=KinetraceListedAction, name="Listed Actions", options={"HIDDEN"})
    humanoid: BoolProperty(
        name="Humanoid Skeleton",
        description="Give the bones the names and the parents that the humanoids of Unity and Godot have",
    )

    _listed_for = ""  # the armature whose actions are listed

    def invoke(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        state = super().invoke(context, event)
        self._list_actions(context)
        return state

    def check(self, context: bpy.types.Context) -> bool:
        is_stale = self._listed_for not in ("", self.armature)
        if is_stale:
            self._list_actions(context)
        return bool(ExportHelper.check(self, context)) or is_stale

    def _list_actions(self, context: bpy.types.Context) -> None:
        """The ticks and names of the last export are kept."""
        from ..scene.editing.action_clips import offered

        rig, earlier = context.scene.objects.get(self.armature), {a.name: (a.use, a.clip) for a in self.listed}
        self._listed_for = self.armature
        self.listed.clear()
        for name, is_own in offered(rig).items() if rig and rig.type == "ARMATURE" else ():
            row = self.listed.add()
            row.name, (row.use, row.clip) = name, earlier.get(name, (is_own, ""))

    def draw_frames(self, layout: bpy.types.UILayout) -> None:
        if self.clips != "ACTIONS":
            super().draw_frames(layout)
            return
        column = layout.column()
        column.use_property_split = False
        for action in self.listed:
            column.prop(action, "use", text=action.name, translate=False)
            if action.use:
                column.prop(action, "clip", text="", placeholder="Name in the file")
        if not self.listed:
            column.label(text="No action moves this armature.")

    def named_clips(self, context: bpy.types.Context) -> tuple[list["NamedClip"], list[str]]:
        """A script that gives `actions` need not set `clips`."""
        from ..scene.editing.action_clips import from_actions
        from ..scene.exporting.named_clips import between_markers

        if self.clips == "MARKERS":
            return between_markers(context.scene, self.excerpt()), []
        if self.clips == "ONE" and not self.actions:
            return [], []
        chosen = [(row.name, row.clip) for row in self.actions or (row for row in self.listed if row.use)]
        if self.listed and not chosen:
            raise InputError(f"{self.filepath} would have no clips; tick at least one action.")
        return from_actions(self.rig(context), chosen, self.excerpt().fps)


class KINETRACE_OT_export_bvh(Export, _ForProgram):
    """Write the skeleton and its motion, with your edits, as BVH: Y up"""

    bl_idname = "kinetrace.export_bvh"
    bl_label = "Export BVH"
    filename_ext = ".bvh"

    filter_glob: StringProperty(default="*.bvh", options={"HIDDEN"})


class KINETRACE_OT_export_fbx(_WithClips, _ForProgram):
    """Write the skeleton, its meshes and its motion, with your edits, as FBX"""

    bl_idname = "kinetrace.export_fbx"
    bl_label = "Export FBX"
    filename_ext = ".fbx"

    filter_glob: StringProperty(default="*.fbx", options={"HIDDEN"})


class KINETRACE_OT_export_gltf(_WithClips, _ForProgram):
    """Write the skeleton, its meshes and its motion, with your edits, as binary glTF"""

    bl_idname = "kinetrace.export_gltf"
    bl_label = "Export glTF"
    filename_ext = ".glb"

    filter_glob: StringProperty(default="*.glb", options={"HIDDEN"})


class KINETRACE_OT_export_trc(Export):
    """Write where every joint is in every frame, for OpenSim and the like: Y up, in millimetres"""

    bl_idname = "kinetrace.export_trc"
    bl_label = "Export TRC"
    filename_ext = ".trc"

    filter_glob: StringProperty(default="*.trc", options={"HIDDEN"})


class KINETRACE_OT_export_face_csv(Export):
    """Write the face's ARKit weights, the head and the eyes as CSV, in the layout of Live Link Face"""

    bl_idname = "kinetrace.export_face_csv"
    bl_label = "Export Face CSV"
    filename_ext = ".csv"

    filter_glob: StringProperty(default="*.csv", options={"HIDDEN"})


CLASSES = (
    KinetraceExportedAction,
    KinetraceListedAction,
    KINETRACE_OT_export_bvh,
    KINETRACE_OT_export_fbx,
    KINETRACE_OT_export_gltf,
    KINETRACE_OT_export_trc,
    KINETRACE_OT_export_face_csv,
)
