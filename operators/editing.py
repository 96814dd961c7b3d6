"""Loops, mirroring, joining and cleaning. Each asks for its settings in a dialog, which keeps the sidebar short."""

from typing import Any

import bpy
from bpy.props import BoolProperty, CollectionProperty, EnumProperty, FloatProperty, IntProperty, StringProperty

from ..core.base.errors import InputError
from ..scene.captured import inspecting
from ..scene.editing.spans import default_span
from ..scene.properties.take import KinetraceTake, active_take, stored_in
from ..scene.rigs import selection
from .base import Operator
from .stepped import SteppedOperator, Work

_AXES = tuple(
    (key, name, f"Face along {name}") for key, name in (("NEGATIVE_Y", "-Y"), "YY", "XX", ("NEGATIVE_X", "-X"))
)
_TRAVELS = (
    ("IN_PLACE", "In Place", "The character stays where it stands, and its hips keep their sway"),
    ("HIPS", "Hips", "The hips move the character along a straight line"),
    ("ROOT", "Root", "The root bone moves the character, and turns with it if the cycle follows a curve"),
)
_METHODS = (
    ("SMOOTH", "Smooth", "Smooth out jitter"),
    ("FILL", "Fill In", "Replace the span with a curve from the frame before it to the frame after it"),
)


def edited_rig(context: bpy.types.Context) -> bpy.types.Object:
    """The selected armature, or else the capture; None if there is neither."""
    return selection.to_export(context, prefer_selected=True)


class _OnMotion(Operator):
    @classmethod
    def obstacle(cls, context: bpy.types.Context, take: KinetraceTake | None) -> str | None:
        if not edited_rig(context):
            return "Select an armature that has a motion"
        return "Leave Edit Mode first" if context.mode.startswith("EDIT") else None


class KINETRACE_OT_add_layer(_OnMotion):
    """Put the motion in the NLA, under an additive layer for your own keys. They stay when the motion changes"""

    bl_idname = "kinetrace.add_layer"
    bl_label = "Add Layer"

    def perform(self, context: bpy.types.Context) -> None:
        from ..scene.editing.tools import add_layer

        self.tell(*add_layer(edited_rig(context)))


class _OnSpan(_OnMotion, SteppedOperator):
    first: IntProperty(name="First Frame", description="Of the span to work on", options={"SKIP_SAVE"})
    last: IntProperty(name="Last Frame", description="Of the span to work on", options={"SKIP_SAVE"})

    def span(self, context: bpy.types.Context) -> tuple[int, int]:
        """The frames that were given, with the default for an end that was not."""
        usual, is_set = default_span(context.scene, edited_rig(context)), self.properties.is_property_set
        return self.first if is_set("first") else usual[0], self.last if is_set("last") else usual[1]

    def offered_span(self, context: bpy.types.Context) -> tuple[int, int]:
        """The frames that the dialog opens with."""
        return self.span(context)

    def invoke(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        if bpy.app.background:
            return self.execute(context)
        self._watched, (self.first, self.last) = True, self.offered_span(context)
        return set(context.window_manager.invoke_props_dialog(self, confirm_text=self.bl_label))

    def draw(self, context: bpy.types.Context) -> None:
        self.layout.use_property_split, self.layout.use_property_decorate = True, False
        column = self.layout.column(align=True)
        column.prop(self, "first")
        column.prop(self, "last")
        self.draw_settings(self.layout)

    def draw_settings(self, layout: bpy.types.UILayout) -> None:
        """Draw what the tool asks for besides its span."""


class KINETRACE_OT_make_loop(_OnSpan):
    """Find the best cycle in a span, and close it into a new action that repeats"""

    bl_idname = "kinetrace.make_loop"
    bl_label = "Make Loop"

    search: BoolProperty(
        name="Find Best Cycle", description="Search the span for a cycle, instead of looping all of it", default=True
    )
    axis: EnumProperty(name="Face", description="The axis of the scene that the loop faces along", items=_AXES)
    root_motion: EnumProperty(name="Travel", description="What moves the character across the floor", items=_TRAVELS)

    def draw_settings(self, layout: bpy.types.UILayout) -> None:
        layout.prop(self, "search")
        layout.row().prop(self, "axis", expand=True)
        layout.row().prop(self, "root_motion", expand=True)

    def steps(self, context: bpy.types.Context) -> Work:
        from ..scene.editing.tools import looping

        rig, span = edited_rig(context), self.span(context)
        return (yield from looping(context.scene, rig, span, self.axis, self.root_motion, self.search))


class KINETRACE_OT_mirror_motion(_OnSpan):
    """Exchange left and right, in a new action"""

    bl_idname = "kinetrace.mirror_motion"
    bl_label = "Mirror"

    def steps(self, context: bpy.types.Context) -> Work:
        from ..scene.editing.tools import mirroring

        return (yield from mirroring(context.scene, edited_rig(context), self.span(context)))


class KINETRACE_OT_clean_span(_OnSpan):
    """Smooth the selected bones over a span, or fill it in from its ends. This changes their keys"""

    bl_idname = "kinetrace.clean_span"
    bl_label = "Clean Span"

    method: EnumProperty(name="Method", description="What to do with the span", items=_METHODS)
    seconds: FloatProperty(
        name="Smoothing",
        description="The width of the smoothing in seconds. High values also soften sharp moves",
        default=0.05,
        min=0.001,
        soft_max=0.3,
        max=10,
        step=1,
        precision=3,
    )
    bones: CollectionProperty(
        name="Bones",
        description="The bones to clean, instead of the selected ones",
        type=bpy.types.OperatorFileListElement,  # a list of names
        options={"HIDDEN", "SKIP_SAVE"},
    )

    def offered_span(self, context: bpy.types.Context) -> tuple[int, int]:
        is_given = any(map(self.properties.is_property_set, ("first", "last")))
        has_problem = inspecting.chosen_problem(active_take(context.scene))
        return stored_in(context.scene).inspect.span if has_problem and not is_given else self.span(context)

    def draw_settings(self, layout: bpy.types.UILayout) -> None:
        layout.row().prop(self, "method", expand=True)
        row = layout.row()
        row.active = self.method == "SMOOTH"
        row.prop(self, "seconds")

    def steps(self, context: bpy.types.Context) -> Work:
        from ..scene.editing.cleaning import cleaning

        rig, seconds = edited_rig(context), self.seconds if self.method == "SMOOTH" else None
        bones = [bone.name for bone in self.bones or filter(_is_selected, rig.pose.bones)]
        return (yield from cleaning(context.scene, rig, self.span(context), bones, seconds))


def _is_selected(bone: Any) -> bool:
    """Blender 5 keeps this on the pose bone."""
    holder = bone if hasattr(bone, "select") else bone.bone
    return bool(holder.select and not holder.hide)


class KINETRACE_OT_join_motion(_OnSpan):
    """Put another action after this motion, matched at a planted foot and blended, in a new action"""

    bl_idname = "kinetrace.join_motion"
    bl_label = "Join"

    action: StringProperty(name="Followed By", description="The action that comes next. It must be for this armature")
    blend: FloatProperty(
        name="Blend", description="How long the blend lasts, in seconds", default=0.3, min=0, soft_max=2, max=10, step=5
    )

    def draw_settings(self, layout: bpy.types.UILayout) -> None:
        layout.prop_search(self, "action", bpy.data, "actions")
        layout.prop(self, "blend")

    def steps(self, context: bpy.types.Context) -> Work:
        from ..scene.editing.tools import joining

        if not (action := bpy.data.actions.get(self.action)):
            lack = f"There is no action called {self.action}" if self.action else "No action was chosen"
            raise InputError(f"{lack}; choose the one that comes next.")
        return (yield from joining(context.scene, edited_rig(context), self.span(context), action, self.blend))


CLASSES = (
    KINETRACE_OT_add_layer,
    KINETRACE_OT_make_loop,
    KINETRACE_OT_mirror_motion,
    KINETRACE_OT_clean_span,
    KINETRACE_OT_join_motion,
)
