"""Reading a reference motion, and showing it as a ghost. The ghost's keys hold all the figures."""

import json
from pathlib import Path
from typing import Any

import bpy
import numpy as np

from ...core.base.errors import InputError
from ...core.model.motion import Motion
from ...core.model.reference import Reference
from ...core.post.comparison.table import NAMES, write_table
from .. import naming, paths
from ..animation import keys, nla, timing
from ..animation.sampling import finished, timing_of
from ..captured import fixing
from ..objects import collection_of, enlist
from ..properties.take import KinetraceTake, stored_in
from ..retarget import importing
from ..rigs import rig
from .compare_overlay import DIFFERENCE, LEAD, SEEN, TIME
from .scoring import reading_limbs

GHOSTLY = (0.45, 0.75, 1.0, 0.3)  # RGBA; the performer shows through it


def read_reference(scene: bpy.types.Scene, armature: bpy.types.Object, name: str) -> Reference:
    """An armature's limb joints over time, as the reference for a comparison."""
    clock = timing_of(scene, armature)
    if len(clock.frames) < 2 or not nla.is_animated(armature):
        raise InputError(f"{name} shows no motion; choose an animated reference.")
    try:
        return Reference(name, finished(reading_limbs(scene, armature, clock.frames)), clock.fps)
    except InputError as error:
        raise InputError(f"{name} cannot be the reference: {error}") from error


def read_reference_file(scene: bpy.types.Scene, path: Path) -> Reference:
    """A BVH file's limb joints over time, as the reference for a comparison."""
    with importing.borrowed(scene, [path]) as (armature,):
        return read_reference(scene, armature, path.name)


def reference_of(scene: bpy.types.Scene, take: KinetraceTake) -> Reference:
    """The reference that is chosen for the take: its armature, or else its file."""
    chosen = take.comparison.reference
    if chosen == take.rig and chosen:
        raise InputError(f"{chosen.name} is this take's own capture; choose another motion as the reference.")
    if chosen:
        return read_reference(scene, chosen, chosen.name)
    return read_reference_file(scene, paths.resolve(take.comparison.file))


def set_comparison(scene: bpy.types.Scene, take: KinetraceTake, result: dict[str, Any]) -> None:
    """Show a comparison as a ghost, in place of the earlier one. Its colours replace those of the errors."""
    comparison, skeleton, fps = take.comparison, fixing.skeleton_of(take), take.clips[0].fps
    rig.leave_modes()
    if comparison.ghost:
        doomed = [comparison.ghost, *comparison.ghost.children]
        bpy.data.batch_remove(
            filter(None, [*doomed, *(each.data for each in doomed), keys.action_of(comparison.ghost)])
        )
    collection, times = collection_of(scene, take), result["times"]
    ghost = comparison.ghost = rig.build_rig(naming.title(take, "Ghost"), skeleton, collection)
    skin = rig.build_mannequin(ghost, skeleton, collection)
    skin.data.materials[0] = bpy.data.materials.get("Ghost") or bpy.data.materials.new("Ghost")
    skin.data.materials[0].diffuse_color = skin.color = GHOSTLY
    ghost.parent, ghost.matrix_parent_inverse = take.rig.parent, take.rig.matrix_parent_inverse
    ghost.matrix_basis = take.rig.matrix_basis
    figures = {("", TIME): times, ("", LEAD): times - times[0] - np.arange(len(times)) / fps}
    for name, degrees, seen in zip(NAMES, result["degrees"].T, result["seen"].T, strict=True):
        figures |= {(name, DIFFERENCE): np.nan_to_num(degrees, nan=-1), (name, SEEN): seen}
    for bone, name in figures:
        (ghost.pose.bones[bone] if bone else ghost)[name] = 0.0
    motion = Motion.from_arrays(skeleton, fps, result)
    channels = {(bone, f'["{name}"]'): values[:, None] for (bone, name), values in figures.items()}
    rig.animate(ghost, motion, timing.scene_frames(take, np.arange(len(times))), channels)
    enlist(ghost, take, "ghost")
    naming.note_names(take, naming.with_dependants(ghost))
    comparison.report = json.dumps({name: value for name, value in result.items() if not isinstance(value, np.ndarray)})
    comparison.beside, stored_in(scene).inspect.show_errors = comparison.beside, False
    rig.select_only(take.rig)
    scene.frame_set(scene.frame_current)


def export_table(take: KinetraceTake, path: Path) -> None:
    """Write the figures that are keyed on the take's ghost as CSV."""
    ghost = take.comparison.ghost
    if (action := keys.action_of(ghost)) is None:
        raise InputError(f"{ghost.name} has lost its action; compare again.")
    last = timing.take_frame(take, action.frame_range[1])
    frames = timing.scene_frames(take, np.arange(last + 1))
    degrees = np.hstack([keys.read(ghost, name, f'["{DIFFERENCE}"]', frames) for name in NAMES])
    write_table(
        keys.read(ghost, "", f'["{TIME}"]', frames)[:, 0], np.where(degrees < 0, np.nan, degrees), path, take.skipped
    )
