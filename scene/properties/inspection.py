"""What a .blend remembers of inspecting: what is shown, and each take's problems and corrections."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import bpy
from bpy.props import (
    BoolProperty,
    EnumProperty,
    FloatProperty,
    FloatVectorProperty,
    IntProperty,
    IntVectorProperty,
    PointerProperty,
    StringProperty,
)

from ...core.model.contacts import ALL_CONTACTS, CONTACT_WORDS, FEET
from ...core.model.corrections import KINDS
from .group import Group

CONTACT_ITEMS = tuple(
    (name, CONTACT_WORDS[name].title().replace(" On ", " on "), "Both the heel and the ball" * (name in FEET))
    for name in (*FEET, *ALL_CONTACTS)
)
ALIGNMENTS = (
    ("NONE", "As They Stand", "Compare the two motions where they are, without moving either"),
    ("WHOLE", "Once", "Move, turn and scale the whole motion onto the reference"),
    ("FRAME", "Every Frame", "Align the two on every frame, so that only their poses are compared"),
)


def _redraw(_: Group, context: bpy.types.Context) -> None:
    for area in (area for window in context.window_manager.windows for area in window.screen.areas):
        area.tag_redraw()


def _preview_range(scene: bpy.types.Scene) -> tuple[int, int]:
    """Zeros while it is off."""
    return (scene.frame_preview_start, scene.frame_preview_end) if scene.use_preview_range else (0, 0)


def _span_given(settings: KinetraceInspect, _: bpy.types.Context) -> None:
    settings.is_given = True


def _span_end(end: int, name: str, description: str) -> Any:
    """A field that shows one end of the span to correct, whatever that comes from."""

    def choose(settings: KinetraceInspect, frame: int) -> None:
        ends = list(settings.span)
        ends[end] = frame
        settings.choose_span(*ends)

    return IntProperty(name=name, description=description, get=lambda settings: settings.span[end], set=choose)


def armature_property(name: str, description: str) -> Any:
    """A pointer property that accepts only armatures."""
    return PointerProperty(
        name=name, description=description, type=bpy.types.Object, poll=lambda _, item: item.type == "ARMATURE"
    )


class KinetraceCorrection(Group):
    """One of the animator's corrections, with the fields of core's `Correction`."""

    kind: str = EnumProperty(
        name="Kind", description="What was corrected", items=[(each, each.title(), "") for each in KINDS]
    )
    view: int = IntProperty(name="Clip", description="From 0; -1 is all of them")
    first: int = IntProperty(name="First", description="Frame of the take, from 0")
    last: int = IntProperty(name="Last", description="Frame of the take, from 0")
    part: str = StringProperty(name="Part", description="A joint, a contact, what is swapped, or a hand and its pose")
    x: float = FloatProperty(name="X", description="A pin's pixel, from the left; or metres behind the hips")
    y: float = FloatProperty(name="Y", description="A pin's pixel, from the top")
    person: int = IntProperty(name="Person", description="Whose it is, from 0")
    other: int = IntProperty(name="Other", description="An exchange's second person")
    ideal: Sequence[float] = FloatVectorProperty(
        name="Ideal", description="That pixel without the lens's distortion", size=2
    )
    pending: bool = BoolProperty(name="Pending", description="It has not been solved for yet")


class KinetraceProblem(Group):
    """A span of frames in which the capture may be wrong, as the Inspect panel lists it."""

    joint: str = StringProperty(name="Joint", description="Empty for the whole performer")
    first: int = IntProperty(name="First", description="Frame of the take, from 0")
    last: int = IntProperty(name="Last", description="Frame of the take, from 0")
    frame: int = IntProperty(name="Frame", description="The one to look at")
    view: int = IntProperty(name="Clip", description="The one to look through")
    error: float = FloatProperty(name="Error", description="Metres at its worst; -1 if it was not seen")
    cause: str = StringProperty(name="Cause", description="Why the capture may be wrong here")


class KinetraceInspect(Group):
    """The scene's settings for showing errors and for scoring."""

    show_errors: bool = BoolProperty(
        name="Show Errors",
        description="Colour the skeleton by how far off each joint probably is, and show that in the timeline",
        default=True,
        update=_redraw,
    )
    show_detections: bool = BoolProperty(
        name="Detections",
        description="In a camera view, circle each keypoint that the detector found, with a line to the rig's joint",
        default=True,
        update=_redraw,
    )
    show_rays: bool = BoolProperty(
        name="Rays",
        description="Draw a line from each camera through where it saw the selected joint",
        default=True,
        update=_redraw,
    )
    show_trail: bool = BoolProperty(
        name="Trail",
        description="Draw the selected joint's path for half a second before and after this frame",
        default=True,
        update=_redraw,
    )
    show_contacts: bool = BoolProperty(
        name="Contacts",
        description="Show each contact as a bar in the timeline, and mark those of this frame on the body",
        default=True,
        update=_redraw,
    )
    contact: str = EnumProperty(name="Contact", description="The contact to set or clear", items=CONTACT_ITEMS)
    first: int = IntProperty(name="From", description="The first scene frame to correct", default=1, update=_span_given)
    last: int = IntProperty(name="To", description="The last scene frame to correct", default=1, update=_span_given)
    is_given: bool = BoolProperty(name="Given", description="A script set the span, so no preview range replaces it")
    passed_over: Sequence[int] = IntVectorProperty(
        name="Passed Over", description="The preview range as it was when the span was chosen", size=2
    )
    span_first: int = _span_end(
        0, "From", "The first frame to correct. It follows the chosen problem or the preview range"
    )
    span_last: int = _span_end(1, "To", "The last frame to correct. It follows the chosen problem or the preview range")
    subject: bpy.types.Object = armature_property(
        "Motion", "The armature to score. Leave it empty to score the active take's performers"
    )
    reference: bpy.types.Object = armature_property("Reference", "The armature with the true motion, to score against")
    alignment: str = EnumProperty(
        name="Align", description="How the motion is aligned with the reference before it is scored", items=ALIGNMENTS
    )
    radius: float = FloatProperty(
        name="Match Within",
        description="A joint this near to the reference counts as matched. At 0, it is chosen from the errors",
        default=0.1,
        min=0,
        step=1,
        unit="LENGTH",
    )
    scores: str = StringProperty(name="Scores", description="The latest, as JSON")

    @property
    def span(self) -> tuple[int, int]:
        """The scene frames to correct: of a problem, typed in, or the preview range, whichever was chosen last."""
        scene, preview = self.id_data, _preview_range(self.id_data)
        if scene.use_preview_range and not self.is_given and preview != tuple(self.passed_over):
            return preview
        is_chosen = self.is_property_set("first") or self.is_property_set("last")
        return (self.first, self.last) if is_chosen else (scene.frame_current, scene.frame_current)

    def choose_span(self, first: int, last: int) -> None:
        """Correct these scene frames, until the animator sets another preview range."""
        self.first, self.last = first, last
        self.is_given, self.passed_over = False, _preview_range(self.id_data)


CLASSES = (KinetraceCorrection, KinetraceProblem, KinetraceInspect)
