"""Corrections: each changes the take's list, and solves the frames that it bears on."""

import math
from dataclasses import replace
from typing import Any

import bpy
import numpy as np
from bpy.props import BoolProperty, EnumProperty, FloatVectorProperty, IntProperty

from ..core.base.errors import InputError, listing
from ..core.model.corrections import EVERY_VIEW, PIN_REACH, SWAPS, Correction
from ..core.model.inspected import PINNABLE
from ..core.pipeline.job import Job
from ..scene.animation import timing
from ..scene.captured import inspecting
from ..scene.properties.take import KinetraceTake, stored_in
from .background import StageOperator
from .inspect import lacks_error_table

FIX_MARGIN = 2 * PIN_REACH + 0.4  # seconds round a change that hold all the pins which may reach into it
SIDES = (("left", "Left", "The left hand"), ("right", "Right", "The right hand"), ("both", "Both", "Both hands"))
# The poses of core/model/hand_poses.py, which needs scipy and so must not load with Blender.
POSES = (
    ("relaxed", "Relaxed", "The fingers are a little curled, as on a hand that hangs"),
    ("fist", "Fist", "The fingers are closed, with the thumb across them"),
    ("point", "Point", "The index finger is straight, and the others are closed"),
    ("grip", "Grip", "The fingers are curled as if round a handle"),
    ("flat", "Flat", "The fingers are straight"),
)
_ONCE = {"SKIP_SAVE"}


class _Correcting(StageOperator):
    """Subclasses write `edited`. The list changes only once the solve has succeeded."""

    poll_interval, needs_two_clips, works_on_capture = 0.1, False, True

    def edited(
        self, context: bpy.types.Context, take: KinetraceTake, corrections: list[Correction]
    ) -> list[Correction]:
        raise NotImplementedError

    def changes(self, before: list[Correction], after: list[Correction]) -> set[Correction]:
        """The corrections whose frames have to be solved again."""
        return set(before) ^ set(after)

    @classmethod
    def obstacle(cls, context: bpy.types.Context, take: KinetraceTake | None) -> str | None:
        return lacks_error_table(take) or super().obstacle(context, take)

    def start(self, context: bpy.types.Context, take: KinetraceTake) -> Job:
        from ..core.pipeline import stages
        from ..scene.captured import captures, fixing

        before, self._performer = inspecting.corrections_of(take), take.performer_index
        self._after = self.edited(context, take, before)
        waiting = {each for each in _pending(take) if each.person == take.person}
        changed = list(self.changes(before, self._after) | waiting) or self._after[-1:]
        reach, length = math.ceil(FIX_MARGIN * take.clips[0].fps), len(inspecting.error_table_of(take) or ())
        self._first = max(min(each.first for each in changed) - reach, 0)
        fixing.fixable(take, range(min(each.first for each in changed), max(each.last for each in changed) + 1))
        fixing.require_fingers(take, changed)
        motion = fixing.keyed_motion(take, range(self._first, min(max(each.last for each in changed) + reach, length)))
        source = replace(captures.source_of(take), corrections=self._after)
        return stages.start_fix(source, captures.folder_of(take), motion, self._first, changed, take.sheet)

    def finish(self, scene: bpy.types.Scene, take: KinetraceTake, result: dict[str, Any]) -> str:
        from ..scene.captured import fixing

        take.performer_index = self._performer  # another may have been chosen meanwhile
        spans = fixing.write_fix(scene, take, self._first, result)
        inspecting.set_corrections(take, self._after, [each for each in _pending(take) if each.person != take.person])
        inspecting.set_inspection(take, result)
        result["warnings"] = [*result.get("warnings", []), *fixing.about_layers(take)]
        return f"Solved frames {listing(inspecting.name_span(take, start, stop - 1) for start, stop in spans)} again"


def _pending(take: KinetraceTake) -> list[Correction]:
    return [
        each for each, entry in zip(inspecting.corrections_of(take), take.corrections, strict=True) if entry.pending
    ]


def _frame(take: KinetraceTake, scene_frame: float) -> int:
    frame = timing.take_frame(take, scene_frame)
    if not 0 <= frame < len(inspecting.error_table_of(take) or ()):
        raise InputError(f"{take.name} has no footage at frame {scene_frame:g}; choose a frame that shows some.")
    return frame


def _view(operator: Any, context: bpy.types.Context, take: KinetraceTake) -> int:
    from ..scene.captured import takes

    return takes.clip_in_view(context.scene, take, operator.clip)


def _clip_property() -> Any:
    return IntProperty(
        name="Clip", description="Counted from 0; -1 is the clip in view", default=-1, min=-1, options=_ONCE
    )


class KINETRACE_OT_pin_joint(_Correcting):
    """Mark where a joint is in one clip. The pin is followed into nearby frames, which are solved again"""

    bl_idname = "kinetrace.pin_joint"
    bl_label = "Pin Joint"

    joint: EnumProperty(
        name="Joint", description="The joint to pin", items=[(each.name, each.words.title(), "") for each in PINNABLE]
    )
    clip: _clip_property()
    frame: IntProperty(name="Frame", description="The scene frame; by default, the current one", options=_ONCE)
    pixel: FloatVectorProperty(name="Pixel", description="In the footage, from its top left", size=2)
    solve: BoolProperty(
        name="Solve",
        description="Solve at once. If off, the pin waits until the next correction is solved",
        default=True,
        options=_ONCE,
    )

    def edited(
        self, context: bpy.types.Context, take: KinetraceTake, corrections: list[Correction]
    ) -> list[Correction]:
        from ..scene.captured import captures

        view, scene = _view(self, context, take), context.scene
        frame = _frame(take, self.frame if self.properties.is_property_set("frame") else scene.frame_current_final)
        (x, y), clip = self.pixel, take.clips[view]
        pin = Correction("pin", view, frame, frame, self.joint, x, y, take.person)
        if not ((np.array(self.pixel) >= -0.5) & (np.array(self.pixel) < clip.size)).all():
            raise InputError(f"That pin is outside the picture of {clip.name}; use a camera that shows the joint.")
        captures.require_captured_picture(take, view, frame)
        return [*(each for each in corrections if replace(each, x=pin.x, y=pin.y) != pin), pin]

    def run(self, context: bpy.types.Context, take: KinetraceTake) -> None:
        if self.solve:
            return super().run(context, take)
        after = self.edited(context, take, inspecting.corrections_of(take))
        return inspecting.set_corrections(take, after, [*_pending(take), after[-1]])


def chosen_span(operator: Any, context: bpy.types.Context, take: KinetraceTake) -> list[int]:
    """The first and last frame of the take to correct: the operator's own if given, else the sidebar's."""
    ends = [
        getattr(operator if operator.properties.is_property_set(end) else stored_in(context.scene).inspect, end)
        for end in ("first", "last")
    ]
    first, last = sorted(timing.take_frame(take, end) for end in ends)
    length = len(inspecting.error_table_of(take) or ())
    if last < 0 or first >= length:
        raise InputError(f"{take.name} has no footage in frames {min(ends)}-{max(ends)}; choose some that it has.")
    return [max(first, 0), min(last, length - 1)]


class _Span:
    first: IntProperty(name="From", description="The first scene frame", options=_ONCE)
    last: IntProperty(name="To", description="The last scene frame", options=_ONCE)


class _Range(_Span):
    clip: _clip_property()


class KINETRACE_OT_swap_sides(_Correcting, _Range):
    """Swap the left and right keypoints over the frame range. Do it again to take it back"""

    bl_idname = "kinetrace.swap_sides"
    bl_label = "Swap Left and Right"

    part: EnumProperty(
        name="Part",
        description="What to swap",
        items=[(name, name.title(), f"Exchange the left and right of the {name}") for name in SWAPS],
    )
    all_clips: BoolProperty(
        name="All Cameras", description="Swap in every clip, not just one", default=True, options=_ONCE
    )

    def edited(
        self, context: bpy.types.Context, take: KinetraceTake, corrections: list[Correction]
    ) -> list[Correction]:
        in_all = self.all_clips and not self.properties.is_property_set("clip")
        first, last = chosen_span(self, context, take)
        view = EVERY_VIEW if in_all else _view(self, context, take)
        swap = Correction("swap", view, first, last, self.part, person=take.person)
        return [each for each in corrections if each != swap] if swap in corrections else [*corrections, swap]


class KINETRACE_OT_mute_camera(_Correcting, _Range):
    """Ignore the camera that you are looking through, over the frame range"""

    bl_idname = "kinetrace.mute_camera"
    bl_label = "Mute Camera"

    def edited(
        self, context: bpy.types.Context, take: KinetraceTake, corrections: list[Correction]
    ) -> list[Correction]:
        view, (first, last) = _view(self, context, take), chosen_span(self, context, take)
        after = list(dict.fromkeys([*corrections, Correction("mute", view, first, last, person=take.person)]))
        heard = np.ones((last + 1, len(take.clips)), bool)
        for each in after:
            heard[each.rows(0), each.views] &= (each.kind, each.person) != ("mute", take.person)
        if (heard[first:].sum(axis=1) < 2).any():
            frames = inspecting.name_span(take, first, last)
            raise InputError(
                f"Without {take.clips[view].name}, too few cameras are left in frames {frames}; pin joints instead."
            )
        return after


class KINETRACE_OT_set_hand_pose(_Correcting, _Span):
    """Set the fingers to a pose over the frame range. The wrist keeps its motion"""

    bl_idname = "kinetrace.set_hand_pose"
    bl_label = "Set Hand Pose"

    side: EnumProperty(name="Hand", description="Which of the performer's hands to pose", items=SIDES)
    pose: EnumProperty(name="Pose", description="The pose to give the fingers", items=POSES)

    def edited(
        self, context: bpy.types.Context, take: KinetraceTake, corrections: list[Correction]
    ) -> list[Correction]:
        (first, last), sides = chosen_span(self, context, take), "lr" if self.side == "both" else self.side[0]
        self._poses = [
            Correction("hand", EVERY_VIEW, first, last, f"{side}_{self.pose}", person=take.person) for side in sides
        ]
        for pose in self._poses:
            corrections = [*(rest for each in corrections for rest in _left_by(pose, each)), pose]
        return corrections

    def changes(self, before: list[Correction], after: list[Correction]) -> set[Correction]:
        """What is left of an earlier pose has its keys already."""
        return set(self._poses)


def _left_by(pose: Correction, earlier: Correction) -> list[Correction]:
    """What a new pose leaves of an earlier correction: of another pose of that hand, the frames before and after."""
    if (earlier.kind, earlier.person, earlier.hand) != (pose.kind, pose.person, pose.hand):
        return [earlier]
    before = replace(earlier, last=min(earlier.last, pose.first - 1))
    after = replace(earlier, first=max(earlier.first, pose.last + 1))
    return [each for each in (before, after) if each.first <= each.last]


class KINETRACE_OT_remove_correction(_Correcting):
    """Take this correction back, and solve its frames again"""

    bl_idname = "kinetrace.remove_correction"
    bl_label = "Remove Correction"

    index: IntProperty(name="Correction", description="Its place in the list, from 0", min=0)

    def edited(
        self, context: bpy.types.Context, take: KinetraceTake, corrections: list[Correction]
    ) -> list[Correction]:
        if self.index >= len(corrections):
            raise InputError(f"{take.name} has {len(corrections)} corrections; count them from 0.")
        doomed = corrections[self.index]
        if doomed.kind == "exchange":
            raise InputError(
                f"Correction {self.index} of {take.name} is an exchange; exchange its frames again instead."
            )
        if doomed.person != take.person:
            whose = inspecting.name_person(take, doomed.person)
            raise InputError(f"Correction {self.index} of {take.name} is {whose}'s; choose that performer first.")
        return [each for at, each in enumerate(corrections) if at != self.index]


CLASSES = (
    KINETRACE_OT_pin_joint,
    KINETRACE_OT_swap_sides,
    KINETRACE_OT_mute_camera,
    KINETRACE_OT_set_hand_pose,
    KINETRACE_OT_remove_correction,
)
