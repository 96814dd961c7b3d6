"""Comparing a take with a reference motion."""

from dataclasses import replace
from typing import Any

import bpy
from bpy.props import StringProperty
from bpy_extras.io_utils import ExportHelper

from ..core.pipeline.job import Job
from ..scene.properties.take import KinetraceTake
from .background import StageOperator
from .base import TakeOperator, chosen_file
from .capture import Capturing


def _lacks_reference(take: KinetraceTake | None) -> str | None:
    return "Choose a reference first" if take and not (take.comparison.reference or take.comparison.file) else None


class KINETRACE_OT_compare(StageOperator):
    """Show the reference as a ghost with the performer's timing, and list the bones that differ most from it"""

    bl_idname = "kinetrace.compare"
    bl_label = "Compare"
    needs_two_clips, works_on_capture = False, True

    @classmethod
    def obstacle(cls, context: bpy.types.Context, take: KinetraceTake | None) -> str | None:
        return _lacks_reference(take) or super().obstacle(context, take) if take and take.has_rig else "Capture first"

    def start(self, context: bpy.types.Context, take: KinetraceTake) -> Job:
        from ..core.pipeline import stages
        from ..scene.captured import captures, fixing
        from ..scene.review import comparing

        reference, self._performer = comparing.reference_of(context.scene, take), take.performer_index
        motion = fixing.whole_motion(take)
        return stages.start_comparison(captures.source_of(take), captures.folder_of(take), motion, reference)

    def finish(self, scene: bpy.types.Scene, take: KinetraceTake, result: dict[str, Any]) -> str:
        from ..scene.review import comparing

        take.performer_index = self._performer
        comparing.set_comparison(scene, take, result)
        return next(iter(result["summary"]), "Compared")


class KINETRACE_OT_capture_outline(Capturing):
    """Capture a single clip without the detector, by fitting the reference's poses to the performer's outline"""

    bl_idname = "kinetrace.capture_outline"
    bl_label = "Postures from Silhouettes"

    @classmethod
    def obstacle(cls, context: bpy.types.Context, take: KinetraceTake | None) -> str | None:
        several = "This works only on a take with a single clip" if take and len(take.clips) > 1 else None
        return several or _lacks_reference(take) or super().obstacle(context, take)

    def start(self, context: bpy.types.Context, take: KinetraceTake) -> Job:
        from ..core.pipeline import stages
        from ..scene.captured import captures, contacts, takes
        from ..scene.review import comparing

        source = takes.masked_footage(take)
        source = replace(source, corrections=contacts.with_key_edits(take), corrected_on=captures.corrected_on(take))
        return stages.start_outline_capture(source, self._folder, comparing.reference_of(context.scene, take))


class KINETRACE_OT_export_comparison(TakeOperator, ExportHelper):
    """Write the reference's time and each bone's difference in each frame, as CSV"""

    bl_idname = "kinetrace.export_comparison"
    bl_label = "Export Comparison"
    bl_options = set()
    filename_ext = ".csv"

    filter_glob: StringProperty(default="*.csv", options={"HIDDEN"})

    @classmethod
    def obstacle(cls, context: bpy.types.Context, take: KinetraceTake | None) -> str | None:
        return None if take and take.comparison.has_ghost else "Compare first"

    def run(self, context: bpy.types.Context, take: KinetraceTake) -> None:
        from ..scene.review import comparing

        comparing.export_table(take, chosen_file(self))
        self.tell(f"Wrote {chosen_file(self)}", [])


CLASSES = (KINETRACE_OT_compare, KINETRACE_OT_capture_outline, KINETRACE_OT_export_comparison)
