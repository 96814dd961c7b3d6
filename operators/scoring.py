"""Scoring a motion against a reference."""

import json
from pathlib import Path

import bpy
from bpy.props import CollectionProperty, StringProperty

from ..core.base.errors import InputError
from ..scene.properties.take import KinetraceTake, stored_in
from ..scene.rigs import selection
from .base import FileChooser, existing_file
from .stepped import SteppedOperator, Work


class _Scoring(SteppedOperator):
    @classmethod
    def obstacle(cls, context: bpy.types.Context, take: KinetraceTake | None) -> str | None:
        return None if selection.to_score(context) else "Capture first, or choose the armature to score"

    def scoring(self, context: bpy.types.Context, references: list[bpy.types.Object]) -> Work:
        from ..scene.review.scoring import scoring

        settings, subjects = stored_in(context.scene).inspect, selection.to_score(context)
        if not (subjects := [rig for rig in subjects if rig not in references]):
            raise InputError(f"{references[0].name} is both the motion and its reference; choose another for one.")
        scores = yield from scoring(context.scene, subjects, references, settings)
        settings.scores = json.dumps(scores)
        return f"Mean error {scores['mean_mm']:.1f} mm, MMTA {scores['mmta_pct']:.1f} %", []


class KINETRACE_OT_score(_Scoring):
    """Measure how near the motion is to the reference armature's, frame by frame"""

    bl_idname = "kinetrace.score"
    bl_label = "Score"

    @classmethod
    def obstacle(cls, context: bpy.types.Context, take: KinetraceTake | None) -> str | None:
        reference = stored_in(context.scene).inspect.reference
        return super().obstacle(context, take) or (None if reference else "Choose the reference armature first")

    def steps(self, context: bpy.types.Context) -> Work:
        return self.scoring(context, [stored_in(context.scene).inspect.reference])


class KINETRACE_OT_score_bvh(_Scoring, FileChooser):
    """Measure how near the motion is to that of a BVH file, or of one for each performer"""

    bl_idname = "kinetrace.score_bvh"
    bl_label = "Score Against BVH"
    filename_ext = ".bvh"

    filter_glob: StringProperty(default="*.bvh", options={"HIDDEN"})
    files: CollectionProperty(name="Files", type=bpy.types.OperatorFileListElement, options={"HIDDEN", "SKIP_SAVE"})

    def invoke(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        self._watched = not bpy.app.background
        return set(FileChooser.invoke(self, context, event))

    def steps(self, context: bpy.types.Context) -> Work:
        from ..scene.retarget import importing

        chosen = existing_file(self)
        files: list[Path] = [chosen.with_name(each.name) for each in self.files if each.name] or [chosen]
        with importing.borrowed(context.scene, files) as references:
            return (yield from self.scoring(context, references))


CLASSES = (KINETRACE_OT_score, KINETRACE_OT_score_bvh)
