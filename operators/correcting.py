"""What the operators that correct a capture share: each changes the take's list, and solves the frames it bears on."""

from dataclasses import replace
from typing import Any

import bpy
from bpy.props import IntProperty

from ..core.base.errors import InputError, listing
from ..core.model.corrections import Correction, frames_to_read, require_known, with_spans
from ..core.pipeline.job import Job
from ..scene.animation import timing
from ..scene.captured import contacts, inspecting
from ..scene.properties.take import KinetraceTake, stored_in
from .background import StageOperator
from .inspect import lacks_error_table

ONCE = {"SKIP_SAVE"}


class Correcting(StageOperator):
    """Subclasses write `edited` or `spans`. The list changes only once the solve has succeeded.

    Pins that wait, and contacts whose keys were edited by hand, are solved along with any correction.
    """

    poll_interval, needs_two_clips, works_on_capture = 0.02, False, True

    def edited(
        self, context: bpy.types.Context, take: KinetraceTake, corrections: list[Correction]
    ) -> list[Correction]:
        """The take's corrections as this operator leaves them."""
        return corrections

    def spans(self, context: bpy.types.Context, take: KinetraceTake) -> list[Correction]:
        """The poses or contacts that this operator sets. What they leave of earlier ones has its keys already."""
        return []

    @classmethod
    def obstacle(cls, context: bpy.types.Context, take: KinetraceTake | None) -> str | None:
        return lacks_error_table(take) or super().obstacle(context, take)

    def start(self, context: bpy.types.Context, take: KinetraceTake) -> Job:
        from ..core.pipeline import stages
        from ..scene.captured import captures, fixing

        before, self._performer = inspecting.corrections_of(take), take.performer_index
        edited, spans = self.edited(context, take, before), self.spans(context, take)
        own = [*set(before) ^ set(edited), *spans] or ([] if edited is before else edited[-1:])
        typed, waiting = contacts.key_edits(take), [each for each in pending(take) if each.person == take.person]
        self._after, changed = with_spans(edited, [*typed, *spans]), list({*own, *typed, *waiting})
        require_known(self._after, take.name, take.skipped)
        source = replace(captures.source_of(take), corrections=self._after)
        changed = source.within_part(changed)
        ends = [frame for each in changed for frame in (each.first, each.last)]
        fixing.fixable(take, range(min(ends), max(ends) + 1) if ends else None)
        fixing.require_fingers(take, changed)
        frames = frames_to_read(changed, len(inspecting.required_error_table(take)), source.fps)
        motion = fixing.keyed_motion(take, frames)
        return stages.start_fix(source, captures.folder_of(take), motion, changed, take.sheet, frames.start)

    def finish(self, scene: bpy.types.Scene, take: KinetraceTake, result: dict[str, Any]) -> str:
        from ..scene.captured import fixing

        take.performer_index = self._performer  # another may have been chosen meanwhile
        spans = fixing.write_fix(scene, take, result["first"], result)
        inspecting.set_corrections(take, self._after, [each for each in pending(take) if each.person != take.person])
        inspecting.set_inspection(take, result)
        result["warnings"] = [*result.get("warnings", []), *fixing.about_layers(take)]
        if not spans:
            return "No captured frame has changed"
        return f"Solved frames {listing(inspecting.name_span(take, start, stop - 1) for start, stop in spans)} again"


def pending(take: KinetraceTake) -> list[Correction]:
    """The corrections that wait to be solved."""
    return [
        each for each, entry in zip(inspecting.corrections_of(take), take.corrections, strict=True) if entry.pending
    ]


def chosen_frame(operator: Any, context: bpy.types.Context, take: KinetraceTake) -> int:
    """The frame of the take to correct: the operator's own if given, else the current one."""
    shown = operator.frame if operator.properties.is_property_set("frame") else context.scene.frame_current_final
    frame = timing.take_frame(take, shown)
    if not 0 <= frame < len(inspecting.error_table_of(take) or ()):
        raise InputError(f"{take.name} has no footage at frame {shown:g} that was captured; choose a frame that was.")
    return frame


def chosen_span(operator: Any, context: bpy.types.Context, take: KinetraceTake) -> list[int]:
    """The first and last frame of the take to correct: the operator's own if given, else the sidebar's."""
    ends = [
        getattr(operator, end) if operator.properties.is_property_set(end) else usual
        for end, usual in zip(("first", "last"), stored_in(context.scene).inspect.span, strict=True)
    ]
    first, last = sorted(timing.take_frame(take, end) for end in ends)
    length = len(inspecting.error_table_of(take) or ())
    if last < 0 or first >= length:
        raise InputError(
            f"{take.name} has no footage in frames {min(ends)}-{max(ends)} that was captured; choose some that were."
        )
    return [max(first, 0), min(last, length - 1)]


class OnFrame:
    """The property that `chosen_frame` reads."""

    frame: IntProperty(name="Frame", description="The scene frame; by default, the current one", options=ONCE)


class OverSpan:
    """The properties that `chosen_span` reads."""

    first: IntProperty(name="From", description="The first scene frame", options=ONCE)
    last: IntProperty(name="To", description="The last scene frame", options=ONCE)
