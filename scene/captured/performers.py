"""A take's performers: a rig for each, which of them is active, and who else was seen."""

import json
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import bpy
import numpy as np

from ...core.base.errors import InputError
from ...core.io.measured_body import MeasuredBody
from ...core.model.face import FaceMotion
from ...core.model.motion import Motion
from ...core.model.take import Take
from .. import naming
from ..animation import layering, timing
from ..objects import add_empty, collection_of, enlist, is_in_scene, members, put_away
from ..properties.take import KinetraceTake, stored_in
from ..rigs import bodies, rig
from ..rigs.face import key_face
from . import contacts, faces, inspecting, picks, takes


def activate(take: KinetraceTake) -> None:
    """Make the performer who is chosen in the list the one that the take's `rig`, `person` and problems are of."""
    if take.performer_index < len(take.performers):
        chosen = take.performers[take.performer_index]
        take.person, take.rig, take.mannequin = chosen.person, chosen.rig, chosen.mannequin
        inspecting.set_inspection(take, json.loads(chosen.inspection))
        # Retarget and Export go by the selection, which would otherwise stay on the performer before.
        active, rigs = bpy.context.view_layer.objects.active, [each.rig for each in take.performers]
        if active and active in rigs and active != chosen.rig and is_in_scene(chosen.rig, take.id_data):
            rig.leave_modes()
            rig.select_only(chosen.rig)


def kept(take: KinetraceTake) -> list[int]:
    """The people who are ticked, unless they are those whom the count would give anyway."""
    ticked = [at for at, person in enumerate(take.people) if person.keep]
    if take.people and not ticked:
        raise InputError(f"Nobody in {take.name} is to be kept; tick at least one person.")
    return [] if ticked == list(range(min(take.performer_count, len(take.people)))) else ticked


def set_capture(
    scene: bpy.types.Scene,
    take: KinetraceTake,
    used: Take,
    motions: dict[int, Motion],
    result: dict[str, Any],
    seen: dict[int, FaceMotion] | None = None,
) -> None:
    """Add a rig for each performer. An earlier capture may hold the animator's edits, so it is only hidden.

    `seen` are the faces of those who have one.
    """
    body = (
        MeasuredBody.read(Path(used.settings.body)) if used.settings.body and used.settings.method != "points" else None
    )
    takes.activate(scene, take)
    takes.adopt_cameras(scene, take, used, result["cameras"])
    take.skipped, take.part_length = used.skipped, used.clips[0].part_length
    rig.leave_modes()
    before = _put_earlier_away(scene, take)
    for (person, motion), inspection in zip(motions.items(), result.get("inspections", [{}]), strict=True):
        entry = take.performers.add()
        entry.name, entry.person, entry.inspection = f"performer{len(take.performers)}", person, json.dumps(inspection)
        name = naming.title(take, entry.name if len(motions) > 1 else "")
        entry.rig, entry.mannequin = build(scene, take, name, motion, body, (seen or {}).get(person))
        # A lone performer's number may change with the part that is captured.
        if earlier_rig := next(iter(before.values())) if len(before) == len(motions) == 1 else before.get(person):
            hand_on(scene, take, earlier_rig, entry.rig)
    if (chosen := stored_in(scene).retarget).source not in [each.rig for each in take.performers]:
        chosen.source = None  # which stands for the active take's capture
    take.performer_index, take.capture = 0, ""
    take.report = json.dumps({name: value for name, value in result.items() if name != "inspections"})
    inspecting.set_corrections(take, used.corrections)
    if "shot" in result:  # the other shots' picks have gone to their own takes
        picks.keep_picks(take, used.settings.picks)
    _set_people(scene, take, used, result.get("people", []), list(motions))
    for person, own in zip(motions, result.get("performers", []), strict=False):
        faces.note_result(take, used.settings.face_of(person).person, own.get("face"))
    rig.select_only(take.rig)
    is_outside = take.part_length and not 0 <= timing.take_frame(take, scene.frame_current) < take.part_length
    scene.frame_set(math.ceil(timing.scene_frames(take, 0)) if is_outside else scene.frame_current)


def _put_earlier_away(scene: bpy.types.Scene, take: KinetraceTake) -> dict[int, bpy.types.Object]:
    """Returns the earlier capture's rigs, by person."""
    before = {each.person: each.rig for each in (take, *take.performers)}
    for earlier in (take, *take.performers):
        put_away(earlier.rig, scene)
        put_away(earlier.mannequin, scene)
    for earlier_rig in filter(None, before.values()):
        naming.free_names(take, earlier_rig)
    put_face_rig_away(scene, take)
    take.performers.clear()
    _drop_comparison(scene, take)
    return before


def put_face_rig_away(scene: bpy.types.Scene, take: KinetraceTake) -> None:
    """Hide any earlier capture of head and face alone."""
    if earlier := take.face_rig:
        for each in (earlier, *earlier.children):
            put_away(each, scene)
        naming.free_names(take, earlier)
    take.face_rig = None


def build(
    scene: bpy.types.Scene,
    take: KinetraceTake,
    name: str,
    motion: Motion,
    body: MeasuredBody | None,
    face: FaceMotion | None,
) -> tuple[bpy.types.Object, bpy.types.Object]:
    """A rig that has this motion and any face, and the body on it."""
    collection = collection_of(scene, take)
    made = rig.build_rig(name, motion.skeleton, collection)
    skin = bodies.build_body(made, body, collection) if body else rig.build_mannequin(made, motion.skeleton, collection)
    frames = timing.scene_frames(take, np.arange(len(motion.root)))
    action = rig.animate(made, motion, frames)
    key_face(made, face, frames)
    contacts.note_written(action, motion.all_contacts)
    enlist(made, take, "rig")
    naming.note_names(take, naming.with_dependants(made))
    return made, skin


def hand_on(scene: bpy.types.Scene, take: KinetraceTake, earlier: bpy.types.Object, made: bpy.types.Object) -> None:
    """A new rig takes over an earlier one's own name, its layers of hand-made keys, and whatever retargets from it."""
    naming.hand_name_on(take, earlier, made)
    layering.hand_on(earlier, made)
    for settings in (stored_in(scene).retarget, *(each.settings for each in stored_in(scene).characters)):
        if settings.source == earlier:
            settings.source = made


def _drop_comparison(scene: bpy.types.Scene, take: KinetraceTake) -> None:
    """Its figures are about the earlier capture."""
    if ghost := take.comparison.ghost:
        naming.free_names(take, ghost)
        for each in (ghost, *ghost.children):
            put_away(each, scene)
    take.comparison.ghost, take.comparison.report = None, ""


def _set_people(
    scene: bpy.types.Scene, take: KinetraceTake, used: Take, people: Sequence[dict[str, Any]], captured: list[int]
) -> None:
    """Those without a rig get a named marker, so that the animator can tell who is who."""
    bpy.data.batch_remove(members(scene, take, "person"))
    take.people.clear()
    take.performer_count = used.settings.performers
    for at, seen in enumerate(people):
        person = take.people.add()
        person.name, person.keep = f"Person {at + 1}", at in captured
        person.first, person.last = (seen[end] - 1 - take.skipped for end in ("first", "last"))
        if not person.keep:
            marker = add_empty(scene, take, "person", person.name, "SPHERE", 0.1)
            marker.location, marker.show_name = seen["place"], True
