"""Putting a character's offsets, arm spacing and stance width into its action, as often as they change.

The action keeps how far each bone's keys are from the plain retargeting. Taking that back gives the plain keys again,
after an undo or in another session too, with whatever the animator has cleaned since.
"""

import uuid
from dataclasses import astuple

import bpy
import numpy as np

from ...core.base.arrays import Floats, runs, transposed
from ...core.base.errors import InputError, name_frames
from ...core.base.rotations import rotation_matrices, rotation_vectors
from ...core.post.editing.adjusting import Adjuster
from ...core.post.retargeting.adjustments import Adjustments, Supports
from ...core.post.retargeting.armature import Basis
from ...core.post.retargeting.curves import BoneCurves, Curve, reduce_keys, rotation_property
from ...core.post.retargeting.figure import Figure
from ...core.post.retargeting.transfer import SKIN_REACH
from ..animation import keys
from ..animation.sampling import Timing

NOTES_KEY = "kinetrace_adjusted"  # on a retargeted action
LEAST_ADJUSTMENT = 2e-5  # radians or leg lengths; keys are single precision, and a bone that changes less keeps its own
_adjusters: dict[str, Adjuster] = {}  # the latest one, by its action's stamp, since reading the skin is slow


def prepare(action: bpy.types.Action, timing: Timing, supports: Supports, skipped: int) -> None:
    """Note on a plainly retargeted action what adjusting it needs. Its first frame is the source's `skipped` + 1."""
    table = np.column_stack([timing.frames, *astuple(supports)])
    stamp = uuid.uuid4().hex
    action[NOTES_KEY] = {"stamp": stamp, "fps": timing.fps, "skipped": skipped, "table": table.ravel(), "changes": {}}
    action[NOTES_KEY]["keys"] = _extent(action)


def _extent(action: bpy.types.Action) -> list[float]:
    """Its first and last key's frames, and the most keys that a curve has."""
    return [*action.curve_frame_range, float(max(len(curve.keyframe_points) for curve in keys.curves(action)))]


def _table(action: bpy.types.Action) -> Floats:
    return np.array(action[NOTES_KEY]["table"]).reshape(-1, 6)


def frames_of(action: bpy.types.Action) -> Floats:
    """The frames that were keyed, wherever the keys have been moved or scaled to since, as for another frame rate."""
    if NOTES_KEY not in action or not any(keys.curves(action)):
        raise InputError(f"{action.name} has lost its retargeted keys; press Update.")
    (*then, count), (*now, present) = action[NOTES_KEY]["keys"], _extent(action)
    frames = _table(action)[:, 0]
    if np.allclose(then, now, atol=keys.SAME_FRAME):
        return frames
    if count != present:
        raise InputError(f"{action.name} has been cut or lengthened, so the sliders cannot change it; press Update.")
    return now[0] + (frames - then[0]) * (now[1] - now[0]) / max(then[1] - then[0], keys.SAME_FRAME)


def known_adjuster(action: bpy.types.Action) -> Adjuster | None:
    """The one that was last made, if that was for this action."""
    return _adjusters.get(action[NOTES_KEY]["stamp"])


def new_adjuster(rig: bpy.types.Object, action: bpy.types.Action, figure: Figure) -> Adjuster:
    """Make the adjuster of the action's bones, and keep it for the next move of a slider."""
    paths = {curve.data_path for curve in keys.curves(action)}
    keyed = [at for at, bone in enumerate(rig.pose.bones) if bone.path_from_id("location") in paths]
    _adjusters.clear()
    return _adjusters.setdefault(action[NOTES_KEY]["stamp"], Adjuster(figure, keyed))


def adjust(
    rig: bpy.types.Object, action: bpy.types.Action, adjuster: Adjuster, chosen: Adjustments, tolerance: float = 0
) -> list[str]:
    """Give the action these adjustments in place of those that it has. Returns warnings."""
    notes, frames, table, names = action[NOTES_KEY], frames_of(action), _table(action), adjuster.armature.names
    earlier = {
        names.index(name): np.array(row).reshape(-1, 6) for name, row in notes["changes"].items() if name in names
    }
    bones = {*adjuster.bones(chosen.offsets), *earlier}
    plain = {bone: _taken_back(_read(rig, bone, keys.first_bag(action), frames), earlier.get(bone)) for bone in bones}
    supports = Supports(table[:, 1:3], table[:, 3:5], table[:, 5])
    bases, missed = adjuster.adjusted(plain, supports, notes["fps"], chosen)
    unit_length = adjuster.figure.leg / adjuster.armature.scale
    changed = [bone for bone in bones if _differ(bases[bone], plain[bone], unit_length)]
    written = sorted({*changed, *earlier})
    curves = {
        bone: BoneCurves.of(bases[bone], rig.pose.bones[bone].rotation_mode, unit_length)
        for bone in (bones if tolerance else written)
    }
    if tolerance:
        reduce_keys(adjuster.armature, curves, tolerance, SKIN_REACH * adjuster.figure.leg)
    keys.fill_curves(rig, action, frames, keys.bone_channels(rig, {bone: curves[bone] for bone in written}))
    notes["changes"] = {names[bone]: _change(plain[bone], curves[bone].played).ravel() for bone in changed}
    notes["table"], notes["keys"] = np.column_stack([frames, table[:, 1:]]).ravel(), _extent(action)
    if not missed.any():
        return []
    where = name_frames(runs(missed), notes["skipped"])
    return [f"The legs of {rig.name} cannot reach its planted feet in {where}; adjust its stance or its hips less."]


def _read(rig: bpy.types.Object, bone: int, bag: keys.Bag, frames: Floats) -> Basis:
    """A bone without keys, such as a finger that the source does not move, is at rest."""
    posed = rig.pose.bones[bone]
    if not bag.fcurves.find(posed.path_from_id("location")):
        return np.tile(np.eye(3), (len(frames), 1, 1)), np.zeros((len(frames), 3))
    channels = (
        keys.read(rig, posed.name, name, frames, bag) for name in (rotation_property(posed.rotation_mode), "location")
    )
    return BoneCurves(posed.rotation_mode, *map(Curve.of, channels)).played


def _change(plain: Basis, keyed: Basis) -> Floats:
    """(frames, 6): a rotation vector, and a shift."""
    return np.hstack([rotation_vectors(transposed(plain[0]) @ keyed[0]), keyed[1] - plain[1]])


def _taken_back(keyed: Basis, change: Floats | None) -> Basis:
    return keyed if change is None else (keyed[0] @ rotation_matrices(-change[:, :3]), keyed[1] - change[:, 3:])


def _differ(one: Basis, other: Basis, unit_length: float) -> bool:
    return bool(max(np.abs(one[0] - other[0]).max(), np.abs(one[1] - other[1]).max() / unit_length) > LEAST_ADJUSTMENT)
