"""Reading what plays on an armature, for editing."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import bpy
import numpy as np

from ...core.base.arrays import Floats, Mask, Matrices, length, transposed, unit
from ...core.base.errors import InputError
from ...core.model.contacts import ALL_CONTACTS
from ...core.post.editing.animation import AnimatedRig, JointPaths, Property, RigMotion, nearest_rotations
from ...core.post.editing.footskate import sharpened
from ...core.post.editing.roles import SEEN_PARTS, animated_rig
from ...core.post.retargeting.armature import carry
from ...core.post.retargeting.figure import Figure
from ...core.post.retargeting.parts import LIMBS
from ...core.post.retargeting.performance import Performance, bones_to_read, read_performance
from ...core.post.retargeting.up_axis import stood_up
from ..animation import face_weights, nla
from ..animation.sampling import Steps, Timing, alone, graph_at
from ..retarget.contact_keys import contact_paths
from ..retarget.retargeting import TRAVEL_KEY
from ..rigs import armatures

POSE_CHANNELS = ("location", "rotation_quaternion", "rotation_euler", "rotation_axis_angle")
MOST_FK_ERROR = 0.01  # leg lengths from where the keys alone put a leg; beyond this, something else poses it


@dataclass(frozen=True)
class Reading:
    """An armature, and one or more motions on it, which all have the same bones and properties."""

    figure: Figure
    rig: AnimatedRig
    animations: list[RigMotion]
    paths: list[JointPaths]
    frames: dict[int, Matrices]  # each mapped bone's anatomical frame at rest, as the first motion shows it
    has_keyed_legs: bool  # they are where their own keys put them, and so can be posed by keys


@dataclass(frozen=True)
class _Samples:
    bases: Floats  # (frames, bones, 4, 4)
    seen: Floats  # the same, within the object and after the constraints
    travel: Floats  # (frames, 4, 4): the object's own move
    properties: dict[Property, Floats]


def figure_of(rig: bpy.types.Object) -> Figure:
    """The armature as a humanoid, without the travel that a retargeting gave its object."""
    travelled = rig.delta_location.copy()
    rig.delta_location = rig.get(TRAVEL_KEY, travelled)
    try:
        return armatures.read_figure(rig, is_source=not armatures.skinned_meshes(rig))
    finally:
        rig.delta_location = travelled


def played_curves(rig: bpy.types.Object) -> list[bpy.types.FCurve]:
    """The curves of every layer that plays, but for hand-made keys over a base."""
    return [curve for layer in nla.motion_layers(rig) if layer.plays for curve in layer.curves if not curve.mute]


def bone_of(rig: bpy.types.Object, path: str) -> bpy.types.PoseBone | None:
    """The bone that a data path leads through, if any."""
    name = bpy.utils.unescape_identifier(path.removeprefix('pose.bones["').partition('"]')[0])
    return rig.pose.bones.get(name) if path.startswith("pose.bones[") else None


def moves_bones_of(layer: nla.Layer, rig: bpy.types.Object) -> bool:
    """Whether it is a motion, and most of the bones that it keys are this armature's."""
    paths = {curve.data_path for curve in layer.curves if curve.data_path.startswith("pose.bones[")}
    return bool(layer.span) and 2 * sum(bone_of(rig, path) is not None for path in paths) > len(paths)


def value_of(rig: bpy.types.Object, key: Property) -> float | None:
    """A property's present value; None if the rig has no such number."""
    try:
        value = rig.path_resolve(key[0])
        return float(value[key[1]] if hasattr(value, "__len__") else value)
    except (ValueError, TypeError, IndexError):
        return None


def is_object_channel(path: str) -> bool:
    """Whether a curve of this path moves the object itself."""
    return path.removeprefix("delta_") in (*POSE_CHANNELS, "scale")


def reading(figure: Figure, players: Sequence[tuple[bpy.types.Object, Timing]], pairs: list[int]) -> Steps[Reading]:
    """Read the motion of an armature, and of any copies of it. Each keyed bone's partner in `pairs` is read too."""
    rig, index = players[0][0], figure.armature.index
    curves = {(curve.data_path, curve.array_index) for player, _ in players for curve in played_curves(player)}
    posing = {(path, at) for path, at in curves if (bone := bone_of(rig, path)) and _is_pose(bone, path)}
    keys = sorted(key for key in curves - posing if not is_object_channel(key[0]) and value_of(rig, key) is not None)
    samples, seen = [], []
    for at, (player, timing) in enumerate(players):
        each = yield from _sampling(rig, player, figure, timing.frames, keys, (at, len(players)))
        world = each.travel[:, None] @ figure.armature.matrix @ each.seen @ np.linalg.inv(figure.armature.rest)
        contacts = _contacts(player, figure, each)
        moves = {bone: world[:, bone] for bone in bones_to_read(figure)}
        _require_upright(figure, moves)
        samples.append(each)
        seen.append((moves, read_performance(figure, moves, timing.fps, contacts)))
    keyed = {index[bone.name] for path, _ in posing if (bone := bone_of(rig, path))}
    keyed |= {int(b) for each in samples for b in np.flatnonzero(np.abs(each.bases[0] - np.eye(4)).max((1, 2)) > 1e-5)}
    keyed -= {index[name] for name in face_weights.driven_bones(rig)}
    frames = _anatomical_frames(figure, *seen[0])
    made, bones = animated_rig(figure, keyed, pairs, frames)
    animations = [
        _motion(made, bones, own, performance.contacts, timing.fps, bool(_contacts(player, figure, own)))
        for (player, timing), own, (_, performance) in zip(players, samples, seen, strict=True)
    ]
    paths = [
        JointPaths(np.stack([carry(moves[figure.bones[part]], figure.at[part]) for part in SEEN_PARTS], axis=1))
        for moves, _ in seen
    ]
    return Reading(figure, made, animations, paths, frames, _has_keyed_legs(made, animations[0], paths[0]))


def _require_upright(figure: Figure, moves: dict[int, Floats]) -> None:
    hips, name = figure.bones["hips"], figure.armature.name
    if not np.allclose(stood_up(figure, moves, np.eye(3), "AUTO")[0][hips], moves[hips]):
        raise InputError(f"The motion of {name} does not have Z up; turn the object upright, or retarget it first.")


def _is_pose(bone: bpy.types.PoseBone, path: str) -> bool:
    return path.removeprefix(f"{bone.path_from_id()}.") in POSE_CHANNELS


def _contacts(player: bpy.types.Object, figure: Figure, samples: _Samples) -> dict[str, Mask]:
    """The contacts that this motion has keys for."""
    own = {curve.data_path for curve in played_curves(player)}
    paths = {name: path for name in ALL_CONTACTS for path in contact_paths(player, figure, name) if path in own}
    return {name: samples.properties[path, 0] > 0.5 for name, path in paths.items()}


def _sampling(
    rig: bpy.types.Object,
    player: bpy.types.Object,
    figure: Figure,
    frames: Floats,
    keys: list[Property],
    turn: tuple[int, int],
) -> Steps[_Samples]:
    """Only the object's own keys count as travel, since whatever carries it will carry the result too."""
    matrices = np.empty((2, len(frames), len(rig.pose.bones), 4, 4), np.float32)
    travel, values = np.empty((len(frames), 4, 4)), np.empty((len(frames), len(keys)))
    home = np.array(rig.matrix_basis)
    home[:3, 3] += np.subtract(rig.get(TRAVEL_KEY, rig.delta_location), rig.delta_location)
    with alone([player]) as stage:
        for at, frame in enumerate(frames):
            posed = player.evaluated_get(graph_at(stage, frame))
            for attribute, rows in zip(("matrix_basis", "matrix"), matrices, strict=True):
                posed.pose.bones.foreach_get(attribute, rows[at].ravel())
            travel[at], values[at] = posed.matrix_basis, [value_of(posed, key) for key in keys]
            yield (turn[0] + at / len(frames)) / turn[1]
    matrix = figure.armature.matrix
    bases, seen = transposed(matrices).astype(float)
    travel = matrix @ np.linalg.inv(home) @ travel @ np.linalg.inv(matrix)
    return _Samples(bases, seen, travel, dict(zip(keys, values.T, strict=True)))


def _motion(
    rig: AnimatedRig, bones: list[int], samples: _Samples, contacts: Mask, fps: float, are_keyed: bool
) -> RigMotion:
    turns, places = transposed(unit(transposed(samples.bases[..., :3, :3]))), samples.bases[..., :3, 3]
    own = rig.armature.moves({b: (turns[:, b], places[:, b] * (not rig.armature.connected[b])) for b in bones})
    moves = {bone: samples.travel @ move for bone, move in own.items()}
    contacts = contacts if are_keyed else sharpened(contacts, rig.sole_paths(moves), fps)
    return RigMotion(fps, moves, contacts, samples.properties)


def _anatomical_frames(figure: Figure, moves: dict[int, Floats], performance: Performance) -> dict[int, Matrices]:
    posed = {figure.bones[part]: frames for part, frames in performance.parts.items()}
    posed |= dict(zip(figure.trunk, performance.trunk.swapaxes(0, 1), strict=True))
    return {b: nearest_rotations((transposed(moves[b][:, :3, :3]) @ each).mean(axis=0)) for b, each in posed.items()}


def _has_keyed_legs(rig: AnimatedRig, animation: RigMotion, paths: JointPaths) -> bool:
    errors = (
        carry(animation.moves[rig.parts[part]], rig.armature.heads[rig.parts[part]])
        - paths.points[:, SEEN_PARTS.index(part)]
        for leg in LIMBS[2:]
        for part in leg
    )
    is_free = not any(rig.armature.constrained[rig.parts[part]] for leg in LIMBS[2:] for part in leg)
    return is_free and all(length(error).max() < MOST_FK_ERROR * rig.leg for error in errors)


@contextmanager
def playing(rig: bpy.types.Object, action: bpy.types.Action) -> Iterator[bpy.types.Object]:
    """A passing copy of the armature that plays only this action. What only the armature's own motion poses rests."""
    copy = rig.copy()
    try:
        for bone in filter(None, {bone_of(copy, curve.data_path) for curve in played_curves(rig)}):
            bone.matrix_basis = np.eye(4).tolist()
        face_weights.relax(copy)
        data, copy.delta_location = copy.animation_data, rig.get(TRAVEL_KEY, rig.delta_location)
        data.use_nla, data.action = False, action
        data.action_blend_type, data.action_influence = "REPLACE", 1
        data.action_slot = data.action_slot or next(iter(data.action_suitable_slots), None)
        yield copy
    finally:
        bpy.data.objects.remove(copy)
