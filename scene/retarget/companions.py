"""A character's further armatures, such as those of its clothes, which have to move as its main one does."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import bpy
import numpy as np

from ...core.base.arrays import Floats, frame_along
from ...core.base.errors import listing
from ...core.post.retargeting.armature import Armature, carry, rigid
from ...core.post.retargeting.curves import BoneCurves, reduce_keys
from ...core.post.retargeting.figure import Figure
from ...core.post.retargeting.transfer import SKIN_REACH, resting_between
from ...core.post.retargeting.twins import counterparts
from ..animation import nla
from ..animation.character import armatures_of, targets_of
from ..animation.sampling import alone, graph_at
from ..objects import TAKE_KEY
from ..rigs import armatures

COMPANION_TOLERANCE = 0.1  # of the tolerance of the main armature's keys, so that no seam opens between the two
TALLEST_PART = 0.8  # of a character's height; what is taller is somebody else, and not a part of it


def companions_of(rig: bpy.types.Object, source: bpy.types.Object | None = None) -> list[bpy.types.Object]:
    """The character's other armatures that need keys of their own, as no bone or constraint takes them along."""
    family = armatures_of(rig)
    return [other for other in family[1:] if other != source and TAKE_KEY not in other and not _is_led(other, family)]


def _is_led(rig: bpy.types.Object, family: list[bpy.types.Object]) -> bool:
    def is_held(holder: Any) -> bool:
        return any(target in family and target != rig for target in targets_of(holder.constraints))

    item = rig
    while item.parent and item.parent_type == "OBJECT":
        item = item.parent
    held = [any(map(is_held, (bone, *bone.parent_recursive))) for bone in rig.pose.bones]
    on_a_bone = any(each.enabled and getattr(each, "subtarget", "") for each in rig.constraints)
    return item.parent is not None or on_a_bone or 2 * sum(held) > len(held)


def following(
    other: bpy.types.Object, own: Armature, rig: bpy.types.Object, figure: Figure, frames: Floats, tolerance: float
) -> dict[int, BoneCurves]:
    """The curves that move `other`, which rests as `own`, as `rig` plays, but for the travel of their objects."""
    main = figure.armature
    leaders = counterparts(own, main)
    if not leaders:
        return {}
    bones, moves = list(leaders.values()), {}
    posed = main.matrix @ _poses(rig, frames)[:, bones] @ np.linalg.inv(main.rest[bones])
    for bone, move in zip(leaders, posed.swapaxes(0, 1), strict=True):
        moves[bone] = rigid(frame_along(move[:, :3, 1], move[:, :3, 0]), own.heads[bone], carry(move, own.heads[bone]))
    bases, modes = resting_between(own.parents_first(moves), own.bases(moves), len(frames)), other.pose.bones
    curves = {
        bone: BoneCurves.of(bases[bone], modes[bone].rotation_mode, figure.leg / own.scale) for bone in sorted(bases)
    }
    if tolerance:
        reduce_keys(own, curves, COMPANION_TOLERANCE * tolerance, SKIN_REACH * figure.leg)
    return curves


def _poses(rig: bpy.types.Object, frames: Floats) -> Floats:
    """(frames, bones, 4, 4) within the object."""
    matrices = np.empty((len(frames), len(rig.pose.bones), 4, 4), np.float32)
    with alone([rig]) as stage:
        for frame, row in zip(frames, matrices, strict=True):
            rig.evaluated_get(graph_at(stage, frame)).pose.bones.foreach_get("matrix", row.ravel())
    return matrices.swapaxes(-1, -2)


def about_companion(other: bpy.types.Object, figure: Figure) -> Iterator[str]:
    """A warning if some of its skin has no bone of the character to follow."""
    main, own = figure.armature, armatures.read_armature(other, with_skin=True)
    leaders = counterparts(own, main)
    led = {bone for bone, leader in leaders.items() if leader in figure.carriers}
    skinned = np.flatnonzero(own.skin_sample[1].any(axis=0)).tolist()
    is_misplaced = [name in main.index and bone not in leaders for bone, name in enumerate(own.names)]
    if stray := [own.names[b] for b in skinned if is_misplaced[b] or led.isdisjoint(own.lineage(b))]:
        yield (
            f"{listing(stray)} of {other.name} lie on no bone of {main.name}, and so do not follow it; "
            f"give both one rest pose, or parent {other.name} to a bone."
        )


def about_others(rig: bpy.types.Object, path: Path) -> list[str]:
    """A warning if the file that a character came from holds more of them."""
    family = armatures_of(rig)
    rigs = (item for item in bpy.context.scene.objects if item.type == "ARMATURE" and item not in family)
    others = [item.name for item in rigs if armatures.skinned_meshes(item)]
    warning = f"Of the characters in {path.name}, {rig.name} gets the motion and {listing(others)} not; "
    return [f"{warning}for another, save it in a file of its own."] * bool(others)


def about_bystanders(rig: bpy.types.Object, source: bpy.types.Object, main: Armature) -> Iterator[str]:
    """A warning for armatures whose skin lies on the character, and that nothing ties to it."""
    family, points = [source, *armatures_of(rig)], np.vstack([main.heads, main.skin])
    low, high, left = points.min(axis=0), points.max(axis=0), []
    for other in (item for item in bpy.context.scene.objects if item.type == "ARMATURE" and item not in family):
        bodies = [body for body in armatures.skinned_meshes(other) if body.visible_get()]
        if bodies and TAKE_KEY not in other and not nla.is_animated(other):
            corners = np.vstack([carry(np.array(body.matrix_world), np.array(body.bound_box)) for body in bodies])
            is_on = (corners.max(axis=0) > low).all() and (corners.min(axis=0) < high).all()
            left += [other.name] * bool(is_on and np.ptp(corners[:, 2]) < TALLEST_PART * (high - low)[2])
    if left:
        yield f"{rig.name} moves without {listing(left)}; if that is part of it, parent it to {rig.name} or to a bone."
