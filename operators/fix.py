"""Pins, swaps, mutes and hand poses, and taking any correction back."""

from dataclasses import replace
from typing import Any

import bpy
import numpy as np
from bpy.props import BoolProperty, EnumProperty, FloatVectorProperty, IntProperty

from ..core.base.errors import InputError
from ..core.model.corrections import EVERY_VIEW, SWAPS, Correction
from ..core.model.inspected import PINNABLE
from ..core.pipeline.worker_process import start_ahead
from ..scene.captured import inspecting
from ..scene.properties.take import KinetraceTake
from .correcting import ONCE, Correcting, OnFrame, OverSpan, chosen_frame, chosen_span, pending

SIDES = (("left", "Left", "The left hand"), ("right", "Right", "The right hand"), ("both", "Both", "Both hands"))
# The poses of core/model/hand_poses.py, which needs scipy and so must not load with Blender.
POSES = (
    ("relaxed", "Relaxed", "The fingers are a little curled, as on a hand that hangs"),
    ("fist", "Fist", "The fingers are closed, with the thumb across them"),
    ("point", "Point", "The index finger is straight, and the others are closed"),
    ("grip", "Grip", "The fingers are curled as if round a handle"),
    ("flat", "Flat", "The fingers are straight"),
)


def _view(operator: Any, context: bpy.types.Context, take: KinetraceTake) -> int:
    from ..scene.captured import takes

    return takes.clip_in_view(context.scene, take, operator.clip)


def _clip_property() -> Any:
    return IntProperty(
        name="Clip", description="Counted from 0; -1 is the clip in view", default=-1, min=-1, options=ONCE
    )


class KINETRACE_OT_pin_joint(Correcting, OnFrame):
    """Mark where a joint is in one clip. The pin is followed into nearby frames, which are solved again"""

    bl_idname = "kinetrace.pin_joint"
    bl_label = "Pin Joint"

    joint: EnumProperty(
        name="Joint", description="The joint to pin", items=[(each.name, each.words.title(), "") for each in PINNABLE]
    )
    clip: _clip_property()
    pixel: FloatVectorProperty(name="Pixel", description="In the footage, from its top left", size=2)
    solve: BoolProperty(
        name="Solve",
        description="Solve at once. If off, the pin waits until the next correction is solved",
        default=True,
        options=ONCE,
    )

    def edited(
        self, context: bpy.types.Context, take: KinetraceTake, corrections: list[Correction]
    ) -> list[Correction]:
        from ..scene.captured import captures

        view, frame = _view(self, context, take), chosen_frame(self, context, take)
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
        start_ahead()
        return inspecting.set_corrections(take, after, [*pending(take), after[-1]])


class _Range(OverSpan):
    clip: _clip_property()


class KINETRACE_OT_swap_sides(Correcting, _Range):
    """Swap the left and right keypoints over the frame range. Do it again to take it back"""

    bl_idname = "kinetrace.swap_sides"
    bl_label = "Swap Left and Right"

    part: EnumProperty(
        name="Part",
        description="What to swap",
        items=[(name, name.title(), f"Exchange the left and right of the {name}") for name in SWAPS],
    )
    all_clips: BoolProperty(
        name="All Cameras", description="Swap in every clip, not just one", default=True, options=ONCE
    )

    def edited(
        self, context: bpy.types.Context, take: KinetraceTake, corrections: list[Correction]
    ) -> list[Correction]:
        in_all = self.all_clips and not self.properties.is_property_set("clip")
        first, last = chosen_span(self, context, take)
        view = EVERY_VIEW if in_all else _view(self, context, take)
        swap = Correction("swap", view, first, last, self.part, person=take.person)
        return [each for each in corrections if each != swap] if swap in corrections else [*corrections, swap]


class KINETRACE_OT_mute_camera(Correcting, _Range):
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


class KINETRACE_OT_set_hand_pose(Correcting, OverSpan):
    """Set the fingers to a pose over the frame range. The wrist keeps its motion"""

    bl_idname = "kinetrace.set_hand_pose"
    bl_label = "Set Hand Pose"

    side: EnumProperty(name="Hand", description="Which of the performer's hands to pose", items=SIDES)
    pose: EnumProperty(name="Pose", description="The pose to give the fingers", items=POSES)

    def spans(self, context: bpy.types.Context, take: KinetraceTake) -> list[Correction]:
        (first, last), sides = chosen_span(self, context, take), "lr" if self.side == "both" else self.side[0]
        return [
            Correction("hand", EVERY_VIEW, first, last, f"{side}_{self.pose}", person=take.person) for side in sides
        ]


class KINETRACE_OT_remove_correction(Correcting):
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
