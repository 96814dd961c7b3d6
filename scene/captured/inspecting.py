"""A take's inspection and corrections in the scene. The panels and the overlay use this, so it needs numpy alone."""

import json
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

import bpy
import numpy as np

from ...core.base.arrays import Floats, Points
from ...core.base.errors import InputError
from ...core.base.files import load_arrays
from ...core.model.contacts import CONTACT_WORDS
from ...core.model.corrections import CONTACT_EDITS, EVERY_VIEW, Correction
from ...core.model.error_table import ErrorTable
from ...core.model.hands import CARRIERS, HAND_SPAN, HANDS, TIPS
from ...core.model.inspected import JOINTS, PINNABLE, PINNABLE_INDEX, TIP_COLUMNS, hand_of, joint_of_bone
from ...core.model.joints import NAMES
from .. import paths
from ..animation import timing
from ..footage.clips import calibrated_cameras
from ..properties.inspection import KinetraceCorrection, KinetraceProblem
from ..properties.take import KinetraceTake

_FIELDS = tuple(Correction.__dataclass_fields__)
_CARRIERS = [NAMES[joint] for joint in CARRIERS.ravel()]


@lru_cache(maxsize=2)
def _load(path: Path) -> ErrorTable | None:
    try:
        return ErrorTable.from_arrays(load_arrays(path) or {})
    except KeyError:  # it is lost, or it holds something else
        return None


def forget() -> None:
    """Drop the cached error tables, so that they are read from their files again."""
    _load.cache_clear()


def error_table_of(take: KinetraceTake | None) -> ErrorTable | None:
    """The active performer's error table, if there is one that still fits the rig and the clips."""
    if not (take and take.sheet and take.has_rig and take.is_calibrated):
        return None
    table, bones = _load(paths.folder_of(take) / "arrays" / f"{take.sheet}.npz"), take.rig.pose.bones
    fits = table and table.seen.shape[2] == len(take.clips) and all(joint.carrier in bones for joint in JOINTS)
    return table if fits else None


def required_error_table(take: KinetraceTake) -> ErrorTable:
    """The take's error table, for an operator whose `poll` has made sure that there is one."""
    if (table := error_table_of(take)) is None:
        raise InputError(f"The errors of {take.name} are not known; use Measure Errors first.")
    return table


def set_inspection(take: KinetraceTake, inspection: dict[str, Any]) -> None:
    """Store the name of the active performer's error table, and list its problems."""
    forget()  # the file may have been missing when it was last asked for
    take.sheet = inspection.get("sheet", "")
    for performer in (each for each in take.performers if each.person == take.person):
        performer.inspection = json.dumps({"sheet": take.sheet, "problems": inspection.get("problems", [])})
    take.problems.clear()
    for problem in inspection.get("problems", []):
        entry = take.problems.add()
        for name, value in problem.items():
            setattr(entry, name, value)
    take.problem_index = -1


def corrections_of(take: KinetraceTake) -> list[Correction]:
    """The take's corrections, as core has them."""
    return [Correction(**{name: getattr(each, name) for name in _FIELDS}) for each in take.corrections]


def set_corrections(take: KinetraceTake, corrections: Sequence[Correction], pending: Sequence[Correction] = ()) -> None:
    """Replace the take's corrections, and mark those that have not been solved for as `pending`."""
    cameras = calibrated_cameras(take)
    take.corrections.clear()
    for correction in sorted(corrections, key=lambda each: each.first):
        entry = take.corrections.add()
        for name, value in vars(correction).items():
            setattr(entry, name, value)
        entry.pending = correction in pending
        if correction.kind == "pin" and cameras:
            seconds = (take.skipped + correction.first) / take.clips[0].fps
            entry.ideal = (
                cameras[correction.view].at(seconds).normalise(np.array([correction.x, correction.y])).tolist()
            )


def captured_space(take: KinetraceTake) -> Floats:
    """The matrix from where the take was captured to the world: Reset World moves a rig through its parent."""
    rig = take.rig
    return np.array(rig.parent.matrix_world @ rig.matrix_parent_inverse) if rig.parent else np.eye(4)


def joint_positions(take: KinetraceTake, table: ErrorTable) -> Points:
    """The inspected joints in the world, as the rig is posed now."""
    bones = take.rig.pose.bones
    matrices = np.array(take.rig.matrix_world) @ np.array([bones[joint.carrier].matrix for joint in JOINTS])
    return np.einsum("jab,jb->ja", matrices[:, :3, :3], table.offsets) + matrices[:, :3, 3]


def shows_fingers(take: KinetraceTake, table: ErrorTable | None) -> bool:
    """Whether hands were captured, and the rig still has their bones."""
    bones = take.rig.pose.bones
    return bool(table and table.hands) and all(name in bones for name in _CARRIERS)


def landmark_positions(take: KinetraceTake) -> Points:
    """Both hands' landmarks in the world, as a rig that `shows_fingers` is posed now: (2, 21, 3)."""
    bones, matrix = take.rig.pose.bones, np.array(take.rig.matrix_world)
    ends = [bones[name].tail if at in TIP_COLUMNS else bones[name].head for at, name in enumerate(_CARRIERS)]
    return np.reshape([end[:] for end in ends], (*CARRIERS.shape, 3)) @ matrix[:3, :3].T + matrix[:3, 3]


def pinnable_positions(take: KinetraceTake, table: ErrorTable) -> Points:
    """All of PINNABLE in the world, as the rig is posed now. The fingertips are NaN unless they are shown."""
    hands = landmark_positions(take) if shows_fingers(take, table) else np.full((*CARRIERS.shape, 3), np.nan)
    return np.vstack([joint_positions(take, table), *hands[:, TIPS]])


def selected_joint(take: KinetraceTake) -> int | None:
    """The index of the one of PINNABLE that the rig's active bone stands for, if any."""
    bone = take.rig.data.bones.active
    return joint_of_bone(bone.name, shows_fingers(take, error_table_of(take))) if bone else None


def points_of_interest(take: KinetraceTake, table: ErrorTable) -> Points:
    """What a close look should show: the room round a captured hand if that is selected, or else the whole body."""
    hand = hand_of(selected_joint(take))
    if hand is None or not shows_fingers(take, table):
        return joint_positions(take, table)
    return landmark_positions(take)[hand].mean(axis=0) + HAND_SPAN * np.vstack([np.eye(3), -np.eye(3)])


def select_joint(take: KinetraceTake, joint: str) -> None:
    """Make a joint's bone the active one; an empty name leaves none active."""
    take.rig.data.bones.active = take.rig.data.bones.get(PINNABLE[PINNABLE_INDEX[joint]].bone) if joint else None


def view_of(
    take: KinetraceTake, space: bpy.types.SpaceView3D | None, view: bpy.types.RegionView3D | None
) -> int | None:
    """The clip whose camera a viewport looks through."""
    if space is None or view is None or view.view_perspective != "CAMERA":
        return None
    return next((at for at, clip in enumerate(take.clips) if clip.camera and clip.camera == space.camera), None)


def span_of(take: KinetraceTake, problem: KinetraceProblem) -> tuple[int, int]:
    """A problem's first and last frame in the scene."""
    return round(timing.scene_frames(take, problem.first)), round(timing.scene_frames(take, problem.last))


def chosen_problem(take: KinetraceTake | None) -> KinetraceProblem | None:
    """The problem that is selected in the list."""
    return take.problems[take.problem_index] if take and 0 <= take.problem_index < len(take.problems) else None


def name_span(take: KinetraceTake, first: int, last: int) -> str:
    """A span of the take in words, counted in the scene's frames, which are what the timeline shows."""
    start, end = (round(timing.scene_frames(take, frame)) for frame in (first, last))
    return f"{start}-{end}" if end > start else str(start)


def name_joint(joint: str) -> str:
    """One of PINNABLE in words, such as "left knee"."""
    return PINNABLE[PINNABLE_INDEX[joint]].words if joint in PINNABLE_INDEX else joint


def describe_problem(take: KinetraceTake, problem: KinetraceProblem) -> str:
    """A problem's joint, frames and cause, in words."""
    who = name_joint(problem.joint) if problem.joint else "whole performer"
    return f"{who}, frames {name_span(take, problem.first, problem.last)}, {problem.cause}"


def name_person(take: KinetraceTake, person: int) -> str:
    """A person's name in the sidebar: their rig's if they have one, else their number."""
    return next((each.name for each in take.performers if each.person == person), f"Person {person + 1}")


def rivals_of(take: KinetraceTake) -> list[int]:
    """The people whom the active performer may have been taken for. Only keypoints follow those with no rig."""
    method = json.loads(take.capture)["settings"]["method"] if take.capture else take.method
    followed = range(len(take.people)) if method == "keypoints" else [each.person for each in take.performers]
    return [person for person in followed if person != take.person]


def is_own(take: KinetraceTake, correction: KinetraceCorrection) -> bool:
    """Whether a correction bears on the active performer."""
    return bool(take.person == correction.person or (correction.kind == "exchange" and take.person == correction.other))


def describe_correction(take: KinetraceTake, correction: KinetraceCorrection) -> str:
    """A correction in a few words, for its row in the list."""
    if correction.kind == "exchange":
        other = correction.other if correction.person == take.person else correction.person
        return f"{name_span(take, correction.first, correction.last)}: with {name_person(take, other)}"
    if correction.kind == "hand":
        side, pose = correction.part.split("_")
        return f"{name_span(take, correction.first, correction.last)}: {HANDS[side]}, {pose}"
    if correction.kind in CONTACT_EDITS:
        what = CONTACT_WORDS.get(correction.part, correction.part)
        how = "set" if correction.kind == "contact" else "cleared"
        return f"{name_span(take, correction.first, correction.last)}: {what}, {how}"
    if correction.kind == "depth":
        return f"{name_span(take, correction.first, correction.last)}: {name_joint(correction.part)}, depth"
    clip = "all" if correction.view == EVERY_VIEW else take.clips[correction.view].name
    what = name_joint(correction.part) if correction.kind == "pin" else f"{correction.kind} {correction.part}"
    return f"{name_span(take, correction.first, correction.last)}: {what.strip()}, {clip}"
